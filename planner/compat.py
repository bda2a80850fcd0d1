"""RELEASED NAMES: members of `Block`, `Lifetime` and `Study` that earlier releases had.

Programs may call them and override them, so nothing here can be removed. spareplan itself uses none of them.
The one released import path that has moved, `planner.study.fields`, needs a file of its own.
"""

import math
from abc import ABC
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict

from planner.metrics import Metric

_LIFETIME_MEMBERS = {
    "hazard_at": "cumulative_hazard_at",
    "landmark": "location_and_scale",
    "quick": "interpolant",
    "with_growth": "cumulative_hazard_and_slope",
}
_BLOCK_MEMBERS = {"hazard_by_counts": "cumulative_hazard_by_counts"}
#: Each interface, and the flag or the method by which a block had it.
_FLAGS = {"SelfRepairing": "repairs_itself", "Redundant": "side_by_side"}
_METHODS = {
    "SelfRestarting": "own_restarts",
    "Memoryless": "constant_rate",
    "SolvableByCounts": "hazard_by_counts",
}


def _under_both_names(cls: type, renamed: Mapping[str, str]) -> None:
    """Each class gets its own member under the other name too, so that `super()` works under either."""
    for names in renamed.items():
        for given, other in (names, names[::-1]):
            if given in vars(cls) and other not in vars(cls):
                setattr(cls, other, vars(cls)[given])


class ReleasedLifetime:
    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        _under_both_names(cls, _LIFETIME_MEMBERS)


class ReleasedStudy:
    __slots__ = ()

    def restarted_at(self: Any, times: Mapping[str, tuple[float, ...]] | None, doubt: str = "") -> Any:
        """A copy of the study. In 0.2.0 the copy also noted `times`, but `solve` always chose them again."""
        return self.model_copy()


class Interface(ABC):  # noqa: B024 - some interfaces have no method
    """A block has an interface by inheriting it, or else by the released member that stood for it."""

    @classmethod
    def __subclasshook__(cls, block: type) -> Any:
        if cls.__name__ in _FLAGS and ReleasedBlock in block.__mro__:
            return bool(getattr(block, _FLAGS[cls.__name__]))
        if cls.__name__ in _METHODS and ReleasedBlock in block.__mro__:
            return getattr(block, _METHODS[cls.__name__]) is not getattr(
                ReleasedBlock, _METHODS[cls.__name__]
            )
        return NotImplemented


class ReleasedBlock(BaseModel):
    model_config = ConfigDict(defer_build=True)

    metric_names: ClassVar[tuple[str, ...]] = ()
    fraction_metrics: ClassVar[Mapping[str, float]] = {}
    repairs_itself: ClassVar[bool] = False
    side_by_side: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        _under_both_names(cls, _BLOCK_MEMBERS)
        _forward_metrics(cls)
        _forward_downtime(cls)
        for base in cls.__bases__:
            if base.__name__ in _FLAGS:
                setattr(cls, _FLAGS[base.__name__], True)

    def descendants(self: Any, path: str) -> Iterator[tuple[str, Any]]:
        yield path, self
        for name, block, copies in self.children():
            if copies:
                yield from block.descendants(f"{path}.{name}")

    @property
    def simulated(self) -> bool:
        return any(block.simulates for _, block in self.descendants(""))

    @property
    def constant_rate(self) -> float | None:
        return None

    def hazard_by_counts(self, counts: Any, context: Any) -> Any:
        return None

    def own_restarts(self, hours: float) -> Any:
        return None

    def unavailability(self, context: Any, stretches: Any) -> float:
        raise NotImplementedError


def _forward_metrics(cls: Any) -> None:
    own, most = vars(cls), {"probability": 1.0, "ratio": math.inf}
    if "declared_metrics" in own:
        cls.metric_names = tuple(metric.name for metric in cls.declared_metrics)
        cls.fraction_metrics = {
            each.name: most[each.unit] for each in cls.declared_metrics if each.unit in most
        }
    elif "metric_names" in own or "fraction_metrics" in own:
        known = {metric.name: metric for metric in cls.declared_metrics}
        for name, limit in cls.fraction_metrics.items():
            known[name] = Metric(name, name, "probability" if limit == 1 else "ratio")
        cls.declared_metrics = tuple(known.get(name) or Metric.undeclared(name) for name in cls.metric_names)


def _forward_downtime(cls: Any) -> None:
    unavailability: Any = vars(cls).get("unavailability")
    downtime: Any = vars(cls).get("downtime")

    def from_downtime(self: Any, context: Any, stretches: Any) -> Any:
        if len(stretches) == 1 and self.long_run_unavailability is not None:
            return self.long_run_unavailability
        return downtime(self, context, stretches, 0.0) / context.horizon

    if unavailability and not downtime:
        cls.downtime = lambda self, context, stretches, age: (
            unavailability(self, context, stretches) * context.horizon
        )
        cls.long_run_unavailability = None
    elif downtime and not unavailability:
        cls.unavailability = from_downtime
