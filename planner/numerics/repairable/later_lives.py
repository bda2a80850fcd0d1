"""All of a unit's lives but the first, from the renewal equation of its starts: s = g + s * f.

g is the density of the second life's start, and f that of a whole cycle. Both are put on an even grid, and the equation
is solved by an exponentially damped Fourier transform. A sequence of grids, each longer than the last, follows the
curves as they grow smoother, until they have settled.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planner.numerics.arrays import Array
from planner.numerics.repairable.cells import CellAverages
from planner.numerics.repairable.exact_recycles import ExactRecycles
from planner.numerics.repairable.first_life import HIDDEN, FirstLife, Repair

MIN_POINTS, MAX_POINTS = 2**9, 2**19
#: Past the horizon the curves serve only the mean time to an outage, which is worth no larger grid than this.
CHEAP_POINTS = 2**13
#: A grid is so many times longer than the one before it, once it holds a few cycles.
GROWTH = 4
#: Steps across the narrowest feature of a life.
STEPS_PER_FEATURE = 16
#: The second difference, as a share of a curve's peak, up to which a step may grow.
SMOOTH = 0.01
#: Curves so near their long run have settled.
SETTLED = 5e-4
#: Until so many lives have ended, the later ones add less than that share.
FEW = 3e-4


class LaterLives(NamedTuple):
    #: Functions to add to those of the first life, up to `end`.
    rates: list[CellAverages]
    end: float
    #: Whether the limit on a grid's size has stopped them before the horizon.
    cut_short: bool
    error: float


class RenewalSolver:
    def __init__(self, first: FirstLife, fresh: FirstLife, repair: Repair) -> None:
        self.first, self.fresh, self.repair = first, fresh, repair
        self.long_run: Array = fresh.rates.cumulative[:, -1] / fresh.mean_cycle
        crashes, recycles = fresh.crashed[-1] > HIDDEN, fresh.recycled[-1] > HIDDEN
        self._shows = np.array([crashes, recycles] * 2) & (self.long_run > 0)
        self.exact = ExactRecycles(first, fresh, repair) if recycles and not repair.jitter else None

    def solve(self, horizon: float) -> LaterLives:
        length, wanted = self._first_cycles()
        step = max(wanted, length / MAX_POINTS)
        error = min(1e-3 * (step / wanted) ** 2, 1.0) if step > 2 * wanted else 0.0
        start = min(self.first.time_by_which(FEW), self.fresh.time_by_which(FEW))
        grids = [self._grid(*size) for size in self._early_grids(step, start)]
        last = 1e4 * max(horizon, length)
        while True:
            grids.append(self._grid(length, step))
            total = self._with_first_life(grids[-1])
            settled = self._settled_from(grids[-1], total)
            if settled < 0.75 * length:
                return LaterLives(self._joined(grids, start, settled), max(settled, start), False, error)
            step *= self._coarsening(total)
            finest = step
            if self.exact:
                step, finest = (
                    min(step, self.exact.period / 4),
                    min(step, self.exact.period / len(self.exact.cells)),
                )
            longer = GROWTH * length
            if longer / finest > CHEAP_POINTS:
                longer = min(longer, horizon + step, MAX_POINTS * finest)
            if longer <= length or (horizon <= length and longer < GROWTH * length) or length > last:
                return LaterLives(self._joined(grids, start, length), length, length < horizon, error)
            length = longer

    def _first_cycles(self) -> tuple[float, float]:
        """The length of a grid that shows every feature of the curves, and the step that those need."""
        fresh, repair = self.fresh, self.repair
        cycle, features = fresh.time_by_which(0.75), []
        if fresh.crashed[-1] > HIDDEN:
            quantiles = np.interp(np.linspace(0.02, 0.98, 9) * fresh.crashed[-1], fresh.crashed, fresh.edges)
            widths = quantiles[2:] - quantiles[:-2]
            # A peak at the very start is left to the shorter grids.
            features += [quantiles[6] - quantiles[2], *(2 * widths[widths < quantiles[:-2] / 2])]
        if fresh.recycled[-1] > FEW:
            cycle = repair.after + repair.jitter + repair.downtime
            features += [max(repair.jitter, repair.after / 100) / 2] if repair.jitter else []
        length = GROWTH * cycle
        return length, min(min(features, default=math.inf) / STEPS_PER_FEATURE, length / MIN_POINTS)

    def _early_grids(self, step: float, start: float) -> list[tuple[float, float]]:
        """The lengths and steps of shorter grids, down to a step that tells `start` from 0."""
        sizes: list[tuple[float, float]] = []
        while step > max(start, self.first.edges[1]):
            step /= 8
            sizes.insert(0, (MIN_POINTS * step, step))
        return sizes

    def _coarsening(self, total: Array) -> float:
        last_quarter = total[:, -total.shape[1] // 4 :]
        bends = np.abs(np.diff(last_quarter, 2)).max(axis=1) / np.maximum(last_quarter.max(axis=1), 1.0)
        return min(max(math.sqrt(SMOOTH / max(bends.max(initial=0.0), 1e-9)), 1.0), GROWTH)

    def _with_first_life(self, grid: CellAverages) -> Array:
        """The rows that show, in the grid's whole cells, as multiples of their long run."""
        total = grid.values[:, :-1].copy()
        reach = int(grid.edges.searchsorted(self.first.edges[-1])) + 1
        edges = grid.edges[:reach]
        total[:, : len(edges) - 1] += np.diff(self.first.rates.integral(edges)) / np.diff(edges)
        relative: Array = total[self._shows] / self.long_run[self._shows, None]
        return relative

    def _settled_from(self, grid: CellAverages, total: Array) -> float:
        unsettled = np.flatnonzero((np.abs(total - 1) > SETTLED).any(axis=0))
        return float(grid.edges[unsettled.max(initial=-1) + 1])

    def _grid(self, length: float, step: float) -> CellAverages:
        from scipy.fft import irfft, next_fast_len, rfft

        points = math.ceil(length / step)
        size = next_fast_len(2 * points + 8, real=True)
        # The transform wraps around; damping by 1e-12 over its length makes what wraps vanish.
        damping = np.exp(-np.arange(points + 4) * (28 / size))

        def transform(masses: Array) -> Array:
            transformed: Array = rfft(masses * damping[: masses.shape[-1]], size)
            return transformed

        def renewals(begun: Callable[[FirstLife], Array]) -> Array:
            cycle = transform(_on_grid(self.fresh.edges, begun(self.fresh), step, points))
            if self.first is self.fresh:
                return cycle / (1 - cycle)
            return transform(_on_grid(self.first.edges, begun(self.first), step, points)) / (1 - cycle)

        starts = renewals(lambda life: life.renewed)
        if self.exact:
            starts -= renewals(lambda life: life.replaced)
        reach = min(points, math.ceil(self.fresh.edges[-1] / step))
        one_life = np.diff(self.fresh.rates.integral(step * np.arange(reach + 1.0)))
        masses = np.zeros((len(one_life), points))
        for row in np.flatnonzero(one_life.any(axis=1)):
            found = irfft(starts * transform(one_life[row]), size)[:points] / damping[:points]
            found[np.abs(found) < HIDDEN * one_life[row].sum()] = 0.0  # the transform's rounding
            # What the grid's weights make negative is taken from the next cells, so that the total stays.
            masses[row] = np.diff(np.maximum.accumulate(np.append(0.0, found.cumsum())))
        return CellAverages.of_integrals(step * np.arange(points + 1.0), masses)

    def _joined(self, grids: list[CellAverages], start: float, end: float) -> list[CellAverages]:
        """Each time from the finest grid that reaches it."""
        edges, values = [np.zeros(1)], [np.zeros((len(self.long_run), 1))]
        for grid in grids:
            if start < grid.edges[-1]:
                first = grid.cells_at(np.array([start]))[0]
                edges.append(np.append(start, grid.edges[first + 1 : -1]))
                values.append(grid.values[:, first:-1])
                start = grid.edges[-1]
        on_grids = CellAverages(np.append(np.concatenate(edges), start), np.hstack([*values, values[0]]))
        return [on_grids, self.exact.until(end)] if self.exact else [on_grids]


