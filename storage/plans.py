"""Plans, what has happened to their tiers, and the jobs that planned them."""

import secrets
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, insert, select, update

from planner.errors import InputError, NotFoundError, quote
from planner.portrait import Portrait
from planner.result import Result
from storage import jobs as job_store
from storage.database import Database
from storage.jobs import JobKey, NewJob
from storage.tables import jobs, plan_events, plan_runs, plans

RECENT_RUNS = 20


class Event(NamedTuple):
    number: int
    tier: str
    #: "restarted", "failed" or "assumed"
    kind: str
    at: float


class Run(NamedTuple):
    job: JobKey
    reason: str
    status: str
    created_at: float
    error: str | None


class Current(NamedTuple):
    """The latest run that succeeded."""

    job: JobKey
    last_event: int
    result: Result
    portrait: Portrait


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A plan as it stood at `now`."""

    number: int
    id: str
    name: str
    created_at: float
    cron: str
    next_fire_at: float
    paused: bool
    assume_restarts: bool
    feed_secret: str
    overdue: dict[str, float]
    document: dict[str, Any]
    now: float
    events: list[Event]
    #: The latest few, newest first.
    runs: list[Run]
    current: Current | None


def add(database: Database, connection: Connection, **columns: Any) -> int:
    fresh = {"id": uuid.uuid4().hex, "feed_secret": secrets.token_hex(24), "paused": False, "overdue": {}}
    row = insert(plans).values(created_at=database.now, **fresh, **columns)
    number: int = connection.execute(row.returning(plans.c.number)).scalar_one()
    return number


def load(database: Database, connection: Connection, number: int, *, lock: bool = False) -> Plan:
    query = select(plans, database.now.label("now")).where(plans.c.number == number)
    row = connection.execute(query.with_for_update() if lock else query).mappings().first()
    if row is None:
        raise NotFoundError("The plan has been removed.")
    events = select(*(plan_events.c[name] for name in Event._fields)).where(plan_events.c.plan == number)
    runs = (
        select(jobs.c.number, jobs.c.id)
        .join(plan_runs)
        .where(plan_runs.c.plan == number)
        .order_by(plan_runs.c.job.desc())
    )
    recent = runs.add_columns(plan_runs.c.reason, jobs.c.status, jobs.c.created_at, jobs.c.error).limit(
        RECENT_RUNS
    )
    good = runs.add_columns(plan_runs.c.last_event, jobs.c.result, jobs.c.portrait).where(
        jobs.c.status == "succeeded"
    )
    latest = connection.execute(good.limit(1)).first()
    return Plan(
        **row,
        events=[Event(*event) for event in connection.execute(events.order_by(plan_events.c.number))],
        runs=[
            Run(JobKey(run.number, run.id), run.reason, run.status, run.created_at, run.error)
            for run in connection.execute(recent)
        ],
        current=Current(
            JobKey(latest.number, latest.id), latest.last_event, latest.result, Portrait(**latest.portrait)
        )
        if latest
        else None,
    )


def find(database: Database, reference: str) -> int:
    """The plan with this name, or whose id starts so, or the "last"."""
    with database.read() as connection:
        rows = connection.execute(
            select(plans.c.number, plans.c.id, plans.c.name).order_by(plans.c.number)
        ).all()
    found = [row for row in rows if reference == row.id] or [row for row in rows if reference == row.name]
    found = found or (
        list(rows[-1:])
        if reference == "last"
        else [row for row in rows if reference and row.id.startswith(reference.lower())]
    )
    if len(found) > 1:
        raise InputError(
            f"Several plans match {quote(reference)}; use an id: {', '.join(row.id[:8] for row in found[:10])}"
        )
    if not found:
        raise NotFoundError(f'There is no plan {quote(reference)}; "spareplan plan list" lists them.')
    return int(found[0].number)


def numbers(database: Database, *, only_due: bool = False) -> Sequence[int]:
    due = [~plans.c.paused, plans.c.next_fire_at <= database.now] if only_due else []
    with database.read() as connection:
        return connection.scalars(select(plans.c.number).where(*due).order_by(plans.c.number)).all()


def change(connection: Connection, number: int, **columns: Any) -> None:
    connection.execute(update(plans).where(plans.c.number == number).values(columns))


def add_events(connection: Connection, number: int, events: Sequence[tuple[str, str, float]]) -> None:
    if events:
        connection.execute(
            insert(plan_events),
            [{"plan": number, "tier": tier, "kind": kind, "at": at} for tier, kind, at in events],
        )


def add_run(database: Database, connection: Connection, plan: Plan, job: NewJob, reason: str) -> JobKey:
    key = job_store.add(database, connection, job)
    last_event = plan.events[-1].number if plan.events else 0
    connection.execute(
        insert(plan_runs),
        {"job": key.number, "plan": plan.number, "reason": reason, "last_event": last_event},
    )
    return key


def remove(database: Database, number: int) -> None:
    """Its jobs stay."""
    with database.write() as connection:
        connection.execute(delete(plans).where(plans.c.number == number))
