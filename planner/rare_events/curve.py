"""From weighted outage times to a smooth lifetime, and to resamples of it.

The weighted empirical distribution is read at a few knots, and log H is interpolated between them by a monotone cubic
in log time. Standard errors come from the scatter between batches of runs, by balanced repeated replication.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from planner.numerics.arrays import Array, Indices, cumulative_hazard_from, safe_log
from planner.numerics.lifetime import Lifetime, Tabulated
from planner.numerics.piecewise import Piecewise
from planner.rare_events import tuning
from planner.rare_events.tally import Tally
from planner.rare_events.tuning import BATCHES, REPLICATES


@dataclass
class CurveEstimate:
    """A simulation's outcome: the chances of failure and of survival at some knots, by batch."""

    #: The knots, in log time.
    x: Array
    failure: Array
    survival: Array
    known_until: float
    is_approximate: bool = False

    @classmethod
    def of(cls, tally: Tally, alive: Array, known_until: float, approximation: float, horizon: float) -> Self:
        """If too few outages were seen for a curve, `approximation` is taken as the chance of one by `known_until`."""
        # The curve may be level up to these, with no outage near to place a knot on.
        marks = np.array([hours for hours in (horizon, known_until) if hours < math.inf])
        x, weights, counts = tally.bins(marks)
        weights, alive = _adding_up(weights, alive)
        failure = weights.cumsum(axis=0)
        survival = alive + np.vstack([weights[:0:-1].cumsum(axis=0)[::-1], np.zeros(BATCHES)])
        seen = counts.cumsum()
        enough = (seen <= counts.sum() - tuning.KNOT_OUTAGES) | (alive.mean() > tuning.OPEN_END_SURVIVAL)
        usable = np.flatnonzero(
            (x <= math.log(known_until)) & (survival.mean(axis=1) > tuning.MIN_KNOT_SURVIVAL) & enough
        )
        pooled = safe_log(cumulative_hazard_from(failure.mean(axis=1), survival.mean(axis=1)))
        knots = usable[_knots(x[usable], pooled[usable], seen[usable], horizon)]
        if len(knots) >= 2:
            return cls(x[knots], failure[knots], survival[knots], known_until)
        until = known_until if known_until < math.inf else math.exp(x[-1])
        met = float(failure[x <= math.log(until)].mean(axis=1).max(initial=0))
        guess = min(max(approximation, met), tuning.MAX_APPROXIMATION) * np.array([[1 / math.e], [1.0]])
        # All of it goes into one batch, which gives it a standard error as large as itself.
        guess = np.where(np.arange(BATCHES) == 0, guess * BATCHES, 0.0)
        return cls(math.log(until) + np.array([-1.0, 0.0]), guess, 1 - guess, until, is_approximate=True)

    def continue_steadily(self, until: float) -> None:
        """Add knots up to `until`, at each batch's mean outage rate over the second half of what is known."""
        hours, cumulative_hazard = np.exp(self.x), cumulative_hazard_from(self.failure, self.survival)
        if self.is_approximate or hours[-1] >= until:
            return
        half = min(int(hours.searchsorted(hours[-1] / 2)), len(hours) - 2)
        rate = (cumulative_hazard[-1] - cumulative_hazard[half]) / (hours[-1] - hours[half])
        later = np.geomspace(hours[-1], until, 2 + int(tuning.STEADY_KNOTS * math.log(until / hours[-1])))[1:]
        # Survival is carried on as a whole. Batch by batch, the rate's noise would bias it upwards.
        added = (later - hours[-1])[:, None] * rate.mean()
        lost = self.survival[-1] * -np.expm1(-added)
        lost += self.survival[-1] * np.exp(-added) * (later - hours[-1])[:, None] * (rate - rate.mean())
        usable = (self.survival[-1] * np.exp(-added)).mean(axis=1) > tuning.MIN_KNOT_SURVIVAL
        self.x = np.append(self.x, np.log(later[usable]))
        self.failure = np.vstack([self.failure, (self.failure[-1] + lost)[usable]])
        self.survival = np.vstack([self.survival, (self.survival[-1] - lost)[usable]])

    def _log_cumulative_hazard(self, batches: Array) -> Array:
        share = batches / batches.sum()
        return safe_log(cumulative_hazard_from(self.failure @ share, self.survival @ share))

    def lifetime(self, replicate: int | None) -> Lifetime:
        """A replicate is half of the batches, picked by a row of a Hadamard matrix.

        Such a half differs from the whole by as much as the whole differs from the truth.
        """
        y = self._log_cumulative_hazard(np.ones(BATCHES))
        rise = y - y[0]
        low = min(int(rise.searchsorted(tuning.END_RISE)), len(y) - 1)
        high = max(int(rise.searchsorted(rise[-1] - tuning.END_RISE)) - 1, 0)
        if replicate is not None:
            half = np.bitwise_count(np.arange(BATCHES) & (replicate + 1)) % 2
            resampled, limit = self._log_cumulative_hazard(half.astype(float)), tuning.MAX_RESAMPLE_SHIFT
            y = np.maximum.accumulate(np.clip(resampled, y - limit, y + limit))
        x = self.x
        # Neither end may be flatter than a constant failure rate.
        before, after = (
            max((y[low] - y[0]) / (x[low] - x[0]), 1.0),
            max((y[-1] - y[high]) / (x[-1] - x[high]), 1.0),
        )
        x = np.concatenate([[x[0] - 1 / before], x, [x[-1] + 1 / after]])
        life = Tabulated(Piecewise.monotone(x, np.concatenate([[y[0] - 1], y, [y[-1] + 1]])))
        life.rough, life.known_until = True, self.known_until
        return life

    def error_at(self, hours: float) -> float:
        """The relative standard error of F as results report it. Between two knots, both have a part in it."""
        whole, *halves = (self.lifetime(each).failure(hours)[0] for each in (None, *range(REPLICATES)))
        return math.sqrt(np.square(np.array(halves) / max(whole, 1e-300) - 1).mean())

    def largest_error(self, since: float, until: float, smallest: float) -> float:
        """The largest relative standard error of F between two times, where F is at least `smallest`."""
        x = np.log([max(since, 1e-300), until]) - 1 / tuning.BINS_PER_LOG_HOUR
        first, last = np.minimum(self.x.searchsorted(x), len(self.x) - 1)
        failure = self.failure[first : last + 1]
        mean = failure.mean(axis=1)
        errors = np.sqrt((failure / np.maximum(mean, 1e-300)[:, None]).var(axis=1, ddof=1) / BATCHES)
        return float(np.where(mean >= smallest, errors, 0.0).max())


