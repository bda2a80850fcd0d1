"""Plans, what has happened to their tiers, and the jobs that planned them."""

import secrets
import uuid
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, TypedDict

from sqlalchemy import ColumnElement, Connection, Select, Text, cast, delete, func, insert, select, update

from planner.errors import InputError, NotFoundError, quote
from planner.result import UNFINISHED, Result
from planner.results.snapshot import DesignSnapshot
from storage import jobs as job_store
from storage.database import Database
from storage.jobs import JobKey, NewJob, StoredStudy
from storage.tables import Document, jobs, plan_events, plan_runs, plans

RECENT_RUNS = 20
REMOVED = "The plan has been removed."
#: The kinds of event that a user records, and all that reset a tier's age.
RECORDS = ("restarted", "failed")
RESETS = (*RECORDS, "assumed", "observed", "deployed", "given")


class Event(NamedTuple):
    tier: str
    #: One of RESETS, or "edited", "undone" or "ignored".
    kind: str
    at: float
    note: str | None = None
    #: When the overdue restart that it settled had been due.
    cleared: float | None = None
    #: 0 until it is stored.
    number: int = 0


class Run(NamedTuple):
    job: JobKey
    reason: str
    status: str
    created_at: float


class Current(NamedTuple):
    """The latest run that succeeded."""

    job: JobKey
    last_event: int
    result: Result
    snapshot: DesignSnapshot
    #: Its study, if the job has been deleted.
    kept_study: StoredStudy | None = None


class Observation(TypedDict):
    #: When Prometheus last gave the tier's start time.
    seen: float | None
    #: Why it did not at the last run.
    problem: str | None


@dataclass(frozen=True, kw_only=True)
class Outline:
    """What can be read of any plan, however damaged its documents are."""

    id: str
    name: str
    created_at: float
    cron: str
    next_fire_at: float
    paused: bool
    assume_restarts: bool
    feed_secret: str
    now: float


@dataclass(frozen=True, kw_only=True)
class Plan(Outline):
    """A plan as it stood at `now`."""

    number: int
    overdue: dict[str, float]
    document: dict[str, Any]
    observations: dict[str, Observation]
    edited_after: int | None
    events: list[Event]
    #: The latest few, newest first.
    runs: list[Run]
    current: Current | None

    @property
    def revision(self) -> int:
        """A number that changes with each edit."""
        return max((event.number for event in self.events if event.kind == "edited"), default=0)

    @property
    def last_record(self) -> Event | None:
        return next((event for event in reversed(self.events) if event.kind in RECORDS), None)


def add(database: Database, connection: Connection, **columns: Any) -> int:
    fresh = {"id": uuid.uuid4().hex, "feed_secret": secrets.token_hex(24), "paused": False, "overdue": {}}
    row = insert(plans).values(created_at=database.now, **fresh, **columns)
    number: int = connection.execute(row.returning(plans.c.number)).scalar_one()
    return number


def load(database: Database, connection: Connection, number: int, *, lock: bool = False) -> Plan:
    columns = (column for column in plans.c if column.name not in ("kept", "text"))
    query = select(*columns, database.now.label("now")).where(plans.c.number == number)
    row = connection.execute(query.with_for_update() if lock else query).mappings().first()
    if row is None:
        raise NotFoundError(REMOVED)
    # Read before the events, so that those hold all that this run knew of.
    current = _current(connection, number)
    values: dict[str, Any] = {**row, "observations": row["observations"] or {}}
    return Plan(**values, current=current, events=_events(connection, number), runs=_runs(connection, number))


def versions(database: Database) -> tuple[float, dict[int, Hashable]]:
    """The time now, and for each plan a value that changes whenever anything that `load` reads has changed."""
    own = [
        cast(column, Text) if column.type is Document else column
        for column in plans.c
        if column.name not in ("kept", "text")
    ]
    summaries = [
        select(summary).where(key.table.c.plan == plans.c.number).scalar_subquery()
        for key in (plan_events.c.number, plan_runs.c.job)
        for summary in (func.count(), func.max(key))
    ]
    # A job that has ended never changes.
    running = select(plan_runs.c.plan, jobs.c.number, jobs.c.status).join_from(jobs, plan_runs)
    unfinished = defaultdict(set)
    with database.read() as connection:
        rows = connection.execute(select(*own, *summaries).order_by(plans.c.number)).all()
        for plan, *job in connection.execute(running.where(jobs.c.status.in_(UNFINISHED))):
            unfinished[plan].add(tuple(job))
        now = database.clock(connection)
    return now, {row[0]: (*row, frozenset(unfinished[row[0]])) for row in rows}


