"""What a search remembers of a design."""

from typing import NamedTuple

from planner.study.variables import DesignVector

#: The violation of a design that could not be evaluated: worse than any that could.
FAILED = 1e12
#: The least violation of a design with a restart that comes late.
LATE = 1.0


class Point(NamedTuple):
    vector: DesignVector
    #: One number to minimise for each objective.
    scores: tuple[float, ...]
    #: 0 if the design meets every requirement.
    violation: float
    #: Restarts by tier. Where they change between two designs, the cost jumps.
    restarts: tuple[float, ...] = ()
    #: The lowest first score that it may truly have while being feasible. None where no proof will ask.
    optimistic_bound: float | None = None
    #: Under a confidence: whether it would be feasible without.
    holds_as_guessed: bool = False
    #: The least room that it has under a simulated requirement, as a share of the limit. None if none is simulated.
    margin: float | None = None

    @property
    def rank(self) -> tuple[float, ...]:
        return self.violation, *self.scores
