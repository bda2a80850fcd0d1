"""Tables whose columns are set apart by spaces, as command-line tools print them."""

import re
from collections import Counter
from collections.abc import Callable

# A cell is a run of anything but spaces. These stay whole: a quoted text, a date with its time, "310 MiB", "1 / 2".
_AMOUNT = r"[-+]?\d[\d.,]*(?: ?(?:[kmgt]i?b|b|%|ms|s|min|h|d|hours?|days?)(?!\S))?"
_CELL = re.compile(
    r'"([^"]*)"|('
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4} \d{1,2}:\S+(?: (?:[AP]M|UTC|[-+]\d{4})(?!\S))?"
    rf"|{_AMOUNT}(?: / {_AMOUNT})?(?!\S)|\S+)",
    re.IGNORECASE,
)
_WIDE_GAP = re.compile(r"\s{2,}|\t")

Splitter = Callable[[str], list[str]]


def _without_marks(line: str) -> str:
    """Some tools begin their header with #."""
    return line.strip().removeprefix("#").strip()


def _by_cells(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _CELL.findall(_without_marks(line))]


def _by_wide_gaps(line: str) -> list[str]:
    return _WIDE_GAP.split(text) if (text := _without_marks(line)) else []


def _by_every_space(line: str) -> list[str]:
    return _without_marks(line).split()


def splitter_for(head: list[str], delimiter: str) -> Splitter | None:
    """What splits a header and its rows into equally many cells. None for one column, or if `delimiter` splits them."""
    lines = [line for line in head if line.strip()]
    headers = [line for line in lines if not any(word[0].isdigit() for word in line.split())]
    rows = [line for line in lines if line not in headers]
    is_delimited = any(delimiter in line for line in headers) and 2 * sum(
        delimiter in row for row in rows
    ) > len(rows)
    if is_delimited or not rows or 2 * sum(len(_by_cells(row)) > 1 for row in rows) <= len(rows):
        return None
    for split in (_by_wide_gaps, _by_cells, _by_every_space):
        width, count = Counter(len(split(row)) for row in rows).most_common(1)[0]
        if width > 1 and count > 0.8 * len(rows) and any(len(split(line)) == width for line in headers):
            return split
    return None
