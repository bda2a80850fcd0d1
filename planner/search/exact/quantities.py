"""The values of the quantities that add over tiers, for each option of a tier."""

import math
from typing import NamedTuple

import numpy as np

from planner.evaluation.design import Evaluation, bounds_of_metric
from planner.evaluation.metrics import tier_metrics
from planner.evaluation.tier import TierOutcome
from planner.metrics import kind_of
from planner.models.block import Block, Context, defined_by, descendants
from planner.models.interfaces import (
    SolvableByCounts,
    own_restarts,
)
from planner.models.outages import outages_of
from planner.numerics.arrays import Array, Indices, Mask
from planner.study.space import Space
from planner.study.variables import count

#: What follows from a block's footprint and its cumulative hazard at the horizon.
_COUNTABLE = {
    "build_cost",
    "planned_cost",
    "units",
    "uses",
    "cumulative_hazard",
    "reliability",
    "unreliability",
}
_METRIC_BEHIND = {"log_down": "unavailability", "running_total": "total_cost", "tie_break": "total_cost"}
# What an option takes besides solving its block: by counts, one by one, and one by one with slower metrics.
_COUNTED_SECONDS, _PLAIN_SECONDS, _SLOW_SECONDS = 1e-6, 3e-4, 5e-3
_FAST_BLOCK_SECONDS = 0.01
_SCHEDULING_SECONDS = 0.02


class Quantities(NamedTuple):
    """Each array has an entry for each option."""

    #: Quantity or metric -> the least and the most that it may be; NaN where it has no value.
    low: dict[str, Array]
    high: dict[str, Array]
    sensible: Mask
    late: Mask
    failed: Mask


def quantities(
    space: Space, name: str, numbers: Indices, needs: set[str], replicate: int | None
) -> Quantities:
    return _by_counts(space, name, numbers, needs, space.context(replicate)) or _one_by_one(
        space, name, numbers, needs, replicate
    )


def short_cut_holds(space: Space, name: str, numbers: Indices, needs: set[str]) -> bool:
    """Whether a tier's short cut, if it has one, agrees with the plain evaluation of these options."""
    counted = _by_counts(space, name, numbers, needs, space.context())
    if counted is None:
        return True
    plain = _one_by_one(space, name, numbers, needs, None)
    return all(np.allclose(counted.low[need], plain.low[need], rtol=1e-8, atol=1e-100) for need in needs)


def seconds_for(space: Space, name: str, needs: set[str]) -> float:
    """Roughly how long all of a tier's options take."""
    size = count(space.tier_roots[name]) or 1
    effort = space.tier(name, space.at(0.5)[space.tier_span[name]])[0].block.effort()
    first = np.zeros(1, dtype=int)
    if space.study.is_optimal:
        return size * (effort + _SCHEDULING_SECONDS)
    if effort < _FAST_BLOCK_SECONDS and _by_counts(space, name, first, needs, space.context()):
        return size * _COUNTED_SECONDS
    return size * (effort + (_PLAIN_SECONDS if set(map(kind_of, needs)) <= _COUNTABLE else _SLOW_SECONDS))


def _counted_block(space: Space, name: str, needs: set[str]) -> Block | None:
    """The tier's block, if its options differ only in its children's counts, and the counts decide `needs`."""
    study, variables = space.study, space.variables[space.tier_span[name]]
    tier, conflicts = space.tier(name, space.at(1)[space.tier_span[name]])
    countable = _COUNTABLE if study.outage_cost else _COUNTABLE | {"running_total"}
    if (
        conflicts
        or not isinstance(tier.block, SolvableByCounts)
        or defined_by(tier.block, "cumulative_hazard_by_counts") is not type(tier.block)
        or tier.age
        or tier.deploys
        or study.rejuvenation.policy != "none"
        or not set(map(kind_of, needs)) <= countable
    ):
        return None
    children = tier.block.children()
    counts = {f"{name}.{child.name}.count" for child in children}
    if not variables or any(variable.name not in counts for variable in variables):
        return None
    inner = [block for child in children for _, block in descendants(child.block)]
    if any(outages_of(block).counts_repairs for block in (tier.block, *inner)):
        return None
    return None if any(own_restarts(block, 0.0) or any(block.conflicts()) for block in inner) else tier.block


