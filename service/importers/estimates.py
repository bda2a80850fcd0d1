"""From what was measured to the values of a study."""

from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np

from planner.fields.units import HOURS_A_WEEK, format_time
from planner.fields.writing import interval
from planner.numerics.arrays import Array

#: Unix time begins on a Thursday.
_MONDAY_HOURS = 4 * 24
#: With less data a weekday cannot be told from the weekend, and a peak not from the rest of the day.
MIN_DAYS_FOR_A_WEEK, MIN_HOURS_FOR_A_DAY = 13.5, 23
#: The traffic gets a level for each hour of the week if some day differs from the mean day by this share.
WEEKLY_DIFFERENCE = 0.15
#: An hour's load is what it reaches on all but the busiest days.
BUSY_DAY = 0.9


def mean_life(crashes: int, hours: float) -> dict[str, str]:
    """With Garwood's exact 95% interval for a Poisson count. With no crash, the best guess is the median of that."""
    from scipy.special import gammaincinv

    fewest, most = gammaincinv([max(crashes, 1), crashes + 1], [0.025, 0.975]).tolist()
    return interval(*(format_time(hours / count, 3) for count in (crashes or np.log(2), most, fewest)))


def weekly_deploys(times: list[float], hours: float) -> list[str]:
    """As many in a week as there were on average, at times of the week that are spread as theirs were."""
    count = round(len(times) * HOURS_A_WEEK / hours)
    in_the_week = sorted((time / 3600 - _MONDAY_HOURS) % HOURS_A_WEEK for time in times)
    if not count:
        return []
    if hours < 0.9 * HOURS_A_WEEK:
        # Part of the week was not seen, so they are spread evenly over it.
        chosen = (np.arange(count := min(count, HOURS_A_WEEK)) + 0.5) * HOURS_A_WEEK / count
    else:
        chosen = np.array(in_the_week)[((np.arange(count) + 0.5) * len(times) / count).astype(int)]
    days_by_time: dict[str, list[str]] = {}
    for hour in dict.fromkeys(chosen.astype(int).tolist()):
        moment = datetime.fromtimestamp(3600 * (hour + _MONDAY_HOURS), UTC)
        days_by_time.setdefault(f"{moment:%H:%M}", []).append(f"{moment:%a}")
    return [f"{','.join(days)} {time}" for time, days in days_by_time.items()]


def _by_hour(times: Array, values: Array, hours: int) -> list[Array]:
    which = ((times / 3600 - _MONDAY_HOURS) % hours).astype(int)
    return [values[which == hour] for hour in range(hours)]


def peak_of(times: Array, cores: Array) -> float | None:
    """The use in the busiest hour of a busy day. None with under a day of data."""
    if np.ptp(times) < 3600 * MIN_HOURS_FOR_A_DAY:
        return None
    return max(float(np.quantile(own, BUSY_DAY)) for own in _by_hour(times, cores, 24) if len(own))


def traffic_of(uses: Iterable[tuple[Array, Array]]) -> list[int] | None:
    """The mean use of all workloads in each hour of the day or of the week, in UTC, with a peak of 100."""
    uses = [(times, cores) for times, cores in uses if np.ptp(times) >= 3600 * MIN_HOURS_FOR_A_DAY]

    def levels(hours: int) -> Array:
        means = [
            [own.mean() if len(own) else cores.mean() for own in _by_hour(times, cores, hours)]
            for times, cores in uses
        ]
        total: Array = np.sum(means, axis=0)
        return total

    if not uses or not (found := levels(24)).max() > 0:
        return None
    if max(np.ptp(times) for times, _ in uses) > 86400 * MIN_DAYS_FOR_A_WEEK:
        days = (week := levels(HOURS_A_WEEK)).reshape(7, 24).mean(axis=1)
        found = week if np.abs(days / days.mean() - 1).max() > WEEKLY_DIFFERENCE else found
    rounded: list[int] = (100 * found / found.max()).round().astype(int).tolist()
    return rounded
