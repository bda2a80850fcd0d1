"""How sure the answer is: the winner's metrics over the draws of its uncertain inputs."""

from collections.abc import Sequence

import numpy as np

from planner.evaluation.design import Evaluation
from planner.evaluation.drawn import Drawn, in_draws
from planner.evaluation.simulated.simulation import CAP_SECONDS, Sampling
from planner.metrics import COMMON, MetricValues, complement_of
from planner.numerics.arrays import Array
from planner.result import Driver, Spread, Uncertainty, WithoutConfidence
from planner.search.scheduling import scheduled_design
from planner.search.state import SearchState
from planner.study.goal import objectives_of
from planner.study.space import Space
from planner.study.tree import name_of
from planner.study.uncertain_inputs import DRAWS, Draws, confidence_of, paths_of

_ALWAYS_RANGED = [name for name, metric in COMMON.items() if metric.depends_on_risk or metric.is_money]
#: With fewer simulated windows in each draw, a chance of 5% is off by a seventh of itself.
ROUGH_WINDOWS = 1000


def spread_of(values: Array) -> Spread:
    # Each Sobol point stands for the middle of its share, which is Hazen's rule.
    low, median, high = np.quantile(values, [0.05, 0.5, 0.95], method="hazen").tolist()
    return {"low": low, "median": median, "high": high, "mean": float(values.mean())}


def _chance(drawn: Sequence[Drawn]) -> float:
    return sum(not any(each.violations) for each in drawn) / len(drawn)


def uncertainty(
    space: Space, state: SearchState, winner: Evaluation, metrics: MetricValues, warnings: list[str]
) -> Uncertainty | None:
    goal = space.study.goal
    if not paths_of(space):
        if goal.confidence:
            warnings.append(
                "goal.confidence has no effect, as no input is uncertain; give some {about, low, high}."
            )
        return None
    draws = Draws(space, winner.design)
    if not draws.inputs:
        return None
    asked = [*_ALWAYS_RANGED, *goal.metrics, *filter(None, map(complement_of, goal.metrics))]
    names = [name for name in dict.fromkeys(asked) if metrics.get(name) is not None]
    count = DRAWS if confidence_of(space) else draws.affordable
    sampling = _sampling(winner, draws, count, warnings)
    drawn = in_draws(winner, draws, range(count), names, sampling)
    solved = [number for number, each in enumerate(drawn) if each.metrics]
    if count < DRAWS:
        warnings.append(
            f"The tiers are slow to solve, so the ranges and chances come from only {count} draws, and are rough."
        )
    if len(solved) < count:
        warnings.append(
            f"In {count - len(solved)} of the {count} draws the inputs contradict each other, or cannot be "
            "solved. These draws count as missing every requirement, and are left out of the ranges. Narrow "
            "the intervals."
        )
    columns = {
        name: np.array([each.metrics.get(name) for each in drawn if each.metrics], float) for name in names
    }
    columns = {name: values for name, values in columns.items() if len(values) and not np.isnan(values).any()}
    chances = (np.array([each.violations for each in drawn]) == 0).mean(axis=0).tolist()
    # What is most at stake: a requirement in doubt, then the objective, then the risk.
    rules = [
        rule.judged_as()[0]
        for _, rule in sorted(zip(chances, goal.require, strict=True), key=lambda pair: pair[0])
    ]
    aims = [complement_of(name) or name for name, _ in goal.objectives]
    risk = "unreliability" if (metrics.get("unreliability") or 0) < 0.5 else "expected_outages"
    aims.append("breach_chance")
    order = [*(rules[:1] if min(chances, default=1) < 1 else ()), *aims, *rules, risk, *columns]
    metric = next(
        (name for name in order if name in columns and np.ptp(columns[name]) > 1e-9 * columns[name].max()),
        None,
    )
    return {
        "draws": count,
        "metrics": {name: spread_of(values) for name, values in columns.items()},
        "requirements": [
            {"requirement": rule.text, "chance": chance}
            for rule, chance in zip(goal.require, chances, strict=True)
        ],
        "chance": _chance(drawn) if goal.require else None,
        "drivers": _drivers(draws, solved, columns[metric]) if metric else [],
        "metric": metric,
        "quantiles": np.quantile(columns[metric], np.arange(1, 50) / 50, method="hazen").tolist()
        if metric
        else [],
        "without_confidence": _without_confidence(space, state, metrics, drawn),
    }


def _sampling(winner: Evaluation, draws: Draws, count: int, warnings: list[str]) -> Sampling | None:
    """The draws share the work of one simulation, and all of them meet the same runs."""
    if not winner.design.simulates_service:
        return None
    search = Sampling.for_search(winner.design)
    sampling = search.first(int(CAP_SECONDS / count / winner.seconds_for_a_run_of(draws[0])))
    if sampling.runs * winner.plan.demand.windows < ROUGH_WINDOWS:
        warnings.append(
            f"The service is slow to simulate, so each draw of the uncertain inputs has only {sampling.runs:,} runs, "
            "and the ranges are rough."
        )
    return sampling


def _drivers(draws: Draws, solved: list[int], values: Array) -> list[Driver]:
    """By the variance that each input explains alone, in normal scores, so that one far draw does not decide."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    scores = ndtri((rankdata(values) - 0.5) / len(values))
    terms = [np.vander(deviates[solved], 3) for deviates in draws.deviates]
    explained = np.array([np.var(each @ np.linalg.lstsq(each, scores)[0]) for each in terms])
    shares = (explained / max(explained.sum(), 1e-300)).tolist()
    found: list[Driver] = [
        {"input": name_of(each.path), "share": share}
        for each, share in zip(draws.inputs, shares, strict=True)
    ]
    return sorted(found, key=lambda driver: -driver["share"])


def _without_confidence(
    space: Space, state: SearchState, metrics: MetricValues, drawn: Sequence[Drawn]
) -> WithoutConfidence | None:
    """`metrics` and `drawn` are the winner's, which may be that same design."""
    if not state.best_as_guessed or not space.variables:
        return None
    vector, (objective, maximize) = state.best_as_guessed.vector, objectives_of(space.study.goal)[0]
    evaluation = Evaluation(scheduled_design(space, vector))
    found = evaluation.metrics([objective, "total_cost"])
    if vector != (state.front or state.elite)[0].vector:
        draws = Draws(space, evaluation.design)
        drawn = in_draws(evaluation, draws, range(DRAWS))
    ours, theirs, price = metrics.get(objective), found.get(objective), None
    if state.front and ours is not None and theirs is not None:
        price = theirs - ours if maximize else ours - theirs
    return {
        "variables": space.labels(vector),
        "metrics": {name: found.get(name) for name in (objective, "total_cost")},
        "chance": _chance(drawn),
        "price": price,
        "covered": state.covered,
    }
