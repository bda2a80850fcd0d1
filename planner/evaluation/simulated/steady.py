"""The requests that fail in every run alike: to restarts with a downtime, and to a load that is too high.

They are worked out once, so a run has to hold only what failures add to them.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from planner.evaluation.simulated.demand import Demand
from planner.evaluation.simulated.plan import TierPlan
from planner.maintenance.downtime import Pause
from planner.models.timelines import placement_of
from planner.numerics.arrays import Array, Mask
from planner.numerics.timelines.intervals import Intervals, Ticks, union
from planner.numerics.timelines.steps import Steps, common_edges, periods_where

#: A smaller shortfall is the rounding of a load that just fits.
ROUNDING = 1e-9


def shortfall(working: Array | float, needed: Array) -> Array:
    """max(0, 1 - u / (load x)). Where there are no requests, nothing is short."""
    short = 1 - working / np.maximum(needed, 1e-300)
    return np.where((needed > 0) & (short > ROUNDING), short, 0.0)


@dataclass(frozen=True, eq=False)
class TierSteadyState:
    """One tier while none of its units has failed. Each array has a value for each step from an edge to the next."""

    edges: Ticks
    #: How many replicas the requests take. A tier with no load counts as one replica.
    needed: Array
    #: The share of the service's requests that fail.
    failed: Array
    is_paused: Mask
    is_overloaded: Mask

    @cached_property
    def has_losses(self) -> bool:
        return bool(self.failed.any())


def steady_state_of(tier: TierPlan) -> TierSteadyState:
    placement = placement_of(tier.block)
    load, replicas = (placement.load, placement.replicas) if placement and placement.load else (None, 1)
    return _steady_state(load, replicas, tier.impact, tier.pauses, tier.demand)


@lru_cache(maxsize=256)
def _steady_state(
    load: float | None, replicas: int, impact: float, pauses: tuple[Pause, ...], demand: Demand
) -> TierSteadyState:
    requests, (starts, lengths) = demand.requests, np.reshape(pauses, (-1, 2)).T
    paused = union(
        Intervals.of(np.zeros(len(starts), dtype=np.intp), starts, starts + lengths, demand.horizon)
    )
    # Without a load, all that matters of the traffic is whether there is any.
    changes = requests.edges if load else requests.edges[1:][np.diff(requests.values > 0)]
    edges = common_edges([demand.window_edges, changes, paused.starts, paused.ends & ~1])
    needed = load * requests.at(edges) if load else np.sign(requests.at(edges))
    is_paused, short = paused.cover(edges + 1), shortfall(replicas, needed)
    return TierSteadyState(
        edges, needed, impact * np.where(is_paused, 1.0, short), is_paused, impact * short > 0
    )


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


@lru_cache(maxsize=64)
def _in_series(tiers: tuple[TierSteadyState, ...], demand: Demand) -> SteadyState:
    edges = common_edges([demand.requests.edges, *(tier.edges for tier in tiers)])
    requests, surviving = demand.requests.at(edges), np.ones(len(edges))
    for tier in tiers:
        surviving *= 1 - Steps(tier.edges, tier.failed).at(edges)
    overloads = union(*(periods_where(tier.edges, tier.is_overloaded) for tier in tiers))
    return SteadyState(
        demand, Steps(edges, requests * surviving), Steps(edges, requests * (1 - surviving)), overloads
    )
