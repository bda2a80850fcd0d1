"""The fields by which any block comes back after a crash, and is recycled."""

import inspect
import math
from functools import lru_cache
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import Field

from planner.fields.records import FrozenRecord
from planner.fields.types import Amount, PositiveTime, Time, quantity
from planner.fields.units import Percent, parse_number, parse_time_or_percent
from planner.models.checks import is_outside
from planner.numerics.repairable.first_life import Repair

Jitter = Annotated[float, quantity(parse_time_or_percent, "a time or a percentage, of 0 or more")]
Spread = Annotated[float, quantity(parse_number, "from 0 to 10", 0, 10)]
SPREAD = "Repairs are lognormal with this sigma and the same mean; 0 is a fixed time. By default they are exponential."


class Recycle(FrozenRecord):
    """A unit is replaced on purpose, at an age drawn evenly from `after` to `after + jitter`."""

    known_fields = ("after", "jitter", "cost")

    after: PositiveTime | None = Field(description="The least age at which it is replaced; null is never.")
    jitter: Jitter = Field(0.0, description="Up to how much later: a time, or a percentage of after.")
    downtime: Time = Field(0.0, description="How long it is away; 0 if the fresh one starts first.")
    cost: Amount = Field(0.0, description="The cost of each recycle.")


class RepairedUnits(NamedTuple):
    """The units that a block has repaired and recycled, each by itself."""

    repair: Repair
    copies: int

    @property
    def are_recycled(self) -> bool:
        return self.repair.after < math.inf


class RepairFields(FrozenRecord):
    known_fields: ClassVar[tuple[str, ...]] = ("repair_cost",)

    repair_time: Time | None = Field(
        None, description="The mean time from its crash until a fresh one serves."
    )
    repair_cost: Amount = Field(
        0.0, description="The cost of each crash, whether or not it causes an outage."
    )
    recycle: Recycle | None = Field(None, description="When it is replaced on purpose.")
    repair_spread: Spread | None = Field(None, description=SPREAD)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """These fields go last, or where a model declares them itself: stored design vectors follow the order."""
        super().__pydantic_init_subclass__(**options)
        fields = cls.__pydantic_fields__
        declared = [name for base in reversed(cls.__mro__) for name in _declared_by(base) if name in fields]
        cls.__pydantic_fields__ = {name: fields[name] for name in (*declared, *fields)}

    def repair_settings(self) -> list[str]:
        """Those of these fields that are set. One that the model declares itself has the model's own meaning."""
        if (
            self.repair_time is None
            and not self.repair_cost
            and not self.recycle
            and self.repair_spread is None
        ):
            return []
        given = ["repair_time"] if self.repair_time is not None else []
        given += [name for name in ("repair_cost", "recycle") if getattr(self, name)]
        given += ["repair_spread"] if self.repair_spread is not None else []
        return [name for name in given if not _is_declared_again(type(self), name)]

    def _unless_redefined(self, name: str) -> Any:
        """A field's value, or None if a model from another package uses that name for something of its own."""
        return None if is_redefined(type(self), name) else getattr(self, name)

    @property
    def _spread(self) -> float | None:
        spread: float | None = self._unless_redefined("repair_spread")
        return spread

    def as_repair(self) -> Repair:
        time, recycle = self.repair_time or 0.0, self.recycle
        if not isinstance(recycle, Recycle) or recycle.after is None:
            return Repair(time, crash_cost=self.repair_cost)
        jitter = recycle.jitter * (recycle.after if isinstance(recycle.jitter, Percent) else 1)
        return Repair(time, recycle.after, jitter, recycle.downtime, self.repair_cost, recycle.cost)


@lru_cache(maxsize=1024)
def _is_declared_again(model: type, name: str) -> bool:
    return any(name in _members(base) for base in model.__mro__)


@lru_cache(maxsize=1024)
def is_redefined(model: type, name: str) -> bool:
    return any(name in _members(base) for base in model.__mro__ if is_outside(base))


def _declared_by(base: type) -> list[str]:
    return [] if base is RepairFields else list(inspect.get_annotations(base))


def _members(base: type) -> list[str]:
    return [*_declared_by(base), *vars(base)]
