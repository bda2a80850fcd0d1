"""One tier's timeline: when failures leave it short in each run, and what share of the requests that costs."""

from dataclasses import dataclass, field
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from planner.evaluation.simulated.plan import TierPlan, ZonePlan
from planner.evaluation.simulated.steady import steady_state_of
from planner.models.timelines import ReplicaSet, intervals_of, load_of, tier_intervals
from planner.numerics.arrays import Array, Indices
from planner.numerics.timelines.intervals import ROW_BITS, Intervals, Ticks, distinct_ticks, joined, union
from planner.numerics.timelines.random_numbers import run_keys
from planner.numerics.timelines.runs import Cause, Log, Runs, Zones
from planner.numerics.timelines.steps import Steps

CAUSES = list(Cause)
#: A loss is -log of the share of requests that survive, in whole units of this size. So the losses of tiers add, and
#: their running sum has no rounding error.
LOSS_UNIT = 2.0**-44
#: All requests fail: e^-40 is 0 beside 1.
_TOTAL_LOSS = 40.0


class Batch(NamedTuple):
    """Some runs of one stream of random numbers."""

    stream: str
    runs: range
    #: Whether to find the causes, and to count crashes and recycles.
    is_detailed: bool = False

    def pieces(self, size: int) -> list["Batch"]:
        return [
            self._replace(runs=self.runs[first : first + size]) for first in range(0, len(self.runs), size)
        ]


@dataclass(frozen=True, eq=False)
class Timeline:
    """Row r is the rth run of a batch. Each period is an outage, and lies within one window."""

    periods: Intervals
    #: For each period: the loss on top of the tier's steady one.
    losses: Ticks
    #: For each period of a detailed batch: a position in `CAUSES`.
    causes: Indices
    log: Log
    _requests: WeakKeyDictionary[Steps, tuple[Array, Array]] = field(default_factory=WeakKeyDictionary)

    def requests_until(self, served: Steps) -> tuple[Array, Array]:
        """The integral of `served` up to each start and each end. The last is kept, as most designs have the same."""
        if (found := self._requests.get(served)) is None:
            found = served.integral(self.periods.starts), served.integral(self.periods.ends)
            self._requests.clear()
            self._requests[served] = found
        return found

    @property
    def nbytes(self) -> int:
        return 48 * self.periods.size + 1000

    def of_run(self, run: int) -> "Timeline":
        """That run alone, as row 0."""
        chosen = self.periods.rows == run
        periods = self.periods.only(chosen).moved_to(np.zeros(chosen.sum(), dtype=np.intp))
        return Timeline(periods, self.losses[chosen], self.causes[chosen], Log(1))


def _runs(batch: Batch, seed: int, horizon: float) -> Runs:
    return Runs(
        run_keys(f"{seed}/{batch.stream}", batch.runs), horizon, Log(len(batch.runs), batch.is_detailed)
    )


def zone_timeline(zones: ZonePlan, batch: Batch) -> Timeline:
    """Zone z of run r has the row r × zones + z. It has no losses of its own."""
    runs = _runs(batch, zones.context.seed, zones.horizon).part("shared zones", zones.number)
    nothing = np.zeros(0, dtype=np.int64)
    return Timeline(intervals_of(zones.block, zones.context, runs), nothing, nothing, runs.log)


def tier_timeline(tier: TierPlan, batch: Batch, zones: Zones | None) -> Timeline:
    root = _runs(batch, tier.context.seed, tier.demand.horizon).part(f"tiers.{tier.name}")
    runs = Runs(root.keys, root.horizon, root.log, np.array(tier.resets), tier.age, zones, tier.batches)
    if isinstance(tier.block, ReplicaSet) and load_of(tier.block):
        periods, working = tier.block._working(tier.context, runs)
    else:
        periods = tier_intervals(tier.block, tier.context, runs, tier.restore_time)
        working = np.zeros(periods.size, dtype=np.intp)
    steady = steady_state_of(tier)
    periods, sources, steps = periods.split(steady.grid.edges)
    runs.log.add_events(periods.size)
    failed = steady.failed_with(working[sources].astype(float), steps)
    short = np.flatnonzero(failed > 0)
    periods, before = periods.only(short), steady.failed(steps[short])
    with np.errstate(divide="ignore", invalid="ignore"):
        losses = np.where(before < failed[short], np.log1p(-before) - np.log1p(-failed[short]), 0.0)
    # A period that adds no loss still has one unit of it, as it is still an outage.
    units = np.maximum(np.minimum(losses, _TOTAL_LOSS) / LOSS_UNIT, 1).astype(np.int64)
    if not batch.is_detailed:
        return Timeline(periods, units, np.zeros(0, dtype=np.intp), runs.log)
    periods, sources, causes = _by_cause(periods, runs.log)
    return Timeline(periods, units[sources], causes, runs.log)


def _by_cause(periods: Intervals, log: Log) -> tuple[Intervals, Indices, Indices]:
    """The periods cut where their cause changes, the period that each piece comes from, and its cause."""
    marks = {}
    for cause in filter(log.marks.__contains__, CAUSES):
        when = joined(log.marks.pop(cause))
        marks[cause] = union(when.only(periods.following(when.starts).starts < when.ends))
    edges = distinct_ticks(end for each in marks.values() for end in each)
    pieces, sources, _ = periods.cut_at(edges)
    causes = np.full(pieces.size, CAUSES.index(Cause.CRASHES))
    for cause, when in reversed(marks.items()):
        causes[when.cover(pieces.starts)] = CAUSES.index(cause)
    return pieces, sources, causes


def in_sequence(chunks: list[Timeline], rows_each: int = 1) -> Timeline:
    """The timelines of consecutive chunks of runs as one. Each run has `rows_each` rows."""
    if len(chunks) == 1:
        return chunks[0]
    log, periods = Log(0), []
    for chunk in chunks:
        shift = (log.runs * rows_each) << ROW_BITS
        periods.append(Intervals(chunk.periods.starts + shift, chunk.periods.ends + shift))
        log.runs += chunk.log.runs
        log.note_absence(chunk.log.longest_absence)
    for cause in {cause for chunk in chunks for cause in chunk.log.counts}:
        log.counts[cause] = np.concatenate(
            [each.log.counts.get(cause, np.zeros(each.log.runs)) for each in chunks]
        )
    losses, causes = (
        np.concatenate(each) for each in zip(*((c.losses, c.causes) for c in chunks), strict=True)
    )
    return Timeline(joined(periods), losses, causes, log)
