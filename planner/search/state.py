"""What a search carries from one round to the next. It is stored as JSON, and stays small."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from pydantic import BaseModel, ConfigDict

from planner.numerics.pareto import undominated
from planner.search.point import FAILED, Point
from planner.study.goal import WORST
from planner.study.space import Space
from planner.study.variables import DesignVector, Variable
from planner.version import __version__

ELITE = 60
NEAR_FEASIBLE = 12
CONTENDERS = 50
# With more steps than this a variable is searched like a real one.
MANY_STEPS = 30


class Archive(Protocol):
    """The work that has been done, wherever it is kept."""

    def find(self, designs: Sequence[DesignVector], /) -> dict[DesignVector, Point]:
        """Those of the designs that have been evaluated, in the order given."""

    def tables(self) -> list[dict[str, Any]]:
        """What the requests for tier options returned, in the order asked."""


class TierOptions(NamedTuple):
    """A request to evaluate some of one tier's options on their own."""

    tier: str
    first: int
    stop: int
    #: Under the `optimal` policy: which numbers of restarts.
    level: int = 0


class Line(BaseModel):
    """Designs that differ in one real variable only."""

    variable: int
    base: DesignVector
    points: list[Point] = []


class SearchState(BaseModel):
    model_config = ConfigDict(defer_build=True)

    strategy: str
    #: The version of spareplan that began the search.
    version: str = __version__
    round: int = 0
    phase: str = "start"
    #: The designs whose outcome the next round starts from, and how many at the end of them are new.
    asked: list[DesignVector] = []
    pending: int = 0
    evaluated: int = 0
    failed: int = 0
    #: Every design has been evaluated, or shown not to matter.
    covered: bool = False
    #: How far an enumeration has come.
    cursor: int = 0
    requests: list[TierOptions] = []
    #: How many were made in all, with these.
    requested: int = 0
    tier_options: int = 0
    notes: list[str] = []

    #: The feasible designs that nothing beats, best first.
    front: list[Point] = []
    #: Good designs that differ from one another, best first, feasible or not.
    elite: list[Point] = []
    #: The infeasible designs nearest to feasible among those that would beat the best.
    near_feasible: list[Point] = []
    #: The designs with the lowest `optimistic_bound`, lowest first.
    contenders: list[Point] = []
    #: Under a confidence: the best design that would be feasible without.
    best_as_guessed: Point | None = None
    #: Where a requirement is simulated: the best feasible design for each size of its margin, best first.
    reserves: list[Point] = []
    #: The designs that met the requirements in the search, and missed one in fresh runs.
    rejected: list[DesignVector] = []
    #: Why the exact search cannot vouch for the combinations that it passed over, if it cannot.
    doubt: str = ""
    #: Designs that the exact search passed over, and that a stored job keeps all the same.
    trade_offs: list[DesignVector] = []

    # For the sampler and the local search.
    recent: list[Point] = []
    sample_until: int = 0
    lines: list[Line] = []
    explored: list[DesignVector] = []
    traced: dict[str, float] = {}
    idle_rounds: int = 0
    #: How many designs had been evaluated when the front, or the closest design, last changed.
    last_gain: int = 0

    def absorb(self, space: Space, points: list[Point]) -> None:
        before = self.front or self.elite[:1]
        candidates = self.front + [point for point in points if not point.violation]
        if candidates:
            self.front = [
                candidates[index] for index in undominated(np.array([p.scores for p in candidates]))
            ]
        self.elite = _diverse(space, _distinct([*self.elite, *points]))
        if (self.front or self.elite[:1]) != before:
            self.last_gain = self.evaluated
        self.reserves = _best_by_margin([*self.reserves, *points])
        guessed = [point for point in (self.best_as_guessed, *points) if point and point.holds_as_guessed]
        self.best_as_guessed = min(guessed, key=lambda point: point.scores, default=None)
        bar = self.front[0].scores if self.front else (np.inf,)
        better = [
            p
            for p in _distinct([*self.near_feasible, *points])
            if 0 < p.violation < FAILED and p.scores < bar
        ]
        self.near_feasible = sorted(better, key=lambda point: point.rank)[:NEAR_FEASIBLE]
        bounded = [
            p
            for p in _distinct([*self.contenders, *points])
            if p.optimistic_bound is not None and p.optimistic_bound < WORST
        ]
        self.contenders = sorted(bounded, key=lambda point: point.optimistic_bound or 0.0)[:CONTENDERS]


def _distinct(points: Iterable[Point]) -> list[Point]:
    return list({point.vector: point for point in points}.values())


def _best_by_margin(points: list[Point]) -> list[Point]:
    """Margins within a factor of about 1.2 count as one size, which bounds the number of points."""
    best: dict[int, Point] = {}
    feasible = (point for point in points if point.margin is not None and not point.violation)
    for point in sorted(feasible, key=lambda point: point.scores):
        best.setdefault(math.floor(4 * math.log2(min(max(point.margin or 0.0, 1e-6), 1.0))), point)
    return list(best.values())


def is_fine(variable: Variable) -> bool:
    """Whether a variable is real, or as good as."""
    return not variable.inside and (variable.size is None or variable.size > MANY_STEPS)


def coarse_part(space: Space, vector: DesignVector) -> DesignVector:
    return tuple(None if is_fine(variable) else vector[variable.index] for variable in space.variables)


def _diverse(space: Space, points: list[Point]) -> list[Point]:
    """The best points, but only a few that differ in nothing but real variables: those crowd out the rest."""
    points.sort(key=lambda point: point.rank)
    seen: Counter[DesignVector] = Counter()
    chosen: list[Point] = []
    spare: list[Point] = []
    for point in points:
        kind = coarse_part(space, point.vector)
        seen[kind] += 1
        (chosen if seen[kind] <= 3 else spare).append(point)
        if len(chosen) == ELITE:
            break
    return sorted((chosen + spare)[:ELITE], key=lambda point: point.rank)
