"""From weighted outage times to a smooth lifetime, and to resamples of it."""

import math

import numpy as np

from planner.models.block import REPLICATES
from planner.numerics.arrays import Array, Indices, hazard_from, safe_log
from planner.numerics.lifetime import Lifetime, Tabulated
from planner.numerics.piecewise import Piecewise

BATCHES = REPLICATES + 1
BINS_PER_LOG_HOUR = 8192
# A knot needs this many outages, and this rise of log H or of log time, since the knot before it.
KNOT_OUTAGES, KNOT_RISE, KNOT_WAIT = 48, 0.04, 0.03
# Beyond its knots the curve follows the slope over this rise of log H.
END_RISE = 0.7


class Tally:
    """Outages by batch, in fine bins of log time."""

    def __init__(self) -> None:
        self._keys: list[Indices] = [np.zeros(0, dtype=int)]
        self._sums: list[Array] = [np.zeros((2, 0))]
        self._loose = 0

    def add(self, hours: Array, weights: Array, batches: Indices) -> None:
        self._keys.append(np.ceil(safe_log(hours) * BINS_PER_LOG_HOUR).astype(int) * BATCHES + batches)
        self._sums.append(np.array([weights, np.ones(len(weights))]))
        self._loose += len(weights)
        if self._loose > 2_000_000:
            self._merge()

    def _merge(self) -> None:
        keys, place = np.unique(np.concatenate(self._keys), return_inverse=True)
        self._sums = [
            np.array([np.bincount(place, row, len(keys)) for row in np.hstack(self._sums)], dtype=float)
        ]
        self._keys, self._loose = [keys], 0

    def bins(self) -> tuple[Array, Array, Array]:
        """Each bin's end in log time, its weight in each batch, and its count of outages."""
        self._merge()
        bins, place = np.unique(self._keys[0] // BATCHES, return_inverse=True)
        weights = np.zeros((len(bins), BATCHES))
        weights[place, self._keys[0] % BATCHES] = self._sums[0][0]
        return (
            bins / BINS_PER_LOG_HOUR,
            weights,
            np.bincount(place, self._sums[0][1], len(bins)).astype(float),
        )


class Estimate:
    """A simulation's outcome. Each batch's weights, with what is left alive in it, add up to 1."""

    def __init__(self, tally: Tally, alive: Array, known_until: float, bound: float, horizon: float) -> None:
        """`bound` stands in for the chance of an outage by `known_until` if too few were seen."""
        self.known_until = known_until
        x, weights, counts = tally.bins()
        failure = weights.cumsum(axis=0)
        survival = alive + np.vstack([weights[:0:-1].cumsum(axis=0)[::-1], np.zeros(BATCHES)])[: len(x)]
        seen = counts.cumsum()
        enough = (seen <= counts.sum() - KNOT_OUTAGES) | (alive.mean() > 1e-3)
        usable = np.flatnonzero((x <= math.log(known_until)) & (survival.mean(axis=1) > 1e-5) & enough)
        pooled = safe_log(hazard_from(failure.mean(axis=1), survival.mean(axis=1)))
        knots = usable[_knots(x[usable], pooled[usable], seen[usable], horizon)]
        self.is_bound = len(knots) < 2
        if self.is_bound:
            self.known_until = known_until if known_until < math.inf else math.exp(x[-1]) if len(x) else 1.0
            self.x = math.log(self.known_until) + np.array([-1.0, 0.0])
            guess = np.minimum(max(bound, float(weights.sum()) / BATCHES), 0.4) * np.array(
                [[1 / math.e], [1.0]]
            )
            self.failure = guess * (np.arange(BATCHES) == 0) * BATCHES
            self.survival = 1 - self.failure
        else:
            self.x, self.failure, self.survival = x[knots], failure[knots], survival[knots]

    def _log_hazard(self, batches: Array) -> Array:
        share = batches / batches.sum()
        return safe_log(hazard_from(self.failure @ share, self.survival @ share))

    def lifetime(self, replicate: int | None) -> Lifetime:
        """A replicate is half of the batches, picked by a row of a Hadamard matrix.

        Such a half differs from the whole by as much as the whole differs from the truth.
        """
        y = self._log_hazard(np.ones(BATCHES))
        rise = y - y[0]
        low = min(int(rise.searchsorted(END_RISE)), len(y) - 1)
        high = max(int(rise.searchsorted(rise[-1] - END_RISE)) - 1, 0)
        if replicate is not None:
            half = np.bitwise_count(np.arange(BATCHES) & (replicate + 1)) % 2
            y = np.maximum.accumulate(np.clip(self._log_hazard(half.astype(float)), y - 3, y + 3))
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

    def relative_errors(self, until: float, smallest: float) -> tuple[float, float]:
        """The relative standard error of F at `until`, and its typical one before. Below `smallest` none counts."""
        mean = self.failure.mean(axis=1)
        errors = np.sqrt((self.failure / np.maximum(mean, 1e-300)[:, None]).var(axis=1, ddof=1) / BATCHES)
        last = min(int(self.x.searchsorted(math.log(until))), len(mean) - 1)
        if mean[last] < smallest:
            return 0.0, 0.0
        wanted = errors[: last + 1][mean[: last + 1] >= smallest]
        return float(errors[max(last - 1, 0) : last + 1].max()), float(np.sqrt((wanted**2).mean()))


def _knots(x: Array, log_hazard: Array, seen: Array, horizon: float) -> list[int]:
    """Knots close enough to follow each wave of failures, and one at the horizon, where F is read the most."""
    knots: list[int] = []
    index = int(seen.searchsorted(4 * KNOT_OUTAGES))
    at_horizon = int(x.searchsorted(math.log(horizon), side="right")) - 1
    while index < len(seen):
        knots.append(index)
        rise = KNOT_RISE * max(1.0, -log_hazard[index] / 3)
        risen = log_hazard.searchsorted(log_hazard[index] + rise)
        # Where the curve is nearly level, the next wave may be near, so time alone calls for a knot.
        waited = max(
            x.searchsorted(x[index] + KNOT_WAIT), log_hazard.searchsorted(log_hazard[index] + rise / 10)
        )
        following = int(max(index + 1, seen.searchsorted(seen[index] + KNOT_OUTAGES), min(risen, waited)))
        index = at_horizon if index < at_horizon < following else following
    if len(knots) > 1 and knots[-1] != at_horizon:
        knots[-1] = len(seen) - 1
    return knots
