"""A table with a row for each life."""

from dataclasses import replace

import numpy as np

from planner.errors import quote
from planner.fitting.history import History, Load, most_at_once
from planner.fitting.likelihood import Lives
from planner.fitting.readers.cells import Cells
from planner.fitting.readers.monitoring import ONGOING
from planner.fitting.readers.outcomes import failures
from planner.fitting.readers.servers import likely_servers
from planner.fitting.readers.times import Times
from planner.numerics.arrays import Array, Mask

MIN_HOURS = 1e-12
MAX_COUNT = 10**12


def read_lengths(cells: Cells, duration: int) -> History:
    table = cells.table
    table.notes.append(f"Each row is a life of the length in {quote(table.names[duration])}.")
    history = _usable_lives(cells, cells.durations(duration), np.zeros(table.size, dtype=bool))
    servers = likely_servers(table, cells.options)
    if cells.options.server:
        table.used.update(servers.columns)
    names = len(np.unique(servers.codes[history.rows]))
    # Names that never repeat may be those of pods, one after another.
    return replace(history, servers=names if servers.columns and names < len(history.rows) else None)


def read_spans(cells: Cells, start: int, end: int) -> History:
    table = cells.table
    table.notes.append(f"Each row is a life from {quote(table.names[start])} to {quote(table.names[end])}.")
    times = Times(cells, [start, end])
    starts, ends = times.columns
    since, until = times.window
    ongoing = np.isnan(ends) & ~np.isnan(starts) & table.usable
    if ongoing.any() and times.until is None:
        raise times.no_end(int(ongoing.argmax()))
    ends = np.where(ongoing, until, ends)
    times.leave_out((starts >= until) | (ends <= since))
    ongoing |= ends > until
    if ONGOING in table.names:
        ongoing |= table.matching([(ONGOING, "true")])
    history = _usable_lives(cells, ends - starts, ongoing, times.in_planned_window(ends))
    rows = history.rows
    history = replace(
        history, servers=most_at_once(starts[rows], ends[rows]), window=times.window, began=starts[rows]
    )
    return history.between(since - starts[rows], until - starts[rows])


def _usable_lives(cells: Cells, hours: Array, ongoing: Mask, planned: Mask | None = None) -> History:
    table = cells.table
    column = table.find("entry", cells.options.entry)
    entry = np.zeros(table.size) if column is None else np.nan_to_num(cells.durations(column, main=False))
    table.skip(np.isnan(hours), "it has no duration")
    table.skip(hours < MIN_HOURS, "its duration is zero or negative")
    table.skip((entry >= hours) | (entry < 0), "it was not watched for any of its life")
    failed = failures(table, cells.options, ongoing) & ~ongoing
    if planned is not None:
        failed &= ~planned
    history = History(
        Lives(hours, failed, entry, _counts(cells)), np.arange(table.size), _load(cells, hours, entry)
    )
    return history.subset(np.flatnonzero(table.usable))


def _counts(cells: Cells) -> Array | None:
    table, given = cells.table, cells.options.count
    column = None if given == "none" and "none" not in table.names else table.find("count", given)
    if column is None:
        return None
    counts = cells.numbers(column)
    table.notes.append(
        f"Each row stands for as many lives as {quote(table.names[column])} says; --count none undoes that."
    )
    table.skip(
        ~((counts >= 0) & (counts % 1 == 0) & (counts <= MAX_COUNT)),
        f"its count is not a whole number from 0 to {MAX_COUNT:,}",
    )
    table.leave_out(counts == 0, "{:,} rows have a count of 0.")
    return counts


def _load(cells: Cells, hours: Array, entry: Array) -> Load | None:
    table = cells.table
    busy, busy_start, rate = (
        table.find(role, getattr(cells.options, role)) for role in ("busy", "busy_start", "rate")
    )
    if busy is None:
        return None
    busy_to = cells.durations(busy, main=False)
    if busy_start is None:
        busy_from = busy_to * entry / np.maximum(hours, MIN_HOURS)
    else:
        busy_from = cells.durations(busy_start, main=False)
    rates = np.zeros(table.size) if rate is None else cells.rates(rate)
    sound = (busy_to >= busy_from) & (busy_from >= 0) & (rates >= 0)
    table.skip(~sound, "its busy time or request rate is missing or negative")
    return Load(busy_from, busy_to, rates)
