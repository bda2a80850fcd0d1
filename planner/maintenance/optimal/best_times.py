"""One tier's best restart times, for each number of restarts.

The numbers come in levels, up to 16, up to 64 and so on, so that a search pays only for those that it needs.
"""

import math
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from planner import limits
from planner.maintenance.calendar import ROUNDING_HOURS, calendar_of
from planner.maintenance.deploys import deploy_hours
from planner.maintenance.optimal import even
from planner.maintenance.optimal.criteria import Criterion
from planner.maintenance.optimal.segment import Segment
from planner.maintenance.optimal.shortest_path import ShortestPaths
from planner.models.block import is_simulated
from planner.numerics.arrays import Array, Indices
from planner.study.design import Design
from planner.study.study import Tier

#: The most restarts of each level.
LEVELS = (16, 64, 256, 1024, limits.OPTIMAL_RESTARTS)
#: Totals that differ by less than this share count as equal: for an exact model, and for a simulated one.
TOLERANCE, NOISE = 2e-4, 0.02
#: With no windows or freezes, any times are tried up to this level. Above it, all stretches but one are equal.
LAST_UNEVEN_LEVEL = 1


def level_of(count: int) -> int:
    return int(np.searchsorted(LEVELS, count))


def counts_of(level: int) -> range:
    return range(LEVELS[level - 1] + 1 if level else 0, LEVELS[level] + 1)


class _Level:
    """A segment's best times for the numbers of one level."""

    def __init__(self, segment: Segment, level: int, tolerance: float) -> None:
        self.segment, self.counts = segment, np.array(counts_of(level))
        self.totals = np.full(len(self.counts), math.inf)
        self.even, self.paths = None, None
        if segment.is_free:
            self.even = even.even_times(segment, np.maximum(self.counts, 1), tolerance)
            self.totals = self.even.totals.copy()
        is_settled = self.even is not None and (level > LAST_UNEVEN_LEVEL or self.even.is_best.all())
        self._by_path = np.zeros(len(self.counts), dtype=bool)
        if len(segment.spans) and not is_settled:
            self.paths = ShortestPaths(segment, int(self.counts[0]), LEVELS[level])
            self._by_path = self.paths.totals[self.counts] < self.totals * (1 - tolerance)
            self.totals = np.where(self._by_path, self.paths.totals[self.counts], self.totals)
        if not level:
            self.totals[0] = segment.total(np.zeros(0))
        self.times = cache(self._times)

    def is_coarse(self, count: int) -> bool:
        if not count or (self.even and self.even.is_best[count - self.counts[0]]):
            return False
        return self.paths is None or self.paths.is_coarse(self.segment.start + self.times(count))

    def _times(self, count: int) -> Array:
        """From the segment's start."""
        index = count - self.counts[0]
        if count and self.paths and self._by_path[index]:
            return self.paths.times(count) - self.segment.start
        if count and self.even:
            return even.times_of(self.segment, count, float(self.even.odd[index])) - self.segment.start
        return np.zeros(0)


class BestTimes:
    def __init__(self, design: Design, tier: Tier, criterion: Criterion, one_in_a_window: bool) -> None:
        self.horizon, calendar = design.horizon, calendar_of(design, tier)
        self.tolerance = NOISE if is_simulated(tier.block) else TOLERANCE
        spans = calendar.spans[:, [1, 1]] if one_in_a_window else calendar.spans
        cuts = [0.0, *deploy_hours(design, tier), design.horizon]
        #: Each segment's start, and the first segment that is like it. Weeks repeat, so few segments differ.
        self._segments: list[tuple[float, Segment]] = []
        kinds: dict[object, Segment] = {}
        for index, (start, end) in enumerate(pairwise(cuts)):
            age, last = 0.0 if index else tier.age, end - 1e-7 * (end - start)
            own = np.clip(
                spans[spans[:, 1].searchsorted(start) : spans[:, 0].searchsorted(last)], start, last
            )
            if end > start:
                segment = Segment(start, end, age, own, criterion, calendar, tier.restart_every or math.inf)
                kind = age, np.round(np.append(own, end) - start, 7).tobytes()
                self._segments.append((start, kinds.setdefault(kind, segment)))
        self._level = cache(lambda segment, level: _Level(segment, level, self.tolerance))
        self._allocation = cache(self._allocate)

    @cached_property
    def floor(self) -> float:
        """No number of restarts has a lower total."""
        floor = cache(lambda segment: segment.floor(self.horizon))
        return float(sum(floor(segment) for _, segment in self._segments))

    @cached_property
    def most(self) -> float:
        """The most restarts that the calendar has room for."""
        spans = np.vstack([segment.spans for _, segment in self._segments])
        return math.inf if (np.diff(spans) > ROUNDING_HOURS).any() else len(spans)

    def totals(self, level: int) -> Array:
        """For the level's numbers of restarts, before their times are refined; infinite where there are no times."""
        if len(self._segments) == 1:
            return self._level(self._segments[0][1], level).totals
        return self._allocation(level)[0][counts_of(level).start :]

    def _shares(self, count: int) -> list[tuple[float, _Level, int]]:
        """How `count` restarts are shared out: for each segment that gets any, its start, its level and its number."""
        shares = [count]
        if len(self._segments) > 1:
            shares, left = [], count
            for choices in reversed(self._allocation(level_of(count))[1]):
                shares.append(int(choices[left]))
                left -= shares[-1]
        return [
            (start, self._level(segment, level_of(share)), share)
            for (start, segment), share in zip(self._segments, reversed(shares), strict=True)
            if share
        ]

    def is_coarse(self, count: int) -> bool:
        return any(level.is_coarse(share) for level, share in {each[1:] for each in self._shares(count)})

    def times(self, count: int) -> Array:
        return np.concatenate(
            [np.zeros(0), *(start + level.times(share) for start, level, share in self._shares(count))]
        )

    def _allocate(self, level: int) -> tuple[Array, list[Indices]]:
        """Shares the restarts out among the segments, as a knapsack is packed."""
        most = LEVELS[level]
        totals, choices = np.append(0.0, np.full(most, math.inf)), []
        for _, segment in self._segments:
            plenty = max(4 * most * segment.length / self.horizon, 2 * segment.length / segment.longest)
            levels = range(level_of(min(math.ceil(plenty), most)) + 1)
            own = np.concatenate([self._level(segment, each).totals for each in levels])
            before = sliding_window_view(np.append(np.full(len(own) - 1, math.inf), totals), len(own))[
                :, ::-1
            ]
            choices.append((sums := before + own).argmin(axis=1).astype(np.int16))
            totals = sums.min(axis=1)
        return totals, choices
