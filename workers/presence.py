"""Which workers are alive. Each says so in Redis, from the loop that takes its tasks."""

import uuid
from contextlib import suppress
from typing import Any

from celery import bootsteps

from workers.broker import AWAY, Broker

KEY = "spareplan.workers"
BEAT_SECONDS, ALIVE_SECONDS = 3, 15


def announcing(broker: Broker, processes: int) -> type:
    """A step of Celery's consumer, which starts it again after each lost connection."""
    member = f"{uuid.uuid4().hex}:{processes}"

    class Announcing(bootsteps.StartStopStep):  # type: ignore[misc]
        requires = ("celery.worker.consumer.tasks:Tasks",)
        timer: Any = None

        def start(self, parent: Any) -> None:
            def beat() -> None:
                # Not on the consumer's connection, where a reply would be taken for a task.
                with suppress(*AWAY), broker.channel() as channel:
                    now = channel.client.time()[0]
                    channel.client.zadd(KEY, {member: now})
                    channel.client.zremrangebyscore(KEY, 0, now - ALIVE_SECONDS)

            beat()
            self.timer = parent.timer.call_repeatedly(BEAT_SECONDS, beat)

        def stop(self, parent: Any) -> None:
            if self.timer:
                self.timer.cancel()

    return Announcing


def live_workers(broker: Broker) -> int:
    """The processes that serve the shared queue. With no broker there are none."""
    with suppress(*AWAY), broker.channel() as channel:
        members = channel.client.zrangebyscore(KEY, channel.client.time()[0] - ALIVE_SECONDS, "+inf")
        return sum(int(member.rpartition(b":")[2]) for member in members)
    return 0
