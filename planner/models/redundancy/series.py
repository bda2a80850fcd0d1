"""A series system: the cumulative hazards of its parts add."""

from collections.abc import Iterator

from planner.fields.mistakes import Mistake
from planner.models.block import Context
from planner.models.redundancy.parts import Assembly
from planner.models.registry import register_model
from planner.models.timelines import HasTimeline, k_out_of_n_intervals
from planner.numerics.lifetime import Lifetime
from planner.numerics.redundancy import SeriesLifetime
from planner.numerics.repairable.curves import OutageCurves
from planner.numerics.repairable.structure import series_curves
from planner.numerics.timelines.intervals import Intervals
from planner.numerics.timelines.runs import Runs


@register_model
class Series(HasTimeline, Assembly):
    """Parts that are all needed."""

    model = "series"

    def conflicts(self) -> Iterator[Mistake]:
        if not self.size:
            yield ("parts",), "holds nothing; add a part, or raise a count above 0"

    def solve(self, context: Context) -> Lifetime:
        return SeriesLifetime(self.part_lifetimes(context))

    def combine_curves(self, context: Context, age: float) -> OutageCurves:
        return series_curves(self.part_curves(context, age))

    def down_intervals(self, context: Context, runs: Runs) -> Intervals:
        return k_out_of_n_intervals(self.size, self.children(), context, runs)

    @property
    def needs_every_child(self) -> bool:
        return True
