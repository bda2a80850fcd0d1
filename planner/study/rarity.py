"""How rare an outage a goal can feel, and so how far into the tail a simulation must be precise."""

import math
from collections.abc import Iterator

from planner.metrics import COMPLEMENTS, kind_of
from planner.study.design import Design
from planner.study.goal import objectives_of
from planner.study.schedule_goal import schedule_goal

#: The range of the chance of an outage in one stretch.
LEAST, MOST = 1e-9, 1e-4
#: A change of this share in a cost or a limit is felt, and is spread over about so many stretches.
FELT, STRETCHES = 1e-3, 10
_WITHOUT_RISK = {
    "build_cost",
    "units",
    "uses",
    "restarts",
    "rejuvenations",
    "deploys",
    "planned_downtime_hours",
}


def smallest_relevant_probability(design: Design) -> float:
    """A power of ten, so that like designs share their simulations."""
    chance = min(_outages_at_stake(design), default=math.inf) * FELT / STRETCHES
    return float(10.0 ** math.floor(math.log10(min(max(chance, LEAST), MOST)) + 1e-9))


def _outages_at_stake(design: Design) -> Iterator[float]:
    """For each part of the goal, the number of outages that is as large as it is."""
    goal, tiers = schedule_goal(design), design.tiers.values()
    restore = max(tier.restore_time or 0.0 for tier in tiers) or 1.0
    if price := design.outage_cost + design.downtime_cost * restore:
        built = sum(tier.block.footprint(design.horizon).cost for tier in tiers)
        yield max(built, *(tier.restart_cost for tier in tiers)) / price
    if any(kind_of(metric) not in {"total_cost", *_WITHOUT_RISK} for metric, _ in objectives_of(goal)):
        yield 0.0
    for rule in goal.require:
        kind = kind_of(rule.metric)
        limit = rule.complement if kind in (*COMPLEMENTS, "min_reliability") else rule.limit
        if kind in ("availability", "unavailability", "downtime_hours"):
            yield limit * (1 if kind == "downtime_hours" else design.horizon) / restore
        elif kind in ("reliability", "unreliability", "min_reliability", "expected_outages", "crashes"):
            yield limit
