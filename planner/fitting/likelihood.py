"""Maximum likelihood with right censoring and left truncation.

A life adds its log failure rate if it failed, less the cumulative hazard between its entry and its end.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from planner.fields.uncertain_values import Z95
from planner.numerics.arrays import Array, Indices, Mask
from planner.numerics.lifetime import Lifetime

SHAPES = (0.01, 1000.0)
GRID = 4000


class UnfittableError(ValueError):
    """The data cannot carry a fit. The message says why."""


@dataclass(frozen=True)
class Lives:
    #: The age at the end, whether that end was a failure, and the age when watching began.
    hours: Array
    failed: Mask
    entry: Array
    #: How many lives each stands for, if not one.
    counts: Array | None = None

    def subset(self, rows: Indices) -> "Lives":
        counts = None if self.counts is None else self.counts[rows]
        return Lives(self.hours[rows], self.failed[rows], self.entry[rows], counts)

    @cached_property
    def weights(self) -> Array:
        return np.ones(len(self.hours)) if self.counts is None else self.counts

    @property
    def size(self) -> int:
        return round(float(self.weights.sum()))

    @property
    def exposure(self) -> float:
        """The hours that were watched."""
        return float(((self.hours - self.entry) * self.weights).sum())

    @cached_property
    def log_hours(self) -> Array:
        return np.log(self.hours)

    @cached_property
    def log_entry(self) -> Array:
        return np.log(self.entry[self.entry > 0])

    @cached_property
    def indicator(self) -> Array:
        """The event indicator: 1 for a failure, and 0 for a censored life; times its count."""
        return self.failed * self.weights

    @cached_property
    def failures(self) -> int:
        return round(float(self.indicator.sum()))


class ParameterEstimate(NamedTuple):
    #: Parameter -> its value, and the ends of its 95% interval.
    parameters: dict[str, tuple[float, float, float]]
    log_likelihood: float
    #: Between the logarithms of two parameters.
    correlation: float | None = None

    @property
    def values(self) -> dict[str, float]:
        return {name: value for name, (value, _, _) in self.parameters.items()}


def wald(log_value: float, variance: float) -> tuple[float, float, float]:
    """A positive parameter with its interval, which is symmetric in the logarithm."""
    if not (variance >= 0 and abs(log_value) < 69):
        raise UnfittableError("its likelihood has no clear maximum")
    spread = min(Z95 * math.sqrt(variance), 600)
    return math.exp(log_value), math.exp(log_value - spread), math.exp(log_value + spread)


def fit_exponential(lives: Lives) -> ParameterEstimate:
    count, mean = lives.failures, lives.exposure / lives.failures
    return ParameterEstimate({"mean_hours": wald(math.log(mean), 1 / count)}, -count * (math.log(mean) + 1))


class _Profile(NamedTuple):
    """At one shape: l with its two derivatives, log S, and the mean of log t under S's terms."""

    value: float
    slope: float
    curvature: float
    log_total: float
    mean: float


def fit_weibull(lives: Lives) -> ParameterEstimate:
    """For a given shape k the best scale is known, which leaves a concave function of k alone:

        l(k) = d log k - d log(S(k) / d) + (k - 1) Σ log t - d,    S(k) = Σ t^k - Σ entry^k

    The shape's interval is where l is within 1.92 of its top.
    """
    count, top = lives.failures, float(lives.log_hours.max())
    # Times are taken as shares of the longest, so that no power of one overflows.
    x, entry = lives.log_hours - top, lives.log_entry - top
    failed_sum, work = float(x @ lives.indicator), np.empty_like(x)

    @lru_cache
    def profile(shape: float) -> _Profile:
        late, terms = np.exp(shape * entry), np.exp(np.multiply(x, shape, out=work), out=work)
        if lives.counts is not None:
            late *= lives.counts[lives.entry > 0]
            terms *= lives.counts
        total = max(float(terms.sum() - late.sum()), 1e-300)
        terms *= x
        mean = float(terms.sum() - late @ entry) / total
        spread = float(terms @ x - (late * entry) @ entry) / total - mean * mean
        value = count * (math.log(shape * count / total) - 1 - top) + (shape - 1) * failed_sum
        return _Profile(
            value,
            count * (1 / shape - mean) + failed_sum,
            -count * (1 / shape**2 + spread),
            math.log(total),
            mean,
        )

    shape = _newton(lambda k: (profile(k).slope, profile(k).curvature), 1.0, *SHAPES)
    if shape in SHAPES:
        raise UnfittableError(
            "the likelihood has no maximum at any usable Weibull shape; more failures are needed"
        )
    best, _, curvature, log_total, mean = profile(shape)
    error = 1 / math.sqrt(max(-curvature, 1e-300))
    level, step = best - Z95**2 / 2, math.exp(min(Z95 * error / shape, 5))
    low = _newton(
        lambda k: (level - profile(k).value, -profile(k).slope), shape / step, SHAPES[0] / 10, shape
    )
    high = _newton(
        lambda k: (profile(k).value - level, profile(k).slope), shape * step, shape, SHAPES[1] * 10
    )
    log_scale = (log_total - math.log(count)) / shape
    variance = (1 / count + ((mean - log_scale) * error) ** 2) / shape**2
    correlation = (mean - log_scale) * error / shape / math.sqrt(variance)
    return ParameterEstimate(
        {"shape": (shape, low, high), "scale_hours": wald(log_scale + top, variance)}, best, correlation
    )


