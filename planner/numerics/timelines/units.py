"""When a unit is down: an alternating renewal process, simulated in all rows at once."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from planner.numerics.arrays import Array, Indices, Mask
from planner.numerics.lifetime import Lifetime
from planner.numerics.repairable.first_life import INSTANT, FirstLife, Repair
from planner.numerics.timelines import random_numbers
from planner.numerics.timelines.intervals import Intervals
from planner.numerics.timelines.lives import life_of
from planner.numerics.timelines.random_numbers import Keys
from planner.numerics.timelines.runs import Cause, Clock, RolloutClock, Runs

#: A unit that starts in its long run is simulated for this many mean cycles before the start, and up to as many more.
WARM_UP_CYCLES = 12
# A turn of the loop takes one random number for each of these.
_LIFE, _RECYCLE, _REPAIR, _PER_TURN = range(4)


def repair_times(keys: Keys, counter: int, mean: float, spread: float | None) -> Array:
    if spread is None:
        return mean * random_numbers.exponential(keys, counter)
    if spread:
        return mean * random_numbers.lognormal(keys, counter, spread)
    return np.full(len(keys), float(mean))


@dataclass(frozen=True)
class Unit:
    life: Lifetime
    repair: Repair
    #: Repairs are lognormal with this sigma, and take a fixed time if it is 0. None makes them exponential.
    spread: float | None = None
    #: It stands for a whole tier that is restored after an outage. A restart does not shorten that, and it is no crash.
    is_restored: bool = False

    def down_intervals(
        self,
        runs: Runs,
        starts_down: Mask | None = None,
        next_shock: Callable[[Indices, Array], Array] | None = None,
    ) -> Intervals:
        """`next_shock` gives, for some rows and times, when a common cause next makes the unit crash."""
        repair, found = self.repair, []
        clock = RolloutClock(runs, runs.batches) if runs.batches else Clock(runs)
        longest = (
            runs.horizon if repair.after == math.inf else max(runs.horizon, repair.after + repair.jitter)
        )
        fresh_lives = life_of(self.life, 0.0, longest)
        runs.log.note_absence(max(repair.time, repair.downtime))
        for turn in clock.turns():
            draws = random_numbers.exponential(clock.keys, _PER_TURN * turn + _LIFE)
            lives, recycles = fresh_lives(draws), self._recycling_ages(clock.keys, turn)
            if not turn and runs.age:
                lives, recycles = self._aged(runs, clock, life_of(self.life, runs.age, longest)(draws), lives)
            if not turn and starts_down is not None:
                lives[starts_down] = -INSTANT * runs.horizon
            stops = clock.now + np.minimum(lives, recycles)
            if next_shock:
                stops = np.minimum(stops, next_shock(clock.rows, clock.now))
            # A recycle that is due at the very end of a stretch is not made.
            stopped = np.flatnonzero(stops < clock.until - INSTANT * runs.horizon)
            rows, starts = clock.rows[stopped], stops[stopped]
            away = self._repair_times(clock.keys[stopped], turn)
            is_recycle = np.zeros(len(stopped), dtype=bool)
            if repair.after < math.inf:
                is_recycle = (recycles <= lives)[stopped]
                away[is_recycle] = repair.downtime
            ends = starts + away if self.is_restored else np.minimum(starts + away, clock.until[stopped])
            found.append((rows, starts, ends, is_recycle))
            clock.now = clock.until.copy()
            clock.now[stopped] = ends
            clock.move_to(clock.now)
        return self._noted(runs, *map(np.concatenate, zip(*found, strict=True)))

    def _recycling_ages(self, keys: Keys, turn: int) -> Array | float:
        if not self.repair.jitter:
            return self.repair.after
        return self.repair.after + self.repair.jitter * random_numbers.uniform(
            keys, _PER_TURN * turn + _RECYCLE
        )

    def _repair_times(self, keys: Keys, turn: int) -> Array:
        return repair_times(keys, _PER_TURN * turn + _REPAIR, self.repair.time, self.spread)

    def _aged(self, runs: Runs, clock: Clock, aged_lives: Array, fresh_lives: Array) -> tuple[Array, Array]:
        """The time until the first crash and until the first recycle, for units that have an age.

        A unit that would have been recycled by then is in its long run. Its clock is set back, and it starts fresh.
        """
        recycles = np.full(runs.rows, -runs.age) + self._recycling_ages(clock.keys, 0)
        if not (is_replaced := recycles <= 0).any():
            return aged_lives, recycles
        cycle = FirstLife(self.life, self.repair, 0.0, runs.horizon).mean_cycle
        own = runs.part("long run").keys
        clock.now = np.where(is_replaced, -WARM_UP_CYCLES * cycle * (1 + random_numbers.uniform(own, 0)), 0.0)
        return (
            np.where(is_replaced, fresh_lives, aged_lives),
            np.where(is_replaced, self._recycling_ages(own, 0), recycles),
        )

    def _noted(self, runs: Runs, rows: Indices, starts: Array, ends: Array, is_recycle: Mask) -> Intervals:
        """Logs the crashes and recycles, and returns those that take the unit down."""

        def intervals(chosen: Mask | slice) -> Intervals:
            return Intervals.of(rows[chosen], starts[chosen], ends[chosen], runs.horizon)

        if runs.log.is_detailed and not self.is_restored:
            runs.count(Cause.CRASHES, rows[~is_recycle & (starts >= 0)])
            runs.count(Cause.RECYCLES, rows[is_recycle & (starts >= 0)])
            if self.repair.downtime:
                runs.mark(Cause.RECYCLES, intervals(is_recycle))
        return intervals(slice(None) if self.repair.downtime or not is_recycle.any() else ~is_recycle)
