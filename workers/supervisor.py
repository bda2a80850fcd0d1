"""The embedded broker and the workers, as child processes that are restarted if they die."""

import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from planner.errors import InputError
from workers.embedded_broker import has_embedded_broker
from workers.runner import repeating
from workers.settings import PREFIX, Settings

log = logging.getLogger(__name__)

CHECK_SECONDS = 0.5
# Socket paths are limited to about 100 bytes.
MAX_SOCKET_FOLDER = 60
NO_BROKER = (
    "This needs a broker, and the embedded one is not available here (it has no build for Windows). "
    "Set SPAREPLAN_BROKER_URL to a Redis server, such as redis://localhost:6379/0, or use docker-compose.yml."
)
NO_WORKERS = (
    "Celery workers cannot run on Windows. Use --workers 0 and run them elsewhere, or use WSL or Docker."
)


class ChildProcess:
    """One of this package's modules, run under a parent watchdog in a scratch folder."""

    def __init__(self, module: str, arguments: list[str], variables: dict[str, str], folder: str) -> None:
        self.name, self._folder = module.replace("_", " "), folder
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(PREFIX)}
        # A child that is killed cannot remove its temporary files, so they go where ours are removed.
        self._environment = inherited | variables | {"TMPDIR": folder}
        watchdog = [sys.executable, "-I", "-S", str(Path(__file__).with_name("watchdog.py")), folder]
        self._command = [*watchdog, sys.executable, "-P", "-m", f"workers.{module}", *arguments]
        self._process = self._start()

    def _start(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            self._command,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=self._environment,
            cwd=self._folder,  # Celery puts the current folder on sys.path
            start_new_session=True,
        )

    def revive(self) -> None:
        if self._process.poll() is not None:
            log.warning("The %s ended, and is being started again", self.name)
            self.stop(0)
            self._process = self._start()

    def stop(self, grace_seconds: float) -> None:
        try:
            if grace_seconds:
                self._process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(grace_seconds)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.communicate()


def can_start_workers(settings: Settings) -> bool:
    return hasattr(os, "fork") and (bool(settings.broker_url) or has_embedded_broker())


@contextmanager
def supervised(
    settings: Settings, workers: int, queue: str, *, log_level: int, grace_seconds: float
) -> Iterator[str]:
    """Start `workers` processes, and a broker unless the settings name one. Yields the broker's URL."""
    # Here, so that a run in one process does not pay for importing Celery.
    from workers.broker import Broker, checked_url

    url = checked_url(settings.broker_url.get_secret_value()) if settings.broker_url else None
    if url is None and not has_embedded_broker():
        raise InputError(NO_BROKER)
    if workers and not hasattr(os, "fork"):
        raise InputError(NO_WORKERS)
    if url and not workers:
        yield url
        return
    if url:
        with closing(Broker(url)) as broker:
            if missing := broker.missing_right():
                raise OSError(missing)
    with ExitStack() as stack:

        def keep_running(child: ChildProcess, grace_seconds: float) -> None:
            stack.callback(child.stop, grace_seconds)
            stack.enter_context(repeating(child.revive, CHECK_SECONDS))

        parent = None if url or _suits_a_socket(tempfile.gettempdir()) else "/tmp"
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="spareplan-", dir=parent))
        if url is None:
            socket = Path(folder, "broker")
            keep_running(ChildProcess("embedded_broker", [str(socket)], {}, folder), 0)
            url = f"redis+socket://{socket}"
            _await(socket)
        if workers:
            arguments = [str(workers), queue, str(log_level)]
            keep_running(ChildProcess("worker", arguments, settings.for_children(url), folder), grace_seconds)
        yield url


def _suits_a_socket(folder: str) -> bool:
    """Whether it is short enough, and can stand in a URL as it is."""
    return len(folder) <= MAX_SOCKET_FOLDER and quote(folder) == folder


def _await(socket: Path) -> None:
    deadline = time.monotonic() + 20
    while not socket.exists():
        if time.monotonic() > deadline:
            raise OSError(
                "The embedded broker did not start. Set SPAREPLAN_BROKER_URL to use a Redis server."
            )
        time.sleep(0.01)
