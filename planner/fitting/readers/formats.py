"""A history file of any format as a table of text."""

import csv
import io
import json
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date, time, timedelta
from itertools import chain, islice
from typing import Any

from planner import limits
from planner.errors import InputError, Problem, quote, suggest
from planner.fitting.options import FitOptions
from planner.fitting.readers import monitoring, prometheus, spaced
from planner.fitting.readers.packed import refuse_printed_text, unpacked
from planner.fitting.readers.table import HistoryTable
from planner.fitting.readers.vocabulary import is_usual, key
from planner.text import check_size, decode

HEADER_WITHIN = 40
#: A row's line, and its cells.
Row = tuple[int, Sequence[Any]]
#: The bytes of a file, or the series that were fetched from Prometheus.
Readable = bytes | list[prometheus.Series]
OfSeries = Callable[[list[prometheus.Series]], monitoring.Records]
_DATE_OR_EPOCH = re.compile(r"\d[-/.]\d{1,2}[-/.]\d|\d:\d\d|\d{10}")
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?", re.IGNORECASE)
_TOO_LONG = f"is over the limit of {limits.HISTORY_ROWS:,} rows or {limits.HISTORY_CELLS:,} cells; split it"


def _fill(table: HistoryTable, names: Sequence[Any], rows: Iterable[Row]) -> HistoryTable:
    table.names = [_text(name) for name in names]
    while table.names and not table.names[-1]:
        table.names.pop()
    width, rows = len(table.names), iter(rows)
    table.columns = [[] for _ in table.names]
    # Repeated values share one string.
    seen: list[dict[str, str]] = [{} for _ in table.names]
    # Larger chunks would live long enough to set off full garbage collections.
    while chunk := list(islice(rows, 250)):
        kept = []
        for line, cells in chunk:
            if not any(cells) and all(cell in (None, "") for cell in cells):
                continue
            if len(cells) != width:
                if any(_text(cell) for cell in cells[width:]):
                    table.skipped[len(table.lines)] = f"it has {len(cells)} cells, but the header has {width}"
                cells = [*cells[:width], *[""] * (width - len(cells))]
            table.lines.append(line)
            kept.append(cells)
        if len(table.lines) > limits.HISTORY_ROWS or len(table.lines) * width > limits.HISTORY_CELLS:
            raise table.error(_TOO_LONG)
        for column, shared, cells in zip(table.columns, seen, zip(*kept, strict=True), strict=False):
            if len(shared) > 20_000:
                shared.clear()
            column += [
                shared.setdefault(text := cell.strip() if type(cell) is str else _text(cell), text)
                for cell in cells
            ]
    return table


def _text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()} s"
    if isinstance(cell, date | time):
        return cell.isoformat()
    return "" if cell is None else str(cell).encode(errors="replace").decode().strip()


def read_table(
    data: Readable, source: str, options: FitOptions, of_series: OfSeries = prometheus.history_in
) -> HistoryTable:
    """`of_series` makes records of a Prometheus range query's series."""
    if not isinstance(data, bytes):
        return _from_series(HistoryTable(source, prometheus.FORMAT), data, of_series)
    check_size(data, limits.HISTORY_BYTES, source)
    data = unpacked(data, source)
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, HistoryTable(source, "xlsx"), options)
    if data.count(b"\n") > limits.HISTORY_ROWS + HEADER_WITHIN:
        raise HistoryTable(source, "").error(_TOO_LONG)
    text, guess = decode(data, source, options.encoding)
    refuse_printed_text(text, source)
    start = text[:1000].lstrip()[:1]
    table = (
        _json(text, HistoryTable(source, "JSON"), of_series)
        if start in ("{", "[")
        else _delimited(text, HistoryTable(source, "CSV"), options)
    )
    if guess:
        table.notes.append(f"The file is not UTF-8 and was read as {guess}; --encoding changes that.")
    return table


