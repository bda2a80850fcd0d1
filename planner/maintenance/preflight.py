"""Refuse at once a study whose schedule could never be held."""

from collections.abc import Iterator
from itertools import product

from planner import limits
from planner.errors import LimitError
from planner.maintenance.schedule import TOO_MANY
from planner.numerics.arrays import hazard_of
from planner.study.open_values import Mistake
from planner.study.space import Space
from planner.study.study import THRESHOLD_POLICIES, Study
from planner.study.units import format_time

# Dearer tiers are left out of the estimate, which can only lower it.
QUICK_SECONDS = 0.15


def too_many_restarts(space: Space) -> Iterator[Mistake]:
    """A mistake if every corner of the space is past the limit. Single designs past it are skipped later."""
    tier_genes = sum(span.stop - span.start for span in space.tier_span.values())
    mistake = None
    for tiers, settings in product((0, 1, 0.5), (0, 1)):
        genes = space.at(tiers)[:tier_genes] + space.at(settings)[tier_genes:]
        if space.makes_sense(genes) and (mistake := _excess(space.design(genes))) is None:
            return
    if mistake:
        yield mistake


def _excess(design: Study) -> Mistake | None:
    for name, tier in design.tiers.items():
        try:
            for _, block in tier.block.descendants(name):
                block.own_restarts(design.horizon)
        except LimitError as error:
            return ("tiers", name), str(error)
    settings = design.rejuvenation
    tiers = {name: tier for name, tier in design.tiers.items() if tier.rejuvenated}
    if settings.policy == "interval":
        periods = {name: tier.restart_every for name, tier in tiers.items() if tier.restart_every}
        if sum(design.horizon / period - 1 for period in periods.values()) > limits.RESTARTS:
            name = min(periods, key=periods.__getitem__)
            return (
                "tiers",
                name,
                "restart_every",
            ), f"{format_time(periods[name])} needs {TOO_MANY}; lengthen it"
    if settings.policy in THRESHOLD_POLICIES and settings.threshold and not settings.windows:
        gap = design.horizon / limits.RESTARTS * (len(tiers) if settings.policy == "whole-system" else 1)
        quick = [tier.block for tier in tiers.values() if tier.block.effort() < QUICK_SECONDS]
        hazard = sum(block.lifetime(design.context()).hazard_at(gap) for block in quick)
        if gap > settings.duration and hazard > hazard_of(settings.threshold):
            return (
                ("rejuvenation", "threshold"),
                f"{settings.threshold} is reached within {format_time(gap)} of a restart, which needs {TOO_MANY}; "
                "lower it, add redundancy, or shorten the horizon",
            )
    return None
