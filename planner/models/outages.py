"""One interface for a tier's outages and downtime. `outages_of` chooses the method that suits a block.

| Method | For a block that | How |
| --- | --- | --- |
| `RenewalOutages` | stays failed | Each outage renews the tier, so the outages are a renewal process |
| `ChainOutages` | is a Markov chain | Accumulated rewards of the chain |
| `CurveOutages` | has units that come back | Integrals of its outage curves |
| `SelfRepairingOutages` | is an outside `SelfRepairing` model | The model's own methods |
"""

import hashlib
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, TypeVar

import numpy as np
from cachetools import LRUCache, cached

from planner.models.block import Block, Context, defined_by, is_estimated, zones_in
from planner.models.curve_cache import unit_curves
from planner.models.interfaces import SelfRepairing
from planner.numerics.arrays import Array
from planner.numerics.renewal import is_past_precision
from planner.numerics.repairable.cells import CellAverages, corners, geometric_edges
from planner.numerics.repairable.curves import OUTAGES, OutageCurves, Totals
from planner.numerics.repairable.first_life import Repair

#: The error that interpolating a zone's curves may make, as a share of their means.
ZONE_TOLERANCE = 2e-3
KEPT_FIGURES = 8192

Figure = TypeVar("Figure")


@dataclass(frozen=True, eq=False)
class Stretches:
    """The horizon, cut at a tier's restarts and deploys. The first stretch begins at `age`, and the others fresh."""

    context: Context
    #: In hours.
    lengths: Array
    age: float = 0.0

    @property
    def final_ages(self) -> Array:
        """The tier's age at the end of each stretch."""
        return np.append(self.lengths[0] + self.age, self.lengths[1:])

    @cached_property
    def key(self) -> tuple[Context, bytes, float]:
        """Equal for equal stretches, and small however many there are."""
        return self.context, hashlib.blake2b(self.lengths.tobytes(), digest_size=16).digest(), self.age


class Outages(ABC):
    """How often a block is down, and for how long."""

    #: The model does not say how long an outage lasts, so the tier's `restore_time` must.
    needs_restore_time: ClassVar[bool] = False
    #: It counts the crashes and recycles of its units.
    counts_repairs: ClassVar[bool] = False
    #: Its figures come from curves on a grid, and are good to about 1%.
    is_on_a_grid: ClassVar[bool] = False

    def __init__(self, block: Block) -> None:
        self.block = block

    def count(self, stretches: Stretches) -> float:
        """The expected number of outages."""
        return self.block.expected_outages(stretches.context, stretches.lengths, stretches.age)

    @abstractmethod
    def downtime(self, stretches: Stretches) -> float:
        """The expected hours down, not counting a tier's `restore_time`."""

    @property
    def long_run_unavailability(self) -> float | None:
        """If there is one, it is reported for a tier that is neither restarted nor aged."""
        return None

    def repairs(self, stretches: Stretches) -> Totals:
        """The expected crashes and recycles, and their cost."""
        return Totals()

    def hazard_from_age(self, context: Context, age: float) -> Callable[[Array], Array] | None:
        """The cumulative hazard of a stretch that begins at `age`, by its length, if the lifetime does not give it."""
        return None

    def cumulative_hazard(self, stretches: Stretches) -> float:
        """-log of the chance of no outage in any stretch, given that the tier has lasted to its age."""
        life, lengths, age = self.block.lifetime(stretches.context), stretches.lengths, stretches.age
        if len(lengths) == 1 and not age:
            return life.cumulative_hazard_at(float(lengths[0]))
        if aged := self.hazard_from_age(stretches.context, age):
            return float(aged(lengths[:1]).sum() + life.cumulative_hazard(lengths[1:]).sum())
        at_age, first, *later = life.cumulative_hazard(np.append(age, stretches.final_ages)).tolist()
        ends_at_once = lengths[0] > 0 and is_past_precision(at_age, first)
        return float((at_age if ends_at_once else max(first - at_age, 0.0)) + sum(later))

    def rates(self, context: Context, age: float) -> CellAverages:
        """The rate of each of the `Totals`, by the time since a stretch began at `age`."""
        edges = np.union1d(geometric_edges(1e-4 * context.horizon, context.horizon, 0.1), [context.horizon])
        totals = np.zeros((len(Totals._fields), len(edges)))
        for index, length in enumerate(edges[1:, None], start=1):
            stretch = Stretches(context, length, age)
            totals[:, index] = Totals(self.downtime(stretch), self.count(stretch))
        return CellAverages.of_integrals(edges, np.maximum(np.diff(totals), 0.0))


class RenewalOutages(Outages):
    needs_restore_time = True

    def downtime(self, stretches: Stretches) -> float:
        return 0.0

    def rates(self, context: Context, age: float) -> CellAverages:
        if defined_by(self.block, "expected_outages") is not Block:
            return super().rates(context, age)
        # A renewal process is a unit that is repaired at once.
        return unit_curves(self.block.lifetime(context).interpolant, Repair(0.0), context.horizon, age)


class SelfRepairingOutages(Outages):
    """An adapter for the released `SelfRepairing` interface."""

    block: Any

    def downtime(self, stretches: Stretches) -> float:
        hours: float = self.block.downtime(stretches.context, stretches.lengths, stretches.age)
        return hours

    @property
    def long_run_unavailability(self) -> float | None:
        share: float | None = self.block.long_run_unavailability
        return share


