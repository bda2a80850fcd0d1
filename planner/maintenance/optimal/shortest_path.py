"""The best times among some allowed starts, as a shortest path with a given number of steps (Bellman's recursion).

The starts are each span's ends and a grid within it. A path is then refined between them.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from planner.maintenance.calendar import ROUNDING_HOURS
from planner.maintenance.optimal.segment import Segment
from planner.numerics.arrays import Array, Mask

MIN_STARTS, MAX_STARTS = 512, 4096
#: The spans are thinned to eight for each restart, but to no fewer and no more than these numbers.
MANY_SPANS, MAX_SPANS = 600, 5000
#: A stretch between two restarts is at most so many times the mean. The first and the last are not limited.
LONGEST_STRETCH = 8
#: The share of a total that rounding its times to the grid may cost.
GRID_LOSS = 1e-3


class ShortestPaths:
    """For each number of restarts from `fewest` to `most`."""

    def __init__(self, segment: Segment, fewest: int, most: int) -> None:
        self.segment = segment
        self.step = segment.length / min(max(16 * most, MIN_STARTS), MAX_STARTS)
        self.starts = starts = self._starts(most)
        band = min(len(starts), LONGEST_STRETCH * len(starts) // max(fewest, 1) + 4)
        # Row j has the stretches to start j from each of the `band` starts before it.
        before = np.arange(len(starts))[:, None] + np.arange(-band, 0)
        allowed = (before >= 0) & (starts[:, None] <= segment.deadline(starts)[np.maximum(before, 0)])
        stretches = np.full(before.shape, math.inf)
        stretches[allowed] = segment.criterion.fresh(
            (starts[:, None] - starts[np.maximum(before, 0)])[allowed]
        )
        closing, rows = segment.cost(starts, np.full_like(starts, segment.end)), np.arange(len(starts))
        #: By the number of restarts: the least total, the last restart, and for each start the one before it.
        self.totals, self._lasts = np.full(most + 1, math.inf), np.zeros(most + 1, dtype=int)
        self._previous: list[Array] = []
        reached, sums = (
            np.append(np.full(band, math.inf), segment.first_cost(starts)),
            np.empty_like(stretches),
        )
        for count in range(1, min(most, len(starts)) + 1):
            self._lasts[count] = last = (reached[band:] + closing).argmin()
            self.totals[count] = reached[band + last] + closing[last]
            best = np.add(sliding_window_view(reached[:-1], band), stretches, out=sums).argmin(axis=1)
            self._previous.append((rows - band + best).astype(np.int16))
            reached[band:] = sums[rows, best]

    def _starts(self, most: int) -> Array:
        segment = self.segment
        spans = segment.spans[:: math.ceil(len(segment.spans) / max(MANY_SPANS, min(8 * most, MAX_SPANS)))]
        grid = np.arange(segment.start, segment.end, self.step)
        # Restarting as late as possible each time takes the fewest restarts, so those starts must be on the grid.
        latest: list[float] = []
        deadline = segment.first_deadline
        while deadline < segment.end and len(latest) <= most:
            latest.append(float(segment.latest_start(np.array([deadline - ROUNDING_HOURS]))[0]))
            deadline = float(segment.deadline(np.array(latest[-1:]))[0])
        starts = np.unique(np.concatenate([spans.ravel(), grid[segment.latest_start(grid) == grid], latest]))
        return starts[np.diff(starts, prepend=-math.inf) > ROUNDING_HOURS / 10]

    def is_coarse(self, times: Array) -> bool:
        """Whether the grid may have hidden better times than these. Refining finds the best only if all is convex."""
        segment, step = self.segment, self.step
        if (np.diff(segment.spans) > 24).any() and len(self.starts) < 4 * len(times):
            return True
        at_an_end = np.concatenate([[True], np.isin(times, segment.spans), [True]])
        free = np.diff(times, prepend=segment.start, append=segment.end)[~(at_an_end[:-1] & at_an_end[1:])]
        if not len(free):
            return False
        fresh = segment.criterion.fresh
        rises = np.diff(fresh(np.linspace(0, free.max(), 64)))
        if (rises >= 0.9 * np.maximum.accumulate(rises)).all():
            return False
        step = min(step, float(np.diff(segment.spans).max()))
        bends = (
            fresh(np.minimum(free + step, segment.length))
            - 2 * fresh(free)
            + fresh(np.maximum(free - step, 0))
        )
        return bool(np.maximum(bends, 0).sum() / 8 > GRID_LOSS * segment.total(times))

    def times(self, count: int) -> Array:
        path = [int(self._lasts[count])]
        for previous in reversed(self._previous[: count - 1]):
            path.append(int(previous[path[-1]]))
        return _refined(self.segment, self.starts[path[::-1]], self.step)


def _refined(segment: Segment, times: Array, step: float) -> Array:
    """Runs of nearly equal stretches are made equal, and the restarts between the runs are moved by small steps."""
    opens, closes = segment.spans[
        segment.spans[:, 0].searchsorted(times + ROUNDING_HOURS, side="right") - 1
    ].T
    if not (closes > opens).any():
        return times
    step, best = min(step, float((closes - opens).max())), segment.total(times)
    for size in (step / 2, step / 4, step / 8, step / 32):
        for change in (_evened, _nudged):
            changed = np.clip(change(segment, times, opens, closes, size, step), opens, closes)
            # The criterion is interpolated, so nearby times can tie. Even ones then win, whatever the rounding.
            if (total := segment.total(changed)) < best * (1 + (1e-12 if change is _evened else -1e-12)):
                times, best = changed, total
    return times


def _evened(segment: Segment, times: Array, opens: Array, closes: Array, size: float, step: float) -> Array:
    cuts = np.concatenate([[segment.start], times, [segment.end]])
    fixed: Mask = (times <= opens) | (times >= closes) | (np.abs(np.diff(cuts, 2)) > 2.5 * step)
    fixed[0] |= segment.age > 0
    kept = np.flatnonzero(np.concatenate([[True], fixed, [True]]))
    evened: Array = np.interp(np.arange(1, len(times) + 1), kept, cuts[kept])
    return evened


def _nudged(segment: Segment, times: Array, opens: Array, closes: Array, size: float, step: float) -> Array:
    """Every other restart takes its best small move, and then the rest do."""
    cuts = np.concatenate([[segment.start], times, [segment.end]])
    for own in (np.arange(parity, len(times), 2) for parity in range(min(len(times), 2))):
        tried = np.clip(cuts[own + 1] + size * np.array([[0], [-1], [1], [-2], [2]]), opens[own], closes[own])
        before = segment.cost(cuts[own], tried)
        if own[0] == 0:
            before[:, 0] = segment.first_cost(tried[:, 0])
        best = (before + segment.cost(tried, cuts[own + 2])).argmin(axis=0)
        cuts[own + 1] = tried[best, np.arange(len(own))]
    return cuts[1:-1]
