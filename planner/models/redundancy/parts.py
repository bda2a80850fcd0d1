"""What series and parallel share: named parts, each with a count."""

from typing import Annotated

from pydantic import Field, WrapValidator

from planner.fields.types import Count, Named
from planner.models.block import Child, Context, Holder
from planner.models.structure import Structure
from planner.numerics.redundancy import Parts
from planner.numerics.repairable.curves import OutageCurves


class Part(Holder):
    count: Count = Field(1, description="How many copies of this part there are.")


class Assembly(Structure):
    parts: Named[Annotated[Part, WrapValidator(Part.parse)]] = Field(description="Name -> block.")

    def children(self) -> list[Child]:
        return [Child(f"parts.{name}", part.block, part.count) for name, part in self.parts.items()]

    @property
    def size(self) -> int:
        return sum(part.count for part in self.parts.values())

    def part_lifetimes(self, context: Context) -> Parts:
        return [(part.block.lifetime(context), part.count) for part in self.parts.values() if part.count]

    def part_curves(self, context: Context, age: float) -> list[tuple[OutageCurves, int]]:
        in_use = (part for part in self.parts.values() if part.count)
        return [(part.block.outage_curves(context, age), part.count) for part in in_use]
