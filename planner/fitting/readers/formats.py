"""A history file of any format as a table of text."""

import csv
import re
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import accumulate, chain, islice
from typing import Any

from planner import limits
from planner.errors import InputError, Problem, quote, suggest
from planner.fitting.options import FitOptions
from planner.fitting.readers import json_text, monitoring, prometheus, spaced
from planner.fitting.readers.packed import refuse_printed_text, unpacked
from planner.fitting.readers.rows import (
    HEADER_WITHIN,
    MAX_LINES,
    TOO_LONG,
    Row,
    cell_text,
    fill,
    fill_from_records,
    lines_of,
    long_row,
    within_limits,
)
from planner.fitting.readers.table import HistoryTable
from planner.fitting.readers.vocabulary import is_usual, key
from planner.text import Text, check_size

#: The bytes of a file, or the series that were fetched from Prometheus.
Readable = bytes | list[prometheus.Series]
OfSeries = Callable[[list[prometheus.Series]], monitoring.Records]
_DATE_OR_EPOCH = re.compile(r"\d[-/.]\d{1,2}[-/.]\d|\d:\d\d|\d{10}")
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?", re.IGNORECASE)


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
    text = Text(data, source, options.encoding)
    head, tail, lines = next(text.pieces(), "")[:50_000], "", 0
    for piece in text.pieces():
        lines, tail = lines + piece.count("\n"), (tail + piece[-200:])[-200:]
    refuse_printed_text(head, tail, source)
    start = head[:1000].lstrip()[:1]
    if lines > MAX_LINES:
        raise HistoryTable(source, "").error(TOO_LONG)
    table = (
        _json(text, start, HistoryTable(source, "JSON"), of_series)
        if start in ("{", "[")
        else _delimited(text, head, HistoryTable(source, "CSV"), options)
    )
    if text.guess:
        table.notes.append(f"The file is not UTF-8 and was read as {text.guess}; --encoding changes that.")
    return table


def _header(rows: list[Row], options: FitOptions) -> tuple[tuple[int, int], int]:
    """How much the likeliest header looks like one, and its place. Title rows may come before it."""
    flagged = {key(name) for name in (options.duration, options.start, options.time) if name}
    widths = Counter(len(cells) for _, cells in rows)

    def score(cells: Sequence[Any]) -> tuple[int, int]:
        texts = [text for cell in cells[:200] if (text := cell_text(cell))]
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
    return _with_one_time(fill(table, head[place][1], chain(head[place + 1 :], rows)))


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


def _delimited(text: Text, head: str, table: HistoryTable, options: FitOptions) -> HistoryTable:
    names = {",": "CSV", ";": "CSV with semicolons", "\t": "TSV", "|": "CSV with bars"}

    def likeness(delimiter: str) -> tuple[int, int]:
        first: list[Row] = []
        lines = enumerate((f"{line}\n" for line in head.split("\n")), start=1)
        with suppress(InputError):  # a wrong delimiter can make nonsense of the quotes
            first.extend(islice(_split(lines, delimiter, table, strict=False), HEADER_WITHIN))
        return _header(first, options)[0]

    delimiter = max(names, key=likeness)
    split = spaced.splitter_for(head.splitlines()[:HEADER_WITHIN], delimiter)
    table.format = "columns set apart by spaces" if split else names[delimiter]

    def rows() -> Iterator[Row]:
        if not split:
            return within_limits(table, _split(lines_of(text), delimiter, table, strict=True))
        return within_limits(
            table, ((line, cells) for line, content in lines_of(text) if (cells := split(content)))
        )

    # The cells would take a gigabyte before they reach their limit, so a file that may have too many is counted first.
    if (
        sum(map(text.data.count, (b" " if split else delimiter.encode(), b"\t", b"\n")))
        > limits.HISTORY_CELLS
    ):
        if split:
            _check_the_words(text, table)
        else:
            deque(rows(), maxlen=0)
    return _under_header(table, rows(), options)


def _check_the_words(text: Text, table: HistoryTable) -> None:
    """Words are far quicker to count than cells. A cell such as "310 MiB" has two."""
    words = accumulate(len(piece.split()) for piece in text.pieces())
    if any(count > 2 * limits.HISTORY_CELLS for count in words):
        raise table.error(TOO_LONG)


def _split(
    lines: Iterable[tuple[int, str]], delimiter: str, table: HistoryTable, *, strict: bool
) -> Iterator[Row]:
    length = 0

    def contents() -> Iterator[str]:
        """With line breaks in quoted cells, one row can run over any number of lines."""
        nonlocal length
        for line, content in lines:
            if (length := length + len(content)) > limits.ROW_CHARACTERS:
                raise long_row(table.source, line)
            yield content

    reader = csv.reader(contents(), delimiter=delimiter, skipinitialspace=delimiter != "\t", strict=strict)
    try:
        for cells in reader:
            length = 0
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        message = f"is not valid CSV ({error}); check the quotes here and above"
        raise InputError(Problem(source=table.source, line=reader.line_num, message=message)) from None


def _workbook(data: bytes, table: HistoryTable, options: FitOptions) -> HistoryTable:
    from planner.fitting.readers.workbook import opened_workbook

    try:
        with warnings.catch_warnings(action="ignore"):
            book = opened_workbook(data, table)
            if options.sheet and options.sheet not in book.sheetnames:
                raise table.error(
                    f"has no sheet {quote(options.sheet)}; {suggest(options.sheet, book.sheetnames)}"
                )

            def rows(name: str) -> Iterator[Row]:
                sheet: Any = book[name]
                sheet.reset_dimensions()
                return within_limits(table, enumerate(sheet.iter_rows(values_only=True), start=1))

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


def _json(text: Text, start: str, table: HistoryTable, of_series: OfSeries) -> HistoryTable:
    json_text.check_rows_and_cells(text)
    if json_text.is_json_lines(text):
        table.format = "JSON Lines"
        return _from_records(table, json_text.values_on_lines(text))
    if start == "[" and not monitoring.is_a_boot(next(iter(json_text.ListReader(text)), None)):
        return _from_records(table, enumerate(json_text.ListReader(text), start=1))
    document = json_text.document_in(text)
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
            return fill(table, list(document), enumerate(zip(*lists, strict=True), start=1))
        document = lists[0] if len(lists) == 1 else [document]
    return _from_records(table, enumerate(document, start=1))


@contextmanager
def _reading_a_tools_output(table: HistoryTable) -> Iterator[None]:
    try:
        yield
    except monitoring.UnusableError as error:
        raise table.error(str(error)) from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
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
    return _from_records(table, enumerate(known.records, start=1))


def _from_records(table: HistoryTable, records: Iterable[tuple[int, Any]]) -> HistoryTable:
    def objects() -> Iterator[tuple[int, dict[str, Any]]]:
        for line, record in records:
            if not isinstance(record, dict):
                raise table.error('must be a list of objects, like [{"hours": 120, "failed": true}]')
            yield line, record

    return fill_from_records(table, objects())
