"""A search advances in rounds. Each depends only on the study and on the rounds before it."""

from collections.abc import Callable

from planner.search import exhaustive
from planner.search.confirmation import confirm
from planner.search.exact import strategy as exact
from planner.search.heuristic import strategy as heuristic
from planner.search.point import FAILED
from planner.search.state import Archive, SearchState
from planner.search.strategies import choose_strategy
from planner.study.space import Space
from planner.study.variables import DesignVector

_STRATEGIES: dict[str, Callable[[Space, SearchState, Archive], list[DesignVector] | None]] = {
    "exhaustive": exhaustive.propose,
    "exact": exact.propose,
    "optuna": heuristic.propose,
}


def first_state(space: Space) -> SearchState:
    return SearchState(strategy=choose_strategy(space), notes=list(space.study.reading_warnings))


def planned_designs(space: Space, state: SearchState) -> int:
    """The most designs that the search will evaluate."""
    budget = space.study.search.budget
    if state.strategy == "exact" and not exact.lists_designs(space):
        return max(state.evaluated, 1)
    return space.size or 1 if state.strategy == "exhaustive" else min(budget, space.size or budget)


def next_round(space: Space, state: SearchState, archive: Archive) -> list[DesignVector]:
    """Take in the last round and return the new designs to evaluate.

    The round may instead be of `state.requests`. With neither, the search is over.
    """
    state.requests = []
    points = list(archive.find(state.asked).values())
    state.absorb(space, points)
    state.failed += sum(point.violation >= FAILED for point in points[len(points) - state.pending :])
    while (proposed := _STRATEGIES[state.strategy](space, state, archive)) is not None:
        state.round += 1
        sensible = [vector for vector in dict.fromkeys(proposed) if space.makes_sense(vector)]
        known = archive.find(sensible)
        new = [vector for vector in sensible if vector not in known]
        if state.strategy == "optuna":
            new = new[: space.study.search.budget - state.evaluated]
        state.asked, state.pending = [*known, *new], len(new)
        state.evaluated += len(new)
        state.idle_rounds = 0 if new else state.idle_rounds + 1
        if new or state.requests:
            return new
    state.asked, state.pending = [], 0
    confirm(space, state)
    return []
