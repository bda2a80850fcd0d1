"""The requests that fail in every run alike: to restarts with a downtime, and to a load that is too high.

They are worked out once, so a run has to hold only what failures add to them.
"""

import threading
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from planner.evaluation.simulated.demand import Demand
from planner.evaluation.simulated.plan import TierPlan
from planner.maintenance.downtime import Pause
from planner.models.timelines import placement_of
from planner.numerics.arrays import Array, Indices, Mask
from planner.numerics.timelines.intervals import NO_INTERVALS, Intervals, Ticks, union
from planner.numerics.timelines.steps import Steps, common_edges, periods_where

#: A smaller shortfall is the rounding of a load that just fits.
ROUNDING = 1e-9
#: Each cache keeps at most so many steps, of under 60 bytes each. A century has 876,000 hours.
CACHED_STEPS = 1_000_000


def shortfall(working: Array | float, needed: Array) -> Array:
    """max(0, 1 - u / (load x)). Where there are no requests, nothing is short."""
    short = 1 - working / np.maximum(needed, 1e-300)
    return np.where((needed > 0) & (short > ROUNDING), short, 0.0)


class Grid(NamedTuple):
    """The steps within which a tier's demand is constant. Each array has a value for each step."""

    edges: Ticks
    #: The level of the traffic. For a tier with no load it is 0 or 1, as all that matters is whether there is any.
    levels: Array
    is_paused: Mask


@cached(LRUCache(CACHED_STEPS, lambda grid: min(len(grid.edges), CACHED_STEPS)), lock=threading.Lock())
def _grid(has_load: bool, pauses: tuple[Pause, ...], demand: Demand) -> Grid:
    requests, (starts, lengths) = demand.requests, np.reshape(pauses, (-1, 2)).T
    paused = union(
        Intervals.of(np.zeros(len(starts), dtype=np.intp), starts, starts + lengths, demand.horizon)
    )
    changes = requests.edges if has_load else requests.edges[1:][np.diff(requests.values > 0)]
    edges = common_edges([demand.window_edges, changes, paused.starts, paused.ends & ~1])
    return Grid(
        edges, requests.at(edges) if has_load else np.sign(requests.at(edges)), paused.cover(edges + 1)
    )


class TierSteadyState(NamedTuple):
    """One tier while none of its units has failed. It holds no arrays, as those are long over many years."""

    load: float | None
    #: A tier with no load counts as one replica.
    replicas: int
    impact: float
    pauses: tuple[Pause, ...]
    demand: Demand

    @property
    def grid(self) -> Grid:
        return _grid(bool(self.load), self.pauses, self.demand)

    @property
    def has_losses(self) -> bool:
        return bool(self.impact and (self.pauses or (self.load or 0.0) > self.replicas))

    def failed_with(self, working: Array | float, steps: Indices | slice) -> Array:
        """The share of the service's requests that fail in some steps of the grid if so many replicas work."""
        return self.impact * shortfall(working, (self.load or 1.0) * self.grid.levels[steps])

    def failed(self, steps: Indices | slice = slice(None)) -> Array:
        """The same if all of them work, but for the tier's pauses."""
        return np.where(self.grid.is_paused[steps], self.impact, self.failed_with(self.replicas, steps))

    def failed_at(self, ticks: Ticks) -> Array:
        return self.failed(self.grid.edges.searchsorted(ticks, side="right") - 1)


def steady_state_of(tier: TierPlan) -> TierSteadyState:
    placement = placement_of(tier.block)
    load, replicas = (placement.load, placement.replicas) if placement and placement.load else (None, 1)
    return TierSteadyState(load, replicas, tier.impact, tier.pauses, tier.demand)


@dataclass(frozen=True, eq=False)
class SteadyState:
    """Tiers in series, while none of their units has failed."""

    demand: Demand
    #: The level of the requests that still succeed, and of those that fail.
    served: Steps
    lost: Steps
    #: The outages that too high a load causes, as intervals of row 0.
    overloads: Intervals

    @cached_property
    def lost_by_window(self) -> Array:
        return np.diff(self.lost.integral(self.demand.window_edges))


def steady_state(tiers: tuple[TierPlan, ...], demand: Demand) -> SteadyState:
    return _in_series(tuple(each for each in map(steady_state_of, tiers) if each.has_losses), demand)


@cached(LRUCache(CACHED_STEPS, lambda state: min(len(state.lost.edges), CACHED_STEPS)), lock=threading.Lock())
def _in_series(tiers: tuple[TierSteadyState, ...], demand: Demand) -> SteadyState:
    edges, overloads = demand.requests.edges, NO_INTERVALS
    for tier in tiers:
        edges = common_edges([edges, tier.grid.edges])
        is_overloaded = tier.failed_with(tier.replicas, slice(None)) > 0
        overloads = union(overloads, periods_where(tier.grid.edges, is_overloaded))
    requests, surviving = demand.requests.at(edges), np.ones(len(edges))
    for tier in tiers:
        surviving *= 1 - tier.failed_at(edges)
    return SteadyState(
        demand, Steps(edges, requests * surviving), Steps(edges, requests * (1 - surviving)), overloads
    )
