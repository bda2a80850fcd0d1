"""A design, evaluated and judged against the goal."""

from dataclasses import dataclass, field
from typing import NamedTuple

from planner.errors import LimitError
from planner.evaluation import Evaluation, Values
from planner.study.goal import UNKNOWN, WORST, Goal, Objective, kind_of
from planner.study.space import Genes, Space

#: The violation of a design that could not be evaluated: worse than any that could.
FAILED = 1e12


class Point(NamedTuple):
    """All that a search remembers of a design."""

    genes: Genes
    #: One number to minimise for each objective.
    scores: tuple[float, ...]
    #: 0 if the design meets every requirement.
    violation: float
    #: Restarts by tier. Where they change between two designs, the cost jumps.
    restarts: tuple[float, ...] = ()

    @property
    def rank(self) -> tuple[float, ...]:
        return self.violation, *self.scores


@dataclass(frozen=True)
class Trial:
    point: Point
    variables: dict[str, str | float]
    metrics: Values = field(default_factory=dict)
    error: str | None = None


def objectives_of(goal: Goal) -> list[Objective]:
    """Of the designs that meet a goal of requirements alone, the cheapest to build is taken."""
    return goal.objectives or [Objective("build_cost", False)]


def judge(
    evaluation: Evaluation, metrics: Values, *, searching: bool
) -> tuple[tuple[float, ...], list[float]]:
    """The scores, and by how much each requirement is missed, followed by any other shortcoming."""
    goal = evaluation.design.goal
    values = with_bounds(evaluation, metrics)
    scores = tuple(objective.score(values) for objective in objectives_of(goal))
    # A lower bound can show that a value is high enough, never that it is low enough.
    misses = [
        rule.miss(metrics if rule.at_most and kind_of(rule.metric) == "mttf_hours" else values)
        for rule in goal.require
    ]
    schedule = evaluation.schedule
    if searching and schedule.late:
        misses.append(1 + max((schedule.curve.threshold or 0.0) - schedule.lowest[0], 0.0))
    if searching and any(values.get(metric) is None for metric, _ in goal.objectives):
        misses.append(UNKNOWN)
    return scores, misses


def with_bounds(evaluation: Evaluation, metrics: Values) -> Values:
    """The metrics, with stand-ins for those of the goal that have no value."""
    lacking = [name for name in evaluation.design.goal.metrics if metrics.get(name) is None]
    return metrics | {
        name: 0.0 if kind_of(name) == "uses" else evaluation.lower_bound(name) for name in lacking
    }


def try_design(space: Space, genes: Genes) -> Trial:
    """Never raises: one design that cannot be evaluated must not end a search."""
    try:
        evaluation = Evaluation(space.design(genes))
        metrics = evaluation.metrics()
        scores, misses = judge(evaluation, metrics, searching=bool(space.variables))
    except Exception as error:
        reason = str(error) if isinstance(error, LimitError) else f"{type(error).__name__}: {error}"
        scores = (WORST,) * len(objectives_of(space.study.goal))
        return Trial(Point(genes, scores, FAILED), space.labels(genes), error=reason)
    restarts = tuple(float(len(outcome.stretches) - 1) for outcome in evaluation.tiers.values())
    return Trial(Point(genes, scores, float(sum(misses)), restarts), space.labels(genes), metrics)
