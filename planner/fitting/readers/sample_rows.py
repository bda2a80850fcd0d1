"""A table of samples: a status that is polled again and again, or a gauge of the uptime or the start time."""

import numpy as np

from planner.errors import quote
from planner.fitting.history import Downtimes, History, most_at_once
from planner.fitting.likelihood import Lives
from planner.fitting.readers.cells import Cells
from planner.fitting.readers.monitoring import GAP_STEPS, JITTER_SECONDS
from planner.fitting.readers.outcomes import failures, states
from planner.fitting.readers.servers import Timeline, check_one_process, sure_servers
from planner.fitting.readers.times import Times
from planner.numerics.arrays import Array, Indices, Mask


def _samples(cells: Cells, columns: list[int], what: str) -> tuple[Times, Timeline]:
    """The first of `columns` has the samples' times."""
    table = cells.table
    servers, times = sure_servers(table, cells.options), Times(cells, columns)
    table.notes.append(
        f"Each row is a sample of {what} at {quote(table.names[columns[0]])}{servers.in_words(table)}."
    )
    table.skip(np.isnan(times.columns[0]), "it has no time")
    table.skip(servers.unnamed(table), "it names no server")
    timeline = Timeline.of(table, servers, times.columns[0])
    if not cells.options.server and np.count_nonzero(timeline.gaps == 0) > len(timeline.rows) / 2:
        raise table.error(
            "has several samples at each time; name the columns that tell them apart with --server"
        )
    return times, timeline


def read_states(cells: Cells, time: int) -> History:
    """A life is a run of samples that are up. It begins and ends halfway between two that differ."""
    table = cells.table
    state = states(table, cells.options)
    table.leave_out(state == "", "{:,} samples have no state.")
    times, samples = _samples(cells, [time], "a state")
    begins = samples.hours - np.nan_to_num(samples.gaps) / 2
    if (samples.is_first & (state[samples.rows] == "up")).any():
        table.warnings.append(
            "Each server is taken as fresh at its first sample. If they were older, the fit is biased: "
            "give their uptime with --duration."
        )
    ends = np.where(samples.is_last, samples.hours, np.roll(begins, -1))
    return _runs_of_states(times, samples, state[samples.rows], begins, ends)


def read_state_log(cells: Cells, time: int | None, end: int | None, duration: int | None) -> History:
    """Each row is a state with its length. With no times, the rows are in order."""
    table, servers = cells.table, sure_servers(cells.table, cells.options)
    state = states(table, cells.options)
    times = None if time is None else Times(cells, [time] if end is None else [time, end])
    hours = times.columns[0] if times else np.arange(table.size, dtype=float)
    lengths = times.columns[1] - hours if times and duration is None else cells.durations(duration or 0)
    table.notes.append(
        f"Each row is a state with its length{servers.in_words(table)}. The rows that are up are the lives, and those "
        "that are down are the outages."
    )
    table.skip(np.isnan(hours), "it has no time")
    table.skip(~(lengths >= 0), "it has no length")
    table.skip(servers.unnamed(table), "it names no server")
    rows = Timeline.of(table, servers, hours)
    # A row's time can be that of its beginning or of its end, so the lengths are added up from each server's first.
    lengths, firsts = lengths[rows.rows], np.flatnonzero(rows.is_first)[rows.is_first.cumsum() - 1]
    begins = lengths.cumsum() - lengths
    begins += rows.hours[firsts] * bool(times) - begins[firsts]
    return _runs_of_states(times, rows, state[rows.rows], begins, begins + lengths)


def _runs_of_states(
    times: Times | None, samples: Timeline, state: Array, begins: Array, ends: Array
) -> History:
    up, is_last = state == "up", samples.is_last
    firsts = np.flatnonzero(up & (samples.is_first | ~np.roll(up, 1)))
    lasts = np.flatnonzero(up & (is_last | ~np.roll(up, -1)))
    after = np.where(is_last[lasts], lasts, lasts + 1)
    began, ended = begins[firsts], ends[lasts]
    failed = (state[after] == "down") & (~times.in_planned_window(ended) if times else True)
    comes_back = failed[:-1] & (
        samples.is_first.cumsum()[firsts[1:]] == samples.is_first.cumsum()[lasts[:-1]]
    )
    lives = Lives(ended - began, failed, np.zeros(len(began)))
    return _watched(
        times, lives, began, samples.rows[lasts], Downtimes(ended[:-1][comes_back], began[1:][comes_back])
    )


