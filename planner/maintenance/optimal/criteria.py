"""The cost of a stretch between two restarts, as a function of its length.

The best restart times minimise the sum of this cost over the stretches.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.models.block import Context
from planner.models.outages import outages_of
from planner.numerics.arrays import Array
from planner.numerics.repairable.cells import geometric_edges
from planner.numerics.repairable.curves import Totals
from planner.study.study import Tier

Function = Callable[[Array], Array]
# So that sums stay finite.
_MAX_HAZARD = 1e100


class Criterion(NamedTuple):
    fresh: Function
    #: For the first stretch, which begins at the tier's age.
    first: Function


def weighted_sum(tier: Tier, context: Context, weights: Totals) -> Criterion:
    """A weighted sum of a stretch's downtime, outages, crashes, recycles and their cost."""

    def from_age(age: float) -> Function:
        # A stretch may begin at any time, so its zones are taken at their mean over the horizon.
        curves = outages_of(tier.block).rates(replace(context, elapsed=None), age)
        # The curves may end where the long run begins. The interpolation needs points up to the horizon.
        edges = np.union1d(curves.edges, geometric_edges(1e-6 * context.horizon, context.horizon, 0.01))
        edges = edges[: edges.searchsorted(context.horizon) + 1]
        sums = np.array(weights) @ curves.integral(edges)
        return lambda hours: np.interp(hours, edges, sums)

    fresh = from_age(0.0)
    return Criterion(fresh, from_age(tier.age) if tier.age else fresh)


def cumulative_hazard(tier: Tier, context: Context) -> Criterion:
    life = tier.block.lifetime(context).interpolant

    def fresh(hours: Array) -> Array:
        return np.minimum(life.cumulative_hazard(np.maximum(hours, 0.0)), _MAX_HAZARD)

    if aged := outages_of(tier.block).hazard_from_age(context, tier.age):
        return Criterion(fresh, lambda hours: aged(np.maximum(hours, 0.0)))
    spent = fresh(np.array([tier.age]))[0]
    return Criterion(fresh, lambda hours: np.maximum(fresh(hours + tier.age) - spent, 0.0))


def oldest_age(tier: Tier, context: Context) -> Criterion:
    """The 16th power of the age at the end of a stretch. Minimising its sum nearly minimises the oldest age."""
    return Criterion(
        lambda hours: (hours / context.horizon) ** 16,
        lambda hours: np.minimum((hours + tier.age) / context.horizon, 1e5) ** 16,
    )
