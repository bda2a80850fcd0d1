"""A job's designs, filtered, sorted and paged in SQL."""

import operator
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, FromClause, Select, func, select
from sqlalchemy.exc import ArgumentError
from typing_extensions import TypedDict

from planner.errors import InputError, quote, suggest
from planner.study import units
from planner.study.goal import parse_value
from planner.study.space import Genes
from storage.database import Database
from storage.designs import key_of
from storage.layout import Layout
from storage.tables import designs, metrics

MOST_TERMS = 20
HEAD = 1000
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
_PARSERS: dict[str, Callable[[str], Any]] = {
    "text": str,
    "hours": units.parse_time,
    "per_hour": units.parse_rate,
}


class StoredDesign(TypedDict):
    number: int
    feasible: bool
    variables: dict[str, str | bool | int | float]
    metrics: dict[str, int | float | None]
    error: str | None


class _Query:
    """Joins only the rows that its fields need."""

    def __init__(self, job: int, layout: Layout) -> None:
        self.job, self.layout = job, layout
        self.scopes: dict[int, FromClause] = {}
        self.needs_designs = False

    def field(self, name: str) -> tuple[ColumnElement[Any], Callable[[str], Any]]:
        """A field's SQL, and how to read a value that it is compared with."""
        variable, metric = name.removeprefix("variables."), name.removeprefix("metrics.")
        places = self.layout.metrics
        if metric in places and name not in self.layout.variables:
            scope, place = places[metric]
            table = self.scopes.setdefault(scope, metrics.alias(f"scope{scope}"))
            column = table.c[place] if isinstance(place, str) else table.c.others[place].as_float()
            return column, lambda text: parse_value(metric, text)
        self.needs_designs = True
        if variable in self.layout.variables:
            kind = self.layout.variables[variable]
            element = designs.c.coordinates[list(self.layout.variables).index(variable)]
            return (
                element.as_string() if kind == "text" else element.as_float(),
                lambda text: _variable_value(kind, text),
            )
        if name == "feasible":
            return designs.c.violation == 0, _truth
        if name == "number":
            return designs.c.number, units.parse_number
        remedy = suggest(name, ["feasible", "number", *self.layout.variables, *places])
        raise InputError(f"{quote(name)} is neither a variable nor a metric of this job; {remedy}")

    def condition(self, text: str) -> ColumnElement[bool]:
        text = "feasible = true" if text.strip() == "feasible" else text
        match = _CONDITION.fullmatch(text) if len(text) < 1000 and text.isprintable() else None
        if match is None:
            raise InputError(f'{quote(text)} is not a condition; write one like "total_cost <= 20000"')
        column, parse = self.field(match[1].strip())
        try:
            condition: ColumnElement[bool] = _OPERATORS[match[2]](
                column.self_group(), parse(match[3].strip())
            )
        except (ValueError, ArgumentError) as error:
            raise InputError(f"In the condition {quote(text)}: {error}") from None
        return condition

    def ordering(self, text: str) -> ColumnElement[Any]:
        column = self.field(text.strip().removeprefix("-"))[0]
        return (column.desc() if text.strip().startswith("-") else column.asc()).nulls_last()

    def numbers(self) -> Select[Any]:
        tables = [(table, table.c.design, [table.c.scope == scope]) for scope, table in self.scopes.items()]
        if self.needs_designs or not tables:
            tables.append((designs, designs.c.number, []))
        query = select(tables[0][1])
        for table, number, conditions in tables:
            joined = [] if table is tables[0][0] else [number == tables[0][1]]
            query = query.where(table.c.job == self.job, *conditions, *joined)
        return query


def _variable_value(kind: str, text: str) -> Any:
    if kind != "text":
        try:
            return float(units.parse_fraction(text))
        except ValueError:
            pass
    return _PARSERS.get(kind, units.parse_number)(text)


def _truth(text: str) -> bool:
    if text.lower() not in ("true", "false", "yes", "no"):
        raise ValueError(f"{quote(text)} is not true or false")
    return text.lower() in ("true", "yes")


def page(
    database: Database,
    job: int,
    layout: Layout,
    *,
    where: Sequence[str] = (),
    sort: Sequence[str] = (),
    limit: int = 50,
    offset: int = 0,
) -> tuple[list[StoredDesign], int]:
    """A page of the designs that match, and how many do. Unsorted, the best come first."""
    if len(where) + len(sort) > MOST_TERMS:
        raise InputError(f"More than {MOST_TERMS} conditions and sort keys are over the limit; drop some.")
    query = _Query(job, layout)
    conditions = [query.condition(text) for text in where]
    counted = query.numbers().where(*conditions).with_only_columns(func.count(), maintain_column_froms=True)
    order = [query.ordering(text) for text in sort] or [designs.c.violation, designs.c.score]
    query.needs_designs |= not sort
    numbers = query.numbers().where(*conditions)
    numbers = numbers.order_by(*order, numbers.selected_columns[0]).limit(limit).offset(offset)
    with database.read() as connection:
        total = connection.execute(counted).scalar_one()
        found: Sequence[int] = []
        if sort and total > HEAD > offset + limit:
            # Sorting alone reads one narrow table. If the page lies within its head, the full join is spared.
            alone = _Query(job, layout)
            keys = [alone.ordering(text) for text in sort]
            head = connection.scalars(
                alone.numbers().order_by(*keys, alone.numbers().selected_columns[0]).limit(HEAD)
            ).all()
            found = connection.scalars(numbers.where(numbers.selected_columns[0].in_(head))).all()
        found = found if len(found) == limit else connection.scalars(numbers).all()
        return _fetch(connection, job, layout, found), total


def every(database: Database, job: int, layout: Layout) -> Iterator[StoredDesign]:
    """All designs in the order they were proposed, a few in memory at a time."""
    last = -1
    while True:
        query = select(designs.c.number).where(designs.c.job == job, designs.c.number > last)
        with database.read() as connection:
            found = _fetch(
                connection,
                job,
                layout,
                connection.scalars(query.order_by(designs.c.number).limit(1000)).all(),
            )
        if not found:
            return
        yield from found
        last = found[-1]["number"]


def by_genes(database: Database, job: int, layout: Layout, genes: Genes) -> StoredDesign:
    with database.read() as connection:
        query = select(designs.c.number).where(designs.c.job == job, designs.c.key == key_of(genes))
        return _fetch(connection, job, layout, [connection.execute(query).scalar_one()])[0]


def _fetch(connection: Connection, job: int, layout: Layout, numbers: Sequence[int]) -> list[StoredDesign]:
    scopes = defaultdict(list)
    wanted = (
        metrics.c.job == job,
        metrics.c.scope.in_(range(len(layout.scopes))),
        metrics.c.design.in_(numbers),
    )
    for values in connection.execute(select(metrics).where(*wanted).order_by(metrics.c.scope)).mappings():
        scopes[values["design"]].append(values)
    query = select(designs.c.number, designs.c.violation, designs.c.variables, designs.c.error)
    rows = {
        row.number: row
        for row in connection.execute(query.where(designs.c.job == job, designs.c.number.in_(numbers)))
    }
    return [
        {
            "number": number,
            "feasible": row.violation == 0,
            "variables": row.variables,
            "metrics": {} if row.error else layout.values(scopes[number]),
            "error": row.error,
        }
        for number in numbers
        if (row := rows.get(number))
    ]
