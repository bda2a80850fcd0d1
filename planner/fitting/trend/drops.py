"""Where a gauge drops, and which drops it comes back from."""

import numpy as np

from planner.numerics.arrays import Array, Indices, Mask

#: Drops that come fewer samples apart are a garbage collector's.
MIN_STRETCH = 30
#: A drop is sudden if it takes at most two samples, and is this share of the level and so many times the noise.
MIN_DROP, MIN_DROP_TO_NOISE = 0.05, 5.0
#: With more drops than this, none is looked at as a lull.
MAX_LULLS = 1000


def noise_of(values: Array) -> float:
    """The standard deviation of the change from one sample to the next, without the drops and spikes."""
    changes = np.diff(values, prepend=values[0])
    return 1.48 * float(np.median(np.abs(changes - np.median(changes))))


def _level(values: Array, window: int) -> tuple[Array, Array]:
    """Near the peaks of the samples just before each, and of those from it on."""
    from scipy.ndimage import rank_filter

    ranked = rank_filter(np.pad(values, window, mode="reflect"), int(0.8 * window), size=window)
    first = window // 2
    return ranked[first : first + len(values)], ranked[first + window : first + window + len(values)]


def drops(values: Array) -> list[int]:
    """The first sample after each drop that is sudden, lasts, and is not one of many quick teeth."""
    if len(values) < MIN_STRETCH:
        return []
    changes = np.diff(values, prepend=values[0])
    noise = noise_of(values)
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


def without_lulls(hours: Array, values: Array, found: list[int]) -> tuple[list[int], Mask]:
    """The drops that are no lulls, and the samples outside the lulls. After a lull the gauge is back on its line."""
    kept, restarts, noise = np.ones(len(values), dtype=bool), [0], noise_of(values)
    if len(found) > MAX_LULLS:
        return found, kept
    for first, stop in zip(found, [*found[1:], len(values)], strict=False):
        before = restarts[-1] + np.flatnonzero(kept[restarts[-1] : first])
        length = _length_of_a_lull(
            hours[before], values[before], hours[first:stop], values[first:stop], noise
        )
        kept[first : first + length] = False
        restarts += [] if length else [first]
    return restarts[1:], kept


def _length_of_a_lull(hours: Array, values: Array, later_hours: Array, later: Array, noise: float) -> int:
    """In samples; 0 if what follows the drop does not come back to the line of what went before, and stay on it."""
    if len(hours) < MIN_STRETCH // 3:
        return 0
    # The line goes through the medians of the middle and the last third, which leaves out the warm-up.
    (early, low), (late, high) = (
        (np.median(times), np.median(levels))
        for times, levels in list(zip(np.array_split(hours, 3), np.array_split(values, 3), strict=True))[1:]
    )
    slope = (high - low) / max(late - early, 1e-12)
    deficits = high + slope * (later_hours - late) - later
    depth, rise = float(deficits[:3].max()), float(slope * (hours[-1] - hours[0]))
    tolerance = min(0.2 * depth, max(0.3 * rise, 2 * noise))
    length = int(np.argmax(deficits < tolerance))
    after = deficits[length : length + max(len(hours), MIN_STRETCH)]
    if not length or len(after) < 5 or np.median(np.abs(after)) > tolerance:
        return 0
    # A process that does not leak is also back on its line after a restart, but it warms up at once.
    stays_low = np.median(deficits[length // 2 : length]) > 0.6 * depth
    # A new life that grows faster than the old one crosses the line too, but does not stay on it for long.
    return length if stays_low or (rise > 4 * noise and len(after) >= length) else 0
