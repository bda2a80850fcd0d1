"""The local search that closes each phase of sampling: neighbours of the best designs, and line searches."""

import random
from collections.abc import Iterator
from itertools import permutations

from planner.search.heuristic import lines
from planner.search.point import Point
from planner.search.state import Line, SearchState, coarse_part, is_fine
from planner.study.space import Space
from planner.study.variables import DesignVector

CENTRES = 4
FRONT_CENTRES = 12
GAPS_A_ROUND = 40
SWAPS = 60
MAX_LINES = 16
MAX_ON_A_LINE = 300
REMEMBERED = 500


def neighbours(space: Space, vector: DesignVector, rng: random.Random) -> Iterator[DesignVector]:
    """One step each way, each bound, each other option, and one step up here for one down there."""
    counted = []
    for variable in space.active(vector):
        element, size = vector[variable.index] or 0, variable.size
        values = [variable.element_at(0), variable.element_at(1)]
        if size and variable.inside:
            values = list(range(size))
        elif size:
            values = [step for step in (element - 1, element + 1) if 0 <= step < size] + values
            counted.append((variable.index, element, size))
        yield from (space.changed(vector, {variable.index: value}) for value in values)
    swaps = [
        {up: high + 1, down: low - 1}
        for (up, high, size), (down, low, _) in permutations(rng.sample(counted, min(len(counted), 30)), 2)
        if high + 1 < size and low > 0
    ]
    yield from (space.changed(vector, swap) for swap in rng.sample(swaps, min(len(swaps), SWAPS)))


def _jitters(space: Space, vector: DesignVector, rng: random.Random) -> Iterator[DesignVector]:
    """Moves of several real variables at once, which can follow a requirement's edge where lines cannot."""
    fine = [variable for variable in space.active(vector) if is_fine(variable)]
    for _ in range(24 if len(fine) > 1 else 0):
        spread = 10 ** rng.uniform(-3.5, -0.7)
        moved = {v.index: v.element_at(v.position(vector[v.index] or 0) + rng.gauss(0, spread)) for v in fine}
        yield space.changed(vector, moved)


def _centres(space: Space, state: SearchState) -> list[Point]:
    """The best design of each of the best few kinds."""
    kinds: dict[DesignVector, Point] = {}
    for point in state.elite:
        kinds.setdefault(coarse_part(space, point.vector), point)
    return list(kinds.values())[:CENTRES]


def _open_lines(space: Space, state: SearchState, centre: Point) -> Iterator[DesignVector]:
    fine = [variable for variable in space.active(centre.vector) if is_fine(variable)]
    for variable in fine:
        if any(
            line.variable == variable.index and lines.lies_on(line, centre.vector) for line in state.lines
        ):
            continue
        # With several real variables each gain opens new lines. Stop once the gains are trifling.
        key = f"{variable.index}/{coarse_part(space, centre.vector)}"
        height = centre.violation or centre.scores[0]
        if key in state.traced and (len(fine) == 1 or abs(state.traced[key] - height) <= 1e-5 * abs(height)):
            continue
        if len(state.lines) < MAX_LINES:
            state.traced[key] = height
            state.lines.append(Line(variable=variable.index, base=centre.vector, points=[centre]))
            yield from lines.scan(space, state.lines[-1])


def propose(space: Space, state: SearchState, latest: list[Point]) -> list[DesignVector]:
    """The next designs to look at; none once there is nothing left to try."""
    if not state.elite:
        return []
    rng = random.Random(f"{space.study.search.seed}/{state.round}/local")
    best = state.elite[0]
    gaps, alive = [], []
    for line in state.lines:
        found = [point for point in latest if lines.lies_on(line, point.vector)]
        line.points = list({point.vector: point for point in line.points + found}.values())
        if len(line.points) < MAX_ON_A_LINE and (own := list(lines.promising_gaps(space, line, best))):
            gaps += own
            alive.append(line)
    state.lines = alive
    gaps.sort(key=lambda gap: gap[0])
    designs = [vector for _, vector in gaps[:GAPS_A_ROUND]]

    centres = _centres(space, state)
    explored = set(state.explored)
    # While its line is still being refined, a design moves a little each round; its neighbours can wait.
    resting = [c for c in centres[:2] if not any(lines.lies_on(line, c.vector) for line in state.lines)]
    on_front = (
        [point for point in state.front if point.vector not in explored] if len(best.scores) > 1 else []
    )
    for point in resting + on_front[:: 1 + len(on_front) // FRONT_CENTRES]:
        if point.vector not in explored:
            explored.add(point.vector)
            state.explored = [*state.explored[-REMEMBERED:], point.vector]
            designs += [*neighbours(space, point.vector, rng), *_jitters(space, point.vector, rng)]
    # A cheaper design that just misses a requirement may meet it further along a line.
    for centre in centres + state.near_feasible[:2]:
        designs += _open_lines(space, state, centre)
    state.traced = dict(list(state.traced.items())[-REMEMBERED:])
    return designs
