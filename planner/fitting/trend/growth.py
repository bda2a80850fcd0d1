"""How fast one life grows, by the Theil-Sen slope through a few dozen block summaries.

A gauge's samples are far from independent, so a trend test on them alone raises false alarms (Machida, Andrzejak,
Matias and Vicente, ISSREW 2013). Where there is a daily cycle, only blocks that are whole days apart are compared.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.fitting.trend.restarts import Life, floors_of, peaks_of
from planner.numerics.arrays import Array, Mask

MIN_SAMPLES, MIN_BLOCKS, MAX_BLOCKS, BLOCK_SAMPLES = 12, 9, 48, 10
#: This share of a life is always taken as warm-up.
WARM_UP = 0.1
#: A shorter life cannot show a daily cycle.
MIN_HOURS_FOR_A_CYCLE = 36.0
#: The fewest slow teeth of a garbage collector whose floors show a growth.
MIN_FLOORS = 3
#: A block's level. The upper quartile follows the peaks, and one spike does not move it. Under a garbage collector
#: the peaks can stay where they are while the floors rise.
_NEAR_THE_PEAKS, _NEAR_THE_FLOORS = 0.75, 0.03


class Slope(NamedTuple):
    per_hour: float
    error: float


class Growth(NamedTuple):
    length: float
    level: float
    #: Once warm-up is over; over the last two thirds; and over each of those.
    per_hour: float
    lately: Slope
    middle: Slope
    last: Slope
    #: From its first block to its last third, where that is more than the scatter.
    rise: float
    #: The line through its peaks, at the life's first sample.
    first_peak: float
    has_a_daily_cycle: bool

    def hours_left(self, limit: float) -> float:
        """From its last sample until its peaks reach the limit."""
        return (
            max((limit - self.first_peak) / self.per_hour - self.length, 0.0)
            if self.per_hour > 0
            else math.inf
        )


class _Blocks(NamedTuple):
    ages: Array
    levels: Array
    #: Each one's place in the day, where there is a daily cycle.
    phases: Array


def _blocks(ages: Array, values: Array, quantile: float, width: float, a_day: int = 1) -> _Blocks:
    numbers = (ages / width).astype(int)
    cuts = np.flatnonzero(np.diff(numbers)) + 1
    levels = [
        np.sort(part)[int(quantile * len(part))] if len(part) > 3 else part.mean()
        for part in np.split(values, cuts)
    ]
    firsts = np.append(0, cuts)
    sizes = np.diff(firsts, append=len(ages))
    full = sizes >= np.median(sizes) / 2
    return _Blocks(
        (np.add.reduceat(ages, firsts) / sizes)[full], np.array(levels)[full], numbers[firsts][full] % a_day
    )


def _slope(blocks: _Blocks, used: Mask) -> Slope:
    ages, levels, phases = (each[used] for each in blocks)
    first, second = np.nonzero(np.triu(phases[:, None] == phases, 1))
    if not len(first):
        return Slope(0.0, math.inf)
    slope = float(np.median((levels[second] - levels[first]) / (ages[second] - ages[first])))
    which = np.unique(phases, return_inverse=True)[1]

    def centred(values: Array) -> Array:
        found: Array = values - (np.bincount(which, values) / np.bincount(which))[which]
        return found

    residuals, spans = centred(levels - slope * ages), centred(ages)
    scatter = float(residuals @ residuals) / max(len(ages) - which.max() - 2, 1)
    # Neighbouring blocks share their noise, which leaves fewer independent ones.
    memory = min(
        max(float(residuals[1:] @ residuals[:-1]) / max(float(residuals @ residuals), 1e-300), 0.0), 0.8
    )
    return Slope(slope, math.sqrt(scatter * (1 + memory) / (1 - memory) / float(spans @ spans)))


def _has_a_daily_cycle(ages: Array, values: Array) -> bool:
    """Whether two daily harmonics explain much of what a smooth curve leaves."""
    used = np.flatnonzero(ages > WARM_UP * ages[-1])
    used = used[:: 1 + len(used) // 5000]
    if ages[-1] < MIN_HOURS_FOR_A_CYCLE or np.median(np.diff(ages)) > 6 or len(used) < 2 * MIN_SAMPLES:
        return False
    x, angles = ages[used] / ages[-1], np.outer(ages[used], [np.pi / 12, np.pi / 6])
    smooth = np.vander(x, 3 if ages[-1] < 96 else 5)
    left = [
        float(np.var(values[used] - terms @ np.linalg.lstsq(terms, values[used])[0]))
        for terms in (smooth, np.hstack([smooth, np.sin(angles), np.cos(angles)]))
    ]
    return left[1] < 0.75 * left[0] and left[0] > (1e-3 * float(values.mean())) ** 2


def growth_of(life: Life) -> Growth | None:
    """None if it has too few samples."""
    ages, teeth = life.hours - life.hours[0], life.collections
    if len(teeth) < MIN_FLOORS:
        return _of_samples(ages, life.values)
    floors = floors_of(life.values, teeth)
    growth = (
        len(teeth) >= 2 * MIN_SAMPLES and _of_samples(ages[teeth] - ages[teeth[0]], floors)
    ) or _by_one_line(ages[teeth], floors)
    peaks = (peaks_of(life.values, teeth) - growth.per_hour * ages[teeth])[2 * len(teeth) // 3 :]
    return growth._replace(length=life.length, first_peak=float(np.median(peaks)))


def rough_growth_of(life: Life) -> Growth | None:
    """For a life with too few samples to be judged. It still shows how fast it grew."""
    ages, values = life.hours - life.hours[0], life.values
    # The first sample is taken in the warm-up.
    used = np.flatnonzero(np.diff(ages, prepend=-1) > 0)[int(len(ages) > 3) :]
    if not 2 <= len(used) < 4 * MIN_SAMPLES:
        return None
    return _by_one_line(ages[used], values[used])._replace(length=life.length)


def _by_one_line(ages: Array, levels: Array) -> Growth:
    """With so few points the scatter is itself uncertain, so the error is widened much as Student's t would."""
    blocks, places = _Blocks(ages, levels, np.zeros(len(ages))), np.arange(len(ages))

    def over(used: Mask) -> Slope:
        per_hour, error = _slope(blocks, used)
        return Slope(per_hour, error * (1 + 5 / max(int(used.sum()) - 2, 1)))

    whole, half = over(places >= 0), len(ages) // 2
    early, late = (over(places <= half), over(places >= half)) if half >= 3 else (whole, whole)
    first = float(np.median(levels - whole.per_hour * ages))
    return Growth(
        float(ages[-1]),
        float(np.median(np.abs(levels))),
        whole.per_hour,
        whole,
        early,
        late,
        0.0,
        first,
        False,
    )


