"""What a result says of the whole service: its error budget, its shared zones, and what its simulation assumes."""

import math
from collections import Counter
from collections.abc import Iterator

from planner.errors import listed
from planner.evaluation.design import Evaluation
from planner.evaluation.simulated.causes import Findings
from planner.evaluation.simulated.demand import Demand
from planner.evaluation.simulated.estimate import FEW
from planner.evaluation.simulated.simulation import Sampling
from planner.metrics import MetricValues, described, kind_of
from planner.models.block import Assumption
from planner.models.timelines import Placement
from planner.result import Causes, SimulationSummary, SloSummary, ZoneLoss, ZoneSummary
from planner.study.design import Design

EVEN_SPREAD = Assumption(
    "Each tier's replicas are spread evenly over its zones. Your scheduler must enforce that, for example with "
    "topologySpreadConstraints.",
    decisive=True,
)
ROOM_TO_MOVE = Assumption(
    "With a reschedule_time, the other zones have room for the replicas of a lost one, and no second zone's outage "
    "reaches a replica that has moved."
)
INDEPENDENT_REQUESTS = Assumption(
    "Tiers fail requests independently: if two tiers each fail 20% of them at one time, 36% fail."
)


def simulation_summary(evaluation: Evaluation) -> SimulationSummary | None:
    design = evaluation.design
    if not design.simulates_service:
        return None
    return {"runs": evaluation.simulated.runs, "search_runs": Sampling.for_search(design).runs}


def upper_bounds(evaluation: Evaluation, metrics: MetricValues) -> dict[str, float]:
    """For each simulated metric that rests on too few outages or missed windows to be stated as it is."""
    return {
        name: evaluation.bounds(name, value)[1]
        for name, value in metrics.items()
        if value is not None
        and evaluation.design.simulates_metric(name)
        and described(name).is_of_the_service
        and not described(name).more_is_better
        and evaluation.simulated.of(name).seen(kind_of(name)) < FEW
    }


def causes_of(findings: Findings) -> Causes:
    tiers: Counter[str] = Counter()
    kinds: Counter[str] = Counter()
    by_tier: dict[str, dict[str, float]] = {}
    for (tier, cause), share in findings.shares.most_common():
        tiers[tier] += share
        kinds[cause.value] += share
        by_tier.setdefault(tier, {})[cause.value] = share
    return {"tiers": dict(tiers.most_common()), "kinds": dict(kinds.most_common()), "by_tier": by_tier}


def slo_summary(demand: Demand, findings: Findings | None) -> SloSummary | None:
    """None also if no window has any requests."""
    if not (demand.slo and findings and (quantiles := findings.quantiles)):
        return None
    steps = len(quantiles) + 1
    return {
        "target": demand.slo.target,
        "window_hours": float(demand.slo.window),
        "windows": len(demand.judged),
        "budget_used": {
            "median": quantiles[steps // 2 - 1],
            "p95": quantiles[round(0.95 * steps) - 1],
            "quantiles": quantiles,
        },
        "causes": causes_of(findings),
        "bad_window": findings.bad_window,
    }


def _tiers_outside(design: Design) -> list[str]:
    inside = {path[0] for path, _ in design.placements()}
    return [name for name in design.tiers if name not in inside]


def zone_summary(design: Design) -> ZoneSummary | None:
    if not (zones := design.study.zones):
        return None
    loss = []
    for (name, *inner), placement in design.placements():
        impact = design.tiers[str(name)].impact
        found = _zone_loss(".".join(map(str, (name, *inner))), placement, zones.count)
        # What the loss of an inner block does to its tier depends on the other blocks in its container.
        found["failed_share"] = None if inner else found["shortfall"] * (1.0 if impact is None else impact)
        loss.append(found)
    return {"count": zones.count, "outside": _tiers_outside(design), "loss": loss}


def _zone_loss(path: str, placement: Placement, zones: int) -> ZoneLoss:
    replicas, load = placement.replicas, placement.load
    lost = math.ceil(replicas / placement.zones_in_use(zones))
    left = replicas - lost
    return {
        "block": path,
        "replicas": replicas,
        "left": left,
        "needed": load or placement.need,
        "shortfall": max(1 - left / load, 0.0) if load else float(left < placement.need),
        "failed_share": None,
        "reschedule_hours": placement.reschedule_time,
        "failover_chance": lost / replicas if placement.has_leader else None,
    }


def assumed(design: Design) -> Iterator[Assumption]:
    placements = [placement for _, placement in design.placements()]
    if placements:
        yield EVEN_SPREAD
    if any(placement.reschedule_time is not None for placement in placements):
        yield ROOM_TO_MOVE
    if placements and (outside := _tiers_outside(design)):
        verb = "is" if len(outside) == 1 else "are"
        yield Assumption(
            f"{listed(outside)} {verb} in no shared zone, so losing a zone has no effect there.",
            True,
        )
    if design.is_coupled and len(design.tiers) > 1:
        yield INDEPENDENT_REQUESTS
