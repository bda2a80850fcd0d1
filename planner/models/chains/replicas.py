"""Replicas that come back.

Exponential ones are a birth-death chain, with the beta-factor model of common-cause failures. With another unit,
recycling, zones or failover, they are solved by their outage curves.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from planner import limits
from planner.errors import quote
from planner.fields.mistakes import Mistake
from planner.fields.open_values import Choice
from planner.fields.records import FrozenRecord, canonical
from planner.fields.types import (
    MIN_QUANTITY,
    Amount,
    Probability,
    Time,
    parse_whole,
    parsed_by,
    quantity,
    whole,
)
from planner.fields.units import parse_number
from planner.models.advice import Advice, RecycleUnits, RunReplicas
from planner.models.block import AnyBlock, Assumption, Block, Child, Context
from planner.models.chains.chain import ChainBlock, Diagram
from planner.models.curve_cache import unit_curves
from planner.models.interfaces import is_memoryless
from planner.models.registry import register_model
from planner.models.repair_checks import repairs_within
from planner.models.repair_fields import SPREAD, Recycle, RepairedUnits, Spread, is_redefined
from planner.models.timelines import HasTimeline, Placement, ReplicaSet, intervals_of
from planner.numerics.arrays import Indices
from planner.numerics.lifetime import ConstantRate, Lifetime
from planner.numerics.redundancy import SeriesLifetime
from planner.numerics.repairable.curves import OutageCurves
from planner.numerics.repairable.quorum import Quorum
from planner.numerics.timelines.intervals import NO_INTERVALS, Intervals, at_least, joined, number_down, union
from planner.numerics.timelines.replicas import (
    crashes,
    failover_intervals,
    in_own_zones,
    in_rollouts,
    in_shared_zones,
)
from planner.numerics.timelines.runs import Runs
from planner.numerics.timelines.units import Unit

MAJORITY = "majority"
ZONES_OF_ITS_OWN = (
    "Each tier's zones fail by themselves, and no restart or deploy repairs one. A zone that takes down two tiers "
    "counts twice, so the system's outages and downtime are then upper bounds."
)
RANDOM_LEADER = "The leader is a working replica picked at random."
SHEDS_LOAD = Assumption(
    "A tier with too few replicas fails only the requests that it cannot serve. If your tier "
    "collapses under overload, give need in place of load.",
    decisive=True,
)


def _parse_need(value: Any) -> int | str:
    if canonical(value) == MAJORITY:
        return MAJORITY
    if isinstance(value, str) and value.strip()[:1].isalpha():
        raise ValueError(f"{quote(value)} is not known here; write a whole number, or {MAJORITY}")
    return parse_whole(value, 1, limits.COUNT)


_NEED_SCHEMA = {"anyOf": [{"type": "integer", "minimum": 1, "maximum": limits.COUNT}, {"const": MAJORITY}]}


def _zone_curves(zone: Block, context: Context) -> OutageCurves:
    """A zone runs on the horizon's clock, so its tier's age and restarts do not matter to it."""
    curves = zone.outage_curves(replace(context, elapsed=0.0), 0.0)
    return curves.averaged(context.horizon) if context.elapsed is None else curves.after(context.elapsed)


class Failover(FrozenRecord):
    """One replica leads, and losing it is an outage."""

    time: Time = Field(description="How long it takes until another replica leads.")
    success: Probability = Field(1.0, description="The chance that this works.")
    fallback: Time | None = Field(None, description="How long the outage lasts if the failover fails.")

    @classmethod
    def omissions(cls, given: set[str]) -> Iterator[Mistake]:
        if "fallback" in given and "success" not in given:
            yield (
                ("success",),
                "is missing, so fallback would be ignored; add the chance that a failover works",
            )

    @property
    def mean_outage(self) -> float:
        return self.success * self.time + (1 - self.success) * (self.fallback or 0.0)


@register_model
class Replicas(ReplicaSet, ChainBlock):
    """Identical replicas that crash and come back, as pods under a controller do."""

    model = "replicas"
    recovery_fields = ("repair_time", "reschedule_time")
    _simulated_members: ClassVar[tuple[str, ...]] = (*HasTimeline._simulated_members, "diagram")

    replicas: Annotated[int, whole(1, limits.STATES - 1)] = Field(description="How many replicas there are.")
    need: Annotated[int | str, parsed_by(_parse_need, _NEED_SCHEMA)] = Field(
        1, description="How many must work, or majority for more than half."
    )
    unit: AnyBlock = Field(description="One replica: any block that does not come back by itself.")
    repair_time: Time = Field(description="The mean time for a failed replica to come back.")
    common_cause: Probability = Field(
        0.0, description="The share of failures that take all replicas at once. For exponential units."
    )
    repair_cost: Amount = Field(0.0, description="The cost of each crash of a replica.")
    recycle: Recycle | None = Field(None, description="When each replica is replaced on purpose.")
    zones: Annotated[int, whole(0, limits.ZONES)] | None = Field(
        None,
        description=(
            "The number of zones that the replicas are spread over, evenly. Without zone, these are the "
            "shared zones."
        ),
    )
    zone: AnyBlock | None = Field(
        None, description="One zone, with a repair_time. Its replicas are down while it is."
    )
    failover: Failover | None = Field(
        None, description="If one replica leads: how long the service is down after it loses the leader."
    )
    load: Annotated[float, quantity(parse_number, "above 0", MIN_QUANTITY)] | None = Field(
        None,
        description="In place of need: how many replicas' worth of work there is at the peak of the traffic.",
    )
    reschedule_time: Time | None = Field(
        None, description="After this long, a replica in a failed shared zone runs elsewhere."
    )
    repair_spread: Spread | None = Field(None, description=SPREAD)

    @classmethod
    def omissions(cls, given: set[str]) -> Iterator[Mistake]:
        if {"load", "need"} <= given and not is_redefined(cls, "load"):
            yield (
                ("load",),
                "cannot go with need; keep load if the tier sheds the requests that it cannot serve, or need if it "
                "is down with fewer replicas",
            )
        if "zone" in given and "zones" not in given:
            yield ("zones",), "is missing; add the number of zones that the replicas are spread over"

    @property
    def needed(self) -> int:
        """With a `load`, this is what a policy plans for."""
        if load := self._unless_redefined("load"):
            return int(min(math.ceil(load), self.replicas))
        return self.need if isinstance(self.need, int) else self.replicas // 2 + 1

    @property
    def _placement(self) -> Placement:
        load, reschedule_time = map(self._unless_redefined, ("load", "reschedule_time"))
        shared = 0 if self.zone else self.zones
        return Placement(self.replicas, self.needed, load, shared, reschedule_time, bool(self.failover))

    @property
    def _zones_in_use(self) -> int:
        return min(self.zones or 0, self.replicas) if self.zone else 0

    @property
    def _units(self) -> RepairedUnits:
        return RepairedUnits(self.as_repair(), self.replicas)

    def _beyond_the_chain(self) -> str | None:
        """What it has that the chain cannot hold."""
        reasons = {
            f"a unit that is {self.unit.model}, and not exponential": not is_memoryless(self.unit),
            "recycle": self._units.are_recycled,
            "zones": self.zone,
            "failover": self.failover,
            "a repair_time of 0": not self.repair_time,
        }
        return next((reason for reason, holds in reasons.items() if holds), None)

    @property
    def is_solved_exactly(self) -> bool:
        return self._beyond_the_chain() is None

    def conflicts(self) -> Iterator[Mistake]:
        if self.needed > self.replicas:
            yield (
                ("need",),
                f"{self.need} must work, but there are {self.replicas}; lower need or add replicas",
            )
        if self.common_cause and (reason := self._beyond_the_chain()):
            yield (
                ("common_cause",),
                f"cannot go with {reason}; remove it, and give what fails all replicas at once a tier of its own",
            )
        if self.failover and (self._units.are_recycled or not is_memoryless(self.unit)):
            yield (
                ("failover",),
                "is for exponential units that are not recycled; remove it, or use such a unit",
            )
        if self.failover and self.failover.success < 1 and self.failover.fallback is None:
            yield ("failover", "fallback"), "is missing; add how long the outage lasts if the failover fails"
        if self.zone and not self.zone.comes_back:
            yield ("zone", "repair_time"), "is missing; add how long a zone stays down"
        if self.zone and not self.zones:
            yield ("zones",), "is 0, so zone would be ignored; raise it, or remove zone"
        yield from islice(repairs_within(self.unit, "replicas"), 1)

    def children(self) -> list[Child]:
        return [Child("unit", self.unit, self.replicas), *self._own_zones()]

    def _own_zones(self) -> list[Child]:
        return [Child("zone", self.zone, self._zones_in_use)] if self.zone else []

    @property
    def rejuvenated_by_default(self) -> bool:
        unit: Any = self.unit
        return not all(map(is_memoryless, unit.options if isinstance(unit, Choice) else [unit]))

    def repaired_units(self) -> RepairedUnits | None:
        is_plain_chain = self.is_solved_exactly and not self.repair_cost and self._spread is None
        return None if is_plain_chain else self._units

    @property
    def lifetime_is_estimated(self) -> bool:
        return not self.is_solved_exactly and (self.needed < self.replicas or self._units.are_recycled)

    def solve(self, context: Context) -> Lifetime:
        if self.is_solved_exactly:
            return super().solve(context)
        return SeriesLifetime([(child.block.lifetime(context), child.copies) for child in self.children()])

    def solve_curves(self, context: Context, age: float) -> OutageCurves:
        if self.is_solved_exactly:
            return super().solve_curves(context, age)
        failover = self.failover.mean_outage if self.failover else None
        return Quorum(self.replicas, self.needed, self._zones_in_use, failover).curves(
            unit_curves(self.unit.lifetime(context), self.as_repair(), context.horizon, age),
            _zone_curves(self.zone, context) if self.zone else None,
        )

    def _replicas_down(self, context: Context, runs: Runs) -> Intervals:
        """In order. Replica j has the row r × `replicas` + j."""
        if self.is_solved_exactly:
            rate = self.unit.constant_rate or 0.0
            unit = Unit(ConstantRate((1 - self.common_cause) * rate), self.as_repair(), self._spread)
            failed = (
                np.array(self.chain.names, dtype=int)[self.chain.first_states(runs)] if runs.age else None
            )
            down = crashes(runs, unit, self.replicas, self.common_cause * rate, failed)
        else:
            down = crashes(
                runs, Unit(self.unit.lifetime(context), self.as_repair(), self._spread), self.replicas
            )
        return union(down, in_rollouts(runs), self._cut_off_by_zones(context, runs))

    def _cut_off_by_zones(self, context: Context, runs: Runs) -> Intervals:
        if self.zone:
            outages = intervals_of(self.zone, context, runs.never_reset().part("zone", self._zones_in_use))
            return in_own_zones(runs, outages, self.replicas, self._zones_in_use)
        placement = self._placement
        if runs.zones and (spread := placement.zones_in_use(runs.zones.number)):
            return in_shared_zones(runs, runs.zones, self.replicas, spread, placement.reschedule_time)
        return NO_INTERVALS

    def _failovers(self, runs: Runs, down: Intervals, need: int) -> Intervals:
        if not (failover := self.failover):
            return NO_INTERVALS
        times = failover.time, failover.fallback or 0.0
        return failover_intervals(runs, down, self.replicas, need, failover.success, times)

    def down_intervals(self, context: Context, runs: Runs) -> Intervals:
        down = self._replicas_down(context, runs)
        too_few = at_least(self.replicas - self.needed + 1, down.pooled(self.replicas))
        return union(too_few, self._failovers(runs, down, self.needed))

    def _working(self, context: Context, runs: Runs) -> tuple[Intervals, Indices]:
        down = self._replicas_down(context, runs)
        # During a failover no replica serves.
        absences = joined([down.pooled(self.replicas), *[self._failovers(runs, down, 1)] * self.replicas])
        periods, absent = number_down(absences, self.replicas - self.needed + 1)
        return periods, np.maximum(self.replicas - absent, 0)

    def effort(self) -> float:
        return super().effort() if self.is_solved_exactly else Block.effort(self)

    def metrics(self, context: Context, oldest: float) -> dict[str, float | None]:
        if self.is_solved_exactly:
            return super().metrics(context, oldest)
        down, outages = self.outage_curves(context, 0.0).values[:2, -1].tolist()
        return {
            "mean_up_hours": (1 - down) / outages if outages else None,
            "mean_down_hours": down / outages if outages else None,
        }

    def warnings(self, context: Context) -> Iterator[str]:
        if self.failover and self.replicas == (1 if self._placement.load else self.needed):
            yield "failover has no effect, as every replica is needed."

    def assumed(self) -> Iterator[Assumption]:
        yield from super().assumed()
        if self.zone:
            yield Assumption(ZONES_OF_ITS_OWN)
        if self.failover:
            yield Assumption(RANDOM_LEADER)
        if self._placement.load:
            yield SHEDS_LOAD

    def _advice(self, copies: int) -> list[Advice]:
        run = RunReplicas(self.replicas, min(self.zones or 0, self.replicas))
        return [run, RecycleUnits(self._units, copies)] if self.recycle else [run]

    def state_count(self) -> int:
        return self.replicas + 1

    def crash_rate(self, state: str) -> float:
        return (self.replicas - int(state)) * (self.unit.constant_rate or 0.0)

    def diagram(self) -> Diagram:
        """A state is the number that have failed."""
        rate, size = self.unit.constant_rate or 0.0, self.replicas
        moves = []
        for failed in range(size):
            moves += [
                (str(failed), str(failed + 1), (size - failed) * (1 - self.common_cause) * rate),
                (str(failed), str(size), self.common_cause * rate),
                (str(failed + 1), str(failed), (failed + 1) / self.repair_time),
            ]
        return Diagram("0", map(str, range(size - self.needed + 1)), moves)
