"""What the models that are Markov chains share. Each gives its states and transitions, and inherits the rest.

The lifetime is the first passage to a down state. Outages and downtime are accumulated rewards (`numerics.transient`).
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from planner.errors import ModelError, quote, suggest
from planner.metrics import Metric
from planner.models.block import Block, Context
from planner.models.checks import is_outside
from planner.models.interfaces import SelfRepairing
from planner.models.timelines import HasTimeline
from planner.numerics.arrays import Array, Indices
from planner.numerics.lifetime import Lifetime
from planner.numerics.repairable.curves import OutageCurves
from planner.numerics.repairable.markov import chain_curves
from planner.numerics.stationary import leads_to, reachable, stationary
from planner.numerics.timelines.chains import chain_intervals, drawn_states
from planner.numerics.timelines.intervals import Intervals
from planner.numerics.timelines.runs import Runs
from planner.numerics.transient import Transient, first_passage, given_no_exit

# A larger chain's matrices take megabytes, so few of those are kept.
SMALL_CHAIN = 100


class Diagram(NamedTuple):
    """A chain's states by name: where it starts, in which it works, and its moves as (from, to, rate per hour)."""

    initial: str
    up: Iterable[str]
    transitions: Iterable[tuple[str, str, float]]


class LongRun(NamedTuple):
    availability: float
    unavailability: float
    outages_per_hour: float


class Chain:
    """The states that can be reached from the initial one, which is state 0."""

    def __init__(self, diagram: Diagram, crash_rate: Callable[[str], float]) -> None:
        index = {diagram.initial: 0}
        moves = [
            (index.setdefault(source, len(index)), index.setdefault(target, len(index)), rate)
            for source, target, rate in diagram.transitions
        ]
        rates = np.zeros((len(index), len(index)))
        for source, target, rate in moves:
            rates[source, target] += rate
        names, order, up = list(index), reachable(rates, [0]), set(diagram.up)
        self.names = [names[state] for state in order]
        self.unreachable = [names[state] for state in sorted(set(range(len(names))) - set(order))]
        self.rates = rates.take(order, axis=0).take(order, axis=1)
        self.up = np.array([name in up for name in self.names])
        #: The rate at which each state starts an outage.
        self.outage_rates = np.where(self.up, self.rates @ np.where(self.up, 0.0, 1.0), 0.0)
        self.crash_rates = np.array([crash_rate(name) for name in self.names])
        self.without_return = [self.names[state] for state in np.flatnonzero(~leads_to(self.rates, [0]))]
        self.totals = lru_cache(maxsize=64)(self._totals)
        self.chances_at = lru_cache(maxsize=2)(self._chances_at)
        self._from_age = lru_cache(maxsize=2)(self._transient_from_age)

    @cached_property
    def long_run(self) -> LongRun | None:
        """None unless the chain is irreducible."""
        if self.without_return:
            return None
        weights = stationary(self.rates)
        return LongRun(
            float(weights[self.up].sum()), float(weights[~self.up].sum()), float(weights @ self.outage_rates)
        )

    def _before_first_outage(self) -> Indices:
        """The states that can be reached with no outage on the way."""
        up = np.flatnonzero(self.up)
        return up[reachable(self.rates[np.ix_(up, up)], [0])]

    def lifetime(self) -> Lifetime:
        states = self._before_first_outage()
        return first_passage(self.rates[np.ix_(states, states)], self.outage_rates[states])

    def _chances_at(self, age: float) -> Array:
        """Of each state, if the chain has run for so long with no outage."""
        chances, states = np.zeros(len(self.rates)), self._before_first_outage()
        chances[states] = given_no_exit(self.rates[np.ix_(states, states)], self.outage_rates[states], age)
        return chances

    def first_states(self, runs: Runs) -> Indices:
        return (
            drawn_states(runs, self.chances_at(runs.age)) if runs.age else np.zeros(runs.rows, dtype=np.intp)
        )

    def _transient_from_age(self, age: float) -> Transient:
        start = self.chances_at(age) if age else None
        return Transient(self.rates, np.column_stack([self.outage_rates, ~self.up, self.crash_rates]), start)

    def curves(self, age: float, horizon: float, crash_cost: float) -> OutageCurves:
        exits = self.rates.sum(axis=1)
        return chain_curves(self._from_age(age), 1 / exits[exits > 0].min(initial=1.0), horizon, crash_cost)

    def _totals(self, stretches: tuple[float, ...], age: float) -> Array:
        """The expected outages, hours down and crashes.

        Each stretch begins in the initial state, but for the first: that begins `age` later, with no outage so far.
        """
        if age and len(stretches) > 1:
            return self.totals(stretches[:1], age) + self.totals(stretches[1:], 0.0)
        transient = self._from_age(age)
        lengths, repeats = np.unique(stretches, return_counts=True)
        totals: Array = repeats @ transient.at(lengths, transient.levels())[1]
        return totals


