"""How many restarts are under way at each time."""

import math
from bisect import bisect_left, bisect_right

from planner.maintenance.calendar import Calendar

#: Times are kept in whole microseconds, so a restart that begins as another ends never overlaps it by rounding.
_TICKS_AN_HOUR = 3.6e9
_ROUNDING = 2 / _TICKS_AN_HOUR


def _ticks(hours: float) -> int:
    return round(hours * _TICKS_AN_HOUR)


class Occupancy:
    """A step function of time. A restart counts from its start up to, but not at, its end. All times are in hours."""

    def __init__(self, at_once: int) -> None:
        self.at_once = at_once
        self._times: list[float] = [-math.inf]
        #: Each count holds from its time to the next.
        self._counts = [0]

    def _cut(self, tick: int) -> int:
        index = bisect_left(self._times, tick)
        if index == len(self._times) or self._times[index] != tick:
            self._times.insert(index, tick)
            self._counts.insert(index, self._counts[index - 1])
        return index

    def change(self, start: float, length: float, by: int) -> None:
        if not _ticks(length):
            return
        first, last = self._cut(_ticks(start)), self._cut(_ticks(start) + _ticks(length))
        counts = self._counts
        counts[first:last] = [count + by for count in counts[first:last]]
        for index in (last, first):
            if counts[index] == counts[index - 1]:
                del self._times[index], counts[index]

    def last_start(self, allowed: Calendar, hours: float, length: float, earliest: float) -> float:
        """The latest allowed start with room, from `earliest` up to the allowed start `hours`. It may be -inf."""
        while hours >= earliest:
            if (free := self._last_room(hours, length, earliest)) == hours:
                return hours
            hours = allowed.latest(free)
        return -math.inf

    def next_start(self, allowed: Calendar, hours: float, length: float) -> float:
        """The earliest allowed start with room from `hours` on, or inf."""
        while (opens := allowed.next_start(hours - _ROUNDING)) < math.inf:
            if (hours := self._next_room(start := max(opens, hours), length)) == start:
                return start
        return math.inf

    def _last_room(self, start: float, length: float, earliest: float) -> float:
        """The latest start up to `start` with room for a restart. One before `earliest` means that there is none."""
        tick, ticks, floor = _ticks(start), _ticks(length), earliest * _TICKS_AN_HOUR - 1
        found: float = tick
        for index in range(bisect_left(self._times, tick + ticks) - 1, 0, -1):
            if self._counts[index] >= self.at_once:
                found = self._times[index] - ticks
            if self._times[index] <= found or found < floor:
                break
        return start if found == tick else found / _TICKS_AN_HOUR

    def _next_room(self, start: float, length: float) -> float:
        """The earliest start from `start` on with room for a restart."""
        tick, ticks = _ticks(start), _ticks(length)
        found: float = tick
        for index in range(bisect_right(self._times, tick) - 1, len(self._times)):
            if self._times[index] >= found + ticks:
                break
            if self._counts[index] >= self.at_once:
                found = self._times[index + 1]
        return start if found == tick else found / _TICKS_AN_HOUR

    def unused_hours(self, since: float, until: float) -> float:
        """The hours of restarts that would still fit between two times, if they could be cut into pieces."""
        first, last = _ticks(since), _ticks(until)
        steps = slice(bisect_right(self._times, first) - 1, bisect_left(self._times, last))
        edges = [first, *self._times[steps][1:], last]
        unused = (
            (end - begin) * (self.at_once - count)
            for begin, end, count in zip(edges, edges[1:], self._counts[steps], strict=False)
        )
        return sum(unused) / _TICKS_AN_HOUR
