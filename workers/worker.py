"""A Celery worker. The supervisor starts it as: python -m workers.worker PROCESSES QUEUE LOG_LEVEL"""

import os
import sys
import uuid
import warnings
from functools import cache
from importlib import import_module

from celery import signals
from celery.exceptions import SecurityWarning

from storage.database import Database
from workers.broker import SHARED_QUEUE, TASK, Broker, make_app
from workers.logs import configure_logs
from workers.presence import announcing
from workers.runner import DATABASE_AWAY, advance, log_trouble
from workers.settings import load_settings

#: Loaded before the pool forks. Else each process that replaces a dead one spends its step's first seconds on them.
SLOW_IMPORTS = ("scipy.stats", "optuna")


def main(processes: int, queue: str, level: int) -> None:
    settings = load_settings()
    url = settings.broker_url.get_secret_value() if settings.broker_url else ""
    app = make_app(url, queue)

    # Opened on first use, in each forked process: connections must not be shared across a fork.
    @cache
    def database() -> Database:
        return settings.open_database()

    @cache
    def broker(job: int | None, queue: str) -> Broker:
        return Broker(url, job, queue)

    def run_step(job: int | None, queue: str) -> None:
        try:
            # The pool replaces a process that ends.
            broker(job, queue).wake(advance(database(), settings, job, if_stuck=lambda: os._exit(1)) or 0)
        except DATABASE_AWAY as error:
            log_trouble(error)

    app.task(name=TASK, time_limit=settings.step_seconds * 1.25 + 1)(run_step)
    if queue == SHARED_QUEUE:
        app.steps["consumer"].add(announcing(Broker(url), processes))
        for name in SLOW_IMPORTS:
            import_module(name)
    configure_logs(level)
    signals.setup_logging.connect(lambda **_: None, weak=False)
    warnings.simplefilter("ignore", SecurityWarning)
    app.set_current()
    worker = app.Worker(
        hostname=f"spareplan-{uuid.uuid4().hex[:12]}",
        concurrency=processes,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
        redirect_stdouts=False,
        quiet=True,
    )
    worker.start()


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
