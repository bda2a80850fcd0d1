"""Numbers as people read them, the same in the terminal and on a page."""

import json
import math
from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal

from planner.fields import moments
from planner.fields.sizes import format_size
from planner.fields.units import format_rate, format_time, significant
from planner.metrics import kind_of, opposite, tier_of
from planner.models.registry import declared

NONE = "n/a"
#: No accuracy is promised below this.
SMALLEST = 1e-30


def label(name: str) -> str:
    """A metric in words, after its tier if it has one. A metric with no label keeps its name."""
    words, tier = declared(name).label, tier_of(name)
    if words == kind_of(name):
        return name
    return f"{tier}: {words}" if tier else words


def in_a_sentence(name: str) -> str:
    """A metric's label with a small first letter. A tier's name, and the letters of "SLO", stay as they are."""
    words, tier = declared(name).label, tier_of(name)
    if words == kind_of(name):
        return name
    return f"{tier}: " * bool(tier) + words[0].lower() + words[1:]


def number(value: float) -> str:
    if (value % 1 == 0 and abs(value) < 1e15) or 1000 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.4g}"


def amount(name: str, value: float) -> str:
    """A value, a difference or an error, in the unit of the named metric."""
    unit = declared(name).unit
    if unit == "hours":
        return format_time(value)
    return format_rate(value) if unit == "per_hour" else number(value)


def change(name: str, difference: float | None) -> str:
    if not difference:
        return NONE if difference is None else "0"
    if declared(name).unit == "probability":
        if abs(difference) < 1e-9:
            return "about 0"
        return f"{Decimal(f'{100 * difference:.2g}'):+f} points"
    return ("+" if difference > 0 else "-") + amount(name, significant(abs(difference), 3))


def share(value: float | None) -> str:
    if value is None:
        return NONE
    return "<1%" if 0 < value < 0.01 else ">99%" if 0.99 < value < 1 else f"{value:.0%}"


def percentage(value: float, complement: float | None = None, digits: int = 2) -> str:
    """With so many digits of whichever is smaller, it or the rest, so that it never rounds to 0 or 100."""
    rest = 1 - value if complement is None else complement
    if rest <= 0 or value <= 0:
        return "100%" if rest <= 0 else "0%"
    if value < 1e-9:
        return f"{significant(value, digits):g}" if value >= SMALLEST else f"under {SMALLEST:g}"
    if rest < 1e-9:
        return "over 99.9999999%"
    decimals = max(digits - 1 - math.floor(math.log10(significant(100 * min(value, rest), digits))), 0)
    return f"{100 * (1 - Decimal(rest) if rest < 0.5 else Decimal(value)):.{decimals}f}%"


def metric(name: str, metrics: Mapping[str, float | None]) -> str:
    value = metrics.get(name)
    if value is None:
        return NONE
    if declared(name).unit in ("probability", "ratio") and value <= 1:
        return percentage(value, metrics.get(opposite(name) or ""), 3)
    return amount(name, value)


def variable(value: str | float | None, unit: str | None) -> str:
    if value is None:
        return NONE
    if isinstance(value, str):
        return value
    if unit in ("bytes", "bytes_per_hour"):
        return format_size(value) + ("" if unit == "bytes" else "/h")
    if unit:
        return format_time(value) if unit == "hours" else format_rate(value)
    if isinstance(value, int):
        return json.dumps(value)  # true and false too, as a study spells them
    return f"{value:.15g}" if 0.9999 < value < 1 else f"{value:.7g}"


def design(variables: Mapping[str, str | float], units: Mapping[str, str]) -> str:
    return ", ".join(f"{name} = {variable(value, units.get(name))}" for name, value in variables.items())


def local_time(stamp: str, zone: str = "UTC") -> str:
    return moments.local_time(datetime.fromisoformat(stamp), zone)


def rough_time(seconds: float) -> str:
    for size, name in ((86_400, "days"), (3600, "hours"), (60, "minutes"), (1, "seconds")):
        if seconds >= 2 * size:
            return f"{significant(round(seconds / size), 2):,.0f} {name}"
    return "a second or two"
