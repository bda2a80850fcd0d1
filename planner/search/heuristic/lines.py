"""Line search along one real variable, by bisection with a Lipschitz-style bound.

Along the threshold the cost is smooth while the schedule keeps its shape, with a jump wherever a restart
drops out. The optima lie at those edges, and where a requirement starts to bind. So a line is scanned coarsely,
and then each gap that could hide something better than the best design is halved, the most promising first.
"""

import statistics
from collections.abc import Iterator
from itertools import pairwise

from planner.search.point import Point
from planner.search.state import Line, is_fine
from planner.study.goal import WORST, objectives_of
from planner.study.space import Space
from planner.study.variables import DesignVector

SCAN = 16
MIN_GAP = 1e-9
#: A gain smaller than this share of the score is not worth a design.
GAIN = 1e-7
#: The same along a recycling age, where smaller gains are the errors of the curves' grid.
RECYCLING_GAIN = 1e-4
#: Across a narrower gap a slope may be that of a jump, and says nothing of the line as a whole.
WIDE = 1 / 300


def has_only_recycling_to_trace(space: Space) -> bool:
    """Whether the search has one objective and no set budget, and all its real variables say when to recycle.

    Each new value of these needs its unit's curves solved again, and the cost changes smoothly along them.
    """
    fine = [variable for variable in space.variables if is_fine(variable)]
    return (
        bool(fine)
        and all(variable.path[-2:-1] == ("recycle",) for variable in fine)
        and len(objectives_of(space.study.goal)) == 1
        and "budget" not in space.study.search.model_fields_set
    )


def on_the_scan(space: Space, vector: DesignVector) -> DesignVector:
    """The nearest design whose real values are those of a scan. Such designs share their units' curves."""
    moved = {
        variable.index: variable.element_at(
            round(SCAN * variable.position(vector[variable.index] or 0)) / SCAN
        )
        for variable in space.active(vector)
        if is_fine(variable)
    }
    return space.changed(vector, moved)


def scan(space: Space, line: Line) -> list[DesignVector]:
    variable = space.variables[line.variable]
    return [
        space.changed(line.base, {variable.index: variable.element_at(step / SCAN)})
        for step in range(SCAN + 1)
    ]


def lies_on(line: Line, vector: DesignVector) -> bool:
    index = line.variable
    return vector[:index] == line.base[:index] and vector[index + 1 :] == line.base[index + 1 :]


def promising_gaps(space: Space, line: Line, best: Point) -> Iterator[tuple[float, DesignVector]]:
    """The middle of each gap worth halving, after the lowest score that the gap might hold."""
    variable = space.variables[line.variable]
    gain = RECYCLING_GAIN if has_only_recycling_to_trace(space) else GAIN

    def height(point: Point) -> float:
        return point.violation if best.violation else point.scores[0]

    placed = sorted((variable.position(p.vector[variable.index] or 0), p) for p in line.points)
    gaps = [(left, right, a, b) for (left, a), (right, b) in pairwise(placed) if right - left > MIN_GAP]
    slopes = [
        abs(height(a) - height(b)) / (right - left) if max(height(a), height(b)) < WORST else 0.0
        for left, right, a, b in gaps
    ]
    wide = [slope for slope, (left, right, *_) in zip(slopes, gaps, strict=True) if right - left > WIDE]
    typical = statistics.median(wide) if wide else 0.0
    smooth = [
        slope if a.restarts == b.restarts else 0.0 for slope, (*_, a, b) in zip(slopes, gaps, strict=True)
    ]
    for number, (left, right, a, b) in enumerate(gaps):
        # Meeting a requirement is jagged too, so a near miss on both sides of a jump may hide a hit.
        reach = 0.0 if a.restarts == b.restarts else 4 * (right - left)
        if not best.violation and min(a.violation, b.violation) > reach:
            continue
        # Generous guesses: twice the steepest smooth slope nearby, or more where the schedule changes.
        steepness = 2 * max(smooth[max(number - 1, 0) : number + 2])
        jumps = sum(abs(x - y) for x, y in zip(a.restarts, b.restarts, strict=False))
        if jumps:
            steepness = max(steepness, 3 * min(jumps, 3) * typical)
        optimistic_bound = min(height(a), height(b)) - steepness * (right - left) / 2
        element = variable.element_at((left + right) / 2)
        if optimistic_bound < height(best) - gain * abs(height(best)) and element not in (
            a.vector[variable.index],
            b.vector[variable.index],
        ):
            yield optimistic_bound, space.changed(line.base, {variable.index: element})
