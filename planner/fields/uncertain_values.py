"""An uncertain input: a number like any other, which is its best guess and carries its 95% interval."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from planner.errors import quote, suggest
from planner.fields.mistakes import Mistake, rejection

KEYS = ("about", "low", "high")
Z95 = 1.959963984540054
#: No draw lies more standard deviations out.
MAX_DEVIATE = 5.0
OPEN_AND_UNCERTAIN = (
    "is both open and uncertain; keep the range if you can choose the value, or keep about, low and high if "
    "you do not know it"
)


class _Number(float):
    """Unlike a plain float, it can hold an attribute."""


@dataclass(frozen=True)
class Interval:
    """Normal on each side of the best guess: in the logarithm, or for a probability in the logit."""

    about: float
    low: float
    high: float
    is_probability: bool
    #: The deviates between which its field allows the value.
    allowed: tuple[float, float] = (-MAX_DEVIATE, MAX_DEVIATE)

    def at(self, deviate: float) -> float:
        """In the field's own type, with no interval."""
        deviate = min(max(deviate, self.allowed[0]), self.allowed[1])
        about, end = self.about, self.high if deviate > 0 else self.low
        if self.is_probability:
            odds = about / (1 - about) * (end * (1 - about) / (about * (1 - end))) ** (abs(deviate) / Z95)
            return float(odds / (1 + odds))
        return type(end)(min(max(about * (end / about) ** (abs(deviate) / Z95), 1e-30), 1e30))


def interval_of(value: object) -> Interval | None:
    return getattr(value, "interval", None) if isinstance(value, float) else None


def looks_uncertain(value: object) -> bool:
    """Parts may have these names too, but those are blocks."""
    if not isinstance(value, Mapping) or "model" in value:
        return False
    given = [value[key] for key in KEYS if key in value]
    return bool(given) and not any(isinstance(item, Mapping) and "model" in item for item in given)


def parse_uncertain(
    written: Mapping[str, Any], parse: Callable[[Any, str], Any], allows: Callable[[float], bool]
) -> Any:
    """`parse` gives the value under a key, and `allows` says whether the field takes a bare number."""
    mistakes: list[Mistake] = [
        ((key,), f"is not a key of an uncertain value; {suggest(key, KEYS)}")
        for key in written
        if key not in KEYS
    ]
    mistakes += [
        ((key,), "is missing; an uncertain value needs about, low and high")
        for key in KEYS
        if written.get(key) is None
    ]
    if mistakes:
        raise rejection(mistakes)
    about, low, high = (parse(written[key], key) for key in KEYS)
    if not isinstance(about, float):
        raise ValueError(
            "only a real number can be uncertain, and this is a count or a setting; give one value"
        )
    is_bare = type(about) is float
    interval = Interval(about, low, high, is_bare and allows(0.5) and not allows(1.001))
    if not low <= about <= high:
        order = ", ".join(f"{key} {quote(written[key])}" for key in ("low", "about", "high"))
        raise ValueError(f"has {order}, which is out of order; about must lie from low to high")
    if low <= 0 or (interval.is_probability and high >= 1):
        rule = "above 0 and below 1" if interval.is_probability else "above 0"
        raise ValueError(
            f"has an interval that reaches its limit; keep low and high {rule}, even if only slightly"
        )
    if len({type(about), type(low), type(high)}) > 1:
        raise ValueError("mixes forms, such as an amount and a rate; write all three in one form")
    if is_bare:
        interval = replace(interval, allowed=(_reach(interval, allows, -1), _reach(interval, allows, 1)))
    value: Any = _Number(about) if is_bare else type(about)(about)
    value.interval = interval
    return value


def _reach(interval: Interval, allows: Callable[[float], bool], side: int) -> float:
    steps = (MAX_DEVIATE - step / 20 for step in range(math.floor(20 * (MAX_DEVIATE - Z95))))
    return side * next(
        (deviate for deviate in steps if allows(interval.at(side * deviate))), Z95 * (1 - 1e-9)
    )
