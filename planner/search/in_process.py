"""A whole search in this process, with no database or broker."""

from collections.abc import Callable, Sequence
from typing import Any

from planner.search.exact.tier_options import answer
from planner.search.point import Point
from planner.search.rounds import first_state, next_round
from planner.search.state import SearchState
from planner.search.trial import try_design
from planner.study.space import Space
from planner.study.variables import DesignVector

Find = Callable[[Sequence[DesignVector]], dict[DesignVector, Point]]


class _Memory:
    def __init__(self, stored: Find | None) -> None:
        self.stored = stored
        self.points: dict[DesignVector, Point] = {}
        self.outputs: list[dict[str, Any]] = []

    def find(self, designs: Sequence[DesignVector]) -> dict[DesignVector, Point]:
        if self.stored:
            self.points |= self.stored([vector for vector in designs if vector not in self.points])
        return {vector: self.points[vector] for vector in designs if vector in self.points}

    def tables(self) -> list[dict[str, Any]]:
        return self.outputs


def search(
    space: Space,
    state: SearchState | None = None,
    stored: Find | None = None,
    tables: Sequence[dict[str, Any]] = (),
) -> SearchState:
    """Given a job's state, with its stored designs and tables, it goes on from the round that the job is in."""
    archive, state = _Memory(stored), state or first_state(space)
    archive.outputs += tables[: state.requested - len(state.requests)]
    archive.outputs += [answer(space, request) for request in state.requests]
    known = archive.find(state.asked)
    archive.points |= {each: try_design(space, each).point for each in state.asked if each not in known}
    while (designs := next_round(space, state, archive)) or state.requests:
        archive.outputs += [answer(space, request) for request in state.requests]
        archive.points |= {vector: try_design(space, vector).point for vector in designs}
    return state
