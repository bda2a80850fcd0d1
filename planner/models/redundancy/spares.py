"""Warm standby, after Rahme and Xu. Each spare adds one convolution, by tanh-sinh quadrature."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from planner import limits
from planner.fields.types import Probability, whole
from planner.models.block import AnyBlock, Assumption, Block, Child, Context
from planner.models.redundancy.assumptions import SPARES_STAY_FAILED
from planner.models.registry import register_model
from planner.numerics.arrays import TINY, Array, Indices, cumulative_hazard_from, safe_log
from planner.numerics.convolution import convolve
from planner.numerics.lifetime import ROUGH_TOLERANCE, Lifetime, tabulate, tolerance_factor
from planner.numerics.redundancy import ParallelLifetime


class _WithColdSpares(Child):
    @property
    def running(self) -> int:
        return 1


@register_model
class Spares(Block):
    """A primary and spares that take over in order. A spare ages while it waits, and keeps that age."""

    model = "spares"

    unit: AnyBlock = Field(description="The primary, and each spare.")
    spares: Annotated[int, whole(0, limits.SPARES)] = Field(description="How many spares stand by.")
    idle_ageing: Probability = Field(
        0.0, description="How fast a waiting spare ages: 0 is cold, 1 fully hot."
    )

    def children(self) -> list[Child]:
        return [(Child if self.idle_ageing else _WithColdSpares)("unit", self.unit, self.spares + 1)]

    def assumed(self) -> Iterator[Assumption]:
        yield from super().assumed()
        if self.spares:
            yield SPARES_STAY_FAILED

    def effort(self) -> float:
        return super().effort() + 0.004 * self.spares

    def solve(self, context: Context) -> Lifetime:
        life = unit = self.unit.lifetime(context)
        if self.idle_ageing == 1:
            return ParallelLifetime([(unit, self.spares + 1)])
        for _ in range(self.spares):
            life = _with_one_more(life, unit, self.idle_ageing)
        return life


@lru_cache(maxsize=4096)
def _with_one_more(group: Lifetime, unit: Lifetime, idle: float) -> Lifetime:
    """The lifetime of max(T, (1 - c) T + L), for the group's T, the new spare's L and c = `idle`.

    Given L = l, the group must fail by u = (t - l) / (1 - c), or by t if the spare died waiting:

        F(t) = F_L(ct) F_T(t)          + ∫ F_T(u) dF_L(l)
        R(t) = F_L(ct) R_T(t) + R_L(t) + ∫ R_T(u) dF_L(l)        for l from ct to t

    No term is negative, and the table of T is averaged, never differentiated, so errors do not grow.
    """
    group, unit = group.interpolant, unit.interpolant
    shortfalls = [0.0]

    def group_chances(log_hours: Array) -> tuple[Array, Array]:
        cumulative_hazard = -group.in_log_time(log_hours)
        return -np.expm1(cumulative_hazard), np.exp(cumulative_hazard)

    def log_cumulative_hazard(x: Array) -> Array:
        died_waiting = -np.expm1(-unit.cumulative_hazard(idle * np.exp(x)))
        known = died_waiting * np.array(group_chances(x))
        known[1] += np.exp(-unit.in_log_time(x))

        def unsettled(rows: Indices, integrals: Array, changes: Array) -> Array:
            failure, survival = totals = known[:, rows] + integrals
            relative = np.where(survival > 0.5, *(changes / np.maximum(totals, TINY)))
            allowance = tolerance_factor(safe_log(cumulative_hazard_from(failure, survival)))
            unsure: Array = np.where(totals.min(axis=0) < 1e-120, 0.0, relative / allowance)
            return unsure

        integrals, shortfall = convolve(unit, group_chances, x, idle, unsettled)
        shortfalls.append(shortfall)
        return safe_log(cumulative_hazard_from(*(known + integrals)))

    life = tabulate(log_cumulative_hazard, group)
    life.error = max(life.error, *shortfalls, ROUGH_TOLERANCE if unit.rough else 0.0)
    return life
