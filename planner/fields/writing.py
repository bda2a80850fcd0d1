"""A study that was built as data, as YAML with comments. Every study that spareplan prints is written here."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

_WIDTH = 118
_PLAIN = re.compile(r"[A-Za-z0-9][-+\w ./%<>=]*(?<! )", re.ASCII)
_PLAIN_NAME = re.compile(r"(?!(?:null|true|false|yes|no|on|off|y|n)$)[a-z][-\w./]*", re.ASCII | re.IGNORECASE)


class Name(str):
    """A user's text. It is quoted wherever YAML could take it for anything else, such as a number."""


@dataclass(frozen=True)
class Noted:
    """A value with a comment beside it. One that is `is_off` is written as a comment, for the user to switch on."""

    value: Any
    note: str
    is_off: bool = False


def assumed(value: Any, note: str = "") -> Noted:
    return Noted(value, f"ASSUMED: {note}" if note else "ASSUMED")


def interval(about: str, low: str, high: str) -> dict[str, str]:
    return {"about": about, "low": low, "high": high}


def without_notes(value: Any) -> Any:
    """The data that reading the text gives."""
    if isinstance(value, Noted):
        return without_notes(value.value)
    if isinstance(value, Mapping):
        kept = {key: item for key, item in value.items() if not (isinstance(item, Noted) and item.is_off)}
        return {key: without_notes(item) for key, item in kept.items()}
    return list(map(without_notes, value)) if isinstance(value, list) else value


def flow(value: Any) -> str:
    """On one line, such as {model: exponential, mean: 30 d}."""
    if isinstance(value, Noted):
        return flow(value.value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{flow(Name(key))}: {flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(flow, value))}]"
    is_plain = isinstance(value, str) and (_PLAIN_NAME if isinstance(value, Name) else _PLAIN).fullmatch(
        value
    )
    return value if is_plain else json.dumps(value)


def study_text(study: Mapping[str, Any], comments: Iterable[str]) -> str:
    """`comments` stand at the top. One that begins with "- " is an item of a list."""
    head = (
        line
        for text in comments
        for line in textwrap.wrap(
            _on_one_line(text), _WIDTH - 2, subsequent_indent="  ", break_on_hyphens=False
        )
        or [""]
    )
    return "".join(f"# {line}".rstrip() + "\n" for line in head) + "".join(
        f"{line}\n" for line in _lines(study)
    )


def _on_one_line(text: str) -> str:
    """A line break in a user's text must not end a comment."""
    return "".join(filter(str.isprintable, " ".join(text.split())))


def _has_notes(value: Any) -> bool:
    return isinstance(value, Mapping) and any(
        isinstance(item, Noted) or _has_notes(item) for item in value.values()
    )


def _lines(mapping: Mapping[str, Any]) -> Iterator[str]:
    for key, item in mapping.items():
        noted = item if isinstance(item, Noted) else Noted(item, "")
        start, comment = (
            f"{'# ' * noted.is_off}{flow(Name(key))}:",
            noted.note and f"  # {_on_one_line(noted.note)}",
        )
        if _has_notes(noted.value):
            yield start + comment
            yield from (f"  {line}" for line in _lines(noted.value))
        else:
            yield f"{start} {flow(noted.value)}{comment}"
