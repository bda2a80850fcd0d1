"""All that a simulation of the service depends on. Designs that have a tier in common have equal plans for it."""

from collections.abc import Mapping
from typing import NamedTuple

from planner.evaluation.simulated.demand import Demand, demand_of
from planner.evaluation.tier import TierOutcome
from planner.maintenance.downtime import Pause
from planner.models.block import Block, Context
from planner.models.timelines import in_shared_zones
from planner.numerics.timelines.batches import Batches
from planner.study.design import Design


class ZonePlan(NamedTuple):
    block: Block
    number: int
    context: Context
    horizon: float


class TierPlan(NamedTuple):
    name: str
    block: Block
    #: Its lifetimes are those of this context, whatever the horizon that is simulated.
    context: Context
    age: float
    restore_time: float
    impact: float
    #: Its restarts and deploys, in hours from the start.
    resets: tuple[float, ...]
    batches: Batches | None
    pauses: tuple[Pause, ...]
    #: None if the shared zones hold nothing of it.
    zones: ZonePlan | None
    demand: Demand


class ServicePlan(NamedTuple):
    tiers: tuple[TierPlan, ...]
    zones: ZonePlan | None
    demand: Demand

    @classmethod
    def of(cls, design: Design, outcomes: Mapping[str, TierOutcome], context: Context) -> "ServicePlan":
        shared, demand = design.study.zones, demand_of(design)
        zones = ZonePlan(shared.zone, shared.count, context, design.horizon) if shared else None
        tiers = (
            TierPlan(
                name,
                outcome.tier.block,
                context,
                outcome.tier.age,
                outcome.tier.restore_time or 0.0,
                1.0 if outcome.tier.impact is None else outcome.tier.impact,
                tuple(outcome.cuts[1:-1].tolist()),
                outcome.tier.batches,
                tuple(outcome.pauses),
                zones if in_shared_zones(outcome.tier.block) else None,
                demand,
            )
            for name, outcome in outcomes.items()
        )
        return cls(tuple(tiers), zones, demand)