class ChainOutages(SelfRepairingOutages):
    counts_repairs = True

    def repairs(self, stretches: Stretches) -> Totals:
        crashes, cost = self.block.crashes_and_cost(stretches.context, stretches.lengths, stretches.age)
        return Totals(crashes=crashes, cost=cost)

    def rates(self, context: Context, age: float) -> CellAverages:
        curves: CellAverages = self.block.outage_curves(context, age)
        return curves


class CurveOutages(Outages):
    counts_repairs = True
    is_on_a_grid = True

    def count(self, stretches: Stretches) -> float:
        # The grid's error must not put the expected outages below the chance of one outage.
        return max(self.repairs(stretches).outages, -math.expm1(-self.cumulative_hazard(stretches)))

    def downtime(self, stretches: Stretches) -> float:
        return self.repairs(stretches).downtime

    def repairs(self, stretches: Stretches) -> Totals:
        return _integrated(self.block, stretches)

    def cumulative_hazard(self, stretches: Stretches) -> float:
        return _curve_hazard(self.block, stretches)

    def _solve_hazard(self, stretches: Stretches) -> float:
        zones = zones_in(self.block)
        if not zones or (len(stretches.lengths) == 1 and not stretches.age):
            return super().cumulative_hazard(stretches)
        if is_estimated(self.block):
            return float(_summed(self.block, stretches, lambda curves: curves.hazard)[0])
        # The tier is a series of all its parts. Its lifetime counts each zone anew in every stretch; count it once.
        hazard, context = super().cumulative_hazard(stretches), stretches.context
        renewed = sum(copies * RenewalOutages(zone).cumulative_hazard(stretches) for _, zone, copies in zones)
        once = sum(
            copies * zone.lifetime(context).cumulative_hazard_at(context.horizon) for _, zone, copies in zones
        )
        return max(hazard - renewed, 0.0) + once

    def hazard_from_age(self, context: Context, age: float) -> Callable[[Array], Array] | None:
        """Here every unit has that age. That is not so in a tier that has run for as long with no outage."""
        if not age or not is_estimated(self.block):
            return None
        hazard = self.block.outage_curves(context, age).hazard
        return lambda hours: hazard.integral(hours.ravel())[0].reshape(hours.shape)

    def rates(self, context: Context, age: float) -> CellAverages:
        return self.block.outage_curves(context, age)


def _kept(compute: Callable[[Block, Stretches], Figure]) -> Callable[[Block, Stretches], Figure]:
    """Keeps a tier's few figures for longer than its large curves, which a study of many tiers cannot keep."""
    cache: LRUCache[object, Figure] = LRUCache(KEPT_FIGURES)
    return cached(cache, lambda block, stretches: (block, stretches.key), threading.Lock())(compute)


@_kept
def _integrated(block: Block, stretches: Stretches) -> Totals:
    return Totals(*_summed(block, stretches, lambda curves: curves).tolist())


@_kept
def _curve_hazard(block: Block, stretches: Stretches) -> float:
    return CurveOutages(block)._solve_hazard(stretches)


def _summed(block: Block, stretches: Stretches, rates: Callable[[OutageCurves], CellAverages]) -> Array:
    """The integrals of some rates, summed over the stretches.

    With zones, the curves of a stretch depend on when it begins. They are solved for a few starts, and interpolated.
    """
    context, lengths = stretches.context, stretches.lengths
    totals: Array = rates(block.outage_curves(context, stretches.age)).integral(lengths[:1])[:, 0]
    if len(lengths) == 1:
        return totals
    starts, nodes = lengths.cumsum()[:-1], _starts_to_solve(block, context)
    positions = np.interp(starts, nodes, np.arange(len(nodes)))
    for node in np.union1d(np.floor(positions), np.ceil(positions)).astype(int).tolist():
        weights = 1 - np.abs(positions - node)
        curves = block.outage_curves(replace(context, elapsed=float(nodes[node])), 0.0)
        totals = totals + (rates(curves).integral(lengths[1:][weights > 0]) * weights[weights > 0]).sum(
            axis=1
        )
    return totals


@lru_cache(maxsize=256)
def _starts_to_solve(block: Block, context: Context) -> Array:
    """Times between which the curves of the block's zones are nearly straight. Without zones that is only 0."""
    nodes: Array = np.zeros(1)
    for _, zone, _ in zones_in(block):
        curves = zone.outage_curves(context, 0.0)
        edges = np.append(curves.edges[curves.edges < context.horizon], context.horizon)
        rows = curves.on(np.union1d(curves.edges, edges))[: OUTAGES + 1, : len(edges)]
        means = curves.averaged(context.horizon).values[: OUTAGES + 1, 0]
        nodes = np.union1d(nodes, corners(edges, rows, ZONE_TOLERANCE * means + 1e-300))
    return nodes


def outages_of(block: Block) -> Outages:
    if isinstance(block, SelfRepairing) and not block.comes_back:
        return SelfRepairingOutages(block)
    if isinstance(block, SelfRepairing) and block.is_solved_exactly:
        return ChainOutages(block)
    return CurveOutages(block) if block.comes_back else RenewalOutages(block)
