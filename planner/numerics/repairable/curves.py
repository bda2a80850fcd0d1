"""All that is known of something that fails and comes back, over the time t since it was started."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from planner.numerics.arrays import Array, safe_log
from planner.numerics.lifetime import Lifetime
from planner.numerics.repairable.cells import CellAverages

#: The rows: the unavailability q(t), the failure frequency ν(t), and three rates that simply add over parts.
DOWN, OUTAGES, CRASHES, RECYCLES, COST = range(5)
ADDITIVE = slice(CRASHES, None)
#: Where the availability is less, rounding has taken its digits.
MIN_AVAILABILITY = 1e-9
HAZARD_BYTES = 150_000_000


class Totals(NamedTuple):
    """Expected values over some time."""

    downtime: float = 0.0
    outages: float = 0.0
    crashes: float = 0.0
    recycles: float = 0.0
    #: Of the crashes and recycles.
    cost: float = 0.0


class OutageCurves(CellAverages):
    """Its last cell is the long run, or, past `solved_until`, the mean of what came before."""

    #: The highest cumulative hazard that a unit with an age has survived. Units that do not age are left out.
    hazard_at_age = 0.0

    def __init__(
        self, edges: Array, values: Array, error: float = 0.0, solved_until: float = math.inf
    ) -> None:
        #: The relative error that too coarse a grid has left.
        self.error = error
        #: Where the grid reached its limit of size before the curves had settled.
        self.solved_until = solved_until
        if solved_until < math.inf:
            size = int(edges.searchsorted(solved_until)) + 1
            edges, values = edges[:size], values[:, :size].copy()
            values[:, -1] = _mean_between(edges, values, solved_until / 2, solved_until)
        super().__init__(edges, values)

    @classmethod
    def from_parts(cls, edges: Array, values: Array, parts: Sequence["OutageCurves"]) -> "OutageCurves":
        curves = cls(
            edges, values, max(part.error for part in parts), min(part.solved_until for part in parts)
        )
        curves.hazard_at_age = max(part.hazard_at_age for part in parts)
        return curves

    @property
    def nbytes(self) -> int:
        """With what it may come to cache."""
        return 3 * self.values.nbytes

    def after(self, hours: float) -> "OutageCurves":
        """The same curves, with the time counted from `hours`."""
        if not hours:
            return self
        edges = np.union1d(self.edges, [hours])
        later = edges >= hours
        return OutageCurves(edges[later] - hours, self.on(edges)[:, later], self.error)

    def averaged(self, hours: float) -> "OutageCurves":
        """Constant curves, at the means over the first `hours`."""
        return OutageCurves(np.zeros(1), self.integral(np.array([hours])) / hours, self.error)

    def totals(self, stretches: Array) -> Array:
        """The rows' integrals, summed over stretches that each begin at 0."""
        totals: Array = self.integral(stretches).sum(axis=1)
        return totals

    @cached_property
    def hazard(self) -> CellAverages:
        """Vesely's rate ν / (1 - q): the rate of going down, given that it is up."""
        availability = np.maximum(1 - self.values[DOWN], MIN_AVAILABILITY)
        hazard = CellAverages(self.edges, (self.values[OUTAGES] / availability)[None])
        # Cells are merged while the integral rises by under a thousandth, which bounds their number.
        rises = np.diff(np.floor(1000 * safe_log(hazard.cumulative[0]))) > 0
        kept = np.append(True, rises) | np.append(rises, True)
        first = np.flatnonzero(kept)[:-1]
        integrals = np.add.reduceat(hazard.values * hazard.widths, first, axis=1)
        merged = CellAverages.of_integrals(self.edges[kept], integrals)
        merged.values[:, -1] = hazard.values[:, -1]
        return merged

    def error_until(self, hours: float) -> float:
        """An estimate of the relative error in the outages up to then."""
        cells = np.arange(self.cells_at(np.array([hours]))[0] + 1)
        outages = CellAverages(self.edges, self.values[OUTAGES : OUTAGES + 1])
        rate, rises = outages.values[0, cells], outages.rises(cells)[0]
        widths = np.minimum(self.widths[cells], hours - self.edges[cells])
        total = float(outages.integral(np.array([hours]))[0, 0])
        if total < 1e-30:
            return 0.0
        # The mean of a product over a cell is taken as the product of the means.
        within_cells = float((rises * (rises / np.maximum(rate, 1e-300))) @ widths) / 24 / total
        return max(self.error, within_cells, self._drift(hours, total))

    def _drift(self, hours: float, total: float) -> float:
        """The error of carrying on with the last mean, if in truth that goes on changing as a power of the time."""
        end = self.solved_until
        if hours <= end:
            return 0.0
        early, late = (
            max(float(_mean_between(self.edges, self.values, until / 2, until)[OUTAGES]), 1e-300)
            for until in (end / 2, end)
        )
        times = np.geomspace(end, hours, 50)
        trend = late * (times / (0.75 * end)) ** np.clip(math.log2(late / early), -4, 1)
        excess = float(np.trapezoid(late - trend, times))
        return abs(excess) / max(total - excess, 1e-3 * total)


def _mean_between(edges: Array, values: Array, start: float, end: float) -> Array:
    """Under a Hann window, so that a part of a cycle at either end does not show."""
    position = np.clip((edges - start) / (end - start), 0, 1)
    weights = np.maximum(np.diff(position - np.sin(2 * np.pi * position) / (2 * np.pi)), 0.0)
    mean: Array = values[:, :-1] @ weights
    return mean


class VeselyLifetime(Lifetime):
    """The time to the first outage, as if outages came independently at Vesely's rate (Vesely, 1970).

    Curves can take megabytes and lifetimes are kept by the thousand, so it fetches them when they are needed.
    """

    rough = True

    def __init__(self, fetch: Callable[[], OutageCurves]) -> None:
        self.fetch = fetch

    def cumulative_hazard(self, hours: Array) -> Array:
        values: Array = _hazard_of(self).integral(np.minimum(hours, 1e250).ravel())[0]
        return values.reshape(np.shape(hours))

    def mean_until(self, hours: float) -> float:
        hazard = _hazard_of(self)
        inside = int(hazard.edges.searchsorted(hours))
        rates = np.maximum(hazard.values[0, :inside], 1e-300)
        widths = np.diff(hazard.edges[:inside], append=hours)
        survival = np.exp(-hazard.cumulative[0, :inside])
        mean = float(survival @ np.where(rates * widths < 1e-12, widths, -np.expm1(-rates * widths) / rates))
        return mean if mean < 1e290 else math.inf


# A mean life or a schedule reads all tiers in turn, many times over. So the hazards of all tiers must fit at once.
@cached(LRUCache(HAZARD_BYTES, lambda hazard: 4 * hazard.edges.nbytes), lock=threading.Lock())
def _hazard_of(life: VeselyLifetime) -> CellAverages:
    return life.fetch().hazard
