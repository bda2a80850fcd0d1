"""Dates, times and zones, as people write them."""

import re
import warnings
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from planner.errors import did_you_mean, quote
from planner.fields.types import parse_label

YEARS = range(1970, 2500)
ZONE_HOURS = {
    "CET": 1,
    "CEST": 2,
    "EET": 2,
    "EEST": 3,
    "EST": -5,
    "EDT": -4,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "JST": 9,
}
_YEAR_FIRST = re.compile(r"(\d{4})([./-])(\d{1,2})\2(\d{1,2})(?!\d)(.*)")
_YEAR_LAST = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4})(?!\d)(.*)")
_MONTH_NAME = re.compile("(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec")


class AmbiguousDateError(ValueError):
    """It could be day-first or month-first. The message offers both readings."""


def parse_zone(value: Any) -> str:
    name = parse_label(value).strip()
    try:
        if name not in ("localtime", "posixrules"):  # these differ from host to host
            return ZoneInfo(name).key
    except (ValueError, LookupError, OSError):
        pass
    zones = {zone.casefold(): zone for zone in sorted(available_timezones() - {"localtime"})}
    if name.casefold() in zones:
        return zones[name.casefold()]
    # An abbreviation such as EST is spelt like CEST, and is hours away from it.
    places = [zone for zone in zones.values() if "/" in zone]
    remedy = did_you_mean(name, places) or 'use an IANA name such as "Europe/Berlin"'
    raise ValueError(f"{quote(name)} is not a time zone; {remedy}")


def parse_moment(value: Any) -> datetime:
    """A date, with or without a time. Without an offset it is still to be put in a zone."""
    text = _with_iso_date(parse_label(value).strip())
    moment = None
    with suppress(ValueError):
        moment = datetime.fromisoformat(re.sub(r"(?i)\s*(utc|z)$", "Z", text))
    if moment is None and _is_unambiguous(text):
        with suppress(ValueError):
            moment = parse_spelled_out(text)
    if moment is None:
        raise ValueError(f'{quote(value)} is not a date and time; write one like "2027-01-04 06:00"')
    if moment.year not in YEARS:
        raise ValueError(f"{quote(value)} is out of range; use a year from 1970 to 2499")
    return moment


def _with_iso_date(text: str) -> str:
    """The text, with a date in digits at its start written as ISO has it."""
    if match := _YEAR_FIRST.fullmatch(text):
        year, _, month, day, rest = match.groups()
    elif match := _YEAR_LAST.fullmatch(text):
        day, separator, month, year, rest = match.groups()
        # With dots the day comes first everywhere.
        if separator != "." and int(day) != int(month) and max(int(day), int(month)) <= 12:
            raise AmbiguousDateError(
                f"{quote(text)} could be day-first or month-first; "
                f'write "{year}-{month:0>2}-{day:0>2}" or "{year}-{day:0>2}-{month:0>2}"'
            )
        if separator != "." and int(month) > 12:
            day, month = month, day
    else:
        return text
    return f"{year}-{month:0>2}-{day:0>2}{rest}"


def _is_unambiguous(text: str) -> bool:
    """Whether the year is in full and the month cannot be taken for the day. Otherwise dateutil would guess."""
    if iso := _YEAR_FIRST.fullmatch(text):
        return int(iso[3]) <= 12
    return bool(_MONTH_NAME.search(text) and re.search(r"(?<![\d+])(?<!\d\d:\d\d-)(?<! -)\d{4}(?!\d)", text))


def in_utc(moment: datetime, zone: str) -> datetime:
    """A local time that the clocks repeat is taken as the first; one that they skip is refused."""
    if moment.tzinfo:
        return moment.astimezone(UTC)
    instant = moment.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    if instant.astimezone(ZoneInfo(zone)).replace(tzinfo=None) != moment:
        raise ValueError(f"the clocks skip {moment:%Y-%m-%d %H:%M} in {zone}; choose a time before or after")
    return instant


def stamp(moment: datetime) -> str:
    return datetime.fromtimestamp(round(moment.timestamp()), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def parse_spelled_out(text: str) -> datetime:
    """A date such as "4 Jan 2027 06:00 CET". Raises `ValueError` if a part of the date is missing."""
    from dateutil import parser

    if len(text) > 80 or not re.search(r"\d", text):
        raise ValueError(text)
    # dateutil reads "GMT+2" by the POSIX rule, with the sign turned round.
    text = re.sub(r"\b(?:GMT|UTC)(?=[-+]\d)", "", text)
    zones = {name: hours * 3600 for name, hours in ZONE_HOURS.items()}
    with warnings.catch_warnings(action="error"):
        try:
            # It also fills what is missing from a default, so two defaults must give one answer.
            defaults = [datetime.fromisoformat(day) for day in ("2000-01-01", "2004-03-02")]
            first, second = (parser.parse(text, default=day, tzinfos=zones) for day in defaults)
        except (Warning, ArithmeticError):
            raise ValueError(text) from None
    if first != second:
        raise ValueError(text)
    return first


def local_time(moment: datetime, zone: str) -> str:
    return f"{moment.astimezone(ZoneInfo(zone)):%a %Y-%m-%d %H:%M %Z}"


def clock_time(moment: datetime, zone: str) -> str:
    """Such as "02:15", with the seconds if there are any."""
    return f"{moment.astimezone(ZoneInfo(zone)):%H:%M:%S}".removesuffix(":00")
