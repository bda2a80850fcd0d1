"""The states of many runs, and what each kind of event does to them.

Between two events the summed failure rate grows exponentially, so the time of a failure is found exactly, by inversion.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from planner.numerics.arrays import Array, Indices, Mask
from planner.rare_events import tuning
from planner.rare_events.process import Process

Rows = Indices | slice
# A server that is due back at a rolling restart is back before it, however the two times were rounded.
JUST_BEFORE = 1 - 1e-14


@dataclass
class Runs:
    """All working servers' failure rates grow at one pace, so a server's exp(αX) is its `share` times exp(`scale`).

    Every array has a row for each run. A slot is the place of an active server; its share is 0 while it is empty.
    """

    process: Process
    time: Array
    scale: Array
    #: By group and slot, so that a large cluster's failing server is found in two short searches.
    share: Array
    group_totals: Array
    total: Array
    total_of_squares: Array
    working: Indices
    failures: Indices
    #: Servers come back in the order they left, so those away are kept in a ring buffer.
    away: Indices
    first_away: Indices
    back_at: Array
    back_slot: Indices
    #: The number of the next rolling restart, counting from 1.
    next_turn: Array

    @classmethod
    def fresh(cls, process: Process, count: int) -> Self:
        active = process.active
        width = active if active <= tuning.MAX_UNGROUPED else math.isqrt(active)
        groups = -(-active // width)
        share = np.tile((np.arange(groups * width) < active).reshape(groups, width), (count, 1, 1)).astype(
            float
        )
        most_away = min(
            active - process.need + 1, math.inf if process.has_rolling_restarts else process.standbys
        )
        capacity = max(int(most_away), 1) if process.gap else 1
        return cls(
            process,
            time=np.zeros(count),
            scale=np.zeros(count),
            share=share,
            group_totals=np.tile(share[0].sum(axis=1), (count, 1)),
            total=np.full(count, float(active)),
            total_of_squares=np.full(count, float(active)),
            working=np.full(count, active),
            failures=np.zeros(count, dtype=int),
            away=np.zeros(count, dtype=int),
            first_away=np.zeros(count, dtype=int),
            back_at=np.zeros((count, capacity)),
            back_slot=np.zeros((count, capacity), dtype=np.int16),
            next_turn=np.ones(count),
        )

    @classmethod
    def joined(cls, parts: Sequence["Runs"]) -> Self:
        columns = zip(*(part._arrays() for part in parts), strict=True)
        return cls(parts[0].process, *map(np.concatenate, columns))

    def _arrays(self) -> list[Any]:
        return [getattr(self, field.name) for field in fields(self)[1:]]

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: Indices) -> "Runs":
        return Runs(self.process, *(array.take(rows, axis=0) for array in self._arrays()))

    def overwrite(self, rows: Mask, source: int) -> None:
        for array in self._arrays():
            array[rows] = array[source]

    @property
    def slot_shares(self) -> Array:
        return self.share.reshape(len(self), -1)[:, : self.process.active]

    def rate_and_growth(self, rows: Rows = slice(None)) -> tuple[Array, Array]:
        """The summed failure rate, and how fast its log rises."""
        working = self.working[rows]
        wear_factor = self.total[rows] * np.exp(np.minimum(self.scale[rows], 200))
        rate = self.process.fresh_rates.take(working) * wear_factor
        return np.minimum(np.maximum(rate, 1e-200), 1e200), self.process.growths.take(working)

    def pass_time(self, rows: Rows, allowance: Array, stop: Array) -> tuple[Array, Mask]:
        """Let time pass with the same servers working.

        It stops at `stop`, or when the cumulative hazard has used up `allowance`. Returns that cumulative hazard, and
        which runs reached `stop`.
        """
        rate, growth = self.rate_and_growth(rows)
        ageing = self.process.ageing > 0
        hours = (
            np.log1p(np.minimum(allowance / rate, 1e250) * growth) / growth if ageing else allowance / rate
        )
        to_stop = np.maximum(stop - self.time[rows], 0)
        stopped = hours > to_stop
        hours = np.minimum(hours, to_stop)
        grown = np.expm1(growth * hours) / growth if ageing else hours
        self.time[rows] += hours
        self.scale[rows] += growth * hours
        return np.where(stopped, np.minimum(rate * grown, allowance), allowance), stopped

    def pick_failing(self, rows: Indices, uniform: Array) -> Indices:
        """The slot of a server in each of `rows`, picked in proportion to its failure rate."""
        _, groups, width = self.share.shape
        group = np.zeros(len(rows), dtype=int)
        if groups > 1:
            group, uniform = _pick(self.group_totals.take(rows, axis=0), uniform)
        shares = self.share.reshape(-1, width).take(rows * groups + group, axis=0)
        slots: Indices = group * width + _pick(shares, uniform)[0]
        return slots

    def share_of(self, rows: Indices, slots: Indices) -> Array:
        shares: Array = self.share.take(rows * self.share[0].size + slots)
        return shares

    def fail(self, rows: Indices, slots: Indices) -> Mask:
        """Returns in which of `rows` the failure is an outage."""
        self._remove(rows, slots)
        self.failures[rows] += 1
        replaced = self.failures[rows] <= self.process.standbys
        self._send_away(rows[replaced], slots[replaced])
        if self.process.gap:
            return self.working[rows] < self.process.need
        # A replacement that takes no time is as good as working.
        return np.where(replaced, self.working[rows] + 1, self.working[rows]) < self.process.need

    def _set_share(self, rows: Indices, slots: Indices, share: Array | float) -> None:
        _, groups, width = self.share.shape
        place, shares = rows * (groups * width) + slots, self.share.ravel()
        before = shares.take(place)
        shares[place] = share
        change = share - before
        self.total[rows] += change
        self.total_of_squares[rows] += change * (share + before)
        if groups > 1:
            self.group_totals.ravel()[place // width] += change

    def _remove(self, rows: Indices, slots: Indices) -> None:
        self._set_share(rows, slots, 0.0)
        self.working[rows] -= 1
        self.sum_afresh(rows[(self.total[rows] < tuning.STALE_TOTAL) & (self.working[rows] > 0)])
        empty = rows[self.working[rows] == 0]
        self.scale[empty] = self.total[empty] = self.total_of_squares[empty] = self.group_totals[empty] = 0

    def sum_afresh(self, rows: Indices) -> None:
        """Rescale the shares to a total of 1, which clears the rounding that subtraction has left in their sums."""
        if len(rows):
            share = self.share[rows]
            groups = share @ np.ones(share.shape[2])
            total = groups.sum(axis=1)
            share /= total[:, None, None]
            self.share[rows], self.group_totals[rows] = share, groups / total[:, None]
            self.total[rows], self.total_of_squares[rows] = 1.0, np.einsum("ijk,ijk->i", share, share)
            self.scale[rows] += np.log(total)

    def _send_away(self, rows: Indices, slots: Indices) -> None:
        capacity = self.back_at.shape[1]
        place = rows * capacity + (self.first_away[rows] + self.away[rows]) % capacity
        self.back_at.ravel()[place] = self.time[rows] + self.process.gap
        self.back_slot.ravel()[place] = slots
        self.away[rows] += 1

    def next_return(self, rows: Indices) -> Array:
        first = self.back_at.ravel().take(rows * self.back_at.shape[1] + self.first_away[rows])
        return np.where(
            self.away[rows] > 0, first * JUST_BEFORE if self.process.has_rolling_restarts else first, np.inf
        )

    def rejoin(self, rows: Indices) -> None:
        """The server that has been away longest comes back fresh."""
        capacity, first = self.back_at.shape[1], self.first_away[rows]
        slots = self.back_slot.ravel().take(rows * capacity + first)
        self._set_share(rows, slots, np.exp(-np.minimum(self.scale[rows], 690)))
        self.working[rows] += 1
        self.away[rows] -= 1
        self.first_away[rows] = (first + 1) % capacity

    def next_restart(self, rows: Rows) -> Array:
        """Infinite for a run that is down to its last servers for good, as every restart would be skipped."""
        stuck = (self.working[rows] + self.away[rows] <= self.process.need) & bool(self.process.gap)
        return np.where(stuck, np.inf, self.next_turn[rows] * self.process.restart_spacing)

    def restart_next(self, rows: Indices) -> None:
        """Make the rolling restart that is due, unless its slot is empty or too few would be left."""
        slots = ((self.next_turn[rows] - 1) % self.process.active).astype(int)
        self.next_turn[rows] += 1
        present = self.share_of(rows, slots) > 0
        allowed = present & ((self.working[rows] > self.process.need) | (not self.process.gap))
        self._remove(rows[allowed], slots[allowed])
        self._send_away(rows[allowed], slots[allowed])


def _pick(weights: Array, uniform: Array) -> tuple[Indices, Array]:
    """A column of each row, in proportion to its weight, and where in that column the draw fell."""
    tops = weights @ np.tri(weights.shape[1]).T
    tops -= (uniform * tops[:, -1] * (1 - 1e-12))[:, None]
    columns = (tops > 0).argmax(axis=1)
    place = np.arange(len(tops)) * weights.shape[1] + columns
    above = tops.ravel().take(place) / np.maximum(weights.ravel().take(place), 1e-300)
    return columns, np.maximum(1 - above, 0)
