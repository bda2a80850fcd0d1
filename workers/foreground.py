"""Run one job in the foreground, while somebody waits for it."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack

from planner.result import UNFINISHED, Result
from storage import jobs
from storage.database import Database
from storage.jobs import JobKey, NewJob
from workers.runner import advance, repeating
from workers.settings import Settings

POLL_SECONDS = 0.05


def run(
    database: Database, settings: Settings, new: NewJob, workers: int, report: Callable[[Result], None]
) -> Result:
    """Store a job and see it through, on `workers` Celery processes or else in this one. Ctrl-C cancels it."""
    job = jobs.create(database, new, foreground_seconds=settings.lease_seconds)
    with ExitStack() as stack:
        stack.callback(jobs.cancel, database, job)
        stack.enter_context(
            repeating(
                lambda: jobs.keep_in_foreground(database, job, settings.lease_seconds),
                settings.lease_seconds / 4,
            )
        )
        if workers:
            _start_workers(stack, database, settings, job, workers)
        return follow(database, None if workers else settings, job, report)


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
