"""Rolling restarts on the path where no server fails."""

import math
from collections import deque
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from planner import limits
from planner.errors import LimitError
from planner.models.cluster.process import Process


class CalmPath(NamedTuple):
    hours: list[float]
    servers: list[int]
    skipped: int
    peak_rate: float


@lru_cache(maxsize=256)
def calm_path(process: Process, hours: float) -> CalmPath:
    """The restarts made in the first `hours`, and the highest summed hazard on the way."""
    ticks = max(math.ceil(hours / process.tick * (1 - 1e-9)) - 1, 0)
    if ticks > limits.RESTARTS:
        raise LimitError(
            f"Rolling needs more restarts than the limit of {limits.RESTARTS:,}; lengthen rolling_restart."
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

    for tick in range(1, ticks + 2):
        time = tick * process.tick if tick <= ticks else hours
        while away and away[0][0] <= time * (1 + 1e-12):
            run_to(min(away[0][0], time))
            slot = away.popleft()[1]
            wear[slot], working[slot] = 0.0, True
        run_to(time)
        slot = (tick - 1) % process.active
        if tick <= ticks and working[slot] and (process.active - len(away) > process.need or not process.gap):
            working[slot] = False
            away.append((time + process.gap, slot))
            made.append((time, slot + 1))
    return CalmPath([time for time, _ in made], [server for _, server in made], ticks - len(made), peak)
