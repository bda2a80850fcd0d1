"""The weighted outages that a simulation meets, and their tally: a sparse histogram in log time."""

from typing import NamedTuple

import numpy as np

from planner.numerics.arrays import Array, Indices, safe_log
from planner.rare_events.tuning import BATCHES, BINS_PER_LOG_HOUR, MAX_UNBINNED


class Outages(NamedTuple):
    hours: Array
    weight: Array
    batch: Indices
    #: The stage of the splitting, and the run in it, that each came from.
    stage: Indices
    row: Indices


class Tally:
    """Outages by batch, in fine bins of log time."""

    def __init__(self) -> None:
        self._keys: list[Indices] = [np.zeros(0, dtype=int)]
        self._sums: list[Array] = [np.zeros((2, 0))]
        self._loose = 0

    @classmethod
    def mixed(cls, parts: list[tuple["Tally", float]]) -> "Tally":
        """A new tally with the outages of all parts, each part's weights scaled by its share."""
        whole = cls()
        for part, share in parts:
            whole._keys += part._keys
            whole._sums += [sums * [[share], [1.0]] for sums in part._sums]
        whole._merge()
        return whole

    def add(self, hours: Array, weight: Array, batch: Indices, each_counts: float = 1.0) -> None:
        bins = np.ceil(safe_log(hours) * BINS_PER_LOG_HOUR).astype(int)
        self._keys.append(bins * BATCHES + batch)
        self._sums.append(np.array([weight, np.full(len(bins), each_counts)]))
        self._loose += len(bins)
        if self._loose > MAX_UNBINNED:
            self._merge()

    def _merge(self) -> None:
        keys, place = np.unique(np.concatenate(self._keys), return_inverse=True)
        self._sums = [
            np.array([np.bincount(place, row, len(keys)) for row in np.hstack(self._sums)], dtype=float)
        ]
        self._keys, self._loose = [keys], 0

    def bins(self, marks: Array) -> tuple[Array, Array, Array]:
        """Each bin's end in log time, its weight in each batch, and its count of outages. `marks` get bins too."""
        self._keys.append(np.floor(np.log(marks) * BINS_PER_LOG_HOUR).astype(int) * BATCHES)
        self._sums.append(np.zeros((2, len(marks))))
        self._merge()
        bins, place = np.unique(self._keys[0] // BATCHES, return_inverse=True)
        weights = np.zeros((len(bins), BATCHES))
        weights[place, self._keys[0] % BATCHES] = self._sums[0][0]
        return (
            bins / BINS_PER_LOG_HOUR,
            weights,
            np.bincount(place, self._sums[0][1], len(bins)).astype(float),
        )
