"""Lives from any lifetime, by inversion: a life ends where the cumulative hazard H reaches an exponential draw."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from planner.numerics.arrays import Array, safe_log
from planner.numerics.lifetime import ConstantRate, Lifetime
from planner.numerics.renewal import is_past_precision

#: The table has log t at equal steps of log H. The chance of a draw outside it is about 1e-10.
_LEVELS = np.linspace(-23.0, 3.7, 8193)
_STEP = _LEVELS[1] - _LEVELS[0]
_REFINEMENTS = 3


@lru_cache(maxsize=256)
def life_of(life: Lifetime, age: float, longest: float) -> Callable[[Array], Array]:
    """A function from exponential draws to the remaining lives at `age`. Lives past `longest` need not be exact."""
    if isinstance(life, ConstantRate):
        return lambda draws: draws * (1 / life.rate if life.rate else math.inf)
    log_hours = _inverse(life.interpolant, age, 2 * longest)
    rises = np.append(np.diff(log_hours), 0.0)

    def lives(draws: Array) -> Array:
        position = np.clip((np.log(draws) - _LEVELS[0]) / _STEP, 0, len(_LEVELS) - 1)
        index = position.astype(np.intp)
        hours: Array = np.exp(log_hours[index] + (position - index) * rises[index])
        return hours

    return lives


def _inverse(life: Lifetime, age: float, longest: float) -> Array:
    """Each pass evaluates the curve at the last pass's answers too, so a steep part of it gets many points."""
    spent = life.cumulative_hazard_at(age) if age else 0.0
    x = math.log(longest) + np.linspace(-35, 0, 2049)
    if age and is_past_precision(spent, life.cumulative_hazard_at(age + longest)):
        return np.full(len(_LEVELS), x[0])
    found: Array = x
    for _ in range(_REFINEMENTS):
        x = np.union1d(x, found[::4])
        levels = np.maximum.accumulate(
            safe_log(np.minimum(life.cumulative_hazard(age + np.exp(x)) - spent, 1e300))
        )
        found = np.interp(_LEVELS, levels, x)
    return found
