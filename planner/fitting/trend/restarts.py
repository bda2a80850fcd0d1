"""A server's samples, split into lives: by its start times, or else where the gauge drops."""

from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from planner.fitting.readers.monitoring import LOOKBACK_SECONDS
from planner.fitting.trend.drops import drops, noise_of, without_lulls
from planner.fitting.trend.gauge import Samples
from planner.numerics.arrays import Array, Indices

#: Teeth whose peaks stay under this share of the limit can be a garbage collector's. They are if they are so few
#: hours apart, or if their floors climb by this share in all.
WELL_BELOW, QUICK_HOURS, CLIMB = 0.85, 10 / 60, 0.2
#: The floor of a collection is the lowest of so many samples.
_FLOOR_SAMPLES = 8
#: What `--restarts` says of the lasting drops: that all are restarts, or that none is. By default they are judged.
Restarts = Literal["drops", "none"] | None


class Life(NamedTuple):
    server: str
    hours: Array
    values: Array
    #: When it began; None if that was before its first sample, and is not known.
    began: float | None
    #: The first sample after each slow tooth of a garbage collector.
    collections: Indices

    @property
    def length(self) -> float:
        return float(self.hours[-1] - self.hours[0])


class Split(NamedTuple):
    lives: list[Life]
    #: How many drops were taken as restarts, and how many samples were left out as lulls and as repeats.
    restarts: int
    in_lulls: int
    repeats: int


def floors_of(values: Array, collections: Indices) -> Array:
    floors: Array = values[np.minimum(collections[:, None] + np.arange(_FLOOR_SAMPLES), len(values) - 1)].min(
        axis=1
    )
    return floors


def peaks_of(values: Array, collections: Indices) -> Array:
    peaks: Array = values[np.maximum(collections[:, None] - np.arange(1, _FLOOR_SAMPLES), 0)].max(axis=1)
    return peaks


def lives_of(samples: Samples, watched: tuple[float, float], limit: float, restarts: Restarts) -> Split:
    name, hours, values, starts = samples
    step = float(np.median(np.diff(hours))) if len(hours) > 1 else 0.0
    kept = np.arange(len(hours)) < len(hours) - (repeats := _repeats(samples, step, watched[1]))
    if starts is not None and not np.isnan(starts[kept]).all():
        kept &= ~np.isnan(starts)
        return Split(_by_start_times(name, hours[kept], values[kept], starts[kept], step), 0, 0, repeats)
    hours, values = hours[kept], values[kept]
    found = np.array(drops(values), dtype=np.intp)
    kept, firsts = np.ones(len(hours), dtype=bool), found if restarts == "drops" else found[:0]
    if restarts is None and (between_teeth := _restarts_among_teeth(hours, values, found, limit)) is not None:
        firsts = between_teeth
    elif restarts != "drops":
        lasting, kept = without_lulls(hours, values, found.tolist())
        found = np.array(lasting, dtype=np.intp)
        firsts = firsts if restarts else found
    places = np.append(0, kept.cumsum())
    hours, values, found, firsts = hours[kept], values[kept], places[found], places[firsts]
    lives = [
        Life(
            name,
            hours[first:stop],
            values[first:stop],
            float(hours[first]) if hours[first] > watched[0] + 1.5 * step else None,
            found[found.searchsorted(first + 1) : found.searchsorted(stop)] - first,
        )
        for first, stop in pairwise([0, *firsts.tolist(), len(hours)])
    ]
    return Split(lives, len(firsts), int((~kept).sum()), repeats)


def _repeats(samples: Samples, step: float, watched_until: float) -> int:
    """How many samples at the end only repeat the last value of a process that has died, as Prometheus does."""
    changes = np.flatnonzero(np.diff(samples.values)) + 1
    if len(changes) < 2:
        return 0
    count, lasts = len(samples.hours) - 1 - int(changes[-1]), samples.hours[-1] - samples.hours[changes[-1]]
    # A process that still runs can keep its value for a few samples too, but then it has done so before.
    has_died = samples.hours[-1] < watched_until - 1.5 * step or count > 2 * np.diff(changes).max()
    return count if has_died and lasts <= LOOKBACK_SECONDS / 3600 + step else 0


def _by_start_times(name: str, hours: Array, values: Array, starts: Array, step: float) -> list[Life]:
    # A start that is worked out from a rounded uptime wobbles, but a new one lies after the sample before it.
    firsts = np.flatnonzero((np.diff(starts) > step / 4) & (starts[1:] > hours[:-1] - step)) + 1
    return [
        Life(name, hours[first:stop], own, float(starts[first]), np.array(drops(own), dtype=np.intp))
        for first, stop in pairwise([0, *firsts.tolist(), len(hours)])
        for own in [values[first:stop]]
    ]


def _restarts_among_teeth(hours: Array, values: Array, found: Indices, limit: float) -> Indices | None:
    """None unless the drops are a garbage collector's. Then a restart is a drop to far below the floors before it."""
    if not len(found) or np.median(peaks_of(values, found)) > WELL_BELOW * limit:
        return None
    floors = floors_of(values, found)
    falls = -np.diff(floors, prepend=floors[0])
    is_restart = falls > np.maximum(0.1 * floors, 4 * noise_of(floors))
    if np.median(np.diff(hours[found], prepend=hours[0])) < QUICK_HOURS:
        # Among quick teeth the floors have slower teeth of their own, which are the collector's too.
        return found[is_restart & (peaks_of(values, found) > WELL_BELOW * limit)]
    runs = [run for run in np.split(floors, np.flatnonzero(is_restart)) if len(run) >= 3]
    climbs = [len(run) for run in runs if _climbs(run)]
    return found[is_restart] if 2 * sum(climbs) > len(floors) else None


def _climbs(floors: Array) -> bool:
    """Whether a line through them rises by `CLIMB`, and by well over their scatter."""
    places = np.linspace(0, 1, len(floors))
    rise, start = np.polyfit(places, floors, 1)
    return bool(rise > max(CLIMB * start, 5 * np.std(floors - rise * places)))
