"""A function of time that is constant between its edges, and the same in every run."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from planner.numerics.arrays import Array, Mask
from planner.numerics.timelines.intervals import HORIZON, Intervals, Ticks, distinct_ticks, union, within_row


def common_edges(edges: Iterable[Ticks]) -> Ticks:
    """In order, from 0 up to but not at the horizon."""
    found = distinct_ticks(edges)
    return found[found < HORIZON]


def periods_where(edges: Ticks, holds: Mask) -> Intervals:
    """The steps for which something holds, as intervals of row 0."""
    return union(Intervals(edges, np.append(edges[1:], HORIZON)).only(holds))


class Steps:
    def __init__(self, edges: Ticks, values: Array) -> None:
        """The first edge is 0. Each value holds from its edge to the next, and the last one to the horizon."""
        self.edges, self.values = edges, values

    def at(self, ticks: Ticks) -> Array:
        return self.values[self.edges.searchsorted(within_row(ticks), side="right") - 1]

    @cached_property
    def _cumulative(self) -> tuple[Array, Array]:
        times = np.append(self.edges, HORIZON) / 2
        return times, np.append(0.0, (self.values * np.diff(times)).cumsum()) * (2 / HORIZON)

    def integral(self, ticks: Ticks) -> Array:
        """From the start of each tick's row, with time counted in horizons."""
        times = within_row(ticks) >> 1
        is_flat = len(self.edges) == 1
        integrals: Array = (
            times * (self.values[0] * 2 / HORIZON) if is_flat else np.interp(times, *self._cumulative)
        )
        return integrals

    @property
    def total(self) -> float:
        return float(self._cumulative[1][-1])
