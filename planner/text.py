"""From the bytes of a user's file to its text, whatever saved it."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from planner.errors import InputError, Problem, quote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PIECE = 1_000_000
_PAST_ASCII = re.compile(rb"[\x80-\xff]")
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
]


def read_file(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(max_bytes + 1)
    except OSError as error:
        message = f"cannot be read ({error.strerror}); check the path"
        raise InputError(Problem(source=str(path), message=message)) from None


def check_size(data: bytes, max_bytes: int, source: str) -> None:
    if len(data) > max_bytes:
        message = f"is over the limit of {max_bytes:,} bytes; make it smaller"
        raise InputError(Problem(source=source, message=message))


class Text:
    """A file's text, with plain line ends. It is decoded in pieces, as a string can take four times the bytes."""

    def __init__(self, data: bytes, source: str, encoding: str | None = None) -> None:
        self.data, self.source = data, source
        evident = encoding or _evident_encoding(data)
        self._encoding = evident or _likeliest_code_page(data)
        #: The code page, if one had to be guessed.
        self.guess = None if evident else self._encoding

    def pieces(self, to_line_end: int = 0) -> Iterator[str]:
        """Each piece goes on to the end of its last line, but by no more than `to_line_end` characters."""
        try:
            with io.TextIOWrapper(io.BytesIO(self.data), self._codec()) as stream:
                piece = stream.read(_PIECE).lstrip("\ufeff")
                while piece:
                    piece += stream.readline(to_line_end)
                    if "\0" in piece:
                        break
                    following = stream.read(_PIECE)
                    yield piece if following else piece.rstrip("\x1a")
                    piece = following
                else:
                    return
            message = "is not a text file; save it as UTF-8 text"
        except (ValueError, LookupError):
            message = f"is not text in the encoding {quote(self._encoding)}; save it as UTF-8"
        raise InputError(Problem(source=self.source, message=message))

    def _codec(self) -> str:
        """Python reads a stream of UTF-16 or UTF-32 that has no mark only if it is told the byte order."""
        name = codecs.lookup(self._encoding).name
        is_marked = self.data.startswith(tuple(mark for mark, _ in _MARKS))
        return f"{name}-le" if name in ("utf-16", "utf-32") and not is_marked else name

    def whole(self) -> str:
        return "".join(self.pieces())


def decode(data: bytes, source: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, with plain line ends, and the code page if one had to be guessed."""
    text = Text(data, source, encoding)
    return text.whole(), text.guess


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        decoder = codecs.getincrementaldecoder("utf-8")()
        for start in range(0, len(data), _PIECE):
            decoder.decode(data[start : start + _PIECE], final=start + _PIECE >= len(data))
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _lines_past_ascii(data: bytes) -> Iterator[bytes]:
    """Of a long line, only the part around its first such byte."""
    end = 0
    while found := _PAST_ASCII.search(data, end):
        earliest = max(found.start() - 1000, end)
        start = max(data.rfind(b"\n", earliest, found.start()) + 1, earliest)
        end = data.find(b"\n", found.start()) + 1 or len(data)
        yield data[start : min(end, start + 2000)].removesuffix(b"\n")


def _likeliest_code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    lines = b"\n".join(islice(_lines_past_ascii(data), 500))
    # Western text has its accents one or two at a time. That little is not enough for a detector to go on.
    high = bytes(byte > 127 for byte in lines)
    if b"\1\1\1" not in high and not set(lines) & set(b"\x81\x8d\x8f\x90\x9d"):
        return "cp1252"
    best = from_bytes(lines, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"
