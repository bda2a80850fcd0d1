"""Deleting jobs, so that no plan loses its schedule."""

from sqlalchemy import delete, func, select

from planner.result import UNFINISHED
from storage import plans as plan_store
from storage.database import Database
from storage.jobs import JobKey
from storage.tables import jobs, plan_runs


def remove(database: Database, job: JobKey) -> None:
    with database.write() as connection:
        # Locked first, so that it cannot succeed, and become a plan's schedule, on its way out.
        connection.execute(select(jobs.c.number).where(jobs.c.number == job.number).with_for_update())
        if plan := connection.scalar(select(plan_runs.c.plan).where(plan_runs.c.job == job.number)):
            plan_store.keep_schedule(database, connection, plan, job)
        connection.execute(delete(jobs).where(jobs.c.number == job.number))


def prunable(database: Database, seconds: float) -> list[JobKey]:
    """The jobs that ended over so long ago, and that no plan needs.

    A plan needs the run whose schedule is in force, and the last that ended, which says whether it is failing.
    """
    own = jobs.alias()
    newest = select(func.max(own.c.number)).join_from(own, plan_runs).group_by(plan_runs.c.plan)
    query = select(jobs.c.number, jobs.c.id).where(
        jobs.c.finished_at < database.now - seconds,
        jobs.c.number.not_in(newest.where(own.c.status == "succeeded")),
        jobs.c.number.not_in(newest.where(own.c.status.not_in(UNFINISHED))),
    )
    with database.read() as connection:
        return [JobKey(*row) for row in connection.execute(query.order_by(jobs.c.number))]