def _newton(
    function: Callable[[float], tuple[float, float]], x: float, lowest: float, highest: float
) -> float:
    """The root of a falling function that comes with its slope, or the bound beyond which it lies.

    SciPy's solvers use either the slope or a bracket. With both, this passes over the lives only a few times.
    """
    low, high = lowest, highest
    for _ in range(100):
        value, slope = function(x)
        low, high = (x, high) if value > 0 else (low, x)
        target = x - value / slope if slope < 0 else math.nan
        if abs(target - x) < 1e-7 * x:  # the step after this would be about its square
            return target
        x = target if low < target < high else math.sqrt(low * high)
        if high - low < 1e-12 * high:
            break
    return lowest if low == lowest else highest if high == highest else x


def _condensed(x: Array, counts: Array) -> tuple[Array, Array]:
    """Few points and weights over which any smooth function sums to what it does over all of `x`.

    Each value is shared among its three nearest nodes of an even grid, as quadratic interpolation weighs them.
    """
    if len(x) <= GRID or np.ptp(x) == 0:
        points, which = np.unique(x, return_inverse=True)
        return points, np.bincount(which, counts).astype(float)
    step = float(np.ptp(x)) / GRID
    place = (x - x.min()) / step + 1
    node = np.rint(place).astype(int)
    d = place - node
    shares = ((-1, d * (d - 1) / 2), (0, 1 - d * d), (1, d * (d + 1) / 2))
    weights = np.sum([np.bincount(node + side, share * counts, GRID + 3) for side, share in shares], axis=0)
    return (x.min() + step * (np.arange(GRID + 3) - 1))[weights != 0], weights[weights != 0]


def fit_by_search(
    lives: Lives,
    life: Callable[[float, float], Lifetime],
    log_densities: Callable[[float, float], float],
    start: dict[str, float],
) -> ParameterEstimate:
    """Two positive parameters, given the summed log density of the failures and the lifetime for each pair."""
    from scipy.optimize import minimize

    censored = _condensed(lives.log_hours[~lives.failed], lives.weights[~lives.failed])
    entered = _condensed(lives.log_entry, lives.weights[lives.entry > 0])

    def cost(logs: Array) -> float:
        if np.abs(logs).max() > 70:
            return 1e300
        first, second = np.exp(logs).tolist()
        cumulative_hazard = life(first, second).in_log_time
        with np.errstate(all="ignore"):
            value = (
                cumulative_hazard(censored[0]) @ censored[1]
                - cumulative_hazard(entered[0]) @ entered[1]
                - log_densities(first, second)
            )
        return float(value) / lives.failures if math.isfinite(value) else 1e300

    origin = np.clip(np.log(list(start.values())), -60, 60)
    settings = {
        "initial_simplex": [origin, *(origin + 0.2 * np.eye(2))],
        "xatol": 1e-8,
        "fatol": 1e-12,
        "maxiter": 2000,
    }
    found = minimize(cost, origin, method="Nelder-Mead", options=settings)
    hessian = _hessian(cost, found.x)
    if not found.success or np.abs(hessian).max() > 1e30 or np.linalg.eigvalsh(hessian)[0] < 1e-6:
        raise UnfittableError("its likelihood has no clear maximum")
    covariance = np.linalg.inv(hessian) / lives.failures
    variances = np.diag(covariance)
    parameters = {
        name: wald(value, variance) for name, value, variance in zip(start, found.x, variances, strict=True)
    }
    return ParameterEstimate(
        parameters, -float(found.fun) * lives.failures, float(covariance[0, 1] / np.sqrt(variances.prod()))
    )


def _hessian(function: Callable[[Array], float], x: Array, step: float = 1e-4) -> Array:
    """By central differences."""

    def across(a: Array, b: Array) -> float:
        return function(x + a + b) - function(x + a - b) - function(x - a + b) + function(x - a - b)

    steps = step * np.eye(len(x))
    return np.array([[across(a, b) / (4 * step**2) for a in steps] for b in steps])
