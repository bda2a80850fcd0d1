"""A whole search in this process, with no database or broker."""

from collections.abc import Sequence
from typing import Any

from planner.search.exact.tier_options import answer
from planner.search.point import Point
from planner.search.rounds import first_state, next_round
from planner.search.state import SearchState
from planner.search.trial import try_design
from planner.study.space import Space
from planner.study.variables import DesignVector


class _Memory:
    def __init__(self) -> None:
        self.points: dict[DesignVector, Point] = {}
        self.outputs: list[dict[str, Any]] = []

    def find(self, designs: Sequence[DesignVector]) -> dict[DesignVector, Point]:
        return {vector: self.points[vector] for vector in designs if vector in self.points}

    def tables(self) -> list[dict[str, Any]]:
        return self.outputs


def search(space: Space) -> SearchState:
    archive, state = _Memory(), first_state(space)
    while (designs := next_round(space, state, archive)) or state.requests:
        archive.outputs += [answer(space, request) for request in state.requests]
        archive.points |= {vector: try_design(space, vector).point for vector in designs}
    return state
