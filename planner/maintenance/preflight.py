"""Schedules that are sure to pass the limit on restarts, found without planning them."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice, product

import numpy as np

from planner import limits
from planner.errors import LimitError, ModelError
from planner.fields.mistakes import Mistake
from planner.fields.units import format_time
from planner.maintenance import deploys
from planner.maintenance.schedule import TOO_MANY
from planner.models.block import descendants
from planner.models.interfaces import own_restarts
from planner.numerics.arrays import cumulative_hazard_of
from planner.numerics.lifetime import Lifetime
from planner.study.design import Design
from planner.study.schedule_goal import Demands, has_short_windows, restart_price
from planner.study.space import Space, policies_of
from planner.study.study import THRESHOLD_POLICIES, Tier
from planner.study.variables import DesignVector

# Slower tiers are left out of the estimate, which can only lower it.
FAST_SECONDS = 0.15
MAX_DESIGNS = 128


def too_many_restarts(space: Space) -> Iterator[Mistake]:
    """A mistake if every design is past the limit. Otherwise those that are fail later, one by one."""
    if mistake := _too_many_deploys(space):
        yield mistake
        return
    for vector in _representative_designs(space):
        if (mistake := _excess(space.design(vector))) is None:
            return
    if mistake:
        yield mistake


def _too_many_deploys(space: Space) -> Mistake | None:
    """A tier's deploys do not depend on the other tiers, so this check also works in a space of any size."""
    ends = [space.design(space.at(position)) for position in (0, 1)]
    for name in space.tier_roots:
        verdicts = (
            deploys.has_too_many(end, tier) for tier in space.representative_options(name) for end in ends
        )
        if next(verdicts, False) and all(verdicts):
            return ("tiers", name, "deploys"), f"gives {deploys.TOO_MANY_DEPLOYS}"
    return None


def unbounded_restarts(space: Space) -> Iterator[Mistake]:
    if "optimal" not in policies_of(space.study):
        return
    corners = dict.fromkeys(space.at(position) for position in (1, 0, 0.5))
    designs = (
        space.design(vector)
        for vector in (*corners, *_representative_designs(space))
        if space.makes_sense(vector)
    )
    yield from islice(filter(None, map(endless_restarts, designs)), 1)


def endless_restarts(design: Design) -> Mistake | None:
    """Under `optimal`: a tier for which every further restart would be better."""
    if not design.is_optimal or has_short_windows(design):
        return None
    for name, tier in design.tiers.items():
        if not tier.rejuvenated or Demands.of(design, name, tier).are_bounded or not _ages(design, tier):
            continue
        if restart_price(design, tier):
            return ("goal",), (
                f"ignores the restart_cost of {name}, so under optimal every further restart would be better; "
                'minimize total_cost, or require a limit like "total_cost <= 20000" or "restarts <= 50"'
            )
        return ("tiers", name, "restart_cost"), (
            "is missing, so under optimal every further restart would be better; add what one costs, "
            "or set rejuvenate: false"
        )
    return None


def _ages(design: Design, tier: Tier) -> bool:
    """A tier that is slow to solve is assumed to age."""
    if tier.block.effort() >= FAST_SECONDS:
        return True
    try:
        return ever_ages(
            tier.block.lifetime(design.context()), design.horizon + tier.age, 1e-4 * design.horizon
        )
    except ModelError:  # the evaluation reports that
        return False


def ever_ages(life: Lifetime, oldest: float, youngest: float | None = None) -> bool:
    """Whether the mean failure rate rises anywhere between two ages."""
    hours = np.geomspace(youngest or 1e-4 * oldest, oldest, 30)
    rates = life.cumulative_hazard(hours) / hours
    return bool((rates > 1.001 * np.minimum.accumulate(rates)).any())


def _representative_designs(space: Space) -> list[DesignVector]:
    """Designs that between them speak for all: every one, or else every corner, unless those are too many."""
    if space.size is not None and space.size <= MAX_DESIGNS:
        return list(filter(space.makes_sense, map(space.numbered, range(space.size))))
    ends = [range(len(each.inside)) or [each.element_at(0), each.element_at(1)] for each in space.variables]
    if math.prod(map(len, ends)) > MAX_DESIGNS:
        return []
    corners = list(dict.fromkeys(map(space.settled, product(*ends))))
    return corners if all(map(space.makes_sense, corners)) else []


def _excess(design: Design) -> Mistake | None:
    for name, tier in design.tiers.items():
        try:
            for _, block in descendants(tier.block, name):
                own_restarts(block, design.horizon)
        except LimitError as error:
            return ("tiers", name), str(error)
    tiers = {name: tier for name, tier in design.tiers.items() if tier.rejuvenated}
    for name, tier in tiers.items() if design.is_optimal else ():
        if (
            tier.restart_every
            and not tier.deploys
            and _open_hours(design) / tier.restart_every > limits.OPTIMAL_RESTARTS + 1
        ):
            text = f"needs more restarts than the limit of {limits.OPTIMAL_RESTARTS:,}; lengthen it, or use interval"
            return ("tiers", name, "restart_every"), text
    if design.rejuvenation.policy == "interval":
        periods = {name: tier.restart_every for name, tier in tiers.items() if tier.restart_every}
        if sum(_open_hours(design) / period - 1 for period in periods.values()) > limits.RESTARTS:
            name = min(periods, key=periods.__getitem__)
            message = f"{format_time(periods[name])} needs {TOO_MANY}; lengthen it"
            return ("tiers", name, "restart_every"), message
    fast = (tier.block for tier in tiers.values() if tier.block.effort() < FAST_SECONDS)
    reason = threshold_too_soon(design, (block.lifetime(design.context()) for block in fast))
    return (("rejuvenation", "threshold"), reason) if reason else None


def threshold_too_soon(design: Design, lives: Iterable[Lifetime]) -> str | None:
    """What is wrong with the threshold, if even these of the tiers reach it too soon after a restart."""
    settings = design.rejuvenation
    if settings.policy not in THRESHOLD_POLICIES or not settings.threshold:
        return None
    at_once = (
        sum(tier.rejuvenated for tier in design.tiers.values()) if settings.policy == "whole-system" else 1
    )
    gap = _open_hours(design) / limits.RESTARTS * at_once
    if gap <= settings.duration or sum(
        life.cumulative_hazard_at(gap) for life in lives
    ) <= cumulative_hazard_of(settings.threshold):
        return None
    return (
        f"{settings.threshold} is reached within {format_time(gap)} of a restart, which needs {TOO_MANY}; "
        "lower it, add redundancy, or shorten the horizon"
    )


def _open_hours(design: Design) -> float:
    """The hours in which restarts are sure to be allowed, whenever the plan begins."""
    settings = design.rejuvenation
    frozen = sum(24 * (last - first).days + 25 for first, last in settings.freezes)
    return 0.0 if settings.windows else max(design.horizon - frozen, 0.0)
