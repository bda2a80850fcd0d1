from collections.abc import Iterator

from planner.models.block import Context
from planner.models.parts import Assembly
from planner.numerics.lifetime import Lifetime
from planner.numerics.redundancy import AllOf
from planner.study.open_values import Mistake


class Series(Assembly):
    """Parts that are all needed."""

    model = "series"

    def conflicts(self) -> Iterator[Mistake]:
        if not self.size:
            yield ("parts",), "holds nothing; add a part, or raise a count above 0"

    def solve(self, context: Context) -> Lifetime:
        return AllOf(self.part_lifetimes(context))
