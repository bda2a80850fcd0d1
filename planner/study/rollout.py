"""A rollout: a tier of replicas is restarted and deployed batch by batch."""

from typing import Annotated, Any

from pydantic import Field

from planner import limits
from planner.errors import quote
from planner.fields.records import FrozenRecord
from planner.fields.types import PositiveTime, parse_whole, parsed_by
from planner.fields.units import parse_fraction, parse_number
from planner.numerics.timelines.batches import Batches

_BATCH_SCHEMA = {"anyOf": [{"type": "integer", "minimum": 0, "maximum": limits.COUNT}, {"type": "string"}]}


def _parse_batch(value: Any) -> int | str:
    """A percentage stays text, so that 100% is never taken for one replica."""
    if isinstance(value, str) and value.strip().endswith(("%", "％")):
        if not 0 <= (share := parse_fraction(value)) <= 1:
            raise ValueError(f"{quote(value)} is out of range; it must be from 0% to 100%")
        return f"{abs(share).scaleb(2).normalize():f}%"
    if 0 < parse_number(value) < 1:
        raise ValueError(f'{quote(value)} is not a number of replicas; for a share, write one like "25%"')
    return parse_whole(value, 0, limits.COUNT)


class Rollout(FrozenRecord):
    """Restarts and deploys take a few replicas away at a time."""

    batch: Annotated[int | str, parsed_by(_parse_batch, _BATCH_SCHEMA)] = Field(
        1, description="How many replicas are away at a time, or a percentage. 0 starts the fresh ones first."
    )
    takes: PositiveTime = Field(description="How long each batch is away.")

    def batches_of(self, replicas: int) -> Batches:
        """A percentage is rounded down, as Kubernetes rounds maxUnavailable."""
        size = self.batch if isinstance(self.batch, int) else int(parse_fraction(self.batch) * replicas)
        return Batches(replicas, min(size, replicas), float(self.takes))
