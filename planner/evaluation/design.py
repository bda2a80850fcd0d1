"""One design -> its schedule and metrics."""

import math
from collections.abc import Collection, Iterable

from planner.evaluation.metrics import mean_life, system_metrics, tier_metrics
from planner.evaluation.tier import TierOutcome
from planner.maintenance.policies import held_schedule, plan_schedule
from planner.maintenance.schedule import Schedule
from planner.metrics import SYSTEM, MetricValues, kind_of, tier_of
from planner.study.design import Design
from planner.study.goal import WORST
from planner.study.study import Tier


class Evaluation:
    """Each part is worked out when it is first asked for."""

    def __init__(
        self,
        design: Design,
        replicate: int | None = None,
        beside: "Evaluation | None" = None,
        held: Schedule | None = None,
    ) -> None:
        """Tiers that fare just as in `beside` are not worked out again. A schedule that is `held` is not planned."""
        self.design = design
        self.context = design.context(replicate)
        self.schedule: Schedule = (
            held_schedule(design, self.context, held) if held else plan_schedule(design, self.context)
        )
        self.tiers: dict[str, TierOutcome] = {}
        for name, tier in design.tiers.items():
            known, times = beside and beside.tiers[name], self.schedule.times_of(name)
            if known and known.tier is tier and known.is_as_in(design, times):
                self.tiers[name] = known
            else:
                self.tiers[name] = TierOutcome(name, design, self.context, times)

    def changed_tiers(self, other: Design) -> list[Tier]:
        """Those of another design that it does not share with this one."""
        return [tier for name, tier in other.tiers.items() if tier is not self.design.tiers[name]]

    def metrics(self, names: Iterable[str] | None = None) -> MetricValues:
        """Every metric, or at least those in `names`."""
        kinds = None if names is None else _kinds_by_tier(names)
        outcomes = list(self.tiers.values())
        values = system_metrics(outcomes, self.design, kinds and kinds[""])
        own = sum(rolling.total for outcome in outcomes for rolling in outcome.own_restarts)
        values["rejuvenations"] = len(self.schedule.occasions) + own
        if kinds is None or "min_reliability" in kinds[""]:
            values["min_reliability"] = self.schedule.lowest[0] if self.schedule.curve.names else None
        values = {name: values[name] for name in SYSTEM if name in values}
        resources = dict.fromkeys(name for outcome in outcomes for name in outcome.footprint.uses)
        for resource in resources:
            values[f"uses.{resource}"] = sum(
                outcome.footprint.uses.get(resource, 0.0) for outcome in outcomes
            )
        for name, outcome in self.tiers.items():
            if kinds is None or name in kinds:
                found = self._tier_metrics(outcome, None if kinds is None else frozenset(kinds[name])) | {
                    f"uses.{resource}": outcome.footprint.uses.get(resource, 0.0) for resource in resources
                }
                values |= {f"{name}.{metric}": value for metric, value in found.items()}
        return {
            name: value if value is None or abs(value) < WORST else None for name, value in values.items()
        }

    def _tier_metrics(self, outcome: TierOutcome, kinds: Collection[str] | None) -> MetricValues:
        key = kinds, self.design.outage_cost, self.design.downtime_cost
        if key not in outcome.known_metrics:
            outcome.known_metrics[key] = tier_metrics(outcome, self.design, kinds)
        return outcome.known_metrics[key]

    def bounds(self, metric: str, value: float | None) -> tuple[float, float]:
        outcomes = (outcome for name, outcome in self.tiers.items() if tier_of(metric) in (None, name))
        return bounds_of_metric(metric, value, outcomes)


def bounds_of_metric(
    metric: str, value: float | None, outcomes: Iterable[TierOutcome]
) -> tuple[float, float]:
    """The least and the most that a metric of these tiers may be, with or without a value. NaN if it has none."""
    if value is not None:
        return value, value
    if kind_of(metric) == "uses":  # by an option that was not chosen
        return 0.0, 0.0
    if kind_of(metric) != "mttf_hours":
        return math.nan, math.nan
    return mean_life(tuple(outcome.life for outcome in outcomes))[1], WORST


def _kinds_by_tier(names: Iterable[str]) -> dict[str, set[str]]:
    kinds: dict[str, set[str]] = {"": set()}
    for name in names:
        kinds.setdefault(tier_of(name) or "", set()).add(kind_of(name))
    return kinds
