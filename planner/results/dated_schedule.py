"""The winner's schedule with dates, as entries and in a sentence."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import product
from typing import Any

import numpy as np

from planner.errors import all_of, counted, listed
from planner.evaluation.design import Evaluation
from planner.evaluation.tier import TierOutcome
from planner.fields.moments import local_time, stamp
from planner.fields.units import format_setting, format_time
from planner.maintenance.calendar import ROUNDING_HOURS, calendar_of
from planner.maintenance.entries import Entry, Server, Step
from planner.maintenance.preflight import endless_restarts
from planner.maintenance.recurrence import NoRuleError, extra_firings, rule_of
from planner.maintenance.schedule import Schedule
from planner.metrics import described
from planner.numerics.timelines.batches import Batches
from planner.results.schedule_caveats import OBSTACLES
from planner.search.scheduling import scheduled
from planner.study.design import Design
from planner.study.goal import objectives_of
from planner.study.schedule_goal import schedule_goal


def _of_the_policy(design: Design, schedule: Schedule) -> Iterator[Entry]:
    """Tiers that restart at one time share an entry, unless they take different times, or have a rollout or hosts."""
    curve, begins = schedule.curve, design.begins
    batches = [tier.batches for tier in curve.tiers]
    kinds = [
        (design.restart_length(tier), index if batches[index] or tier.hosts else None)
        for index, tier in enumerate(curve.tiers)
    ]
    for hours, tiers in schedule.occasions:
        levels = schedule.reliability_at(hours), schedule.reliability_at(hours + curve.duration, hours)
        for kind in dict.fromkeys(kinds[tier] for tier in tiers):
            together = [tier for tier in tiers if kinds[tier] == kind]
            names, at = tuple(curve.names[tier] for tier in together), begins + timedelta(hours=hours)
            steps, hosts = _steps(at, batches[together[0]]), curve.tiers[together[0]].hosts
            yield Entry(hours, at, names, *levels, kind[0], steps=steps, hosts=hosts)


def _steps(at: datetime, batches: Batches | None) -> tuple[Step, ...]:
    if not batches:
        return ()
    return tuple(
        Step(at + timedelta(hours=number * batches.takes), tuple(replica + 1 for replica in replicas))
        for number, replicas in enumerate(batches.members)
    )


def entries(evaluation: Evaluation) -> list[Entry]:
    schedule, begins = evaluation.schedule, evaluation.design.begins
    found = list(_of_the_policy(evaluation.design, schedule))
    for name, outcome in evaluation.tiers.items():
        for path, copies, born, own in outcome.own_restarts:
            for (age, number), copy in product(zip(own.hours, own.servers, strict=True), range(copies)):
                hours, server = born + age, Server(name + path, number, copy + 1 if copies > 1 else None)
                level, at = schedule.reliability_at(hours), begins + timedelta(hours=hours)
                # The hosts are the tier's, so they cannot name the servers of a block inside it.
                hosts = () if path else outcome.tier.hosts[number - 1 : number]
                found.append(
                    Entry(hours, at, (name,), level, level, float(own.duration), server, hosts=hosts)
                )
    return sorted(found, key=lambda entry: entry.hours)


def summary(evaluation: Evaluation) -> str:
    sentences = [_restarts_in_words(name, outcome) for name, outcome in evaluation.tiers.items()]
    by_count: dict[int, list[str]] = {}
    for name, outcome in evaluation.tiers.items():
        if outcome.deploys:
            by_count.setdefault(len(outcome.deploys), []).append(name)
    deployed = [
        f"{all_of(names)} {'are each' if names[1:] else 'is'} deployed {_times(count)} anyway."
        for count, names in by_count.items()
    ]
    return " ".join([" ".join(filter(None, sentences)) or _why_no_restarts(evaluation), *deployed])


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")


def _restarts_in_words(name: str, outcome: TierOutcome) -> str:
    times, sentences = outcome.restart_times, []
    if len(times):
        sentences.append(f"Restart {name} {_times(len(times))}{_rule_in_words(outcome)}.")
        if (batches := outcome.tier.batches) and batches.size:
            sentences.append(
                f"Take {counted(batches.size, 'replica')} at a time, {format_time(batches.takes)} apart."
            )
    if servers := sum(rolling.total for rolling in outcome.own_restarts):
        sentences.append(f"Restart the servers of {name} one at a time, {servers} in all.")
    return " ".join(sentences)


def _rule_in_words(outcome: TierOutcome) -> str:
    """A rule is stated only if following it gives exactly the schedule's restarts."""
    design, tier, times = outcome.design, outcome.tier, outcome.restart_times
    moments = [
        datetime.fromisoformat(stamp(design.begins + timedelta(hours=hours))) for hours in times.tolist()
    ]
    first, last = (local_time(moments[index], design.timezone) for index in (0, -1))
    if len(times) == 1:
        return f", on {first}"
    with suppress(NoRuleError):
        rule = rule_of(design, moments)
        if extra_firings(design, rule, moments):
            return f": {rule.in_words()}, from {first} to {last}"
        return f": {rule.in_words()}" + (f", from {first}" if rule.every > 1 else "")
    settings = design.rejuvenation
    if settings.policy == "interval" and tier.restart_every:
        since = "its last restart or deploy" if outcome.deploys else "its last restart"
        after = f"{format_setting(tier.restart_every)} after {since}"
        if settings.windows or settings.freezes or settings.at_once:
            return f", at the times in the schedule. Each restart is as late as allowed, and is due {after}"
        return f": {after}"
    gaps = np.diff(times)
    if np.ptp(gaps) < ROUNDING_HOURS:
        return f", {format_time(float(gaps[0]), 3)} apart, at the times in the schedule"
    return ", at the times in the schedule"


