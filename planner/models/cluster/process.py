"""A cluster's parameters as its mathematics needs them."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Process:
    """With w servers working, each fails at b exp(αX + βμ/w), and its busy time X grows at load / w."""

    active: int
    #: Infinite where failed servers are restarted.
    standbys: float
    need: int
    load: float
    base_rate: float
    ageing: float
    #: βμ
    pressure: float
    gap: float
    #: The time between two servers' rolling restarts, or infinity.
    tick: float = math.inf

    def fresh_rate(self, working: int) -> float:
        return self.base_rate * math.exp(self.pressure / max(working, 1))

    def growth(self, working: int) -> float:
        """φ: the rate at which the log of every working server's hazard rises."""
        return self.ageing * self.load / max(working, 1)

    def summed_rate(self, wears: list[float]) -> float:
        """The cluster's hazard, given αX for each working server."""
        return self.fresh_rate(len(wears)) * sum(math.exp(min(wear, 500)) for wear in wears)

    @property
    def fewest_failures(self) -> float:
        """How many failures it takes, at the least, to cause an outage."""
        return self.active - self.need + 1 + (0 if self.gap else self.standbys)
