"""Makes up for lost messages and dead workers, and fires the plans that are due."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from storage import jobs, steps
from storage.database import Database
from workers.broker import Broker
from workers.plans.replanning import fire_due
from workers.runner import repeating
from workers.settings import Settings

SWEEP_SECONDS = 1.0


@contextmanager
def sweeping(database: Database, broker: Broker, settings: Settings) -> Iterator[None]:
    # A thread for each, because a sweep may wait for a frozen writer's lock, and a plan for Prometheus.
    with (
        repeating(database.end_frozen_writes, SWEEP_SECONDS),
        repeating(lambda: sweep(database, broker), SWEEP_SECONDS),
        repeating(lambda: fire_due(database, settings), SWEEP_SECONDS)
        if broker.job is None
        else nullcontext(),
    ):
        yield


def sweep(database: Database, broker: Broker) -> None:
    """See that the broker holds a message for every step that nobody holds a lease on."""
    if (claimable := steps.count_claimable(database, broker.job)) and (
        waiting := broker.waiting()
    ) is not None:
        broker.wake(claimable - waiting)
    if broker.job is None:
        jobs.fail_abandoned(database)
