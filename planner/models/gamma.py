import math
from functools import cached_property

import numpy as np
from pydantic import Field

from planner.models.block import Block, Context
from planner.numerics.arrays import Array, hazard_from
from planner.numerics.lifetime import ClosedForm, Lifetime
from planner.study.fields import PositiveTime, Shape


class Gamma(Block):
    """A unit that fails after `shape` exponential stages, each of mean `scale`."""

    model = "gamma"

    shape: Shape = Field(description="The number of stages; it need not be whole.")
    scale: PositiveTime = Field(description="The mean length of a stage.")

    def solve(self, context: Context) -> Lifetime:
        return GammaLife(self.shape, self.scale)


class GammaLife(ClosedForm):
    """F(t) = P(shape, t / scale), the regularised incomplete gamma function."""

    def __init__(self, shape: float, scale: float) -> None:
        self.shape, self.scale = shape, scale

    def cumulative_hazard(self, hours: Array) -> Array:
        from scipy.special import gammainc, gammaincc

        stages = np.minimum(hours, 1e250) / self.scale
        survival = gammaincc(self.shape, stages)
        hazard = hazard_from(gammainc(self.shape, stages), survival)
        if (far := survival < 1e-280).any():
            z = stages[far]
            hazard[far] = z - self.shape * np.log(z) + math.lgamma(self.shape) + np.log(self._far_growth(z))
        return hazard

    def _far_growth(self, stages: Array) -> Array:
        """t times the failure rate where R underflows, by Legendre's continued fraction."""
        fraction = stages + 41 - self.shape
        for n in range(20, 0, -1):
            fraction = stages + 2 * n - 1 - self.shape - n * (n - self.shape) / fraction
        return fraction

    def with_growth(self, log_hours: Array) -> tuple[Array, Array]:
        hazard = self.in_log_time(log_hours)
        log_stages = np.minimum(log_hours, 570.0) - math.log(self.scale)
        stages, far = np.exp(log_stages), hazard > 640
        growth = np.exp(
            np.where(far, 0.0, self.shape * log_stages - stages - math.lgamma(self.shape) + hazard)
        )
        if far.any():
            growth[far] = self._far_growth(stages[far])
        return hazard, growth

    @cached_property
    def mean(self) -> float:
        return self.shape * self.scale
