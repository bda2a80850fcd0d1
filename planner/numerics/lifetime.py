"""The distribution of a time to first outage: all that scheduling and search know of a model.

Where a curve is slow to evaluate, log H is interpolated against log t by piecewise Chebyshev polynomials. Means are
integrals of R, by adaptive Gauss-Legendre quadrature in log time.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from planner.compat import ReleasedLifetime
from planner.numerics import piecewise
from planner.numerics.arrays import LOG_RANGE, Array, safe_exp, safe_log
from planner.numerics.piecewise import Piecewise
from planner.numerics.quadrature import integrate

# Tables hold log H against log t, for H from 1e-108 to 90. Digits matter from 1e-33 to 30.
LOG_CUMULATIVE_HAZARD_RANGE = (-250.0, 4.5)
TOLERANCE = 1e-10
ROUGH_TOLERANCE = 1e-4

# Log times that span all floats, and are densest around one hour.
_SURVEY = np.sinh(np.linspace(-1, 1, 101) * math.asinh(LOG_RANGE / 4)) * 4 * (1 - 1e-9)
# The first panel edges of a table, and of the integral for a mean, in scales from the location.
_GUIDE = np.array([-300, -100, -34, -16, -8, -4, -2, -0.7, 0.5, 1.7, 3, 4.5, 7, 12, 30, 100, 300])
_MEAN_GUIDE = np.array([-38, -22, -12, -6, -3, -1.5, -0.5, 0, 0.5, 1, 2, 4, 8, 16, 32, 64, 128, 256])


class Lifetime(ReleasedLifetime, ABC):
    """A subclass gives the cumulative hazard H = -log R, and inherits the rest.

    H keeps the digits of both ends: F = -expm1(-H) when failure is rare, R = exp(-H) when survival is.
    """

    #: The curve has corners or noise, so methods that rely on smoothness must not be used.
    rough = False
    #: The relative error that the numerics had to leave, where they fell short of their tolerance.
    error = 0.0
    #: Past this many hours the curve is extrapolated.
    known_until = math.inf

    @abstractmethod
    def cumulative_hazard(self, hours: Array) -> Array: ...

    def inherit_quality(self, parts: Iterable["Lifetime"]) -> None:
        for part in parts:
            self.rough |= part.rough
            self.error = max(self.error, part.error)
            self.known_until = min(self.known_until, part.known_until)

    def failure(self, hours: ArrayLike) -> Array:
        """The probability of an outage by each of `hours`."""
        return -np.expm1(-self.cumulative_hazard(np.array(hours, dtype=float, ndmin=1)))

    def reliability(self, hours: ArrayLike) -> Array:
        return np.exp(-self.cumulative_hazard(np.array(hours, dtype=float, ndmin=1)))

    def cumulative_hazard_at(self, hours: float) -> float:
        """The cumulative hazard at one time."""
        return float(self.cumulative_hazard(np.array([hours]))[0])

    def in_log_time(self, log_hours: Array) -> Array:
        """The cumulative hazard at exp(log_hours)."""
        return self.cumulative_hazard(np.exp(log_hours))

    def cumulative_hazard_and_slope(self, log_hours: Array) -> tuple[Array, Array]:
        """H, and its slope in log time: dH/d(log t) = t·h(t), where h is the failure rate."""
        return self.tabulated.cumulative_hazard_and_slope(log_hours)

    @cached_property
    def location_and_scale(self) -> tuple[float, float]:
        """Of the log of the lifetime, roughly: where H reaches 1, and over what width it grows by a factor of e.

        It only tells the numerics where to look.
        """
        x = _SURVEY
        level = min(1.0, self.in_log_time(x[-1:])[0] / 2)
        for _ in range(4):
            cumulative_hazard = self.in_log_time(x)
            after = min(max(int(cumulative_hazard.searchsorted(level)), 1), len(x) - 1)
            low, high = x[after - 1 : after + 1]
            start, end = safe_log(cumulative_hazard[after - 1 : after + 1])
            if end - start < 2:
                break
            x = np.linspace(low, high, 33)
        width = (high - low) / max(end - start, 1e-9)
        centre = low + (math.log(max(level, 1e-300)) - start) * width
        return float(np.clip(centre, low, high)), float(min(width, 20.0))

    @cached_property
    def tabulated(self) -> "Lifetime":
        """The same curve as a table, which is cheap to evaluate and can be differentiated."""
        return tabulate(lambda x: safe_log(self.in_log_time(x)), self)

    @cached_property
    def interpolant(self) -> "Lifetime":
        """The form to use for many evaluations at single times: the table, unless corners would spoil it."""
        return self if self.rough else self.tabulated

    @cached_property
    def mean(self) -> float:
        """The mean time to first outage: infinite if the outage may never come, NaN if it is unknown."""
        return self.mean_until(math.inf)

    def mean_until(self, hours: float) -> float:
        """The integral of R from 0 to `hours`."""
        end = min(math.log(hours), LOG_RANGE)
        if end == LOG_RANGE and self.in_log_time(np.array([end]))[0] < 600:
            return math.inf
        centre, width = self.location_and_scale
        centre = min(centre, end)
        guide = np.concatenate([centre + _MEAN_GUIDE, centre + _MEAN_GUIDE * width, [end]])
        edges = np.unique(
            np.clip(guide if width < 0.2 or width > 1.5 else guide[: len(_MEAN_GUIDE)], -LOG_RANGE, end)
        )
        _, integrals = integrate(
            lambda x: np.exp(x - self.in_log_time(x)), edges, 1e-9 if self.rough else 1e-12
        )
        return float(integrals.sum())


class ClosedForm(Lifetime):
    """A lifetime that is cheap and exact as it stands, and so needs no table."""

    @abstractmethod
    def cumulative_hazard_and_slope(self, log_hours: Array) -> tuple[Array, Array]: ...

    @cached_property
    def tabulated(self) -> Lifetime:
        return self


class ConstantRate(ClosedForm):
    def __init__(self, rate: float) -> None:
        self.rate = rate

    def cumulative_hazard(self, hours: Array) -> Array:
        return self.rate * np.minimum(hours, 1e300 / max(self.rate, 1.0))

    def cumulative_hazard_at(self, hours: float) -> float:
        return self.rate * hours

    def cumulative_hazard_and_slope(self, log_hours: Array) -> tuple[Array, Array]:
        cumulative_hazard = self.in_log_time(log_hours)
        return cumulative_hazard, cumulative_hazard

    @cached_property
    def mean(self) -> float:
        return 1 / self.rate if self.rate else math.inf


class Tabulated(ClosedForm):
    """log H as a piecewise polynomial of log t, which is nearly straight wherever F is small."""

    def __init__(self, curve: Piecewise) -> None:
        self.curve = curve
        self.error = curve.error

    def cumulative_hazard(self, hours: Array) -> Array:
        return np.where(hours > 0, self.in_log_time(safe_log(hours)), 0.0)

    def in_log_time(self, log_hours: Array) -> Array:
        return safe_exp(self.curve(log_hours))

    def cumulative_hazard_at(self, hours: float) -> float:
        if hours <= 0:
            return 0.0
        exponent = self.curve.at(math.log(hours))
        return math.exp(exponent if exponent < LOG_RANGE else LOG_RANGE)

    def cumulative_hazard_and_slope(self, log_hours: Array) -> tuple[Array, Array]:
        value, slope = self.curve.with_slope(log_hours)
        cumulative_hazard = np.exp(np.minimum(value, 600.0))
        return cumulative_hazard, cumulative_hazard * np.maximum(slope, 0.0)

    @cached_property
    def mean(self) -> float:
        mean = self.mean_until(math.inf)
        x = np.linspace(self.location_and_scale[0], self.curve.edges[-1], 200)
        cumulative_hazard = self.in_log_time(x)
        far_tail = np.exp(x - cumulative_hazard)[cumulative_hazard > 60].sum() * (x[1] - x[0])
        # With so heavy a tail the mean lies where the table has no digits.
        return math.nan if far_tail > 1e-7 * mean and not self.rough else mean


def tolerance_factor(log_cumulative_hazard: Array) -> Array:
    """By how much a tolerance widens where F or R is too small to be of use."""
    beyond = np.maximum((-76 - log_cumulative_hazard) / 5, (log_cumulative_hazard - 3.4) * 14)
    return safe_exp(np.clip(beyond, 0, 14))


def tabulate(
    log_cumulative_hazard: Callable[[Array], Array], like: Lifetime, finest: float = TOLERANCE
) -> Lifetime:
    """Tabulate log H as a function of log t. `like` tells where to look, and passes on its quality."""
    floor, ceiling = LOG_CUMULATIVE_HAZARD_RANGE
    centre, width = like.location_and_scale
    guide = np.unique(np.clip(np.append(centre + width * _GUIDE, [-np.inf, np.inf]), -LOG_RANGE, LOG_RANGE))
    survey = log_cumulative_hazard(guide)
    if survey[-1] <= floor:
        return ConstantRate(0.0)
    first = max(int(np.argmax(survey > floor)) - 1, 0)
    last = int(np.argmax(survey > ceiling)) if survey.max() > ceiling else len(guide) - 1
    strictest = ROUGH_TOLERANCE if like.rough else finest

    def tolerance(values: Array) -> Array:
        outside = (values.max(axis=1) <= floor) | (values.min(axis=1) > max(ceiling, survey[0] + 1))
        return np.where(outside, np.inf, np.minimum(strictest * tolerance_factor(values).min(axis=1), 1e-2))

    table = Tabulated(
        piecewise.fit(log_cumulative_hazard, guide[first : max(last, first + 1) + 1], tolerance)
    )
    table.inherit_quality([like])
    return table
