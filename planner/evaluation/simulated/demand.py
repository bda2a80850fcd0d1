"""The requests that a service gets over its horizon, and the windows in which they are judged."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from planner.fields.units import HOURS_A_DAY
from planner.numerics.arrays import Array, Indices
from planner.numerics.timelines.intervals import HORIZON, Ticks, to_ticks
from planner.numerics.timelines.steps import Steps
from planner.study.design import Design
from planner.study.service import Slo

#: Every time zone is a whole number of these seconds from UTC, and changes its offset at a multiple of them.
_QUARTER_HOUR = 900
_QUARTERS_A_DAY = 4 * HOURS_A_DAY
#: 1970 began on a Thursday, so many hours into a week.
_EPOCH_IN_WEEK = 3 * HOURS_A_DAY


@dataclass(frozen=True, eq=False)
class Demand:
    """A window is one of the SLO's. With no SLO, the whole horizon is the only one."""

    horizon: float
    #: The level of the traffic, which is 1 at its peak.
    requests: Steps
    slo: Slo | None

    @cached_property
    def windows(self) -> int:
        return self.slo.windows_in(self.horizon) if self.slo else 1

    @cached_property
    def window_ticks(self) -> int:
        """Rounded down, so that the last window ends within the horizon."""
        return (
            2 * math.floor(min(self.slo.window / self.horizon, 1 / self.windows) * HORIZON / 2)
            if self.slo
            else HORIZON
        )

    @cached_property
    def window_edges(self) -> Ticks:
        """The start of each window and of the part that is left over, and then the horizon."""
        return np.append(np.arange(self.windows + 1) * self.window_ticks, HORIZON)

    @cached_property
    def by_window(self) -> Array:
        """The requests in each window, and lastly in the part that is left over."""
        return np.diff(self.requests.integral(self.window_edges))

    @cached_property
    def judged(self) -> Indices:
        """The numbers of the windows that have requests. A few ticks of them are only rounding."""
        return np.flatnonzero(self.by_window[:-1] > 4 * (self.windows + 1) / HORIZON)


def demand_of(design: Design) -> Demand:
    study = design.study
    start = design.begins.timestamp() if study.traffic else 0.0
    return _demand(study.traffic, start, design.timezone, design.horizon, study.slo)


@lru_cache(maxsize=16)
def _demand(
    traffic: tuple[float, ...] | None, start: float, zone: str, horizon: float, slo: Slo | None
) -> Demand:
    if traffic is None:
        return Demand(horizon, Steps(np.zeros(1, dtype=np.int64), np.ones(1)), slo)
    quarters = np.arange(
        math.floor(start / _QUARTER_HOUR), math.ceil((start + 3600 * horizon) / _QUARTER_HOUR)
    )
    seconds = quarters * _QUARTER_HOUR
    local_hours = (seconds + _offsets(seconds, ZoneInfo(zone))) // 3600 + _EPOCH_IN_WEEK
    levels = np.array(traffic)[local_hours % len(traffic)]
    changes = np.flatnonzero(np.append(True, levels[1:] != levels[:-1]))
    return Demand(horizon, Steps(to_ticks((seconds[changes] - start) / 3600, horizon), levels[changes]), slo)


def _offsets(seconds: Ticks, zone: ZoneInfo) -> Ticks:
    """How far the wall clock is ahead of UTC at each quarter hour. It asks once a day, and more where that changes."""

    def at(moments: Ticks) -> Ticks:
        offsets = (datetime.fromtimestamp(each, zone).utcoffset() or timedelta() for each in moments.tolist())
        return np.array([int(offset.total_seconds()) for offset in offsets], dtype=np.int64)

    daily = at(np.append(seconds[::_QUARTERS_A_DAY], seconds[-1]))
    offsets = np.repeat(daily[:-1], _QUARTERS_A_DAY)[: len(seconds)]
    for day in np.flatnonzero(np.diff(daily)).tolist():
        quarters = slice(day * _QUARTERS_A_DAY, (day + 1) * _QUARTERS_A_DAY)
        offsets[quarters] = at(seconds[quarters])
    return offsets
