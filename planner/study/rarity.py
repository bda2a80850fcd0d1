"""The smallest outage probability that can change the answer. A simulation need not resolve rarer outages."""

import math
from collections.abc import Iterator

from planner.metrics import Source, described
from planner.study.design import Design
from planner.study.goal import objectives_of
from planner.study.schedule_goal import schedule_goal

#: The result is kept between these two probabilities of an outage in one stretch.
LOWEST, HIGHEST = 1e-9, 1e-4
#: A cost or a limit should be right to this share of its size.
RELATIVE_PRECISION = 1e-3
#: The errors of about this many stretches between restarts add up.
STRETCHES = 10


def smallest_relevant_probability(design: Design) -> float:
    """It is rounded down to a power of ten, so that similar designs share their simulations."""
    chance = min(_equivalent_outages(design), default=math.inf) * RELATIVE_PRECISION / STRETCHES
    return float(10.0 ** math.floor(math.log10(min(max(chance, LOWEST), HIGHEST)) + 1e-9))


def _equivalent_outages(design: Design) -> Iterator[float]:
    """Each part of the goal, as a number of outages.

    For example, a build cost of 5,000 is equivalent to 5 outages that cost 1,000 each.
    """
    goal, tiers = schedule_goal(design), design.tiers.values()
    restore = max(tier.restore_time or 0.0 for tier in tiers) or 1.0
    if price := design.outage_cost + design.downtime_cost * restore:
        built = sum(tier.block.footprint(design.horizon).cost for tier in tiers)
        yield max(built, *(tier.restart_cost for tier in tiers)) / price
    if any(described(metric).is_a_risk for metric, _ in objectives_of(goal)):
        # The risk itself is to be minimised, so no outage is too rare to matter.
        yield 0.0
    for rule in goal.require:
        metric = described(rule.metric)
        limit = rule.complement if metric.more_is_better else rule.limit
        if metric.source is Source.DOWNTIME:
            yield limit * (1 if metric.unit == "hours" else design.horizon) / restore
        elif metric.counts_failures:
            yield limit
