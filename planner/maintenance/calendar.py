"""When a restart may start: inside a window, outside every freeze, on the local clock."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from planner import limits
from planner.fields.windows import Freeze, Window
from planner.numerics.arrays import Array
from planner.study.design import Design
from planner.study.study import Tier

#: Seconds since the epoch.
Span = tuple[float, float]
# A restart that is due a rounding error outside a span still counts as inside.
_ROUNDING = 1e-9
#: Times that differ by less are the same: 4 ms.
ROUNDING_HOURS = 1e-6


class Start(NamedTuple):
    hours: float
    #: It is open to the tiers whose previous restart came before this.
    cutoff: float


NO_START = Start(-math.inf, -math.inf)


class Rules(NamedTuple):
    start: datetime
    zone: tzinfo
    horizon: float
    duration: float
    windows: tuple[Window, ...]
    freezes: tuple[Freeze, ...]


#: What keeps a restart from starting in time.
Obstacle = Literal["window", "freeze", "clock change", "at_once"]


class Calendar:
    """The allowed starts, as closed spans of hours from the start of the plan."""

    def __init__(self, rules: Rules, spans: list[tuple[float, float]]) -> None:
        self._opens = [opens for opens, _ in spans]
        self._closes = [closes for _, closes in spans]
        self._rules, self._horizon, self.windowed = rules, rules.horizon, bool(rules.windows)

    def _local(self, hours: float) -> datetime:
        # An age may reach back past the first date that Python knows.
        moment = self._rules.start + timedelta(hours=min(max(hours, -1e7), 1e7))
        return moment.astimezone(self._rules.zone)

    def on_the_clock(self, since: float, hours: float) -> float:
        """How long it takes from `since` until the wall clock reads `hours` later."""
        before = self._local(since)
        after = before + timedelta(hours=min(hours, 1e7))
        change = (after.utcoffset() or timedelta()) - (before.utcoffset() or timedelta())
        return hours - change.total_seconds() / 3600

    def follows_the_clock(self, period: float) -> bool:
        """Windows follow the wall clock, so a period of whole days must, or a day of 25 hours would miss its window."""
        return self.windowed and math.isclose(period, 24 * round(period / 24), rel_tol=1e-12)

    def due_after(self, since: Array, longest: float) -> Array:
        """When a tier that may go for `longest` is due. A day of the wall clock may have 25 hours."""
        due = since + longest
        if self.follows_the_clock(longest) and len(self.spans):
            times, offsets = self._offsets
            before, after = (offsets[times[1:].searchsorted(each, side="right")] for each in (since, due + 1))
            due = due + np.maximum(before - after, 0.0)
        return np.maximum(due, 0.0)

    @cached_property
    def _offsets(self) -> tuple[Array, Array]:
        """The hours by which the local clock is ahead of UTC, from the start and from each span's two ends."""
        times = np.append(0.0, self.spans[np.isfinite(self.spans)])
        return times, np.array(
            [(self._local(t).utcoffset() or timedelta()).total_seconds() / 3600 for t in times]
        )

    @cached_property
    def spans(self) -> Array:
        """A row for each span: its first and its last start."""
        return np.column_stack([self._opens, self._closes])

    def obstacle(self, since: float, due: float, lasts: float) -> Obstacle:
        """Why there is no start after `since` and up to `due`: the rule without which there would be one."""

        def allows(rules: Rules) -> bool:
            return _calendar(rules).last_start(due, lasts).cutoff > since

        if not self.windowed and not self._rules.freezes:
            return "at_once"
        steady = timezone(self._local(max(since, 0.0)).utcoffset() or timedelta())
        if allows(self._rules._replace(zone=steady)):
            return "clock change"
        return "freeze" if not self.windowed or allows(self._rules._replace(freezes=())) else "window"

    def last_start(self, due: float, lasts: float) -> Start:
        """The latest allowed start up to `due`, or -inf. A restart holds for `lasts` hours.

        A second restart in one short window is of use only if it holds until the next window.
        """
        index = bisect_right(self._opens, due + _ROUNDING) - 1
        if index < 0:
            return NO_START
        opens, closes = self._opens[index], self._closes[index]
        if due <= closes:
            return Start(due, due)
        reopens = self.next_start(due)
        in_vain = min(reopens, self._horizon) - closes > lasts * (1 + _ROUNDING)
        return Start(closes, opens if in_vain and self._is_short(index) else closes)

    def _is_short(self, index: int) -> bool:
        """Whether a span is a window that is shorter than the gap after it."""
        reopens = self._opens[index + 1] if index + 1 < len(self._opens) else math.inf
        return self.windowed and self._closes[index] - self._opens[index] < reopens - self._closes[index]

    def latest(self, hours: float) -> float:
        """The latest allowed start up to `hours`, or -inf."""
        index = bisect_right(self._opens, hours + _ROUNDING) - 1
        return min(hours, self._closes[index]) if index >= 0 else -math.inf

    def cutoff_of(self, start: float, due: float) -> float:
        """For a start that other restarts have pushed back from `due`. It is never a second one in a short window."""
        index = bisect_right(self._opens, start + _ROUNDING) - 1
        return self._opens[index] if due > self._closes[index] and self._is_short(index) else start

    def spans_back_to(self, since: float, due: float) -> Iterator[tuple[float, float]]:
        """The spans that have a start between two times, with the latest first."""
        for index in reversed(
            range(bisect_right(self._closes, since), bisect_right(self._opens, due + _ROUNDING))
        ):
            yield self._opens[index], self._closes[index]

    def next_start(self, hours: float) -> float:
        """The earliest allowed start from `hours` on, or inf."""
        index = bisect_left(self._closes, hours)
        return max(hours, self._opens[index]) if index < len(self._opens) else math.inf


