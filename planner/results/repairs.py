"""What a result says of blocks that come back: what is assumed, and what is only an estimate."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from planner.evaluation.tier import TierOutcome
from planner.fields.units import format_time
from planner.metrics import (
    MetricValues,
    Source,
    described,
    tier_of,
)
from planner.models.block import Assumption, descendants
from planner.models.outages import outages_of
from planner.models.timelines import placement_of
from planner.numerics.repairable.curves import OUTAGES
from planner.study.design import Design
from planner.study.space import Space, policies_of
from planner.study.study import THRESHOLD_POLICIES, Tier

PROMISED_ERROR = 0.01
#: The outage rate after a restart is kept as so many means, over at most so many of its peaks.
RATE_POINTS, RATE_PEAKS = 240, 8

INDEPENDENT = (
    "Units that come back crash independently, and go on ageing while their host, zone or tier is down."
)
UNCOORDINATED = "Nobody coordinates recycles, so a recycle that leaves too few units working is an outage."
ALL_OF_THAT_AGE = (
    "If a tier has an age, all its units start working and have that age. A unit that would have been "
    "recycled by then starts in a random state of its cycle."
)
FAILOVER_ALONE = "The computed outages and downtime assume that a failover overlaps no other outage."
ESTIMATES = (
    "Where units come back before the first outage, reliability and mttf_hours are estimates, which can be several "
    "times too pessimistic if repairs are slow. Rely on expected_outages and availability instead."
)


def assumed(tier: Tier, is_simulated: bool) -> Iterator[Assumption]:
    if outages_of(tier.block).is_on_a_grid:
        repaired = [units for _, block in descendants(tier.block) if (units := block.repaired_units())]
        is_group = tier.block.footprint(1.0).units > 1
        if is_group:
            yield Assumption(INDEPENDENT)
        if is_group and any(units.repair.downtime for units in repaired):
            yield Assumption(UNCOORDINATED)
        if tier.age:
            yield Assumption(ALL_OF_THAT_AGE)
    placements = (placement_of(block) for _, block in descendants(tier.block))
    if not is_simulated and any(placement and placement.has_leader for placement in placements):
        yield Assumption(FAILOVER_ALONE)
    if not is_simulated and tier.rests_on_an_estimate:
        yield Assumption(ESTIMATES)


def estimated_metrics(design: Design, metrics: MetricValues) -> list[str]:
    """The metrics that rest on an estimate of the time to the first outage."""
    tiers = {name for name, tier in design.tiers.items() if tier.rests_on_an_estimate}
    on_curve = any(design.tiers[name].rejuvenated for name in tiers)
    return [
        name
        for name in (metrics if tiers else ())
        if described(name).source is Source.LIFETIME
        and tier_of(name) in (None, *tiers)
        and (on_curve if name == "min_reliability" else not design.is_coupled)
    ]


def reader_of_estimates(space: Space) -> str | None:
    """The metric of the goal, or the threshold, that in some design rests on an estimate."""
    study = space.study
    read = [metric for metric in study.goal.metrics if described(metric).source is Source.LIFETIME]
    read = [metric for metric in read if not space.simulates_metric(metric)]
    by_threshold = not policies_of(study).isdisjoint(THRESHOLD_POLICIES)
    for name in study.tiers if read or by_threshold else ():
        for tier, conflicts in space.options_that_come_back(name):
            if conflicts or not tier.rests_on_an_estimate:
                continue
            for metric in read:
                if tier_of(metric) in (None, name) and (tier.rejuvenated or metric != "min_reliability"):
                    return metric
            if by_threshold and tier.rejuvenated:
                return "the threshold"
    return None


def about_curves(outcome: TierOutcome) -> Iterator[str]:
    """Warnings for a tier that is solved by its outage curves."""
    tier, stretches = outcome.tier, outcome.stretches.lengths
    first = tier.block.outage_curves(outcome.context, tier.age)
    error = first.error_until(float(stretches[0]))
    if len(stretches) > 1:
        error = max(
            error, tier.block.outage_curves(outcome.context, 0.0).error_until(float(stretches[1:].max()))
        )
    if error > PROMISED_ERROR and not outcome.design.is_coupled:
        yield (
            "its outage rate changes too quickly to compute precisely, so its outages and downtime may be off "
            f"by {error:,.0%}."
        )
    for _, block in descendants(tier.block):
        if (
            (units := block.repaired_units())
            and units.are_recycled
            and units.repair.after >= outcome.ages.max()
        ):
            yield (
                f"no unit reaches the age of {format_time(units.repair.after)} before a restart or the horizon, so "
                "that recycle, its cost and its downtime have no effect."
            )


def outage_rate(outcome: TierOutcome) -> dict[str, Any]:
    """For a tier's `details`: its outage rate after a restart, unless that is as good as flat."""
    if not outcome.method.is_on_a_grid or outcome.design.is_coupled:
        return {}
    curves, longest = outcome.method.rates(outcome.context, 0.0), float(outcome.stretches.lengths.max())
    rate, long_run = curves.values[OUTAGES], float(curves.values[OUTAGES, -1])
    unusual = np.flatnonzero(np.abs(rate - long_run) > 0.1 * long_run)
    if not len(unusual) or not long_run:
        return {}
    settles = float(curves.edges[unusual[-1] + 1])
    rises = curves.edges[1:][(rate[:-1] <= 1.1 * long_run) & (rate[1:] > 1.1 * long_run)]
    if settles < longest / 50 and not len(rises):
        return {}
    hours = np.linspace(0, min(longest, 2 * settles, *rises[RATE_PEAKS:][:1]), RATE_POINTS + 1)
    means = np.maximum(np.diff(curves.integral(hours)[OUTAGES]), 0.0) / np.diff(hours)
    return {
        "outage_rate": {"hours": hours.tolist(), "per_hour": means.tolist(), "long_run_per_hour": long_run}
    }
