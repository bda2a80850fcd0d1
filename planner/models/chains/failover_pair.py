"""Rahman and Kondrateva's pair of nodes, as a Markov chain of three or eight states."""

import math
from collections.abc import Iterator

from pydantic import Field

from planner.fields.mistakes import Mistake
from planner.fields.records import FrozenRecord
from planner.fields.types import PositiveTime, Rate, Time
from planner.models.block import Footprint
from planner.models.chains.chain import ChainBlock, Diagram
from planner.models.registry import register_model

_SWITCHING_TIMES = ("activation_time", "takeover_time", "handback_time")


class FailureRates(FrozenRecord):
    passive: Rate | None = Field(None, description="While starting up. Only the advanced model needs it.")
    active: Rate = Field(description="While doing its own work.")
    backup: Rate = Field(description="While also doing its neighbour's.")


@register_model
class FailoverPair(ChainBlock):
    """Two nodes, each with its own job, and each able to take on the other's. Both jobs are needed."""

    model = "failover-pair"
    recovery_fields = ("repair_time", *_SWITCHING_TIMES)

    failure_rate: FailureRates = Field(description="A node's failure rate in each of its roles.")
    repair_time: PositiveTime = Field(description="The mean time to repair a node.")
    activation_time: Time | None = Field(None, description="The mean time for a node to start its own job.")
    takeover_time: Time | None = Field(
        None, description="The mean time to notice a failure and take over that job."
    )
    handback_time: Time | None = Field(
        None, description="The mean time to notice a repair and give the job back."
    )

    @classmethod
    def omissions(cls, given: set[str]) -> Iterator[Mistake]:
        if given & set(_SWITCHING_TIMES):
            for name in _SWITCHING_TIMES:
                if name not in given:
                    yield (
                        (name,),
                        "is missing; give all three switching times, or none for the simplified model",
                    )

    def conflicts(self) -> Iterator[Mistake]:
        if (self.activation_time or self.handback_time) and self.failure_rate.passive is None:
            yield (
                ("failure_rate", "passive"),
                "is missing, and the model with switching times needs it; add it",
            )

    def footprint(self, horizon: float) -> Footprint:
        return self.own_footprint(horizon, units=2)

    def state_count(self) -> int:
        return 3 if self.activation_time is None else 8

    def diagram(self) -> Diagram:
        """A state names the two nodes' roles: Passive, Active, Backing up or Failed."""
        passive, active, backup = (
            self.failure_rate.passive or 0.0,
            self.failure_rate.active,
            self.failure_rate.backup,
        )
        repair = 1 / self.repair_time
        if self.activation_time is None:
            exits = {"AA": {"FB": 2 * active}, "FB": {"AA": repair, "FF": backup}, "FF": {"FB": 2 * repair}}
        else:
            activation, takeover, handback = (
                1 / hours if hours else math.inf
                for hours in (self.activation_time, self.takeover_time, self.handback_time)
            )
            exits = {
                "AA": {"AF": 2 * active},
                "AF": {"FB": takeover, "AP": repair, "FF": active},
                "FB": {"PB": repair, "FF": backup},
                "PB": {"AP": handback, "FB": passive, "PF": backup},
                "AP": {"AA": activation, "AF": passive, "PF": active},
                "PF": {"AF": activation, "PP": repair, "FF": passive},
                "PP": {"AP": 2 * activation, "PF": 2 * passive},
                "FF": {"PF": 2 * repair},
            }
        moves = _without_instant_states(exits)
        return Diagram("AA", {"AA", "FB", "PB"} & {source for source, _, _ in moves}, moves)


def _without_instant_states(exits: dict[str, dict[str, float]]) -> list[tuple[str, str, float]]:
    """A state with an infinite rate is left at once, so a move into it goes straight on, and is no outage."""
    onward = {
        source: target
        for source, rates in exits.items()
        for target, rate in rates.items()
        if rate == math.inf
    }

    def settled(state: str) -> str:
        return settled(onward[state]) if state in onward else state

    return [
        (source, settled(target), rate)
        for source, rates in exits.items()
        for target, rate in rates.items()
        if source not in onward and settled(target) != source
    ]
