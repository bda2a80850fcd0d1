"""From a finished search to its result."""

import json
from typing import Any

from planner.evaluation import standard_errors
from planner.evaluation.design import Evaluation
from planner.fields.moments import stamp
from planner.fields.open_values import Choice, Range
from planner.models.block import descendants
from planner.result import Closest, Design, GoalSummary, Miss, Result
from planner.results import caveats, dated_schedule, repairs
from planner.results.advice import advice_for, in_sentences
from planner.results.assumptions import assumptions
from planner.results.explanation import explain
from planner.results.proof import about_the_ends, certainty
from planner.results.uncertainty import uncertainty
from planner.search.point import FAILED
from planner.search.rounds import planned_designs
from planner.search.scheduling import evaluation_of, scheduled_design
from planner.search.state import SearchState
from planner.search.trial import judge, try_design
from planner.study.space import Space
from planner.study.variables import DesignVector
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
        "variable_units": {variable.name: variable.unit for variable in space.variables if variable.unit},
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
        "assumptions": [],
        "decisive_assumptions": [],
        "warnings": list(state.notes),
    }


def conclude(space: Space, state: SearchState) -> Result:
    result = blank_result(space, state)
    if not state.elite or state.elite[0].violation >= FAILED:
        reason = (
            try_design(space, state.elite[0].vector).error
            if state.elite
            else "none that was tried makes sense."
        )
        result["status"], result["error"] = "failed", f"No design could be evaluated: {reason}"
        return result
    vector = (state.front or state.elite)[0].vector
    evaluation = evaluation_of(space, vector)
    incumbent = _entry(space, vector, evaluation)
    result["horizon_hours"] = float(evaluation.design.horizon)
    assumed = assumptions(evaluation, incumbent["metrics"])
    result["assumptions"] = [each.text for each in assumed]
    result["decisive_assumptions"] = [each.text for each in assumed if each.decisive]
    result["estimates"] = repairs.estimated_metrics(evaluation.design, incumbent["metrics"])
    result["downtime_basis"] = {
        name: "horizon" if outcome.long_run_share is None else "long-run"
        for name, outcome in evaluation.tiers.items()
        if outcome.outage_share is not None
    }
    notes = [*caveats.about_search(space, state), *caveats.about_design(evaluation, incumbent["metrics"])]
    result["warnings"] += [note.sentence for note in notes]
    proven, result["search"]["certainty"] = certainty(space, state, evaluation)
    result["uncertainty"] = uncertainty(space, state, evaluation, incumbent["metrics"], result["warnings"])
    if not state.front:
        result["status"], result["closest"] = "infeasible", _closest(space, incumbent, evaluation)
        return result
    result["status"], result["best"], result["search"]["proven_optimal"] = "succeeded", incumbent, proven
    result["search"]["certainty"] += about_the_ends(space, vector)
    if len(space.study.goal.objectives) > 1 and (space.variables or state.tier_options):
        others = [
            _entry(space, p.vector, Evaluation(scheduled_design(space, p.vector))) for p in state.front[1:]
        ]
        result["pareto"] = [incumbent, *others]
    settings = evaluation.design.rejuvenation
    result["policy"], result["threshold"] = settings.policy, settings.threshold
    result["schedule"] = [entry.document() for entry in dated_schedule.entries(evaluation)]
    result["schedule_summary"] = dated_schedule.summary(evaluation)
    result["explanation"] = explanation = explain(space, vector, evaluation, incumbent["metrics"])
    result["warnings"] += [note.sentence for note in caveats.about_harm(explanation["savings"])]
    advice = advice_for(evaluation.design, incumbent["variables"])
    result["advice"] = in_sentences(evaluation.design, advice)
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


def _entry(space: Space, vector: DesignVector, evaluation: Evaluation) -> Design:
    metrics = evaluation.metrics()
    errors = standard_errors.standard_errors(evaluation, metrics)
    return {"variables": space.labels(vector), "metrics": metrics, "standard_errors": errors}


def _closest(space: Space, entry: Design, evaluation: Evaluation) -> Closest:
    misses: list[Miss] = [
        {
            "requirement": text,
            "metric": rule.metric if rule else None,
            "value": entry["metrics"].get(rule.metric) if rule else None,
            "limit": rule.limit if rule else None,
        }
        for text, _, rule, _ in judge(space, evaluation, entry["metrics"]).shortfalls
    ]
    return {**entry, "misses": misses}
