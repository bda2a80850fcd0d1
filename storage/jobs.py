"""Jobs: storing, finding, ending and deleting them."""

import re
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from typing import Any, cast

from sqlalchemy import ColumnElement, Connection, Row, delete, func, insert, select, update
from typing_extensions import TypedDict

from planner.errors import InputError, NotFoundError, quote
from planner.fields.moments import stamp
from planner.result import UNFINISHED, Design, Result, Status
from planner.results.snapshot import DesignSnapshot
from planner.version import __version__
from storage.database import ConflictError, Database, Lock
from storage.full_disk import DiskFullError
from storage.layout import Layout
from storage.pace import Pace
from storage.tables import jobs, plan_runs, plans, simulation_cache, steps, studies, tier_tables

ABANDONED = "The run command that owned this job was killed or met a full disk; run the study again."


class QueueFullError(InputError):
    pass


@dataclass(frozen=True, kw_only=True)
class StoredStudy:
    file_name: str
    text: str
    overrides: list[str]
    document: dict[str, Any]
    layout: Layout

    @classmethod
    def of(cls, row: dict[str, Any]) -> "StoredStudy":
        return replace(cls(**row), layout=Layout(**row["layout"]))


@dataclass(frozen=True, kw_only=True)
class NewJob:
    study: StoredStudy
    state: dict[str, Any]
    result: Result


@dataclass(frozen=True)
class JobKey:
    number: int
    id: str


class JobSummary(TypedDict):
    id: str
    name: str
    status: Status
    created_at: str
    finished_at: str | None
    evaluated: int
    #: The incumbent: the best design, or the best so far, with the metrics of the goal and the main ones.
    leader: Design | None
    #: The id of the plan whose run it is.
    plan: str | None
    #: The time zone of its study.
    timezone: str


def dated(seconds: float) -> str:
    return stamp(datetime.fromtimestamp(seconds, UTC))


def create(
    database: Database,
    job: NewJob,
    *,
    foreground_seconds: float | None = None,
    idempotency_key: str | None = None,
    max_unfinished: int | None = None,
    edited_from: str | None = None,
) -> JobKey:
    with database.write() as connection:
        if idempotency_key or max_unfinished:
            database.exclusive(connection, Lock.SUBMISSION)
        if idempotency_key and (earlier := _repeated(connection, job, idempotency_key)):
            return earlier
        waiting = select(func.count()).where(jobs.c.status.in_(UNFINISHED))
        if max_unfinished and connection.execute(waiting).scalar_one() >= max_unfinished:
            raise QueueFullError(
                f"{max_unfinished} jobs are already waiting, which is the limit; try again later."
            )
        until = None if foreground_seconds is None else database.now + foreground_seconds
        origin = {"edited_from": edited_from} if edited_from else {}
        return add(database, connection, job, attended_until=until, idempotency_key=idempotency_key, **origin)


def add(database: Database, connection: Connection, job: NewJob, **columns: Any) -> JobKey:
    """Store a job and its first step, within the caller's transaction."""
    job_id = uuid.uuid4().hex
    counters = {"evaluated": 0, "work_seconds": 0.0, "steps_made": 1, "steps_open": 1}
    row = insert(jobs).values(
        id=job_id,
        name=job.result["name"],
        status="queued",
        created_at=database.now,
        version=__version__,
        state=job.state,
        result=job.result,
        **counters,
        **columns,
    )
    number = connection.execute(row.returning(jobs.c.number)).scalar_one()
    connection.execute(insert(studies), {"job": number, **asdict(job.study)})
    connection.execute(
        insert(steps), {"job": number, "kind": "propose", "turn": 0, "attempt": 0, "leased_until": 0}
    )
    return JobKey(number, job_id)


def _repeated(connection: Connection, job: NewJob, key: str) -> JobKey | None:
    query = select(jobs.c.number, jobs.c.id, studies.c.text, studies.c.overrides).join(studies)
    row = connection.execute(query.where(jobs.c.idempotency_key == key)).first()
    if row and (row.text, row.overrides) != (job.study.text, job.study.overrides):
        raise ConflictError(f"The idempotency key {quote(key)} was used for another study; choose a new key.")
    return JobKey(row.number, row.id) if row else None


def find(database: Database, reference: str) -> JobKey:
    """The job with this id, or the only one whose id starts so, or the "last"."""
    query = select(jobs.c.number, jobs.c.id).order_by(jobs.c.number.desc())
    rows: Sequence[Row[int, str]] = []
    with database.read() as connection:
        if reference == "last":
            rows = connection.execute(query.limit(1)).all()
        elif re.fullmatch("[0-9a-f]{1,32}", prefix := reference.lower()):
            between = jobs.c.id.between(prefix.ljust(32, "0"), prefix.ljust(32, "f"))
            rows = connection.execute(query.where(between).limit(2)).all()
    if len(rows) > 1:
        raise InputError(f"Several jobs start with {quote(reference)}; give more of the id.")
    if not rows:
        raise _missing(reference)
    return JobKey(*rows[0])


def _missing(reference: str) -> NotFoundError:
    return NotFoundError(f'There is no job {quote(reference)}; "spareplan jobs" lists them.')


def result(database: Database, job: JobKey) -> Result:
    with database.read() as connection:
        return read_result(database, connection, job)


