"""Rolling restarts on the path where no server fails, which is deterministic and is followed event by event."""

import math
from collections import deque
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from planner import limits
from planner.errors import LimitError
from planner.rare_events.process import Process


class FailureFreePath(NamedTuple):
    hours: list[float]
    servers: list[int]
    skipped: int
    peak_rate: float


@lru_cache(maxsize=256)
def failure_free_path(process: Process, hours: float) -> FailureFreePath:
    """The restarts made in the first `hours`, and the highest summed failure rate on the way."""
    turns = max(math.ceil(hours / process.restart_spacing * (1 - 1e-9)) - 1, 0)
    if turns > limits.RESTARTS:
        raise LimitError(
            f"The rolling_restart needs more restarts than the limit of {limits.RESTARTS:,}; lengthen rolling_restart."
        )
    wear, working = np.zeros(process.active), np.ones(process.active, dtype=bool)
    away: deque[tuple[float, int]] = deque()
    made: list[tuple[float, int]] = []
    clock = peak = 0.0

    def run_to(time: float) -> None:
        nonlocal clock, peak
        if time > clock:
            count = process.active - len(away)
            wear[working] += process.growth(count) * (time - clock)
            with np.errstate(over="ignore"):
                peak = max(peak, float(process.fresh_rate(count) * np.exp(wear[working]).sum()))
            clock = time

    for turn in range(1, turns + 2):
        time = turn * process.restart_spacing if turn <= turns else hours
        while away and away[0][0] <= time * (1 + 1e-12):
            run_to(min(away[0][0], time))
            slot = away.popleft()[1]
            wear[slot], working[slot] = 0.0, True
        run_to(time)
        slot = (turn - 1) % process.active
        if turn <= turns and working[slot] and (process.active - len(away) > process.need or not process.gap):
            working[slot] = False
            away.append((time + process.gap, slot))
            made.append((time, slot + 1))
    return FailureFreePath(
        [time for time, _ in made], [server for _, server in made], turns - len(made), peak
    )
