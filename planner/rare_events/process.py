"""A cluster's parameters as its mathematics needs them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner.numerics.arrays import Array
from planner.rare_events import tuning

#: The most that βμ/w may be for a cluster that is up. Far fewer servers than are needed may have more.
MAX_LOAD_TERM = 200


@dataclass(frozen=True, kw_only=True)
class Process:
    """With w servers working, each fails at b exp(αX + βμ/w), and its busy time X grows at load / w.

    αX is the server's *wear*: the log of the factor by which age has raised its failure rate.
    """

    active: int
    #: Infinite where failed servers are restarted.
    standbys: float
    need: int
    load: float
    base_rate: float
    ageing: float
    #: βμ
    load_term: float
    #: How long a replacement takes.
    gap: float
    #: The time between two servers' rolling restarts, or infinity.
    restart_spacing: float = math.inf

    def fresh_rate(self, working: int) -> float:
        return self.base_rate * math.exp(min(self.load_term / max(working, 1), MAX_LOAD_TERM))

    def growth(self, working: int) -> float:
        """φ: the rate at which the log of every working server's failure rate rises."""
        return self.ageing * self.load / max(working, 1)

    def summed_rate(self, wears: list[float]) -> float:
        """The summed failure rate, given αX for each working server."""
        return self.fresh_rate(len(wears)) * sum(math.exp(min(wear, 500)) for wear in wears)

    @cached_property
    def fresh_rates(self) -> Array:
        """By the number working."""
        return np.array([self.fresh_rate(working) for working in range(self.active + 1)])

    @cached_property
    def growths(self) -> Array:
        """By the number working."""
        return np.array([self.growth(working) for working in range(self.active + 1)])

    @property
    def has_rolling_restarts(self) -> bool:
        return self.restart_spacing < math.inf

    @property
    def has_unlimited_standbys(self) -> bool:
        return self.standbys == math.inf

    @property
    def lives_add_up(self) -> bool:
        """Whether the time to depletion is about a sum of lives: with ageing, finite standbys and no rolling."""
        return self.ageing > 0 and not self.has_unlimited_standbys and not self.has_rolling_restarts

    @property
    def failures_to_depletion(self) -> float:
        """The number of the failure that leaves too few servers for good."""
        return self.standbys + self.active - self.need + 1

    @property
    def min_failures(self) -> float:
        """How many failures it takes, at the least, to cause an outage."""
        if not self.gap:
            return self.failures_to_depletion
        return max(self.active - self.need + 1 - math.ceil(self.gap / self.restart_spacing), 1)

    @property
    def settling_time(self) -> float:
        """By when a cluster with unlimited standbys has forgotten that its servers began together.

        A life lasts about L/φ, where L = log(1 + φ/b), give or take 1.28/φ. So the waves of failures that
        follow a fresh start lose a factor of exp(2π² (1.28/L)²) with each generation.
        """
        if not self.has_unlimited_standbys:
            return math.inf
        growth, rate = self.growth(self.active), self.fresh_rate(self.active)
        wear = math.log1p(growth / rate)
        generations = tuning.SETTLING_GENERATIONS + tuning.WAVE_DECAY * wear**2
        waves = generations * (wear / growth + self.gap) if wear else 0.0
        if self.has_rolling_restarts:
            waves = tuning.SETTLING_ROUNDS * self.active * self.restart_spacing + (
                waves if waves < self.active * self.restart_spacing else 0.0
            )
        return waves + tuning.SETTLING_GAPS * self.gap
