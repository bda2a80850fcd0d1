"""The runs that a block is simulated in: their random numbers, their restarts, and a log of what happened."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import Enum
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from planner import limits
from planner.errors import LimitError
from planner.numerics.arrays import Array, Indices
from planner.numerics.timelines.batches import Batches
from planner.numerics.timelines.intervals import MAX_ROWS, Intervals
from planner.numerics.timelines.random_numbers import Keys, child_keys

#: No chunk of runs may have more events. That keeps its arrays under 1 GB.
MAX_CHUNK_EVENTS = 4 * limits.RUN_EVENTS
TOO_MANY_EVENTS = (
    f"One run of the simulation has more events than the limit of {limits.RUN_EVENTS:,}. "
    "Shorten the horizon, or describe fewer units."
)


class Cause(Enum):
    """Why requests fail. Where several causes apply to a tier at one time, the first of them gets the blame."""

    FAILOVERS = "failovers"
    ZONE_OUTAGES = "zone_outages"
    RESTARTS = "restarts"
    RECYCLES = "recycles"
    CRASHES = "crashes"
    #: There are too few replicas for the load, although all of them work.
    OVERLOAD = "overload"


class Zones(NamedTuple):
    """The zones that all tiers share."""

    number: int
    #: In order. Zone z of run r has the row r × `number` + z.
    outages: Intervals


@dataclass
class Log:
    """What the simulation of one chunk of runs notes on its way."""

    #: How many runs the chunk has.
    runs: int
    #: Whether to keep `marks` and `counts`. A search needs neither.
    is_detailed: bool = False
    events: int = 0
    #: The turns of the loops over all rows. Each takes some time, however few rows are left.
    turns: int = 0
    #: The longest mean time, in hours, for which anything stays down.
    longest_absence: float = 0.0
    #: When each cause was at work, with one row for each run.
    marks: dict[Cause, list[Intervals]] = field(default_factory=dict)
    #: The crashes and the recycles in each run.
    counts: dict[Cause, Array] = field(default_factory=dict)

    def add_events(self, count: int) -> None:
        self.events += count
        if self.events > MAX_CHUNK_EVENTS:
            raise LimitError(TOO_MANY_EVENTS)

    def note_absence(self, hours: float) -> None:
        self.longest_absence = max(self.longest_absence, hours)


@dataclass(frozen=True, eq=False)
class Runs:
    """The histories that a block must simulate. There is one *row* for each copy of the block in each run."""

    keys: Keys
    #: In hours, as all times here are.
    horizon: float
    log: Log
    #: The restarts and deploys of the tier, in order. Each makes the block new.
    resets: Array = field(default_factory=lambda: np.zeros(0))
    #: How old the block is at the start. It is up then.
    age: float = 0.0
    zones: Zones | None = None
    #: For a tier of replicas whose resets are rollouts.
    batches: Batches | None = None

    @property
    def rows(self) -> int:
        return len(self.keys)

    @property
    def stretches(self) -> list[tuple[float, float]]:
        """The start and the end of each period between two resets. The first begins at `age`, and the others fresh."""
        return list(pairwise([0.0, *self.resets.tolist(), self.horizon]))

    def generator(self) -> np.random.Generator:
        """Random numbers that are seeded by the study, the block's path and the runs."""
        self.log.add_events(self.rows)
        return np.random.default_rng([int(self.keys[0]), self.rows])

    def intervals(self, rows: ArrayLike, starts: ArrayLike, ends: ArrayLike) -> Intervals:
        """Down intervals, from the row, the start and the end of each. What lies past the horizon is cut off."""
        numbers, first, last = map(np.ravel, np.broadcast_arrays(rows, starts, ends))
        if not ((numbers >= 0) & (numbers < self.rows) & (first <= last)).all():
            raise ValueError(
                "each interval needs a row from 0 to runs.rows - 1, and an end at or after its start"
            )
        self.log.add_events(len(numbers))
        self.log.note_absence(float(np.minimum(last - first, self.horizon).mean()) if len(numbers) else 0.0)
        return Intervals.of(numbers.astype(np.intp), first.astype(float), last.astype(float), self.horizon)

    def part(self, name: str, copies: int = 1) -> "Runs":
        """The runs of a part of the block. Copy c in row r has the row r × `copies` + c."""
        if self.rows * copies > MAX_ROWS:
            raise LimitError(TOO_MANY_EVENTS)
        return replace(self, keys=child_keys(self.keys, name, range(copies)))

    def never_reset(self) -> "Runs":
        """The runs of a zone: it starts fresh, no restart renews it, and it lies in no other zone."""
        return Runs(self.keys, self.horizon, self.log)

    def run_of(self, rows: Indices) -> Indices:
        return rows // (self.rows // self.log.runs)

    def mark(self, cause: Cause, intervals: Intervals) -> None:
        if self.log.is_detailed:
            self.log.marks.setdefault(cause, []).append(intervals.pooled(self.rows // self.log.runs))

    def count(self, cause: Cause, rows: Indices, weights: Array | None = None) -> None:
        if (log := self.log).is_detailed:
            counts = np.bincount(self.run_of(rows), weights, log.runs).astype(float)
            log.counts[cause] = log.counts.get(cause, 0.0) + counts


class Clock:
    """The time in each row that has not reached the horizon. A loop moves all rows on by one event in each turn."""

    def __init__(self, runs: Runs) -> None:
        self._runs, self._resets = runs, np.append(runs.resets, runs.horizon)
        self.rows, self.keys, self.now = np.arange(runs.rows), runs.keys, np.zeros(runs.rows)
        #: Each row's next reset, or the horizon.
        self.until = np.full(runs.rows, self._resets[0])

    def turns(self) -> Iterator[int]:
        turn, runs = 0, self._runs
        while len(self.rows):
            runs.log.add_events(len(self.rows))
            runs.log.turns += 1
            yield turn
            turn += 1
            # The pace so far tells early whether the limit will be passed, which saves seconds of waiting.
            if turn % 2048 == 0 and len(self.rows):
                reached = max(float(self.now.min()) / runs.horizon, 0.0)
                if turn > limits.UNIT_EVENTS * min(10 * reached, 1):
                    raise LimitError(
                        f"In one run of the simulation a unit has more events than the limit of "
                        f"{limits.UNIT_EVENTS:,}. Shorten the horizon, or check its rates."
                    )

    def move_to(self, now: Array) -> Indices:
        """Returns the positions of the rows that go on."""
        going = np.flatnonzero(now < self._runs.horizon)
        self.rows, self.keys, self.now = self.rows[going], self.keys[going], now[going]
        self.until = self.until[going]
        if len(self._resets) > 1:
            passed = np.flatnonzero(self.now >= self.until)
            self.until[passed] = self._resets[self._resets.searchsorted(self.now[passed], side="right")]
        return going


class RolloutClock(Clock):
    """Each row is a replica. It is reset when its own batch has its turn, and skips the time for which it is away."""

    def __init__(self, runs: Runs, batches: Batches) -> None:
        super().__init__(runs)
        self._leaves, self._returns = batches.absence_of(self.rows % batches.replicas)
        #: The position of each row's next reset.
        self._next = np.zeros(runs.rows, dtype=np.intp)
        self.until = np.minimum(self.until + self._leaves, runs.horizon)

    def move_to(self, now: Array) -> Indices:
        horizon = self._runs.horizon
        # A rollout can begin before the last one has ended.
        while len(passed := np.flatnonzero((now >= self.until) & (now < horizon))):
            rows = self.rows[passed]
            now[passed] = np.maximum(now[passed], self._resets[self._next[rows]] + self._returns[rows])
            self._next[rows] += 1
            self.until[passed] = np.minimum(self._resets[self._next[rows]] + self._leaves[rows], horizon)
        going = np.flatnonzero(now < horizon)
        self.rows, self.keys, self.now = self.rows[going], self.keys[going], now[going]
        self.until = self.until[going]
        return going
