"""The policies: each turns a reliability curve and the calendar into a schedule."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from planner.errors import LimitError
from planner.maintenance.calendar import ROUNDING_HOURS, Obstacle, calendar_of
from planner.maintenance.curve import Curve
from planner.maintenance.deploys import deploy_hours
from planner.maintenance.packing import on_time
from planner.maintenance.periodic import PeriodicTier, Restarts, booked
from planner.maintenance.preflight import threshold_too_soon
from planner.maintenance.schedule import Delay, Schedule
from planner.maintenance.shared_calendar import SharedCalendar, TierCalendar
from planner.maintenance.thresholds import by_threshold
from planner.models.block import Context
from planner.study.design import Design
from planner.study.study import THRESHOLD_POLICIES, Tier


# A study with one design is evaluated by its search, and then again for its answer.
@lru_cache(maxsize=1)
def plan_schedule(design: Design, context: Context) -> Schedule:
    lives = {name: tier.block.lifetime(context) for name, tier in design.tiers.items() if tier.rejuvenated}
    curve, policy = Curve(design, lives), design.rejuvenation.policy
    if not lives or policy == "none":
        return Schedule(curve)
    if reason := threshold_too_soon(design, [life.interpolant for life in lives.values()]):
        raise LimitError(f"The threshold of {reason}.")
    if policy in THRESHOLD_POLICIES:
        return by_threshold(policy, curve, SharedCalendar.of(design, curve.tiers))
    if policy == "optimal":
        return _schedule_of(design, curve, _as_chosen(design, curve), design.schedule_doubt)
    return _schedule_of(
        design, curve, _interval(_periodic(design, curve), design.rejuvenation.at_once, curve.horizon)
    )


def held_schedule(design: Design, context: Context, planned: Schedule) -> Schedule:
    """The same restarts, for tiers that turn out otherwise than they were planned for."""
    lives = {name: design.tiers[name].block.lifetime(context) for name in planned.curve.names}
    return Schedule(Curve(design, lives), planned.occasions, restarts=planned.restarts)


def _periodic(design: Design, curve: Curve) -> tuple[PeriodicTier, ...]:
    return tuple(
        PeriodicTier(
            TierCalendar.of(design, tier),
            tier.restart_every or math.inf,
            deploys,
            design.restart_times.get(name, ()) if design.is_optimal else (),
        )
        for name, tier, deploys in zip(curve.names, curve.tiers, curve.deploys, strict=True)
    )


# The designs of a search, and those that explain its winner, often differ in nothing that their schedule depends on.
_booked = lru_cache(maxsize=32)(booked)


@lru_cache(maxsize=32)
def _interval(tiers: tuple[PeriodicTier, ...], at_once: int | None, horizon: float) -> Restarts:
    def lacking_room(restarts: Restarts) -> int:
        return sum(delay.obstacle == "at_once" for delay in restarts.delays)

    found = booked(tiers, at_once, horizon)
    if at_once and lacking_room(found) and (times := on_time(tiers, at_once, horizon)):
        packed = [tier._replace(preferred=own) for tier, own in zip(tiers, times, strict=True)]
        return min(found, booked(packed, at_once, horizon), key=lacking_room)
    return found


def _as_chosen(design: Design, curve: Curve) -> Restarts:
    """The `optimal` policy's times, which a search has chosen for the goal, where the calendar has room for them."""
    tiers = _periodic(design, curve)
    if at_once := design.rejuvenation.at_once:
        return _booked(tiers, at_once, curve.horizon)
    delays = [
        Delay([index], due, min(made, curve.horizon), obstacle)
        for index, (tier, own) in enumerate(zip(curve.tiers, tiers, strict=True))
        for due, made, obstacle in _overdue(design, tier, own.preferred)
    ]
    return Restarts([list(tier.preferred) for tier in tiers], delays)


def _overdue(design: Design, tier: Tier, times: Iterable[float]) -> Iterator[tuple[float, float, Obstacle]]:
    """For each stretch that is longer than `restart_every`: when it should have ended, when it does, and why."""
    if period := tier.restart_every:
        calendar = calendar_of(design, tier)
        resets = np.sort([-tier.age, *times, *deploy_hours(design, tier), design.horizon])
        due = calendar.due_after(resets[:-1], period)
        for late in np.flatnonzero(resets[1:] > due + 2 * ROUNDING_HOURS).tolist():
            last = float(resets[late])
            yield (
                float(due[late]),
                float(resets[late + 1]),
                calendar.obstacle(last, max(last + period, 0.0), period),
            )


def is_late(design: Design, tier: Tier, times: Iterable[float]) -> bool:
    """Whether a search must refuse these restart times of the `optimal` policy."""
    return _rules_out(design, (obstacle for _, _, obstacle in _overdue(design, tier, times)))


def _rules_out(design: Design, obstacles: Iterable[Obstacle]) -> bool:
    """A period that suits the windows on every other day of the year is not ruled out by a clock change."""
    accepted = {"clock change", "freeze"} if design.rejuvenation.allow_late_after_freeze else {"clock change"}
    return any(obstacle not in accepted for obstacle in obstacles)


def _schedule_of(design: Design, curve: Curve, restarts: Restarts, doubt: str = "") -> Schedule:
    is_late = _rules_out(design, (delay.obstacle for delay in restarts.delays))
    schedule, occasion = Schedule(curve, late=is_late, delays=restarts.delays, doubt=doubt), -1.0
    for start, index in sorted((start, index) for index, own in enumerate(restarts.times) for start in own):
        occasion = occasion if start - occasion < 1e-12 * start else start
        schedule.add(occasion, [index])
    return schedule
