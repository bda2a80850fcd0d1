"""Warnings about a schedule: restarts that come late, and settings that have no effect."""

import math
from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

from planner.evaluation.design import Evaluation
from planner.fields.moments import local_time
from planner.fields.units import format_probability, format_time
from planner.maintenance.calendar import Obstacle
from planner.maintenance.schedule import Delay
from planner.results.calendar_caveats import collisions, lack_of_room, overlapping_rollouts
from planner.study.calendar_typos import likely_typos


class Explained(NamedTuple):
    cause: str
    remedy: str


OBSTACLES: dict[Obstacle, Explained] = {
    "window": Explained("no window opens in time", "Add a window"),
    "freeze": Explained("a freeze is in the way", "Shorten the freeze"),
    "clock change": Explained("the clock change moves or skips its window", "Widen the window"),
    "at_once": Explained("other restarts leave no room", "Raise at_once"),
}
#: The policies that read `restart_every`.
PERIODIC = ("interval", "optimal")


def _fall(cumulative_hazard: float) -> str:
    """How low the curve gets, in words that never round it to 1."""
    if cumulative_hazard < 1e-10:
        return f"the chance of an outage rises to {cumulative_hazard:.2g}"
    if cumulative_hazard > -math.log(1e-4):
        return "the reliability curve falls to under 0.0001"
    return (
        "the reliability curve falls to "
        f"{format_probability(math.exp(-cumulative_hazard), -math.expm1(-cumulative_hazard))}"
    )


def _about_delays(evaluation: Evaluation) -> Iterator[str]:
    """A warning for each cause: the first restart that it delays, and the worst that comes of it."""
    design, schedule = evaluation.design, evaluation.schedule
    curve, periodic = schedule.curve, design.rejuvenation.policy in PERIODIC

    def dated(hours: float) -> str:
        return local_time(design.begins + timedelta(hours=hours), design.timezone)

    by_obstacle: dict[Obstacle, list[Delay]] = {}
    for delay in sorted(schedule.delays, key=lambda delay: delay.due):
        by_obstacle.setdefault(delay.obstacle, []).append(delay)
    for obstacle, delays in by_obstacle.items():
        first, (cause, remedy) = delays[0], OBSTACLES[obstacle]
        names = ", ".join(curve.names[tier] for tier in first.tiers)
        made = f"on {dated(first.until)}" if first.until < curve.end else "after the horizon"
        worst = max(schedule.cumulative_hazard_at(delay.until) for delay in delays)
        lateness = "This restart comes late" + (f", like {len(delays) - 1:,} more" if delays[1:] else "")
        aged = [name for name, tier in zip(curve.names, curve.tiers, strict=True) if tier.age]
        if aged and not any(hours < first.due for hours, _ in schedule.occasions):
            remedy += f", check the age of {', '.join(aged)}"
        remedy += f", or {'lengthen restart_every' if periodic else 'add redundancy'}."
        if obstacle == "freeze" and periodic:
            remedy = (
                "The figures count this."
                if design.rejuvenation.allow_late_after_freeze
                else f"{remedy} To let a search accept this delay, set rejuvenation.allow_late_after_freeze: true."
            )
        yield (
            f"A restart{f' of {names}' if names else ''} is due on {dated(first.due)}, but {cause}, so it is made "
            f"{made}. {lateness}{f'. As a result, {_fall(worst)}' if worst else ''}. "
            f"{lack_of_room(evaluation) if obstacle == 'at_once' else remedy}"
        )


def about_schedule(evaluation: Evaluation) -> Iterator[str]:
    schedule, settings = evaluation.schedule, evaluation.design.rejuvenation
    lowest, when = schedule.lowest
    if schedule.delays:
        yield from _about_delays(evaluation)
    elif settings.threshold and lowest < settings.threshold and settings.policy != "none":
        fall = _fall(schedule.cumulative_hazard_at(when))
        how = f"after {format_time(when)}" if when else "from the start, as the tiers are already old"
        yield f"The threshold of {settings.threshold} is not held: {fall} {how}."
    yield from collisions(evaluation)
    yield from overlapping_rollouts(evaluation)
    if schedule.doubt and settings.policy == "cheapest":
        yield f"This schedule is not proven to be the cheapest: {schedule.doubt}."
    if settings.policy == "none" and settings.at_once:
        yield "The rejuvenation policy is none, so at_once has no effect. It does not count deploys."
    if settings.policy == "none" and any(tier.deploys for tier in evaluation.design.tiers.values()):
        if settings.threshold or settings.windows:
            yield "The rejuvenation policy is none, so its threshold and windows have no effect."
    elif settings.policy == "none" and (settings.threshold or settings.windows or settings.freezes):
        yield "The rejuvenation policy is none, so its threshold, windows and freezes have no effect."
    if settings.policy == "optimal" and (
        settings.threshold or evaluation.design.study.ignores_open_threshold
    ):
        yield "The optimal policy does not plan by the threshold; to hold one, require a min_reliability."
    if settings.allow_late_after_freeze and not (settings.freezes and settings.policy in PERIODIC):
        yield "allow_late_after_freeze has no effect. It needs a freeze, and the policy interval or optimal."
    yield from likely_typos(settings, evaluation.design.begins, evaluation.design.timezone)
    if settings.policy != "none" and not schedule.curve.names:
        yield "No tier can be restarted; set rejuvenate: true on those that can."
    rules = [*["the windows and freezes"] * bool(settings.windows or settings.freezes)]
    rules += ["at_once"] * bool(settings.at_once)
    if rules and any(tier.own_restarts for tier in evaluation.tiers.values()):
        yield f"Rolling restarts are not bound by {', or by '.join(rules)}."