class ChainBlock(SelfRepairing, HasTimeline, Block):
    """A model that is a continuous-time Markov chain. It gives its `diagram`, and inherits the rest."""

    declared_metrics = (
        Metric("mean_up_hours", "Mean time between outages", "hours"),
        Metric("mean_down_hours", "Mean length of an outage", "hours"),
    )

    @abstractmethod
    def diagram(self) -> Diagram: ...

    def state_count(self) -> int:
        """A model with many states can give this without listing them."""
        return len({state for move in self.diagram().transitions for state in move[:2]})

    def crash_rate(self, state: str) -> float:
        """For a model whose states tell how fast its units crash."""
        return 0.0

    @property
    def chain(self) -> Chain:
        return (_small_chain if self.state_count() <= SMALL_CHAIN else _large_chain)(self)

    def effort(self) -> float:
        return 0.01 + 3e-9 * self.state_count() ** 3

    def solve(self, context: Context) -> Lifetime:
        return self.chain.lifetime()

    def expected_outages(self, context: Context, stretches: Array, age: float) -> float:
        return float(self.chain.totals(tuple(stretches), age)[0])

    def downtime(self, context: Context, stretches: Array, age: float) -> float:
        return float(self.chain.totals(tuple(stretches), age)[1])

    def crashes_and_cost(self, context: Context, stretches: Array, age: float) -> tuple[float, float]:
        crashes = float(self.chain.totals(tuple(stretches), age)[2])
        return crashes, crashes and crashes * self.repair_cost

    @property
    def comes_back(self) -> bool:
        return True

    def solve_curves(self, context: Context, age: float) -> OutageCurves:
        chain = self.chain
        return chain.curves(age, context.horizon, self.repair_cost if chain.crash_rates.any() else 0.0)

    def down_intervals(self, context: Context, runs: Runs) -> Intervals:
        chain = self.chain
        return chain_intervals(runs, chain.rates, chain.up, chain.first_states(runs), chain.crash_rates)

    @property
    def long_run_unavailability(self) -> float | None:
        return long_run.unavailability if (long_run := self.chain.long_run) else None

    def metrics(self, context: Context, oldest: float) -> dict[str, float | None]:
        long_run = self.chain.long_run
        if long_run is None or not long_run.outages_per_hour:
            return {metric.name: None for metric in self.declared_metrics}
        up, down, frequency = long_run
        return {"mean_up_hours": up / frequency, "mean_down_hours": down / frequency}

    def warnings(self, context: Context) -> Iterator[str]:
        if states := self.chain.without_return:
            yield (
                f"there is no way back from {listed(states)}, so the chain has no single long run: its "
                "unavailability is the mean over the horizon, and it has no mean up or down time."
            )


def listed(states: list[str]) -> str:
    return ", ".join(states[:8]) + (f" and {len(states) - 8} more states" if len(states) > 8 else "")


def _chain(block: ChainBlock) -> Chain:
    initial, up, transitions = block.diagram()
    diagram = Diagram(initial, list(up), list(transitions))
    if is_outside(type(block)) and (fault := _fault(diagram)):
        raise ModelError(f"in the diagram of the model {block.model}, {fault}")
    return Chain(diagram, block.crash_rate)


def _fault(diagram: Diagram) -> str | None:
    states = {diagram.initial, *(state for move in diagram.transitions for state in move[:2])}
    for source, target, rate in diagram.transitions:
        if source == target or not 0 <= rate < math.inf:
            return f"{source} -> {target} at {rate} is no move; give two states and a rate of 0 or more"
    if unknown := [state for state in diagram.up if state not in states]:
        return f"the up state {quote(unknown[0])} is in no transition; {suggest(unknown[0], states)}"
    return None if diagram.initial in diagram.up else f"the initial state {quote(diagram.initial)} is not up"


_small_chain, _large_chain = lru_cache(maxsize=1024)(_chain), lru_cache(maxsize=4)(_chain)
