"""Run one job in the foreground, while somebody waits for it."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from planner.result import UNFINISHED, Result
from storage import jobs, steps
from storage.database import Database
from storage.full_disk import DiskFullError
from storage.jobs import JobKey, NewJob
from workers import unstored
from workers.runner import advance, repeating
from workers.settings import Settings

POLL_SECONDS = 0.05
NO_ROOM = "The disk was full, so the run command printed this job's answer and did not store it."


class _WorkersLackRoomError(Exception):
    """A worker process has met a full disk."""


def run(
    database: Database,
    settings: Settings,
    new: NewJob,
    workers: int,
    report: Callable[[Result], None],
    if_full: Callable[[], None] = lambda: None,
) -> Result:
    """Store a job and see it through, on `workers` Celery processes or else in this one. Ctrl-C cancels it.

    If the disk fills up, `if_full` is called and the job is finished in memory. Its result then has no id.
    """
    try:
        job = jobs.create(database, new, foreground_seconds=settings.lease_seconds)
    except DiskFullError:
        if_full()
        return unstored.solve(new)
    is_full = threading.Event()

    def attend() -> None:
        try:
            jobs.keep_in_foreground(database, job, settings.lease_seconds)
        except DiskFullError:
            is_full.set()

    def watch(result: Result) -> None:
        # A worker that meets a full disk marks its step. If it cannot write even that, neither can `attend`.
        if workers and (is_full.is_set() or steps.lacks_room(database, job)):
            raise _WorkersLackRoomError
        report(result)

    try:
        with repeating(attend, settings.lease_seconds / 4):
            with suppress(DiskFullError, _WorkersLackRoomError), ExitStack() as stack:
                if workers:
                    _start_workers(stack, database, settings, job, workers)
                return follow(database, None if workers else settings, job, watch)
            if_full()
            result = unstored.finish(database, new, job)
        with suppress(DiskFullError), database.write() as connection:
            jobs.end(database, connection, job.number, "failed", error=NO_ROOM)
        return result
    finally:
        with suppress(DiskFullError):
            jobs.cancel(database, job)


def follow(
    database: Database, settings: Settings | None, job: JobKey, report: Callable[[Result], None]
) -> Result:
    """Wait for a job. Given settings, this process does any of its steps that nobody else has taken."""
    while True:
        worked = settings is not None and advance(database, settings, job.number) is not None
        result = jobs.result(database, job)
        if result["status"] not in UNFINISHED:
            return result
        report(result)
        if not worked:
            time.sleep(POLL_SECONDS)


def _start_workers(
    stack: ExitStack, database: Database, settings: Settings, job: JobKey, workers: int
) -> None:
    from workers.broker import Broker
    from workers.supervisor import supervised
    from workers.sweeper import sweeping

    queue = f"spareplan-{job.id}"
    url = stack.enter_context(supervised(settings, workers, queue, log_level=logging.ERROR, grace_seconds=0))
    broker = Broker(url, job.number, queue)
    stack.callback(broker.close)
    if broker.waiting() is None:
        raise OSError("The broker cannot be reached; check SPAREPLAN_BROKER_URL.")
    broker.wake(1)
    stack.enter_context(sweeping(database, broker, settings))
