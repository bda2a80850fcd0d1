"""Which metrics a study has."""

from collections.abc import Iterator

from planner.metrics import COMMON, SYSTEM
from planner.models.block import Block, Priced
from planner.study.study import Study, Tier
from planner.study.tree import alternatives, records


def tier_options(tier: Tier) -> Iterator[tuple[Tier, Block]]:
    """The tier's settings and block under each of its options."""
    for option in alternatives(tier):
        for block in alternatives(option.block):
            yield option, block


def resources(tier: Tier) -> list[str]:
    priced = (record for _, record in records(tier) if isinstance(record, Priced))
    return list(
        dict.fromkeys(name for record in priced for uses in alternatives(record.uses) for name in uses)
    )


def metric_names(study: Study) -> list[str]:
    used = dict.fromkeys(f"uses.{name}" for tier in study.tiers.values() for name in resources(tier))
    names = [*SYSTEM, *used]
    for name, tier in study.tiers.items():
        own = dict.fromkeys(
            metric.name for _, block in tier_options(tier) for metric in block.declared_metrics
        )
        names += [f"{name}.{metric}" for metric in (*COMMON, *used, *own)]
    return names
