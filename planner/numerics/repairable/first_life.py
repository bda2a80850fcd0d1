"""One life of a unit, and the time away after it, on cells that are as fine as its curves need.

Nothing here goes through a Fourier transform, so the chance of an early crash keeps its digits.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planner.numerics.arrays import Array, safe_log
from planner.numerics.lifetime import Lifetime
from planner.numerics.renewal import is_past_precision
from planner.numerics.repairable.cells import CellAverages, geometric_edges, subdivided

#: The rows: the rates of a crash and of a recycle, and the chances of being away after each.
CRASH, RECYCLE, IN_REPAIR, IN_RECYCLING = range(4)
#: By how much the log of the time, or of a chance, may change within a cell.
LOG_STEP = 0.035
#: A recycle with no jitter is spread over this share of its time. So one that is due at a stretch's end is not made.
INSTANT = 1e-9
#: Chances of a crash or a recycle that are smaller, in one life, need no digits.
HIDDEN = 1e-9
# A life is over at this cumulative hazard, and a repair after so many mean times.
_OVER = 40.0
_NEVER = 1e40


class Repair(NamedTuple):
    """How a unit comes back. Times are in hours."""

    #: The mean of the exponential time away after a crash.
    time: float
    #: It is recycled at an age drawn evenly from `after` to `after + jitter`, and is then away for `downtime`.
    after: float = math.inf
    jitter: float = 0.0
    downtime: float = 0.0
    crash_cost: float = 0.0
    recycle_cost: float = 0.0


class FirstLife:
    """Of a unit that is up at `age` and has not been recycled by then."""

    def __init__(self, life: Lifetime, repair: Repair, age: float, horizon: float) -> None:
        #: The first and the last time of its recycle.
        self.opens = max(repair.after - age, 0.0)
        self.closes = max(repair.after + repair.jitter - age, self.opens * (1 + INSTANT))
        residual = _residual(life, age)
        shortest = min(horizon, repair.time or horizon, self.closes, math.exp(life.location_and_scale[0]))
        self.edges = edges = self._edges(residual, repair, max(1e-6 * shortest, 1e-60))
        hazard = residual(edges)
        alive, kept = np.exp(-hazard), np.ones_like(edges)
        if self.closes < _NEVER:
            kept = np.interp(edges, [self.opens, self.closes], [1.0, 0.0])
        crashes = alive[:-1] * -np.expm1(-np.diff(hazard)) * (kept[:-1] + kept[1:]) / 2
        recycles = (kept[:-1] - kept[1:]) * (alive[:-1] + alive[1:]) / 2
        in_repair = hours_in_repair(crashes, np.diff(edges), repair.time)
        recycled, middles = np.append(0.0, recycles.cumsum()), (edges[:-1] + edges[1:]) / 2
        away = np.interp(middles, edges, recycled) - np.interp(middles - repair.downtime, edges, recycled)
        in_recycling = np.maximum(away, 0.0) * np.diff(edges)
        self.rates = CellAverages.of_integrals(edges, np.array([crashes, recycles, in_repair, in_recycling]))
        #: By each edge: the chance that it has crashed, and that it has been recycled.
        self.crashed, self.recycled = self.rates.cumulative[CRASH], recycled
        repaired = np.append(0.0, (in_repair / repair.time if repair.time else crashes).cumsum())
        #: The chance that the next life has begun after a recycle, and at all.
        self.replaced: Array = np.interp(edges - repair.downtime, edges, recycled)
        self.renewed: Array = repaired + self.replaced
        self.mean_cycle = float(np.diff(self.renewed) @ middles + alive[-1] * kept[-1] * edges[-1])

    def _edges(self, residual: Callable[[Array], Array], repair: Repair, first: float) -> Array:
        survey = geometric_edges(first, _NEVER, 0.7)
        end = min(survey[residual(survey)[:-1].searchsorted(_OVER)], self.closes)
        edges = geometric_edges(first, end + _OVER * repair.time + repair.downtime, LOG_STEP)
        if self.closes < _NEVER:
            window = np.linspace(self.opens, self.closes, 65 if repair.jitter else 2)
            edges = np.union1d(edges, window)
        for _ in range(4):
            hazard = residual(np.minimum(edges, end))
            # Chances under e^-30 need fewer digits, and those under e^-100 none.
            arc = np.interp(safe_log(hazard), [-100, -30, 0], [0, 7, 37]) + np.minimum(hazard, 12)
            pieces = np.append(1, np.diff(arc)[1:] / LOG_STEP)
            if pieces.max() < 1.5:
                break
            edges = subdivided(edges, np.where(pieces < 1.5, 1, np.minimum(pieces, 64)))
        median = edges[hazard[:-1].searchsorted(math.log(2))]
        more = [start + repair.time * np.linspace(0, 6, 100) for start in (min(median, end), end)]
        if self.closes < _NEVER:
            more.append(window + repair.downtime)
        return np.unique(np.concatenate([edges, *more]))

    def time_by_which(self, share: float) -> float:
        """When that share of its lives have ended."""
        ended = self.crashed + self.recycled
        return float(np.interp(share * ended[-1], ended, self.edges))


def _residual(life: Lifetime, age: float) -> Callable[[Array], Array]:
    """The cumulative hazard from `age` on, at rising times."""
    spent = life.cumulative_hazard_at(age) if age else 0.0
    ends_at_once = is_past_precision(spent, life.cumulative_hazard_at(2 * age)) if age else False

    def residual(hours: Array) -> Array:
        if ends_at_once:
            return np.where(hours > 0, 2 * _OVER, 0.0)
        # Over a shorter time the difference would be rounding noise.
        span = np.maximum(hours, max(1e-7 * age, 1e-300))
        hazard = (np.minimum(life.cumulative_hazard(age + span), 1e290) - spent) * (hours / span)
        return np.maximum.accumulate(np.maximum(hazard, 0.0))

    return residual


def hours_in_repair(crashes: Array, widths: Array, mean: float) -> Array:
    """Within each cell. The chance x of being in repair solves x' = (the crash rate) - x / mean."""
    if not mean:
        return np.zeros_like(crashes)
    lengths = widths / mean
    staying = -np.expm1(-lengths) / lengths
    # The recurrence from edge to edge, as one running sum of logarithms.
    decay = np.minimum(lengths, _OVER + 10).cumsum()
    at_edges = np.append(0.0, np.exp(np.logaddexp.accumulate(safe_log(crashes * staying) + decay) - decay))
    of_new = np.where(lengths < 1e-5, 0.5, (1 - staying) / lengths)
    hours: Array = (np.where(at_edges > 1e-290, at_edges, 0.0)[:-1] * staying + crashes * of_new) * widths
    return hours