def _on_grid(edges: Array, begun: Array, step: float, points: int) -> Array:
    """When the next life begins, as chances at the grid's points. `begun` is the chance by each of `edges`.

    Each time is shared among the four points around it, with the weights of cubic interpolation. Sharing it between two
    would add variance with each cycle, so that units would fall out of step sooner than they do.
    """
    last = edges[begun.searchsorted(begun[-1] * (1 - 1e-13))]
    nodes = step * np.arange(min(math.ceil(last / step), points + 1) + 1.0)
    cuts = np.union1d(edges[edges < nodes[-1]], nodes)
    masses = np.diff(np.interp(cuts, edges, begun)) / 2
    used = np.flatnonzero(masses)
    # Two Gauss points stand for an even spread over each piece.
    gauss = cuts[used] + np.diff(cuts)[used] * (0.5 + np.array([[-0.5], [0.5]]) / math.sqrt(3))
    position = gauss.ravel() / step
    node = np.minimum(position.astype(int), points + 1)
    x, masses = position - node, np.tile(masses[used], 2)
    # The first cell has no point before it, and takes two.
    bend = np.where(node > 0, x * (x - 1) / 6, 0.0)
    before, after = bend * (2 - x), bend * (1 + x)
    weights = before, 1 - x - 2 * before + after, x + before - 2 * after, after
    chances = np.zeros(len(nodes) + 4)
    for offset, weight in enumerate(weights):
        chances += np.bincount(node + offset, masses * weight, len(chances))
    return chances[1 : points + 5]
