"""Warnings about the calendar that the tiers share: restarts that collide, and work that does not fit."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from planner.errors import counted, listed
from planner.evaluation.design import Evaluation
from planner.fields.moments import local_time
from planner.fields.units import HOURS_A_WEEK, format_time, significant
from planner.fields.windows import open_minutes_a_week
from planner.maintenance.calendar import ROUNDING_HOURS
from planner.maintenance.policies import plan_schedule
from planner.maintenance.schedule import Schedule
from planner.study.design import Design


def collisions(evaluation: Evaluation) -> Iterator[str]:
    """Restarts that take no time collide if they start together, as real ones do take some."""
    design, schedule = evaluation.design, evaluation.schedule
    if design.rejuvenation.at_once or design.rejuvenation.policy == "whole-system":
        return
    lengths = [design.restart_length(tier) for tier in schedule.curve.tiers]
    under_way: dict[int, float] = {}
    worst: tuple[float, list[int]] = 0.0, []
    for hours, tiers in schedule.occasions:
        under_way = {tier: end for tier, end in under_way.items() if end > hours + ROUNDING_HOURS}
        under_way |= {tier: hours + lengths[tier] for tier in tiers}
        if len(under_way) > max(len(worst[1]), 1):
            worst = hours, sorted(under_way)
    if tiers := worst[1]:
        when = local_time(design.begins + timedelta(hours=worst[0]), design.timezone)
        duration = "" if all(lengths) else ", and a duration"
        yield (
            f"The restarts of {listed([schedule.curve.names[tier] for tier in tiers])} overlap on {when}. To keep "
            f"restarts apart, set rejuvenation.at_once{duration}."
        )


def overlapping_rollouts(evaluation: Evaluation) -> Iterator[str]:
    """A tier's restart or deploy can begin while its last one is still under way."""
    design = evaluation.design
    for name, outcome in evaluation.tiers.items():
        if (batches := outcome.tier.batches) and 0 < batches.size < batches.replicas:
            starts = outcome.cuts[1:-1]
            gaps = np.diff(starts)
            if len(early := starts[1:][(gaps > ROUNDING_HOURS) & (gaps < batches.length - ROUNDING_HOURS)]):
                when = local_time(design.begins + timedelta(hours=early[0]), design.timezone)
                yield (
                    f"A rollout of {name} begins on {when}, before its last one has ended, so more than one batch is "
                    f"away. That happens {counted(len(early), 'time')}, and the figures count it. Keep its restarts "
                    f"and deploys {format_time(batches.length)} apart, or shorten the rollout."
                )


def _with_room_for(at_once: int | None, evaluation: Evaluation) -> Schedule:
    return plan_schedule(evaluation.design.with_rejuvenation(at_once=at_once), evaluation.context)


def _hours_a_week(evaluation: Evaluation) -> float:
    """The restarts' lengths added up. A period gives the fewest restarts that there can be, but for deploys."""
    design, curve = evaluation.design, evaluation.schedule.curve
    is_periodic = design.rejuvenation.policy == "interval"
    unlimited = _with_room_for(None, evaluation)

    def per_hour(name: str) -> float:
        tier = design.tiers[name]
        if is_periodic and tier.restart_every and not tier.deploys:
            return 1 / tier.restart_every
        return len(unlimited.times_of(name)) / design.horizon

    return HOURS_A_WEEK * sum(
        per_hour(name) * design.restart_length(design.tiers[name]) for name in curve.names
    )


def _enough(at_once: int, evaluation: Evaluation) -> int:
    """An `at_once` under which no restart lacks room. With one for each tier, none can."""

    def fits(number: int) -> bool:
        return not any(delay.obstacle == "at_once" for delay in _with_room_for(number, evaluation).delays)

    too_few, most = at_once, max(len(evaluation.schedule.curve.names), at_once + 1)
    while 2 * too_few < most and not fits(2 * too_few):
        too_few *= 2
    numbers = range(too_few + 1, min(2 * too_few, most))
    return numbers.start + bisect_left(numbers, True, key=fits)


def _open_hours_a_week(design: Design) -> float:
    windows = design.rejuvenation.windows
    return open_minutes_a_week(windows) / 60 if windows else HOURS_A_WEEK


def lack_of_room(evaluation: Evaluation) -> str:
    """By how much the restarts do not fit, and what would make them."""
    design = evaluation.design
    settings, at_once = design.rejuvenation, design.rejuvenation.at_once or 1
    needed, there = _hours_a_week(evaluation) / at_once, _open_hours_a_week(design)
    digits = 3 if math.isclose(needed, there) or abs(needed / there - 1) > 0.01 else 5
    text = (
        f"These restarts need {significant(needed, digits):,g} h{' of windows' * bool(settings.windows)} a week, and "
        f"there {'is' if there == 1 else 'are'} {significant(there, digits):g} h."
    )
    if needed <= there * (1 + 1e-9):
        reasons = [
            *["the rest of a window is too short for one more"] * bool(settings.windows),
            *["a freeze takes some of the time"] * bool(settings.freezes),
            "too many are due together",
        ]
        text += f" They still do not fit, because {', or '.join(reasons)}."
    remedy = "add a window" if settings.windows else "shorten the restarts"
    return (
        f"{text} Raise at_once, or {remedy}. With an at_once of {_enough(at_once, evaluation)} there is room."
    )
