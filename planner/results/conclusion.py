"""From a finished search to its result."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from planner.errors import LimitError, ModelError
from planner.evaluation.design import Evaluation
from planner.evaluation.simulated.simulation import Sampling
from planner.fields.moments import stamp
from planner.fields.open_values import Choice, Range
from planner.models.block import descendants
from planner.result import Design, GoalSummary, Result
from planner.results import caveats, dated_schedule, repairs, service
from planner.results.advice import advice_for, as_changes, in_sentences
from planner.results.assumptions import assumptions
from planner.results.entries import entry_of, with_misses
from planner.results.explanation import explain
from planner.results.proof import about_the_ends, certainty
from planner.results.service_caveats import about_service
from planner.results.uncertainty import uncertainty
from planner.search.point import FAILED
from planner.search.rounds import planned_designs
from planner.search.scheduling import evaluation_of, scheduled, scheduled_design
from planner.search.state import SearchState
from planner.search.trial import judge_as_guessed, try_design
from planner.study.design import Design as Chosen
from planner.study.space import Space
from planner.study.today import design_today, has_today, labels_today
from planner.version import __version__


def blank_result(space: Space, state: SearchState) -> Result:
    """The document of a job that has no answer yet."""
    study = space.study
    goal: GoalSummary = {
        "objectives": [{"maximize" if up else "minimize": metric} for metric, up in study.goal.objectives],
        "require": [rule.text for rule in study.goal.require],
    }
    if study.goal.confidence:
        goal["confidence"] = study.goal.confidence
    return {
        "id": None,
        "name": study.name,
        "status": "queued",
        "error": None,
        "version": __version__,
        "created_at": None,
        "finished_at": None,
        "start": stamp(study.begins),
        "timezone": study.timezone,
        "horizon_hours": None if isinstance(study.horizon, Range | Choice) else float(study.horizon),
        "goal": goal,
        "best": None,
        "closest": None,
        "best_so_far": None,
        "pareto": [],
        "search": {
            "strategy": state.strategy,
            "space": space.float_size,
            "evaluated": state.evaluated,
            "proven_optimal": False,
            "planned": planned_designs(space, state),
            "failed": state.failed,
            "tier_options": state.tier_options,
            "seed": study.search.seed,
            "certainty": "",
        },
        "variable_units": space.units,
        "policy": None,
        "threshold": None,
        "schedule": [],
        "schedule_summary": "",
        "explanation": None,
        "details": {},
        "advice": [],
        "advised_variables": [],
        "estimates": [],
        "downtime_basis": {},
        "uncertainty": None,
        "slo": None,
        "zones": None,
        "simulation": None,
        "baseline": None,
        "assumptions": [],
        "decisive_assumptions": [],
        "warnings": list(state.notes),
    }


def why_it_failed(space: Space, state: SearchState) -> str | None:
    """None if the search has a design to report."""
    if not state.elite:
        return "No design could be evaluated: in each one that was tried, the values contradict each other."
    if state.elite[0].violation >= FAILED:
        return f"No design could be evaluated: {try_design(space, state.elite[0].vector).error}"
    try:
        if space.study.slo:  # this may be the first simulation of the job
            evaluation_of(space, (state.front or state.elite)[0].vector).metrics(["breach_chance"])
    except (LimitError, ModelError) as error:
        return f"The best design could not be simulated: {error}"
    return None


def conclude(space: Space, state: SearchState) -> Result:
    result = blank_result(space, state)
    if reason := why_it_failed(space, state):
        result["status"], result["error"] = "failed", reason
        return result
    vector = (state.front or state.elite)[0].vector
    evaluation = evaluation_of(space, vector)
    incumbent = entry_of(space.labels(vector), evaluation)
    result["horizon_hours"] = float(evaluation.design.horizon)
    assumed = assumptions(evaluation, incumbent["metrics"])
    result["assumptions"] = [each.text for each in assumed]
    result["decisive_assumptions"] = [each.text for each in assumed if each.decisive]
    result["estimates"] = repairs.estimated_metrics(evaluation.design, incumbent["metrics"])
    result["downtime_basis"] = {
        name: "horizon" if outcome.long_run_share is None else "long-run"
        for name, outcome in evaluation.tiers.items()
        if incumbent["metrics"][f"{name}.downtime_hours"] is not None
    }
    notes = [*caveats.about_search(space, state), *caveats.about_design(evaluation, incumbent["metrics"])]
    result["warnings"] += [note.sentence for note in notes]
    _add_the_service(result, space, state, evaluation, incumbent)
    today = _add_the_baseline(result, space)
    proven, result["search"]["certainty"] = certainty(space, state, evaluation)
    result["uncertainty"] = uncertainty(space, state, evaluation, incumbent["metrics"], result["warnings"])
    if not state.front:
        result["status"], result["closest"] = "infeasible", with_misses(space, incumbent, evaluation)
        return result
    result["status"], result["best"], result["search"]["proven_optimal"] = "succeeded", incumbent, proven
    result["search"]["certainty"] += about_the_ends(space, vector)
    if len(space.study.goal.objectives) > 1 and (space.variables or state.tier_options):
        result["pareto"] = [incumbent, *_rest_of_the_front(space, state)]
    settings = evaluation.design.rejuvenation
    result["policy"], result["threshold"] = settings.policy, settings.threshold
    result["schedule"] = [entry.document() for entry in dated_schedule.entries(evaluation)]
    result["schedule_summary"] = dated_schedule.summary(evaluation)
    result["explanation"] = explanation = explain(
        space, vector, evaluation, incumbent["metrics"], state.rejected
    )
    result["warnings"] += [
        note.sentence for note in caveats.about_harm(explanation["savings"], settings.policy)
    ]
    advice = advice_for(evaluation.design, incumbent["variables"])
    result["advice"] = as_changes(advice, today) if today else in_sentences(evaluation.design, advice)
    stated = {name for each in advice for name in each.variables}
    result["advised_variables"] = [name for name in incumbent["variables"] if name in stated]
    for name, outcome in evaluation.tiers.items():
        for path, block in descendants(outcome.tier.block, name):
            of_tier = repairs.outage_rate(outcome) if path == name else {}
            _add_details(result, path, block.details(evaluation.context), of_tier)
    return result


def _add_details(result: Result, path: str, details: dict[str, Any], of_tier: dict[str, Any]) -> None:
    try:
        json.dumps(details, allow_nan=False)
    except (TypeError, ValueError) as error:
        result["warnings"].append(
            f"{path}: its model's details are left out, as they are not JSON ({error})."
        )
        details = {}
    if details or of_tier:
        result["details"][path] = {**details, **of_tier} if of_tier else details


def _add_the_service(
    result: Result, space: Space, state: SearchState, answer: Evaluation, entry: Design
) -> None:
    result["warnings"] += about_service(space, state, answer, entry["metrics"])
    result["simulation"], result["zones"] = (
        service.simulation_summary(answer),
        service.zone_summary(answer.design),
    )
    if answer.design.study.slo:
        result["slo"] = service.slo_summary(answer.plan.demand, answer.simulated.findings)


def _add_the_baseline(result: Result, space: Space) -> Chosen | None:
    """Returns today's design, if the study gives one and it can be evaluated."""
    if not has_today(space):
        return None
    try:
        today = Evaluation.for_answer(scheduled(design_today(space)))
        result["baseline"] = with_misses(space, entry_of(labels_today(space), today), today)
    except (LimitError, ModelError) as error:
        result["warnings"].append(f"Today's design could not be evaluated: {error}")
        return None
    return today.design


def _rest_of_the_front(space: Space, state: SearchState) -> Iterator[Design]:
    """Simulated designs get fresh runs, as many as in the search. One that then misses a requirement is left out."""
    for point in state.front[1:]:
        design = scheduled_design(space, point.vector)
        evaluation = Evaluation(design, sampling=replace(Sampling.for_search(design), stream="answer"))
        entry = entry_of(space.labels(point.vector), evaluation)
        misses = (
            judge_as_guessed(space, evaluation, entry["metrics"]).shortfalls
            if space.goal_is_simulated
            else []
        )
        if not any(each.rule and space.simulates_metric(each.rule.metric) for each in misses):
            yield entry