def _adding_up(weights: Array, alive: Array) -> tuple[Array, Array]:
    """Scale each batch to a total of 1. The difference is noise of common outages, so rare ones keep their weights."""
    common = np.minimum(weights.mean(axis=1).cumsum() / tuning.COMMON_CHANCE, 1.0)
    lacking = 1 - alive - weights.sum(axis=0)
    scale = np.maximum(lacking / np.maximum(alive + common @ weights, 1e-300), -1)
    weights, alive = weights * (1 + common[:, None] * scale), alive * (1 + scale)
    totals = np.maximum(alive + weights.sum(axis=0), 1e-300)
    return weights / totals, alive / totals


def _knots(x: Array, log_cumulative_hazard: Array, seen: Array, horizon: float) -> Indices:
    """Knots close enough to follow each wave of failures, and one at the horizon, where F is read the most."""
    knots: list[int] = []
    index = int(seen.searchsorted(tuning.FIRST_KNOT_OUTAGES))
    at_horizon = int(x.searchsorted(math.log(horizon), side="right")) - 1
    while index < len(seen):
        knots.append(index)
        rise = tuning.KNOT_RISE * max(1.0, -log_cumulative_hazard[index] / tuning.SPARSE_KNOTS_BELOW)
        risen = log_cumulative_hazard.searchsorted(log_cumulative_hazard[index] + rise)
        # Where the curve is nearly level, the next wave may be near, so time alone calls for a knot.
        waited = max(
            x.searchsorted(x[index] + tuning.KNOT_WAIT),
            log_cumulative_hazard.searchsorted(
                log_cumulative_hazard[index] + rise / tuning.LEVEL_RISE_DIVISOR
            ),
        )
        following = int(
            max(index + 1, seen.searchsorted(seen[index] + tuning.KNOT_OUTAGES), min(risen, waited))
        )
        index = at_horizon if index < at_horizon < following else following
    if len(knots) > 1 and knots[-1] < len(seen) - 1:
        # The last knot moves to the very end, unless it is the horizon's.
        knots = [*(knots if knots[-1] == at_horizon else knots[:-1]), len(seen) - 1]
    return _with_corners(x, log_cumulative_hazard, np.array(knots, dtype=int))


def _with_corners(x: Array, log_cumulative_hazard: Array, knots: Indices) -> Indices:
    """Add knots where the curve bends between two, as it does at a rolling restart."""
    for _ in range(tuning.CORNER_PASSES if len(knots) > 1 else 0):
        inside = np.arange(knots[0], knots[-1])
        deviation = np.abs(
            log_cumulative_hazard[inside] - np.interp(x[inside], x[knots], log_cumulative_hazard[knots])
        )
        worst = np.repeat(np.maximum.reduceat(deviation, knots[:-1] - knots[0]), np.diff(knots))
        knots = np.union1d(knots, inside[(deviation == worst) & (deviation > tuning.KNOT_DEVIATION)])
    return knots
