"""Run one step under its lease. The same code serves a Celery task and a plain `run`."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from sqlalchemy.exc import DBAPIError, InterfaceError, InternalError, OperationalError

from planner.errors import NotFoundError
from planner.evaluation import checkpoint
from planner.loading.stored import UnreadableStudyError
from planner.rare_events import cache
from storage import jobs, steps
from storage.database import Database
from storage.full_disk import DiskFullError
from storage.simulation_cache import StoredCache
from storage.steps import JobStep, LostStepError
from workers.interruption import Interrupted, interruptible
from workers.job_steps import STEPS, Commit
from workers.logs import redact
from workers.settings import Settings

log = logging.getLogger(__name__)

DATABASE_AWAY = (OperationalError, InterfaceError, InternalError)
COMMIT_PATIENCE = 60.0
#: How often a step asks whether its job has been cancelled, and how long it then has to stop.
WATCH_SECONDS, STOP_SECONDS = 0.5, 2.0


def log_trouble(error: DBAPIError) -> None:
    if isinstance(error, DiskFullError):
        log.warning("%s Nothing more can be stored until you free some space.", error.sentence)
    else:
        log.warning("The database cannot be reached: %s", error.orig)


@contextmanager
def repeating(action: Callable[[], object], seconds: float) -> Iterator[None]:
    """Call `action` every so often from a thread, until it returns False or the block ends."""
    stop = threading.Event()

    def loop() -> None:
        while not stop.wait(seconds):
            try:
                if action() is False:
                    return
            except DATABASE_AWAY as error:
                log_trouble(error)
            except Exception:
                log.exception("A periodic task failed, and will be tried again")

    thread = threading.Thread(target=loop, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _computed(database: Database, step: JobStep, if_stuck: Callable[[], None]) -> Commit:
    """Raises `Interrupted` soon after the step stops being ours."""
    lost_at = math.inf

    def watch() -> None:
        nonlocal lost_at
        if not steps.is_held(database, step):
            lost_at = min(lost_at, time.monotonic())
            interrupt()
        if time.monotonic() - lost_at > STOP_SECONDS:
            if_stuck()

    def save(pieces: str) -> None:
        with suppress(*DATABASE_AWAY):  # the next save has these pieces too
            steps.save(database, step, pieces)

    with (
        repeating(watch, WATCH_SECONDS),
        checkpoint.using(checkpoint.Checkpoint(step.checkpoint, save)),
        interruptible() as interrupt,
    ):
        return STEPS[step.kind](database, step)


def advance(
    database: Database,
    settings: Settings,
    job: int | None = None,
    if_stuck: Callable[[], None] = lambda: None,
) -> int | None:
    """Do the next step of one job, or of any. Returns how many steps that made, or None if there was none to do.

    `if_stuck` is called from a thread if a cancelled step cannot be interrupted, as in one long call into C.
    Raises `DiskFullError`; the step then stays in the queue.
    """
    step = steps.claim(database, settings.lease_seconds, job)
    if step is None:
        return None
    began = time.monotonic()
    fields = {"job": step.job.id, "step": step.kind, "attempt": step.attempt}

    def keep_lease() -> bool:
        if time.monotonic() - began < settings.step_seconds:
            return steps.renew(database, step, settings.lease_seconds)
        cause = f"it ran past the limit of {settings.step_seconds:g} s (SPAREPLAN_STEP_SECONDS)"
        steps.renew(database, step, 0, cause)
        return False

    try:
        if step.failures >= settings.max_attempts:
            cause = step.cause or "its worker died or froze (out of memory?)"
            _fail(database, step, f"A step ({step.kind}) failed {step.failures} times: {cause}.")
            log.error("Job failed: a step used up its attempts", extra=fields)
            return 0
        with (
            repeating(keep_lease, min(settings.lease_seconds, settings.step_seconds) / 4),
            cache.using(StoredCache(database, step.job.number)),
        ):
            made = _patiently(_computed(database, step, if_stuck))
    except (LostStepError, NotFoundError, Interrupted):
        log.info("Step dropped: it is no longer ours", extra=fields)
        return 0
    except DiskFullError:
        with suppress(*DATABASE_AWAY):
            steps.wait_for_room(database, step, settings.lease_seconds)
        raise
    except UnreadableStudyError as error:
        log.error("Job failed: its study cannot be opened", extra=fields)
        with suppress(LostStepError):
            _fail(database, step, str(error))
        return 0
    except Exception as error:
        log.exception("Step failed", extra=fields)
        steps.renew(database, step, 0, redact(f"it raised {type(error).__name__}: {error}")[:1000])
        return 0
    log.info("Step done", extra=fields | {"seconds": round(time.monotonic() - began, 3)})
    return made


def _patiently(commit: Commit) -> int:
    """Hold on to finished work while the database restarts."""
    deadline = time.monotonic() + COMMIT_PATIENCE
    while True:
        try:
            return commit()
        except DATABASE_AWAY as error:
            if isinstance(error, DiskFullError) or time.monotonic() > deadline:
                raise
            time.sleep(0.5)


def _fail(database: Database, step: JobStep, error: str) -> None:
    with steps.finish(database, step) as finish:
        jobs.end(database, finish.connection, finish.job, "failed", error=error)
