"""Many copies of a cluster at once, each moved exactly from one failure to the next."""

import math

import numpy as np

from planner.models.cluster.process import Process
from planner.numerics.arrays import Array, Indices, Mask

Rows = Indices | slice


class Runs:
    """All working servers' hazards grow at one pace, so a server's exp(αX) is its `share` times exp(`scale`).

    Servers that are away come back in the order they left, so each run keeps them in a ring buffer.
    """

    def __init__(self, process: Process, count: int) -> None:
        self.process = process
        self.time, self.scale = np.zeros(count), np.zeros(count)
        # A large cluster's slots are padded to whole groups, so that a victim is found group first.
        self.group = process.active if process.active <= 24 else math.isqrt(process.active)
        self.share = np.zeros((count, -(-process.active // self.group) * self.group))
        self.share[:, : process.active] = 1
        self.total = np.full(count, float(process.active))
        self.working = np.full(count, process.active)
        self.away, self.first_away = np.zeros(count, dtype=int), np.zeros(count, dtype=int)
        room = int(
            process.active if self.rolls else min(process.active, process.standbys, process.fewest_failures)
        )
        room = max(room if process.gap else 1, 1)
        self.back_at = np.zeros((count, room))
        self.back_slot = np.zeros((count, room), dtype=np.int16)
        self.next_tick = np.ones(count)
        self.failures = 0
        workers = range(process.active + 1)
        self._fresh_rates = np.array([process.fresh_rate(working) for working in workers])
        self._growths = np.array([process.growth(working) for working in workers])

    @property
    def rolls(self) -> bool:
        return self.process.tick < math.inf

    def keep(self, rows: Indices) -> None:
        for name in (
            "time",
            "scale",
            "share",
            "total",
            "working",
            "away",
            "first_away",
            "back_at",
            "back_slot",
            "next_tick",
        ):
            setattr(self, name, getattr(self, name).take(rows, axis=0))

    def rate_and_growth(self, rows: Rows = slice(None)) -> tuple[Array, Array]:
        working = self.working[rows]
        rate = self._fresh_rates.take(working) * self.total[rows] * np.exp(np.minimum(self.scale[rows], 600))
        return np.clip(rate, 1e-200, 1e200), self._growths.take(working)

    def next_return(self, rows: Indices) -> Array:
        first = self.back_at.ravel().take(rows * self.back_at.shape[1] + self.first_away[rows])
        return np.where(self.away[rows] > 0, first, np.inf)

    def advance(self, draw: Array, boost: Array | None, most_events: int) -> tuple[Array, Mask, int]:
        """Move each run on until its hazard, counted `boost` times while a server is away, adds up to `draw`.

        Returns the true hazard on the way, which runs did not get there in `most_events`, and the work done.
        """
        left, spent = draw.copy(), np.zeros(len(draw))
        rows, work = np.arange(len(draw)), 0
        last_round = np.full((5, len(draw)), np.nan) if self.rolls else np.empty((5, 0))
        for _ in range(most_events):
            if not len(rows):
                break
            work += len(rows) + 1000
            at: Rows = slice(None) if len(rows) == len(draw) else rows
            (rate, growth), now, returns = self.rate_and_growth(at), self.time[at], self.next_return(rows)
            event = np.minimum(returns * (1 - 1e-14), self._tick_time(at)) if self.rolls else returns
            factor = 1.0 if boost is None else np.where(returns < np.inf, boost[at], 1.0)
            hazard = left[at] / factor
            hours = np.log1p(hazard * growth / rate) / growth if self.process.ageing else hazard / rate
            cut = np.flatnonzero((now + hours >= event) & (event < np.inf))
            hours[cut] = np.maximum(event[cut] - now[cut], 0)
            reached = np.expm1(growth[cut] * hours[cut]) / growth[cut] if self.process.ageing else hours[cut]
            hazard[cut] = np.minimum(rate[cut] * reached, hazard[cut])
            self.time[at] += hours
            self.scale[at] += growth * hours
            spent[at] += hazard
            left[at] = np.maximum(left[at] - hazard * factor, 0)
            rows, returning = rows[cut], returns[cut] * (1 - 1e-14) <= event[cut]
            self._rejoin(rows[returning])
            if self.rolls:
                self._skip_calm_rounds(rows[~returning], left, spent, last_round)
                self._roll(rows[~returning])
        unfinished = np.zeros(len(draw), dtype=bool)
        unfinished[rows] = True
        return spent, unfinished, work

    def fail(self, pick: Array) -> Mask:
        """Fail one server of each run, in proportion to its hazard. Returns the runs in which that is an outage."""
        rows = np.arange(len(pick))
        shares, slots = self.share, np.zeros(len(pick), dtype=int)
        if self.group < self.process.active:
            sums = (shares.reshape(-1, self.group) @ np.ones(self.group)).reshape(len(pick), -1)
            groups, above = _pick(sums, pick)
            pick = np.clip(1 - above / sums[rows, groups], 0, 1)
            shares, slots = shares.reshape(len(pick), -1, self.group)[rows, groups], groups * self.group
        slots += _pick(shares, pick)[0]
        self._remove(rows, slots)
        self.failures += 1
        replaced = self.failures <= self.process.standbys
        if replaced:
            self._send_away(rows, slots)
        return self.working < self.process.need - (replaced and not self.process.gap)

    def _remove(self, rows: Indices, slots: Indices) -> None:
        self.share[rows, slots] = 0
        self.working[rows] -= 1
        # Summed afresh: subtracting a server that held nearly all the hazard would leave only rounding.
        self.total[rows] = (self.share if len(rows) == len(self.share) else self.share[rows]) @ np.ones(
            self.share.shape[1]
        )
        drifted = rows[self.scale[rows] > 200]
        if len(drifted):
            total = self.total[drifted]
            self.share[drifted] /= np.maximum(total, 1e-300)[:, None]
            self.scale[drifted] = np.where(
                total > 0, self.scale[drifted] + np.log(np.maximum(total, 1e-300)), 0.0
            )
            self.total[drifted] = total > 0

    def _send_away(self, rows: Indices, slots: Indices) -> None:
        place = rows, (self.first_away[rows] + self.away[rows]) % self.back_at.shape[1]
        self.back_at[place], self.back_slot[place] = self.time[rows] + self.process.gap, slots
        self.away[rows] += 1

    def _rejoin(self, rows: Indices) -> None:
        first, fresh = self.first_away[rows], np.exp(-np.minimum(self.scale[rows], 690))
        self.share[rows, self.back_slot[rows, first]] = fresh
        self.total[rows] += fresh
        self.working[rows] += 1
        self.away[rows] -= 1
        self.first_away[rows] = (first + 1) % self.back_at.shape[1]

    def _tick_time(self, rows: Rows) -> Array:
        """Infinite for a run that is down to its last servers for good, as every restart would be skipped."""
        stuck = (self.working[rows] + self.away[rows] <= self.process.need) & bool(self.process.gap)
        return np.where(stuck, np.inf, self.next_tick[rows] * self.process.tick)

    def _roll(self, rows: Indices) -> None:
        slots = ((self.next_tick[rows] - 1) % self.process.active).astype(int)
        self.next_tick[rows] += 1
        allowed = (self.share[rows, slots] > 0) & (
            (self.working[rows] > self.process.need) | (not self.process.gap)
        )
        self._remove(rows[allowed], slots[allowed])
        self._send_away(rows[allowed], slots[allowed])

    def _skip_calm_rounds(self, rows: Indices, left: Array, spent: Array, last_round: Array) -> None:
        """A run that is where it was one round ago will repeat that round until its draw is used up."""
        rows = rows[self.next_tick[rows] % self.process.active == 0]
        wait = np.minimum(self.next_return(rows) - self.time[rows], self.process.gap + 1) / self.process.tick
        now = np.array(
            [self.scale[rows] + np.log(self.total[rows]), self.away[rows], wait, left[rows], spent[rows]]
        )
        change = now - last_round[:, rows]
        last_round[:, rows] = now
        calm = (np.abs(change[:3]) < 1e-6).all(axis=0)
        rows, (drawn, hazard) = rows[calm], change[3:, calm]
        # The true hazard is the finer measure: in a calm round it can be too small to show in what is left.
        drawn = np.maximum(-drawn, hazard)
        rounds = np.floor(np.minimum(left[rows] / np.maximum(drawn, 1e-300), 1e9))
        hours = rounds * self.process.active * self.process.tick
        self.time[rows] += hours
        self.back_at[rows] += hours[:, None]
        self.next_tick[rows] += rounds * self.process.active
        left[rows] = np.maximum(left[rows] - rounds * drawn, 0)
        spent[rows] += rounds * hazard
        last_round[:, rows] = np.nan


def _pick(weights: Array, uniform: Array) -> tuple[Indices, Array]:
    """A column of each row, in proportion to its weight, and how far below that column's top the draw fell."""
    tops = weights @ np.tri(weights.shape[1]).T
    tops -= (uniform * tops[:, -1] * (1 - 1e-12))[:, None]
    columns = (tops > 0).argmax(axis=1)
    return columns, tops[np.arange(len(tops)), columns]