def _header(rows: list[Row], options: FitOptions) -> tuple[tuple[int, int], int]:
    """How much the likeliest header looks like one, and its place. Title rows may come before it."""
    flagged = {key(name) for name in (options.duration, options.start, options.time) if name}
    widths = Counter(len(cells) for _, cells in rows)

    def score(cells: Sequence[Any]) -> tuple[int, int]:
        texts = [text for cell in cells[:200] if (text := _text(cell))]
        if sum(text[0].isdigit() for text in texts) > len(texts) / 2:
            return 0, 0
        named = sum(is_usual(text) or key(text) in flagged for text in texts)
        bonus = 2 if any(key(text) in flagged for text in texts) else 0
        return named + bonus, len(texts) * widths[len(cells)]

    scores = [score(cells) for _, cells in rows]
    return (max(scores), scores.index(max(scores))) if rows else ((0, 0), 0)


def _under_header(table: HistoryTable, rows: Iterator[Row], options: FitOptions) -> HistoryTable:
    head = list(islice(rows, HEADER_WITHIN))
    (_, cells), place = _header(head, options)
    if not cells:
        raise table.error("has no header row; add one that names the columns, like: hours,failed")
    return _with_one_time(_fill(table, head[place][1], chain(head[place + 1 :], rows)))


def _with_one_time(table: HistoryTable) -> HistoryTable:
    """Names the times in a first column with no header, as pandas writes its index. Joins a date and a time of day."""
    if not table.size:
        return table
    if key(table.names[0]) in ("", "unnamed_0"):
        is_time = any(map(_DATE_OR_EPOCH.search, table.columns[0][:3])) and not table.having("time")
        table.names[0] = "time" if is_time else ""
    stems = list(map(key, table.names))
    if "date" in stems and "time" in stems:
        days, clocks = (table.columns[stems.index(name)] for name in ("date", "time"))
        if _TIME_OF_DAY.fullmatch(clocks[0]) and ":" not in days[0]:
            clocks[:] = (f"{day} {clock}" for day, clock in zip(days, clocks, strict=True))
            del table.names[stems.index("date")], table.columns[stems.index("date")]
    return table


def _delimited(text: str, table: HistoryTable, options: FitOptions) -> HistoryTable:
    names = {",": "CSV", ";": "CSV with semicolons", "\t": "TSV", "|": "CSV with bars"}

    def likeness(delimiter: str) -> tuple[int, int]:
        head: list[Row] = []
        with suppress(InputError):  # a wrong delimiter can make nonsense of the quotes
            head.extend(islice(_split(text[:50_000] + "\n", delimiter, table, strict=False), HEADER_WITHIN))
        return _header(head, options)[0]

    delimiter = max(names, key=likeness)
    if split := spaced.splitter_for(text[:50_000].splitlines()[:HEADER_WITHIN], delimiter):
        table.format = "columns set apart by spaces"
        rows = (
            (line, cells) for line, content in enumerate(_lines(text), start=1) if (cells := split(content))
        )
        return _under_header(table, rows, options)
    table.format = names[delimiter]
    return _under_header(table, _split(text, delimiter, table, strict=True), options)


def _split(text: str, delimiter: str, table: HistoryTable, *, strict: bool) -> Iterator[Row]:
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=strict)
    try:
        yield from ((reader.line_num, cells) for cells in reader if cells)
    except csv.Error as error:
        message = f"is not valid CSV ({error}); check the quotes here and above"
        raise InputError(Problem(source=table.source, line=reader.line_num, message=message)) from None


