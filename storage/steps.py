"""The queue of steps: claim under a lease, renew, and finish in one guarded transaction.

A transaction that touches both locks the job's row before any step's, so none can deadlock.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, case, delete, func, insert, select, update

from planner.result import UNFINISHED, Design
from storage.database import Database
from storage.jobs import JobKey
from storage.tables import jobs, steps

# Steps are served by how many their job has had, in groups of this size, so a small job passes a large one.
STEPS_A_TURN = 8


class LostStepError(Exception):
    """The step was given to another worker, or its job has ended."""


@dataclass(frozen=True)
class JobStep:
    number: int
    job: JobKey
    kind: str
    attempt: int
    #: Why an earlier attempt gave up, if it could say.
    cause: str | None
    work: Any
    #: How many attempts in a row have failed with no progress.
    failures: int = 0
    checkpoint: str | None = None


@dataclass(frozen=True)
class Progress:
    state: dict[str, Any]
    evaluated: int
    work_seconds: float
    pace: list[Any] | None
    now: float


def _claimable(database: Database, job: int | None) -> list[ColumnElement[bool]]:
    """A job in the foreground of a `run` is left to the workers that the `run` started."""
    return [
        steps.c.leased_until < database.now,
        jobs.c.attended_until.is_(None) if job is None else steps.c.job == job,
    ]


def claim(database: Database, lease_seconds: float, job: int | None = None) -> JobStep | None:
    """Take the step whose turn it is, of one job or of any."""
    query = select(steps, jobs.c.id, jobs.c.status).join(jobs).where(*_claimable(database, job))
    query = (
        query.order_by(steps.c.turn, steps.c.job, steps.c.number)
        .limit(1)
        .with_for_update(of=steps, skip_locked=True)
    )
    with database.write() as connection:
        row = connection.execute(query).first()
        if row is None:
            return None
        leased = {"attempt": row.attempt + 1, "leased_until": database.now + lease_seconds}
        connection.execute(update(steps).where(steps.c.number == row.number).values(leased))
    if row.status == "queued":
        with database.write() as connection:
            connection.execute(
                update(jobs)
                .where(jobs.c.number == row.job, jobs.c.status == "queued")
                .values(status="running")
            )
    key, failures = JobKey(row.job, row.id), row.attempt - (row.excused or 0)
    return JobStep(row.number, key, row.kind, row.attempt + 1, row.cause, row.work, failures, row.checkpoint)


def count_claimable(database: Database, job: int | None = None) -> int:
    with database.read() as connection:
        return connection.execute(
            select(func.count()).select_from(steps).join(jobs).where(*_claimable(database, job))
        ).scalar_one()


def _held(step: JobStep) -> ColumnElement[bool]:
    return (steps.c.number == step.number) & (steps.c.attempt == step.attempt)


def is_held(database: Database, step: JobStep) -> bool:
    with database.read() as connection:
        return connection.scalar(select(steps.c.number).where(_held(step))) is not None


def count_leased(database: Database) -> int:
    with database.read() as connection:
        return connection.execute(
            select(func.count()).where(steps.c.leased_until >= database.now)
        ).scalar_one()


def renew(database: Database, step: JobStep, seconds: float, cause: str | None = None) -> bool:
    """Let the lease end `seconds` from now. False if the step is no longer ours."""
    values = {"leased_until": database.now + seconds, "cause": cause or steps.c.cause}
    with database.write() as connection:
        return bool(connection.execute(update(steps).where(_held(step)).values(values)).rowcount)


def save(database: Database, step: JobStep, checkpoint: str) -> None:
    """Store what the step has done so far. That is progress, so the count of its failures starts again."""
    values = {"checkpoint": checkpoint, "excused": step.attempt, "cause": None}
    with database.write() as connection:
        connection.execute(update(steps).where(_held(step)).values(values))


def wait_for_room(database: Database, step: JobStep, seconds: float) -> None:
    """Give the step up for so long. The full disk is not the step's fault, so this attempt does not count."""
    excused = func.coalesce(steps.c.excused, 0)
    values = {
        "leased_until": database.now + seconds,
        "excused": case((excused < step.attempt, excused + 1), else_=excused),
        "lacks_room": True,
    }
    with database.write() as connection:
        connection.execute(update(steps).where(_held(step)).values(values))


def lacks_room(database: Database, job: JobKey) -> bool:
    query = select(steps.c.number).where(steps.c.job == job.number, steps.c.lacks_room).limit(1)
    with database.read() as connection:
        return connection.scalar(query) is not None


def progress(database: Database, step: JobStep) -> Progress:
    query = select(jobs.c.state, jobs.c.evaluated, jobs.c.work_seconds, jobs.c.pace, database.now).where(
        jobs.c.number == step.job.number
    )
    with database.read() as connection:
        row = connection.execute(query).first()
    if row is None or row.state is None:
        raise LostStepError
    return Progress(*row)


class Finish:
    """The transaction that ends a step. Whatever is written through it happens once, or not at all."""

    def __init__(self, connection: Connection, job: int, made: int, still_open: int) -> None:
        self.connection, self.job = connection, job
        self._made, self.still_open = made, still_open

    def update_job(self, **columns: Any) -> None:
        self.connection.execute(update(jobs).where(jobs.c.number == self.job).values(columns))

    def offer_leader(self, leader: Design, score: float) -> None:
        """Make a design the job's best so far, unless a design with a lower score is known."""
        is_better = jobs.c.leader.is_(None) | (jobs.c.leader_score > score)
        change = update(jobs).where(jobs.c.number == self.job, is_better)
        self.connection.execute(change.values(leader=leader, leader_score=score))

    def add_steps(self, kind: str, works: list[Any]) -> int:
        fresh = {"job": self.job, "kind": kind, "attempt": 0, "leased_until": 0}
        rows = [
            fresh | {"turn": (self._made + n) // STEPS_A_TURN, "work": work} for n, work in enumerate(works)
        ]
        self.connection.execute(insert(steps), rows)
        self._made, self.still_open = self._made + len(rows), self.still_open + len(rows)
        self.update_job(steps_made=self._made, steps_open=self.still_open)
        return len(rows)


@contextmanager
def finish(
    database: Database, step: JobStep, *, evaluated: int = 0, seconds: float = 0.0
) -> Iterator[Finish]:
    counted = update(jobs).where(jobs.c.number == step.job.number, jobs.c.status.in_(UNFINISHED))
    counted = counted.values(
        steps_open=jobs.c.steps_open - 1,
        evaluated=jobs.c.evaluated + evaluated,
        work_seconds=jobs.c.work_seconds + seconds,
    )
    with database.write() as connection:
        row = connection.execute(counted.returning(jobs.c.steps_made, jobs.c.steps_open)).first()
        if row is None or not connection.execute(delete(steps).where(_held(step))).rowcount:
            raise LostStepError
        yield Finish(connection, step.job.number, *row)
