"""Warnings about windows and freezes that are valid, but probably not what the user meant."""

from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

from planner.fields.units import format_time
from planner.fields.windows import DAYS, MINUTES_A_DAY, Freeze, Window
from planner.study.study import Rejuvenation
from planner.study.tree import alternatives

#: A window that crosses midnight and is at least this long probably has its two times swapped.
SWAPPED_MINUTES = 20 * 60


def likely_typos(settings: Rejuvenation, begins: datetime, zone: str) -> Iterator[str]:
    for windows in alternatives(settings.windows):
        yield from _about_windows(windows)
    for freezes in alternatives(settings.freezes):
        yield from _about_freezes(freezes, begins.astimezone(ZoneInfo(zone)))


def _clock(minutes: int) -> str:
    return f"{minutes // 60 % 24:02}:{minutes % 60:02}"


def _about_windows(windows: tuple[Window, ...]) -> Iterator[str]:
    # Without quotes, YAML cuts [Tue,Thu 02:00-04:00] at the comma.
    for window, following in pairwise(windows):
        if len(window.days) == 1 and window[1:] == (0, MINUTES_A_DAY) != following[1:]:
            yield (
                f"One window is the whole of {DAYS[min(window.days)]}. If that day should have the times of "
                'the next window, put both in one pair of quotes, as in ["Tue,Thu 02:00-04:00"].'
            )
    for _, opens, closes in windows:
        if closes > MINUTES_A_DAY and closes - opens >= SWAPPED_MINUTES:
            yield (
                f"The window {_clock(opens)}-{_clock(closes)} crosses midnight, and lasts "
                f"{format_time((closes - opens) / 60)}. Check that its two times are in the right order."
            )


def _about_freezes(freezes: tuple[Freeze, ...], begins: datetime) -> Iterator[str]:
    if freezes and (last := max(freeze.last for freeze in freezes)) < begins.date():
        yield (
            f"The last freeze ends on {last}, before the start on {begins.date()}, so no day is frozen. "
            "Check the year."
        )
    if len(freezes) == 2 and all(freeze.first == freeze.last for freeze in freezes):
        first, last = sorted(freeze.first for freeze in freezes)
        if (last - first).days > 1:
            yield (
                f"Only the two days {first} and {last} are frozen. To freeze the days between them too, "
                f'write "{first}..{last}".'
            )
