"""The metrics of independent tiers in series, as docs/reference/metrics.md defines them."""

import math
from collections.abc import Collection
from functools import lru_cache

from planner.evaluation.tier import TierOutcome
from planner.maintenance.downtime import time_down
from planner.metrics import MetricValues, Source, names_from
from planner.models.block import Block
from planner.models.timelines import placement_of
from planner.numerics.lifetime import Lifetime
from planner.numerics.redundancy import SeriesLifetime
from planner.study.design import Design
from planner.study.goal import WORST


def system_metrics(
    outcomes: list[TierOutcome],
    design: Design,
    kinds: Collection[str] | None,
    simulated: MetricValues | None = None,
) -> MetricValues:
    """The metrics of tiers in series, or of one alone. Slow ones are left out unless `kinds` has them.

    With `simulated`, the outages and the downtime are those, and are not computed.
    """
    build_cost = float(sum(outcome.footprint.cost for outcome in outcomes))
    values: MetricValues = {
        "build_cost": build_cost,
        "restarts": sum(outcome.restarts for outcome in outcomes),
        "deploys": sum(len(outcome.deploys) for outcome in outcomes),
        "units": sum(outcome.footprint.units for outcome in outcomes),
    }
    planned = values["planned_downtime_hours"] = (
        outcomes[0].planned_downtime
        if len(outcomes) == 1
        else time_down((pause for outcome in outcomes for pause in outcome.pauses), design.horizon)
    )
    values |= _computed_risk(outcomes, design, kinds, planned) if simulated is None else simulated
    if _wants(kinds, *names_from(Source.REPAIRS)):
        values["crashes"] = sum(outcome.repairs.crashes for outcome in outcomes)
        values["recycles"] = sum(outcome.repairs.recycles for outcome in outcomes)
    if _wants(kinds, "total_cost"):
        running = sum(
            outcome.restarts * outcome.tier.restart_cost + outcome.repairs.cost for outcome in outcomes
        )
        outages, downtime = values.get("expected_outages") or 0.0, values.get("downtime_hours")
        total = build_cost + running + outages * design.outage_cost + (downtime or 0.0) * design.downtime_cost
        values["total_cost"] = None if design.downtime_cost and downtime is None else total
    return values


def _wants(kinds: Collection[str] | None, *names: str) -> bool:
    return kinds is None or any(name in kinds for name in names)


def _computed_risk(
    outcomes: list[TierOutcome], design: Design, kinds: Collection[str] | None, planned_downtime: float
) -> MetricValues:
    cumulative_hazard, priced = (
        sum(outcome.cumulative_hazard for outcome in outcomes),
        _wants(kinds, "total_cost"),
    )
    values: MetricValues = {
        "reliability": math.exp(-cumulative_hazard),
        "unreliability": abs(math.expm1(-cumulative_hazard)),
    }
    if _wants(kinds, "expected_outages") or (priced and design.outage_cost):
        values["expected_outages"] = sum(outcome.outages for outcome in outcomes)
    if _wants(kinds, *names_from(Source.DOWNTIME)) or (priced and design.downtime_cost):
        down, up = _down_and_up(outcomes, planned_downtime / design.horizon)
        downtime = None if down is None else down * design.horizon
        values |= {"availability": up, "unavailability": down, "downtime_hours": downtime}
    if _wants(kinds, "mttf_hours"):
        values["mttf_hours"] = mean_life(tuple(outcome.life for outcome in outcomes))[0]
    return values


def _down_and_up(outcomes: list[TierOutcome], planned_share: float) -> tuple[float | None, float | None]:
    """The unavailability and the availability of tiers in series, whose restarts take `planned_share` of the time."""
    shares = [outcome.outage_share for outcome in outcomes if outcome.outage_share is not None]
    if len(shares) < len(outcomes):
        return None, None
    down, up = 0.0, 1.0
    for share in shares:
        down, up = down + up * share, up * (1 - share)
    if not planned_share or not up:
        return down, up
    # A restart adds to the downtime only while the other tiers are up.
    weights = [outcome.planned_downtime for outcome in outcomes]
    others_up = sum(weight * up / (1 - share) for weight, share in zip(weights, shares, strict=True))
    added = planned_share * (others_up / sum(weights))
    return min(down + added, 1.0), max(up - added, 0.0)


@lru_cache(maxsize=16384)
def mean_life(lives: tuple[Lifetime, ...]) -> tuple[float | None, float]:
    """The mean time to the first outage of any of `lives`, or None if it is unknown; and a lower bound."""
    life = lives[0] if len(lives) == 1 else SeriesLifetime([(life.interpolant, 1) for life in lives])
    mean = life.mean
    known = life.mean_until(life.known_until) if life.known_until < math.inf else mean
    if math.isnan(mean):
        return None, life.mean_until(math.exp(life.location_and_scale[0]))
    # A mean that owes over half to the extrapolated part of the curve is no estimate.
    return (mean, mean) if mean <= 2 * known < WORST else (None, min(known, WORST))


def tier_metrics(
    outcome: TierOutcome, design: Design, kinds: Collection[str] | None, simulated: MetricValues | None = None
) -> MetricValues:
    values = system_metrics([outcome], design, kinds, simulated)
    block = outcome.tier.block
    if simulated is not None and _is_changed_by_the_service(block, design):
        return values | {metric.name: None for metric in block.declared_metrics}
    if any(kinds is None or metric.name in kinds for metric in block.declared_metrics):
        values |= block.metrics(outcome.context, float(outcome.ages.max()))
    return values


def _is_changed_by_the_service(block: Block, design: Design) -> bool:
    """A model's own metrics know neither a load nor the shared zones, and would be wrong with them."""
    placement = placement_of(block)
    return bool(placement and (placement.load or (design.study.zones and placement.shared_zones != 0)))


def cost_terms(outcomes: Collection[TierOutcome], design: Design, metrics: MetricValues) -> dict[str, float]:
    """The terms that `total_cost` is the sum of. `metrics` must have the outages and the downtime."""
    return {
        "building": sum(outcome.footprint.cost for outcome in outcomes),
        "restarts": sum(outcome.restarts * outcome.tier.restart_cost for outcome in outcomes),
        "outages": (metrics["expected_outages"] or 0.0) * design.outage_cost,
        "downtime": (metrics["downtime_hours"] or 0.0) * design.downtime_cost,
        "crashes and recycles": sum(outcome.repairs.cost for outcome in outcomes),
    }
