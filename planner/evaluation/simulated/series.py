"""The tiers' timelines in series: failed(t) = 1 - Π (1 - impact × shortfall), over each window's requests."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from planner.evaluation.simulated.steady import SteadyState
from planner.evaluation.simulated.timeline import LOSS_UNIT, Timeline
from planner.numerics.arrays import Array
from planner.numerics.timelines.intervals import ROW_BITS, within_row


class Series:
    """A sweep over the starts and ends of all periods of a batch. A *span* lies between two such events."""

    def __init__(self, timelines: Sequence[Timeline], steady: SteadyState, runs: int) -> None:
        self.steady, self.runs = steady, runs
        self._losses = np.concatenate([each.losses for each in timelines])
        ticks = np.concatenate([each.periods[end] for end in (0, 1) for each in timelines])
        # The sort is stable, so at one instant starts come before ends, and outages that touch are one.
        self._order = order = ticks.argsort(kind="stable")
        self.ticks = ticks[order]
        self._levels = np.concatenate([self._losses, -self._losses])[order].cumsum()
        requests = np.concatenate(
            [each.requests_until(steady.served)[end] for end in (0, 1) for each in timelines]
        )
        #: The events that begin a span with a loss, and the requests that are lost in each such span.
        self.spans = spans = np.flatnonzero(self._levels)
        served = requests[order[spans + 1]] - requests[order[spans]]
        self.lost: Array = served * -np.expm1(self._levels[spans] * -LOSS_UNIT)

    @cached_property
    def lost_by_window(self) -> Array:
        """A row for each run, with a column for each window, and a last one for the part that is left over."""
        demand, starts = self.steady.demand, self.ticks[self.spans]
        columns = demand.windows + 1
        cells = (starts >> ROW_BITS) * columns + np.minimum(
            within_row(starts) // demand.window_ticks, demand.windows
        )
        lost: Array = (
            np.bincount(cells, self.lost, self.runs * columns).reshape(self.runs, columns).astype(float)
        )
        return lost + self.steady.lost_by_window

    @cached_property
    def budget_used(self) -> Array:
        """For each run and each window with requests. 1 is the whole error budget, or with no SLO all requests."""
        demand = self.steady.demand
        budgets = demand.by_window[demand.judged] * (1 - demand.slo.target if demand.slo else 1)
        return self.lost_by_window[:, demand.judged] / budgets

    def outages(self) -> Array:
        """In each run: the unbroken periods in which some tier is short."""
        last_events = np.flatnonzero(self._levels == 0)
        starts = self.ticks[np.append(0, last_events + 1)[:-1]]
        overloads = self.steady.overloads
        if not overloads.size:
            return np.bincount(starts >> ROW_BITS, minlength=self.runs).astype(float)
        # An outage that begins during an overload is part of it, and so is an overload that begins during an outage.
        first, last = within_row(starts), within_row(self.ticks[last_events])
        is_new = overloads.following(first - 1).starts > first
        swallowed = overloads.starts.searchsorted(last, side="right") - overloads.starts.searchsorted(
            first, side="right"
        )
        outages: Array = (
            np.bincount(starts >> ROW_BITS, is_new - swallowed, self.runs).astype(float) + overloads.size
        )
        return outages

    def lost_by_period(self) -> Array:
        """For the periods of all timelines in turn. Periods that overlap share a loss by what each would lose alone."""
        alone = np.maximum(-np.expm1(self._losses * -LOSS_UNIT) / LOSS_UNIT, 1).astype(np.int64)
        together = np.concatenate([alone, -alone])[self._order].cumsum()
        positions = np.empty(len(self._order), dtype=np.intp)
        positions[self._order] = np.arange(len(self._order))
        per_unit = np.zeros(len(self._order))
        per_unit[self.spans] = self.lost / together[self.spans]
        running = np.append(0.0, per_unit.cumsum())[positions]
        lost: Array = alone * (running[len(alone) :] - running[: len(alone)])
        return lost