def read_result(database: Database, connection: Connection, job: JobKey) -> Result:
    query = select(
        *jobs.c["id", "status", "created_at", "finished_at", "error", "evaluated", "leader", "result"],
        *jobs.c["pace", "steps_open"],
        database.now.label("now"),
    )
    row = connection.execute(query.where(jobs.c.number == job.number)).first()
    if row is None:
        raise _missing(job.id)
    document = row.result | _times(row) | {"id": row.id, "status": row.status}
    document["error"] = row.error or document["error"]
    document["search"]["evaluated"] = row.evaluated
    if row.status in UNFINISHED:
        document["search"]["seconds_left"] = row.pace and Pace(*row.pace).seconds_left(
            row.steps_open, row.now
        )
    document["best_so_far"] = None if row.status == "succeeded" else row.leader
    return cast(Result, document)


def state(database: Database, job: JobKey) -> dict[str, Any] | None:
    """The state of its search. None if the job has ended."""
    with database.read() as connection:
        found: dict[str, Any] | None = connection.scalar(
            select(jobs.c.state).where(jobs.c.number == job.number)
        )
    return found


def snapshot(database: Database, job: JobKey) -> DesignSnapshot | None:
    with database.read() as connection:
        found = connection.scalar(select(jobs.c.portrait).where(jobs.c.number == job.number))
    return DesignSnapshot.from_stored(found) if found else None


def edited_from(database: Database, job: JobKey) -> str | None:
    """The id of the job whose study was edited to make this one, if that job still exists."""
    origin = jobs.alias()
    query = select(origin.c.id).join_from(jobs, origin, origin.c.id == jobs.c.edited_from)
    with database.read() as connection:
        found: str | None = connection.scalar(query.where(jobs.c.number == job.number))
    return found


def study(database: Database, job: JobKey) -> StoredStudy:
    with database.read() as connection:
        return StoredStudy.of(study_row(connection, job))


def study_row(connection: Connection, job: JobKey) -> dict[str, Any]:
    row = connection.execute(select(studies).where(studies.c.job == job.number)).mappings().first()
    if row is None:
        raise _missing(job.id)
    return {name: value for name, value in row.items() if name != "job"}


def search(
    database: Database,
    *,
    name: str | None = None,
    status: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
    plan: int | None = None,
    plan_runs_too: bool = True,
    limit: int = 50,
    offset: int = 0,
) -> tuple[list[JobSummary], int]:
    """A page of the jobs that match, newest first, and how many match."""
    conditions: list[ColumnElement[bool]] = []
    if name:
        conditions.append(jobs.c.name.icontains(name, autoescape=True))
    if status:
        conditions.append(jobs.c.status == status)
    if plan is not None or not plan_runs_too:
        conditions.append(plans.c.number == plan)
    # Times are shown to the nearest second, and a job must match the time that it shows.
    if since:
        conditions.append(jobs.c.created_at >= since.timestamp() - 0.5)
    if until:
        conditions.append(jobs.c.created_at < until.timestamp() + 0.5)
    joined = jobs.outerjoin(plan_runs).outerjoin(plans, plans.c.number == plan_runs.c.plan)
    columns = (jobs.c[key] for key in JobSummary.__annotations__ if key in jobs.c)
    zone = jobs.c.result["timezone"].as_string().label("timezone")
    query = select(*columns, plans.c.id.label("plan"), zone).select_from(joined).where(*conditions)
    with database.read() as connection:
        total = connection.execute(select(func.count()).select_from(joined).where(*conditions)).scalar_one()
        rows = connection.execute(query.order_by(jobs.c.number.desc()).limit(limit).offset(offset)).all()
    return [cast(JobSummary, row._asdict() | _times(row)) for row in rows], total


def _times(row: Row[*tuple[Any, ...]]) -> dict[str, str | None]:
    return {"created_at": dated(row.created_at), "finished_at": row.finished_at and dated(row.finished_at)}


def end(database: Database, connection: Connection, number: int, status: Status, **columns: Any) -> bool:
    """End a job and drop its remaining work. False if it had already ended."""
    unfinished = update(jobs).where(jobs.c.number == number, jobs.c.status.in_(UNFINISHED))
    if not connection.execute(
        unfinished.values(status=status, finished_at=database.now, state=None, **columns)
    ).rowcount:
        return False
    for table in (steps, tier_tables, simulation_cache):
        connection.execute(delete(table).where(table.c.job == number))
    return True


def cancel(database: Database, job: JobKey) -> bool:
    with database.write() as connection:
        return end(database, connection, job.number, "cancelled")


def keep_in_foreground(database: Database, job: JobKey, seconds: float) -> None:
    with database.write() as connection:
        connection.execute(
            update(jobs).where(jobs.c.number == job.number).values(attended_until=database.now + seconds)
        )


def fail_abandoned(database: Database) -> None:
    """End the jobs whose `run` has stopped renewing its claim."""
    lapsed = select(jobs.c.number).where(jobs.c.status.in_(UNFINISHED), jobs.c.attended_until < database.now)
    with database.read() as connection:
        if connection.scalar(lapsed.limit(1)) is None:
            return
    # Reading a job comes through here, and must work on a full disk.
    with suppress(DiskFullError), database.write() as connection:
        # Asked again under the lock, as a `run` that was only waiting for it has been heard from by now.
        for number in connection.scalars(lapsed.order_by(jobs.c.number).with_for_update()).all():
            end(database, connection, number, "failed", error=ABANDONED)


def count_by_status(database: Database) -> dict[str, int]:
    with database.read() as connection:
        return dict(connection.execute(select(jobs.c.status, func.count()).group_by(jobs.c.status)).all())


def oldest_unfinished(database: Database) -> float:
    """Its age in seconds, or 0 if there is none."""
    query = select(database.now - func.min(jobs.c.created_at)).where(jobs.c.status.in_(UNFINISHED))
    with database.read() as connection:
        return connection.scalar(query) or 0.0
