"""Stopping a computation from another thread, once nobody wants its outcome."""

import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


class Interrupted(BaseException):
    """No `Exception`, as a design that raises one is stored as failed and the work goes on."""


@contextmanager
def interruptible() -> Iterator[Callable[[], None]]:
    """Yields what raises `Interrupted` inside the block. Only a main thread can be stopped so."""
    thread = threading.current_thread()
    if thread is not threading.main_thread() or not hasattr(signal, "pthread_kill"):
        yield lambda: None
        return
    is_armed = True

    def on_signal(_: int, frame: FrameType | None) -> None:
        nonlocal is_armed
        # A module that is cut off while it loads would stay broken. The signal is sent again.
        importing = any("importlib" in each.f_code.co_filename for each, _ in traceback.walk_stack(frame))
        if is_armed and not importing:
            is_armed = False
            raise Interrupted

    # The handler stays afterwards, disarmed: by default a late signal would end the process.
    signal.signal(signal.SIGUSR2, on_signal)
    try:
        yield lambda: signal.pthread_kill(thread.ident or 0, signal.SIGUSR2)
    finally:
        is_armed = False
