from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from planner import limits
from planner.models.block import STAYS_FAILED, Context
from planner.models.parts import Assembly
from planner.numerics.arrays import Array
from planner.numerics.lifetime import Lifetime
from planner.numerics.redundancy import any_of, at_least
from planner.study.fields import whole
from planner.study.open_values import Mistake


class Parallel(Assembly):
    """Parts that all run at once, of which `need` must work."""

    model = "parallel"
    side_by_side = True
    assumptions = (STAYS_FAILED,)

    need: Annotated[int, whole(1, limits.NEED)] = Field(1, description="How many parts must work.")

    def conflicts(self) -> Iterator[Mistake]:
        if self.size < self.need:
            yield (
                ("need",),
                f"{self.need} must work, but there are {self.size} parts; lower need or add parts",
            )

    def solve(self, context: Context) -> Lifetime:
        return at_least(self.need, self.part_lifetimes(context))

    def hazard_by_counts(self, counts: Array, context: Context) -> Array | None:
        if self.need > 1:
            return None
        hazards = np.array(
            [part.block.lifetime(context).hazard_at(context.horizon) for part in self.parts.values()]
        )
        return np.where(counts.any(axis=1), any_of(hazards, counts), np.nan)
