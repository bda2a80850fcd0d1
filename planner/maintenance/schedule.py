"""A schedule of restarts, and what follows from it."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from planner import limits
from planner.errors import LimitError
from planner.maintenance.calendar import Obstacle
from planner.maintenance.curve import Ages, Curve
from planner.numerics.arrays import Array

TOO_MANY = f"more restarts than the limit of {limits.RESTARTS:,}"

#: Why a schedule that a policy had proven best may no longer be.
MOVED = "the restarts had to be moved to share the calendar, and another order of them may be better"


class Delay(NamedTuple):
    """A restart that had no allowed start by the time it was due."""

    tiers: list[int]
    due: float
    #: When it is made instead, or the horizon if it is not.
    until: float
    obstacle: Obstacle


@dataclass
class Schedule:
    curve: Curve
    #: Each occasion's time, and the tiers restarted then, by their index in the curve.
    occasions: list[tuple[float, list[int]]] = field(default_factory=list)
    #: A restart had to wait for a window, or for a freeze to end, and a search must not accept that.
    late: bool = False
    delays: list[Delay] = field(default_factory=list)
    #: Where the policy looks for an optimum: why this may not be it.
    doubt: str = ""
    restarts: int = 0
    #: Roughly how many seconds it took to make.
    effort: float = 0.0

    def add(self, hours: float, tiers: list[int]) -> None:
        self.restarts += len(tiers)
        self.effort += 1e-4
        if self.restarts > limits.RESTARTS:
            raise LimitError(f"The schedule needs {TOO_MANY}; lower the threshold, or shorten the horizon.")
        # A restart that finds no room goes before others that were planned earlier.
        position = bisect_left(self.occasions, hours, key=itemgetter(0))
        if position < len(self.occasions) and self.occasions[position][0] == hours:
            tiers = self.occasions.pop(position)[1] + tiers
        self.occasions.insert(position, (hours, sorted(tiers)))

    @property
    def _resets(self) -> list[tuple[float, list[int]]]:
        deploys = self.curve.deploy_occasions
        return sorted(self.occasions + deploys) if deploys else self.occasions

    def walk(self) -> Iterator[tuple[float, Ages, Ages]]:
        """The time of each restart and deploy with the ages before and after it, and lastly the horizon's."""
        ages = self.curve.start
        for hours, tiers in self._resets:
            before, ages = ages, ages.restarted(tiers, hours)
            yield hours, before, ages
        yield self.curve.horizon, ages, ages

    @cached_property
    def lowest(self) -> tuple[float, float]:
        """The lowest reliability on the curve, and when it is first reached."""
        return min((self.curve.reliability(before, hours), hours) for hours, before, _ in self.walk())

    @cached_property
    def _timeline(self) -> tuple[list[float], list[Ages]]:
        return [hours for hours, _ in self._resets], [before for _, before, _ in self.walk()]

    def cumulative_hazard_at(self, hours: float) -> float:
        """The curve's cumulative hazard at `hours`, with the restarts made before then."""
        times, ages = self._timeline
        return sum(self.curve.cumulative_hazards(ages[bisect_left(times, hours)], hours))

    def reliability_at(self, hours: float, known_at: float | None = None) -> float:
        """The curve at `hours`, with the restarts made before then, or else those made up to `known_at`."""
        times, ages = self._timeline
        made = bisect_left(times, hours) if known_at is None else bisect_right(times, known_at)
        return self.curve.reliability(ages[made], hours)

    def times_of(self, name: str) -> Array:
        """The times of a tier's restarts."""
        return np.array(self._times_by_name.get(name, []))

    @cached_property
    def _times_by_name(self) -> dict[str, list[float]]:
        found: dict[str, list[float]] = {}
        for hours, tiers in self.occasions:
            for tier in dict.fromkeys(tiers):
                found.setdefault(self.curve.names[tier], []).append(hours)
        return found
