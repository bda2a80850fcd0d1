"""A table of outages, or of the events that begin and end them. The lives are the gaps between a server's outages."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planner.errors import quote
from planner.fitting.history import Downtimes, History
from planner.fitting.likelihood import Lives
from planner.fitting.readers.cells import Cells
from planner.fitting.readers.outcomes import planned_outages
from planner.fitting.readers.servers import Timeline, sure_servers
from planner.fitting.readers.times import Times
from planner.fitting.readers.vocabulary import (
    DOWN_STATES,
    EVENTS,
    FAULT_BEGINS,
    FAULT_ENDS,
    TRUE_IS_FAILURE,
    UP_STATES,
    folded,
    key,
)
from planner.numerics.arrays import Array

#: With fewer outages for each server, the time before the first and the servers with none change a fit by much.
FEW_OUTAGES_EACH = 10


class _Outages(NamedTuple):
    """By server, and then by their starts. One that is seen to end, but not to begin, starts at -inf."""

    timeline: Timeline
    ends: Array


def read_outages(cells: Cells, start: int, end: int | None, duration: int | None) -> History:
    """Each row has its outage's start, and its end or its length."""
    table = cells.table
    servers = sure_servers(table, cells.options, of_incidents=True)
    times = Times(cells, [start] if end is None else [start, end])
    starts, ends = times.columns[0], times.columns[-1]
    how_long = "" if end is None else f" to {quote(table.names[end])}"
    if end is None and duration is not None:
        ends, how_long = starts + cells.durations(duration), f", as long as {quote(table.names[duration])}"
        table.skip(np.isnan(ends) & ~np.isnan(starts), "it has no duration")
        if cells.options.until == "last":
            times.until = float(np.fmax.reduce(ends))
    table.notes.append(
        f"Each row is an outage from {quote(table.names[start])}{how_long}{servers.in_words(table)}."
    )
    table.skip(np.isnan(starts), "it has no start")
    table.skip(ends < starts, "it ends before it starts")
    table.skip(servers.unnamed(table), "it names no server")
    timeline = Timeline.of(table, servers, starts)
    # With no end, only a server's last outage can still be going on.
    unended = np.zeros(table.size, dtype=bool)
    unended[timeline.rows[~timeline.is_last]] = True
    table.skip(unended & np.isnan(ends), "it has no end, though a later outage follows")
    timeline = timeline.only(table.usable[timeline.rows])
    history = _gaps(cells, times, _Outages(timeline, np.nan_to_num(ends[timeline.rows], nan=np.inf)))
    return (
        history if end is not None or duration is not None else replace(history, repairs=None, downtimes=None)
    )


def read_outage_events(cells: Cells, time: int, outcome: int) -> History:
    table = cells.table
    servers = sure_servers(table, cells.options, of_incidents=True)
    table.notes.append(
        f"Each row begins or ends an outage at {quote(table.names[time])}, as {quote(table.names[outcome])} says"
        f"{servers.in_words(table)}."
    )
    times = Times(cells, [time])
    steps = table.mapped(outcome, lambda text: outage_step(table.names[outcome], text))
    table.skip(np.isnan(times.columns[0]), "it has no time")
    table.skip(steps == 0, "it neither begins nor ends an outage")
    table.skip(servers.unnamed(table), "it names no server")
    can_overlap = any(key(text) in FAULT_BEGINS for text in set(table.columns[outcome]))
    return _gaps(cells, times, _paired(Timeline.of(table, servers, times.columns[0]), steps, can_overlap))


def outage_step(name: str, text: str) -> int:
    """1 if a cell of the column of that name begins an outage, -1 if it ends one, and otherwise 0."""
    word = key(text)
    if folded(text) in ("true", "false") and key(name) in TRUE_IS_FAILURE:
        return 1 if (folded(text) == "true") == TRUE_IS_FAILURE[key(name)] else -1
    if word in FAULT_BEGINS or word in DOWN_STATES or EVENTS.get(word) == "failure":
        return 1
    return -1 if word in FAULT_ENDS or word in UP_STATES or EVENTS.get(word) == "start" else 0


