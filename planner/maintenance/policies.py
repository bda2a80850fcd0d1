"""The policies: each turns a reliability curve and a calendar into a schedule."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from planner.errors import LimitError
from planner.limits import RESTARTS
from planner.maintenance.calendar import ROUNDING_HOURS, Calendar, calendar_of
from planner.maintenance.cheapest import cheapest
from planner.maintenance.curve import Ages, Curve
from planner.maintenance.deploys import deploy_hours
from planner.maintenance.preflight import threshold_too_soon
from planner.maintenance.schedule import TOO_MANY, Delay, Schedule
from planner.models.block import Context
from planner.study.design import Design
from planner.study.study import Tier

#: Given the ages, when the threshold is reached and the cutoff of a start: the tiers to restart.
Chooser = Callable[[Ages, float, float], list[int]]


def plan_schedule(design: Design, context: Context) -> Schedule:
    lives = {name: tier.block.lifetime(context) for name, tier in design.tiers.items() if tier.rejuvenated}
    curve, policy = Curve(design, lives), design.rejuvenation.policy
    if not lives or policy == "none":
        return Schedule(curve)
    if reason := threshold_too_soon(design, [life.interpolant for life in lives.values()]):
        raise LimitError(f"The threshold of {reason}.")
    calendar = calendar_of(design)
    if policy == "optimal":
        return _as_chosen(curve, calendar, design)
    schedule = POLICIES[policy](curve, calendar)
    if schedule.late and policy != "interval":
        return replace(schedule, delays=list(_falls_below_threshold(schedule, calendar)))
    return schedule


def held_schedule(design: Design, context: Context, planned: Schedule) -> Schedule:
    """The same restarts, for tiers that turn out otherwise than they were planned for."""
    lives = {name: design.tiers[name].block.lifetime(context) for name in planned.curve.names}
    return Schedule(Curve(design, lives), planned.occasions, restarts=planned.restarts)


def _falls_below_threshold(schedule: Schedule, calendar: Calendar) -> Iterator[Delay]:
    curve, since = schedule.curve, -math.inf
    for hours, before, after in schedule.walk():
        if hours > 0 and sum(curve.cumulative_hazards(before, hours)) > curve.limit * (1 + 1e-9):
            due = curve.due(before, max(since, 0.0), hours)
            tiers = [tier for tier, born in enumerate(after.born) if born != before.born[tier]]
            yield Delay(tiers, due, hours, calendar.obstacle(since, due, curve.fresh_life))
        since = hours


def _at_threshold(curve: Curve, calendar: Calendar, choose: Chooser) -> Schedule:
    schedule, ages = Schedule(curve), curve.start
    lasts = curve.fresh_life if calendar.windowed else math.inf
    due, now, pace = 0.0, 0.0, curve.horizon / 8
    deploys, deployed = curve.deploy_occasions[::-1], 0.0
    while True:
        previous, due = due, curve.due(ages, now, max(now, due) + pace)
        if due >= curve.end:
            return schedule
        if deploys and deploys[-1][0] <= due:
            now, tiers = deploys.pop()
            ages, due, deployed = ages.restarted(tiers, now), previous, now
            continue
        pace = due - previous if due > previous else pace
        start, cutoff = calendar.last_start(due, lasts)
        if not (tiers := choose(ages, due, cutoff)):
            start = calendar.next_start(due)
            if not (tiers := choose(ages, due, start)):
                raise LimitError(f"Even fresh tiers fall to the threshold at once, which needs {TOO_MANY}.")
            schedule.late = True
            if deploys and deploys[-1][0] <= start:
                now, tiers = deploys.pop()
                ages, deployed = ages.restarted(tiers, now), now
                continue
            if start >= curve.end:
                return schedule
        schedule.add(start, tiers)
        ages, now = ages.restarted(tiers, start), max(start, deployed)


def whole_system(curve: Curve, calendar: Calendar) -> Schedule:
    everything = list(range(len(curve.names)))
    return _at_threshold(
        curve, calendar, lambda ages, _, cutoff: everything if cutoff > min(ages.born) else []
    )


def weakest_tier(curve: Curve, calendar: Calendar) -> Schedule:
    def choose(ages: Ages, due: float, cutoff: float) -> list[int]:
        # Just after, so as to see the step at the end of an overlap.
        cumulative_hazards = curve.cumulative_hazards(ages, due * (1 + 1e-12))
        weakest = cumulative_hazards.index(max(cumulative_hazards))
        if ages.born[weakest] < cutoff:
            return [weakest]
        # It is fresh from this very window. Others join it there if that saves the threshold.
        others = [tier for tier, born in enumerate(ages.born) if born < cutoff and cumulative_hazards[tier]]
        next_chance = min(calendar.next_start(due), curve.horizon)
        if (
            others
            and sum(curve.cumulative_hazards(ages.restarted(others, cutoff), next_chance)) <= curve.limit
        ):
            return [max(others, key=cumulative_hazards.__getitem__)]
        return []

    return _at_threshold(curve, calendar, choose)


def _note_delay(
    schedule: Schedule, calendar: Calendar, tier: int, last: float, due: float, made: float
) -> None:
    period = schedule.curve.tiers[tier].restart_every or math.inf
    obstacle = calendar.obstacle(last, max(last + period, 0.0), period)
    schedule.delays.append(Delay([tier], due, min(made, schedule.curve.horizon), obstacle))
    # A period that suits the windows on every other day of the year is not ruled out by this one.
    schedule.late |= obstacle != "clock change"


def _periodic(schedule: Schedule, calendar: Calendar, tier: int, period: float) -> Iterator[float]:
    """The times of one tier's restarts. Those that come late are noted in `schedule`."""
    curve = schedule.curve
    by_clock = calendar.follows_the_clock(period)

    def elapsed(since: float, hours: float) -> float:
        return calendar.on_the_clock(since, hours) if by_clock else hours

    # Counting periods from an anchor keeps rounding from building up.
    last = anchor = curve.start.born[tier]
    periods, deploys = 1, [math.inf, *curve.deploys[tier][::-1]]
    while (due := max(anchor + elapsed(anchor, periods * period), 0.0)) < curve.end:
        if deploys[-1] <= due * (1 + 1e-12):
            last = anchor = deploys.pop()
            periods = 1
            continue
        start, cutoff = calendar.last_start(due, elapsed(last, period))
        if cutoff <= last:
            start = min(calendar.next_start(due), deploys[-1])
            _note_delay(schedule, calendar, tier, last, due, start)
        if start >= curve.end:
            return
        if start == deploys[-1]:
            deploys.pop()
        else:
            yield start
        last = start
        anchor, periods = (anchor, periods + 1) if start == due > 0 else (start, 1)