def _quick_teeth(values: Array) -> int:
    """How many there are, if the gauge mostly rises in small steps and falls in large ones; otherwise 0."""
    changes = np.diff(values)
    falls = changes < -0.25 * (np.quantile(np.abs(changes), 0.99) or np.inf)
    is_saw = np.count_nonzero(changes < 0) < 0.6 * np.count_nonzero(changes > 0)
    return (
        int(falls.sum())
        if is_saw and falls.sum() >= MIN_BLOCKS and -changes[falls].sum() > 2 * np.ptp(values)
        else 0
    )


def _of_samples(ages: Array, values: Array) -> Growth | None:
    if len(ages) < MIN_SAMPLES or not ages[-1]:
        return None
    length, daily, teeth = float(ages[-1]), _has_a_daily_cycle(ages, values), _quick_teeth(values)
    quantile = _NEAR_THE_FLOORS if teeth else _NEAR_THE_PEAKS
    if daily:
        a_day = min(max(round(MAX_BLOCKS * 24 / length), 1), 8)
        days = max(round(length / 24 / MAX_BLOCKS), 1)
        blocks = _blocks(ages, values, quantile, 24 * days / a_day, a_day)
    else:
        count = min(max(len(ages) // BLOCK_SAMPLES, MIN_BLOCKS), MAX_BLOCKS, teeth or MAX_BLOCKS)
        blocks = _blocks(ages, values, quantile, length / count * (1 + 1e-9))
    if len(blocks.ages) < MIN_BLOCKS - 3:
        return None
    # Thirds are counted in blocks, as gaps can leave a third of the time empty.
    place = np.linspace(0, 1, len(blocks.ages))
    least = min(40 / length, 1.0) if daily else 0.0

    def over(start: float, end: float = 1.0) -> Slope:
        start = max(min(start, end - least), 0.0)
        return _slope(blocks, (place >= start - 1e-9) & (place <= max(end, start + least) + 1e-9))

    lately, early, whole = over(1 / 3), over(WARM_UP, 0.4), over(WARM_UP)
    warms_up_slowly = early.per_hour - 2 * early.error > 2 * lately.per_hour
    per_hour = (lately if warms_up_slowly else whole).per_hour
    settled = place >= (1 / 3 if warms_up_slowly else WARM_UP)
    peaks = [
        part.max()
        for part in np.array_split(
            (values - per_hour * ages)[ages >= blocks.ages[settled][0]],
            _peak_blocks(blocks, settled, length, daily),
        )
        if len(part)
    ]
    in_phase = (place >= 2 / 3) & (blocks.phases == blocks.phases[0])
    late = blocks.levels[in_phase if in_phase.any() else place >= 2 / 3]
    rise = float(np.median(late) - blocks.levels[0])
    return Growth(
        length,
        float(np.median(np.abs(blocks.levels))),
        per_hour,
        lately,
        over(1 / 3, 2 / 3),
        over(2 / 3),
        rise if rise > 4 * float(late.std()) else 0.0,
        float(np.median(peaks)),
        daily,
    )


def _peak_blocks(blocks: _Blocks, settled: Mask, length: float, daily: bool) -> int:
    """Each must hold a whole day, or several teeth of a saw."""
    return max(int(length * settled.mean() / 24), 1) if daily else max(int(settled.sum()) // 3, 1)
