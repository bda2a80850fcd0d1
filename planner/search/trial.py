"""A design, evaluated and judged against the goal."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from planner.errors import LimitError, ModelError
from planner.evaluation.design import Evaluation
from planner.evaluation.drawn import in_draws
from planner.evaluation.simulated.simulation import Sampling
from planner.evaluation.standard_errors import highest, lowest, resampled
from planner.metrics import MetricValues, kind_of
from planner.numerics.arrays import Array
from planner.search.point import FAILED, LATE, Point
from planner.search.scheduling import scheduled_design
from planner.study.goal import UNKNOWN, WORST, Requirement, objectives_of
from planner.study.space import Space, policies_of, simulates
from planner.study.study import THRESHOLD_POLICIES
from planner.study.uncertain_inputs import DRAWS, Draws, confidence_of
from planner.study.variables import DesignVector

#: What a search asks of a design besides its requirements, in the words of a miss.
ON_TIME = "every restart has an allowed start before it is due"
HAS_VALUE = "{} has a value"
FIRST_DRAWS = 32
#: Far below the least difference that a simulation can show.
TIE_BREAK = 1e-14


def confident(confidence: float) -> str:
    return f"a confidence of {100 * confidence:.4g}%"


@dataclass(frozen=True)
class Trial:
    point: Point
    variables: dict[str, str | float]
    metrics: MetricValues = field(default_factory=dict)
    error: str | None = None


class Shortfall(NamedTuple):
    text: str
    amount: float
    rule: Requirement | None = None
    #: The requirements hold in too few draws of the uncertain inputs.
    is_of_confidence: bool = False


class Judgement(NamedTuple):
    scores: tuple[float, ...]
    shortfalls: list[Shortfall]
    #: Under a confidence: whether it would be feasible without.
    holds_as_guessed: bool = False


def _lack_of_confidence(space: Space, evaluation: Evaluation, confidence: float) -> float:
    """The violation that only so many draws exceed as may fail. It stops once more than that have."""
    draws, allowed = Draws(space, evaluation.design), math.floor((1 - confidence) * DRAWS + 1e-9)
    violations: list[float] = []
    while len(violations) < DRAWS and np.count_nonzero(violations) <= allowed:
        numbers = range(len(violations), max(2 * len(violations), FIRST_DRAWS))
        violations += [sum(each.violations) for each in in_draws(evaluation, draws, numbers)]
    return sorted(violations, reverse=True)[allowed * len(violations) // DRAWS]


def judge(space: Space, evaluation: Evaluation, metrics: MetricValues) -> Judgement:
    """With a confidence, the requirements are judged in the draws, and not at the best guesses."""
    guessed = judge_as_guessed(space, evaluation, metrics)
    if not (confidence := confidence_of(space)):
        return guessed
    shortfalls = [each for each in guessed.shortfalls if not each.rule]
    if amount := _lack_of_confidence(space, evaluation, confidence):
        missed = [each._replace(amount=0.0) for each in guessed.shortfalls if each.rule]
        shortfalls += [*missed, Shortfall(confident(confidence), amount, is_of_confidence=True)]
    return Judgement(guessed.scores, shortfalls, not guessed.shortfalls)


def judge_as_guessed(space: Space, evaluation: Evaluation, metrics: MetricValues) -> Judgement:
    """Besides its requirements, a search asks of a design timely restarts and a value for each objective."""
    goal, schedule = space.study.goal, evaluation.schedule
    least = {name: evaluation.bounds(name, None)[0] for name in goal.metrics if metrics.get(name) is None}
    values = metrics | {name: None if math.isnan(value) else value for name, value in least.items()}
    shortfalls = [
        Shortfall(rule.text, amount, rule)
        for rule in goal.require
        if (amount := _violation(rule, *_judged_bounds(rule, evaluation, metrics)))
    ]
    if space.variables and schedule.late:
        settings = evaluation.design.rejuvenation
        aim = settings.threshold if settings.policy in THRESHOLD_POLICIES else None
        fall = max((aim or 0.0) - schedule.lowest[0], 0.0)
        shortfalls.append(Shortfall(ON_TIME, LATE + fall))
    if space.variables:
        unknown = [metric for metric, _ in goal.objectives if values[metric] is None]
        shortfalls += [Shortfall(HAS_VALUE.format(metric), UNKNOWN) for metric in unknown]
    # Designs in whose runs nothing failed all have the same simulated risk. The cheapest of them wins.
    tie_break = TIE_BREAK * math.log1p(metrics["build_cost"] or 0.0)
    scores = (
        objective.score(values) + tie_break * space.simulates_metric(objective.metric)
        for objective in objectives_of(goal)
    )
    return Judgement(tuple(scores), shortfalls)


def margin_of(evaluation: Evaluation, metrics: MetricValues) -> float | None:
    """See `Point.margin`. It is negative for a miss."""
    rooms = (
        float(rule.slack(*[np.array(bound)] * 2)) / (rule.judged_as()[2] or 1.0)
        for rule in evaluation.design.goal.require
        if evaluation.design.simulates_metric(rule.metric)
        for bound in _judged_bounds(rule, evaluation, metrics)
    )
    return min(rooms, default=None)


def _judged_bounds(rule: Requirement, evaluation: Evaluation, metrics: MetricValues) -> tuple[float, float]:
    metric = rule.judged_as()[0]
    return evaluation.bounds(metric, metrics.get(metric))


# Neighbouring designs share most of their values, and numpy is slow on single ones.
@lru_cache(maxsize=1024)
def _violation(rule: Requirement, low: float, high: float) -> float:
    return float(rule.violation(np.array(low), np.array(high)))


@dataclass(frozen=True)
class Margins:
    """Samples of what a verdict rests on. NaN stands where a lower bound leaves the matter open."""

    #: A column for each objective.
    scores: Array
    #: A column for each requirement and one for the other shortfalls, negative where it is missed.
    slack: Array

    @classmethod
    def of(cls, space: Space, evaluation: Evaluation) -> "Margins":
        goal, scores, slack = space.study.goal, [], []
        # A confidence is one of the other shortfalls. It is not resampled, so it proves nothing that is simulated.
        rules, resamples = ((), []) if confidence_of(space) else (goal.require, resampled(evaluation))
        for each in (evaluation, *resamples):
            metrics = each.metrics(goal.metrics)
            judgement = judge(space, each, metrics)
            bounds = [each.bounds(metric, metrics.get(metric)) for metric, _ in objectives_of(goal)]
            scores.append(np.where([low < high for low, high in bounds], np.nan, judgement.scores))
            others = 1.0 if all(shortfall.rule for shortfall in judgement.shortfalls) else -1.0
            slack.append(
                [
                    *(rule.slack(*map(np.array, _judged_bounds(rule, each, metrics))) for rule in rules),
                    others,
                ]
            )
        return cls(np.array(scores), np.array(slack))

    @property
    def surely_feasible(self) -> bool:
        return bool((lowest(self.slack) >= 0).all())

    @property
    def surely_infeasible(self) -> bool:
        return bool((highest(self.slack) < 0).any())


@lru_cache(maxsize=16)
def _needs_bound(space: Space) -> bool:
    """Whether a search may cover every design one by one, and yet be left in doubt about some."""
    study = space.study
    coverable = space.size is not None and (
        space.size <= study.search.budget or study.search.strategy == "exhaustive"
    )
    doubtful = (
        simulates(study)
        or not policies_of(study).isdisjoint({"cheapest", "optimal"})
        or "mttf_hours" in map(kind_of, study.goal.metrics)
    )
    is_never_proven = (confidence_of(space) and simulates(study)) or space.goal_is_simulated
    return bool(space.variables) and coverable and doubtful and not is_never_proven


def _optimistic_bound(space: Space, evaluation: Evaluation) -> float:
    if evaluation.schedule.doubt:
        return -WORST
    margins = Margins.of(space, evaluation)
    if margins.surely_infeasible:
        return WORST
    if margins.scores.shape[1] > 1:
        # A front has no one score to beat, so a design either is in doubt or is not.
        exact = (lowest(margins.scores) == margins.scores[0]).all()
        return WORST if exact and margins.surely_feasible else -WORST
    return float(np.nan_to_num(lowest(margins.scores)[0], nan=-WORST))


def try_design(space: Space, vector: DesignVector) -> Trial:
    """Never raises: one design that cannot be evaluated must not end a search."""
    try:
        design = scheduled_design(space, vector)
        # With nothing to choose, no design is lucky, so the answer's own runs serve.
        evaluation = Evaluation(
            design, sampling=(Sampling.for_trial if space.variables else Sampling.for_answer)(design)
        )
        metrics = evaluation.metrics()
        scores, shortfalls, holds_as_guessed = judge(space, evaluation, metrics)
        optimistic_bound = _optimistic_bound(space, evaluation) if _needs_bound(space) else None
    except Exception as error:
        reason = (
            str(error) if isinstance(error, LimitError | ModelError) else f"{type(error).__name__}: {error}"
        )
        scores = (WORST,) * len(objectives_of(space.study.goal))
        return Trial(Point(vector, scores, FAILED), space.labels(vector), error=reason)
    violation = float(sum(shortfall.amount for shortfall in shortfalls))
    restarts = tuple(float(len(outcome.restart_times)) for outcome in evaluation.tiers.values())
    return Trial(
        Point(
            vector,
            scores,
            violation,
            restarts,
            optimistic_bound,
            holds_as_guessed,
            margin_of(evaluation, metrics),
        ),
        space.labels(vector),
        metrics,
    )
