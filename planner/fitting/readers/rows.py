"""Rows of cells into a table. Every format comes this way, so the limits on rows and cells are held here."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, time, timedelta
from itertools import islice
from typing import Any

from planner import limits
from planner.errors import InputError, Problem
from planner.fitting.readers.table import HistoryTable
from planner.text import Text

HEADER_WITHIN = 40
#: Title rows and the header come on top of the limit.
MAX_LINES = limits.HISTORY_ROWS + HEADER_WITHIN
#: A row's line, and its cells.
Row = tuple[int, Sequence[Any]]
TOO_LONG = f"is over the limit of {limits.HISTORY_ROWS:,} rows or {limits.HISTORY_CELLS:,} cells; split it"
TOO_WIDE = f"is over the limit of {limits.HISTORY_COLUMNS:,} columns; export fewer, or give each sample a row"
# Larger chunks would live long enough to set off full garbage collections.
_CHUNK = 250
#: Messages repeat a column's name. One that lists all the labels of a series is still far shorter.
_LONGEST_NAME = 4_000


def long_row(source: str, line: int) -> InputError:
    message = (
        f"has a row over the limit of {limits.ROW_CHARACTERS:,} characters; check its line breaks and quotes, "
        "or export fewer columns"
    )
    return InputError(Problem(source=source, line=line, message=message))


def lines_of(text: Text) -> Iterator[tuple[int, str]]:
    """Each line with its number. None is longer than a row may be."""
    number = 0
    for piece in text.pieces(limits.ROW_CHARACTERS + 1):
        for line in io.StringIO(piece):
            number += 1
            if len(line) > limits.ROW_CHARACTERS:
                raise long_row(text.source, number)
            yield number, line


def within_limits(table: HistoryTable, rows: Iterable[Row]) -> Iterator[Row]:
    """Empty rows and cells count too, as they take as long to read."""
    count = 0
    for row in rows:
        line, cells = row
        count += len(cells)
        if len(cells) > limits.HISTORY_COLUMNS:
            raise InputError(Problem(source=table.source, line=line, message=TOO_WIDE))
        if line > MAX_LINES or count > limits.HISTORY_CELLS + limits.HISTORY_COLUMNS:
            raise table.error(TOO_LONG)
        yield row


def cell_text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()} s"
    if isinstance(cell, date | time):
        return cell.isoformat()
    return "" if cell is None else str(cell).encode(errors="replace").decode().strip()


class _Filler:
    def __init__(self, table: HistoryTable) -> None:
        self._table = table
        # Repeated values share one string.
        self._seen: list[dict[str, str]] = []

    def add_columns(self, names: Sequence[str]) -> None:
        table = self._table
        self._check(table.size, len(table.names) + len(names))
        table.names += [name[:_LONGEST_NAME] for name in names]
        table.columns += [[""] * table.size for _ in names]
        self._seen += [{} for _ in names]

    def _check(self, rows: int, width: int) -> None:
        if width > limits.HISTORY_COLUMNS:
            raise self._table.error(TOO_WIDE)
        if rows > limits.HISTORY_ROWS or rows * width > limits.HISTORY_CELLS:
            raise self._table.error(TOO_LONG)

    def add_rows(self, chunk: list[Row]) -> None:
        table, width, kept = self._table, len(self._table.names), []
        for line, cells in chunk:
            if not any(cells) and all(cell in (None, "") for cell in cells):
                continue
            if len(cells) != width:
                if any(cell_text(cell) for cell in cells[width:]):
                    table.skipped[len(table.lines)] = f"it has {len(cells)} cells, but the header has {width}"
                cells = [*cells[:width], *[""] * (width - len(cells))]
            table.lines.append(line)
            kept.append(cells)
        self._check(table.size, width)
        for column, shared, cells in zip(table.columns, self._seen, zip(*kept, strict=True), strict=False):
            if len(shared) > 20_000:
                shared.clear()
            column += [
                shared.setdefault(text := cell.strip() if type(cell) is str else cell_text(cell), text)
                for cell in cells
            ]


def fill(table: HistoryTable, header: Sequence[Any], rows: Iterable[Row]) -> HistoryTable:
    names, filler, rows = list(map(cell_text, header)), _Filler(table), iter(rows)
    while names and not names[-1]:
        names.pop()
    filler.add_columns(names)
    while chunk := list(islice(rows, _CHUNK)):
        filler.add_rows(chunk)
    return table


def fill_from_records(table: HistoryTable, records: Iterable[tuple[int, Mapping[str, Any]]]) -> HistoryTable:
    """A column is added when a record first names it, so no record is kept."""
    filler, count = _Filler(table), 0
    keys: dict[str, None] = {}
    chunk: list[Row] = []
    for line, record in records:
        if not record.keys() <= keys.keys():
            new = [each for each in record if each not in keys]
            filler.add_columns(list(map(cell_text, new)))
            keys.update(dict.fromkeys(new))
        if (count := count + len(keys)) > limits.HISTORY_CELLS:
            raise table.error(TOO_LONG)
        # A nested value is far smaller as text.
        cells = [cell if type(cell) is str else cell_text(cell) for cell in map(record.get, keys)]
        chunk.append((line, cells))
        if len(chunk) == _CHUNK:
            filler.add_rows(chunk)
            chunk = []
    filler.add_rows(chunk)
    while table.names and not table.names[-1]:
        del table.names[-1], table.columns[-1]
    return table
