"""The policies that restart when the reliability curve falls to the threshold."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from planner.errors import LimitError
from planner.maintenance.calendar import Obstacle
from planner.maintenance.cheapest import cheapest, costs_of
from planner.maintenance.curve import Ages, Curve
from planner.maintenance.schedule import MOVED, TOO_MANY, Delay, Schedule
from planner.maintenance.shared_calendar import SharedCalendar

#: For each tier: it can take the start that is on offer if its last restart came before this.
Cutoffs = Callable[[int], float]
#: Given the ages, when the threshold is reached, and the cutoffs: the tiers to restart.
Chooser = Callable[[Ages, float, Cutoffs], list[int]]
Policy = Callable[[Curve, SharedCalendar], Schedule]


def _at_threshold(curve: Curve, calendar: SharedCalendar, choose: Chooser) -> Schedule:
    schedule, ages = Schedule(curve), curve.start
    lasts = curve.fresh_life if calendar.tiers[0].allowed.windowed else math.inf
    due, now, pace = 0.0, 0.0, curve.horizon / 8
    deploys, restarted = curve.deploy_occasions[::-1], [-math.inf] * len(curve.tiers)
    is_uniform = calendar.is_uniform

    def cutoff(tier: int) -> float:
        return calendar.last_start(tier, due, lasts).cutoff

    def first_after(tier: int) -> float:
        return calendar.next_start(tier, due)

    while True:
        previous, due = due, curve.due(ages, now, max(now, due) + pace)
        if due >= curve.end:
            return schedule
        if deploys and deploys[-1][0] <= due:
            hours, tiers = deploys.pop()
            ages, due, now = ages.restarted(tiers, hours), previous, max(now, hours)
            continue
        pace = due - previous if due > previous else pace
        if is_late := not (tiers := choose(ages, due, cutoff)):
            if not (tiers := choose(ages, due, first_after)):
                raise LimitError(
                    f"Even just after a restart, the reliability is at the threshold, which needs {TOO_MANY}."
                )
            schedule.late, first = True, min(map(first_after, tiers))
            if deploys and deploys[-1][0] <= first:
                hours, tiers = deploys.pop()
                ages, now = ages.restarted(tiers, hours), max(now, hours)
                continue
            if first >= curve.end:
                return schedule
            tiers = [tier for tier in tiers if restarted[tier] < due] or tiers
        starts: dict[float, list[int]] = {}
        for tier in tiers:
            start = first_after(tier) if is_late else calendar.last_start(tier, due, lasts).hours
            # Of a whole system, a tier that finds no room waits for the next round.
            if is_uniform or restarted[tier] < start < curve.end:
                calendar.book(tier, start)
                starts.setdefault(start, []).append(tier)
                restarted[tier] = start
        if not starts:
            schedule.late = True
            return schedule
        for start, together in starts.items():
            schedule.add(start, together)
            ages, now = ages.restarted(together, start), max(now, start)


def whole_system(curve: Curve, calendar: SharedCalendar) -> Schedule:
    def choose(ages: Ages, _: float, cutoff: Cutoffs) -> list[int]:
        # The oldest books first, so it is not the one that is left out. Long restarts go before short ones, which
        # then fill the gaps.
        tiers = sorted(
            range(len(ages.born)), key=lambda tier: (ages.born[tier], -calendar.tiers[tier].length)
        )
        return tiers if any(cutoff(tier) > ages.born[tier] for tier in tiers) else []

    return _at_threshold(curve, calendar, choose)


def _weakest(curve: Curve, calendar: SharedCalendar) -> Chooser:
    def choose(ages: Ages, due: float, cutoff: Cutoffs) -> list[int]:
        # Just after, so as to see the step at the end of an overlap.
        cumulative_hazards = curve.cumulative_hazards(ages, due * (1 + 1e-12))
        weakest = cumulative_hazards.index(max(cumulative_hazards))
        if ages.born[weakest] < cutoff(weakest):
            return [weakest]
        # It is fresh from this very window. Others join it there if that saves the threshold.
        others: dict[float, list[int]] = {}
        for tier, born in enumerate(ages.born):
            if cumulative_hazards[tier] and born < (hours := cutoff(tier)):
                others.setdefault(hours, []).append(tier)
        for hours, tiers in others.items():
            ages = ages.restarted(tiers, hours)
        next_chance = min(calendar.next_start(weakest, due), curve.horizon)
        if others and sum(curve.cumulative_hazards(ages, next_chance)) <= curve.limit:
            return [
                max((tier for tiers in others.values() for tier in tiers), key=cumulative_hazards.__getitem__)
            ]
        return []

    return choose


def weakest_tier(curve: Curve, calendar: SharedCalendar) -> Schedule:
    return _at_threshold(curve, calendar, _weakest(curve, calendar))


def _in_the_order_of(planned: Schedule, calendar: SharedCalendar) -> Schedule:
    """The same tiers in the same order, at the times that there is room for, and then the weakest."""
    waiting = [tier for _, tiers in planned.occasions for tier in tiers][::-1]
    weakest = _weakest(planned.curve, calendar)

    def choose(ages: Ages, due: float, cutoff: Cutoffs) -> list[int]:
        if waiting and ages.born[waiting[-1]] < cutoff(waiting[-1]):
            return [waiting.pop()]
        return weakest(ages, due, cutoff)

    return _at_threshold(planned.curve, calendar, choose)


def least_cost(curve: Curve, calendar: SharedCalendar) -> Schedule:
    """The search takes every restart to be as short as the shortest, and to find room. No schedule can cost less."""
    shortest = min(calendar.tiers, key=lambda tier: tier.length)
    roomy = SharedCalendar([shortest] * len(calendar.tiers), None)
    bound = cheapest(curve, shortest.allowed, weakest_tier(curve, roomy))
    if calendar.is_uniform:
        return bound
    costs = costs_of(curve)

    def rank(schedule: Schedule) -> tuple[bool, float]:
        return schedule.late, float(f"{sum(costs[tiers].sum() for _, tiers in schedule.occasions):.12g}")

    other = SharedCalendar(calendar.tiers, calendar.at_once)
    best = min(_in_the_order_of(bound, calendar), weakest_tier(curve, other), key=rank)
    doubt = bound.doubt or (MOVED if rank(best) > rank(bound) else "")
    return replace(best, doubt=doubt, effort=bound.effort + best.effort)


POLICIES: dict[str, Policy] = {
    "whole-system": whole_system,
    "weakest-tier": weakest_tier,
    "cheapest": least_cost,
}


def by_threshold(policy: str, curve: Curve, calendar: SharedCalendar) -> Schedule:
    """The policy's schedule, with a delay for each time that the curve falls below the threshold."""
    schedule = POLICIES[policy](curve, calendar)
    if calendar.is_uniform and not schedule.late:
        return schedule
    unlimited = SharedCalendar(calendar.tiers, None)
    delays = list(_falls_below_threshold(schedule, unlimited))
    if delays and calendar.at_once and not POLICIES[policy](curve, unlimited).late:
        delays = [delay._replace(obstacle="at_once") for delay in delays]
    return replace(schedule, delays=delays, late=schedule.late or bool(delays))


def _falls_below_threshold(schedule: Schedule, calendar: SharedCalendar) -> Iterator[Delay]:
    curve, since = schedule.curve, -math.inf
    for hours, before, after in schedule.walk():
        if hours > 0 and sum(curve.cumulative_hazards(before, hours)) > curve.limit * (1 + 1e-9):
            due = curve.due(before, max(since, 0.0), hours)
            tiers = [tier for tier, born in enumerate(after.born) if born != before.born[tier]]
            obstacle: Obstacle = calendar.obstacle(tiers[0] if tiers else 0, since, due, curve.fresh_life)
            yield Delay(tiers, due, hours, obstacle)
        since = hours
