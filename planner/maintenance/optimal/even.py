"""The best times for restarts that may come at any time. Usually all stretches but one are then equal.

The first stretch differs if the tier has an age. A renewal function is not convex, so one long stretch can also win.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.maintenance.calendar import ROUNDING_HOURS
from planner.maintenance.optimal.criteria import Function
from planner.maintenance.optimal.segment import Segment
from planner.numerics.arrays import Array, Indices, Mask


class EvenTimes(NamedTuple):
    """Each array has an entry for each number of restarts."""

    #: The length of the odd stretch.
    odd: Array
    totals: Array
    #: Whether the Lagrangian bound shows that no other stretches are better.
    is_best: Mask


def even_times(segment: Segment, counts: Indices, tolerance: float) -> EvenTimes:
    """Wholly equal stretches are taken if they are within `tolerance` of the best."""
    length, age, fresh, n = segment.length, segment.age, segment.criterion.fresh, counts[:, None]

    def total(odd: Array) -> Array:
        totals: Array = segment.first(odd) + n * fresh((length - odd) / n)
        return totals

    low = np.maximum(length - n * segment.longest, 0.0 if age else 1e-6 * length)
    high = min(segment.first_deadline - segment.start - ROUNDING_HOURS, length * (1 - 1e-6))
    is_possible, low = (low <= high + ROUNDING_HOURS / 2)[:, 0], np.minimum(low, high)
    share = (length + age) / (n + 1)
    equal = np.clip(share - age, low, high)
    near_equal = np.clip(equal + share * np.linspace(-1, 2, 25), low, high)
    grid, rows = (
        np.sort(np.hstack([low + (high - low) * np.linspace(0, 1, 49), near_equal])),
        np.arange(len(n)),
    )
    for _ in range(6):
        best = grid[rows, total(grid).argmin(axis=1)][:, None]
        below = np.where(grid < best, grid, low).max(axis=1, keepdims=True)
        above = np.where(grid > best, grid, high).min(axis=1, keepdims=True)
        steps = np.linspace(0, 1, 5)
        grid = np.hstack([below + (best - below) * steps, best + (above - best) * steps[1:]])
    odd = np.where(total(equal) <= total(best) * (1 + tolerance), equal, best)
    totals = np.where(is_possible, total(odd)[:, 0], math.inf)
    return EvenTimes(odd[:, 0], totals, _gap(segment, n, odd, high) <= 3 * tolerance * totals)


def _gap(segment: Segment, n: Indices, odd: Array, first_at_most: float) -> Array:
    """An upper bound on what other stretches could gain. It follows from weak duality, with the slope as multiplier."""
    fresh, rest = segment.criterion.fresh, (segment.length - odd) / n
    slope = (fresh(np.minimum(1.02 * rest, segment.length)) - fresh(0.98 * rest)) / (0.04 * rest)
    lengths = segment.length * np.union1d(np.linspace(0, 1, 129), np.geomspace(1e-4, 1, 129))

    def excess(function: Function, own: Array, at_most: float) -> Array:
        allowed = np.minimum(lengths, at_most)
        found: Array = (
            function(own) - slope * own - (function(allowed) - slope * allowed).min(axis=1, keepdims=True)
        )
        return found

    gap: Array = excess(segment.first, odd, first_at_most) + n * excess(fresh, rest, segment.longest)
    return gap[:, 0]


def times_of(segment: Segment, count: int, odd: float) -> Array:
    rest = (segment.length - odd) / count
    if segment.age:
        return segment.start + odd + rest * np.arange(count)
    return segment.start + rest * np.arange(1.0, count + 1)
