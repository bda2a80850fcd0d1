"""One design -> its schedule and metrics."""

import math
from collections.abc import Collection, Iterable
from functools import cached_property

from planner.evaluation.metrics import mean_life, system_metrics, tier_metrics
from planner.evaluation.simulated.plan import ServicePlan
from planner.evaluation.simulated.simulation import Sampling, Simulated, simulated
from planner.evaluation.simulated.work import Workload
from planner.evaluation.tier import TierOutcome, zone_outcome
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
        sampling: Sampling | None = None,
        control: "Evaluation | None" = None,
    ) -> None:
        """Tiers that fare just as in `beside` are not worked out again. A schedule that is `held` is not planned.

        A simulation of the service takes the runs of a search, unless `sampling` names others. Those are fewer than
        the answer's. So a design that is compared with the answer has that as its `control`, or is `beside` it: its
        figures are then corrected by what the answer's own would be off on the same runs.
        """
        self.design, self._sampling, self._control = design, sampling, control or beside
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

    @classmethod
    def for_answer(cls, design: Design) -> "Evaluation":
        return cls(design, sampling=Sampling.for_answer(design))

    @property
    def sampling(self) -> Sampling:
        return self._sampling or Sampling.for_search(self.design)

    @cached_property
    def plan(self) -> ServicePlan:
        return ServicePlan.of(self.design, self.tiers, self.context)

    @cached_property
    def _own_runs(self) -> Simulated:
        return simulated(self.plan, self.sampling)

    @cached_property
    def simulated(self) -> Simulated:
        control = self._control
        if control and control.sampling.is_reported and not self.sampling.is_reported:
            return self._own_runs.corrected(simulated(control.plan, self.sampling), control.simulated)
        return self._own_runs

    @cached_property
    def priced_parts(self) -> list[TierOutcome]:
        """The tiers, and the shared zones. Those count once, however many tiers they hold."""
        zones = self.design.study.zones
        return [
            *self.tiers.values(),
            *([zone_outcome(zones.zone, self.context)] * zones.count if zones else []),
        ]

    def changed_tiers(self, other: Design) -> list[Tier]:
        """Those of another design that it does not share with this one."""
        return [tier for name, tier in other.tiers.items() if tier is not self.design.tiers[name]]

    def seconds_for_a_run_of(self, other: Design) -> float:
        """Roughly, to simulate another design once. The tiers that it shares with this one have been simulated."""
        workload, has_other_zones = Workload.of(self.plan), other.study.zones != self.design.study.zones
        changed = (
            part
            for tier, part in zip(self.plan.tiers, workload.parts, strict=False)
            if other.tiers[tier.name] is not self.design.tiers[tier.name] or (tier.zones and has_other_zones)
        )
        return sum(map(workload.seconds_of, changed)) + workload.sweep_seconds

    def makes_sense_as(self, other: Design) -> bool:
        """Whether another design is free of conflicts. Only what differs from this one is looked at."""
        return not any(any(part.conflicts()) for part in self.changed_tiers(other)) and not any(
            other.zone_conflicts()
        )

    def can_turn_out_as(self, other: Design) -> bool:
        """Whether the same design can be solved with other inputs. Nobody chooses those, so it may be overloaded."""
        return all(tier.can_be_solved for tier in self.changed_tiers(other)) and not any(
            other.zone_conflicts()
        )

    def metrics(self, names: Collection[str] | None = None) -> MetricValues:
        """Every metric, or at least those in `names`."""
        kinds = None if names is None else _kinds_by_tier(names)
        outcomes, is_simulated = self.priced_parts, self._needs_simulation(names)
        values = system_metrics(outcomes, self.design, kinds and kinds[""], self._risk(None, is_simulated))
        values |= self._slo(None, is_simulated)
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
                own_kinds = None if kinds is None else frozenset(kinds[name])
                found = (
                    self._slo(name, is_simulated)
                    | self._tier_metrics(outcome, own_kinds, self._risk(name, is_simulated))
                    | {
                        f"uses.{resource}": outcome.footprint.uses.get(resource, 0.0)
                        for resource in resources
                    }
                )
                values |= {f"{name}.{metric}": value for metric, value in found.items()}
        return {
            name: value if value is None or abs(value) < WORST else None for name, value in values.items()
        }

    def _needs_simulation(self, names: Collection[str] | None) -> bool:
        design = self.design
        if not design.simulates_service:
            return False
        if names is None:
            # An SLO that the goal does not read must not slow a search down, so only the answer has its metric.
            return (
                design.is_coupled or self.sampling.is_reported or self._needs_simulation(design.goal.metrics)
            )
        return any(map(design.simulates_metric, names))

    def _risk(self, tier: str | None, is_simulated: bool) -> MetricValues | None:
        """The outages and the downtime of a coupled design. None for any other, where they are computed."""
        if not self.design.is_coupled:
            return None
        values = self.simulated.estimates[tier].values if is_simulated else {}
        return {name: value for name, value in values.items() if name != "breach_chance"} | {
            "mttf_hours": None
        }

    def _slo(self, tier: str | None, is_simulated: bool) -> MetricValues:
        if not (is_simulated and self.design.study.slo):
            return {}
        return {"breach_chance": self.simulated.estimates[tier].values["breach_chance"]}

    def _tier_metrics(
        self, outcome: TierOutcome, kinds: Collection[str] | None, risk: MetricValues | None
    ) -> MetricValues:
        if risk is not None:
            return tier_metrics(outcome, self.design, kinds, risk)
        key = kinds, self.design.outage_cost, self.design.downtime_cost
        if key not in outcome.known_metrics:
            outcome.known_metrics[key] = tier_metrics(outcome, self.design, kinds)
        return outcome.known_metrics[key]

    def simulation_error(self, metric: str) -> float:
        """The standard error that the runs of the service leave in one of its simulated metrics."""
        estimate, design = self._own_runs.of(metric), self.design
        if kind_of(metric) == "total_cost":
            return estimate.error_of_cost(design.outage_cost, design.downtime_cost)
        return estimate.error(kind_of(metric))

    def bounds(self, metric: str, value: float | None, more: float = 1.0) -> tuple[float, float]:
        """The least and the most that a metric may be. With `more`, as if it were simulated so many times as long."""
        if value is not None and self.design.simulates_metric(metric):
            estimate, design = self._own_runs.of(metric), self.design
            if kind_of(metric) != "total_cost":
                return estimate.bounds(kind_of(metric), more)
            below, above = estimate.reach_of_cost(design.outage_cost, design.downtime_cost, more)
            return value - below, value + above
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
