"""A goal as sums over tiers, where it is one. Probabilities that multiply become sums of their logarithms."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from planner import limits
from planner.numerics.arrays import Array
from planner.search.trial import objectives_of
from planner.study.goal import ROUNDING, Requirement, kind_of
from planner.study.space import Space, count
from planner.study.study import Study

#: Metric -> the quantity that adds over tiers, and whether the metric rises with it.
_SUMS = {
    "reliability": ("hazard", False),
    "unreliability": ("hazard", True),
    "availability": ("log_down", False),
    "unavailability": ("log_down", True),
    "downtime_hours": ("log_down", True),
    "total_cost": ("running_total", True),
    **{name: (name, True) for name in ("build_cost", "units", "restarts", "expected_outages")},
}


class Column(NamedTuple):
    """A quantity times `sign`, so that less is better. With `tier` it is that tier's metric, and 0 in the others."""

    quantity: str
    sign: int
    tier: str | None = None


class Term(NamedTuple):
    """An objective or a requirement: a rising function of its columns, at most `limit`."""

    column: int
    limit: float = math.inf
    #: For a total cost with a price on downtime, which does not add: the column of log_down, and that price.
    downtime: tuple[int, int, float] | None = None

    def of(self, sums: Array) -> Array:
        if self.downtime is None:
            return sums[:, self.column]
        column, sign, price = self.downtime
        return sums[:, self.column] - sign * price * np.expm1(-sign * sums[:, column])


def tier_of(metric: str) -> str | None:
    head, dot, _ = metric.partition(".")
    return head if dot and head != "uses" else None


@dataclass
class Separation:
    columns: list[Column] = field(default_factory=list)
    objectives: list[Term] = field(default_factory=list)
    requirements: list[Term] = field(default_factory=list)
    tier_rules: dict[str, list[Requirement]] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study) -> "Separation":
        self = cls()
        for metric, maximize in objectives_of(study.goal):
            self.objectives.append(self._term(study, metric, not maximize))
        for rule in study.goal.require:
            if tier := tier_of(rule.metric):
                self.tier_rules.setdefault(tier, []).append(rule)
                continue
            metric, at_most, limit = rule.judged_as()
            term, limit = (
                self._term(study, metric, at_most),
                limit * (1 + (ROUNDING if at_most else -ROUNDING)),
            )
            quantity, sign, _ = self.columns[term.column]
            if quantity in ("hazard", "log_down"):
                share = limit / study.horizon if metric == "downtime_hours" else limit
                if _SUMS[metric][1]:
                    limit = -math.log1p(-share) if share < 1 else 1e300
                else:
                    limit = -math.log(share) if share > 0 else 1e300
            self.requirements.append(term._replace(limit=sign * limit))
        return self

    def _column(self, column: Column) -> int:
        if column not in self.columns:
            self.columns.append(column)
        return self.columns.index(column)

    def _term(self, study: Study, metric: str, lower_is_better: bool) -> Term:
        tier = tier_of(metric)
        own = metric.removeprefix(f"{tier}.") if tier else metric
        quantity, rises = (own, True) if tier and own == "total_cost" else _SUMS.get(own, (own, True))
        sign = 1 if rises == lower_is_better else -1
        term = Term(self._column(Column(quantity, sign, tier)))
        if metric == "total_cost" and study.downtime_cost:
            return term._replace(
                downtime=(self._column(Column("log_down", sign)), sign, study.downtime_cost * study.horizon)
            )
        return term


def obstacle(space: Space) -> str | None:
    """Why the study does not separate by tier, if it does not."""
    for variable in space.variables:
        if variable.size is None:
            return f"{variable.name} is real; give it a step"
        if variable.path[0] != "tiers":
            return f"{variable.name} is shared by all tiers; fix it"
    if (policy := space.study.rejuvenation.policy) not in ("none", "interval"):
        return f"the policy {policy} couples the tiers through its threshold; use none or interval"
    for metric in space.study.goal.metrics:
        if not tier_of(metric) and metric not in _SUMS and kind_of(metric) != "uses":
            return f"{metric} neither adds nor multiplies over tiers; ask it of a single tier"
    for name, roots in space.tier_roots.items():
        if (count(roots) or 0) > limits.TIER_OPTIONS:
            return f"{name} has more options than the limit of {limits.TIER_OPTIONS:,}; narrow its ranges"
    return None
