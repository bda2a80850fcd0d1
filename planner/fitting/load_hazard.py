"""A cluster server's failure rate b exp(αX + βY), from its busy time X and its own request rate Y.

Within a row X is taken to grow evenly, and Y to be constant. The log likelihood is concave in (log b, α, β).
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from planner.fields.uncertain_values import Z95
from planner.fitting.history import Load
from planner.fitting.likelihood import Lives, ParameterEstimate, UnfittableError, wald
from planner.numerics.arrays import Array

BASE_RATE, AGEING, LOAD_EFFECT = _NAMES = ("base_rate_per_hour", "ageing_per_hour", "load_effect_hours")


def fit_load_hazard(lives: Lives, load: Load) -> ParameterEstimate:
    """Without a load effect if the rate never varies, as it then cannot be told from the base rate."""
    if not load.busy_to.any():
        raise UnfittableError("no row has any busy time")
    varies = load.rates.std() > 1e-9 * load.rates.mean()
    return _fit(lives, load, [AGEING, LOAD_EFFECT] if varies else [AGEING])


def without_negative_effects(lives: Lives, load: Load, free: ParameterEstimate) -> dict[str, float]:
    """The likeliest values with no effect below 0. To hold one effect at 0 moves the other values too."""
    best = free
    if _has_negative(free):
        effects = [name for name in free.parameters if name != BASE_RATE]
        fewer = [
            _fit(lives, load, kept) for size in range(len(effects)) for kept in combinations(effects, size)
        ]
        best = max((fit for fit in fewer if not _has_negative(fit)), key=lambda fit: fit.log_likelihood)
    return dict.fromkeys(free.parameters, 0.0) | best.values


def _has_negative(estimate: ParameterEstimate) -> bool:
    return min(estimate.values.values()) < 0


class _Point(NamedTuple):
    log_likelihood: float
    gradient: Array
    information: Array


class _Likelihood:
    """As a function of θ = (log b, α, β), with X and Y scaled to at most 1."""

    def __init__(self, lives: Lives, load: Load) -> None:
        self.scales = np.array([1.0, load.busy_to.max(), load.rates.max() or 1.0])
        self.exposure = (lives.hours - lives.entry) * lives.weights
        self._at_entry = np.column_stack([np.ones(len(load.rates)), load.busy_from, load.rates]) / self.scales
        self._busy_gain = (load.busy_to - load.busy_from) / self.scales[1]
        self._sum_at_failures = lives.indicator @ self._at_entry
        self._sum_at_failures[1] += self._busy_gain @ lives.indicator

    def at(self, theta: Array) -> _Point:
        total, mean, variance = _moments(np.clip(theta[1] * self._busy_gain, -300, 300))
        cumulative_hazard = self.exposure * np.exp(np.minimum(self._at_entry @ theta, 300)) * total
        middle = self._at_entry.copy()
        middle[:, 1] += self._busy_gain * mean
        information = (middle.T * cumulative_hazard) @ middle
        information[1, 1] += cumulative_hazard @ (self._busy_gain**2 * variance)
        value = float(self._sum_at_failures @ theta - cumulative_hazard.sum())
        return _Point(value, self._sum_at_failures - cumulative_hazard @ middle, information)


def _moments(growth: Array) -> tuple[Array, Array, Array]:
    """The integral of exp(growth u) over u from 0 to 1, and the mean and variance of u under that weight."""
    small = np.abs(growth) < 1e-3
    z = np.where(small, 1.0, growth)
    return (
        np.where(small, 1 + growth / 2 + growth**2 / 6, np.expm1(z) / z),
        np.where(small, 0.5 + growth / 12, -1 / np.expm1(-z) - 1 / z),
        np.where(small, 1 / 12, 1 / z**2 - 0.25 / np.sinh(z / 2) ** 2),
    )


def _fit(lives: Lives, load: Load, effects: Sequence[str]) -> ParameterEstimate:
    """Newton's method over the base rate and these effects. A step is halved until it goes uphill."""
    likelihood = _Likelihood(lives, load)
    free = [_NAMES.index(name) for name in (BASE_RATE, *effects)]
    theta = np.array([np.log(lives.failures / likelihood.exposure.sum()), 0.0, 0.0])
    point = likelihood.at(theta)
    for _ in range(100):
        information = point.information[np.ix_(free, free)]
        if np.linalg.cond(information) > 1e13:
            break
        step = np.zeros(len(theta))
        step[free] = np.linalg.solve(information, point.gradient[free])
        if np.abs(step).max() < 1e-7:
            errors = np.sqrt(np.diag(np.linalg.inv(information))) / likelihood.scales[free]
            values = (theta / likelihood.scales)[free]
            return ParameterEstimate(
                _with_intervals(effects, values.tolist(), errors.tolist()), point.log_likelihood
            )
        floor = point.log_likelihood - 1e-12 * abs(point.log_likelihood)
        while (
            not (point := likelihood.at(theta + step)).log_likelihood >= floor and np.abs(step).max() > 1e-12
        ):
            step /= 2
        theta = theta + step
    raise UnfittableError("its likelihood has no clear maximum")


def _with_intervals(
    effects: Sequence[str], values: list[float], errors: list[float]
) -> dict[str, tuple[float, float, float]]:
    found = {BASE_RATE: wald(values[0], errors[0] ** 2)}
    for name, value, error in zip(effects, values[1:], errors[1:], strict=True):
        found[name] = value, value - Z95 * error, value + Z95 * error
    return found
