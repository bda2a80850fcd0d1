"""A table with a row for each event. A server's events, in order, mark off its lives."""

from collections.abc import Iterator
from itertools import zip_longest
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from planner.errors import quote
from planner.fitting.history import Downtimes, History, most_at_once
from planner.fitting.likelihood import Lives
from planner.fitting.readers.cells import Cells
from planner.fitting.readers.outcomes import event_kinds
from planner.fitting.readers.servers import sure_servers
from planner.fitting.readers.times import Times
from planner.numerics.arrays import Array


class _Event(NamedTuple):
    row: int
    at: float
    kind: str


class _Life(NamedTuple):
    row: int
    began: float
    ended: float
    failed: bool


def read_events(cells: Cells, time: int) -> History:
    table = cells.table
    servers = sure_servers(table, cells.options)
    table.notes.append(f"Each row is an event at {quote(table.names[time])}{servers.in_words(table)}.")
    times = Times(cells, [time])
    (moments,) = times.columns
    kinds = event_kinds(table, cells.options)
    table.skip(np.isnan(moments), "it has no time")
    kinds = np.where((kinds == "failure") & times.in_planned_window(moments), "restart", kinds)
    until, unnamed = times.until, servers.unnamed(table) & table.usable
    # A row that marks the end, with no server, marks it for all.
    if until is None and (ends := moments[unnamed & (kinds == "end")]).size:
        until = float(ends.max())
    table.skip(unnamed & (kinds != "end"), "it names no server")
    by_server: dict[int, list[int]] = {}
    usable = np.flatnonzero(table.usable & ~unnamed)
    for row, code in zip(usable.tolist(), servers.codes[usable].tolist(), strict=True):
        by_server.setdefault(code, []).append(row)
    repairs: list[tuple[float, float]] = []
    lives = (
        life
        for rows in by_server.values()
        for life in _lives(cells, times, _in_order(rows, moments, kinds), until, repairs)
    )
    rows, began, ended, failed = np.fromiter(lives, dtype=(float, 4)).T
    first, last = times.window[0], np.inf if until is None else until
    times.leave_out((moments < first) | (moments > last))
    lives_read = Lives(ended - began, failed > 0, np.zeros(len(rows)))
    down = Downtimes(*np.array(repairs).reshape(-1, 2).T)
    history = History(
        lives_read,
        rows.astype(int),
        None,
        down.ends - down.starts,
        most_at_once(began, ended),
        down,
        (first, last),
        began,
    )
    return history.between(first - began, last - began)


def _in_order(rows: list[int], moments: Array, kinds: Array) -> list[_Event]:
    """Events at one time keep their order, which runs backwards in a log that has the newest first."""
    gaps = np.diff(moments[rows])
    if gaps.any() and (gaps <= 0).all():
        rows = rows[::-1]
    return sorted(map(_Event, rows, moments[rows].tolist(), kinds[rows].tolist()), key=attrgetter("at"))


def _without_signs_of_life(events: list[_Event]) -> list[_Event]:
    """A row such as "running" ends nothing if the server's life goes on after it."""
    return [
        event
        for event, following in zip_longest(events, events[1:])
        if event.kind != "end" or following is None or following.kind == "start"
    ]


def _lives(
    cells: Cells, times: Times, events: list[_Event], until: float | None, repairs: list[tuple[float, float]]
) -> Iterator[_Life]:
    """A failure or a restart also begins the next life, unless a start follows to say when that began.

    The times of each failure and of such a start are added to `repairs`.
    """
    table, events = cells.table, _without_signs_of_life(events)
    began = None if events[0].kind == "start" else times.since
    started, failed_at = False, None
    for row, at, kind in events:
        if until is not None and at > until:
            break
        watched = times.since is None or at >= times.since
        if kind == "start" and started and watched and not cells.options.failed:
            raise table.error(
                "the server starts again, but not why it stopped; add that event, or --failed COL=VALUE", row
            )
        if began is not None and at > began and (started or kind != "start"):
            yield _Life(row, began, at, kind == "failure")
        elif kind == "failure" and began is None:
            table.skipped[row] = "the life that it ends has no known start (see --since)"
        elif kind == "failure":
            table.skipped[row] = "its duration is zero"
        if kind == "start" and failed_at is not None and watched:
            repairs.append((failed_at, at))
        failed_at = at if kind == "failure" else None if kind == "start" else failed_at
        began, started = None if kind in ("stop", "end") else at, kind == "start"
    if began is not None:
        if until is None:
            raise times.no_end(events[-1].row)
        yield _Life(events[-1].row, began, until, False)