def read_gauge(cells: Cells, time: int, uptime: int | None, start: int | None) -> History:
    table, options = cells.table, cells.options
    if uptime is not None:
        ages = cells.durations(uptime)
        times, samples = _samples(cells, [time], f"the uptime in {quote(table.names[uptime])}")
    else:
        times, samples = _samples(
            cells, [time, start or 0], f"the start time in {quote(table.names[start or 0])}"
        )
        ages = times.columns[0] - times.columns[1]
    by_state = options.failed[:1] != ["all"] and (bool(options.failed) or table.find("outcome") is not None)
    down = (
        states(table, options)[samples.rows] == "down"
        if by_state
        else np.zeros(len(samples.rows), dtype=bool)
    )
    age = ages[samples.rows]
    # While a server is down its gauge is empty, 0, or stands still.
    running = (age >= -JITTER_SECONDS / 3600) & ~(down & (samples.is_first | ~(age > np.roll(age, 1))))
    positions, gauge = np.flatnonzero(running), samples.only(running)
    check_one_process(table, gauge, gauge.hours - age[running], from_uptimes=uptime is not None)
    age, step = np.maximum(age[running], 0.0), samples.step
    begins = begins_a_life(gauge, age)
    firsts, lasts = np.flatnonzero(begins), np.flatnonzero(np.roll(begins, -1))
    began, is_final = gauge.hours[lasts] - age[lasts], gauge.is_last[lasts]
    # The old one is taken to have run until the new one began, unless the samples show a gap.
    until_next = np.roll(gauge.hours[firsts] - age[firsts], -1) - gauge.hours[lasts]
    unseen = np.where(is_final | (until_next > GAP_STEPS * step), step / 2, np.maximum(until_next, 0.0))
    ends = ~is_final | (gauge.hours[lasts] < samples.hours.max(initial=0.0) - GAP_STEPS * step)
    if by_state:
        failed = _has_a_failure(
            samples, down, positions[lasts], np.where(is_final, -1, np.roll(positions[firsts], -1))
        )
        unseen = np.where(down[positions[lasts]] | (is_final & ~failed), 0.0, unseen)
    else:
        failed, unseen = (
            ends & failures(table, options, ~table.usable)[gauge.rows[lasts]],
            np.where(ends, unseen, 0.0),
        )
    hours = age[lasts] + unseen
    failed &= ~times.in_planned_window(began + hours)
    # A server's first life is known only because it lasted until the first sample.
    lives = Lives(hours, failed, np.where(gauge.is_first[firsts], age[firsts], 0.0))
    return _watched(times, lives, began, gauge.rows[lasts], None)


def begins_a_life(samples: Timeline, age: Array) -> Mask:
    """For each sample of an uptime: whether that has fallen, or has risen by much less than the time."""
    rise, gaps = np.diff(age, prepend=0.0), np.nan_to_num(samples.gaps)
    begins: Mask = (
        samples.is_first | (rise < -JITTER_SECONDS / 3600) | ((age < gaps) & (rise > 0) & (rise < gaps / 2))
    )
    return begins


def _has_a_failure(samples: Timeline, down: Mask, lasts: Indices, next_firsts: Indices) -> Mask:
    """From each life's last sample up to the next life's first; or, where that is -1, to its server's last."""
    finals = np.flatnonzero(samples.is_last)
    stops = np.where(next_firsts < 0, finals[finals.searchsorted(lasts)] + 1, next_firsts)
    so_far = np.append(0, down.cumsum())
    found: Mask = so_far[stops] > so_far[lasts]
    return found


def _watched(
    times: Times | None, lives: Lives, began: Array, rows: Indices, down: Downtimes | None
) -> History:
    since, until = times.window if times else (-np.inf, np.inf)
    repairs, servers = (
        down.ends - down.starts if down else None,
        most_at_once(began + lives.entry, began + lives.hours),
    )
    history = History(lives, rows, None, repairs, servers, down, times.window if times else None, began)
    return history.between(since - began, until - began)
