"""The calendar that all tiers share. It has room for `at_once` restarts at a time, and every policy books in it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from planner.maintenance.calendar import NO_START, ROUNDING_HOURS, Calendar, Obstacle, Start, calendar_of
from planner.maintenance.occupancy import Occupancy
from planner.study.design import Design
from planner.study.study import Tier


class TierCalendar(NamedTuple):
    """What the calendar knows of one tier."""

    #: When its restarts may start, if no other is in the way.
    allowed: Calendar
    #: How long each of them takes.
    length: float
    age: float

    @classmethod
    def of(cls, design: Design, tier: Tier) -> "TierCalendar":
        return cls(calendar_of(design, tier), design.restart_length(tier), tier.age)

    @property
    def under_way_until(self) -> float:
        """A living plan can begin while a restart is still running. An age of 0 only says that the tier is fresh."""
        return self.length - self.age if 0 < self.age < self.length else 0.0


@dataclass(eq=False, slots=True)
class Booking:
    """A restart that must start after `since`, and up to `due`."""

    tier: int
    since: float
    due: float
    #: How long it holds until the tier needs the next.
    lasts: float
    start: float = -math.inf
    #: When the tier's previous restart ends.
    earliest: float = 0.0


class SharedCalendar:
    """Tiers are known by their position. With no `at_once` there is always room."""

    def __init__(self, tiers: Sequence[TierCalendar], at_once: int | None) -> None:
        self.tiers, self.at_once = tiers, at_once
        self._occupancy = Occupancy(at_once or len(tiers))
        #: When each tier's latest restart ends.
        self._free_from = [tier.under_way_until for tier in tiers]
        #: Each tier's latest restart, while nothing is planned after it. Only those can still be moved.
        self._movable: dict[int, Booking] = {}
        for until in self._free_from if at_once else ():
            self._occupancy.change(0.0, until, 1)

    @classmethod
    def of(cls, design: Design, tiers: Iterable[Tier]) -> "SharedCalendar":
        return cls([TierCalendar.of(design, tier) for tier in tiers], design.rejuvenation.at_once)

    @property
    def is_uniform(self) -> bool:
        """Whether all tiers have the same starts, whatever is booked."""
        return not self.at_once and len({tier.allowed for tier in self.tiers}) <= 1

    def last_start(self, tier: int, due: float, lasts: float, earliest: float | None = None) -> Start:
        """As `Calendar.last_start`, among the starts at which there is room."""
        allowed, length, _ = self.tiers[tier]
        wanted = allowed.last_start(due, lasts)
        if not self.at_once:
            return wanted
        earliest = (self._free_from[tier] if earliest is None else earliest) - ROUNDING_HOURS
        if (hours := self._occupancy.last_start(allowed, wanted.hours, length, earliest)) == -math.inf:
            return NO_START
        return wanted if hours == wanted.hours else Start(hours, allowed.cutoff_of(hours, due))

    def next_start(self, tier: int, hours: float) -> float:
        """The earliest start from `hours` on at which there is room, or inf."""
        allowed, length, _ = self.tiers[tier]
        if not self.at_once:
            return allowed.next_start(hours)
        return self._occupancy.next_start(allowed, max(hours, self._free_from[tier]), length)

    def obstacle(self, tier: int, since: float, due: float, lasts: float) -> Obstacle:
        """Why the tier had no start after `since` and up to `due`."""
        allowed = self.tiers[tier].allowed
        if self.at_once and allowed.last_start(due, lasts).cutoff > since:
            return "at_once"
        return allowed.obstacle(since, due, lasts)

    def book(self, tier: int, start: float) -> None:
        """A restart that stays at this start, where there must be room."""
        self._movable.pop(tier, None)
        self._put(Booking(tier, start, start, 0.0), start)

    def cancel(self, tier: int, start: float) -> None:
        """Frees the room of a restart that is no longer the tier's latest."""
        self._occupancy.change(start, self.tiers[tier].length, -1)

    def book_latest(self, wanted: Booking) -> list[Booking]:
        """Books a restart as late as it can be, and pushes others earlier if that gets it a later window.

        Returns the bookings that have a new start. There are none if there is no room before it is due.
        """
        self._movable.pop(wanted.tier, None)
        wanted.earliest = max(self._free_from[wanted.tier], wanted.since)
        free, pushed = self._room_for(wanted, wanted.due), None
        if self.at_once:
            allowed = self.tiers[wanted.tier].allowed
            for opens, closes in allowed.spans_back_to(wanted.since, wanted.due):
                if free >= opens - ROUNDING_HOURS:
                    break
                window = max(opens, wanted.earliest), min(closes, wanted.due) + self.tiers[wanted.tier].length
                if pushed := self._pushed_into(window, wanted, is_late=free == -math.inf):
                    break
        if not pushed:
            if free == -math.inf:
                return []
            self._put(wanted, free)
        self._movable[wanted.tier] = wanted
        return pushed or [wanted]

    def _room_for(self, booking: Booking, until: float) -> float:
        start, cutoff = self.last_start(booking.tier, until, booking.lasts, booking.earliest)
        return start if cutoff > booking.since else -math.inf

    def _put(self, booking: Booking, start: float) -> None:
        """A start of -inf takes the booking out."""
        length = self.tiers[booking.tier].length
        for hours, by in ((booking.start, -1), (start, 1)) if self.at_once else ():
            if hours > -math.inf:
                self._occupancy.change(hours, length, by)
        booking.start = start
        self._free_from[booking.tier] = max(start + length, booking.earliest)

    def _pushed_into(self, window: tuple[float, float], wanted: Booking, is_late: bool) -> list[Booking]:
        """Makes room in a window. Returns what it has moved or booked, or nothing if it found no way.

        It first moves the window's restarts closer together. Then it sends those to an earlier window that last longer,
        as they lose a smaller share of their period. If `wanted` would be late, any may go.
        """
        opens, closes = window
        inside = [
            each
            for each in self._movable.values()
            if opens - self.tiers[each.tier].length < each.start < closes
        ]
        before = {each: each.start for each in (*inside, wanted)}
        yielding = sorted(
            (each for each in inside if is_late or each.lasts > wanted.lasts), key=lambda each: each.since
        )
        too_long = math.inf
        for leaving in (None, *yielding):
            if leaving:
                length = self.tiers[leaving.tier].length
                # The later ones have less choice, so they need not try unless they are shorter.
                if length >= too_long:
                    continue
                if (start := self._room_for(leaving, min(opens - length, leaving.due))) == -math.inf:
                    too_long = length
                    continue
                self._put(leaving, start)
                inside.remove(leaving)
            if self._packed(window, inside, wanted):
                return [each for each, start in before.items() if each.start != start]
        self._restore(before)
        return []

    def _packed(self, window: tuple[float, float], inside: list[Booking], wanted: Booking) -> bool:
        """Books them all again from the window's end, with those that may start latest first. Whether they all fit."""
        opens, closes = window
        length = self.tiers[wanted.tier].length
        if self._occupancy.unused_hours(opens, closes) < length - ROUNDING_HOURS:
            return False
        before = {each: each.start for each in (*inside, wanted)}
        for each in inside:
            self._put(each, -math.inf)
        for each in sorted(before, key=lambda each: (min(each.due, closes), before[each]), reverse=True):
            self._put(each, self._room_for(each, min(each.due, closes)))
            if each.start < (opens if each is wanted else min(opens, before[each])) - ROUNDING_HOURS:
                self._restore(before)
                return False
        return True

    def _restore(self, starts: dict[Booking, float]) -> None:
        for each, start in starts.items():
            if each.start != start:
                self._put(each, start)
