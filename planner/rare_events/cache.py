"""The simulation cache, through which the processes that work on one job share their simulations."""

import hashlib
import io
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol

import numpy as np

from planner.version import __version__


class SimulationCache(Protocol):
    """It may forget, or refuse: whatever is missing is computed again."""

    def get(self, key: str) -> bytes | None: ...

    def put(self, key: str, content: bytes) -> None: ...


_current: ContextVar[SimulationCache | None] = ContextVar("simulation_cache", default=None)


@contextmanager
def using(cache: SimulationCache) -> Iterator[None]:
    token = _current.set(cache)
    try:
        yield
    finally:
        _current.reset(token)


def cached(inputs: object, compute: Callable[[], Mapping[str, Any]]) -> Mapping[str, Any]:
    """Named arrays and numbers, from the cache if they are there. The repr of `inputs` must decide them."""
    cache = _current.get()
    if cache is None:
        return compute()
    key = hashlib.blake2b(repr((__version__, inputs)).encode(), digest_size=16).hexdigest()
    if content := cache.get(key):
        with np.load(io.BytesIO(content)) as arrays:
            return {name: array if array.ndim else array.item() for name, array in arrays.items()}
    computed, packed = compute(), io.BytesIO()
    np.savez(packed, **computed)
    cache.put(key, packed.getvalue())
    return computed
