"""All of a unit's lives but the first, from the renewal equation of its starts: s = g + s * f.

g is the density of the second life's start, and f that of a whole cycle. Both are put on an even grid, and the equation
is solved by an exponentially damped Fourier transform. A sequence of grids, each longer than the last, follows the
curves as they grow smoother, until they have settled.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.numerics.arrays import Array
from planner.numerics.repairable.cells import CellAverages
from planner.numerics.repairable.first_life import (
    IN_RECYCLING,
    INSTANT,
    RECYCLE,
    FirstLife,
    Repair,
    hours_in_recycling,
)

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
#: The transform's rounding hides what is this small beside the rest.
HIDDEN = 1e-9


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
        #: With no jitter, recycles come at exact times until the first crash: this far apart.
        self.period = repair.after + repair.downtime if recycles and not repair.jitter else None

    def solve(self, horizon: float) -> LaterLives:
        length, step = self._first_cycles()
        start = min(self.first.time_by_which(FEW), self.fresh.time_by_which(FEW))
        grids = [self._grid(*size) for size in self._early_grids(length, step, start)]
        wanted, error, last = step, 0.0, 1e4 * max(horizon, length)
        step = self._aligned(max(step, length / MAX_POINTS))
        if step > 2 * wanted:
            error = min(1e-3 * (step / wanted) ** 2, 1.0)
        while True:
            grids.append(self._grid(length, step))
            total = self._with_first_life(grids[-1])
            end = self._settled_from(grids[-1], total)
            if end < 0.75 * length:
                return self._joined(grids, start, max(end, start), False, error)
            step = self._aligned(step * self._coarsening(total))
            longer = GROWTH * length
            if longer / step > CHEAP_POINTS:
                longer = min(longer, horizon + step, MAX_POINTS * step)
            if (longer <= 1.001 * length and (length >= horizon or longer < horizon)) or length > last:
                return self._joined(grids, start, length, length < horizon, error)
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
            features.append(max(repair.jitter, repair.after / 100) / 2 if repair.jitter else repair.after)
        length = GROWTH * cycle
        return length, min(min(features, default=math.inf) / STEPS_PER_FEATURE, length / MIN_POINTS)

    def _early_grids(self, length: float, step: float, start: float) -> list[tuple[float, float]]:
        """The lengths and steps of shorter grids, down to a step that tells `start` from 0."""
        sizes: list[tuple[float, float]] = []
        step = max(step, length / MAX_POINTS)
        while step > max(start, self.first.edges[1]):
            length, step = MIN_POINTS * step / 8, step / 8
            sizes.insert(0, (length, self._aligned(step)))
        return sizes

    def _aligned(self, step: float) -> float:
        """Exact times stay exact only on the grid's points."""
        if self.period is None:
            return step
        return self.period / math.ceil(self.period / step - 1e-6)

    def _coarsening(self, total: Array) -> float:
        last_quarter = total[:, -total.shape[1] // 4 :]
        bends = np.abs(np.diff(last_quarter, 2)).max(axis=1) / np.maximum(last_quarter.max(axis=1), 1e-300)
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

        origin = (self.first.opens + self.repair.downtime) % step if self.period else 0.0
        origin = origin if INSTANT < origin / step < 1 - 1e-6 else 0.0
        points = math.ceil((length - origin) / step)
        size = next_fast_len(2 * points + 8, real=True)
        # The transform wraps around; damping by 1e-12 over its length makes what wraps vanish.
        damping = np.exp(-np.arange(points + 4) * (28 / size))

        def transform(masses: Array) -> Array:
            transformed: Array = rfft(masses * damping[: masses.shape[-1]], size)
            return transformed

        cycle = transform(_on_grid(self.fresh, 0.0, step, points))
        is_fresh = self.first is self.fresh and not origin
        starts = (cycle if is_fresh else transform(_on_grid(self.first, origin, step, points))) / (1 - cycle)
        after_a_crash = starts
        if self.period:
            exact, (times, chances) = np.zeros(points + 4), self._exact_recycles(origin + step * (points + 3))
            nodes = np.rint((times + self.repair.downtime - origin) / step).astype(int)
            exact[nodes[nodes < len(exact)]] = chances[nodes < len(exact)]
            after_a_crash = starts - transform(exact)
        reach = min(points, math.ceil(self.fresh.edges[-1] / step))
        one_life = np.diff(self.fresh.rates.integral(step * np.arange(reach + 1.0)))
        masses = np.zeros((len(one_life), points))
        for row in np.flatnonzero(one_life.any(axis=1)):
            source = after_a_crash if row in (RECYCLE, IN_RECYCLING) else starts
            found = irfft(source * transform(one_life[row]), size)[:points] / damping[:points]
            found[np.abs(found) < HIDDEN * one_life[row].sum()] = 0.0
            # What the grid's weights make negative is taken from the next cells, so that the total stays.
            masses[row] = np.diff(np.maximum.accumulate(np.append(0.0, found.cumsum())))
        edges = origin + step * np.arange(points + 1.0)
        if origin:
            edges, masses = np.append(0.0, edges), np.pad(masses, ((0, 0), (1, 0)))
        return CellAverages.of_integrals(edges, masses)

    def _exact_recycles(self, end: float) -> tuple[Array, Array]:
        """The times of the recycles that come before any crash, and the chance of each."""
        period = self.period or math.inf
        numbers = np.arange(max(math.ceil((end - self.first.opens) / period), 0))
        chances = self.first.recycled[-1] * min(self.fresh.recycled[-1], 1.0) ** numbers
        return (self.first.opens + period * numbers)[chances > HIDDEN], chances[chances > HIDDEN]

    def _joined(
        self, grids: list[CellAverages], start: float, end: float, cut_short: bool, error: float
    ) -> LaterLives:
        """Each time from the finest grid that reaches it."""
        edges, values = [np.zeros(1)], [np.zeros((len(self.long_run), 1))]
        for grid in grids:
            if start < grid.edges[-1]:
                first = grid.cells_at(np.array([start]))[0]
                edges.append(np.append(start, grid.edges[first + 1 : -1]))
                values.append(grid.values[:, first:-1])
                start = grid.edges[-1]
        rates = [CellAverages(np.append(np.concatenate(edges), start), np.hstack([*values, values[0]]))]
        times, chances = (each[1:] for each in self._exact_recycles(end)) if self.period else ((), ())
        if len(times):
            rates.append(_recycles_at(np.asarray(times), np.asarray(chances), self.repair.downtime))
        return LaterLives(rates, end, cut_short, error)


def _recycles_at(times: Array, chances: Array, downtime: float) -> CellAverages:
    corners = np.column_stack([times, times * (1 + INSTANT)]).ravel()
    recycled = np.append(0.0, chances.cumsum()).repeat(2)[1:-1]
    edges = np.unique(np.concatenate([[0.0], corners, corners + downtime]))
    integrals = np.zeros((4, len(edges) - 1))
    integrals[RECYCLE] = np.diff(np.interp(edges, corners, recycled))
    integrals[IN_RECYCLING] = hours_in_recycling(edges, corners, recycled, downtime)
    return CellAverages.of_integrals(edges, integrals)


def _on_grid(life: FirstLife, origin: float, step: float, points: int) -> Array:
    """When the next life begins, as chances at the grid's points.

    Each time is shared among the four points around it, with the weights of cubic interpolation. Sharing it between two
    would add variance with each cycle, so that units would fall out of step sooner than they do.
    """
    last = life.edges[life.renewed.searchsorted(life.renewed[-1] * (1 - 1e-13))]
    nodes = origin + step * np.arange(min(math.ceil((last - origin) / step), points + 1) + 1.0)
    cuts = np.union1d(life.edges[life.edges < nodes[-1]], nodes)
    masses = np.diff(np.interp(cuts, life.edges, life.renewed)) / 2
    used = np.flatnonzero(masses)
    # Two Gauss points stand for an even spread over each piece.
    gauss = cuts[used] + np.diff(cuts)[used] * (0.5 + np.array([[-0.5], [0.5]]) / math.sqrt(3))
    position = np.maximum((gauss.ravel() - origin) / step, 0.0)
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
