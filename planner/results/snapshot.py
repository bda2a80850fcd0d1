"""A design snapshot: what is kept of a job's best design, so that its curves can be read without solving it again."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from planner.numerics.arrays import LOG_RANGE, safe_log
from planner.numerics.lifetime import Lifetime, Tabulated
from planner.numerics.piecewise import Piecewise
from planner.search.scheduling import evaluation_of
from planner.study.space import Space
from planner.study.variables import DesignVector, Element

POINTS = 400


@dataclass(frozen=True)
class DesignSnapshot:
    vector: list[Element]
    #: For each tier on the reliability curve: log hours, and the log of the cumulative hazard at each.
    cumulative_hazards: dict[str, list[list[float]]]

    @classmethod
    def of(cls, space: Space, vector: DesignVector) -> "DesignSnapshot":
        evaluation, cumulative_hazards = evaluation_of(space, vector), {}
        for name in evaluation.schedule.curve.names:
            outcome = evaluation.tiers[name]
            # Densest over the ages that the plan reaches, and on to those of a tier that is long overdue.
            oldest = math.log(outcome.ages.max())
            x = oldest + np.sinh(np.linspace(-4.2, 3.6, POINTS)) / 3
            cumulative_hazards[name] = [
                x.tolist(),
                np.minimum(safe_log(outcome.life.in_log_time(x)), LOG_RANGE).tolist(),
            ]
        return cls(list(vector), cumulative_hazards)

    @classmethod
    def from_stored(cls, document: dict[str, Any]) -> "DesignSnapshot":
        return cls(document["genes"], document["hazards"])

    def stored(self) -> dict[str, Any]:
        """As JSON, under the keys that released databases have."""
        return {"genes": self.vector, "hazards": self.cumulative_hazards}

    @cached_property
    def lives(self) -> dict[str, Lifetime]:
        return {
            name: Tabulated(Piecewise.monotone(np.array(x), np.maximum.accumulate(y)))
            for name, (x, y) in self.cumulative_hazards.items()
        }
