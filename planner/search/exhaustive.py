"""Every design in turn."""

from planner.search.state import Archive, SearchState
from planner.study.space import Space
from planner.study.variables import DesignVector

ROUND = 4000


def propose(space: Space, state: SearchState, archive: Archive) -> list[DesignVector] | None:
    size = space.size or 0
    if state.cursor >= size:
        state.covered = True
        return None
    numbers = range(state.cursor, min(state.cursor + ROUND, size))
    state.cursor = numbers.stop
    return [space.numbered(number) for number in numbers]
