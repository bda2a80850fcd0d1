"""JSON of unknown size. Its values are counted before a tree is built, since `[],` takes twenty times its bytes."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from planner import limits
from planner.errors import InputError, Problem
from planner.fitting.readers.rows import MAX_LINES, TOO_LONG, lines_of, long_row
from planner.text import Text

_NEXT = re.compile(r"[^ \t\n]")
_DECODER = json.JSONDecoder()


class _Marks(NamedTuple):
    """How often each stands outside strings."""

    braces: int
    brackets: int
    commas: int
    colons: int


def _running_marks(text: Text) -> Iterator[_Marks]:
    """The totals after each piece, so that a caller can stop early."""
    totals, in_string, escape = [0, 0, 0, 0], False, b""
    for piece in text.pieces():
        plain = escape + piece.encode(errors="replace")
        if b"\\" in plain:
            plain = plain.replace(b"\\\\", b"").replace(b'\\"', b"")
        escape = b"\\" if plain.endswith(b"\\") else b""
        codes = np.frombuffer(plain, np.uint8)
        is_quote = codes == ord('"')
        outside = np.logical_xor.accumulate(is_quote) == in_string
        in_string ^= bool(np.count_nonzero(is_quote) % 2)
        for place, mark in enumerate(b"{[,:"):
            totals[place] += int(np.count_nonzero((codes == mark) & outside))
        yield _Marks(*totals)


def has_too_many_values(text: Text) -> bool:
    """Whether it is too large to be read as one document. Each key or value follows one of the marks."""
    return any(sum(marks) > limits.JSON_VALUES for marks in _running_marks(text))


def check_rows_and_cells(text: Text) -> None:
    for marks in _running_marks(text):
        if marks.braces > MAX_LINES or max(marks.brackets, marks.commas) > limits.HISTORY_CELLS:
            raise InputError(Problem(source=text.source, message=TOO_LONG))


def _invalid(error: Exception, source: str, lines_before: int = 0) -> InputError:
    if isinstance(error, json.JSONDecodeError):
        message = f"is not valid JSON ({error.msg}); check the commas and quotes"
    elif isinstance(error, RecursionError):
        message = "is not valid JSON (it is nested too deep); give a list of flat objects"
    else:
        message = "is not valid JSON (a number has too many digits); shorten that number"
    line = lines_before + getattr(error, "lineno", 1)
    return InputError(Problem(source=source, line=line, message=message))


def document_in(text: Text) -> Any:
    if has_too_many_values(text):
        message = (
            f"is over the limit of {limits.JSON_VALUES:,} keys and values in one JSON document; export less, "
            "or save it as JSON Lines or CSV"
        )
        raise InputError(Problem(source=text.source, message=message))
    whole = text.whole()
    try:
        return json.loads(whole)
    except (ValueError, RecursionError) as error:
        raise _invalid(error, text.source) from None


def is_json_lines(text: Text) -> bool:
    """Whether the first line is a whole value, and another line follows."""
    lines = (line for _, line in lines_of(text) if not line.isspace())
    try:
        first, _ = next(lines), next(lines)
        json.loads(first)
    except (StopIteration, ValueError, RecursionError):
        return False
    return True


def values_on_lines(text: Text) -> Iterator[tuple[int, Any]]:
    for number, line in lines_of(text):
        if not line.isspace():
            try:
                yield number, json.loads(line)
            except (ValueError, RecursionError) as error:
                raise _invalid(error, text.source, number - 1) from None


class ListReader:
    """The items of a text that is one JSON list, with no more of the text in memory than about one row's limit."""

    def __init__(self, text: Text) -> None:
        self._source, self._pieces = text.source, text.pieces()
        self._window, self._at, self._lines_before, self._has_more = "", 0, 0, True

    def __iter__(self) -> Iterator[Any]:
        self._take("[", "Expecting value")
        if self._peek() == "]":
            self._at += 1
        else:
            yield self._item()
            while self._take(",]", "Expecting ',' delimiter") == ",":
                yield self._item()
        if self._peek():
            raise self._mistake("Extra data")

    def _peek(self) -> str:
        """Moves to the next character that is not a space, with a whole row in the window after it."""
        while True:
            found = _NEXT.search(self._window, self._at)
            self._at = found.start() if found else len(self._window)
            if not self._has_more or len(self._window) - self._at > limits.ROW_CHARACTERS + 100:
                return found[0] if found else ""
            piece = next(self._pieces, None)
            self._has_more = piece is not None
            self._lines_before += self._window.count("\n", 0, self._at)
            self._window, self._at = self._window[self._at :] + (piece or ""), 0

    def _take(self, allowed: str, otherwise: str) -> str:
        if not (mark := self._peek()) or mark not in allowed:
            raise self._mistake(otherwise)
        self._at += 1
        return mark

    def _mistake(self, what: str) -> InputError:
        return _invalid(json.JSONDecodeError(what, self._window, self._at), self._source, self._lines_before)

    def _item(self) -> Any:
        self._peek()
        try:
            item, end = _DECODER.raw_decode(self._window, self._at)
        except (ValueError, RecursionError) as error:
            end = getattr(error, "pos", self._at)
            # For a string that the window cuts off, the error points at the opening quote.
            if self._window.startswith('"', end) and self._window.find('"', end + 1) < 0:
                end = len(self._window)
            if end - self._at <= limits.ROW_CHARACTERS:
                raise _invalid(error, self._source, self._lines_before) from None
        if end - self._at > limits.ROW_CHARACTERS:
            raise long_row(self._source, self._lines_before + self._window.count("\n", 0, self._at) + 1)
        self._at = end
        return item
