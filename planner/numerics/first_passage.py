"""A Markov chain until it takes an exit: when that comes, and where the chain is while it has not."""

import math
from collections import deque
from itertools import takewhile

import numpy as np

from planner.numerics.arrays import Array, cumulative_hazard_from, safe_log
from planner.numerics.lifetime import ConstantRate, Lifetime, Tabulated, tabulate
from planner.numerics.stationary import mean_time_to_leave
from planner.numerics.transient import transient_of
from planner.numerics.transitions import Transitions


def given_no_exit(chain: Transitions, leaving: Array, hours: float) -> Array:
    """The distribution over the states after `hours` from state 0, given that no exit was taken.

    Where that is too unlikely to compute, it is the distribution at an earlier time that is all but as unlikely.
    """
    transient = transient_of(chain.with_absorbing(leaving), np.zeros((chain.size + 1, 0)))
    # Survival is at least that of a chain which always leaves at the highest rate.
    surely = -math.log(transient.floor) / max(leaving.max(), 1e-300)
    likely = takewhile(
        lambda each: each[:-1].sum() >= transient.floor / 2, transient.chances_up_to(hours, surely)
    )
    latest: Array = deque(likely, maxlen=1)[0][:-1]
    return latest / float(latest.sum())


def first_passage(chain: Transitions, leaving: Array) -> Lifetime:
    """The time from state 0 until an exit, which each state takes at its rate in `leaving`."""
    at_risk = chain.leads_to(np.flatnonzero(leaving).tolist())
    if not at_risk[0]:
        return ConstantRate(0.0)
    inner, escaping = (
        chain.among(np.flatnonzero(at_risk)),
        chain.where(~at_risk[chain.targets]).exits[at_risk],
    )
    passage = _Passage(inner, leaving[at_risk], escaping)
    # The table replaces the matrices, which can take hundreds of megabytes.
    life = tabulate(lambda x: safe_log(passage.in_log_time(x)), passage, 10 * passage.transient.accuracy)
    if isinstance(life, Tabulated):
        life.mean = (
            math.inf
            if escaping.any()
            else mean_time_to_leave(inner, leaving[at_risk], np.eye(1, inner.size)[0])
        )
    return life


class _Passage(Lifetime):
    """Two states are added: one for having left, and one for all states from which there is no way out."""

    def __init__(self, chain: Transitions, leaving: Array, escaping: Array) -> None:
        size = chain.size
        has_left = np.arange(size + 2) == size
        self.transient = transient_of(
            chain.with_absorbing(leaving, escaping), np.column_stack([has_left, ~has_left]).astype(float)
        )
        previous, accuracy = np.zeros(size), self.transient.accuracy
        # Once the states have mixed, their mass drains at one constant rate, and no later times are needed.
        for milestone in self.transient.milestones():
            self.settled_at, self.settled = milestone
            mass = self.settled[:size].sum()
            shape = self.settled[:size] / max(mass, 1e-300)
            self.drains = float(shape @ leaving), float(shape @ escaping)
            if mass < 1e-45 or self.settled_at > 1e250:
                break
            if np.allclose(shape, previous, rtol=accuracy, atol=1e-130):
                drain = sum(self.drains)
                if (
                    drain < 1e-125
                    or abs(drain * mean_time_to_leave(chain, leaving + escaping, shape) - 1) < accuracy
                ):
                    break
            previous = shape

    def cumulative_hazard(self, hours: Array) -> Array:
        early = hours < self.settled_at
        mass, drain = self.settled[:-2].sum(), max(sum(self.drains), 1e-300)
        # An exit can be too rare for floats. Nothing drains then, however long the time.
        exponent = -sum(self.drains) * np.clip(hours - self.settled_at, 0, 700 / drain)
        drained = -mass * np.expm1(exponent)
        failure = self.settled[-2] + drained * (self.drains[0] / drain)
        survival = self.settled[-1] + drained * (self.drains[1] / drain) + mass * np.exp(exponent)
        failure[early], survival[early] = self.transient.rates_at(hours[early]).T
        return cumulative_hazard_from(failure, survival)
