"""Metrics with only the digits that mean something, for the answer. Tables of designs keep more."""

import math
from collections.abc import Mapping
from decimal import ROUND_UP, Context, Decimal
from typing import NamedTuple

from planner.fields.units import format_rate, format_time, significant
from planner.metrics import described, opposite
from planner.models.registry import declared
from planner.result import Design, Result
from service.presentation import formatting
from service.presentation.formatting import SMALLEST, percentage

Metrics = Mapping[str, float | None]
#: A smaller relative error is below the two digits that are shown.
VISIBLE_ERROR = 0.03
VISIBLE_RANGE = 0.005
MILLISECOND = 1 / 3.6e6


class Figure(NamedTuple):
    """A value, and what follows it in smaller type: its error, its range or a remark."""

    value: str
    remark: str = ""
    has_range: bool = False
    separator: str = " "

    def followed_by(self, remark: str) -> "Figure":
        if self.remark:
            return self._replace(remark=f"{self.remark}, {remark}")
        return self._replace(remark=remark, separator=", ")

    def __str__(self) -> str:
        return f"{self.value}{self.separator}{self.remark}" if self.remark else self.value


def _plain(value: float) -> str:
    """An exponent only where the zeros would be too many to count."""
    if 0 < abs(value) < 1e-6:
        return f"{value:.6g}"
    return formatting.number(value) if abs(value) >= 1000 else f"{Decimal(f'{value:.6g}'):f}"


def threshold(value: float) -> str:
    """Rounded down. A chosen one often lies just below the value at which one more restart is needed."""
    rest = Context(prec=3, rounding=ROUND_UP).plus(1 - Decimal(f"{value:.12g}"))
    return f"{(100 * (1 - rest)).normalize():f}%"


def figure(name: str, metrics: Metrics, digits: int | None = None) -> str:
    """Money and counts are whole; the rest has two digits, unless `digits` says otherwise."""
    value, unit = metrics.get(name), declared(name).unit
    if value is None:
        return formatting.NONE
    if unit in ("probability", "ratio") and value <= 1:
        return percentage(value, metrics.get(opposite(name) or ""))
    if unit == "hours":
        return "under 1 ms" if 0 < value < MILLISECOND else format_time(value, digits or 3)
    if 0 < value < SMALLEST:
        return f"under {SMALLEST:g}"
    if unit == "per_hour":
        return format_rate(significant(value, digits or 3))
    if digits is None and (value % 1 == 0 or value >= 100):
        return formatting.number(value if value >= 1e15 else round(value))
    return _plain(significant(value, digits or (1 if value < 1e-6 else 3 if described(name).is_money else 2)))


def digits_down_to(value: float, doubt: float) -> int:
    """Down to the first digit of the doubt."""
    return max(math.floor(math.log10(value)) - math.floor(math.log10(doubt)) + 1, 2) if value > 0 else 2


def rounded_up(bound: float) -> float:
    """To two digits."""
    return float(Context(prec=2, rounding=ROUND_UP).plus(Decimal(f"{bound:.12g}")))


def as_a_bound(design: Design, name: str) -> str | None:
    """Such as "under 0.02%", if a simulation saw too few events to give the metric itself."""
    bounds = design.get("upper_bounds", {})
    if name in bounds:
        return f"under {figure(name, {name: rounded_up(bounds[name])}, 2).removeprefix('under ')}"
    if (other := opposite(name)) and other in bounds:
        rest = min(rounded_up(bounds[other]), 1.0)
        return f"over {percentage(1 - rest, rest).removeprefix('over ')}"
    return None


def with_its_error(design: Design, name: str, always: bool = False) -> Figure:
    """With its simulation's standard error, if that reaches the digits that are shown, or `always`."""
    metrics, error = design["metrics"], design["standard_errors"].get(name)
    value = metrics.get(name) or 0.0
    if bound := as_a_bound(design, name):
        return Figure(bound)
    if not error:
        return Figure(figure(name, metrics))
    if declared(name).unit == "probability":
        is_shown = always or error > VISIBLE_ERROR * min(value, metrics.get(opposite(name) or "") or 1.0)
        return Figure(figure(name, metrics), f"± {_plain(significant(100 * error, 1))}%" if is_shown else "")
    if not always and error < VISIBLE_ERROR * value and not (described(name).is_money and error >= 1):
        return Figure(figure(name, metrics))
    return Figure(
        figure(name, metrics, min(digits_down_to(value, error), 6)), f"± {figure(name, {name: error}, 1)}"
    )


def with_its_doubt(result: Result, design: Design, name: str, always: bool = False) -> Figure:
    """A metric with its range over the uncertain inputs, or else its error. Today's design has no ranges."""
    uncertainty = None if design is result.get("baseline") else result.get("uncertainty")
    spreads = uncertainty["metrics"] if uncertainty else {}
    spread, other = spreads.get(name), spreads.get(opposite(name) or "")
    if (
        not spread
        or as_a_bound(design, name)
        or all(each["high"] <= each["low"] * (1 + VISIBLE_RANGE) for each in (spread, other) if each)
    ):
        return with_its_error(design, name, always)
    # With two digits a total cost's low end can round to below the build cost.
    digits = max(
        digits_down_to(spread["high"], (spread["high"] - spread["low"]) / 4),
        3 if described(name).is_money else 2,
    )
    low, high = (
        figure(name, {name: own, opposite(name) or "": rest}, digits)
        for own, rest in ((spread["low"], other and other["high"]), (spread["high"], other and other["low"]))
    )
    value = figure(name, design["metrics"], digits)
    return Figure(value) if low == high else Figure(value, f"({low} to {high})", has_range=True)
