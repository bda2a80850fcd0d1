"""Which metrics a study has."""

from collections.abc import Iterator

from planner.metrics import COMMON, SYSTEM, Source, names_from
from planner.models.block import Block, Priced
from planner.study.study import Study, Tier
from planner.study.tree import alternatives, records


def tier_options(tier: Tier) -> Iterator[tuple[Tier, Block]]:
    """The tier's settings and block under each of its options."""
    for option in alternatives(tier):
        for block in alternatives(option.block):
            yield option, block


def resources(part: object) -> list[str]:
    priced = (record for _, record in records(part) if isinstance(record, Priced))
    return list(
        dict.fromkeys(name for record in priced for uses in alternatives(record.uses) for name in uses)
    )


def metric_names(study: Study) -> list[str]:
    used = dict.fromkeys(
        f"uses.{name}" for part in (*study.tiers.values(), study.zones) for name in resources(part)
    )
    absent = () if study.slo else names_from(Source.SLO)
    common = [name for name in COMMON if name not in absent]
    names = [*(name for name in SYSTEM if name not in absent), *used]
    for name, tier in study.tiers.items():
        own = dict.fromkeys(
            metric.name for _, block in tier_options(tier) for metric in block.declared_metrics
        )
        names += [f"{name}.{metric}" for metric in dict.fromkeys([*common, *used, *own])]
    return names
