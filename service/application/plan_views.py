"""A plan as the commands, the API and the pages show it."""

import math
from collections.abc import Iterator
from operator import itemgetter

from planner.fields.moments import local_time
from planner.result import UNFINISHED
from service.documents import Happening, PlanView
from storage.jobs import dated
from storage.plans import RECORDS, Outline, Plan
from workers.plans.status import PlanStatus

MAX_SHOWN = 50


def _history(status: PlanStatus) -> list[Happening]:
    """The latest entries, newest first."""
    entries: list[tuple[float, str, str | None, str | None, str | None]] = [
        *(
            (at, kind, tier, None, note)
            for tier, kind, at, note, *_ in (*status.plan.events, *status.assumed)
        ),
        *(
            (run.created_at, "planned", None, run.job.id, f"{run.reason}, {run.status}")
            for run in status.plan.runs
        ),
    ]
    return [
        {"at": dated(at), "event": kind, "tier": tier or None, "job": job, "note": note or ""}
        for at, kind, tier, job, note in sorted(entries, key=itemgetter(0))[: -MAX_SHOWN - 1 : -1]
    ]


def _blank(plan: Outline) -> PlanView:
    return {
        "id": plan.id,
        "name": plan.name,
        "cron": plan.cron,
        "timezone": "UTC",
        "paused": plan.paused,
        "assume_restarts": plan.assume_restarts,
        "created_at": dated(plan.created_at),
        "now": dated(plan.now),
        "next_run": None if plan.paused else dated(plan.next_fire_at),
        "feed": f"/feeds/{plan.id}/{plan.feed_secret}.ics",
        "job": None,
        "pending_job": None,
        "reliability": None,
        "unreliability": None,
        "threshold": None,
        "tiers": {},
        "overdue": [],
        "schedule": [],
        "history": [],
        "warnings": [],
        "job_deleted": False,
        "broken": False,
        "failing": False,
        "stale_seconds": 0.0,
        "unobserved": [],
        "revision": 0,
        "last_record": None,
    }


def broken_view(plan: Outline, why: str) -> PlanView:
    return {**_blank(plan), "broken": True, "failing": True, "warnings": [why]}


def _failures(status: PlanStatus) -> Iterator[str]:
    if status.problems:
        yield f"It cannot be planned again. {' '.join(map(str, status.problems))}"
    if (last := status.last_ended) and last.status != "succeeded":
        yield f"Its latest job, {last.job.id[:8]}, is {last.status}, so the schedule is not up to date."


def _just_ignored(plan: Plan) -> list[str]:
    """What the plan did not use of the user's latest change. After a day only the history says so."""
    changes = (event.number for event in plan.events if event.kind in (*RECORDS, "edited", "undone"))
    latest = max(changes, default=0)
    return [
        event.note or ""
        for event in plan.events
        if event.kind == "ignored" and event.number > latest and event.at > plan.now - 86_400
    ]


def _early_start(status: PlanStatus) -> Iterator[str]:
    study = status.study
    if status.has_begun and study.begins.timestamp() > status.plan.now:
        yield (
            f"The study starts on {local_time(study.begins, study.timezone)}, but a restart shows that the system "
            'is already running. So the schedule begins now. "plan undo" takes back a record.'
        )


def view_of(status: PlanStatus) -> PlanView:
    plan, current, failures = status.plan, status.plan.current, list(_failures(status))
    latest, record = plan.runs[0] if plan.runs else None, plan.last_record
    seen = {tier: dated(each["seen"]) for tier, each in plan.observations.items() if each["seen"]}
    unobserved = {tier: each["problem"] for tier, each in plan.observations.items() if each["problem"]}
    warnings = [
        *_just_ignored(plan),
        *failures,
        *_early_start(status),
        *(
            f"The age of {tier} was not observed, so the plan keeps what it knew: {why}."
            for tier, why in unobserved.items()
        ),
        *(current.result["warnings"] if current else ()),
    ]
    return {
        **_blank(plan),
        "timezone": status.study.timezone,
        "job_deleted": bool(current and current.kept_study),
        "failing": bool(failures),
        "stale_seconds": status.stale_seconds,
        "unobserved": list(unobserved),
        "revision": plan.revision,
        "last_record": {
            "number": record.number,
            "at": dated(record.at),
            "event": record.kind,
            "tier": record.tier,
        }
        if record
        else None,
        "job": current.job.id if current else None,
        "pending_job": latest.job.id if latest and latest.status in UNFINISHED else None,
        "reliability": status.reliability,
        "unreliability": -math.expm1(-sum(status.cumulative_hazards.values()))
        if status.cumulative_hazards
        else None,
        "threshold": current.result["threshold"] if current else None,
        "tiers": {
            tier: {
                "age_hours": status.age(tier),
                "reliability": math.exp(-status.cumulative_hazards[tier])
                if tier in status.cumulative_hazards
                else None,
                "unreliability": -math.expm1(-status.cumulative_hazards[tier])
                if tier in status.cumulative_hazards
                else None,
                "next_restart": dated(due) if (due := status.due(tier)) else None,
                "overdue": tier in status.overdue,
                "age_source": status.source_of_age(tier),
                "observed_at": seen.get(tier),
            }
            for tier in status.study.tiers
        },
        "overdue": list(status.overdue),
        "schedule": status.upcoming[:MAX_SHOWN],
        "history": _history(status),
        "warnings": warnings,
    }
