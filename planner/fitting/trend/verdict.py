"""From the growth of each life to a verdict on them all."""

import math
from typing import Literal

import numpy as np

from planner.fitting.trend.growth import Growth, Slope

Verdict = Literal["leaking", "levelling-off", "no-evidence"]
#: Growth is material if over a life it is this share of the level, by so many standard errors. Less must be surer.
MATERIAL = ((0.08, 2.0), (0.03, 8.0))
#: A slope that has fallen to this share of what it was is levelling off.
SLOWED = 0.55
MIN_RISE = 0.05


def _pooled(lives: list[Growth], part: str) -> Slope:
    """As a share of the level over a life."""
    scales = np.array([life.length / max(life.level, 1e-300) for life in lives])
    slopes, errors = np.array([getattr(life, part) for life in lives]).T * scales
    between = 1.48 * float(np.median(np.abs(slopes - np.median(slopes)))) if len(lives) > 2 else 0.0
    return Slope(float(np.median(slopes)), max(float(np.median(errors)), between / 2) / math.sqrt(len(lives)))


def verdict_on(lives: list[Growth]) -> Verdict:
    """It leaks only if it is still growing, materially, in the last part of its lives."""
    lately, middle, last = (_pooled(lives, part) for part in ("lately", "middle", "last"))
    grows = any(lately.per_hour > max(share, errors * lately.error) for share, errors in MATERIAL)
    slows = last.per_hour < SLOWED * middle.per_hour and middle.per_hour - last.per_hour > 3 * math.hypot(
        middle.error, last.error
    )
    has_stopped = last.per_hour + 2 * last.error < SLOWED * lately.per_hour
    if grows and not slows and not has_stopped:
        return "leaking"
    rise = float(np.median([life.rise / max(life.level, 1e-300) for life in lives]))
    return "levelling-off" if grows or rise > MIN_RISE else "no-evidence"
