"""A fleet with a shared stock of spares and a limited number of repair crews: the machine repair model.

It is a birth and death chain over the number of failed units. See Gross et al., Fundamentals of Queueing Theory,
"Finite-source queues".
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from planner import limits
from planner.errors import counted
from planner.fields.mistakes import Mistake
from planner.fields.types import Amount, Cost, PositiveTime, Probability, Time, whole
from planner.metrics import Metric, MetricValues
from planner.models.advice import Advice, KeepSpares
from planner.models.block import AnyBlock, Assumption, Child, Context, Footprint, charge
from planner.models.chains.chain import ChainBlock, Diagram
from planner.models.chains.solution import Chain, Interruptions
from planner.models.interfaces import is_memoryless
from planner.models.registry import register_model
from planner.models.repair_checks import repairs_within
from planner.models.repair_fields import SPREAD, RepairedUnits, Spread
from planner.models.timelines import HasTimeline
from planner.numerics.arrays import Array
from planner.numerics.stationary import log_weights
from planner.numerics.timelines.intervals import Intervals
from planner.numerics.timelines.pools import Fleet
from planner.numerics.timelines.runs import Runs
from planner.numerics.transitions import Transitions

#: States are dropped whose long-run chance is under this share of the likeliest down state's, or is no float.
_NEGLIGIBLE, _NO_FLOAT = math.log(1e-13), math.log(1e-300)
#: Past this share of the time in swaps, their overlap changes the outages and the downtime visibly.
MAX_SWAP_SHARE = 0.02
INDEPENDENT_FAULTS = Assumption(
    "The units of a pool fail independently. Faults that come in bursts need more spares: "
    "spareplan fit --fleet looks for them in your history.",
    decisive=True,
)


def _rates(fleet: Fleet, states: int) -> tuple[Array, Array, Array]:
    """For each number failed: the failure rates of the working and of the waiting units, and the repair rate."""
    failed = np.arange(states)
    return *fleet.failure_rates(failed), np.minimum(failed, fleet.crews or states) / fleet.repair_time


@lru_cache(maxsize=4096)
def _states_that_matter(fleet: Fleet) -> int:
    if not fleet.rate:
        return 1
    states = 256
    while True:
        states = min(4 * states, fleet.need + fleet.spares + 1)
        working, waiting, repairs = _rates(fleet, states)
        logs = log_weights(working + waiting, repairs)
        # The chances rise to one peak, and then fall.
        peak = int(logs.argmax())
        likeliest_down = logs[down] if (down := max(peak, fleet.spares + 1)) < states else -math.inf
        dropped = logs[peak:] < max(likeliest_down + _NEGLIGIBLE, logs[peak] + _NO_FLOAT)
        if dropped.any():
            return peak + int(dropped.argmax())
        if states > fleet.need + fleet.spares:
            return states


@register_model
class Pool(ChainBlock):
    """A fleet that shares a stock of spares. Failed units are repaired or ordered again, and return to the stock."""

    model = "pool"
    recovery_fields = ("repair_time", "swap_time")
    known_fields = ("crew_cost",)
    declared_metrics = (
        *ChainBlock.declared_metrics,
        Metric("stockout_chance", "Failures that find no spare", "probability", is_headline=True),
        Metric("crew_utilization", "Time that a crew works", "probability", is_headline=True),
    )
    _simulated_members: ClassVar[tuple[str, ...]] = (*HasTimeline._simulated_members, "diagram")

    need: Annotated[int, whole(1, limits.POOL_UNITS)] = Field(description="How many units must work.")
    spares: Annotated[int, whole(0, limits.POOL_UNITS)] = Field(description="How many more units there are.")
    unit: AnyBlock = Field(description="One unit, which must be exponential.")
    repair_time: PositiveTime = Field(
        description="The mean time that a repair takes, or the lead time of an order."
    )
    repair_cost: Amount = Field(0.0, description="The cost of each repair or order.")
    crews: Annotated[int, whole(1, limits.POOL_UNITS)] | None = Field(
        None, description="How many repairs can go on at once; by default there is no limit."
    )
    crew_cost: Cost = Field(
        0.0, description="The cost of each crew: an amount, or a rate such as 9000/month."
    )
    idle_ageing: Probability = Field(
        0.0, description="How fast a waiting spare fails: 0 is never, 1 as a working unit."
    )
    swap_time: Time = Field(0.0, description="How long the pool is down while a spare takes over.")
    repair_spread: Spread | None = Field(None, description=SPREAD)

    @property
    def _fleet(self) -> Fleet:
        return Fleet(
            self.need,
            self.spares,
            self.unit.constant_rate or 0.0,
            self.idle_ageing,
            self.crews,
            self.repair_time,
            self._spread,
            self.swap_time,
        )

    def conflicts(self) -> Iterator[Mistake]:
        if not is_memoryless(self.unit):
            yield (
                ("unit",),
                f"is {self.unit.model}, and a pool needs exponential units; give {{model: exponential}} the same mean "
                "life. A fleet of mixed ages fails at a nearly constant rate",
            )
        elif self.state_count() > limits.POOL_STATES:
            yield (
                ("need",),
                f"over {limits.POOL_STATES:,} units can be down at once, which is past the limit; check the units of "
                "repair_time and of the mean life, or split the pool",
            )
        if self.crew_cost and not self.crews:
            yield ("crews",), "is missing, so crew_cost would be ignored; add how many crews there are"
        yield from islice(repairs_within(self.unit, "spares"), 1)

    def _overloads(self) -> Iterator[Mistake]:
        work = self.need * self._fleet.rate * self.repair_time
        if self.crews and work >= self.crews * (1 - 1e-12):
            yield (
                ("crews",),
                f"{counted(self.crews, 'crew')} cannot keep up, as the repairs are the work of {work:.3g} crews; "
                f"give at least {math.floor(work * (1 + 1e-12)) + 1} crews, or shorten repair_time",
            )

    def children(self) -> list[Child]:
        return [Child("unit", self.unit, self.need + self.spares)]

    def footprint(self, horizon: float) -> Footprint:
        units = super().footprint(horizon)
        return replace(units, cost=units.cost + (self.crews or 0) * charge(self.crew_cost, horizon))

    def repaired_units(self) -> RepairedUnits | None:
        is_plain_chain = not self.repair_cost and self._spread is None
        return None if is_plain_chain else RepairedUnits(self.as_repair(), self.need + self.spares)

    def state_count(self) -> int:
        return _states_that_matter(self._fleet)

    @property
    def _has_interruptions(self) -> bool:
        return bool(self.swap_time and self.spares)

    def _build_chain(self) -> Chain:
        """A state is the number that have failed. Working and waiting units fail by transitions of their own."""
        if type(self).diagram is not Pool.diagram:
            return super()._build_chain()
        states = self.state_count()
        (working, waiting, repairs), lower = _rates(self._fleet, states), np.arange(states - 1)
        rates = np.concatenate([working[:-1], waiting[:-1], repairs[1:]])
        sources, targets = (
            np.concatenate([lower, lower, lower + 1]),
            np.concatenate([lower + 1, lower + 1, lower]),
        )
        is_swap = np.arange(len(rates)) < min(self.spares, states - 1)
        return Chain(
            list(map(str, range(states))),
            Transitions.of(states, sources, targets, rates),
            np.arange(states) <= self.spares,
            working + waiting,
            Interruptions(is_swap[rates > 0], self.swap_time) if self._has_interruptions else None,
        )

    def crash_rate(self, state: str) -> float:
        return float(sum(self._fleet.failure_rates(np.array(int(state)))))

    def diagram(self) -> Diagram:
        """Without the swaps, which are outages between two up states."""
        states = self.state_count()
        working, waiting, repairs = (each.tolist() for each in _rates(self._fleet, states))
        moves = [(str(j), str(j + 1), working[j] + waiting[j]) for j in range(states - 1)]
        moves += [(str(j), str(j - 1), repairs[j]) for j in range(1, states)]
        return Diagram("0", map(str, range(min(self.spares + 1, states))), moves)

    def down_intervals(self, context: Context, runs: Runs) -> Intervals:
        return self._fleet.down_intervals(runs, self.chain.first_states(runs))

    def metrics(self, context: Context, oldest: float) -> MetricValues:
        found, chances = super().metrics(context, oldest), self.chain.long_run_chances
        if chances is None:
            return found
        failed = np.array(self.chain.names, dtype=int)
        failures = chances * self._fleet.failure_rates(failed)[0]
        return found | {
            "stockout_chance": float(failures[failed >= self.spares].sum() / (failures.sum() or 1.0)),
            "crew_utilization": float(chances @ np.minimum(failed / self.crews, 1)) if self.crews else None,
        }

    def warnings(self, context: Context) -> Iterator[str]:
        share = self.need * self._fleet.rate * self.swap_time
        if self.swap_time and not self.spares:
            yield "swap_time has no effect, as there are no spares."
        elif share > MAX_SWAP_SHARE:
            yield (
                f"its swaps add up to {share:.0%} of the time, so they overlap. The computed outages and downtime "
                "count each swap by itself, and are too high; spareplan simulate counts overlapping swaps as one."
            )

    def assumed(self) -> Iterator[Assumption]:
        yield from super().assumed()
        yield INDEPENDENT_FAULTS

    def _advice(self, copies: int) -> list[Advice]:
        return [KeepSpares(self.spares, self.crews)]
