"""A gauge's samples, from a Prometheus range query or a table."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planner.errors import InputError, listed, quote, suggest
from planner.fields.sizes import UNIT_BYTES, Bytes, parse_size, unit_bytes
from planner.fitting.options import TrendOptions
from planner.fitting.readers import prometheus
from planner.fitting.readers.cells import Cells, holds_amounts
from planner.fitting.readers.formats import Readable, read_table
from planner.fitting.readers.monitoring import Records, UnusableError
from planner.fitting.readers.reading import apply_where
from planner.fitting.readers.servers import Timeline, sure_servers
from planner.fitting.readers.table import HistoryTable
from planner.fitting.readers.times import Times
from planner.fitting.readers.vocabulary import SURE_DURATIONS, is_usual, words
from planner.fitting.readers.wide import stacked
from planner.numerics.arrays import Array


class Samples(NamedTuple):
    """One server's, in the order of time. Times are in hours."""

    hours: Array
    values: Array
    #: When the process of each sample began, if the file says.
    starts: Array | None = None


@dataclass(frozen=True)
class Gauge:
    name: str
    servers: list[Samples]
    #: The bytes in one of its units, if the file or a flag says that it is a size.
    unit_bytes: float | None
    #: What was read, with its notes and skipped rows.
    table: HistoryTable


def read_gauge(data: Readable, source: str, options: TrendOptions) -> Gauge:
    found: list[tuple[str, list[Samples]]] = []

    def keep(series: list[prometheus.Series]) -> Records:
        found.append(_of_series(series, options))
        return Records(prometheus.FORMAT, [])

    table = read_table(data, source, options.for_reading, keep)
    name, servers, has_sizes = (*found[0], False) if found else _of_table(table, options)
    if found:
        table.notes.append(f"It has {len(servers):,} series of {quote(name)}.")
    return Gauge(name, servers, 1.0 if has_sizes else _unit_of(name, options), table)


def _unit_of(name: str, options: TrendOptions) -> float | None:
    if options.value_unit:
        try:
            return unit_bytes(options.value_unit.strip())
        except ValueError as error:
            raise InputError(f"--value-unit: {error}") from None
    return next(
        (UNIT_BYTES[word] for word in _unit_words(name) if len(word) > 1 and word in UNIT_BYTES), None
    )


def _unit_words(name: str) -> list[str]:
    return re.findall("[a-z]+", name.lower())[::-1][:1] + words(name)[-1:]


def _of_series(series: list[prometheus.Series], options: TrendOptions) -> tuple[str, list[Samples]]:
    for flag in ("time", "server", "start", "where", "since", "until", "unit"):
        if getattr(options, flag):
            raise UnusableError(f"is from Prometheus, so --{flag} does not apply; narrow the query instead")
    starts = {each.server: each for each in series if prometheus.START_TIME.search(each.name)}
    names = sorted({each.name for each in series if not prometheus.START_TIME.search(each.name)})
    if not names:
        raise UnusableError(
            "holds only start times, which spareplan fit reads; query a gauge, such as the memory"
        )
    if options.value not in (None, *names):
        raise UnusableError(f"has no metric {quote(options.value)}; {suggest(options.value, names)}")
    if len(names) > 1 and not options.value:
        raise UnusableError(
            f"holds several metrics, {listed(list(map(quote, names)))}; pick one with --value"
        )
    name, servers = options.value or names[0], []
    for each in series:
        if each.name == name:
            own = starts.get(each.server)
            began = (
                own and own.values[np.maximum(own.times.searchsorted(each.times, side="right") - 1, 0)] / 3600
            )
            servers.append(Samples(each.times / 3600, each.values, began))
    return name or "the query", servers


def _of_table(table: HistoryTable, options: TrendOptions) -> tuple[str, list[Samples], bool]:
    reading = options.for_reading
    if not table.size:
        raise table.error("has no rows under its header; add one for each sample")
    apply_where(table, reading)
    time, value = _columns(table, options)
    cells, name = Cells(table, reading), table.names[value]
    start = table.find("start", options.start)
    servers, times = sure_servers(table, reading), Times(cells, [time] if start is None else [time, start])
    hours, (since, until) = times.columns[0], times.window
    starts = None if start is None else times.columns[1]
    uptimes = [column for column in table.having("duration") if table.stem(column) in SURE_DURATIONS]
    if starts is None and uptimes:
        starts = hours - cells.durations(uptimes[0], main=False)
    values, has_sizes = _values(cells, value)
    table.notes.append(
        f"Each row is a sample of {quote(name)} at {quote(table.names[time])}{servers.in_words(table)}."
    )
    table.skip(np.isnan(hours), "it has no time")
    times.leave_out((hours < since) | (hours > until))
    table.leave_out(np.isnan(values) & table.usable, "{:,} rows have no value.")
    timeline = Timeline.of(table, servers, hours)
    if np.count_nonzero(timeline.gaps == 0) > len(timeline.rows) / 4:
        raise table.error(
            "has several samples at each time; name the columns that tell them apart with --server"
        )
    bounds = pairwise([*np.flatnonzero(timeline.is_first).tolist(), len(timeline.rows)])
    rows = [timeline.rows[first:stop] for first, stop in bounds]
    return (
        name,
        [Samples(hours[own], values[own], None if starts is None else starts[own]) for own in rows],
        has_sizes,
    )


def _columns(table: HistoryTable, options: TrendOptions) -> tuple[int, int]:
    """Of the times and of the values. A table with a column for each server is stacked first."""
    time = table.find("time", options.time)
    if time is None:
        raise table.error(
            f"has no column of times among {listed(list(map(quote, table.names)))}; name one with --time"
        )
    if options.value and (options.value != "all" or "all" in table.names):
        return time, table.named(options.value)
    named = {options.start, *([options.server] if isinstance(options.server, str) else options.server or ())}
    amounts = [
        column
        for column, name in enumerate(table.names)
        if column != time and name not in named and not is_usual(name) and holds_amounts(table, column)
    ]
    if len(amounts) == 1:
        return time, amounts[0]
    names = [table.names[column] for column in amounts]
    if not names:
        raise table.error("has no column of numbers beside its times; name the gauge with --value")
    if not (options.value or (_are_servers(names) and not table.having("server"))):
        raise table.error(
            f"has several columns of numbers, {listed(list(map(quote, names)))}; pick one with --value COL, "
            "or add --value all if each is a server's"
        )
    units = {_unit_of(name, options) for name in names}
    stacked(
        table,
        time,
        amounts,
        " ".join(["value", *_unit_words(names[0])[:1]]) if len(units) == 1 and None not in units else "value",
    )
    return 0, 2


def _are_servers(names: list[str]) -> bool:
    """Labels as Prometheus writes them, or names like web-1 and web-2."""
    alike = len({re.sub(r"\d+", "", name) for name in names}) == 1 or (
        len({name.partition("-")[:2] for name in names}) == 1
    )
    return alike or all(re.search(r"[{=]|-.*\d|:\d", name) for name in names)


def _values(cells: Cells, column: int) -> tuple[Array, bool]:
    """And whether the cells have units of size, which makes the values bytes."""
    plain, kinds = cells.plain_numbers(column), set()

    def parse(text: str) -> float:
        text = plain(text).removesuffix("%")
        try:
            value = float(text)
        except ValueError:
            value = parse_size(text)
        if value and value == value:
            kinds.add(isinstance(value, Bytes))
        return value

    values = cells.parsed(column, parse, "a number or a size")
    if len(kinds) > 1:
        raise cells.table.error(
            f"{quote(cells.table.names[column])} has cells with and without a unit; give all of them one"
        )
    return values, True in kinds
