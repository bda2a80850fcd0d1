"""Whether a search has proven its outcome, and if not, why."""

import numpy as np

from planner.errors import listed
from planner.evaluation.design import Evaluation
from planner.evaluation.standard_errors import BOUND_ONLY, NOISE, highest, lowest
from planner.fields.open_values import Range
from planner.results.repairs import reader_of_estimates
from planner.search.scheduling import scheduled_design
from planner.search.state import CONTENDERS, SearchState
from planner.search.trial import Margins
from planner.study.goal import WORST
from planner.study.space import Space, simulates
from planner.study.uncertain_inputs import DRAWS, confidence_of, paths_of
from planner.study.variables import DesignVector, Variable


def certainty(space: Space, state: SearchState, incumbent: Evaluation) -> tuple[bool, str]:
    """Whether the outcome is proven, and the same in words."""
    if reason := _gap(space, state, incumbent) or state.doubt:
        return False, f"Not proven: {reason}."
    if space.goal_is_simulated and space.variables:
        return False, f"Not proven: all {state.evaluated:,} valid designs were tried, but {NOISE}."
    if any(space.simulates_metric(rule.metric) for rule in space.study.goal.require):
        return False, "Not proven: nothing was left open, and the requirements were judged by a simulation."
    if doubt := _doubt(space, state, incumbent):
        return False, f"Not proven: {doubt}."
    if confidence_of(space) and simulates(space.study):
        return False, f"Not proven: {NOISE}."
    if reader := reader_of_estimates(space):
        return False, f"Not proven: the answer depends on {reader}, which is only an estimate in this study."
    if not space.variables and not incumbent.design.is_optimal:
        return True, "Nothing was left open, so this is an evaluation of one design."
    how = f"all {state.evaluated:,} valid designs were evaluated"
    if state.tier_options:
        how = f"every combination of the tiers' {state.tier_options:,} options was covered"
    if incumbent.design.is_optimal:
        how = f"{how}, each with" if space.variables else "the design was tried with"
        how += " every number of restarts that could matter, at their best times"
    inputs = " for the best guesses of the uncertain inputs" if paths_of(space) else ""
    if confidence_of(space):
        inputs = f" (the objective uses the best guesses, and the requirements use {DRAWS} draws)"
    return True, f"Proven{' optimal' if state.front else ' infeasible'}{inputs}: {how}."


def about_the_ends(space: Space, vector: DesignVector) -> str:
    """A warning that a chosen value is at the end of its range, so a better one may lie outside. Else empty."""
    names = [each.name for each in space.active(vector) if _is_at_an_end(each, vector[each.index] or 0)]
    if not names:
        return ""
    which = f"{names[0]} is" if len(names) == 1 else f"{names[0]} and {len(names) - 1} more are"
    advice = "their ranges; try wider ones" if names[1:] else "its range; try a wider one"
    return f" {which} at the end of {advice}."


def _is_at_an_end(variable: Variable, element: float) -> bool:
    """The lower end counts only for a period. The lowest count in a range is usually the lowest that makes sense."""
    is_period = variable.path[-1] == "restart_every" or variable.path[-2:] == ("recycle", "after")
    if isinstance(variable.domain, Range):
        low, high = variable.element_at(0), variable.element_at(1)
        return low != high and (element == high or (is_period and element == low))
    periods = [each for each in map(variable.label, range(variable.size or 0)) if isinstance(each, float)]
    return is_period and len(periods) > 1 and variable.label(element) in (min(periods), max(periods))


def _gap(space: Space, state: SearchState, incumbent: Evaluation) -> str | None:
    """What the search left out, if anything."""
    if incumbent.schedule.doubt:
        return incumbent.schedule.doubt
    if incumbent.design.is_optimal and len(space.study.goal.objectives) > 1 and state.strategy != "exact":
        return "each design's restarts were chosen for the first objective alone. The exact strategy tries them all"
    if not state.covered and state.tier_options:
        return "the tiers have so many good combinations that the search had to drop some"
    if not state.covered:
        times = [each.name for each in space.variables if each.size is None and each.unit == "hours"]
        remedy = (
            f"To have fewer designs to try, give {listed(times)} a step"
            if times
            else "To try more, raise search.budget"
        )
        return f"this is the best of the {state.evaluated:,} designs that were tried. {remedy}"
    if state.failed:
        return f"{state.failed:,} designs or options could not be evaluated"
    return None


def _doubt(space: Space, state: SearchState, incumbent: Evaluation) -> str | None:
    """Why the error in some design's evaluation could change the outcome. None if no error can."""
    own = Margins.of(space, incumbent)
    if not (own.surely_feasible if state.front else own.surely_infeasible):
        return _reason(own)
    # With a single winner, a rival only has to be surely worse. Otherwise every rival must be surely infeasible.
    has_winner = bool(state.front) and own.scores.shape[1] == 1
    bar = np.nan_to_num(highest(own.scores)[0], nan=WORST) if has_winner else WORST
    contenders = [point for point in state.contenders if (point.optimistic_bound or 0.0) < bar]
    rivals = [point for point in contenders if not (has_winner and point.vector == state.front[0].vector)]
    # The state keeps a limited number of contenders. If the list is full, others may have been dropped, so there is
    # no proof. One rival is then enough to find the reason.
    crowded = len(contenders) == CONTENDERS
    for point in rivals[:1] if crowded else rivals:
        evaluation = Evaluation(scheduled_design(space, point.vector))
        if evaluation.schedule.doubt:
            return f"for another design {evaluation.schedule.doubt}"
        rival = Margins.of(space, evaluation)
        # Designs share their random numbers, so the difference is often clear where the two scores overlap.
        if not (has_winner and lowest(rival.scores - own.scores)[0] >= 0):
            return _reason(own, rival)
    return NOISE if crowded else None


def _reason(*margins: Margins) -> str:
    bounded = any(np.isnan(each.scores).any() or np.isnan(each.slack).any() for each in margins)
    return BOUND_ONLY if bounded else NOISE
