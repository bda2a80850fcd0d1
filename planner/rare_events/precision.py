"""Where F must be precise, and so how much an outage at each time is worth simulating.

The aim is a relative error, so an outage is worth its probability divided by F at its time, and again by F at the
horizon. F is taken from the simulation before.
"""

import math

import numpy as np

from planner.numerics.arrays import Array, Indices, safe_log
from planner.numerics.lifetime import Lifetime
from planner.rare_events import tuning


class PrecisionTarget:
    def __init__(self, horizon: float, rarest: float, known: Lifetime | None) -> None:
        """Before the horizon, F matters from `rarest` up. `known` is what an earlier simulation found."""
        self.horizon, self.rarest = horizon, max(rarest / tuning.RAREST_MARGIN, tuning.MIN_CHANCE)
        per_log_hour = tuning.GRID_STEPS_PER_LOG_HOUR
        self._at_horizon = last = tuning.GRID_BELOW * per_log_hour
        hours = horizon * np.exp(np.arange(-last, tuning.GRID_ABOVE * per_log_hour) / per_log_hour)
        self._failure = known.failure(hours) if known else np.zeros(len(hours))
        #: From this time on, outages are common.
        self.common_from = float(hours[self._failure >= tuning.COMMON_CHANCE].min(initial=math.inf))
        #: F'/F where outages are rare, per hour.
        self.steepness = 0.0
        #: The time by which the rarest outages that matter have come.
        self.rare_until = horizon
        #: Added to F at the horizon, so that it is never 0. Below the promise, the horizon is still of interest.
        self._floor = tuning.MIN_CHANCE / tuning.FLOOR_DIVISOR
        if known:
            places = self._failure.searchsorted(tuning.STEEPNESS_CHANCES)
            rare = hours[np.clip(places, [0, 1], [last - tuning.STEEPNESS_STEPS, last])]
            rise = np.diff(safe_log(known.failure(rare)))[0]
            self.steepness = float(rise / max(rare[1] - rare[0], 1e-3 * rare[1]))
            self.rare_until = float(
                hours[self._failure[:last].searchsorted(tuning.RARE_FACTOR * self.rarest)]
            )
            self._floor = min(self._floor, max(self._failure[last], 1e-200))

    def _places(self, hours: Array) -> Indices:
        steps = np.ceil((safe_log(hours) - math.log(self.horizon)) * tuning.GRID_STEPS_PER_LOG_HOUR)
        return np.asarray(np.clip(steps + self._at_horizon, 0, len(self._failure) - 1), dtype=int)

    def allowed_errors(self, hours: Array, life: Lifetime) -> Array:
        """The standard error that F may have at each of some rising times, if it is about that of `life`."""
        failure, at_horizon = life.failure(hours), life.failure(self.horizon)[0]
        early = np.where(failure < self.rarest, np.inf, tuning.EARLY_ERROR * failure)
        # A tier that has an age is read beyond the horizon, and the mean needs the whole curve.
        allowed = np.where(
            hours <= self.horizon, early, np.where(failure < tuning.COMMON_CHANCE, np.inf, early)
        )
        if at_horizon >= tuning.MIN_CHANCE and (last := int(hours.searchsorted(self.horizon))):
            allowed[last - 1] = tuning.TARGET_ERROR * at_horizon
        return allowed

    def value(self, hours: Array) -> Array:
        """The score of an outage at each time, for each unit of its probability."""
        failure = self._failure.take(self._places(hours))
        for_horizon = tuning.HORIZON_VALUE / (self._failure[self._at_horizon] + self._floor)
        within = 1 / (failure + self.rarest / tuning.FLOOR_DIVISOR) + for_horizon
        return np.where(hours <= self.horizon, within, tuning.AFTERWARDS_VALUE / (failure + self.rarest))

    def add_and_score(self, hours: Array, chances: Array) -> Array:
        """The scores of outages that are still to be sampled.

        They are first added to F. That bounds their scores, even where the earlier estimate of F was far too low.
        """
        places = self._places(hours)
        first, last = places.min(), places.max() + 1
        added = np.bincount(places - first, chances).cumsum()
        self._failure[first:last] += added
        self._failure[last:] += added[-1]
        return chances * self.value(hours)
