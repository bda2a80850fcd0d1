"""A Markov chain's behaviour over time, for rates of any stiffness.

Uniformisation gives the transition matrix over one short step as a sum of positive terms, and squaring gives it
over longer ones. Nothing is ever subtracted, so small probabilities keep their digits. Squaring takes a time that grows
with the cube of the states, so a large chain is followed by `implicit_steps` instead, where that suits it.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np

from planner import limits
from planner.errors import LimitError
from planner.numerics.arrays import Array
from planner.numerics.implicit_steps import (
    HISTORY,
    LEAST,
    Step,
    UnsuitableError,
    lagrange_weights,
    steps_after,
)
from planner.numerics.transitions import Transitions

# A step holds one jump on average, so this many have a chance of 1e-61.
JUMPS = 48
# Keeping only every second square takes half of the memory.
BASE = 4
# Arithmetic on subnormal numbers is a hundred times slower.
FLUSH = 1e-150
SPARSE_FROM = 80
#: With more states, implicit steps are faster than squaring.
STEPPED_FROM = 500

#: The transition matrix over BASE^level steps, and the rewards that each state expects over that time.
Level = tuple[Array, Array]


class Transient:
    """A chain that earns `rewards[state]` (one column for each kind) per hour.

    It starts in state 0, or else in the distribution `start`.
    """

    #: The relative error of its chances, and the least chance for which that holds.
    accuracy, floor = 1e-11, 1e-120

    def __init__(self, chain: Transitions, rewards: Array, start: Array | None = None) -> None:
        self.chain, self.rewards = chain, rewards
        self.pace = 2 * float(chain.exits.max()) or 1.0
        self.jump: Any
        if chain.size > SPARSE_FROM and len(chain.rates) < chain.size**2 / 20:
            from scipy.sparse import csr_array, diags_array

            moves = csr_array(
                (chain.rates / self.pace, (chain.sources, chain.targets)), shape=(chain.size,) * 2
            )
            self.jump = moves + diags_array(1 - chain.exits / self.pace)
        else:
            self.jump = chain.matrix() / self.pace + np.diag(1 - chain.exits / self.pace)
        after, backward = [np.eye(1, chain.size)[0] if start is None else start], self.jump.T
        for _ in range(JUMPS):
            after.append(backward @ after[-1])
        self._after_jumps = np.array(after)
        #: They can take hundreds of megabytes, so only `milestones` keeps them.
        self._kept: list[Level] = []

    def rewards_at(self, hours: Array) -> tuple[Array, Array]:
        """For each time, the expected rewards per hour, and those earned so far."""
        states, earned = self._at(hours, with_earned=True)
        return states @ self.rewards, earned

    def rates_at(self, hours: Array) -> Array:
        """Only the expected rewards per hour, which takes less time."""
        return self._at(hours)[0] @ self.rewards

    def chances_up_to(self, hours: float, shortest: float) -> Iterator[Array]:
        """The distributions at rising times, from `shortest` or earlier up to `hours`."""
        halvings = math.ceil(math.log2(hours / shortest)) if hours > shortest else 0
        return iter(self._at(hours / 2.0 ** np.arange(halvings, -1, -1))[0])

    def milestones(self) -> Iterator[tuple[float, Array]]:
        """Times that grow by a factor, for ever, each with the distribution then."""
        for number, level in enumerate(self._levels()):
            self._kept.append(level)
            yield BASE**number / self.pace, self._after_jumps[0] @ level[0]

    def _levels(self) -> Iterator[Level]:
        if (size := self.chain.size) > limits.STATES + 2:
            raise LimitError(
                f"A chain of {size:,} states has rates that are too far apart to solve; use fewer units."
            )
        more_than = _poisson(np.ones(1))[0, :0:-1].cumsum()[::-1]
        matrix, earned = np.eye(size), np.zeros_like(self.rewards)
        for jumps in range(JUMPS, 0, -1):
            matrix = self.jump @ matrix
            matrix /= jumps
            matrix.flat[:: size + 1] += 1
            earned = self.jump @ earned + more_than[jumps - 1] * self.rewards / self.pace
        for squarings in count():
            matrix[matrix < FLUSH] = 0
            # Rows that sum to 1 keep rounding errors from doubling with each square.
            matrix /= matrix.sum(axis=1, keepdims=True)
            if squarings % 2 == 0:
                yield matrix, earned
            matrix, earned = matrix @ matrix, earned + matrix @ earned

    def _within_a_step(self, shares: Array) -> tuple[Array, Array]:
        """The distribution and the rewards earned, after these shares of 1 / `pace`."""
        chances = _poisson(shares)
        earned = chances[:, 1:] @ (self._after_jumps[:-1] @ self.rewards).cumsum(axis=0) / self.pace
        return chances @ self._after_jumps, earned

    def _at(self, hours: Array, with_earned: bool = False) -> tuple[Array, Array]:
        steps, rest = np.divmod(hours * self.pace, 1)
        states, earned = self._within_a_step(rest)
        is_kept = steps.max(initial=0) < float(BASE) ** len(self._kept)
        remaining: Iterator[Level] = iter(self._kept) if is_kept else self._levels()
        while steps.any():
            matrix, rewards = next(remaining)
            steps, digits = np.divmod(steps, BASE)
            for repeat in range(int(digits.max())):
                rows = np.flatnonzero(digits > repeat)
                moving = states.take(rows, axis=0)
                moving[moving < FLUSH] = 0
                if with_earned:
                    earned[rows] += moving @ rewards
                states[rows] = moving @ matrix
        return states, earned


def _poisson(means: Array) -> Array:
    ratios = np.column_stack([np.exp(-means), means[:, None] / np.arange(1, JUMPS + 1)])
    return ratios.cumprod(axis=1)


class SteppedTransient(Transient):
    """It keeps the rewards at each implicit step, and interpolates them. If the steps fail, it squares after all."""

    accuracy, floor = 1e-7, 1e-30

    def __init__(
        self, chain: Transitions, rewards: Array, start: Array | None, long_run: Array | None
    ) -> None:
        super().__init__(chain, rewards, start)
        shares = 1 - np.arange(HISTORY)[::-1] / 32
        states, earned = self._within_a_step(shares)
        self._first = [Step(share / self.pace, own, own) for share, own in zip(shares, states, strict=True)]
        self._times = [step.hours for step in self._first]
        self._rates, self._earned = list(states @ rewards), list(earned)
        self._long_run, self._has_failed = long_run, False
        self._steps = self._recorded()

    def _recorded(self) -> Iterator[Step]:
        """It ends when the chain has reached its long run, or when the steps fail."""
        try:
            for step in steps_after(self.chain, self._first):
                self._times.append(step.hours)
                self._rates.append(step.chances @ self.rewards)
                self._earned.append(self._earned[-1] + step.spent @ self.rewards)
                yield step
                if self._long_run is not None and np.allclose(step.chances, self._long_run, 1e-8, 1e-60):
                    self._rates[-1] = self._long_run @ self.rewards
                    return
        except UnsuitableError:
            self._has_failed = True

    def rewards_at(self, hours: Array) -> tuple[Array, Array]:
        latest = hours.max(initial=0.0)
        # A few steps more put the latest time in the middle of its nodes.
        while self._times[-4] < latest and next(self._steps, None):
            pass
        if latest > self._times[-1] and self._has_failed:
            return super().rewards_at(hours)
        early, late = hours <= 1 / self.pace, hours > self._times[-1]
        inside = np.clip(hours, 1 / self.pace, self._times[-1])
        rates, earned = (_interpolated(self._times, values, inside) for values in (self._rates, self._earned))
        states, earned[early] = self._within_a_step(hours[early] * self.pace)
        rates[early], rates[late] = states @ self.rewards, self._rates[-1]
        earned[late] += np.outer(hours[late] - self._times[-1], self._rates[-1])
        return rates, earned

    def rates_at(self, hours: Array) -> Array:
        return self.rewards_at(hours)[0]

    def chances_up_to(self, hours: float, shortest: float) -> Iterator[Array]:
        with suppress(UnsuitableError):
            if hours > 1 / self.pace:
                yield self._first[-1].chances
                yield from (step.chances for step in steps_after(self.chain, self._first, hours))
                return
        yield from super().chances_up_to(hours, shortest)

    def milestones(self) -> Iterator[tuple[float, Array]]:
        last = 0.0
        for step in self._steps:
            if step.hours >= 1.5 * last:
                yield (last := step.hours), np.where(step.chances < FLUSH, 0.0, step.chances)
        yield from (each for each in super().milestones() if each[0] > last)


def _interpolated(times: list[float], values: Iterable[Array], hours: Array) -> Array:
    """By a polynomial through the nearest steps, in the logarithms of both. Values that are all but 0 may be noise."""
    nodes, points, logs = np.log(times), np.log(hours), np.log(np.maximum(list(values), LEAST))
    size, after = min(HISTORY + 1, len(nodes)), np.clip(nodes.searchsorted(points), 1, len(nodes) - 1)
    near = np.clip(after - size // 2, 0, len(nodes) - size)[:, None] + np.arange(size)
    found = np.einsum("pn,pnr->pr", lagrange_weights(nodes[near], points), logs[near])
    low, high = np.sort([logs[after - 1], logs[after]], axis=0)
    result = np.exp(np.clip(found, low - 1, high + 1))
    return np.where(result < FLUSH, 0.0, result)


def transient_of(
    chain: Transitions, rewards: Array, start: Array | None = None, long_run: Array | None = None
) -> Transient:
    """By the method that suits its size. The stationary distribution `long_run` saves steps, if it is known."""
    if chain.size > STEPPED_FROM:
        return SteppedTransient(chain, rewards, start, long_run)
    return Transient(chain, rewards, start)
