"""Compressed files, and the text that tools print for people."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any

from planner import limits
from planner.errors import InputError, Problem

#: By a file's first bytes.
_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh": bz2.open,
}
_PRINTED = {
    r"^(reboot +system boot|shutdown +system down|wtmp(db)? begins)": (
        "last -x, which gives no years and rounds to the minute; give the output of journalctl --list-boots -o json"
    ),
    r"^ *-?\d+ +[0-9a-f]{32} +\w{3} \d{4}-": "journalctl --list-boots; add -o json to that command",
    r"^(NAMESPACE +)?NAME +READY +STATUS +RESTARTS": "kubectl get pods, whose ages are rounded; add -o json to it",
}


def unpacked(data: bytes, source: str) -> bytes:
    """The file itself, or what gzip, xz or bzip2 has packed into it."""
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        raise InputError(
            Problem(source=source, message="is packed with zstd; unpack it, or use gzip, xz or bzip2")
        )
    magic = next((magic for magic in _OPENERS if data.startswith(magic)), None)
    if magic is None:
        return data
    try:
        with _OPENERS[magic](io.BytesIO(data)) as file:
            content: bytes = file.read(limits.HISTORY_BYTES + 1)
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        raise InputError(
            Problem(source=source, message="is compressed, but damaged or cut off; copy it again")
        ) from None
    if len(content) > limits.HISTORY_BYTES:
        message = f"unpacks to over the limit of {limits.HISTORY_BYTES:,} bytes; make it smaller"
        raise InputError(Problem(source=source, message=message))
    return content


def refuse_printed_text(head: str, tail: str, source: str) -> None:
    for pattern, what in _PRINTED.items():
        if re.search(pattern, f"{head[:20_000]}\n{tail}", re.MULTILINE):
            raise InputError(Problem(source=source, message=f"is the text of {what}"))
