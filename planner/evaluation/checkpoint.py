"""A long computation in stored pieces, so that a second attempt goes on where the first one was killed.

The computation must ask for the same pieces in the same order each time. The second attempt then runs from its start,
and is handed the stored pieces in place of computing them.
"""

import hashlib
import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from planner.version import __version__

#: The least time between two saves. The clock decides only what is stored, and never what is computed.
SAVE_SECONDS = 0.25
#: If a save is slow, the work goes on for so many times as long before the next one.
WORK_PER_SAVE = 10


class Checkpoint:
    def __init__(self, stored: str | None, save: Callable[[str], None]) -> None:
        """`stored` is the last text that an earlier attempt gave to `save`."""
        self._stored: list[tuple[str, Any]] = json.loads(stored or "[]")
        self._pieces: list[tuple[str, Any]] = []
        self._save, self._due = save, time.monotonic() + SAVE_SECONDS

    def piece(self, key: str, number: int, compute: Callable[[int], Any]) -> Any:
        position, name = len(self._pieces), f"{key}.{number}"
        is_new = position >= len(self._stored)
        is_stored = not is_new and self._stored[position][0] == name
        value = self._stored[position][1] if is_stored else compute(number)
        self._pieces.append((name, value))
        # Each save has more pieces than the last, so a computation that always dies at one point stops saving.
        if is_new and (began := time.monotonic()) >= self._due:
            self._save(json.dumps(self._pieces, separators=(",", ":"), default=float))
            self._due = time.monotonic() + max(SAVE_SECONDS, WORK_PER_SAVE * (time.monotonic() - began))
        return value


_current: ContextVar[Checkpoint | None] = ContextVar("checkpoint", default=None)


@contextmanager
def using(checkpoint: Checkpoint) -> Iterator[None]:
    token = _current.set(checkpoint)
    try:
        yield
    finally:
        _current.reset(token)


def pieces(inputs: object, numbers: Sequence[int], compute: Callable[[int], Any]) -> list[Any]:
    """`compute` of each number. JSON must hold its values, and the repr of `inputs` must decide them."""
    checkpoint = _current.get()
    if checkpoint is None:
        return [compute(number) for number in numbers]
    key = hashlib.blake2b(repr((__version__, inputs)).encode(), digest_size=6).hexdigest()
    return [checkpoint.piece(key, number, compute) for number in numbers]