def _paired(events: Timeline, steps: Array, can_overlap: bool) -> _Outages:
    """Faults that overlap are counted up and down, where a server's beginnings and ends match. States are not."""
    found: list[tuple[int, float, float, bool]] = []
    rows, hours, changes = events.rows.tolist(), events.hours.tolist(), steps[events.rows].tolist()
    for first, stop in pairwise([*np.flatnonzero(events.is_first).tolist(), len(rows)]):
        own, count = changes[first:stop], len(found)
        surplus = sum(own[own.index(1) :]) if 1 in own else 0
        is_counted = can_overlap and surplus == int(own[-1] > 0)
        depth, began = int(own[0] < 0), (rows[first], -np.inf)
        for index in range(first, stop):
            if changes[index] > 0:
                began = began if depth else (rows[index], hours[index])
                depth = depth + 1 if is_counted else 1
            elif depth and not (depth := depth - 1):
                found.append((*began, hours[index], len(found) == count))
        if depth:
            found.append((*began, np.inf, len(found) == count))
    row, start, end, is_first = np.array(found).reshape(-1, 4).T
    return _Outages(Timeline(row.astype(int), start, is_first > 0), end)


def _merged(outages: _Outages) -> _Outages:
    timeline, ends = outages
    # The latest end so far within each server, by ranks, which keep their digits when a server's number is added.
    order = ends.argsort()
    offsets = timeline.is_first.cumsum() * len(ends)
    latest = ends[order][np.maximum.accumulate(order.argsort() + offsets) - offsets]
    begins = timeline.is_first | (timeline.hours > np.roll(latest, 1))
    return _Outages(timeline.only(begins), latest[np.roll(begins, -1)])


def _about_a_fleet(servers: int, lacks_window: bool, has_size: bool) -> Iterator[str]:
    if lacks_window:
        yield (
            "Each server has only a few outages, so the time before its first and after its last matters. Without "
            "that time the fitted life is too short: give --since and --until."
        )
    if not has_size:
        yield (
            f"The file names only the {servers:,} servers that had an outage. If others never failed, the fitted life "
            "is too short: give the number of all servers with --fleet."
        )


def _gaps(cells: Cells, times: Times, outages: _Outages) -> History:
    table, (since, until) = cells.table, times.window
    timeline, ends = _merged(outages)
    if overlaps := len(outages.ends) - len(ends):
        table.notes.append(
            f"{overlaps:,} outages overlap an earlier one of their server, and were merged with it."
        )
    starts, last = timeline.hours, timeline.is_last
    failed = ~planned_outages(table, cells.options)[timeline.rows] & ~times.in_planned_window(
        np.where(starts > -np.inf, starts, 0)
    )
    began = np.concatenate([np.where(timeline.is_first, since, np.roll(ends, 1)), ends[last]])
    ended = np.concatenate([starts, np.full(last.sum(), until)])
    known = np.flatnonzero(np.isfinite(began) & np.isfinite(ended) & (ended > began))
    left_out = [
        *(["before each server's first outage (--since counts it)"] if times.since is None else []),
        *(["after its last (--until counts it)"] if times.until is None else []),
    ]
    if left_out:
        table.notes.append(f"The fit leaves out the time {' and '.join(left_out)}.")
    if (servers := int(last.sum())) > max(len(last) / FEW_OUTAGES_EACH, 1):
        table.warnings += _about_a_fleet(servers, bool(left_out), bool(cells.options.fleet))
    began, ended = began[known], ended[known]
    lives = Lives(
        ended - began, np.append(failed, np.zeros(last.sum(), dtype=bool))[known], np.zeros(len(known))
    )
    seen = failed & (starts >= since) & (ends <= until) & np.isfinite(starts) & np.isfinite(ends)
    rows = np.append(timeline.rows, timeline.rows[last])[known]
    downtimes = Downtimes(starts[failed], ends[failed])
    history = History(lives, rows, None, ends[seen] - starts[seen], servers or None, downtimes, times.window)
    return history.between(since - began, until - began)
