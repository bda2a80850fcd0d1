"""A process that leaks until it reaches a limit. Its growth is lognormal from life to life, and so is its lifetime."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from planner.fields.mistakes import Mistake
from planner.fields.sizes import GIB, Bytes, BytesPerHour, parse_growth, parse_size
from planner.fields.types import MIN_QUANTITY, Cost, quantity
from planner.fields.units import parse_fraction_as_float
from planner.models.advice import Advice, SetLimit
from planner.models.block import Assumption, Block, Context, Footprint, charge
from planner.models.distributions.lognormal import LognormalLife
from planner.models.registry import register_model
from planner.numerics.lifetime import Lifetime

Size = Annotated[float, quantity(parse_size, "from 0 to 1e30")]
DEFAULT_SPREAD = 0.3
SPREAD_ASSUMED = Assumption(
    f"A leak's growth varies by {DEFAULT_SPREAD:.0%} from life to life. A steadier one can run longer: give its "
    "spread, which spareplan trend measures.",
    decisive=True,
)


@register_model
class Leak(Block):
    """A process whose memory, or count of descriptors or threads, grows until it is killed at a limit."""

    model = "leak"
    known_fields = ("limit", "cost_per_gib")

    start: Size = Field(description="Where the line through its peaks begins, such as 300 MiB.")
    growth: Annotated[float, quantity(parse_growth, "above 0", MIN_QUANTITY)] = Field(
        description="The median growth, such as 12 MiB/h."
    )
    spread: Annotated[float, quantity(parse_fraction_as_float, "from 0.001 to 20", 0.001, 20)] = Field(
        DEFAULT_SPREAD, description="The standard deviation of the log of the growth, from life to life."
    )
    limit: Size = Field(description="Where it is killed, such as 1 GiB.")
    cost_per_gib: Cost = Field(0.0, description="A cost for each GiB of the limit.")

    def conflicts(self) -> Iterator[Mistake]:
        in_bytes = {"start": isinstance(self.start, Bytes)} if self.start else {}
        in_bytes |= {"growth": isinstance(self.growth, BytesPerHour), "limit": isinstance(self.limit, Bytes)}
        if len(set(in_bytes.values())) > 1:
            bare = next(name for name, sized in in_bytes.items() if not sized)
            yield (bare,), "has no unit of size, but the others do; give all three one, such as MiB, or none"
        elif self.limit <= self.start:
            yield ("limit",), "is not above start, so no life would begin; raise it"
        elif self.cost_per_gib and not in_bytes["limit"]:
            yield (
                ("cost_per_gib",),
                "needs a limit that is a size, such as 1 GiB; give the units, or use cost",
            )

    def assumed(self) -> Iterator[Assumption]:
        yield from super().assumed()
        if "spread" not in self.model_fields_set:
            yield SPREAD_ASSUMED

    def footprint(self, horizon: float) -> Footprint:
        return (
            super().footprint(horizon).plus(Footprint(charge(self.cost_per_gib, horizon) * self.limit / GIB))
        )

    def solve(self, context: Context) -> Lifetime:
        return LognormalLife((self.limit - self.start) / self.growth, self.spread)

    def _advice(self, copies: int) -> list[Advice]:
        return [SetLimit(self.limit), *super()._advice(copies)]
