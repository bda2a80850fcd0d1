"""The event loop: moves runs through returns and rolling restarts, up to their next failure."""

from typing import NamedTuple

import numpy as np

from planner.numerics.arrays import Array, Mask
from planner.rare_events import tuning
from planner.rare_events.engine.event_skipping import EventSkipper
from planner.rare_events.engine.runs import Rows, Runs


class Advance(NamedTuple):
    cumulative_hazard: Array
    used_up: Mask
    #: The runs that met too many events on the way.
    unfinished: Mask
    work: float


def advance(runs: Runs, allowance: Array, until: Array | None = None) -> Advance:
    """Move each run on, with no failure, until its cumulative hazard has used up `allowance` or the time is `until`."""
    process, count = runs.process, len(runs)
    rolling = process.has_rolling_restarts
    left, spent, events = allowance.copy(), np.zeros(count), 0
    rows = np.arange(count)
    skipper = EventSkipper(runs, left, spent) if rolling and until is None else None
    # Rolling restarts repeat themselves within a few rounds, and such rounds are skipped.
    restart_events = tuning.EVENTS_PER_SERVER * process.active + tuning.EXTRA_EVENTS if rolling else 0
    for _ in range(process.active + 2 + restart_events):
        if not len(rows):
            break
        events += len(rows) + tuning.CALL_OVERHEAD
        at: Rows = slice(None) if len(rows) == count else rows
        returns = runs.next_return(rows)
        event = np.minimum(returns, runs.next_restart(at)) if rolling else returns
        stop = event if until is None else np.minimum(event, until[at])
        passed, stopped = runs.pass_time(at, left[at], stop)
        spent[at] += passed
        left[at] -= passed
        due = np.flatnonzero(stopped if until is None else stopped & (event <= stop))
        rows, returning = rows[due], returns[due] <= event[due]
        runs.rejoin(rows[returning])
        if skipper:
            skipper.skip(rows[~returning])
        if rolling:
            runs.restart_next(rows[~returning])
    unfinished = np.zeros(count, dtype=bool)
    unfinished[rows] = True
    return Advance(
        spent, left <= 0, unfinished, events * tuning.EVENT_WORK + (skipper.work if skipper else 0)
    )