def _why_no_restarts(evaluation: Evaluation) -> str:
    schedule, policy = evaluation.schedule, evaluation.design.rejuvenation.policy
    if policy == "none":
        return "No restarts: the rejuvenation policy is none."
    if not schedule.curve.names:
        return "No restarts: no tier can be restarted."
    if schedule.delays:
        return f"No restarts: one is due, but {OBSTACLES[schedule.delays[0].obstacle].cause}."
    if policy == "interval":
        return "Never restart: no tier comes due within the horizon."
    if policy == "optimal":
        return _why_optimal_has_none(evaluation.design)
    return "Never restart: reliability stays above the threshold for the whole horizon."


def _why_optimal_has_none(design: Design) -> str:
    """The requirements, the freezes and the windows are lifted one after another, until a restart is planned."""
    goal, settings = schedule_goal(design), design.rejuvenation
    lifted: dict[str, Any] = {}
    for is_set, change, reason in (
        (goal.require, {"goal": goal.model_copy(update={"require": ()})}, ""),
        (settings.freezes, {"freezes": ()}, "the freeze leaves no time at which one would help"),
        (settings.windows, {"windows": ()}, "no window opens at a time at which one would help"),
    ):
        if not is_set:
            continue
        lifted |= change
        freer = design.with_changes(rejuvenation=settings.model_copy(update=lifted))
        if calendar_of(freer).next_start(0.0) >= design.horizon:
            continue
        rules = goal.require
        if not endless_restarts(freer):
            evaluation = Evaluation(scheduled(freer))
            if not evaluation.schedule.occasions:
                continue
            metrics = evaluation.metrics(goal.metrics)
            rules = tuple(rule for rule in rules if rule.is_violated_by(metrics)) or rules
        return (
            f"No restarts: {reason or 'they would help, but miss ' + listed([rule.text for rule in rules])}."
        )
    if any(described(metric).is_a_risk for metric, _ in objectives_of(goal)):
        return "Never restart: no restart would improve the objective."
    return "Never restart: no restart is worth what it costs."
