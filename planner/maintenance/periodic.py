"""Restarts that are due a period after the last one, or at given times. The one that is due first books first."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from planner import limits
from planner.errors import LimitError
from planner.maintenance.calendar import ROUNDING_HOURS, end_of
from planner.maintenance.schedule import TOO_MANY, Delay
from planner.maintenance.shared_calendar import Booking, SharedCalendar, TierCalendar


class PeriodicTier(NamedTuple):
    calendar: TierCalendar
    #: Its `restart_every`, or inf.
    period: float
    deploys: tuple[float, ...]
    #: The times at which it should be restarted if there is room. With none, each restart is as late as it can be.
    preferred: tuple[float, ...] = ()

    def elapsed(self, since: float, hours: float) -> float:
        """A period of whole days follows the wall clock, if the windows do."""
        allowed = self.calendar.allowed
        is_by_clock = hours < math.inf and allowed.follows_the_clock(self.period)
        return allowed.on_the_clock(since, hours) if is_by_clock else hours

    def next_deploy(self, hours: float) -> float:
        position = bisect_right(self.deploys, hours)
        return self.deploys[position] if position < len(self.deploys) else math.inf

    def deadline(self, since: float) -> float:
        """When a restart is due, unless a deploy comes first."""
        return max(since + self.elapsed(since, self.period), 0.0)


class Due(NamedTuple):
    """A tier's next restart."""

    #: When it should be made, and when it is late.
    hours: float
    deadline: float
    #: The restart or deploy before it.
    since: float
    #: It is so many periods after the anchor. Counting from there keeps rounding from building up.
    anchor: float
    periods: int
    #: The preferred times up to this one are done with once it is made.
    stands_for: float


def due_after(tier: PeriodicTier, since: float, previous: Due | None = None) -> Due:
    anchor, periods, done = since, 1, max(since, previous.stands_for) if previous else -math.inf
    if previous and since == previous.deadline > 0:
        anchor, periods = previous.anchor, previous.periods + 1
    position = bisect_right(tier.preferred, done)
    preferred = tier.preferred[position] if position < len(tier.preferred) else math.inf
    while True:
        deadline, deploy = (
            max(anchor + tier.elapsed(anchor, periods * tier.period), 0.0),
            tier.next_deploy(since),
        )
        if deploy == math.inf or preferred < deploy or deploy > deadline * (1 + 1e-12):
            break
        since = anchor = deploy
        periods = 1
    if deadline < preferred < deadline + 2:
        # The optimal policy gives a period its full hours on the day that the clock shortens.
        latest = float(tier.calendar.allowed.due_after(np.array([since]), tier.period)[0])
        deadline = preferred if preferred <= latest + 2 * ROUNDING_HOURS else deadline
    stands_for = preferred if preferred < deploy else done
    return Due(min(preferred, deadline), deadline, since, anchor, periods, stands_for)


class Restarts(NamedTuple):
    #: For each tier, in order.
    times: list[list[float]]
    delays: list[Delay]


class _Planner:
    def __init__(self, tiers: Sequence[PeriodicTier], at_once: int | None, horizon: float) -> None:
        self.tiers, self.horizon = tiers, horizon
        self.end = end_of(horizon)
        self.calendar = SharedCalendar([tier.calendar for tier in tiers], at_once)
        self.found = Restarts([[] for _ in tiers], [])
        #: For each tier: what its latest restart was due by, and what its next one is.
        self.made: dict[int, Due] = {}
        self.next: dict[int, Due] = {}
        self.queue: list[tuple[float, float, int, Due]] = []
        self.count = 0

    def plan(self) -> Restarts:
        for index, tier in enumerate(self.tiers):
            self._go_on_from(index, 0.0 - tier.calendar.age)
        while self.queue:
            _, _, negated, due = heappop(self.queue)
            # A restart that was pushed earlier has left its old successor in the queue.
            if self.next[-negated] is due:
                self._make(-negated, due)
        self.found.delays.sort(key=lambda delay: (delay.due, delay.tiers))
        return self.found

    def _go_on_from(self, index: int, since: float) -> None:
        tier = self.tiers[index]
        self.next[index] = due = due_after(tier, since, self.made.get(index))
        if due.hours < self.end:
            # Of those that are due together, the first to book gets the last place. Long ones go first, so that short
            # ones can fill the gaps.
            heappush(self.queue, (due.hours, -tier.calendar.length, -index, due))

    def _make(self, index: int, due: Due) -> None:
        tier, previous, self.made[index] = self.tiers[index], self.made.get(index), due
        lasts = tier.elapsed(due.since, tier.period)
        moved = self.calendar.book_latest(Booking(index, due.since, due.hours, lasts))
        first_after = math.inf if moved else self.calendar.next_start(index, due.hours)
        if not moved and due.hours < due.deadline < first_after:
            moved = self.calendar.book_latest(Booking(index, due.since, due.deadline, lasts))
        if moved:
            start = next(booking.start for booking in moved if booking.tier == index)
            if previous and start <= previous.hours and self.found.times[index][-1:] == [due.since]:
                # Pushing others has made room at a time that would have done for the restart before. One is enough.
                self.calendar.cancel(index, due.since)
            else:
                self._add(index, math.nan)
            for booking in moved:
                self.found.times[booking.tier][-1] = booking.start
                self._go_on_from(booking.tier, booking.start)
            return
        start = min(first_after, deploy := tier.next_deploy(due.since))
        if start > due.deadline < self.end or due.hours == due.deadline:
            obstacle = self.calendar.obstacle(
                index, due.since, max(due.since + tier.period, 0.0), tier.period
            )
            self.found.delays.append(Delay([index], due.deadline, min(start, self.horizon), obstacle))
        if start >= self.end:
            return
        if start != deploy:
            self.calendar.book(index, start)
            self._add(index, start)
        self._go_on_from(index, start)

    def _add(self, index: int, start: float) -> None:
        self.found.times[index].append(start)
        self.count += 1
        if self.count > limits.RESTARTS:
            raise LimitError(f"The schedule needs {TOO_MANY}; lengthen restart_every.")


def booked(tiers: Sequence[PeriodicTier], at_once: int | None, horizon: float) -> Restarts:
    return _Planner(tiers, at_once, horizon).plan()
