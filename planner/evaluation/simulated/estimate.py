"""Means over runs, with their standard errors and the bounds by which a requirement is judged."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from planner.evaluation.simulated.series import Series
from planner.metrics import MetricValues, complement_of
from planner.numerics.arrays import Array
from planner.numerics.timelines.runs import Cause, Log

#: A requirement holds if it does so by this many standard errors.
MARGIN = 2.0
#: With fewer outages, or fewer missed windows, a mean is far from normal. Its Poisson bound is used too.
FEW = 30
#: A window that uses its budget to within this share has not passed it. Times are rounded to ticks.
_ROUNDING = 1e-6


class Column(IntEnum):
    """What is noted of each run."""

    OUTAGES = 0
    HAS_OUTAGE = 1
    #: As a share of the run's requests.
    FAILED = 2
    #: As a share of the run's windows.
    BREACHED = 3
    CRASHES = 4
    RECYCLES = 5


_COLUMNS = {
    "expected_outages": Column.OUTAGES,
    "unreliability": Column.HAS_OUTAGE,
    "unavailability": Column.FAILED,
    "downtime_hours": Column.FAILED,
    "breach_chance": Column.BREACHED,
    "crashes": Column.CRASHES,
    "recycles": Column.RECYCLES,
}
_SHARES = [Column.HAS_OUTAGE, Column.FAILED, Column.BREACHED]


def poisson_bound(count: float) -> float:
    """The mean at which so few events or fewer have a chance of 2.5% (Garwood, 1936)."""
    from scipy.special import gammaincinv

    return float(gammaincinv(count + 1, 0.975))


@dataclass(frozen=True, eq=False)
class Estimate:
    """Of the service, or of one tier alone. A `kind` is the name of a metric without its tier."""

    runs: int
    means: Array
    #: The sums of the products of the columns' deviations from their means.
    scatter: Array
    horizon: float
    #: How many windows of a run the SLO judges.
    windows: int
    #: The share of a run's requests that fail even if no unit does.
    steady_loss: float
    #: The share that one outage would fail, if it came at the peak and took as long as the slowest repair.
    worst_loss: float

    @classmethod
    def of(cls, series: Series, logs: list[Log]) -> "Estimate":
        demand = series.steady.demand
        requests, windows = demand.requests.total or 1.0, len(demand.judged) if demand.slo else 0
        table = np.zeros((len(Column), series.runs))
        table[Column.OUTAGES] = series.outages()
        table[Column.HAS_OUTAGE] = table[Column.OUTAGES] > 0
        table[Column.FAILED] = series.lost_by_window @ np.full(demand.windows + 1, 1 / requests)
        if windows:
            table[Column.BREACHED] = (series.budget_used > 1 + _ROUNDING) @ np.full(windows, 1 / windows)
        for log in logs:
            table[Column.CRASHES] += log.counts.get(Cause.CRASHES, 0.0)
            table[Column.RECYCLES] += log.counts.get(Cause.RECYCLES, 0.0)
        means = table.mean(axis=1)
        table -= means[:, None]
        worst = min(max(log.longest_absence for log in logs) / demand.horizon / requests, 1.0)
        return cls(
            series.runs,
            means,
            table @ table.T,
            demand.horizon,
            windows,
            series.steady.lost.total / requests,
            worst,
        )

    def plus(self, other: "Estimate") -> "Estimate":
        """Over the runs of both (Chan, Golub and LeVeque, 1983)."""
        runs, gap = self.runs + other.runs, other.means - self.means
        return replace(
            self,
            runs=runs,
            means=self.means + gap * (other.runs / runs),
            scatter=self.scatter + other.scatter + np.outer(gap, gap) * (self.runs * other.runs / runs),
            worst_loss=max(self.worst_loss, other.worst_loss),
        )

    def corrected(self, rough: "Estimate", precise: "Estimate") -> "Estimate":
        """With another design as a control variate: `rough` is that design on these same runs, and `precise` on more.

        A mean that is smaller than the other design's moves in proportion, so that it stays above 0.
        """
        weights = np.where(self.means < rough.means, self.means / np.maximum(rough.means, 1e-300), 1.0)
        means = np.maximum(self.means + weights * (precise.means - rough.means), 0.0)
        means[_SHARES] = np.minimum(means[_SHARES], 1.0)
        return replace(self, means=means)

    def _scale(self, kind: str) -> float:
        return self.horizon if kind == "downtime_hours" else 1.0

    def value(self, kind: str) -> float:
        if other := complement_of(kind):
            return 1 - self.value(other)
        column = _COLUMNS[kind]
        mean = float(self.means[column])
        # A mean of shares that are all 1 can be off by rounding.
        return (1.0 if column in _SHARES and mean > 1 - 1e-12 else mean) * self._scale(kind)

    @cached_property
    def values(self) -> MetricValues:
        """Those of the metrics that a simulation of the service gives."""
        kinds = (
            "reliability",
            "unreliability",
            "expected_outages",
            "availability",
            "unavailability",
            "downtime_hours",
        )
        found: MetricValues = {kind: self.value(kind) for kind in kinds}
        return found | {"breach_chance": self.value("breach_chance") if self.windows else None}

    def _error_of(self, weights: Array) -> float:
        return math.sqrt(
            max(float(weights @ self.scatter @ weights), 0.0) / self.runs / max(self.runs - 1, 1)
        )

    def error(self, kind: str) -> float:
        kind = complement_of(kind) or kind
        return self._error_of(np.eye(len(Column))[_COLUMNS[kind]]) * self._scale(kind)

    def error_of_cost(self, outage_cost: float, downtime_cost: float) -> float:
        weights = np.zeros(len(Column))
        weights[[Column.OUTAGES, Column.FAILED]] = outage_cost, downtime_cost * self.horizon
        return self._error_of(weights)

    def reach_of_cost(
        self, outage_cost: float, downtime_cost: float, more: float = 1.0
    ) -> tuple[float, float]:
        """By how much the cost of the outages and the downtime may be lower, and higher."""
        below = above = MARGIN * self.error_of_cost(outage_cost, downtime_cost) / math.sqrt(more)
        if self.seen("expected_outages") * more < FEW:
            prices = {"expected_outages": outage_cost, "downtime_hours": downtime_cost}
            above = sum(
                price * (self.bounds(kind, more)[1] - self.value(kind)) for kind, price in prices.items()
            )
        return below, above

    def seen(self, kind: str) -> int:
        """How many events the metric's value rests on."""
        column = _COLUMNS[complement_of(kind) or kind]
        if column is Column.FAILED:
            column = Column.OUTAGES
        return round(
            float(self.means[column]) * self.runs * (self.windows if column is Column.BREACHED else 1)
        )

    def is_rare(self, kind: str) -> bool:
        return self.seen(kind) < FEW

    def bounds(self, kind: str, more: float = 1.0) -> tuple[float, float]:
        """The least and the most that the metric may be. With `more`, as they would be after so many times the runs."""
        if other := complement_of(kind):
            low, high = self.bounds(other, more)
            return 1 - high, 1 - low
        value, reach = self.value(kind), MARGIN * self.error(kind) / math.sqrt(more)
        above, column = reach, _COLUMNS[kind]
        if (seen := self.seen(kind) * more) < FEW:
            unseen = (poisson_bound(seen) - seen) / (self.runs * more)
            above = max(above, unseen * self._size_of_an_event(column) * self._scale(kind))
        return max(value - reach, 0.0), min(
            value + above, self._scale(kind) if column in _SHARES else math.inf
        )

    def _size_of_an_event(self, column: Column) -> float:
        """What one event adds to its run. A few outages say little of their length, so a long one is averaged in."""
        if column is Column.FAILED:
            lost = max(self.means[column] - self.steady_loss, 0.0) * self.runs
            return float(lost + self.worst_loss) / (self.seen("unavailability") + 1)
        return 1 / self.windows if column is Column.BREACHED else 1.0
