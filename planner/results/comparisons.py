"""What the restarts and the recycling buy: the winner against designs that do without them."""

from contextlib import suppress
from dataclasses import replace
from operator import le

from planner.errors import LimitError
from planner.evaluation.design import Evaluation
from planner.evaluation.metrics import cost_terms
from planner.evaluation.simulated.simulation import DEFAULT_RUNS, Sampling
from planner.fields.records import FrozenMap
from planner.maintenance.preflight import endless_restarts
from planner.metrics import MetricValues, Source, names_from
from planner.result import Comparisons, OtherDesign, Saving
from planner.results.recycling import never_recycled, without_recycling
from planner.search.duration import search_seconds
from planner.search.in_process import search
from planner.search.scheduling import scheduled, scheduled_design
from planner.search.strategies import choose_strategy
from planner.search.trial import judge, judge_as_guessed
from planner.study.design import Design
from planner.study.space import Space
from planner.study.study import THRESHOLD_POLICIES, Rejuvenation
from planner.study.uncertain_inputs import confidence_of

#: The search without recycling is skipped if it is estimated to take longer.
SEARCH_SECONDS = 60.0
#: So many outages are counted to within 5%.
ENOUGH_OUTAGES = 400
_COMPARED = ("total_cost", "expected_outages", "reliability", "unreliability", "downtime_hours")


def compare(space: Space, winner: Evaluation, metrics: MetricValues) -> Comparisons:
    found: Comparisons = {
        "without_rejuvenation": None,
        "without_recycling": None,
        "best_without_recycling": None,
        "with_optimal_policy": _with_optimal_policy(space, winner),
        "savings": {},
    }
    if winner.schedule.occasions:
        # Freezes stay, as they stop deploys.
        no_policy = Rejuvenation().model_copy(update={"freezes": winner.design.rejuvenation.freezes})
        other = _beside_the_answer(winner.design.with_changes(rejuvenation=no_policy), winner, metrics)
        found["without_rejuvenation"] = _figures(other)
        found["savings"]["restarts"] = saving = _saving(space, winner, metrics, other)
        # A rollout also brings patches, which no metric counts.
        if any(outcome.tier.rollout and len(outcome.restart_times) for outcome in winner.tiers.values()):
            saving["is_harmful"] = False
    if unrecycled := never_recycled(winner.design):
        rival = None
        # With no recycling, a threshold may need too many restarts.
        with suppress(LimitError):
            other = _beside_the_answer(scheduled(unrecycled), winner, metrics)
            found["without_recycling"], rival = _figures(other, "crashes"), other
        if best := _best_without_recycling(space, winner):
            found["best_without_recycling"], rival = best
        if rival:
            found["savings"]["recycling"] = _saving(space, winner, metrics, rival)
    return found


def _beside_the_answer(design: Design, winner: Evaluation, metrics: MetricValues) -> Evaluation:
    """The runs of a search are enough for a comparison, unless they see only a few outages."""
    is_rare = design.is_coupled and (metrics["expected_outages"] or 0.0) * DEFAULT_RUNS < ENOUGH_OUTAGES
    return Evaluation(design, control=winner, sampling=Sampling.for_answer(design) if is_rare else None)


def _figures(evaluation: Evaluation, *more: str) -> MetricValues:
    names = [*_COMPARED, *more, *(names_from(Source.SLO) if evaluation.design.study.slo else ())]
    found = evaluation.metrics(names)
    return {name: found[name] for name in names}


def _saving(space: Space, winner: Evaluation, metrics: MetricValues, other: Evaluation) -> Saving:
    goal = space.study.goal
    theirs = other.metrics([*_COMPARED, *goal.metrics])
    ours, others = (
        cost_terms(each.priced_parts, each.design, own) for each, own in ((winner, metrics), (other, theirs))
    )
    scores, wanted = (
        judge_as_guessed(space, other, theirs).scores,
        judge_as_guessed(space, winner, metrics).scores,
    )
    is_better = bool(goal.objectives) and scores != wanted and all(map(le, scores, wanted))
    for name, _ in goal.objectives:
        if is_better and space.simulates_metric(name):
            (low, high), value = winner.bounds(name, metrics[name]), theirs[name] or 0.0
            is_better = not low <= value <= high
    return {
        "terms": {term: others[term] - amount for term, amount in ours.items()},
        "is_harmful": is_better and not judge(space, other, theirs).shortfalls,
    }


def _best_without_recycling(space: Space, winner: Evaluation) -> tuple[OtherDesign, Evaluation] | None:
    """None if that search would prove nothing, would take too long, or finds no feasible design."""
    others = Space(without_recycling(space.study))
    if choose_strategy(others) == "optuna" or search_seconds(others) > SEARCH_SECONDS:
        return None
    # With nothing open and no requirement, a search would only simulate the one design once more.
    is_settled = winner.sampling.precise and not others.variables and not others.study.goal.require
    if not (vectors := [()] if is_settled else [point.vector for point in search(others).front]):
        return None
    try:
        evaluation = Evaluation(scheduled_design(others, vectors[0]), control=winner)
        total_cost = evaluation.metrics(["total_cost"])["total_cost"]
    except LimitError:
        return None
    return {"variables": others.labels(vectors[0]), "total_cost": total_cost}, evaluation


def _with_optimal_policy(space: Space, winner: Evaluation) -> MetricValues | None:
    """After a search over a threshold: the same design with the best schedule, if there is a feasible one."""
    settings = winner.design.rejuvenation
    was_open = any(variable.path == ("rejuvenation", "threshold") for variable in space.variables)
    if not was_open or confidence_of(space) or settings.policy not in THRESHOLD_POLICIES:
        return None
    optimal = settings.model_copy(update={"policy": "optimal", "threshold": None})
    # Under a threshold a restart_every has no effect.
    tiers = FrozenMap(
        {name: tier.model_copy(update={"restart_every": None}) for name, tier in winner.design.tiers.items()}
    )
    design = winner.design.with_changes(rejuvenation=optimal, tiers=tiers)
    design = replace(design, smallest_probability=winner.context.rarest)
    if endless_restarts(design):
        return None
    try:
        evaluation = Evaluation(scheduled(design), control=winner)
    except (ValueError, ArithmeticError):
        return None
    names = ["total_cost", "expected_outages", "restarts", *design.goal.metrics]
    found = evaluation.metrics(names)
    return None if judge(space, evaluation, found).shortfalls else {name: found.get(name) for name in names}
