"""The schedules of one tier that could be the best for the goal."""

import math
from collections.abc import Iterator
from functools import cache, lru_cache

import numpy as np

from planner import limits
from planner.maintenance.optimal import criteria
from planner.maintenance.optimal.best_times import LEVELS, BestTimes, counts_of
from planner.metrics import Metric, Source, described
from planner.models.outages import outages_of
from planner.numerics.arrays import Array, Mask
from planner.numerics.repairable.curves import Totals
from planner.study.design import Design
from planner.study.schedule_goal import Demands, has_short_windows, restart_price

HAZARD, OLDEST_AGE = "hazard", "oldest age"
#: What the restart times minimise: `HAZARD`, `OLDEST_AGE`, or a sum with these weights.
Measure = str | Totals
#: Totals come from tables and from unrefined times. A total that is higher by up to this factor may still win.
ROUGHNESS = 1.02


def _measure_of(metric: Metric) -> Measure | None:
    """What to choose restart times by, to get the best value of a metric. None if the prices decide."""
    match metric.source:
        case Source.OUTAGES:
            return Totals(outages=1)
        case Source.DOWNTIME:
            return Totals(downtime=1)
        case Source.REPAIRS:
            return Totals(**{metric.name: 1})
        case Source.LIFETIME if metric.adds_over_tiers:
            return HAZARD
        case Source.LIFETIME | Source.MODEL:
            return OLDEST_AGE
    return None


class Candidates:
    """The schedules for a design of one tier.

    A schedule is known by a number: its count of restarts times `len(measures)`, plus the index of its measure.
    """

    def __init__(self, design: Design) -> None:
        ((name, self.tier),) = design.tiers.items()
        self.design, self.demands = design, Demands.of(design, name, self.tier)
        self.price = restart_price(design, self.tier)
        #: Restarts are free, so every further one would be better. Each window then gets at most one.
        self.one_in_a_window = not self.demands.are_bounded and has_short_windows(design)
        self.by = cache(self._best_times)
        self.method = outages_of(self.tier.block)
        wanted = (_measure_of(described(kind)) for kind in sorted(self.demands.kinds))
        self.measures = list(dict.fromkeys(self.simplified(each) for each in (self._prices, *wanted) if each))

    @property
    def _prices(self) -> Totals:
        design = self.design
        if self.method.needs_restore_time:
            return Totals(outages=design.outage_cost + design.downtime_cost * (self.tier.restore_time or 0.0))
        priced = self.method.counts_repairs and self.method.rates(design.context(), 0.0).values[-1].any()
        return Totals(design.downtime_cost, design.outage_cost, cost=float(priced))

    def simplified(self, measure: Measure) -> Measure:
        """Measures that rank all times in the same order become equal. With no prices, the outages are minimised."""
        if isinstance(measure, str):
            return measure
        if not any(measure) or self.method.needs_restore_time:
            return Totals(outages=1)
        return Totals(*(weight / max(measure) for weight in measure))

    def _best_times(self, measure: Measure) -> BestTimes:
        tier, context = self.tier, self.design.context()
        if isinstance(measure, Totals):
            criterion = criteria.weighted_sum(tier, context, measure)
        else:
            criterion = (criteria.cumulative_hazard if measure == HAZARD else criteria.oldest_age)(
                tier, context
            )
        return BestTimes(self.design, tier, criterion, self.one_in_a_window)

    def rough_count(self) -> float:
        """About how many restarts cost the least, if they were evenly spaced and could come at any time."""
        horizon = self.design.horizon
        counts = np.geomspace(1, limits.OPTIMAL_RESTARTS, 60)
        stretch = criteria.weighted_sum(self.tier, self.design.context(), self._prices).fresh(
            horizon / counts
        )
        cheapest = float(counts[(counts * (self.price + stretch)).argmin()])
        return max(cheapest, horizon / (self.tier.restart_every or math.inf))

    def times(self, schedule: int) -> Array:
        count, measure = divmod(schedule, len(self.measures))
        return self.by(self.measures[measure]).times(count)

    def is_coarse(self, schedule: int) -> bool:
        count, measure = divmod(schedule, len(self.measures))
        return self.by(self.measures[measure]).is_coarse(count)

    @property
    def has_an_endless_front(self) -> bool:
        """Whether one of several objectives gains by every further restart."""
        bounded = map(self.demands.bounds, range(len(self.demands.objectives)))
        return len(self.demands.objectives) > 1 and not all(bounded) and not self.one_in_a_window

    def _totals(self, measure: Measure, level: int) -> Array:
        """By the number of restarts, up to the level's last."""
        return np.concatenate([self.by(measure).totals(each) for each in range(level + 1)])

    def _costs(self, level: int) -> Array:
        totals = self._totals(self.measures[0], level)
        priced = np.where(totals < math.inf, max(self._prices) * np.minimum(totals, 1e250), math.inf)
        costs: Array = priced + self.price * np.arange(len(totals))
        return costs

    def _may_gain(self, measure: Measure, best: Array) -> Mask:
        times = self.by(measure)
        gains: Mask = best > times.floor * (1 + 2 * times.tolerance) + 1e-290
        return gains

    def of_level(self, level: int) -> Iterator[list[int]]:
        """For each number of restarts that could matter: its schedules, with the cheapest first."""
        worthwhile = np.full(LEVELS[level] + 1, bool(self.demands.reversed))
        for measure in self.measures:
            totals = self._totals(measure, level)
            fewer = np.append(math.inf, np.minimum.accumulate(totals)[:-1])
            worthwhile |= (totals <= ROUGHNESS * fewer) & self._may_gain(measure, fewer)
        if (
            self.demands.kinds == {"total_cost"}
            and not self.demands.reversed
            and not self.demands.requirements
        ):
            costs = self._costs(level)
            worthwhile &= costs <= costs.min() * (ROUGHNESS + self.by(self.measures[0]).tolerance)
        possible = np.array([self._totals(measure, level) < math.inf for measure in self.measures])
        for count in counts_of(level):
            if worthwhile[count] and possible[:, count].any():
                yield (count * len(self.measures) + np.flatnonzero(possible[:, count])).tolist()

    def goes_on_after(self, level: int) -> bool:
        """Whether still more restarts could be of use."""
        if self.by(self.measures[0]).most <= LEVELS[level]:
            return False
        best = [self._totals(measure, level).min(keepdims=True) for measure in self.measures]
        return bool(self.demands.reversed) or any(map(self._may_gain, self.measures, best))

    def is_past_the_least_cost(self, level: int) -> bool:
        floor = max(self._prices) * self.by(self.measures[0]).floor
        return bool(self.price * (LEVELS[level] + 1) + floor >= self._costs(level).min() or not self.price)


@lru_cache(maxsize=128)
def candidates_of(design: Design) -> Candidates:
    return Candidates(design)
