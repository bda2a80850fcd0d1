"""Maintenance windows, freezes and deploys, as a study writes them."""

import math
import re
from collections.abc import Iterable
from datetime import date, time
from typing import Any, NamedTuple

from planner.errors import quote
from planner.fields.moments import AmbiguousDateError, parse_moment
from planner.fields.types import parse_label

DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_SETS = {"daily": range(7), "weekdays": range(5), "weekends": range(5, 7)}
_TIMES = re.compile(r"(\d{1,2}):([0-5]\d)\s*-\s*(\d{1,2}):([0-5]\d)$")
MINUTES_A_DAY = 1440


class Window(NamedTuple):
    """Opens on each of `days` (0 is Monday). Minutes count from that day's midnight, on the local clock."""

    days: frozenset[int]
    opens: int
    closes: int


class Freeze(NamedTuple):
    first: date
    last: date


class Deploy(NamedTuple):
    """On each of `days`, so many minutes after midnight on the local clock."""

    days: frozenset[int]
    minute: int


def _day(word: str, window: object) -> int:
    for number, day in enumerate(DAYS):
        if len(word) >= 3 and day.lower().startswith(word):
            return number
    raise ValueError(
        f"in {quote(window)}, {quote(word)} is not a day; use Mon, Tue, Wed, Thu, Fri, Sat or Sun"
    )


def parse_window(value: Any) -> Window:
    text = re.sub("[–—]", "-", parse_label(value).strip().lower())
    opens, closes = 0, MINUTES_A_DAY
    if times := _TIMES.search(text):
        opens, closes = int(times[1]) * 60 + int(times[2]), int(times[3]) * 60 + int(times[4])
        if opens >= MINUTES_A_DAY or closes > MINUTES_A_DAY or opens == closes:
            raise ValueError(f"{quote(value)} needs two different times from 00:00 to 24:00")
        text = text[: times.start()]
    if re.search(r"\d", text):
        raise ValueError(f'{quote(value)} is not a window; write one like "Tue,Thu 02:00-04:00"')
    return Window(_days(text, value), opens, closes if closes > opens else closes + MINUTES_A_DAY)


def parse_deploy(value: Any) -> Deploy:
    text = re.sub("[–—]", "-", parse_label(value).strip().lower())
    found = re.fullmatch(r"(\D*)([01]?\d|2[0-3]):([0-5]\d)", text)
    if found is None:
        raise ValueError(f'{quote(value)} is not a list of days with a time; write one like "Mon-Fri 14:00"')
    return Deploy(_days(found[1], value), int(found[2]) * 60 + int(found[3]))


def _days(text: str, value: Any) -> frozenset[int]:
    days: set[int] = set()
    for item in re.sub(r"\s*-\s*", "-", text).replace(",", " ").split() or ["daily"]:
        if item in _SETS:
            days.update(_SETS[item])
            continue
        head, dash, tail = item.partition("-")
        first, last = _day(head, value), _day(tail if dash else head, value)
        days.update((first + offset) % 7 for offset in range((last - first) % 7 + 1))
    return frozenset(days)


def longest_opening(windows: Iterable[Window]) -> float:
    """The most minutes for which windows stay open on end, where those that touch are one."""
    week, longest = 7 * MINUTES_A_DAY, 0
    spans = sorted(
        (day * MINUTES_A_DAY + opens, day * MINUTES_A_DAY + closes)
        for days, opens, closes in windows
        for weekday in days
        for day in (weekday, weekday + 7)
    )
    since = until = -1
    for opens, closes in spans:
        since, until = opens if opens > until else since, max(until, closes)
        longest = max(longest, until - since)
    return math.inf if longest >= week else longest


def open_minutes_a_week(windows: Iterable[Window]) -> int:
    """Where windows overlap, a minute counts once."""
    return len(
        {
            (day * MINUTES_A_DAY + minute) % (7 * MINUTES_A_DAY)
            for days, opens, closes in windows
            for day in days
            for minute in range(opens, closes)
        }
    )


def parse_freeze(value: Any) -> Freeze:
    head, dots, tail = parse_label(value).partition("..")
    try:
        ends = parse_moment(head), parse_moment(tail if dots else head)
    except ValueError as error:
        remedy = (
            str(error) if isinstance(error, AmbiguousDateError) else 'write one like "2027-11-20..2027-11-30"'
        )
        raise ValueError(f"{quote(value)} is not a range of real dates from 1970 to 2499; {remedy}") from None
    if ":" in str(value) or any(end.time() != time() for end in ends):
        raise ValueError(f"{quote(value)} has a time of day, but a freeze is of whole days; leave it out")
    if ends[0].date() > ends[1].date():
        raise ValueError(f"{quote(value)} ends before it begins; check the years, and the order of the dates")
    return Freeze(ends[0].date(), ends[1].date())
