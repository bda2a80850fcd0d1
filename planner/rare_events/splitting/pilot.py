"""What a pilot run tells a larger one: where the outages that matter came from.

Each outage's score is passed back along its ancestors. The next simulation spends its runs, stage by stage, on the
kinds of state that scored the most. The weights make up for any such choice.
"""

from dataclasses import dataclass

import numpy as np

from planner.numerics.arrays import Array, Indices
from planner.rare_events import tuning
from planner.rare_events.precision import PrecisionTarget
from planner.rare_events.tally import Outages


@dataclass(frozen=True)
class StageGuide:
    """For the runs that go into one stage. Each row of the tables is for one importance function."""

    edges: Array
    #: The share of the runs that each cell between two edges deserves.
    shares: Array
    #: The shares of the score that came through near-nominal, early and late draws, and through uniform picks.
    responsibilities: Array

    def chances(self, importance: Array, weight: Array) -> Array:
        """In proportion to the copies that each run deserves."""
        chances = np.zeros(len(weight))
        for cells, shares in zip(_cells(self.edges, importance), self.shares, strict=True):
            chances += (shares / np.maximum(np.bincount(cells, weight, tuning.PILOT_CELLS), 1e-300)).take(
                cells
            )
        return chances * weight


def _cells(edges: Array, importance: Array) -> Indices:
    return np.array(
        [each.searchsorted(values) for each, values in zip(edges, importance, strict=True)], np.int8
    )


@dataclass(frozen=True)
class _Stage:
    parents: Indices
    edges: Array
    cells: Indices
    #: For each run, the chance that its draws came from each proposal.
    responsibilities: Array

    def guide(self, score: Array) -> StageGuide:
        sums = np.array([np.bincount(cells, score, tuning.PILOT_CELLS) for cells in self.cells])
        shares = sums**tuning.PILOT_POWER
        padded, responsibilities = np.pad(shares, ((0, 0), (1, 1))), self.responsibilities @ score + 1e-9
        smoothed = shares + tuning.PILOT_SMOOTHING * (padded[:, :-2] + padded[:, 2:])
        return StageGuide(self.edges, smoothed, responsibilities / responsibilities[:3].sum())


class Genealogy:
    """Each run's parent in the stage before, and the outages that each run met."""

    def __init__(self) -> None:
        self._stages: list[_Stage] = []
        self._outages: list[Outages] = []
        self._capacity = tuning.MAX_RECORDED

    def add_stage(self, parents: Indices, importance: Array, responsibilities: Array) -> None:
        self._capacity -= len(parents)
        if self._capacity >= 0:
            # The cells' edges are quantiles, for which a sample of the runs will do.
            sample = np.sort(importance[:, :: 1 + len(parents) // tuning.QUANTILE_SAMPLE])
            edges = sample[:, np.arange(1, tuning.PILOT_CELLS) * sample.shape[1] // tuning.PILOT_CELLS]
            self._stages.append(
                _Stage(parents, edges, _cells(edges, importance), responsibilities.astype(np.float32))
            )

    def add_outages(self, outages: Outages) -> None:
        if len(outages.stage) and outages.stage.min() <= len(self._stages):
            self._outages.append(outages)

    def guides(self, target: PrecisionTarget) -> list[StageGuide]:
        if not self._outages:
            return []
        outages = Outages(*map(np.concatenate, zip(*self._outages, strict=True)))
        earned, order = outages.weight * target.value(outages.hours), outages.stage.argsort(kind="stable")
        starts = outages.stage[order].searchsorted(np.arange(len(self._stages) + 1))
        guides, later = [], None
        # Two scores: all that a run led to, and what it led to soon. The first alone would starve short routes.
        scores, discounts = np.zeros((2, 0)), np.array([[1.0], [tuning.PILOT_DISCOUNT]])
        for index, stage in reversed(list(enumerate(self._stages))):
            size, own = len(stage.parents), order[starts[index] : starts[index + 1]]
            passed = (
                [np.bincount(later.parents, row, size) for row in scores] if later else np.zeros((2, size))
            )
            scores = np.array(passed) * discounts + np.bincount(outages.row[own], earned[own], size)
            guides.append(
                stage.guide((scores / np.maximum(scores.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0))
            )
            later = stage
        return guides[::-1]
