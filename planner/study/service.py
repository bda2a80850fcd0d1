"""What a study says of the whole service: its SLO, its traffic, and the zones that its tiers share."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Any

from pydantic import Field

from planner import limits
from planner.errors import quote
from planner.fields import units
from planner.fields.mistakes import Mistake, rejection
from planner.fields.records import FrozenRecord
from planner.fields.types import MAX_QUANTITY, PositiveTime, Threshold, parsed_by, whole
from planner.fields.units import HOURS_A_DAY, HOURS_A_WEEK
from planner.models.block import AnyBlock, Block
from planner.models.repair_checks import block_conflicts

#: The first windows can flatter a design. If the horizon has fewer than these, the answer is checked over so many.
SETTLED_WINDOWS = 12


class Slo(FrozenRecord):
    """The share of requests that must succeed in each window."""

    closed_fields = frozenset({"target", "window"})

    target: Threshold = Field(description="The share of requests that must succeed, such as 99.9%.")
    window: PositiveTime = Field(720.0, description="The period that is judged; by default 30 d.")

    def windows_in(self, horizon: float) -> int:
        """How many whole windows fit."""
        return math.floor(horizon / self.window * (1 + 1e-9))


class SharedZones(FrozenRecord):
    """Zones that hold the replicas of every tier."""

    count: Annotated[int, whole(1, limits.ZONES)] = Field(description="How many zones there are.")
    zone: AnyBlock = Field(description="One zone, with a repair_time.")

    def conflicts(self) -> Iterator[Mistake]:
        return iter(_conflicts_in(self.zone))


@lru_cache(maxsize=256)
def _conflicts_in(zone: Block) -> list[Mistake]:
    """A search asks this for every design."""
    if (mistakes := block_conflicts(zone)) or zone.comes_back:
        return [(("zone", *path), text) for path, text in mistakes]
    return [(("zone", "repair_time"), "is missing; add how long a zone stays down")]


def _parse_level(value: Any) -> float:
    level = (
        units.parse_fraction_as_float(value)
        if str(value).strip().endswith("%")
        else units.parse_number(value)
    )
    if not 0 <= level <= MAX_QUANTITY:
        raise ValueError(f"{quote(value)} is out of range; a level of traffic is from 0 to 1e30")
    return level


def _parse_traffic(value: Any) -> tuple[float, ...]:
    """The levels, scaled so that the highest is 1."""
    if not isinstance(value, list | tuple) or len(value) not in (HOURS_A_DAY, HOURS_A_WEEK):
        given = f"has {len(value)} levels" if isinstance(value, list | tuple) else "is not a list"
        raise ValueError(
            f"{given}; list {HOURS_A_DAY} numbers, one for each hour of the day from 00:00, or {HOURS_A_WEEK} for "
            "the week from Monday 00:00"
        )
    levels: list[float] = []
    mistakes: list[Mistake] = []
    for position, item in enumerate(value):
        try:
            levels.append(_parse_level(item))
        except ValueError as error:
            mistakes.append(((position,), str(error)))
    if mistakes:
        raise rejection(mistakes)
    if not (peak := max(levels)):
        raise ValueError(
            "is 0 in every hour, so no request could fail; give some hours a level above 0, or remove it"
        )
    return tuple(level / peak for level in levels)


_LEVELS = {"type": "array", "items": {"type": ["string", "number"]}, "minItems": 24, "maxItems": 168}
Traffic = Annotated[tuple[float, ...], parsed_by(_parse_traffic, _LEVELS)]
