"""How much work a simulation takes. It is counted in a few pilot runs, and never timed, so results repeat."""

import math
from functools import lru_cache
from typing import NamedTuple

from planner import limits
from planner.errors import LimitError
from planner.evaluation.simulated.plan import ServicePlan, TierPlan, ZonePlan
from planner.evaluation.simulated.timeline import Batch, Timeline, tier_timeline, zone_timeline
from planner.numerics.timelines.intervals import MAX_ROWS
from planner.numerics.timelines.runs import TOO_MANY_EVENTS, Zones

# Seconds on one processor: for an event, for a turn of a loop, for a period in a sweep, and for a window of a run.
EVENT_SECONDS, TURN_SECONDS, PERIOD_SECONDS, WINDOW_SECONDS = 1.2e-7, 8e-5, 1.5e-7, 3e-8
#: A chunk should have about this many events in each turn. Then its arrays stay in the processor's cache.
EVENTS_A_TURN = 8000
MIN_CHUNK_EVENTS, MAX_CHUNK_EVENTS = 100_000, 1_500_000
#: The periods and windows of all tiers in a batch. The sweep takes about 200 bytes for each.
BATCH_CELLS = 1_500_000
_PILOT_RUNS = 32


class Work(NamedTuple):
    """Of one tier, or of the shared zones, in one run."""

    events: float
    turns: float
    periods: float

    @property
    def chunk(self) -> int:
        """How many runs to simulate at once."""
        events = min(max(EVENTS_A_TURN * self.turns, MIN_CHUNK_EVENTS), MAX_CHUNK_EVENTS)
        return max(int(events / self.events), 1)

    @property
    def seconds(self) -> float:
        return self.events * EVENT_SECONDS + self.turns * TURN_SECONDS / self.chunk


def _pilot(part: TierPlan | ZonePlan, runs: int) -> Timeline:
    batch = Batch("pilot", range(runs))
    if isinstance(part, ZonePlan):
        return zone_timeline(part, batch)
    return tier_timeline(
        part, batch, Zones(part.zones.number, _pilot(part.zones, runs).periods) if part.zones else None
    )


@lru_cache(maxsize=4096)
def work_of(part: TierPlan | ZonePlan) -> Work:
    pilot = _pilot(part, 1)
    if pilot.log.events < MIN_CHUNK_EVENTS / _PILOT_RUNS:
        pilot = _pilot(part, _PILOT_RUNS)
    log = pilot.log
    return Work(max(log.events / log.runs, 1.0), log.turns, pilot.periods.size / log.runs)


class Workload(NamedTuple):
    """Of a whole service, in one run."""

    parts: list[Work]
    #: Each tier has these too.
    windows: int

    @classmethod
    def of(cls, plan: ServicePlan) -> "Workload":
        found = cls([], plan.demand.windows)
        for part in (*plan.tiers, *filter(None, [plan.zones])):
            found.parts.append(work_of(part))
            if found.events > limits.RUN_EVENTS:
                raise LimitError(TOO_MANY_EVENTS)
        return found

    @property
    def events(self) -> float:
        return sum(part.events for part in self.parts)

    @property
    def sweep_seconds(self) -> float:
        """To combine the timelines of tiers that have been simulated."""
        return sum(part.periods for part in self.parts) * PERIOD_SECONDS + (self.windows + 4) * WINDOW_SECONDS

    def seconds_of(self, part: Work) -> float:
        """To simulate a tier, and to find its own metrics."""
        return part.seconds + part.periods * PERIOD_SECONDS + (self.windows + 4) * WINDOW_SECONDS

    @property
    def seconds(self) -> float:
        return sum(map(self.seconds_of, self.parts)) + self.sweep_seconds

    @property
    def batch(self) -> int:
        """How many runs fit in memory at once. It is a power of two, so that similar designs cut their runs alike."""
        cells = sum(part.periods for part in self.parts) + self.windows + 1
        return int(2 ** max(math.floor(math.log2(min(BATCH_CELLS / cells, MAX_ROWS / limits.ZONES))), 0))
