"""A user's conditions and sort keys over a job's designs, as SQL."""

import operator
import re
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, FromClause
from sqlalchemy.exc import ArgumentError

from planner.errors import InputError, quote, suggest
from planner.fields import sizes, units
from planner.study.goal import parse_value
from storage.layout import Layout
from storage.tables import designs, metrics

_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "≤": operator.le,
    "≥": operator.ge,
    "!=": operator.ne,
    "==": operator.eq,
    "=": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
}
_CONDITION = re.compile(rf"(.+?)({'|'.join(_OPERATORS)})(.+)")
_PARSERS: dict[str, Callable[[str], float]] = {
    "number": units.parse_number,
    "hours": units.parse_time,
    "per_hour": units.parse_rate,
    "bytes": sizes.parse_size,
    "bytes_per_hour": sizes.parse_growth,
}


class SqlTerm(NamedTuple):
    sql: ColumnElement[Any]
    #: The scope whose row of metrics it reads, or None if it reads the design's own row.
    scope: int | None = None


@cache
def metrics_of(scope: int) -> FromClause:
    """The metrics table under a name for this scope, so that a query can join several."""
    return metrics.alias(f"scope{scope}")


def parts_of(text: str) -> tuple[str, str, str]:
    """A condition's field, sign and value."""
    text = "feasible = true" if text.strip() == "feasible" else text
    match = _CONDITION.fullmatch(text) if len(text) < 1000 and text.isprintable() else None
    if match is None:
        raise InputError(f'{quote(text)} is not a condition; write one like "total_cost <= 20000"')
    return match[1].strip(), match[2], match[3].strip()


def metric_named(layout: Layout, name: str) -> str | None:
    """The metric that a field's name stands for, or None if it stands for something else."""
    metric = name.removeprefix("metrics.")
    return metric if metric in layout.metrics and name not in layout.variables else None


def has_value(layout: Layout, name: str) -> SqlTerm:
    field, _ = _field(layout, name)
    return SqlTerm(field.sql.is_not(None), field.scope)


def condition(layout: Layout, text: str) -> SqlTerm:
    name, sign, value = parts_of(text)
    field, parse = _field(layout, name)
    try:
        return SqlTerm(_OPERATORS[sign](field.sql.self_group(), parse(value)), field.scope)
    except (ValueError, ArgumentError) as error:
        raise InputError(f"In the condition {quote(text)}: {error}") from None


def sort_key(layout: Layout, text: str) -> SqlTerm:
    field, _ = _field(layout, text.strip().removeprefix("-"))
    directed = field.sql.desc() if text.strip().startswith("-") else field.sql.asc()
    return SqlTerm(directed.nulls_last(), field.scope)


def _field(layout: Layout, name: str) -> tuple[SqlTerm, Callable[[str], Any]]:
    """A field, and how to read a value that it is compared with."""
    variable, places = name.removeprefix("variables."), layout.metrics
    if metric := metric_named(layout, name):
        scope, place = places[metric]
        row = metrics_of(scope).c
        column = row[place] if isinstance(place, str) else row.others[place].as_float()
        return SqlTerm(column, scope), partial(parse_value, metric)
    if variable in layout.variables:
        kind = layout.variables[variable]
        element = designs.c.coordinates[list(layout.variables).index(variable)]
        if kind == "text":
            return SqlTerm(element.as_string()), str
        return SqlTerm(element.as_float()), partial(_quantity, kind)
    if name == "feasible":
        return SqlTerm(designs.c.violation == 0), _truth
    if name == "number":
        return SqlTerm(designs.c.number), units.parse_number
    remedy = suggest(name, ["feasible", "number", *layout.variables, *places])
    raise InputError(f"{quote(name)} is neither a variable nor a metric of this job; {remedy}")


def _quantity(kind: str, text: str) -> float:
    """A bare number is in the unit that results show."""
    try:
        return float(units.parse_fraction(text))
    except ValueError:
        return _PARSERS[kind](text)


def _truth(text: str) -> bool:
    if text.lower() not in ("true", "false", "yes", "no"):
        raise ValueError(f"{quote(text)} is not true or false")
    return text.lower() in ("true", "yes")
