"""A k-out-of-n system of independent parts, by convolving binomial distributions."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from planner import limits
from planner.fields.mistakes import Mistake
from planner.fields.types import whole
from planner.models.block import Assumption, Context
from planner.models.interfaces import Redundant, SolvableByCounts
from planner.models.redundancy.assumptions import STAYS_FAILED
from planner.models.redundancy.parts import Assembly
from planner.models.registry import register_model
from planner.models.timelines import HasTimeline, k_out_of_n_intervals
from planner.numerics.arrays import Array
from planner.numerics.lifetime import Lifetime
from planner.numerics.redundancy import k_out_of_n, parallel_cumulative_hazard
from planner.numerics.repairable.curves import OutageCurves
from planner.numerics.repairable.structure import k_out_of_n_curves
from planner.numerics.timelines.intervals import Intervals
from planner.numerics.timelines.runs import Runs


@register_model
class Parallel(Redundant, SolvableByCounts, HasTimeline, Assembly):
    """Parts that all run at once, of which `need` must work."""

    model = "parallel"

    need: Annotated[int, whole(1, limits.NEED)] = Field(1, description="How many parts must work.")

    def conflicts(self) -> Iterator[Mistake]:
        if self.size < self.need:
            yield (
                ("need",),
                f"{self.need} must work, but there are {self.size} parts; lower need or add parts",
            )

    def solve(self, context: Context) -> Lifetime:
        return k_out_of_n(self.need, self.part_lifetimes(context))

    def combine_curves(self, context: Context, age: float) -> OutageCurves:
        return k_out_of_n_curves(self.need, self.part_curves(context, age))

    def down_intervals(self, context: Context, runs: Runs) -> Intervals:
        return k_out_of_n_intervals(self.need, self.children(), context, runs)

    @property
    def needs_every_child(self) -> bool:
        return self.need == self.size

    def assumed(self) -> Iterator[Assumption]:
        yield from super().assumed()
        if not (self.needs_every_child or self.children_come_back):
            yield STAYS_FAILED

    def cumulative_hazard_by_counts(self, counts: Array, context: Context) -> Array | None:
        if self.need > 1:
            return None
        cumulative_hazards = np.array(
            [
                part.block.lifetime(context).cumulative_hazard_at(context.horizon)
                for part in self.parts.values()
            ]
        )
        return np.where(counts.any(axis=1), parallel_cumulative_hazard(cumulative_hazards, counts), np.nan)