def interval(curve: Curve, calendar: Calendar) -> Schedule:
    schedule = Schedule(curve)
    restarts = []
    for index, tier in enumerate(curve.tiers):
        for start in _periodic(schedule, calendar, index, tier.restart_every) if tier.restart_every else ():
            restarts.append((start, index))
            if len(restarts) > RESTARTS:
                raise LimitError(f"The schedule needs {TOO_MANY}; lengthen restart_every.")
    return _filled(schedule, restarts)


def _as_chosen(curve: Curve, calendar: Calendar, design: Design) -> Schedule:
    """The `optimal` policy's times, which a search has chosen for the goal."""
    chosen = design.restart_times
    schedule = Schedule(curve, doubt=design.schedule_doubt)
    for index, (name, tier) in enumerate(zip(curve.names, curve.tiers, strict=True)):
        for last, due, made in _overdue(design, tier, chosen.get(name, ())):
            _note_delay(schedule, calendar, index, last, due, made)
    return _filled(
        schedule, [(hours, index) for index, name in enumerate(curve.names) for hours in chosen.get(name, ())]
    )


def _overdue(design: Design, tier: Tier, times: Iterable[float]) -> Iterator[tuple[float, float, float]]:
    """For each stretch that is longer than `restart_every`: its start, when it should have ended, and its end."""
    if tier.restart_every:
        resets = np.sort([-tier.age, *times, *deploy_hours(design, tier), design.horizon])
        due = calendar_of(design).due_after(resets[:-1], tier.restart_every)
        for late in np.flatnonzero(resets[1:] > due + 2 * ROUNDING_HOURS).tolist():
            yield float(resets[late]), float(due[late]), float(resets[late + 1])


def is_late(design: Design, tier: Tier, times: Iterable[float]) -> bool:
    """Whether a search must refuse these restart times of the `optimal` policy."""
    calendar, period = calendar_of(design), tier.restart_every or math.inf
    return any(
        calendar.obstacle(last, max(last + period, 0.0), period) != "clock change"
        for last, _, _ in _overdue(design, tier, times)
    )


def _filled(schedule: Schedule, restarts: list[tuple[float, int]]) -> Schedule:
    occasion = -1.0
    for start, index in sorted(restarts):
        occasion = occasion if start - occasion < 1e-12 * start else start
        schedule.add(occasion, [index])
    return schedule


POLICIES: dict[str, Callable[[Curve, Calendar], Schedule]] = {
    "whole-system": whole_system,
    "weakest-tier": weakest_tier,
    "cheapest": lambda curve, calendar: cheapest(curve, calendar, weakest_tier(curve, calendar)),
    "interval": interval,
}
