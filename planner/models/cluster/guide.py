"""What a small simulation teaches a larger one: where the outages that matter came from.

Each outage is scored by its share of F at its time, and the score is passed back along its ancestors. The next
simulation spends its runs, failure by failure, on the kinds of state that earned the most. That changes its
variance only: the weights undo any such choice.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from planner.numerics.arrays import Array, Indices, Mask

TIME_BINS = 32
MOST_RECORDED = 4_000_000


@dataclass(frozen=True)
class Lesson:
    """For the runs that go into one failure. A cell is a number of working servers and a bin of time."""

    edges: Array
    #: The share of the runs that each cell deserves.
    shares: Array
    #: By the number working, how much of the score came through each of the three laws of the draw.
    laws: Array

    def chances(self, working: Indices, hours: Array, weight: Array) -> Array:
        cell = _cells(self.edges, working, hours)
        chances: Array = weight * (
            self.shares / np.maximum(np.bincount(cell, weight, len(self.shares)), 1e-300)
        ).take(cell)
        return chances


def _cells(edges: Array, working: Indices, hours: Array) -> Indices:
    return working * TIME_BINS + edges.searchsorted(hours)


@dataclass
class _Step:
    parents: Indices
    edges: Array
    cells: Indices
    #: For each run, the chance that its draw came from each law.
    laws: Array
    down: Mask
    hours: Array
    weight: Array


class Lineage:
    def __init__(self, servers: int) -> None:
        self.classes = servers + 1
        self.steps: list[_Step] = []
        self.room = MOST_RECORDED
        self._before: tuple[Indices, Array, Indices] | None = None

    def before(self, parents: Indices, working: Indices, hours: Array) -> None:
        self.room -= len(parents)
        if self.room >= 0:
            sample = np.sort(hours[:: 1 + len(hours) // 2000])
            edges = sample[np.arange(1, TIME_BINS) * len(sample) // TIME_BINS]
            self._before = parents, edges, _cells(edges, working, hours)

    def after(self, laws: Array, down: Mask, hours: Array, weight: Array) -> None:
        if self._before and self.room >= 0:
            self.steps.append(_Step(*self._before, laws, down, hours[down], weight[down]))

    def lessons(self, worth: Callable[[Array], Array]) -> list[Lesson]:
        """`worth` gives the score of an outage of weight 1 at each time."""
        lessons, later = [], None
        # All that a run led to, and what it led to soon. The first alone would starve short routes to an outage.
        scores = np.zeros((2, 0))
        for step in reversed(self.steps):
            size = len(step.cells)
            passed = (
                [np.bincount(later.parents, row, size) for row in scores] if later else np.zeros((2, size))
            )
            scores = np.array(passed) * [[1.0], [0.5]]
            scores[:, step.down] += step.weight * worth(step.hours)
            score = (scores / np.maximum(scores.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
            shares = np.bincount(step.cells, score, self.classes * TIME_BINS).reshape(self.classes, -1) ** 0.7
            padded = np.pad(shares, ((0, 0), (1, 1)))
            laws = (
                np.array(
                    [np.bincount(step.cells // TIME_BINS, score * law, self.classes) for law in step.laws]
                )
                + 1e-9
            )
            lessons.append(
                Lesson(
                    step.edges,
                    (shares + 0.4 * (padded[:, :-2] + padded[:, 2:])).ravel(),
                    laws / laws.sum(axis=0),
                )
            )
            later = step
        return lessons[::-1]