ALWAYS = Calendar(Rules(datetime.fromtimestamp(0, UTC), UTC, math.inf, 0.0, (), ()), [(0.0, math.inf)])


def end_of(horizon: float) -> float:
    """A restart or deploy from this time on is not made, as it is at the horizon's very end."""
    return horizon * (1 - 1e-9)


def calendar_of(design: Design, tier: Tier | None = None) -> Calendar:
    """For the restarts of a tier, or else for those that take only `duration`."""
    settings = design.rejuvenation
    if not settings.windows and not settings.freezes:
        return ALWAYS
    zone = ZoneInfo(design.timezone)
    length = design.restart_length(tier) if tier else settings.duration
    return _calendar(Rules(design.begins, zone, design.horizon, length, settings.windows, settings.freezes))


# Each tier can have a length of its own.
@lru_cache(maxsize=limits.TIERS + 64)
def _calendar(rules: Rules) -> Calendar:
    start, zone, horizon, duration, windows, freezes = rules
    origin = start.timestamp()
    today = datetime.combine(start.astimezone(zone).date(), time())
    days = [
        today + timedelta(days=offset)
        for offset in range(-1, math.ceil((horizon + min(duration, 8760)) / 24) + 2)
    ]
    allowed = _merged(
        span
        for day in days
        for window in windows
        if day.weekday() in window.days
        for span in _instants(
            day + timedelta(minutes=window.opens), day + timedelta(minutes=window.closes), zone
        )
    )
    frozen = _merged(
        span
        for first, last in freezes
        for span in _instants(
            datetime.combine(first, time()), datetime.combine(last + timedelta(days=1), time()), zone
        )
    )
    # A freeze includes its first instant, so a restart that takes no time must come a second sooner.
    margin = 0 if duration * 3600 >= 1 else 1
    free = _without(
        allowed if windows else [(origin, math.inf)], [(opens - margin, closes) for opens, closes in frozen]
    )
    spans = [
        (max(opens - origin, 0) / 3600, (closes - origin - round(duration * 3600, 6)) / 3600)
        for opens, closes in free
    ]
    return Calendar(rules, [(opens, closes) for opens, closes in spans if opens <= closes])


def _instants(opens: datetime, closes: datetime, zone: tzinfo) -> Iterator[Span]:
    """The instants at which the local clock reads between two times: two spans if it changes on the way."""
    early, late = opens.replace(tzinfo=zone), closes.replace(tzinfo=zone, fold=1)
    if early.utcoffset() == late.utcoffset():
        yield early.timestamp(), late.timestamp()
        return
    seconds = range(int(early.timestamp()) - 7200, int(late.timestamp()) + 7200)

    def changed(second: int) -> bool:
        return datetime.fromtimestamp(second, zone).utcoffset() == late.utcoffset()

    change = seconds.start + bisect_left(seconds, True, key=changed)
    for offset, first, last in ((early.utcoffset(), -math.inf, change), (late.utcoffset(), change, math.inf)):
        low, high = (
            moment.replace(tzinfo=UTC).timestamp() - (offset or timedelta()).total_seconds()
            for moment in (opens, closes)
        )
        if max(low, first) < min(high, last):
            yield max(low, first), min(high, last)


def _merged(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for opens, closes in sorted(spans):
        if merged and opens <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(closes, merged[-1][1])
        else:
            merged.append((opens, closes))
    return merged


def _without(spans: list[Span], holes: list[Span]) -> Iterator[Span]:
    ends = [end for _, end in holes]
    for opens, closes in spans:
        for begin, end in holes[bisect_right(ends, opens) :]:
            if begin > closes:
                break
            if begin > opens:
                yield opens, begin
            opens = end
        if opens < closes:
            yield opens, closes
