"""Which studies, and which of their metrics, come from a simulation of the whole service.

A study is *coupled* if traffic, shared zones, a load, an impact or a rollout tie its tiers together. Its outages and
downtime are then simulated. In any other study only `breach_chance` is.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from planner.fields.mistakes import KeyPath
from planner.metrics import Source, described
from planner.models.block import Block
from planner.models.timelines import ReplicaSet
from planner.study.study import Study
from planner.study.tree import alternatives, records


def replica_sets(study: Study) -> Iterator[tuple[KeyPath, Block]]:
    """In every option of a study that may still be open."""
    for name, tier in study.tiers.items():
        yield from ((("tiers", name, *path), block) for path, block in _replica_sets(tier))
    yield from ((("zones", *path), block) for path, block in _replica_sets(study.zones))


@lru_cache(maxsize=1024)
def _replica_sets(part: object) -> list[tuple[KeyPath, Block]]:
    blocks = ((path, record) for path, record in records(part) if isinstance(record, Block))
    return [(path, block) for path, block in blocks if isinstance(block, ReplicaSet)]


def value_of(block: Block, field: str) -> Any:
    """It may still be open."""
    return block._unless_redefined(field)


def has_rollouts(study: Study) -> bool:
    return any(option.rollout for tier in study.tiers.values() for option in alternatives(tier))


def fits_whole_restarts(study: Study) -> bool:
    """See `Design.fits_whole_restarts`."""
    return has_rollouts(study) or any(settings.at_once for settings in alternatives(study.rejuvenation))


def is_coupled(study: Study) -> bool:
    """It holds for all designs of a study if it does for one, so that a search compares them by one definition."""
    return (
        study.traffic is not None
        or study.zones is not None
        or any(option.impact is not None for tier in study.tiers.values() for option in alternatives(tier))
        or has_rollouts(study)
        or any(value_of(block, "load") is not None for _, block in replica_sets(study))
    )


def simulates_metric(study: Study, coupled: bool, name: str) -> bool:
    metric = described(name)
    if metric.source is Source.SLO:
        return study.slo is not None
    if metric.source is Source.PRICES:
        return coupled and any((*alternatives(study.outage_cost), *alternatives(study.downtime_cost)))
    return coupled and metric.is_of_the_service
