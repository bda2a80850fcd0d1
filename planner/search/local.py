"""The local search that closes each spell of sampling."""

import random
from collections.abc import Iterator
from itertools import permutations

from planner.search import lines
from planner.search.state import Line, SearchState, coarse_part, is_fine
from planner.search.trial import Point
from planner.study.space import Genes, Space

CENTRES = 4
FRONT_CENTRES = 12
GAPS_A_ROUND = 40
SWAPS = 60
MOST_LINES = 16
MOST_ON_A_LINE = 300
REMEMBERED = 500


def neighbours(space: Space, genes: Genes, rng: random.Random) -> Iterator[Genes]:
    """One step each way, each bound, each other option, and one step up here for one down there."""
    counted = []
    for variable in space.active(genes):
        gene, size = genes[variable.index] or 0, variable.size
        values = [variable.gene_at(0), variable.gene_at(1)]
        if size and variable.inside:
            values = list(range(size))
        elif size:
            values = [step for step in (gene - 1, gene + 1) if 0 <= step < size] + values
            counted.append((variable.index, gene, size))
        yield from (space.changed(genes, {variable.index: value}) for value in values)
    swaps = [
        {up: high + 1, down: low - 1}
        for (up, high, size), (down, low, _) in permutations(rng.sample(counted, min(len(counted), 30)), 2)
        if high + 1 < size and low > 0
    ]
    yield from (space.changed(genes, swap) for swap in rng.sample(swaps, min(len(swaps), SWAPS)))


def _jitters(space: Space, genes: Genes, rng: random.Random) -> Iterator[Genes]:
    """Moves of several real variables at once, which can follow a requirement's edge where lines cannot."""
    fine = [variable for variable in space.active(genes) if is_fine(variable)]
    for _ in range(24 if len(fine) > 1 else 0):
        spread = 10 ** rng.uniform(-3.5, -0.7)
        moved = {v.index: v.gene_at(v.position(genes[v.index] or 0) + rng.gauss(0, spread)) for v in fine}
        yield space.changed(genes, moved)


def _centres(space: Space, state: SearchState) -> list[Point]:
    """The best design of each of the best few kinds."""
    kinds: dict[Genes, Point] = {}
    for point in state.elite:
        kinds.setdefault(coarse_part(space, point.genes), point)
    return list(kinds.values())[:CENTRES]


def _open_lines(space: Space, state: SearchState, centre: Point) -> Iterator[Genes]:
    fine = [variable for variable in space.active(centre.genes) if is_fine(variable)]
    for variable in fine:
        if any(line.variable == variable.index and lines.lies_on(line, centre.genes) for line in state.lines):
            continue
        # With several real variables each gain opens new lines. Stop once the gains are trifling.
        key = f"{variable.index}/{coarse_part(space, centre.genes)}"
        height = centre.violation or centre.scores[0]
        if key in state.traced and (len(fine) == 1 or abs(state.traced[key] - height) <= 1e-5 * abs(height)):
            continue
        if len(state.lines) < MOST_LINES:
            state.traced[key] = height
            state.lines.append(Line(variable=variable.index, base=centre.genes, points=[centre]))
            yield from lines.scan(space, state.lines[-1])


def propose(space: Space, state: SearchState, latest: list[Point]) -> list[Genes]:
    """The next designs to look at; none once there is nothing left to try."""
    if not state.elite:
        return []
    rng = random.Random(f"{space.study.search.seed}/{state.round}/local")
    best = state.elite[0]
    gaps, alive = [], []
    for line in state.lines:
        found = [point for point in latest if lines.lies_on(line, point.genes)]
        line.points = list({point.genes: point for point in line.points + found}.values())
        if len(line.points) < MOST_ON_A_LINE and (own := list(lines.promising_gaps(space, line, best))):
            gaps += own
            alive.append(line)
    state.lines = alive
    gaps.sort(key=lambda gap: gap[0])
    designs = [genes for _, genes in gaps[:GAPS_A_ROUND]]

    centres = _centres(space, state)
    explored = set(state.explored)
    # While its line is still being refined, a design moves a hair each round; its neighbours can wait.
    resting = [c for c in centres[:2] if not any(lines.lies_on(line, c.genes) for line in state.lines)]
    on_front = [point for point in state.front if point.genes not in explored] if len(best.scores) > 1 else []
    for point in resting + on_front[:: 1 + len(on_front) // FRONT_CENTRES]:
        if point.genes not in explored:
            explored.add(point.genes)
            state.explored = [*state.explored[-REMEMBERED:], point.genes]
            designs += [*neighbours(space, point.genes, rng), *_jitters(space, point.genes, rng)]
    # A cheaper design that just misses a requirement may meet it further along a line.
    for centre in centres + state.tempting[:2]:
        designs += _open_lines(space, state, centre)
    state.traced = dict(list(state.traced.items())[-REMEMBERED:])
    return designs