def outline(database: Database, number: int) -> Outline:
    stored = (plans.c[field.name] for field in fields(Outline) if field.name != "now")
    query = select(*stored, database.now.label("now")).where(plans.c.number == number)
    with database.read() as connection:
        row = connection.execute(query).mappings().first()
    if row is None:
        raise NotFoundError(REMOVED)
    return Outline(**row)


def text(database: Database, number: int) -> str | None:
    with database.read() as connection:
        found: str | None = connection.scalar(select(plans.c.text).where(plans.c.number == number))
    return found


def _events(connection: Connection, plan: int) -> list[Event]:
    query = select(*plan_events.c[Event._fields]).where(plan_events.c.plan == plan)
    return [Event(*row) for row in connection.execute(query.order_by(plan_events.c.number))]


def _newest_jobs(plan: int, *columns: ColumnElement[Any]) -> Select[*tuple[Any, ...]]:
    query = select(jobs.c.number, jobs.c.id, *columns).join_from(jobs, plan_runs)
    return query.where(plan_runs.c.plan == plan).order_by(plan_runs.c.job.desc())


def _runs(connection: Connection, plan: int) -> list[Run]:
    query = _newest_jobs(plan, plan_runs.c.reason, jobs.c.status, jobs.c.created_at)
    return [
        Run(JobKey(row.number, row.id), row.reason, row.status, row.created_at)
        for row in connection.execute(query.limit(RECENT_RUNS))
    ]


def _current(connection: Connection, plan: int) -> Current | None:
    query = _newest_jobs(plan, plan_runs.c.last_event, jobs.c.result, jobs.c.portrait)
    row = connection.execute(query.where(jobs.c.status == "succeeded").limit(1)).mappings().first()
    # Read second: a job that is deleted in between is here by then.
    kept = connection.scalar(select(plans.c.kept).where(plans.c.number == plan))
    newest = max(filter(None, [row, kept]), key=lambda run: run["number"], default=None)
    if newest is None:
        return None
    return Current(
        JobKey(newest["number"], newest["id"]),
        newest["last_event"],
        newest["result"],
        DesignSnapshot.from_stored(newest["portrait"]),
        StoredStudy.of(newest["study"]) if "study" in newest else None,
    )


def keep_schedule(database: Database, connection: Connection, plan: int, job: JobKey) -> None:
    """Copy a job that is about to be deleted into its plan, if its schedule is the one in force."""
    kept = connection.scalar(select(plans.c.kept).where(plans.c.number == plan).with_for_update())
    query = _newest_jobs(plan, plan_runs.c.last_event, jobs.c.portrait).where(jobs.c.status == "succeeded")
    row = connection.execute(query.limit(1)).mappings().first()
    if row and row["number"] == job.number and not (kept and kept["number"] > job.number):
        parts = {
            "result": job_store.read_result(database, connection, job),
            "study": job_store.study_row(connection, job),
        }
        change(connection, plan, kept={**row, **parts})


def find(database: Database, reference: str) -> int:
    """The plan with this id, or else this name, or the "last", or the one whose id starts so."""
    with database.read() as connection:
        rows = connection.execute(select(*plans.c["number", "id", "name"]).order_by(plans.c.number)).all()
    found = (
        [row for row in rows if reference == row.id]
        or [row for row in rows if reference == row.name]
        or [row for row in rows[-1:] if reference == "last"]
        or [row for row in rows if reference and row.id.startswith(reference.lower())]
    )
    if len(found) > 1:
        raise InputError(
            f"Several plans match {quote(reference)}; use an id: {', '.join(row.id[:8] for row in found[:10])}"
        )
    if not found:
        raise NotFoundError(f'There is no plan {quote(reference)}; "spareplan plan list" lists them.')
    return int(found[0].number)


def due_numbers(database: Database) -> Sequence[int]:
    due = [~plans.c.paused, plans.c.next_fire_at <= database.now]
    with database.read() as connection:
        return connection.scalars(select(plans.c.number).where(*due).order_by(plans.c.number)).all()


def change(connection: Connection, number: int, **columns: Any) -> None:
    connection.execute(update(plans).where(plans.c.number == number).values(columns))


def add_events(connection: Connection, number: int, events: Sequence[Event]) -> None:
    rows = [{name: getattr(event, name) for name in Event._fields[:-1]} for event in events]
    if rows:
        connection.execute(insert(plan_events).values(plan=number), rows)


def remove_event(connection: Connection, event: Event) -> None:
    connection.execute(delete(plan_events).where(plan_events.c.number == event.number))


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
