"""One tier's options, each evaluated alone and reduced to the columns of a separated goal."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.evaluation import Evaluation, tier_metrics
from planner.models.block import Block
from planner.numerics.arrays import Array, Indices
from planner.numerics.pareto import undominated
from planner.search.separation import Separation
from planner.search.state import TierOptions
from planner.study.fields import FrozenMap
from planner.study.goal import ROUNDING, kind_of
from planner.study.space import Space, count, records
from planner.study.study import Tier

#: Quantity or metric -> its value for each option; NaN where there is none.
Quantities = dict[str, Array]
_COUNTABLE = {"build_cost", "units", "uses", "hazard", "reliability", "unreliability"}
SECONDS_AN_OPTION = 3e-4


def _needs(separation: Separation, name: str) -> set[str]:
    rules = {rule.judged_as()[0].removeprefix(f"{name}.") for rule in separation.tier_rules.get(name, ())}
    return rules | {column.quantity for column in separation.columns if column.tier in (None, name)}


def _by_counts(space: Space, name: str, numbers: Indices, needs: set[str]) -> Quantities | None:
    """All options at once, if only counts of parts are open and the block can take them as arrays."""
    tier, study, roots = space.study.tiers[name], space.study, space.tier_roots[name]
    kinds = {kind_of(need) for need in needs} - ({"running_total"} if not study.outage_cost else set())
    if not (roots and kinds <= _COUNTABLE and study.rejuvenation.policy == "none" and isinstance(tier, Tier)):
        return None
    if any(len(variable.path) != 5 or variable.path[-1] != "count" for variable in roots) or tier.age:
        return None
    if (
        len(roots) != space.tier_span[name].stop - space.tier_span[name].start
        or space.tier(name, space.at(1)[space.tier_span[name]])[1]
    ):
        return None
    sizes = [variable.size or 1 for variable in roots]
    opened = {
        ".".join(map(str, variable.path[2:4])): np.array(
            [variable.domain.value(gene) for gene in range(size)], dtype=float
        )[digits]
        for variable, size, digits in zip(roots, sizes, np.unravel_index(numbers, sizes), strict=True)
    }
    block = space.tier(name, space.at(1)[space.tier_span[name]])[0].block
    children = block.children()
    if any(
        each.own_restarts(0.0) or any(each.conflicts())
        for child in children
        for _, each in child.block.descendants("")
    ):
        return None
    counts = np.column_stack(
        [opened.get(child.name, np.full(len(numbers), float(child.copies))) for child in children]
    )
    hazard = block.hazard_by_counts(counts, study.context())
    if hazard is None:
        return None
    own, parts = (
        block.own_footprint(study.horizon, 0),
        [child.block.footprint(study.horizon) for child in children],
    )
    cost = own.cost + counts @ [part.cost for part in parts]
    found = {
        "build_cost": cost,
        "running_total": cost,
        "units": counts @ [float(part.units) for part in parts],
    }
    for need in needs - found.keys():
        resource = need.removeprefix("uses.")
        found[need] = own.uses.get(resource, 0.0) + counts @ [part.uses.get(resource, 0.0) for part in parts]
    usable = np.where(np.isnan(hazard), np.nan, 0.0)
    return found | {
        "hazard": hazard,
        "reliability": np.exp(-hazard),
        "unreliability": -np.expm1(-hazard),
        "late": usable,
    }


def _one_by_one(space: Space, name: str, numbers: Indices, needs: set[str]) -> tuple[Quantities, int]:
    """Also how many options could not be evaluated."""
    kinds = {{"log_down": "unavailability", "running_total": "total_cost"}.get(need, need) for need in needs}
    found, failed = {need: np.full(len(numbers), np.nan) for need in (*needs, "late", "mttf_bound")}, 0
    for row, number in enumerate(numbers.tolist()):
        tier, conflicts = space.tier(
            name, space.numbered(number, space.tier_roots[name])[space.tier_span[name]]
        )
        if conflicts:
            continue
        try:
            evaluation = Evaluation(space.study.model_copy(update={"tiers": FrozenMap({name: tier})}))
            outcome = evaluation.tiers[name]
            values = tier_metrics(outcome, evaluation.design, kinds) | {
                "hazard": outcome.hazard,
                "late": evaluation.schedule.late,
            }
            if "mttf_hours" in needs:
                values["mttf_bound"] = evaluation.lower_bound("mttf_hours")
        except Exception:
            failed += 1
            continue
        if (down := values.get("unavailability")) is not None:
            values["log_down"] = -math.log1p(-down) if down < 1 else 700.0
        if (total := values.get("total_cost")) is not None:
            values["running_total"] = (
                total - (values.get("downtime_hours") or 0.0) * space.study.downtime_cost
            )
        for need, column in found.items():
            value = (
                outcome.footprint.uses.get(need[5:], 0.0) if need.startswith("uses.") else values.get(need)
            )
            column[row] = np.nan if value is None else value
    return found, failed


def tabulate(
    space: Space, separation: Separation, name: str, numbers: Sequence[int], *, sift: bool = True
) -> dict[str, Any]:
    """The options that meet the tier's own requirements and that no other beats, as JSON; else the nearest one."""
    wanted, needs = np.asarray(numbers), _needs(separation, name)
    found, failed = _by_counts(space, name, wanted, needs), 0
    if found is None:
        found, failed = _one_by_one(space, name, wanted, needs)

    def quantity(metric: str, *, higher_is_better: bool) -> Array:
        return found["mttf_bound" if metric == "mttf_hours" and higher_is_better else metric]

    sums = np.zeros((len(wanted), len(separation.columns)))
    for index, (metric, sign, tier) in enumerate(separation.columns):
        if tier in (None, name):
            sums[:, index] = sign * np.minimum(quantity(metric, higher_is_better=True), 1e250)
    miss = found["late"] + np.isnan(sums).any(axis=1) * 1e6
    for rule in separation.tier_rules.get(name, ()):
        metric, at_most, limit = rule.judged_as()
        value = quantity(metric.removeprefix(f"{name}."), higher_is_better=not at_most)
        excess = (value - limit) * (1 if at_most else -1) - ROUNDING * limit
        miss += np.where(np.isnan(value), 1e6, np.log1p(np.maximum(excess, 0)) / (math.log1p(limit) or 1))
    rows = np.flatnonzero(miss == 0)
    rows = rows[undominated(sums[rows])] if sift else rows
    sensible = np.flatnonzero(~np.isnan(miss))
    nearest = [[float(miss[row]), int(wanted[row])] for row in sensible[miss[sensible].argsort()[:1]]]
    return {
        "tier": name,
        "numbers": wanted[rows].tolist(),
        "sums": sums[rows].tolist(),
        "nearest": nearest,
        "tried": len(sensible) + failed,
        "failed": failed,
    }


def answer(space: Space, request: TierOptions) -> dict[str, Any]:
    numbers = range(request.first, request.stop)
    # Noise could favour a simulated option that looks beaten, so all of those are kept.
    return tabulate(
        space, Separation.of(space.study), request.tier, numbers, sift=not is_simulated(space, request.tier)
    )


def is_simulated(space: Space, name: str) -> bool:
    return any(
        isinstance(record, Block) and record.simulates for _, record in records(space.study.tiers[name])
    )


def seconds_for(space: Space, separation: Separation, name: str) -> float:
    """Roughly how long all of a tier's options take."""
    size, needs = count(space.tier_roots[name]) or 1, _needs(separation, name)
    block = space.tier(name, space.at(0.5)[space.tier_span[name]])[0].block
    if block.effort() < 0.01 and _by_counts(space, name, np.zeros(1, dtype=int), needs) is not None:
        return size * 1e-6
    return size * (block.effort() + (SECONDS_AN_OPTION if set(map(kind_of, needs)) <= _COUNTABLE else 0.005))
