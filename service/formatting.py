"""Numbers as people read them, the same in the terminal and on a page."""

from collections.abc import Mapping
from datetime import datetime
from zoneinfo import ZoneInfo

from planner.study.goal import COMPLEMENTS, complement_of, kind_of
from planner.study.units import format_probability, format_rate, format_time

NONE = "n/a"
TITLES = {
    "total_cost": "Total cost",
    "build_cost": "Build cost",
    "reliability": "Chance of no outage",
    "unreliability": "Chance of an outage",
    "expected_outages": "Expected outages",
    "availability": "Availability",
    "unavailability": "Unavailability",
    "downtime_hours": "Expected downtime",
    "mttf_hours": "Mean time to outage if never restarted",
    "min_reliability": "Lowest point of the curve",
    "restarts": "Restarts",
    "units": "Units",
}


def number(value: float) -> str:
    if (value % 1 == 0 and abs(value) < 1e15) or 1000 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.4g}"


def amount(name: str, value: float) -> str:
    """A value, a difference or an error, in the unit of the named metric."""
    kind = kind_of(name)
    if kind.endswith("_hours"):
        return format_time(value)
    return format_rate(value) if kind.endswith("_per_hour") else number(value)


def change(name: str, difference: float | None) -> str:
    if not difference:
        return NONE if difference is None else "0"
    return ("+" if difference > 0 else "-") + amount(name, abs(difference))


def metric(name: str, metrics: Mapping[str, float | None], errors: Mapping[str, float] | None = None) -> str:
    value = metrics.get(name)
    if value is None:
        return NONE
    if kind_of(name) in (*COMPLEMENTS, "min_reliability"):
        text = format_probability(value, metrics.get(complement_of(name) or ""))
    elif kind_of(name) in COMPLEMENTS.values() and value > 0.9:
        text = format_probability(value)
    else:
        text = amount(name, value)
    error = (errors or {}).get(name)
    return f"{text} ± {amount(name, float(f'{error:.2g}'))}" if error else text


def variable(value: str | float | None, unit: str | None) -> str:
    if value is None:
        return NONE
    if isinstance(value, str | bool):
        return str(value).lower() if isinstance(value, bool) else value
    if unit:
        return format_time(value) if unit == "hours" else format_rate(value)
    return f"{value:.7g}" if not 0.9999 < value < 1 else format_probability(value)


def design(variables: Mapping[str, str | float], units: Mapping[str, str]) -> str:
    return ", ".join(f"{name} = {variable(value, units.get(name))}" for name, value in variables.items())


def local_time(stamp: str, zone: str = "UTC") -> str:
    return f"{datetime.fromisoformat(stamp).astimezone(ZoneInfo(zone)):%a %Y-%m-%d %H:%M %Z}"
