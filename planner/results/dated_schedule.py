"""The winner's schedule with dates, as entries and in a sentence."""

from contextlib import suppress
from datetime import datetime, timedelta
from itertools import product

import numpy as np

from planner.evaluation.design import Evaluation
from planner.evaluation.tier import TierOutcome
from planner.fields.moments import stamp
from planner.fields.units import format_time
from planner.maintenance.entries import Entry, Server
from planner.maintenance.recurrence import NoRuleError, rule_of


def entries(evaluation: Evaluation) -> list[Entry]:
    schedule, curve, begins = evaluation.schedule, evaluation.schedule.curve, evaluation.design.begins
    found = [
        Entry(
            hours,
            begins + timedelta(hours=hours),
            tuple(curve.names[tier] for tier in tiers),
            schedule.reliability_at(hours),
            schedule.reliability_at(hours + curve.duration, hours),
            float(curve.duration),
        )
        for hours, tiers in schedule.occasions
    ]
    for name, outcome in evaluation.tiers.items():
        for path, copies, born, own in outcome.own_restarts:
            for (age, number), copy in product(zip(own.hours, own.servers, strict=True), range(copies)):
                hours, server = born + age, Server(name + path, number, copy + 1 if copies > 1 else None)
                level, at = schedule.reliability_at(hours), begins + timedelta(hours=hours)
                found.append(Entry(hours, at, (name,), level, level, float(own.duration), server))
    return sorted(found, key=lambda entry: entry.hours)


def summary(evaluation: Evaluation) -> str:
    sentences = [_restarts_in_words(name, outcome) for name, outcome in evaluation.tiers.items()]
    deployed = [
        f"{name} is deployed {_times(len(outcome.deploys))} anyway."
        for name, outcome in evaluation.tiers.items()
        if outcome.deploys
    ]
    return " ".join([" ".join(filter(None, sentences)) or _why_no_restarts(evaluation), *deployed])


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")


def _restarts_in_words(name: str, outcome: TierOutcome) -> str:
    times, sentences = outcome.restart_times, []
    if len(times):
        design = outcome.design
        moments = [
            datetime.fromisoformat(stamp(design.begins + timedelta(hours=hours))) for hours in times.tolist()
        ]
        pace = f", about every {format_time(float(np.diff(times).mean()), 3)}" if len(times) > 1 else ""
        with suppress(NoRuleError):
            pace = f": {rule_of(design, moments).in_words()}"
        sentences.append(f"Restart {name} {_times(len(times))}{pace}.")
    if servers := sum(rolling.total for rolling in outcome.own_restarts):
        sentences.append(f"Restart the servers of {name} one at a time, {servers} in all.")
    return " ".join(sentences)


def _why_no_restarts(evaluation: Evaluation) -> str:
    schedule, policy = evaluation.schedule, evaluation.design.rejuvenation.policy
    if policy == "none":
        return "No restarts: the rejuvenation policy is none."
    if not schedule.curve.names:
        return "No restarts: no tier can be restarted."
    if schedule.delays:
        return "No restarts: the calendar allows none in time."
    if policy == "interval":
        return "Never restart: no tier comes due within the horizon."
    if policy == "optimal":
        return "Never restart: no restart is worth what it costs."
    return "Never restart: reliability stays above the threshold for the whole horizon."
