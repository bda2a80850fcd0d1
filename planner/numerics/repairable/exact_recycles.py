"""With no jitter, a unit's lives begin at exact times until its first crash.

Each of those repeats the jumps and peaks of a first life, which an even grid would blur. So they are laid end to end.
"""

import math

import numpy as np

from planner.numerics.arrays import Array
from planner.numerics.repairable.cells import CellAverages
from planner.numerics.repairable.first_life import (
    CRASH,
    HIDDEN,
    INSTANT,
    LOG_STEP,
    FirstLife,
    Repair,
    hours_in_repair,
)


class ExactRecycles:
    def __init__(self, first: FirstLife, fresh: FirstLife, repair: Repair) -> None:
        self.first, self.fresh, self.repair = first, fresh, repair
        self.period = repair.after + repair.downtime
        #: The cells of one period, which begins with a recycle.
        self.cells = self._cells()

    def _cells(self) -> Array:
        fresh, repair, period = self.fresh, self.repair, self.period
        edges = [np.array([0.0, INSTANT * period, repair.downtime])]
        if crashed := fresh.crashed[-1]:
            step = LOG_STEP * (1 if crashed > HIDDEN else 16)
            # Only the peaks count where several units must be down, and none that is shorter than a repair.
            ages = (fresh.edges < repair.after) & (
                fresh.edges > min(repair.time or period, repair.after) / 100
            )
            rate = np.log(np.maximum(fresh.rates.values[CRASH, ages] * (repair.after / crashed), 0.1))
            arc = np.abs(np.diff(rate, prepend=-math.inf)).clip(max=1).cumsum()
            edges.append(repair.downtime + fresh.edges[ages][np.diff(arc // step, prepend=-1) > 0])
            edges.append(repair.time * np.arange(0, 2, 3 * step))
            edges.append(np.arange(0, period, period * step * 2))
        found = np.unique(np.concatenate(edges))
        return found[found < period * (1 - 1e-6)]

    def until(self, end: float) -> CellAverages:
        """The rates of those lives, in the rows of a first life."""
        fresh, repair = self.fresh, self.repair
        numbers = np.arange(max(math.ceil((end - self.first.opens) / self.period), 1))
        chances = self.first.recycled[-1] * min(fresh.recycled[-1], 1.0) ** numbers
        chances = chances[: max(np.count_nonzero(chances > HIDDEN), 1), None]
        starts = self.first.opens + self.period * np.arange(len(chances) + 1)
        cells = np.append(self.cells, self.period)
        crashes = chances * np.diff(np.interp(cells - repair.downtime, fresh.edges, fresh.crashed))
        recycles = (
            chances * (self.cells < INSTANT * self.period) / np.count_nonzero(cells < INSTANT * self.period)
        )
        away = chances * np.diff(np.minimum(cells, repair.downtime))
        recycles[0] = away[0] = 0.0  # the first life has that recycle
        edges = np.concatenate([[0.0], (starts[:-1, None] + self.cells).ravel(), starts[-1:]])
        # Rounding can close a cell late in a long horizon; what it holds goes to the next.
        distinct = np.append(0, np.flatnonzero(np.diff(np.maximum.accumulate(edges)) > 0) + 1)
        edges = edges[distinct]
        crashes, recycles, away = (
            np.add.reduceat(np.append(0.0, each), distinct[:-1]) for each in (crashes, recycles, away)
        )
        in_repair = hours_in_repair(crashes, np.diff(edges), repair.time)
        return CellAverages.of_integrals(edges, np.array([crashes, recycles, in_repair, away]))
