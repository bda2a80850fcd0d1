"""One tier under its schedule: its risk, its restarts and its downtime."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner import limits
from planner.errors import LimitError
from planner.maintenance.deploys import deploy_hours
from planner.maintenance.downtime import Pause, time_down
from planner.maintenance.schedule import TOO_MANY
from planner.metrics import MetricValues
from planner.models.block import Context, OwnRestarts, running_blocks
from planner.models.interfaces import (
    SelfRepairing,
    is_solved_by_curves,
    long_run_unavailability,
    own_restarts,
)
from planner.numerics.arrays import Array
from planner.numerics.renewal import is_past_precision
from planner.numerics.repairable.curves import OutageCurves, Totals
from planner.study.design import Design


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
    """What one tier comes to over the horizon, given the stretches between its restarts and deploys."""

    def __init__(self, name: str, design: Design, context: Context, restart_times: Array) -> None:
        tier = design.tiers[name]
        self.restart_times, self.deploys = restart_times, deploy_hours(design, tier)
        resets = np.sort(np.append(restart_times, self.deploys)) if self.deploys else restart_times
        cuts = np.concatenate([[0.0], resets, [design.horizon]])
        stretches = cuts[1:] - cuts[:-1]
        self.tier, self.design, self.context = tier, design, context
        self.cuts, self.stretches = cuts, stretches
        self._is_transient = tier.is_transient or name in design.transient_tiers
        self.life = tier.block.lifetime(context)
        self.footprint = tier.block.footprint(design.horizon)
        #: The age that the tier has reached at the end of each stretch.
        self.ages = np.append(stretches[0] + tier.age, stretches[1:])
        #: Its metrics, by which were asked for and at what prices. Neighbouring designs share this outcome.
        self.known_metrics: dict[object, MetricValues] = {}

    def is_as_in(self, design: Design, restart_times: Array) -> bool:
        """Whether it would come to the same in another design that has this tier."""
        same_times = self.restart_times.tobytes() == restart_times.tobytes()
        return (
            same_times
            and self.design.horizon == design.horizon
            and self.deploys == deploy_hours(design, self.tier)
        )

    @cached_property
    def cumulative_hazard(self) -> float:
        """-log of the chance of lasting every stretch, given that the tier has lasted to its age."""
        if len(self.ages) == 1 and not self.tier.age:
            return self.life.cumulative_hazard_at(self.design.horizon)
        if self.tier.age and is_solved_by_curves(self.tier.block) and self.tier.rests_on_an_estimate:
            # Every unit has that age, which is not so in a tier that has run as long with no outage.
            aged = self.curves(self.tier.age).hazard.integral(self.stretches[:1])
            return float(aged.sum() + self.life.cumulative_hazard(self.stretches[1:]).sum())
        at_age, first, *later = self.life.cumulative_hazard(np.append(self.tier.age, self.ages)).tolist()
        ends_at_once = self.stretches[0] > 0 and is_past_precision(at_age, first)
        return float((at_age if ends_at_once else max(first - at_age, 0.0)) + sum(later))

    def curves(self, age: float = 0.0) -> OutageCurves:
        return self.tier.block.outage_curves(self.context, age)

    @cached_property
    def _from_curves(self) -> Totals | None:
        if not is_solved_by_curves(self.tier.block):
            return None
        totals = self.curves(self.tier.age).totals(self.stretches[:1])
        if len(self.stretches) > 1:
            totals += self.curves().totals(self.stretches[1:])
        return Totals(*totals.tolist())

    @cached_property
    def outages(self) -> float:
        if self._from_curves:
            # The grid's error must not put them below the chance of one.
            return max(self._from_curves.outages, -math.expm1(-self.cumulative_hazard))
        return self.tier.block.expected_outages(self.context, self.stretches, self.tier.age)

    @cached_property
    def repairs(self) -> Totals:
        """For its crashes and recycles, and their cost."""
        block = self.tier.block
        if block.comes_back and isinstance(block, SelfRepairing) and not self._from_curves:
            crashes, cost = block.crashes_and_cost(self.context, self.stretches, self.tier.age)
            return Totals(crashes=crashes, cost=cost)
        return self._from_curves or Totals()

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
            raise LimitError(f"Rolling needs {TOO_MANY}; lengthen rolling_restart, or lower the count.")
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
    def outage_share(self) -> float | None:
        """The share of the time that outages keep it down."""
        tier, horizon = self.tier, self.design.horizon
        if self._from_curves:
            return min(self._from_curves.downtime / horizon, 1.0)
        if isinstance(tier.block, SelfRepairing):
            long_run = None if self._is_transient else long_run_unavailability(tier.block)
            if long_run is not None:
                return long_run
            return min(tier.block.downtime(self.context, self.stretches, tier.age) / horizon, 1.0)
        return self._share_of_restores()

    def _share_of_restores(self) -> float | None:
        if self.tier.restore_time is None:
            return None
        down = self.outages * self.tier.restore_time
        return down / (self.design.horizon + down)
