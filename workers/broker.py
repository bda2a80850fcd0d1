"""Celery, used only to wake workers. A message says "there is a step to do"; the database says which."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from celery import Celery
from kombu.entity import Exchange, Queue
from kombu.exceptions import ChannelError, KombuError
from redis.exceptions import NoPermissionError, RedisError

from planner.errors import InputError

log = logging.getLogger(__name__)

TASK = "spareplan.advance"
SHARED_QUEUE = "spareplan"
# A lost message costs a moment's delay and nothing more, so no caller waits long for the broker.
AWAY = (KombuError, RedisError, OSError)
MAX_AT_ONCE = 200
# Every `run` has a queue of its own, which would otherwise stay in Redis for ever.
UNUSED_QUEUE_SECONDS = 3600
# Under the usual names we would redeliver the long tasks of any other Celery program in the same database.
_OWN_KEYS = {f"{name}_key": f"spareplan.{name}" for name in ("unacked", "unacked_index", "unacked_mutex")}


def checked_url(url: str) -> str:
    """The URL as it is to be used. Raises `InputError` unless it names a Redis server."""
    if url.startswith("rediss://") and "ssl_cert_reqs=" not in url:
        # Left to itself, kombu accepts any certificate.
        url += ("&" if "?" in url else "?") + "ssl_cert_reqs=required"
    if url.startswith(("redis://", "rediss://", "redis+socket://")):
        with suppress(ValueError, TypeError), make_app(url) as app:
            if re.fullmatch(r"/?[0-9]*", app.connection_for_write().virtual_host):
                return url
    raise InputError("SPAREPLAN_BROKER_URL must name a Redis server, such as redis://localhost:6379/0")


def make_app(url: str, queue: str = SHARED_QUEUE) -> Celery:
    # These belong to some other program on this machine, and Celery would let them overrule our settings.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    app = Celery("spareplan", broker=url, set_as_current=False, fixups=[])
    expiring = Queue(queue, Exchange(queue), queue, expires=UNUSED_QUEUE_SECONDS)  # type: ignore[no-untyped-call]
    app.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_queues=[expiring],
        task_default_queue=queue,
        task_ignore_result=True,
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=1,
        worker_lost_wait=1,
        worker_hijack_root_logger=False,
        # Though nothing uses it: with it off, a busy worker never reconnects to a restarted broker.
        worker_enable_remote_control=True,
        control_exchange="spareplan",  # so that another program's "celery control shutdown" passes us by
        worker_cancel_long_running_tasks_on_connection_loss=False,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        broker_transport_options={"socket_timeout": 5, "socket_connect_timeout": 2, **_OWN_KEYS},
    )
    return app


class Broker:
    """The sending side, for the shared queue or for the private queue of one job."""

    def __init__(self, url: str, job: int | None = None, queue: str = SHARED_QUEUE) -> None:
        self.url, self.job, self.queue = url, job, queue
        self.app = make_app(url, queue)
        self.app.conf.broker_transport_options["max_retries"] = 0

    def wake(self, count: int) -> None:
        try:
            for _ in range(min(count, MAX_AT_ONCE)):
                self.app.send_task(TASK, (self.job, self.queue), ignore_result=True)
        except AWAY as error:
            log.warning("The broker cannot be reached: %s", error)

    @contextmanager
    def channel(self) -> Iterator[Any]:
        with self.app.connection_for_write() as connection:
            yield connection.default_channel

    def missing_right(self) -> str | None:
        """What the Redis user may not do that a worker must. Without it a worker runs, and takes no task."""
        try:
            with self.channel() as channel, channel.client.pubsub() as listener:
                channel.client.llen(self.queue)
                listener.psubscribe(f"{channel.keyprefix_fanout}{self.app.conf.control_exchange}.pidbox")
                listener.get_message(timeout=2)
        except AWAY as error:
            if isinstance(error, NoPermissionError):
                return (
                    f"The Redis user lacks a right that workers need ({error}). It needs keys and channels: "
                    'run "ACL SETUSER NAME ~* &* +@all -@dangerous".'
                )
        return None

    def waiting(self) -> int | None:
        """How many messages are queued, or None if the broker is away."""
        try:
            with self.channel() as channel:
                return int(channel.queue_declare(self.queue, passive=True).message_count)
        except ChannelError:  # Redis has no empty lists, so an empty queue is reported as missing
            return 0
        except AWAY:
            return None

    def close(self) -> None:
        self.app.close()
