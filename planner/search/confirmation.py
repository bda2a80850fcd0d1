"""The winner of a search by simulation is a lucky one. It must meet the requirements in fresh runs too."""

from planner.search.point import FAILED, Point
from planner.search.scheduling import evaluation_of
from planner.search.state import SearchState, coarse_part
from planner.search.trial import judge, margin_of
from planner.study.space import Space

#: How many designs are tried in all, and how many of them simply in the order of their rank.
MAX_ATTEMPTS, ATTEMPTS_BY_RANK = 7, 4


def confirm(space: Space, state: SearchState) -> None:
    """Afterwards the front begins with a design that holds in the runs that the answer reports, or is empty."""
    if not space.variables or not state.elite or state.elite[0].violation >= FAILED:
        return
    if not any(space.simulates_metric(rule.metric) for rule in space.study.goal.require):
        return
    # The answer takes more runs than the search, so even the closest design may turn out to be feasible.
    candidate: Point | None = (state.front or state.elite)[0]
    while candidate:
        evaluation = evaluation_of(space, candidate.vector)
        metrics = evaluation.metrics(space.study.goal.metrics)
        if not judge(space, evaluation, metrics).shortfalls:
            winner = candidate._replace(violation=0.0)
            state.front = [winner, *(point for point in state.front if point.scores > winner.scores)]
            return
        if not candidate.violation:
            state.rejected.append(candidate.vector)
        closest, candidate = (
            candidate,
            _next_best(space, state, candidate, -(margin_of(evaluation, metrics) or 0.0)),
        )
    state.front, state.elite = [], [closest]


def _next_best(space: Space, state: SearchState, rejected: Point, missed_by: float) -> Point | None:
    """At first the next in rank. Later, the best design whose margin is larger by what the rejected one lacked.

    Neighbouring designs share their random numbers, so a long row of them may all miss alike.
    """
    feasible = (point for point in state.elite if not point.violation and point.vector not in state.rejected)
    following = next(feasible, None)
    is_other = following and coarse_part(space, following.vector) != coarse_part(space, rejected.vector)
    if is_other and len(state.rejected) < ATTEMPTS_BY_RANK:
        return following
    margin = rejected.margin or 0.0
    safer = [
        point
        for point in state.reserves
        if (point.margin or 0.0) > margin and point.vector not in state.rejected
    ]
    if not safer or len(state.rejected) == MAX_ATTEMPTS:
        return None
    safest = max(safer, key=lambda point: point.margin or 0.0)
    if len(state.rejected) == MAX_ATTEMPTS - 1:
        return safest
    return next((point for point in safer if (point.margin or 0.0) >= margin + missed_by), safest)
