"""The time from one deploy to the next, or the whole horizon if there are none. Each is planned by itself."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner import limits
from planner.maintenance.calendar import ROUNDING_HOURS, Calendar
from planner.maintenance.optimal.criteria import Criterion
from planner.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Segment:
    start: float
    end: float
    #: The tier's age at `start`.
    age: float
    #: The allowed starts of a restart: a row for each span.
    spans: Array
    criterion: Criterion
    calendar: Calendar
    #: The longest that the tier may run without a restart.
    longest: float = math.inf

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def is_free(self) -> bool:
        """Whether a restart may start at any time in it."""
        return len(self.spans) == 1 and self.spans[0, 1] - self.spans[0, 0] >= self.length * (1 - 1e-6)

    def first(self, hours: Array) -> Array:
        return (self.criterion.first if self.age else self.criterion.fresh)(hours)

    def latest_start(self, hours: Array) -> Array:
        """The last allowed start up to each of `hours`, or -inf."""
        closes = np.append(-math.inf, self.spans[:, 1])
        latest: Array = closes[self.spans[:, 0].searchsorted(hours + ROUNDING_HOURS, side="right")]
        return np.minimum(latest, hours)

    def deadline(self, since: Array) -> Array:
        """By when the next restart must come. Where the calendar allows none in time, that is the first one after."""
        if self.longest == math.inf:
            return np.full_like(since, math.inf)
        due = np.maximum(self.calendar.due_after(since, self.longest), self.start)
        last, opens = self.latest_start(due), np.append(self.spans[:, 0], self.end)
        after = self.spans[:, 0].searchsorted(due + ROUNDING_HOURS, side="right")
        stuck = last <= since + ROUNDING_HOURS
        if self.calendar.windowed:
            # A second restart in one short window is of use only if it lasts until the next window.
            opened, gap = opens[after - 1], opens[after] - last
            stuck |= (since >= opened) & (last < due) & (gap > self.longest) & (last - opened < gap)
        return np.where(stuck, np.maximum(opens[after], due), due) + ROUNDING_HOURS

    @cached_property
    def first_deadline(self) -> float:
        return float(self.deadline(np.array([self.start - self.age]))[0])

    def first_cost(self, ends: Array) -> Array:
        return np.where(ends <= self.first_deadline, self.first(ends - self.start), math.inf)

    def cost(self, begins: Array, ends: Array) -> Array:
        """The cost of stretches that begin with a restart. It is infinite for one that is too long."""
        allowed = (ends > begins) & (ends <= self.deadline(begins))
        return np.where(allowed, self.criterion.fresh(np.maximum(ends - begins, 0.0)), math.inf)

    def total(self, times: Array) -> float:
        ends = np.append(times, self.end)
        return float(self.first_cost(ends[:1])[0] + self.cost(times, ends[1:]).sum())

    def floor(self, horizon: float) -> float:
        """A lower bound on the total. Each hour costs at least the lowest rate of a stretch that could hold it."""
        if not len(self.spans):
            return float(self.first(np.array([self.length]))[0])
        lengths = np.geomspace(min(horizon / limits.RESTARTS, self.length), self.length, 300)
        rates = np.minimum(self.criterion.fresh(lengths), self.first(lengths)) / lengths
        lowest = np.minimum.accumulate(rates[::-1])[::-1]
        gaps = np.append(self.spans[:, 0], self.end) - np.append(self.start, self.spans[:, 1])
        in_gaps = gaps @ lowest[np.maximum(lengths.searchsorted(gaps, side="right") - 1, 0)]
        return float(in_gaps + max(self.length - gaps.sum(), 0.0) * lowest[0])
