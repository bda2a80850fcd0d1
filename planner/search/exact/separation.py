"""A goal rewritten as sums over tiers, if that is possible. A product of probabilities becomes a sum of logarithms."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from planner import limits
from planner.metrics import Metric, Source, described, names_from, tier_of
from planner.models.interfaces import restarts_itself
from planner.numerics.arrays import Array, Mask
from planner.study.goal import ROUNDING, WORST, Requirement, objectives_of
from planner.study.space import Space
from planner.study.study import THRESHOLD_POLICIES, Study, Tier
from planner.study.tree import alternatives
from planner.study.uncertain_inputs import confidence_of
from planner.study.variables import count

SHARED_DOWNTIME = "the search added up the tiers' restart_downtime, though restarts at one time count once"


class Column(NamedTuple):
    """A quantity times `sign`, so that less is better. With `tier` it is that tier's metric, and 0 in the others."""

    quantity: str
    sign: int
    tier: str | None = None


class Downtime(NamedTuple):
    """The part of a total cost that does not add over tiers, because the tiers' availabilities multiply."""

    #: The column of log_down, and its sign.
    column: int
    sign: int
    #: The cost of being down for the whole horizon.
    price: float


class Criterion(NamedTuple):
    """An objective or a requirement: a rising function of its columns, at most `limit`."""

    column: int
    limit: float = math.inf
    downtime: Downtime | None = None

    def of(self, sums: Array) -> Array:
        if self.downtime is None:
            return sums[:, self.column]
        column, sign, price = self.downtime
        return sums[:, self.column] - sign * price * np.expm1(-sign * sums[:, column])


@dataclass
class Separation:
    horizon: float
    columns: list[Column] = field(default_factory=list)
    objectives: list[Criterion] = field(default_factory=list)
    #: The requirements on the system, as terms and as they were written.
    requirements: list[Criterion] = field(default_factory=list)
    system_rules: list[Requirement] = field(default_factory=list)
    tier_rules: dict[str, list[Requirement]] = field(default_factory=dict)
    #: What decides between equally good combinations, where restarts are chosen too.
    tie_break: Criterion | None = None

    @classmethod
    def of(cls, study: Study) -> "Separation":
        self = cls(study.horizon)
        for metric, maximize in objectives_of(study.goal):
            self.objectives.append(self._term(study, metric, not maximize))
        for rule in study.goal.require:
            if tier := tier_of(rule.metric):
                self.tier_rules.setdefault(tier, []).append(rule)
                continue
            metric, at_most, limit = rule.judged_as()
            term = self._term(study, metric, at_most)
            total = self._as_sum(metric, limit * (1 + (ROUNDING if at_most else -ROUNDING)))
            self.requirements.append(term._replace(limit=self.columns[term.column].sign * total))
            self.system_rules.append(rule)
        if study.is_optimal and len(self.objectives) == 1:
            self.tie_break = Criterion(self._column(Column("tie_break", 1)))
        return self

    @property
    def required(self) -> Mask:
        """For each column, whether a requirement depends on it."""
        used = [term.column for term in self.requirements]
        used += [term.downtime.column for term in self.requirements if term.downtime]
        return np.isin(np.arange(len(self.columns)), used)

    def needs(self, name: str) -> set[str]:
        """The quantities that are read of a tier."""
        rules = {rule.judged_as()[0].removeprefix(f"{name}.") for rule in self.tier_rules.get(name, ())}
        return rules | {column.quantity for column in self.columns if column.tier in (None, name)}

    def violation(self, sums: Array) -> Array:
        """By how much each row misses the requirements on the system, as a whole design would be judged."""
        total = np.zeros(len(sums))
        for term, rule in zip(self.requirements, self.system_rules, strict=True):
            value = self._as_metric(rule.judged_as()[0], self.columns[term.column].sign * term.of(sums))
            total += rule.violation(value, value)
        return total

    def _as_sum(self, name: str, value: float) -> float:
        metric = described(name)
        if metric.more_is_better:
            return -math.log(value) if value > 0 else WORST
        if whole := self._whole(metric):
            return -math.log1p(-value / whole) if value < whole else WORST
        return value

    def _as_metric(self, name: str, total: Array) -> Array:
        metric = described(name)
        if metric.more_is_better:
            return np.exp(-total)
        return -np.expm1(-total) * whole if (whole := self._whole(metric)) else total

    def _whole(self, metric: Metric) -> float | None:
        """For a metric that is a share of something, such as the downtime: the size of the whole."""
        if metric.source not in (Source.LIFETIME, Source.DOWNTIME):
            return None
        return self.horizon if metric.unit == "hours" else 1.0

    def _column(self, column: Column) -> int:
        if column not in self.columns:
            self.columns.append(column)
        return self.columns.index(column)

    def _term(self, study: Study, metric: str, lower_is_better: bool) -> Criterion:
        tier = tier_of(metric)
        own = metric.removeprefix(f"{tier}.") if tier else metric
        quantity, rises = own, True
        # One tier's total cost needs no splitting, as no other tier's downtime is part of it.
        if (summand := described(metric).summand) and not (tier and own == "total_cost"):
            quantity, rises = summand.quantity, not described(metric).more_is_better
        sign = 1 if rises == lower_is_better else -1
        term = Criterion(self._column(Column(quantity, sign, tier)))
        if metric == "total_cost" and study.downtime_cost:
            column = self._column(Column("log_down", sign))
            return term._replace(downtime=Downtime(column, sign, study.downtime_cost * study.horizon))
        return term


