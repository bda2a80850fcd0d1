"""Deploys: restarts that happen anyway, by the local clock, on every day that is not frozen."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from planner import limits
from planner.errors import LimitError
from planner.fields.windows import Deploy, Freeze
from planner.maintenance.calendar import end_of
from planner.study.design import Design
from planner.study.study import Tier

Deploys = tuple[Deploy, ...]
Freezes = tuple[Freeze, ...]

TOO_MANY_DEPLOYS = f"more deploys than the limit of {limits.RESTARTS:,}; shorten the horizon"


def _on_day(day: date, deploys: Deploys, freezes: Freezes, zone: str) -> Iterator[float]:
    """In Unix time. In an hour that the clock skips it comes an hour later, and in one that it repeats, once."""
    if not any(first <= day <= last for first, last in freezes):
        for days, minute in deploys:
            if day.weekday() in days:
                yield datetime.combine(day, time(*divmod(minute, 60)), ZoneInfo(zone)).timestamp()


def _days(since: float, until: float, zone: str) -> list[date]:
    first, last = (datetime.fromtimestamp(moment, ZoneInfo(zone)).date() for moment in (since, until))
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]


def deploy_hours(design: Design, tier: Tier) -> tuple[float, ...]:
    """From the start of the plan, up to but not at the horizon."""
    if not tier.deploys:
        return ()
    start, freezes = design.begins.timestamp(), design.rejuvenation.freezes
    return _hours(tier.deploys, freezes, design.timezone, start, design.horizon)


def has_too_many(design: Design, tier: Tier) -> bool:
    """Whether `deploy_hours` would refuse. A study with no start is taken to begin now."""
    weekly = sum(len(days) for days, _ in tier.deploys)
    if weekly * (design.horizon / 168 + 2) <= limits.RESTARTS:
        return False
    start = design.begins if design.study.start else datetime.now(UTC).replace(second=0, microsecond=0)
    try:
        _hours(tier.deploys, design.rejuvenation.freezes, design.timezone, start.timestamp(), design.horizon)
    except LimitError:
        return True
    return False


@lru_cache(maxsize=64)
def _hours(deploys: Deploys, freezes: Freezes, zone: str, start: float, horizon: float) -> tuple[float, ...]:
    found: set[float] = set()
    for day in _days(start, start + 3600 * horizon, zone):
        found.update((moment - start) / 3600 for moment in _on_day(day, deploys, freezes, zone))
        if len(found) > limits.RESTARTS:
            raise LimitError(f"A tier has {TOO_MANY_DEPLOYS}.")
    return tuple(sorted(hours for hours in found if 0 <= hours < end_of(horizon)))


def last_deploy(deploys: Deploys, freezes: Freezes, zone: str, since: float, until: float) -> float | None:
    """The latest between two moments of Unix time."""
    for day in reversed(_days(since, until, zone)) if deploys else ():
        if found := [moment for moment in _on_day(day, deploys, freezes, zone) if since <= moment <= until]:
            return max(found)
    return None
