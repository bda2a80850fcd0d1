"""The schedule as an iCalendar file or feed."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from icalendar import Calendar, Event, Timezone, vText

from planner.fields.moments import clock_time, stamp
from planner.fields.units import format_probability
from planner.fields.windows import DAYS
from planner.maintenance.entries import Entry, Kind
from planner.maintenance.recurrence import Rule
from planner.version import __version__
from service.application.export_context import ExportContext
from service.exports import dependencies
from service.exports.rules import restart_times, rules_of

#: Outlook reads a COUNT of at most three digits.
MAX_COUNT = 999


class _Text(vText):
    """icalendar takes a backslash before an N for a line break, so it is given no backslashes."""

    def to_ical(self) -> bytes:
        return rb"\\".join(vText(part).to_ical() for part in self.split("\\"))


def write(context: ExportContext) -> list[bytes]:
    result, calendar = context.result, Calendar()
    calendar.add("prodid", f"-//spareplan//spareplan {__version__}//EN")
    calendar.add("version", "2.0")
    for name in ("name", "x-wr-calname"):
        calendar.add(name, _Text(f"Restarts: {result['name']}"))
    calendar.add("refresh-interval", timedelta(hours=1), parameters={"VALUE": "DURATION"})
    if depends := dependencies.in_one_sentence(context):
        for name in ("description", "x-wr-caldesc"):
            calendar.add(name, _Text(depends))
    times = restart_times(context)
    rules = (
        dict(zip(times, rules_of(context, times.items(), "ics"), strict=True)) if context.recurring else {}
    )
    for zone in {rule.zone for rule in rules.values()} - {"UTC"}:
        moments = [moment.date() for each in times.values() for moment in each]
        year = timedelta(days=366)
        calendar.add_component(
            Timezone.from_tzid(zone, first_date=min(moments) - year, last_date=max(moments) + year)
        )
    for event in _recurring_events(context, rules) if context.recurring else _events(context):
        calendar.add_component(event)
    if not calendar.subcomponents:
        # RFC 5545 asks for at least one component, and this one shows as nothing.
        calendar.add_component(Timezone.from_tzid("UTC"))
    return [calendar.to_ical()]


def _event(context: ExportContext, identity: str, what: str, start: datetime, hours: float) -> Event:
    result, series, event = context.result, context.series, Event()
    event.add("uid", f"{hashlib.sha256(f'{series.id}/{identity}'.encode()).hexdigest()[:32]}@spareplan")
    event.add("sequence", series.revision)
    event.add("dtstamp", datetime.fromisoformat(result["finished_at"] or result["start"]))
    event.add("dtstart", start)
    if seconds := round(hours * 3600):
        event.add("dtend", start + timedelta(seconds=seconds))
    event.add("summary", _Text(f"Restart {what} ({result['name']})"))
    event.add("transp", "TRANSPARENT")
    return event


def _events(context: ExportContext) -> Iterator[Event]:
    """An event stands for "the nth restart of this tier", so it keeps its UID when a new plan moves it."""
    made = Counter(context.series.restarts_before)
    for entry in context.schedule:
        if context.recurring and entry.kind is Kind.TIERS:
            continue
        # Tiers that only happen to share a window may part again, so each has an event of its own.
        together = context.result["policy"] == "whole-system"
        for tiers in [entry.tiers] if together else [(tier,) for tier in entry.tiers]:
            what = replace(entry, tiers=tiers).subject
            if entry.kind is Kind.TIERS:
                made.update(tiers)
            identity = f"{what}/{made[tiers[0]] if entry.kind is Kind.TIERS else stamp(entry.at)}"
            before, after = map(format_probability, (entry.reliability_before, entry.reliability_after))
            event = _event(context, identity, what, entry.at, entry.duration_hours)
            lines = [f"Reliability goes from {before} to {after}."] * (before != after)
            if lines := [*lines, *_hosts_and_steps(context, entry)]:
                event.add("description", _Text("\n".join(lines)))
            yield event


def _hosts_and_steps(context: ExportContext, entry: Entry) -> list[str]:
    zone = context.result["timezone"]
    if entry.steps:
        return [
            f"The steps of the rollout ({zone}):",
            *(f"{clock_time(step.at, zone)} {entry.taken_in(step)}" for step in entry.steps),
        ]
    return [f"Hosts: {', '.join(entry.hosts)}"] if entry.hosts else []


def _recurring_events(context: ExportContext, rules: dict[str, Rule]) -> Iterator[Event]:
    """One for each tier and time of day, as Outlook reads only one BYHOUR. Rolling restarts stay single events."""
    for tier, rule in rules.items():
        zone = ZoneInfo(rule.zone)
        for hour in rule.hours:
            own = [
                each
                for each in context.tier_restarts
                if tier in each.tiers and each.at.astimezone(zone).hour == hour
            ]
            identity = f"{tier}/rule" if hour == rule.hours[0] else f"{tier}/rule/{hour}"
            event = _event(context, identity, tier, own[0].at.astimezone(zone), own[0].duration_hours)
            repeats: dict[str, object] = {"freq": "daily" if rule.is_daily else "weekly"}
            repeats |= {"count": len(own)} if len(own) <= MAX_COUNT else {"until": own[-1].at}
            if rule.every > 1:
                repeats["interval"] = rule.every
            if lines := _hosts_and_steps(context, own[0]):
                event.add("description", _Text("\n".join(lines)))
            if not rule.is_daily:
                repeats["byday"] = [DAYS[day][:2].upper() for day in rule.days]
            event.add("rrule", repeats)
            yield event
    yield from _events(context)
