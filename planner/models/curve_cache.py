"""The outage curves that this process has solved. One can take megabytes, so the cache is bounded in bytes."""

import threading
from collections.abc import Callable
from typing import ParamSpec

from cachetools import LRUCache, cached

from planner.numerics.repairable.curves import OutageCurves
from planner.numerics.repairable.unit import solve_unit

MAX_BYTES = 250_000_000
CURVES: LRUCache[object, OutageCurves] = LRUCache(MAX_BYTES, lambda curves: curves.nbytes)
_LOCK = threading.Lock()

Arguments = ParamSpec("Arguments")


def cached_curves(solve: Callable[Arguments, OutageCurves]) -> Callable[Arguments, OutageCurves]:
    return cached(CURVES, lambda *arguments: (solve, *arguments), _LOCK)(solve)


#: Keyed by the lifetime, so that designs which differ only in the number of units share one solution.
unit_curves = cached_curves(solve_unit)
