"""When a pool of units is down. Its repairs wait for a crew, first come, first served, and may take any time.

Failures are drawn by thinning (Lewis and Shedler, 1979): they are proposed at the rate of a whole pool, and each is
kept with the share of that rate that the pool has then. So designs that differ only in their spares or crews see
nearly the same failures. A repair's end is known as soon as its unit fails, so repairs need no events of their own.
"""

from dataclasses import dataclass

import numpy as np

from planner.numerics.arrays import Array, Indices
from planner.numerics.timelines import random_numbers
from planner.numerics.timelines.intervals import Intervals, at_least, joined, union
from planner.numerics.timelines.runs import Cause, Clock, Runs
from planner.numerics.timelines.units import repair_times

# A turn of the loop takes one random number for each of these.
_GAP, _UNIT, _REPAIR, _PER_TURN = range(4)
#: Looking at so many repairs that are under way takes as long as one event.
_REPAIRS_AN_EVENT = 100


class _Repairs:
    """In each row, when the failed units are back and when the crews are free."""

    def __init__(self, rows: int, crews: int | None) -> None:
        self.ends = np.zeros((rows, 1))
        self._crews, self._free_at = crews, np.zeros((rows, 1))

    def failed(self, rows: Indices, now: Array) -> Indices:
        counts: Indices = np.count_nonzero(self.ends[rows] > now[:, None], axis=1)
        return counts

    def add(self, rows: Indices, now: Array, lengths: Array, until: Array) -> Array:
        """Returns when each unit is back. A reset at `until` ends every repair."""
        starts = now
        if self._crews:
            self._free_at, crew = _first_free(self._free_at, rows, now, self._crews)
            starts = np.maximum(now, self._free_at[rows, crew])
        ends = np.minimum(starts + lengths, until)
        if self._crews:
            self._free_at[rows, crew] = ends
        self.ends, place = _first_free(self.ends, rows, now, np.inf)
        self.ends[rows, place] = ends
        return ends


def _first_free(times: Array, rows: Indices, now: Array, most: float) -> tuple[Array, Indices]:
    """Each row's earliest column. If that is still busy in some row, columns are added, up to `most`."""
    columns, width = times[rows].argmin(axis=1), times.shape[1]
    if width < most and (is_full := times[rows, columns] > now).any():
        times = np.pad(times, ((0, 0), (0, int(min(width // 4 + 1, most - width)))))
        columns[is_full] = width
    return times, columns


@dataclass(frozen=True)
class Fleet:
    need: int
    spares: int
    #: Of one working unit, per hour.
    rate: float
    idle_ageing: float
    crews: int | None
    repair_time: float
    repair_spread: float | None
    swap_time: float

    def failure_rates(self, failed: Indices) -> tuple[Array, Array]:
        """Of all working units and of all waiting ones, when so many have failed."""
        shelf = self.spares - failed
        return self.rate * (self.need + np.minimum(shelf, 0)), self.rate * self.idle_ageing * np.maximum(
            shelf, 0
        )

    def down_intervals(self, runs: Runs, failed_at_start: Indices) -> Intervals:
        clock, repairs = Clock(runs), _Repairs(runs.rows, self.crews)
        absences, swaps = [], []
        runs.log.note_absence(max(self.repair_time, self.swap_time))

        def fail(chosen: Indices, keys: random_numbers.Keys, counter: int) -> None:
            rows, now = clock.rows[chosen], clock.now[chosen]
            lengths = repair_times(keys[chosen], counter, self.repair_time, self.repair_spread)
            absences.append(
                Intervals.of(rows, now, repairs.add(rows, now, lengths, clock.until[chosen]), runs.horizon)
            )

        for number in range(int(failed_at_start.max())):
            fail(np.flatnonzero(failed_at_start > number), runs.part("earlier failures").keys, number)
        highest = max(self.rate * (self.need + self.idle_ageing * self.spares), 1e-100)
        for turn in clock.turns():
            gaps = random_numbers.exponential(clock.keys, _PER_TURN * turn + _GAP) / highest
            clock.now = np.minimum(clock.now + gaps, clock.until)
            failed = repairs.failed(clock.rows, clock.now)
            working, waiting = self.failure_rates(failed)
            which = highest * random_numbers.uniform(clock.keys, _PER_TURN * turn + _UNIT)
            fails = (which < working + waiting) & (clock.now < clock.until)
            fail(np.flatnonzero(fails), clock.keys, _PER_TURN * turn + _REPAIR)
            runs.count(Cause.CRASHES, clock.rows[fails])
            if self.swap_time:
                swapped = fails & (which < working) & (failed < self.spares)
                ends = np.minimum(clock.now + self.swap_time, clock.until)
                swaps.append(
                    Intervals.of(clock.rows[swapped], clock.now[swapped], ends[swapped], runs.horizon)
                )
            runs.log.add_events(len(clock.rows) * repairs.ends.shape[1] // _REPAIRS_AN_EVENT)
            clock.move_to(clock.now)
        return union(at_least(self.spares + 1, joined(absences)), *swaps)
