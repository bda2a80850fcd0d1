"""The reliability curve: the product, over the tiers that can be restarted, of R at each one's age."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from planner.maintenance.calendar import end_of
from planner.maintenance.deploys import deploy_hours
from planner.numerics.arrays import Array, cumulative_hazard_of
from planner.numerics.lifetime import Lifetime
from planner.numerics.roots import crossing
from planner.study.design import Design


class Ages(NamedTuple):
    """When each tier's current copy was started, and the copy before it (None for the first)."""

    born: tuple[float, ...]
    before: tuple[float | None, ...]

    def restarted(self, tiers: Iterable[int], hours: float) -> "Ages":
        born, before = list(self.born), list(self.before)
        for tier in tiers:
            # A restart that a window moves earlier can come before the tier's last deploy.
            if hours >= born[tier]:
                born[tier], before[tier] = hours, born[tier]
        return Ages(tuple(born), tuple(before))


class Curve:
    """Works in cumulative hazard, -log R, which adds over tiers and only rises between restarts."""

    def __init__(self, design: Design, lives: dict[str, Lifetime]) -> None:
        self.names = list(lives)
        self.tiers = [design.tiers[name] for name in lives]
        self.lives = list(lives.values())
        self.deploys = [deploy_hours(design, tier) for tier in self.tiers]
        self.duration = design.rejuvenation.duration
        self.threshold = design.rejuvenation.threshold
        self.limit = cumulative_hazard_of(self.threshold) if self.threshold else math.inf
        self.horizon = design.horizon
        self.end = end_of(design.horizon)
        self.start = Ages(tuple(0.0 - tier.age for tier in self.tiers), (None,) * len(lives))
        self._is_restarting = design.rejuvenation.policy != "none"

    @cached_property
    def _interpolants(self) -> list[Lifetime]:
        return [life.interpolant if self._is_restarting else life for life in self.lives]

    @cached_property
    def _cumulative_hazards(self) -> list[Callable[[float], float]]:
        return [life.cumulative_hazard_at for life in self._interpolants]

    @cached_property
    def deploy_occasions(self) -> list[tuple[float, list[int]]]:
        """Each time of a deploy, and the tiers that have one then."""
        found: dict[float, list[int]] = {}
        for tier, times in enumerate(self.deploys):
            for hours in times:
                found.setdefault(hours, []).append(tier)
        return sorted(found.items())

    def cumulative_hazards(self, ages: Ages, hours: float) -> list[float]:
        """One for each tier. While an old copy runs beside the fresh one, both must fail."""
        by_tier = [at(hours - born) for at, born in zip(self._cumulative_hazards, ages.born, strict=True)]
        if self.duration:
            for tier, (born, before) in enumerate(zip(*ages, strict=True)):
                if before is not None and hours <= born + self.duration:
                    of_old = self._cumulative_hazards[tier](hours - before)
                    both = math.expm1(-by_tier[tier]) * math.expm1(-of_old)
                    by_tier[tier] = -math.log1p(-both) if both < 1 else by_tier[tier]
        return by_tier

    def cumulative_hazard_table(self, born: Array, before: Array, hours: Array) -> Array:
        """`cumulative_hazards` for many states at once, one a row. `before` is NaN for a first copy."""
        table = np.empty_like(born)
        for tier, life in enumerate(self._interpolants):
            table[:, tier] = life.cumulative_hazard(hours - born[:, tier])
            if (
                self.duration
                and (rows := (hours <= born[:, tier] + self.duration) & ~np.isnan(before[:, tier])).any()
            ):
                both = -np.expm1(-table[rows, tier]) * life.failure(hours[rows] - before[rows, tier])
                table[rows, tier] = -np.log1p(-np.minimum(both, 1 - 1e-16))
        return table

    def reliability(self, ages: Ages, hours: float) -> float:
        cumulative_hazard = sum(self.cumulative_hazards(ages, hours))
        # A restart that is made at the threshold must not show a rounding error below it.
        if self.threshold and abs(cumulative_hazard / self.limit - 1) < 1e-9:
            return self.threshold
        return math.exp(-cumulative_hazard)

    def due(self, ages: Ages, now: float, guess: float) -> float:
        """When the curve next reaches the threshold: `now` if it is there, the horizon if it never does."""

        def excess(hours: float) -> float:
            return math.log(sum(self.cumulative_hazards(ages, hours)) / self.limit + 1e-300)

        return now if excess(now) >= 0 else crossing(excess, now, self.horizon, guess)

    @cached_property
    def fresh_life(self) -> float:
        """How long the threshold holds once every tier is fresh, up to the horizon."""
        return self.due(Ages((0.0,) * len(self.lives), self.start.before), 0.0, self.horizon / 8)