def _by_counts(
    space: Space, name: str, numbers: Indices, needs: set[str], context: Context
) -> Quantities | None:
    """All options at once, where the block can take the counts of its children as arrays."""
    if not isinstance(block := _counted_block(space, name, needs), SolvableByCounts):
        return None
    children, roots = block.children(), space.tier_roots[name]
    digits = np.unravel_index(numbers, [variable.size or 1 for variable in roots])
    opened = {
        variable.name: np.array([variable.domain.value(element) for element in range(variable.size or 1)])[
            chosen
        ]
        for variable, chosen in zip(roots, digits, strict=True)
    }
    counts = np.empty((len(numbers), len(children)))
    for index, child in enumerate(children):
        counts[:, index] = opened.get(f"{name}.{child.name}.count", child.copies)
    try:
        cumulative_hazard = block.cumulative_hazard_by_counts(counts, context)
    except Exception:  # taken one by one, only the options with the faulty child fail
        return None
    if cumulative_hazard is None:
        return None
    own = block.own_footprint(context.horizon, 0)
    parts = [child.block.footprint(context.horizon) for child in children]
    cost = own.cost + counts @ [part.cost for part in parts]
    found = {
        "build_cost": cost,
        "planned_cost": cost,
        "running_total": cost,
        "units": counts @ [float(part.units) for part in parts],
        "cumulative_hazard": cumulative_hazard,
        "reliability": np.exp(-cumulative_hazard),
        "unreliability": -np.expm1(-cumulative_hazard),
    }
    for need in needs - found.keys():
        resource = need.removeprefix("uses.")
        found[need] = own.uses.get(resource, 0.0) + counts @ [part.uses.get(resource, 0.0) for part in parts]
    never = np.zeros(len(numbers), dtype=bool)
    return Quantities(found, found, sensible=~np.isnan(cumulative_hazard), late=never, failed=never)


def _one_by_one(
    space: Space, name: str, numbers: Indices, needs: set[str], replicate: int | None
) -> Quantities:
    low, high = ({need: np.full(len(numbers), np.nan) for need in needs} for _ in range(2))
    sensible, late, failed = np.zeros((3, len(numbers)), dtype=bool)
    for row, number in enumerate(numbers.tolist()):
        tier, conflicts = space.tier(
            name, space.numbered(number, space.tier_roots[name])[space.tier_span[name]]
        )
        if conflicts:
            continue
        sensible[row] = True
        try:
            evaluation = Evaluation(space.design_of_tier(name, tier), replicate)
            bounds, late[row] = bounds_of(evaluation.tiers[name], needs), evaluation.schedule.late
        except Exception:  # as with a whole design, one that cannot be evaluated must not end the search
            failed[row] = True
            continue
        for need in needs:
            low[need][row], high[need][row] = bounds[need]
    return Quantities(low, high, sensible, late, failed)


def bounds_of(outcome: TierOutcome, needs: set[str]) -> dict[str, tuple[float, float]]:
    """The least and the most that each quantity of a tier may be."""
    design = outcome.design
    values = tier_metrics(outcome, design, {_METRIC_BEHIND.get(need, need) for need in needs})
    values |= {f"uses.{resource}": amount for resource, amount in outcome.footprint.uses.items()}
    values["cumulative_hazard"] = outcome.cumulative_hazard
    values["planned_cost"] = outcome.footprint.cost + outcome.restarts * outcome.tier.restart_cost
    if (down := values.get("unavailability")) is not None:
        values["log_down"] = -math.log1p(-down) if down < 1 else 700.0
    if (total := values.get("total_cost")) is not None:
        values["running_total"] = total - (values.get("downtime_hours") or 0.0) * design.downtime_cost
    if "tie_break" in needs:
        # The least total cost, and of equal costs the fewest restarts.
        cost = outcome.restarts * outcome.tier.restart_cost if total is None else total
        values["tie_break"] = cost + 1e-9 * max(cost, 1.0) * outcome.restarts
    if "peak_hazard" in needs:
        values["peak_hazard"] = outcome.tier.rejuvenated * outcome.life.cumulative_hazard_at(
            outcome.ages.max()
        )
    if "schedule_entries" in needs:
        values["schedule_entries"] = len(outcome.restart_times) + sum(
            each.total for each in outcome.own_restarts
        )
    return {need: bounds_of_metric(need, values.get(need), [outcome]) for need in needs}
