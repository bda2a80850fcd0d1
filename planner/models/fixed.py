from pydantic import Field

from planner.models.block import Block, Context
from planner.numerics.arrays import hazard_of
from planner.numerics.lifetime import ConstantRate, Lifetime
from planner.study.fields import PositiveProbability


class Fixed(Block):
    """A unit known only by its chance of lasting the horizon, which is spread as a constant rate."""

    model = "fixed"

    reliability: PositiveProbability = Field(description="The chance of lasting the horizon.")

    @property
    def rejuvenated_by_default(self) -> bool:
        return False

    def solve(self, context: Context) -> Lifetime:
        return ConstantRate(hazard_of(self.reliability) / context.horizon)
