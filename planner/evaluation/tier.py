"""One tier under its schedule: its risk, its restarts and its downtime."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from planner import limits
from planner.errors import LimitError
from planner.maintenance.deploys import deploy_hours
from planner.maintenance.downtime import Pause, time_down
from planner.maintenance.schedule import TOO_MANY
from planner.metrics import MetricValues
from planner.models.block import Block, Context, OwnRestarts, running_blocks
from planner.models.interfaces import own_restarts
from planner.models.outages import Stretches, outages_of
from planner.numerics.arrays import Array
from planner.numerics.repairable.curves import Totals
from planner.study.design import Design
from planner.study.study import Study, Tier


class Rolling(NamedTuple):
    """The restarts that a block makes itself in one stretch."""

    path: str
    #: How many copies of the block make them, all at the same times.
    copies: int
    #: The time that they count from.
    born: float
    restarts: OwnRestarts

    @property
    def total(self) -> int:
        return self.copies * len(self.restarts.hours)


class TierOutcome:
    """The figures of one tier over the horizon, given its restart times. Each is computed on first use."""

    def __init__(self, name: str, design: Design, context: Context, restart_times: Array) -> None:
        tier = design.tiers[name]
        self.restart_times, self.deploys = restart_times, deploy_hours(design, tier)
        resets = np.sort(np.append(restart_times, self.deploys)) if self.deploys else restart_times
        cuts = np.concatenate([[0.0], resets, [design.horizon]])
        self.tier, self.design, self.context = tier, design, context
        self.cuts, self.stretches = cuts, Stretches(context, cuts[1:] - cuts[:-1], tier.age)
        self.method = outages_of(tier.block)
        self._is_transient = tier.is_transient or name in design.transient_tiers or design.is_coupled
        self.life = tier.block.lifetime(context)
        self.footprint = tier.block.footprint(design.horizon)
        #: The age that the tier has reached at the end of each stretch.
        self.ages = self.stretches.final_ages
        #: Its metrics, by which were asked for and at what prices. Neighbouring designs share this outcome.
        self.known_metrics: dict[object, MetricValues] = {}

    def is_as_in(self, design: Design, restart_times: Array) -> bool:
        """Whether its figures would be the same in another design that has this tier."""
        same_times = self.restart_times.tobytes() == restart_times.tobytes()
        return (
            same_times
            and self.design.horizon == design.horizon
            and self.deploys == deploy_hours(design, self.tier)
        )

    @cached_property
    def cumulative_hazard(self) -> float:
        return self.method.cumulative_hazard(self.stretches)

    @cached_property
    def outages(self) -> float:
        return self.method.count(self.stretches)

    @cached_property
    def repairs(self) -> Totals:
        return self.method.repairs(self.stretches)

    @cached_property
    def own_restarts(self) -> list[Rolling]:
        births = (self.cuts[1:] - self.ages).tolist()
        found = [
            Rolling(path, copies, born, restarts.after(-born))
            for path, block, copies in running_blocks(self.tier.block, "")
            if own_restarts(block, 0.0)
            for born, age in zip(births, self.ages.tolist(), strict=True)
            if (restarts := own_restarts(block, age))
        ]
        if any(each.copies > 1 for each in found) and sum(each.total for each in found) > limits.RESTARTS:
            raise LimitError(
                f"The rolling restarts need {TOO_MANY}; lengthen rolling_restart, or lower the count."
            )
        return found

    @cached_property
    def restarts(self) -> float:
        return len(self.restart_times) + sum(
            each.total / each.restarts.per_round for each in self.own_restarts
        )

    @cached_property
    def pauses(self) -> list[Pause]:
        """When restarts keep it down. Each server of a rolling round takes its share of `restart_downtime`."""
        length = self.tier.restart_downtime
        if not length:
            return []
        rolling = [
            (born + hours, length / restarts.per_round)
            for _, _, born, restarts in self.own_restarts
            for hours in restarts.hours
        ]
        return [(hours, length) for hours in self.restart_times.tolist()] + rolling

    @cached_property
    def planned_downtime(self) -> float:
        return time_down(self.pauses, self.design.horizon)

    @cached_property
    def long_run_share(self) -> float | None:
        """The long-run unavailability, if that is what the tier reports."""
        return None if self._is_transient else self.method.long_run_unavailability

    @cached_property
    def outage_downtime(self) -> float:
        """The expected hours that outages keep it down, for a tier that needs no `restore_time`."""
        return self.method.downtime(self.stretches)

    @cached_property
    def outage_share(self) -> float | None:
        """The share of the time that outages keep it down. None if their length is not known."""
        horizon, restore_time = self.design.horizon, self.tier.restore_time
        if self.long_run_share is not None:
            return self.long_run_share
        if not self.method.needs_restore_time:
            return min(self.outage_downtime / horizon, 1.0)
        if restore_time is None:
            return None
        down = self.outages * restore_time
        return down / (horizon + down)


@lru_cache(maxsize=64)
def zone_outcome(zone: Block, context: Context) -> TierOutcome:
    """One shared zone, for its cost and its crashes. It is like a tier that is never restarted."""
    study = Study.model_construct(horizon=context.horizon, tiers={"zone": Tier.model_construct(block=zone)})
    return TierOutcome("zone", Design(study), context, np.zeros(0))
