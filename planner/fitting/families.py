"""The distributions that are fitted. A parameter is named as its block's field, with _hours for a time."""

import math
from collections.abc import Callable

from planner.fitting.likelihood import Lives, ParameterEstimate, fit_by_search, fit_exponential
from planner.models.distributions.gamma import GammaLife
from planner.models.distributions.lognormal import LognormalLife


def _lognormal(lives: Lives, weibull: ParameterEstimate) -> ParameterEstimate:
    count, centre = lives.failures, float(lives.log_hours @ lives.indicator) / lives.failures
    scatter = float((lives.log_hours - centre) ** 2 @ lives.indicator) / count

    def log_densities(median: float, sigma: float) -> float:
        squares = (scatter + (centre - math.log(median)) ** 2) / (2 * sigma**2)
        return -count * (centre + math.log(sigma * math.sqrt(2 * math.pi)) + squares)

    start = {
        "median_hours": weibull.values["scale_hours"],
        "sigma": 1.3 / weibull.values["shape"],
    }
    return fit_by_search(lives, LognormalLife, log_densities, start)


def _gamma(lives: Lives, weibull: ParameterEstimate) -> ParameterEstimate:
    count, log_sum, total = (
        lives.failures,
        float(lives.log_hours @ lives.indicator),
        float(lives.hours @ lives.indicator),
    )

    def log_densities(shape: float, scale: float) -> float:
        return (shape - 1) * log_sum - total / scale - count * (shape * math.log(scale) + math.lgamma(shape))

    shape = weibull.values["shape"] ** 1.6
    return fit_by_search(
        lives,
        GammaLife,
        log_densities,
        {"shape": shape, "scale_hours": weibull.values["scale_hours"] / shape},
    )


#: Each takes the Weibull fit too, to start from.
FAMILIES: dict[str, Callable[[Lives, ParameterEstimate], ParameterEstimate]] = {
    "exponential": lambda lives, _: fit_exponential(lives),
    "weibull": lambda _, weibull: weibull,
    "lognormal": _lognormal,
    "gamma": _gamma,
}
