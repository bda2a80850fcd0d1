"""Array types, and conversions between probabilities and cumulative hazards that lose no digits."""

import math
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# exp() of anything in this range is an ordinary float.
LOG_RANGE = 700.0
TINY = 1e-304


def safe_log(values: Array) -> Array:
    return np.log(np.maximum(values, TINY))


def safe_exp(values: Array) -> Array:
    return np.exp(np.minimum(values, LOG_RANGE))


def hazard_from(failure: Array, survival: Array) -> Array:
    """-log(survival), taken from whichever of the two probabilities is the small one."""
    return np.where(survival > 0.5, -np.log1p(-np.minimum(failure, 0.5)), -safe_log(survival))


def log_failure(hazard: Array) -> Array:
    """log(1 - exp(-hazard)), accurate at both ends."""
    return -hazard_from(np.exp(-hazard), -np.expm1(-hazard))


def hazard_of(reliability: float) -> float:
    """-log(reliability). Near 1 it goes by the decimal digits, since the float has lost those of 1 - R."""
    if reliability < 0.5:
        return -math.log(reliability)
    return abs(math.log1p(float(Decimal(repr(reliability)) - 1)))
