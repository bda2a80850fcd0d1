"""Mistakes in a study that uses an SLO, traffic, shared zones, a load, an impact or a rollout."""

from collections.abc import Iterator
from itertools import chain, islice

from planner import limits
from planner.fields.mistakes import KeyPath, Mistake
from planner.fields.open_values import Choice, Range
from planner.fields.units import format_time
from planner.metrics import Source, described, kind_of, tier_of
from planner.models.block import descendants
from planner.models.timelines import (
    needs_restore_time,
    obstacles_to_simulation,
    placement_of,
    simulated_blocks,
)
from planner.study.coupling import replica_sets, value_of
from planner.study.space import Space
from planner.study.study import SERVICE_KEYS, Study, Tier
from planner.study.tree import alternatives
from planner.study.uncertain_inputs import confidence_of

_SHARED_ZONES = "zones: {count: 3, zone: {model: exponential, mean: 2 years, repair_time: 4 h}}"


def service_mistakes(space: Space) -> Iterator[Mistake]:
    study = space.study
    for key in SERVICE_KEYS:
        if key in study.tiers and getattr(study, key) is not None:
            yield (
                ("tiers", key),
                f"has the name of the study's key {key}, so a path could mean either; rename the tier",
            )
    yield from chain(_windows(study), _placements(study), _zones(space))
    if space.simulates_service:
        for name in study.tiers:
            mistakes = (each for tier in space.sensible_options(name) for each in _of_tier(study, tier))
            yield from ((("tiers", name, *path), text) for path, text in islice(mistakes, 1))
    yield from _goal(space)


def _windows(study: Study) -> Iterator[Mistake]:
    if not study.slo:
        return
    window, horizons = format_time(study.slo.window), alternatives(study.horizon)
    if not study.slo.windows_in(min(horizons)):
        yield (
            ("horizon",),
            f"{format_time(min(horizons))} is shorter than the SLO's window of {window}; lengthen the horizon, or "
            "shorten slo.window",
        )
    if study.slo.windows_in(max(horizons)) > limits.SLO_WINDOWS:
        yield (
            ("slo", "window"),
            f"{window} cuts the horizon into more windows than the limit of {limits.SLO_WINDOWS:,}; lengthen it",
        )


def _placements(study: Study) -> Iterator[Mistake]:
    """Settings of replicas that the study gives no effect."""
    for path, block in replica_sets(study):
        is_in_a_zone = "zone" in path[2:] or path[0] == "zones"
        has_own_zone = any(alternatives(value_of(block, "zone")))
        spreads = alternatives(zones := value_of(block, "zones"))
        if value_of(block, "load") is not None and (len(path) > 2 or path[0] != "tiers"):
            yield (
                (*path, "load"),
                "is only for a whole tier; give need here, or make these replicas a tier of their own",
            )
        if isinstance(zones, Range | Choice) and 0 in spreads:
            yield (
                (*path, "zones"),
                "may not include 0: replicas in no zone never lose one, so a search would always choose that. "
                "Start at 1",
            )
        elif any(spreads) and not has_own_zone and (is_in_a_zone or not study.zones):
            yield (
                (*path, "zone"),
                "is missing; add one like {model: exponential, mean: 2 years, repair_time: 4 h}, or give the study "
                "zones that all tiers share",
            )
        if value_of(block, "reschedule_time") is None:
            continue
        if not study.zones:
            yield (
                (*path, "reschedule_time"),
                f"needs shared zones to move a replica between; remove it, or add to the study {_SHARED_ZONES}",
            )
        elif has_own_zone or is_in_a_zone or spreads == (0,):
            yield (
                (*path, "reschedule_time"),
                "would be ignored, as these replicas are not in the shared zones; remove it, or remove zone and zones",
            )


def _zones(space: Space) -> Iterator[Mistake]:
    """A search skips the designs whose zones make no sense. It is a mistake if all are such."""
    if not space.study.zones:
        return
    conflicts: list[Mistake] = []
    for vector in space.samples():
        design = space.design(vector)
        if any(any(tier.conflicts()) for tier in design.tiers.values()):
            continue
        if not (found := list(design.zone_conflicts())):
            zone = design.study.zones.zone if design.study.zones else None
            yield from (
                ((("zones", "zone", *path), text) for path, text in obstacles_to_simulation(zone))
                if zone
                else ()
            )
            return
        conflicts = conflicts or found
    yield from conflicts


def _of_tier(study: Study, tier: Tier) -> Iterator[Mistake]:
    yield from obstacles_to_simulation(tier.block)
    if tier.restore_time is None and needs_restore_time(tier.block):
        yield (
            ("restore_time",),
            "is missing, and the failed requests depend on how long an outage lasts; add it, or give the block a "
            "repair_time",
        )
    if study.zones:
        yield from _out_of_reach_of_zones(tier)


def _out_of_reach_of_zones(tier: Tier) -> Iterator[Mistake]:
    reached: set[KeyPath] = {path for path, _ in simulated_blocks(tier.block)}
    for name, block in descendants(tier.block):
        path, placement = tuple(name.split(".")[1:]), placement_of(block)
        if placement and placement.shared_zones != 0 and path not in reached and "zone" not in path:
            yield (
                path,
                "lies in the shared zones, but its container stays failed after an outage, and would ignore them. "
                "Use series or parallel and give every part a repair_time, or set zones: 0 here",
            )


def _goal(space: Space) -> Iterator[Mistake]:
    study, goal = space.study, space.study.goal
    for path, metric in goal.mentions() if space.is_coupled else ():
        if kind_of(metric) == "mttf_hours":
            yield (
                ("goal", *path),
                f"{metric} has no value where the whole service is simulated; use expected_outages instead",
            )
    yield from islice(_rewards_for_overload(study), 1)
    simulated = [rule.metric for rule in goal.require if space.simulates_metric(rule.metric)]
    if simulated and confidence_of(space):
        yield (
            ("goal", "confidence"),
            f"cannot be used with a requirement on {simulated[0]}, which is simulated: each design would need 256 "
            "simulations. Remove confidence; the answer still gives the chance that each requirement holds",
        )


def _rewards_for_overload(study: Study) -> Iterator[Mistake]:
    """A tier that is always overloaded has only one outage, so counting outages would favour too few replicas."""

    def reads(metric: str, sources: tuple[Source, ...], price: object) -> bool:
        source = described(metric).source
        return source in sources or (source is Source.PRICES and any(alternatives(price)))

    loaded = {
        path[1] for path, block in replica_sets(study) if value_of(block, "load") is not None and path[1:]
    }
    for name in loaded & study.tiers.keys():
        own = [(path, metric) for path, metric in study.goal.mentions() if tier_of(metric) in (None, name)]
        if any(reads(metric, (Source.DOWNTIME, Source.SLO), study.downtime_cost) for _, metric in own):
            continue
        for path, metric in own:
            if reads(metric, (Source.OUTAGES,), study.outage_cost):
                yield (
                    ("goal", *path),
                    f"{metric} counts outages but not downtime. That would favour too few replicas for {name}, as a "
                    "tier that is always overloaded has only one outage. Add a downtime_cost to total_cost, or require "
                    "an availability or a breach_chance",
                )
