"""The transitions of a continuous-time Markov chain, as lists. A large chain then takes little memory."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner.numerics.arrays import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class Transitions:
    """The states are numbered from 0. Transitions between the same two states add up."""

    size: int
    sources: Indices
    targets: Indices
    rates: Array

    @classmethod
    def of(cls, size: int, sources: Indices, targets: Indices, rates: Array) -> "Transitions":
        return cls(size, sources, targets, rates).where(rates > 0)

    def where(self, kept: Mask) -> "Transitions":
        return Transitions(self.size, self.sources[kept], self.targets[kept], self.rates[kept])

    def among(self, states: Indices) -> "Transitions":
        """The chain on these states alone, numbered in this order."""
        numbers = np.full(self.size, -1)
        numbers[states] = np.arange(len(states))
        sources, targets = numbers[self.sources], numbers[self.targets]
        return Transitions(len(states), sources, targets, self.rates).where((sources >= 0) & (targets >= 0))

    def with_absorbing(self, *entering: Array) -> "Transitions":
        """With one more state for each array, which has the rate at which every state moves there."""
        states, added = np.arange(self.size), len(entering)
        return Transitions.of(
            self.size + added,
            np.append(self.sources, np.tile(states, added)),
            np.append(self.targets, (self.size + np.arange(added)).repeat(self.size)),
            np.concatenate([self.rates, *entering]),
        )

    @cached_property
    def exits(self) -> Array:
        """The rate at which each state is left."""
        return np.bincount(self.sources, self.rates, self.size).astype(float)

    def matrix(self) -> Array:
        """The rates from each row's state to each column's, with a zero diagonal."""
        cells = np.bincount(self.sources * self.size + self.targets, self.rates, self.size**2)
        return cells.astype(float, copy=False).reshape(self.size, self.size)

    def births_and_deaths(self) -> tuple[Array, Array] | None:
        """Each state's rates to the next state and to the one before, if there are no other transitions."""
        steps = self.targets - self.sources
        return (
            (self.where(steps > 0).exits, self.where(steps < 0).exits) if (np.abs(steps) == 1).all() else None
        )

    def reachable(self, sources: Iterable[int]) -> Indices:
        """The states that can be reached from `sources`, nearest first. That order keeps the matrix banded."""
        by_source = np.lexsort((self.targets, self.sources))
        targets = self.targets[by_source].tolist()
        bounds = self.sources[by_source].searchsorted(np.arange(self.size + 1)).tolist()
        order = list(sources)
        seen = set(order)
        for state in order:
            for target in targets[bounds[state] : bounds[state + 1]]:
                if target not in seen:
                    seen.add(target)
                    order.append(target)
        return np.array(order, dtype=np.intp)

    def leads_to(self, targets: Iterable[int]) -> Mask:
        """Which states have a path to one of `targets`."""
        found = np.zeros(self.size, dtype=bool)
        found[Transitions(self.size, self.targets, self.sources, self.rates).reachable(targets)] = True
        return found
