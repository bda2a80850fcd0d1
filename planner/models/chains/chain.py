"""What the models that are Markov chains share. Each gives its states and transitions, and inherits the rest."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from planner.errors import ModelError, quote, suggest
from planner.metrics import Metric
from planner.models.block import Block, Context
from planner.models.chains.solution import Chain
from planner.models.checks import is_outside
from planner.models.interfaces import SelfRepairing
from planner.models.timelines import HasTimeline
from planner.numerics.arrays import Array
from planner.numerics.lifetime import Lifetime
from planner.numerics.repairable.curves import OutageCurves
from planner.numerics.timelines.chains import chain_intervals
from planner.numerics.timelines.intervals import Intervals
from planner.numerics.timelines.runs import Runs
from planner.numerics.transient import STEPPED_FROM
from planner.numerics.transitions import Transitions

# A larger chain's matrices take megabytes, so few of those are kept.
SMALL_CHAIN = 100


class Diagram(NamedTuple):
    """A chain's states by name: where it starts, in which it works, and its moves as (from, to, rate per hour)."""

    initial: str
    up: Iterable[str]
    transitions: Iterable[tuple[str, str, float]]


class ChainBlock(SelfRepairing, HasTimeline, Block):
    """A model that is a continuous-time Markov chain. It gives its `diagram`, and inherits the rest."""

    declared_metrics: ClassVar[tuple[Metric, ...]] = (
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

    def _build_chain(self) -> Chain:
        initial, up, moves = self.diagram()
        diagram = Diagram(initial, list(up), list(moves))
        if is_outside(type(self)) and (fault := _fault(diagram)):
            raise ModelError(f"in the diagram of the model {self.model}, {fault}")
        return _chain_of(diagram, self.crash_rate)

    def effort(self) -> float:
        states = self.state_count()
        return 0.01 + 3e-9 * min(states, STEPPED_FROM) ** 3 + 3e-4 * max(states - STEPPED_FROM, 0)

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
    return block._build_chain()


def _chain_of(diagram: Diagram, crash_rate: Callable[[str], float]) -> Chain:
    index = {diagram.initial: 0}
    moves = [
        (index.setdefault(source, len(index)), index.setdefault(target, len(index)), rate)
        for source, target, rate in diagram.transitions
    ]
    sources, targets, rates = np.array(moves, dtype=float).reshape(-1, 3).T
    whole = Transitions.of(len(index), sources.astype(np.intp), targets.astype(np.intp), rates)
    known, order, up = list(index), whole.reachable([0]), set(diagram.up)
    names = [known[state] for state in order]
    return Chain(
        names,
        whole.among(order),
        np.array([name in up for name in names]),
        np.array([crash_rate(name) for name in names]),
        unreachable=[known[state] for state in np.setdiff1d(np.arange(len(known)), order)],
    )


def _fault(diagram: Diagram) -> str | None:
    states = {diagram.initial, *(state for move in diagram.transitions for state in move[:2])}
    for source, target, rate in diagram.transitions:
        if source == target or not 0 <= rate < math.inf:
            return f"{source} -> {target} at {rate} is not a valid transition; give two states and a rate of 0 or more"
    if unknown := [state for state in diagram.up if state not in states]:
        return f"the up state {quote(unknown[0])} is in no transition; {suggest(unknown[0], states)}"
    return None if diagram.initial in diagram.up else f"the initial state {quote(diagram.initial)} is not up"


_small_chain, _large_chain = lru_cache(maxsize=1024)(_chain), lru_cache(maxsize=4)(_chain)
