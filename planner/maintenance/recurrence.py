"""Whether a tier's restarts follow a rule on the local clock: daily, weekly, or every so many days."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from planner.errors import all_of
from planner.fields.windows import DAYS
from planner.study.design import Design

_IRREGULAR = (
    "is not restarted at the same local time each day, each week or every few days; use the interval policy with "
    "a restart_every of whole days and a window, or export without --recurring"
)


class NoRuleError(ValueError):
    """Its text is the reason and a remedy, to follow a tier's name."""


class Rule(NamedTuple):
    #: 0 is Monday.
    days: tuple[int, ...]
    hours: tuple[int, ...]
    minute: int
    second: int
    zone: str
    #: A rule for "every 3 days" has all the days of the week, and takes every third, counted from `since`.
    every: int = 1
    since: date = date.min

    @property
    def is_daily(self) -> bool:
        """Whether it takes no notice of the day of the week."""
        return len(self.days) == len(DAYS)

    @property
    def times(self) -> list[time]:
        return [time(hour, self.minute, self.second) for hour in self.hours]

    def between(self, first: date, last: date) -> Iterator[datetime]:
        """On the local clock, for these days and all between."""
        for day in (first + timedelta(days=offset) for offset in range((last - first).days + 1)):
            if day.weekday() in self.days and (day - self.since).days % self.every == 0:
                yield from (datetime.combine(day, each, ZoneInfo(self.zone)) for each in self.times)

    def in_words(self) -> str:
        days = "day" if self.is_daily else all_of([DAYS[day] for day in self.days])
        days = f"{self.every} days" if self.every > 1 else days
        return f"every {days} at {all_of([f'{each:%H:%M}' for each in self.times])} ({self.zone})"


def _is_at_a_clock_change(moment: datetime) -> bool:
    return moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()


def _firings(design: Design, rule: Rule) -> list[datetime]:
    """On the local clock, from the day on which the horizon begins to the day on which it ends."""
    ends = (design.begins, design.begins + timedelta(hours=design.horizon))
    return list(rule.between(*(moment.astimezone(ZoneInfo(rule.zone)).date() for moment in ends)))


def _days_apart(dates: Sequence[date]) -> int | None:
    """The same number of days from each date to the next, unless that is a week. Any two dates would have one."""
    gaps = {(later - earlier).days for earlier, later in pairwise(dates)}
    if gaps <= {1}:
        return 1
    return gaps.pop() if len(gaps) == 1 and len(dates) > 2 and gaps != {7} else None


def rule_of(design: Design, restarts: Sequence[datetime]) -> Rule:
    """The rule that gives these restarts from the first to the last, and at most one more before and after."""
    zone = ZoneInfo(design.timezone)
    local = [moment.astimezone(zone) for moment in restarts]
    if len(local) < 2:
        raise NoRuleError("is restarted only once, so there is no recurring rule; export without --recurring")
    first, last = local[0], local[-1]
    days = sorted({moment.weekday() for moment in local})
    every = _days_apart(sorted({moment.date() for moment in local}))
    # A time of day that few restarts have is an exception to the rule.
    clock = Counter(moment.time() for moment in local)
    usual = [each for each, count in clock.most_common() if 2 * count > max(clock.values())]
    hours = sorted({each.hour for each in usual})
    rule = Rule(
        tuple(range(7) if every else days),
        tuple(hours),
        usual[0].minute,
        usual[0].second,
        design.timezone,
        every or 1,
        first.date(),
    )
    # Scattered restarts would give a rule for nearly every hour, which is slow to list and explains nothing.
    if 2 * sum(clock[each] for each in rule.times) < len(local):
        raise NoRuleError(_IRREGULAR)
    begins = design.begins
    expected, ends = _firings(design, rule), begins + timedelta(hours=design.horizon)
    in_utc = [moment.astimezone(UTC) for moment in expected]
    repeats = len(local) > len(hours) if rule.is_daily else (last.date() - first.date()).days >= 7
    if repeats:
        _check_the_calendar(design, rule, first, [moment for moment in expected if moment >= first])
    made = [moment.astimezone(UTC) for moment in local]
    before = [moment for moment in in_utc if begins < moment < made[0]]
    after = [moment for moment in in_utc if made[-1] < moment < ends]
    if (
        not repeats
        or [each for each in in_utc if made[0] <= each <= made[-1]] != made
        or len(before) > 1
        or len(after) > 1
    ):
        raise NoRuleError(_IRREGULAR)
    return rule


def extra_firings(design: Design, rule: Rule, restarts: Sequence[datetime]) -> list[datetime]:
    """The times within the horizon at which the rule would fire, although the schedule has no restart then."""
    begins, ends = design.begins, design.begins + timedelta(hours=design.horizon)
    firings = (moment.astimezone(UTC) for moment in _firings(design, rule))
    return [moment for moment in firings if begins <= moment < restarts[0] or restarts[-1] < moment < ends]


def _check_the_calendar(design: Design, rule: Rule, first: datetime, moments: list[datetime]) -> None:
    """A rule goes on past the horizon, so any freeze after its first restart counts."""
    for since, until in design.rejuvenation.freezes:
        if next(rule.between(max(since, first.date()), until), None):
            raise NoRuleError(
                f"has no rule that avoids the freeze from {since} to {until}; export without --recurring"
            )
    if changing := next(filter(_is_at_a_clock_change, moments), None):
        raise NoRuleError(
            f"is restarted at {changing:%H:%M}, which the clock change skips or repeats on {changing:%Y-%m-%d}, and "
            "schedulers differ on that; move its window, or export without --recurring"
        )