def obstacle(space: Space) -> str | None:
    """Why the study does not separate by tier, if it does not."""
    if space.is_coupled:
        return "traffic, shared zones, a load, an impact or a rollout make it a simulation; use optuna or exhaustive"
    if space.goal_is_simulated:
        return "breach_chance comes from a simulation of all tiers together; use optuna or exhaustive"
    for variable in space.variables:
        if variable.size is None:
            return f"{variable.name} is real; give it a step"
        if variable.path[0] != "tiers":
            return f"{variable.name} is shared by all tiers; fix it"
    if (policy := space.study.rejuvenation.policy) in THRESHOLD_POLICIES:
        return f"the policy {policy} couples the tiers through its threshold; use none, interval or optimal"
    if policy == "interval" and space.study.rejuvenation.at_once and len(space.tier_roots) > 1:
        return "under interval, at_once makes each tier's restarts depend on the others; use optuna or exhaustive"
    if confidence_of(space):
        return (
            "the chance that goal.confidence asks for neither adds nor multiplies over tiers; use exhaustive"
        )
    if space.study.rejuvenation.goal:
        return "the schedule has a goal of its own; remove rejuvenation.goal"
    for metric in space.study.goal.metrics:
        if not tier_of(metric) and not described(metric).adds_over_tiers:
            return f"{metric} neither adds nor multiplies over tiers; ask it of a single tier"
    for name, roots in space.tier_roots.items():
        if (count(roots) or 0) > limits.TIER_OPTIONS:
            return f"{name} has more options than the limit of {limits.TIER_OPTIONS:,}; narrow its ranges"
    return None


def shares_downtime(space: Space) -> bool:
    """Whether the goal reads the system's downtime and several tiers' restarts add to it.

    Restarts at one time count once, so the sum over tiers is then only an approximation.
    """
    study = space.study
    priced = {"total_cost"} if study.downtime_cost else set()
    if {*names_from(Source.DOWNTIME), "planned_downtime_hours", *priced}.isdisjoint(study.goal.metrics):
        return False

    def may_pause(tier: Tier) -> bool:
        periodic = study.rejuvenation.policy == "interval" and tier.restart_every
        planned = tier.rejuvenated and (periodic or study.is_optimal)
        rolling = restarts_itself(tier.block)
        return bool(tier.restart_downtime and (planned or rolling))

    def options(name: str) -> Iterator[Tier]:
        if any(option.restart_downtime for option in alternatives(study.tiers[name])):
            yield from space.representative_options(name)

    return sum(any(map(may_pause, options(name))) for name in study.tiers) > 1
