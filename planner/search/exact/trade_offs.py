"""Designs beside the winner that a stored job keeps, so that it can be asked what less risk would cost.

The exact strategy needs to evaluate only its winner as a whole design. A small study keeps all its designs. A larger
one keeps some of the designs that minimise cost + price * risk, for prices from 0 upwards. No design beats one of
these in both cost and risk (Everett, 1963).
"""

from typing import Any

import numpy as np

from planner.numerics.arrays import Array, Indices, Mask
from planner.numerics.pareto import undominated
from planner.study.space import Space
from planner.study.variables import DesignVector, Element, count, decode

#: The quantities that each option of a tier gives for this, whatever the goal reads.
NEEDS = frozenset({"planned_cost", "cumulative_hazard"})
MAX_ON_THE_FRONT, MAX_OF_A_SMALL_STUDY = 30, 100
#: Evaluating the designs may take this long, or this share of the search's own time if that is more.
SECONDS, SHARE = 0.5, 0.2
#: For all metrics of one tier of one design, once its block is solved.
TIER_SECONDS = 0.002


def rows_of(
    numbers: Indices, schedules: Indices, values: dict[str, Array], usable: Mask
) -> list[list[float]]:
    """Some of a tier's undominated options, each as its number, its schedule, its cost and its risk."""
    if not values.keys() >= NEEDS:
        return []
    # Downtime is the better measure of risk, but it is only known where the goal reads it.
    risk = values.get("log_down", values["cumulative_hazard"])
    rows = np.column_stack([numbers, schedules, values["planned_cost"], risk])
    rows = rows[usable & np.isfinite(rows).all(axis=1)]
    front = rows[undominated(rows[:, 2:])]
    kept: list[list[float]] = front[_evenly(len(front), MAX_ON_THE_FRONT)].tolist()
    return kept


def _evenly(size: int, most: int) -> Indices:
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


def designs_to_keep(
    space: Space, tables: list[dict[str, Any]], seconds: dict[str, float]
) -> list[DesignVector]:
    """`seconds` says how long all options of each tier take."""
    size, searched = space.size or 0, sum(seconds.values())
    each = TIER_SECONDS * len(seconds)
    if size <= MAX_OF_A_SMALL_STUDY and searched + size * each <= 4 * SECONDS and not space.study.is_optimal:
        return [vector for vector in map(space.numbered, range(size)) if space.makes_sense(vector)]
    each += sum(seconds[name] / (count(roots) or 1) for name, roots in space.tier_roots.items())
    most = min(int(max(SECONDS, SHARE * searched) / each), MAX_ON_THE_FRONT)
    rows: dict[str, list[list[float]]] = {name: [] for name in space.tier_roots}
    for table in tables:
        rows[table["tier"]] += table.get("trade_offs", ())
    if most < 2 or not all(rows.values()):
        return []
    fronts = [own[undominated(own[:, 2:])] for own in map(np.array, rows.values())]
    with np.errstate(over="ignore", invalid="ignore"):
        # At each of these prices one tier moves on to its next option.
        steps = np.sort(np.concatenate([np.diff(own[:, 2]) / -np.diff(own[:, 3]) for own in fronts]))
        prices = np.append(0.0, 1.001 * steps[_evenly(len(steps), most - 1)])
        prices = prices[np.isfinite(prices)]
        chosen = [own[(own[:, 2] + prices[:, None] * own[:, 3]).argmin(axis=1), :2] for own in fronts]
    return list(dict.fromkeys(vector_of(space, each) for each in np.stack(chosen, axis=1).astype(int)))


def vector_of(space: Space, options: Indices) -> DesignVector:
    """`options` has a row for each tier, with the number of its option and of its schedule."""
    vector: list[Element] = [None] * len(space.variables)
    for roots, (number, schedule) in zip(space.tier_roots.values(), options.tolist(), strict=True):
        decode(roots, number, vector)
        if space.study.is_optimal:
            vector.append(schedule)
    return tuple(vector)
