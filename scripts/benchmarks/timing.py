import functools
import gc
import statistics
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from cachetools import LRUCache

from tests.processes import Command


def clear_caches():
    for item in gc.get_objects():
        if type(item) is functools._lru_cache_wrapper:
            item.cache_clear()
        elif type(item) is LRUCache:
            item.clear()


def timed(work, repeats=5):
    """The median time of some runs, each with every cache emptied first, and what the last run returned."""
    times = []
    for _ in range(repeats):
        clear_caches()
        began = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - began)
    return statistics.median(times), value


def shown(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def against(ours, theirs, peer):
    return f"{shown(ours)}; {peer} {shown(theirs)}: {theirs / ours:.3g} times"


@contextmanager
def command():
    with tempfile.TemporaryDirectory() as folder:
        spareplan = Command(Path(folder))
        try:
            yield spareplan
        finally:
            spareplan.end_all()
