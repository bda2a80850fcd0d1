"""The batches of a rollout: which replicas are away when."""

import math
from typing import NamedTuple

import numpy as np

from planner.numerics.arrays import Array, Indices


class Batches(NamedTuple):
    """Batch k is away from k × `takes` to (k + 1) × `takes` after the rollout begins, and comes back fresh."""

    replicas: int
    #: 0 is a surge. It takes nothing away, and all replicas are fresh after `takes`.
    size: int
    takes: float

    @property
    def members(self) -> list[range]:
        """The replicas of each batch, counted from 0."""
        size = self.size or self.replicas
        return [range(first, min(first + size, self.replicas)) for first in range(0, self.replicas, size)]

    @property
    def length(self) -> float:
        return self.takes * math.ceil(self.replicas / (self.size or self.replicas))

    def absence_of(self, replicas: Indices) -> tuple[Array, Array]:
        """When each of these replicas leaves and when it is back, in hours after the rollout begins."""
        if not self.size:
            return np.full(len(replicas), self.takes), np.full(len(replicas), self.takes)
        batch = (replicas // self.size).astype(float)
        return batch * self.takes, (batch + 1) * self.takes
