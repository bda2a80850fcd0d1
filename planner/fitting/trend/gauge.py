"""A gauge's samples, from a Prometheus range query or a table."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planner.errors import listed, quote, suggest
from planner.fitting.options import TrendOptions
from planner.fitting.readers import prometheus
from planner.fitting.readers.cells import Cells
from planner.fitting.readers.formats import Readable, read_table
from planner.fitting.readers.monitoring import Records, UnusableError
from planner.fitting.readers.reading import apply_where
from planner.fitting.readers.servers import Timeline, check_one_process, sure_servers, warn_of_hidden_servers
from planner.fitting.readers.table import HistoryTable
from planner.fitting.readers.times import Times
from planner.fitting.readers.vocabulary import SURE_DURATIONS
from planner.fitting.trend.columns import (
    holds_percentages,
    is_named_a_percentage,
    time_and_value,
    unit_of,
    values_in,
)
from planner.numerics.arrays import Array


class Samples(NamedTuple):
    """One server's, in the order of time. Times are in hours."""

    name: str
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
    is_percentage: bool
    #: What was read, with its notes and skipped rows.
    table: HistoryTable


def read_gauge(data: Readable, source: str, options: TrendOptions, limit: float) -> Gauge:
    """`limit` helps to choose among a table's columns."""
    found: list[tuple[str, list[Samples]]] = []

    def keep(series: list[prometheus.Series]) -> Records:
        found.append(_of_series(series, options))
        return Records(prometheus.FORMAT, [])

    table = read_table(data, source, options.for_reading, keep)
    if not found:
        return _of_table(table, options, limit)
    name, servers = found[0]
    table.notes.append(f"It has {len(servers):,} series of {quote(name)}.")
    return Gauge(name, servers, unit_of(name, options), is_named_a_percentage(name), table)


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
    prometheus.check_one_process_each(starts.values())
    gauges = [each for each in series if each.name == name]
    for each, server in zip(gauges, prometheus.short_names(gauges), strict=True):
        own = starts.get(each.server)
        began = own and own.values[np.maximum(own.times.searchsorted(each.times, side="right") - 1, 0)] / 3600
        servers.append(Samples(server, each.times / 3600, each.values, began))
    return name or "the query", servers


def _of_table(table: HistoryTable, options: TrendOptions, limit: float) -> Gauge:
    reading = options.for_reading
    if not table.size:
        raise table.error("has no rows under its header; add one for each sample")
    apply_where(table, reading)
    time, value = time_and_value(table, options, limit)
    cells, name = Cells(table, reading), table.names[value]
    start = table.find("start", options.start)
    servers, times = sure_servers(table, reading), Times(cells, [time] if start is None else [time, start])
    hours, (since, until) = times.columns[0], times.window
    starts = None if start is None else times.columns[1]
    uptimes = [column for column in table.having("duration") if table.stem(column) in SURE_DURATIONS]
    if starts is None and uptimes:
        starts = hours - cells.durations(uptimes[0], main=False)
    values, has_sizes = values_in(cells, value)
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
    if starts is not None:
        check_one_process(table, timeline, starts[timeline.rows], from_uptimes=start is None)
    warn_of_hidden_servers(table, reading)
    bounds = pairwise([*np.flatnonzero(timeline.is_first).tolist(), len(timeline.rows)])
    rows = [timeline.rows[first:stop] for first, stop in bounds]
    found = [
        Samples(
            servers.name_of(table, own[0]), hours[own], values[own], None if starts is None else starts[own]
        )
        for own in rows
    ]
    return Gauge(
        name, found, 1.0 if has_sizes else unit_of(name, options), holds_percentages(table, value), table
    )
