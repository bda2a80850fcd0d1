"""Which tiers' recycling can be a setting of some tool."""

from typing import Any, NamedTuple

from planner.errors import InputError
from planner.models.block import running_blocks
from planner.numerics.repairable.first_life import Repair
from service.application.export_context import ExportContext
from service.exports.targets import EXAMPLES


class RecycledTier(NamedTuple):
    tier: str
    #: What the tier's target has for that tool.
    target: Any
    repair: Repair
    #: The block that is recycled, and how many of its units run.
    path: str
    units: int
    #: The labels of its pods, if the study gives them.
    labels: dict[str, str] | None


def recycled_tiers(context: ExportContext, system: str) -> tuple[list[RecycledTier], list[str]]:
    """Those that `system` can recycle, and notes on the rest."""
    best, found, notes = context.result["best"], [], []
    if not best or not best["metrics"].get("recycles"):
        return [], []
    for name, tier in context.design.tiers.items():
        recycled = [
            (units.repair, path, copies * units.copies)
            for path, block, copies in running_blocks(tier.block, name)
            if (units := block.repaired_units()) and units.are_recycled
        ]
        if len(recycled) > 1:
            notes.append(
                f"LEFT OUT, as it recycles several kinds of unit and has one target: the recycling of {name}"
            )
        elif recycled and (target := getattr(tier.target, system, None)):
            labels = tier.target.labels if tier.target and tier.target.selector else None
            found.append(RecycledTier(name, target, *recycled[0], labels))
        elif recycled:
            notes.append(f"LEFT OUT, as it has no {system} target: the recycling of {name}")
    if not any(getattr(tier.target, system, None) for tier in context.design.tiers.values()):
        raise InputError(
            f"No tier that is recycled has a {system} target; add one, like target: {{{system}: {EXAMPLES[system]}}}"
        )
    return found, notes


def whole_seconds(hours: float) -> int:
    return round(hours * 3600)
