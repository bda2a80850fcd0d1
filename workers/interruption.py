"""Stopping a computation from another thread, once nobody wants its outcome."""

import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

# A module that is cut off while it loads would stay broken, and so would a pooled connection that is cut off amid a
# query. The signal is ignored inside these packages, and is sent again.
_NEVER_CUT_OFF = ("importlib", "_frozen_importlib", "sqlalchemy")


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
        modules = (each.f_globals.get("__name__", "") for each, _ in traceback.walk_stack(frame))
        if is_armed and not any(name.startswith(_NEVER_CUT_OFF) for name in modules):
            is_armed = False
            raise Interrupted

    # The handler stays afterwards, disarmed: by default a late signal would end the process.
    signal.signal(signal.SIGUSR2, on_signal)
    try:
        yield lambda: signal.pthread_kill(thread.ident or 0, signal.SIGUSR2)
    finally:
        is_armed = False
