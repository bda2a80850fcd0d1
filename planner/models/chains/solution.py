"""A Markov chain with its up states, and all that follows from it.

The lifetime is the first passage to an outage. Outages and downtime are accumulated rewards (`numerics.transient`).
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from planner.numerics.arrays import Array, Indices, Mask
from planner.numerics.first_passage import first_passage, given_no_exit
from planner.numerics.lifetime import Lifetime
from planner.numerics.repairable.curves import OutageCurves
from planner.numerics.repairable.markov import chain_curves
from planner.numerics.stationary import stationary
from planner.numerics.timelines.chains import drawn_states
from planner.numerics.timelines.runs import Runs
from planner.numerics.transient import Transient, transient_of
from planner.numerics.transitions import Transitions


class LongRun(NamedTuple):
    availability: float
    unavailability: float
    outages_per_hour: float


class Interruptions(NamedTuple):
    """Transitions between up states that are outages all the same. Their overlap with other outages is neglected."""

    which: Mask
    hours: float


class Chain:
    """Every state can be reached from the initial one, which is state 0."""

    def __init__(
        self,
        names: Sequence[str],
        transitions: Transitions,
        up: Mask,
        crash_rates: Array,
        interruptions: Interruptions | None = None,
        unreachable: Sequence[str] = (),
    ) -> None:
        self.names, self.unreachable = list(names), list(unreachable)
        self.transitions, self.up, self.crash_rates = transitions, up, crash_rates
        self._is_outage = up[transitions.sources] & ~up[transitions.targets]
        #: The share of the time in each state for which the block is down.
        self._down = np.where(up, 0.0, 1.0)
        if interruptions:
            self._is_outage |= interruptions.which
            self._down = np.minimum(
                self._down + interruptions.hours * transitions.where(interruptions.which).exits, 1
            )
        #: The rate at which each state starts an outage.
        self.outage_rates = transitions.where(self._is_outage).exits
        self.without_return = [self.names[state] for state in np.flatnonzero(~transitions.leads_to([0]))]
        self.totals = lru_cache(maxsize=64)(self._totals)
        self.chances_at = lru_cache(maxsize=2)(self._chances_at)
        self._from_age = lru_cache(maxsize=2)(self._transient_from_age)

    @cached_property
    def rates(self) -> Array:
        return self.transitions.matrix()

    @cached_property
    def long_run_chances(self) -> Array | None:
        """None unless the chain is irreducible."""
        return None if self.without_return else stationary(self.transitions)

    @property
    def long_run(self) -> LongRun | None:
        if (chances := self.long_run_chances) is None:
            return None
        return LongRun(*(float(chances @ each) for each in (1 - self._down, self._down, self.outage_rates)))

    def _before_first_outage(self) -> tuple[Indices, Transitions]:
        """The states that can be reached with no outage on the way, and the chain among them."""
        harmless = self.transitions.where(~self._is_outage)
        states = harmless.reachable([0])
        return states, harmless.among(states)

    def lifetime(self) -> Lifetime:
        states, chain = self._before_first_outage()
        return first_passage(chain, self.outage_rates[states])

    def _chances_at(self, age: float) -> Array:
        """Of each state, if the chain has run for so long with no outage."""
        chances, (states, chain) = np.zeros(len(self.names)), self._before_first_outage()
        chances[states] = given_no_exit(chain, self.outage_rates[states], age)
        return chances

    def first_states(self, runs: Runs) -> Indices:
        return (
            drawn_states(runs, self.chances_at(runs.age)) if runs.age else np.zeros(runs.rows, dtype=np.intp)
        )

    def _transient_from_age(self, age: float) -> Transient:
        rewards = np.column_stack([self.outage_rates, self._down, self.crash_rates])
        return transient_of(
            self.transitions, rewards, self.chances_at(age) if age else None, self.long_run_chances
        )

    def curves(self, age: float, horizon: float, crash_cost: float) -> OutageCurves:
        exits = self.transitions.exits
        return chain_curves(self._from_age(age), 1 / exits[exits > 0].min(initial=1.0), horizon, crash_cost)

    def _totals(self, stretches: tuple[float, ...], age: float) -> Array:
        """The expected outages, hours down and crashes.

        Each stretch begins in the initial state, but for the first: that begins `age` later, with no outage so far.
        """
        if age and len(stretches) > 1:
            return self.totals(stretches[:1], age) + self.totals(stretches[1:], 0.0)
        lengths, repeats = np.unique(stretches, return_counts=True)
        totals: Array = repeats @ self._from_age(age).rewards_at(lengths)[1]
        return totals