def _lines(text: str) -> Iterator[str]:
    """A piece at a time, since a StringIO takes four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 1_000_000) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


def _workbook(data: bytes, table: HistoryTable, options: FitOptions) -> HistoryTable:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(item.file_size for item in archive.infolist()) > limits.HISTORY_BYTES:
                raise table.error(
                    f"unpacks to over the limit of {limits.HISTORY_BYTES:,} bytes; save it as CSV"
                )
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            if options.sheet and options.sheet not in book.sheetnames:
                raise table.error(
                    f"has no sheet {quote(options.sheet)}; {suggest(options.sheet, book.sheetnames)}"
                )

            def rows(name: str) -> Iterator[Row]:
                sheet: Any = book[name]
                sheet.reset_dimensions()
                return enumerate(sheet.iter_rows(values_only=True), start=1)

            name = options.sheet or max(
                book.sheetnames,
                key=lambda each: _header(list(islice(rows(each), HEADER_WITHIN)), options)[0][0],
            )
            if len(book.sheetnames) > 1:
                table.notes.append(f"The sheet {quote(name)} was read; --sheet picks another.")
            return _under_header(table, rows(name), options)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can make openpyxl raise nearly anything
        raise table.error(
            f"cannot be read as a workbook ({type(error).__name__}); save it as xlsx or CSV"
        ) from None


def _json(text: str, table: HistoryTable, of_series: OfSeries) -> HistoryTable:
    if text.count("{") > limits.HISTORY_ROWS + 10 or text.count(",") > limits.HISTORY_CELLS:
        raise table.error(_TOO_LONG)
    line = 0
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            table.format, records = "JSON Lines", []
            for line, content in enumerate(_lines(text)):
                if content.strip():
                    records.append((line + 1, json.loads(content)))
            return _from_records(table, records)
    except (ValueError, RecursionError) as error:
        message = f"is not valid JSON ({getattr(error, 'msg', 'too deep or too long')}); check the commas and quotes"
        raise InputError(
            Problem(source=table.source, line=line + getattr(error, "lineno", 1), message=message)
        ) from None
    with _reading_a_tools_output(table):
        series = prometheus.series_in(document)
        known = monitoring.boots_in(document) or monitoring.pods_in(document)
    if series is not None:
        return _from_series(table, series, of_series)
    if known:
        return _from_tool(table, known)
    if isinstance(document, dict):
        lists = [value for value in document.values() if isinstance(value, list)]
        if (
            len(lists) == len(document)
            and len({len(each) for each in lists}) == 1
            and not any(isinstance(each[0], dict) for each in lists if each)
        ):
            return _fill(table, list(document), enumerate(zip(*lists, strict=True), start=1))
        document = lists[0] if len(lists) == 1 else [document]
    return _from_records(table, list(enumerate(document, start=1)))


@contextmanager
def _reading_a_tools_output(table: HistoryTable) -> Iterator[None]:
    try:
        yield
    except monitoring.UnusableError as error:
        raise table.error(str(error)) from None
    except (LookupError, TypeError, ValueError, AttributeError):
        raise table.error(
            "is not a whole Prometheus range query, boot list or pod list; export it again"
        ) from None


def _from_series(table: HistoryTable, series: list[prometheus.Series], of_series: OfSeries) -> HistoryTable:
    if not series:
        raise table.error(
            "is an empty answer from Prometheus; check the query's names, and its start and end"
        )
    with _reading_a_tools_output(table):
        known = of_series(series)
    return _from_tool(table, known)


def _from_tool(table: HistoryTable, known: monitoring.Records) -> HistoryTable:
    table.format = known.format
    if not known.records:
        return table
    table.layout, table.notes, table.warnings = known.layout, list(known.notes), list(known.warnings)
    return _from_records(table, list(enumerate(known.records, start=1)))


def _from_records(table: HistoryTable, records: list[tuple[int, Any]]) -> HistoryTable:
    if not all(isinstance(record, dict) for _, record in records):
        raise table.error('must be a list of objects, like [{"hours": 120, "failed": true}]')
    names = list(dict.fromkeys(name for _, record in records for name in record))
    if len(names) * len(records) > limits.HISTORY_CELLS:
        raise table.error(_TOO_LONG)
    return _fill(table, names, ((line, list(map(record.get, names))) for line, record in records))
