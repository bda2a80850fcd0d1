"""Intervals of time in many rows, and their union and k out of n.

A row is one copy of a block in one run. The rows lie one after another on a single axis of whole numbers, called ticks,
so one sort orders the intervals of all rows, and events at the same instant are exactly equal. Real times are even
ticks. An interval of no length ends on the odd tick after its start, so it counts as an outage but not as downtime.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planner.numerics.arrays import Array, Indices, Mask

Ticks = NDArray[np.int64]

#: The ticks in a horizon. With 30 days, two of them are 5 microseconds.
HORIZON = 2**40
#: Each row has room for two horizons.
ROW_BITS = 41
#: The sign takes one bit of a tick, and `number_down` another.
MAX_ROWS = 2 ** (62 - ROW_BITS)
_NEVER = np.iinfo(np.int64).max


def to_ticks(hours: ArrayLike, horizon: float) -> Ticks:
    """Times outside the horizon move to its nearer end."""
    ticks: Ticks = np.rint(np.clip(hours, 0.0, horizon) * (HORIZON / 2 / horizon)).astype(np.int64) << 1
    return ticks


def within_row(ticks: Ticks) -> Ticks:
    local: Ticks = ticks & (2**ROW_BITS - 1)
    return local


def to_hours(ticks: Ticks, horizon: float) -> Array:
    """From the start of each tick's row."""
    return (within_row(ticks) >> 1) * (2 * horizon / HORIZON)


def distinct_ticks(parts: Iterable[Ticks]) -> Ticks:
    """In order, beginning with 0. `np.unique` hashes whole numbers, which is many times slower."""
    ticks = np.sort(np.concatenate([np.zeros(1, dtype=np.int64), *parts]))
    distinct: Ticks = ticks[np.append(True, ticks[1:] > ticks[:-1])]
    return distinct


def ranges(first: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """Lists `counts[i]` numbers from each `first[i]` on. Returns the i of each number, and the numbers."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (first - counts.cumsum() + counts)[owners]


class Intervals(NamedTuple):
    """Each interval includes its start, and not its end. They are in no order, unless a function says so."""

    starts: Ticks
    ends: Ticks

    @classmethod
    def of(cls, rows: Indices, starts: Array, ends: Array, horizon: float) -> "Intervals":
        """From hours. What lies outside the horizon is cut off."""
        inside = (starts < horizon) & ((ends > 0) | (starts >= 0))
        if not inside.all():
            rows, starts, ends = rows[inside], starts[inside], ends[inside]
        offsets, first = rows.astype(np.int64) << ROW_BITS, to_ticks(starts, horizon)
        return cls(offsets + first, offsets + np.maximum(to_ticks(ends, horizon), first + 1))

    @property
    def size(self) -> int:
        return len(self.starts)

    @property
    def rows(self) -> Indices:
        return self.starts >> ROW_BITS

    def only(self, chosen: Indices | Mask | slice) -> "Intervals":
        return Intervals(self.starts[chosen], self.ends[chosen])

    def moved_to(self, rows: Indices) -> "Intervals":
        """The same times, each in another row."""
        shift = (rows - self.rows) << ROW_BITS
        return Intervals(self.starts + shift, self.ends + shift)

    def pooled(self, copies: int) -> "Intervals":
        """Each `copies` rows in one: a part's intervals, in the rows of its container."""
        return self if copies == 1 else self.moved_to(self.rows // copies)

    def cut_to(self, hours: float, horizon: float) -> "Intervals":
        return Intervals(
            self.starts, np.minimum(self.ends, self.starts + max(int(to_ticks(hours, horizon)), 1))
        )

    def dealt(self, sources: Indices) -> "Intervals":
        """Row i gets the intervals of the row `sources[i]`. These intervals must be in order."""
        counts = np.bincount(self.rows, minlength=sources.max(initial=0) + 1)
        rows, chosen = ranges((counts.cumsum() - counts)[sources], counts[sources])
        return self.only(chosen).moved_to(rows)

    def following(self, ticks: Ticks) -> "Intervals":
        """For each tick, the first interval that ends after it. These intervals must be in order, and not overlap."""
        padded = Intervals(np.append(self.starts, _NEVER), np.append(self.ends, _NEVER))
        return padded.only(self.ends.searchsorted(ticks, side="right"))

    def cover(self, ticks: Ticks) -> Mask:
        """Whether each tick lies in an interval. These intervals must be in order, and not overlap."""
        return self.following(ticks).starts <= ticks

    def cut_at(self, edges: Ticks) -> tuple["Intervals", Indices, Indices]:
        """`edges` are in order, and begin with 0.

        Returns the pieces, the interval that each comes from, and the last edge at or before each one's start.
        """
        first = edges.searchsorted(self.starts, side="right") - 1
        sources, steps = ranges(first, edges.searchsorted(self.ends) - first)
        starts, ends = self.only(sources)
        return (
            Intervals(
                np.maximum(starts, edges[steps]), np.minimum(ends, np.append(edges[1:], _NEVER)[steps])
            ),
            sources,
            steps,
        )

    def split(self, edges: Ticks) -> tuple["Intervals", Indices, Indices]:
        """As `cut_at`, with the same edges in every row."""
        pieces, sources, steps = Intervals(*map(within_row, self)).cut_at(edges)
        return pieces.moved_to(self.rows[sources]), sources, steps


NO_INTERVALS = Intervals(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64))


def joined(parts: Iterable[Intervals]) -> Intervals:
    return Intervals(*map(np.concatenate, zip(NO_INTERVALS, *parts, strict=True)))


def at_least(count: int, intervals: Intervals) -> Intervals:
    """When `count` or more of the intervals overlap. The result is in order, and what touches is merged.

    With the starts and the ends sorted separately, that is from the (i + count - 1)th start to the ith end.
    """
    if intervals.size < count:
        return NO_INTERVALS
    starts, ends = (
        np.sort(intervals.starts)[count - 1 :],
        np.sort(intervals.ends)[: intervals.size - count + 1],
    )
    if count > 1:
        real = np.flatnonzero(starts < ends)
        starts, ends = starts[real], ends[real]
    gaps = np.flatnonzero(starts[1:] > ends[:-1])
    return Intervals(np.append(starts[:1], starts[gaps + 1]), np.append(ends[gaps], ends[-1:]))


def union(*parts: Intervals) -> Intervals:
    """In order, and with what touches merged."""
    return at_least(1, joined(parts))


def number_down(intervals: Intervals, least: int) -> tuple[Intervals, Indices]:
    """The periods, in order, in which a constant number of intervals overlap, `least` or more; and those numbers."""
    events = np.sort(np.concatenate([intervals.starts << 1 | 1, intervals.ends << 1]))
    counts = (2 * (events & 1) - 1).cumsum()
    chosen = np.flatnonzero(counts >= least)
    periods = Intervals(events[chosen] >> 1, events[chosen + 1] >> 1)
    real = periods.starts < periods.ends
    return periods.only(real), counts[chosen][real]
