"""The long-running processes: `serve` and `worker`."""

import logging
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from sqlalchemy.exc import OperationalError

from planner.errors import InputError
from service.headers import check_header_value
from storage.database import Database, accepts_connections, parse_url
from workers.broker import SHARED_QUEUE, Broker
from workers.logs import configure_logs
from workers.settings import Settings
from workers.supervisor import supervised
from workers.sweeper import sweeping

log = logging.getLogger(__name__)

#: How long a step may go on after SIGTERM. One that is cut off is done again elsewhere.
GRACE_SECONDS = 6
#: While PostgreSQL is not ready: how often it is tried, and how often the log says so.
RETRY_SECONDS, REMIND_SECONDS = 0.5, 10


def _open_when_ready(settings: Settings) -> Database:
    """Wait for a PostgreSQL that is still starting. If it is up and refuses us, waiting would not help."""
    was_ready, remind_at = False, 0.0
    while True:
        try:
            return settings.open_database()
        except OperationalError as error:
            url = settings.database_url
            is_ready = url is None or accepts_connections(parse_url(url.get_secret_value()))
            # The server may have become ready just after it refused us, so only a second refusal is final.
            if is_ready and was_ready:
                raise
            was_ready = is_ready
            if not is_ready and time.monotonic() >= remind_at:
                remind_at = time.monotonic() + REMIND_SECONDS
                log.warning("Waiting for PostgreSQL, which does not accept connections yet: %s", error.orig)
            time.sleep(RETRY_SECONDS)


@contextmanager
def _working(settings: Settings, workers: int) -> Iterator[tuple[Database, Broker]]:
    configure_logs(logging.INFO)
    with ExitStack() as stack:
        database = stack.enter_context(closing(_open_when_ready(settings)))
        children = supervised(
            settings, workers, SHARED_QUEUE, log_level=logging.INFO, grace_seconds=GRACE_SECONDS
        )
        broker = stack.enter_context(closing(Broker(stack.enter_context(children))))
        stack.enter_context(sweeping(database, broker, settings))
        yield database, broker


@contextmanager
def _until_stopped() -> Iterator[None]:
    """SIGTERM and Ctrl-C end the process quietly, even while it is still starting."""
    with suppress(KeyboardInterrupt):
        yield
    log.info("Stopped")


def work(settings: Settings, workers: int) -> None:
    with _until_stopped(), _working(settings, workers):
        log.info("Working with %d processes", workers)
        while True:
            time.sleep(3600)


def serve(settings: Settings, host: str, port: int, workers: int) -> None:
    import uvicorn

    from service.app import create_app
    from service.http.access import is_loopback
    from service.local import LocalServices

    for name, token in (("SPAREPLAN_TOKEN", settings.token), ("SPAREPLAN_READ_TOKEN", settings.read_token)):
        if token:
            check_header_value(name, token.get_secret_value())
    if settings.read_token and not settings.token:
        raise InputError("SPAREPLAN_READ_TOKEN is set without SPAREPLAN_TOKEN; set both.")
    if not settings.token and not is_loopback(host):
        raise InputError(
            f"Serving on {host} would let anyone in. Set SPAREPLAN_TOKEN to a long random secret first."
        )
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=1024
        )
    except OSError as error:
        raise OSError(
            f"Cannot listen on {host}:{port} ({error.strerror}); choose another --port or --host."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with listener, _until_stopped(), _working(settings, workers) as (database, broker):
        app = create_app(LocalServices(database, settings, broker.wake), broker, has_workers=workers > 0)
        address = f"[{host}]" if ":" in host else host
        log.info("Serving on http://%s:%d with %d workers", address, listener.getsockname()[1], workers)
        # No access log: a feed's address holds its secret.
        config = uvicorn.Config(
            app, log_config=None, access_log=False, server_header=False, timeout_graceful_shutdown=3
        )
        uvicorn.Server(config).run([listener])
