"""A server's samples, split into lives: by its start times, or else where the gauge drops."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planner.fitting.trend.gauge import Samples
from planner.numerics.arrays import Array, Indices, Mask

#: Drops that come fewer samples apart are a garbage collector's.
MIN_STRETCH = 30
#: A drop is sudden if it takes at most two samples, and is this share of the level and so many times the noise.
MIN_DROP, MIN_DROP_TO_NOISE = 0.05, 5.0


class Life(NamedTuple):
    hours: Array
    values: Array
    #: When it began; None if that was before its first sample, and is not known.
    began: float | None


def lives_of(samples: Samples, watched_from: float, by_drops: bool) -> list[Life]:
    hours, values, starts = samples
    step = float(np.median(np.diff(hours))) if len(hours) > 1 else 0.0
    if starts is not None and not np.isnan(starts).all():
        kept = ~np.isnan(starts)
        hours, values, starts = hours[kept], values[kept], starts[kept]
        # A start that is worked out from a rounded uptime wobbles, but a new one lies after the sample before it.
        firsts = np.flatnonzero((np.diff(starts) > step / 4) & (starts[1:] > hours[:-1] - step)) + 1
        bounds = pairwise([0, *firsts.tolist(), len(hours)])
        return [Life(hours[first:stop], values[first:stop], float(starts[first])) for first, stop in bounds]
    bounds = pairwise([0, *(drops(values) if by_drops else ()), len(hours)])
    return [
        Life(
            hours[first:stop],
            values[first:stop],
            float(hours[first]) if hours[first] > watched_from + 1.5 * step else None,
        )
        for first, stop in bounds
    ]


def _level(values: Array, window: int) -> tuple[Array, Array]:
    """Near the peaks of the samples just before each, and of those from it on."""
    from scipy.ndimage import rank_filter

    ranked = rank_filter(np.pad(values, window, mode="reflect"), int(0.8 * window), size=window)
    first = window // 2
    return ranked[first : first + len(values)], ranked[first + window : first + window + len(values)]


def drops(values: Array) -> list[int]:
    """The first sample of each new life. A drop is a restart only if it is sudden, lasts, and is no tooth of a saw."""
    if len(values) < MIN_STRETCH:
        return []
    changes = np.diff(values, prepend=values[0])
    noise = 1.48 * float(np.median(np.abs(changes - np.median(changes))))
    fall = -changes + np.maximum(np.maximum(-np.roll(changes, 1), -np.roll(changes, -1)), 0)
    is_steepest = (changes < np.roll(changes, 1)) & (changes <= np.roll(changes, -1))
    sudden = np.flatnonzero(
        is_steepest & (fall > np.maximum(MIN_DROP * (values - changes), MIN_DROP_TO_NOISE * noise))
    )

    def lasting(window: int) -> tuple[Mask, Mask]:
        """Which drops lower the level, and which of those do so by more than a daily cycle raises it."""
        before, after = _level(values, window)
        lost = (before - after)[sudden]
        lasts = (lost > np.maximum(0.15 * fall[sudden], MIN_DROP * before[sudden])) & (
            fall[sudden] > lost / 2
        )
        return lasts, lasts & (lost > 2 * np.quantile(after - before, 0.85))

    (for_long, stands_out), found = lasting(MIN_STRETCH + 1), [0]
    steepest = np.flatnonzero(is_steepest)
    for place in np.flatnonzero(for_long | lasting(MIN_STRETCH // 2)[0]).tolist():
        first = int(sudden[place])
        near = steepest[slice(*steepest.searchsorted([first - MIN_STRETCH, first + MIN_STRETCH]))]
        alike = near[(abs(near - first) > 2) & (fall[near] > 0.5 * fall[first])]
        is_tooth = len(alike) > 0 and not (
            stands_out[place] and (len(alike) == 1 or _falls_below(values, first, alike))
        )
        # After a burst the gauge returns to where it was; after a restart, to where it began.
        usual = np.median(values[max(found[-1], first - 100_000) : first]) if first > found[-1] else -np.inf
        if not is_tooth and values[first : first + 2].min() < usual - noise:
            found.append(first)
    return found[1:]


def _falls_below(values: Array, first: int, others: Indices) -> bool:
    """Whether this drop ends clearly lower than the teeth before it did."""
    earlier = others[others < first]
    return len(earlier) > 0 and bool(values[first] < (1 - 2 * MIN_DROP) * values[earlier].min())
