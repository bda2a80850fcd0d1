"""What a stretch between two restarts comes to, by its length. The best times minimise the sum over the stretches."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planner.models.block import Block, Context, defined_by
from planner.models.curve_cache import unit_curves
from planner.models.interfaces import SelfRepairing, is_solved_by_curves
from planner.numerics.arrays import Array
from planner.numerics.repairable.cells import CellAverages, geometric_edges
from planner.numerics.repairable.curves import Totals
from planner.numerics.repairable.first_life import Repair
from planner.study.study import Tier

Function = Callable[[Array], Array]
# So that sums stay finite.
_MAX_HAZARD = 1e100


class Criterion(NamedTuple):
    fresh: Function
    #: For the first stretch, which begins at the tier's age.
    first: Function


def weighted_sum(tier: Tier, context: Context, weights: Totals) -> Criterion:
    """Of a stretch's downtime, outages, crashes, recycles and their cost."""

    def from_age(age: float) -> Function:
        curves = _curves(tier.block, context, age)
        # Straight lines between these points must be good to the horizon, also where the long run has begun.
        edges = np.union1d(curves.edges, geometric_edges(1e-6 * context.horizon, context.horizon, 0.01))
        edges = edges[: edges.searchsorted(context.horizon) + 1]
        sums = np.array(weights) @ curves.integral(edges)
        return lambda hours: np.interp(hours, edges, sums)

    fresh = from_age(0.0)
    return Criterion(fresh, from_age(tier.age) if tier.age else fresh)


def _curves(block: Block, context: Context, age: float) -> CellAverages:
    if block.comes_back:
        return block.outage_curves(context, age)
    if defined_by(block, "expected_outages") is Block:
        # A renewal process is a unit that is repaired at once.
        return unit_curves(block.lifetime(context).interpolant, Repair(0.0), context.horizon, age)
    edges = np.union1d(geometric_edges(1e-4 * context.horizon, context.horizon, 0.1), [context.horizon])
    totals = np.zeros((len(Totals._fields), len(edges)))
    for index, stretch in enumerate(edges[1:, None], start=1):
        downtime = block.downtime(context, stretch, age) if isinstance(block, SelfRepairing) else 0.0
        totals[:, index] = Totals(downtime, block.expected_outages(context, stretch, age))
    return CellAverages.of_integrals(edges, np.maximum(np.diff(totals), 0.0))


def cumulative_hazard(tier: Tier, context: Context) -> Criterion:
    life = tier.block.lifetime(context).interpolant

    def fresh(hours: Array) -> Array:
        return np.minimum(life.cumulative_hazard(np.maximum(hours, 0.0)), _MAX_HAZARD)

    if tier.age and is_solved_by_curves(tier.block) and tier.rests_on_an_estimate:
        aged = tier.block.outage_curves(context, tier.age).hazard
        return Criterion(
            fresh, lambda hours: aged.integral(np.maximum(hours, 0.0).ravel())[0].reshape(hours.shape)
        )
    spent = fresh(np.array([tier.age]))[0]
    return Criterion(fresh, lambda hours: np.maximum(fresh(hours + tier.age) - spent, 0.0))


def oldest_age(tier: Tier, context: Context) -> Criterion:
    """A high power of the age that is reached, whose sum is least where the oldest age nearly is."""
    return Criterion(
        lambda hours: (hours / context.horizon) ** 16,
        lambda hours: np.minimum((hours + tier.age) / context.horizon, 1e5) ** 16,
    )
