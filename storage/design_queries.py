"""A job's designs, filtered, sorted and paged in SQL."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, func, select
from typing_extensions import TypedDict

from planner.errors import InputError
from planner.study.variables import DesignVector
from storage.database import Database
from storage.design_fields import SqlTerm, condition, has_value, metrics_of, sort_key
from storage.designs import key_of
from storage.layout import Layout
from storage.tables import designs, metrics

MAX_TERMS = 20
#: How many designs, from the top of the order, are tried against a filter before all are.
HEAD = 1000
_BEST_FIRST = (SqlTerm(designs.c.violation), SqlTerm(designs.c.score))


class StoredDesign(TypedDict):
    number: int
    feasible: bool
    variables: dict[str, str | bool | int | float]
    metrics: dict[str, int | float | None]
    error: str | None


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
    if len(where) + len(sort) > MAX_TERMS:
        raise InputError(f"More than {MAX_TERMS} conditions and sort keys are over the limit; drop some.")
    conditions = [condition(layout, text) for text in where]
    keys = [sort_key(layout, text) for text in sort] or _BEST_FIRST
    filters = [term.sql for term in conditions]
    matching = _numbers(job, conditions).where(*filters)
    ordered = _numbers(job, keys)
    ordered = ordered.order_by(*(term.sql for term in keys), ordered.selected_columns[0])
    with database.read() as connection:
        total = connection.execute(select(func.count()).select_from(matching.subquery())).scalar_one()
        if {term.scope for term in conditions} <= {term.scope for term in keys}:
            found = connection.scalars(ordered.where(*filters).limit(limit).offset(offset)).all()
        else:
            found = _first_matching(connection, ordered, matching, min(offset + limit, total))[offset:]
        return _fetch(connection, job, layout, found), total


def count(database: Database, job: int) -> int:
    """Designs are numbered from 1, so the highest number is found without a scan. A running job can have gaps."""
    with database.read() as connection:
        return connection.scalar(select(func.max(designs.c.number)).where(designs.c.job == job)) or 0


def is_known(database: Database, job: int, layout: Layout, name: str) -> bool:
    """Whether any design has a value for the field."""
    term = has_value(layout, name)
    with database.read() as connection:
        return connection.scalar(_numbers(job, [term]).where(term.sql).limit(1)) is not None


def _numbers(job: int, terms: Sequence[SqlTerm]) -> Select[Any]:
    """The numbers of a job's designs, joining only the rows that the terms read."""
    numbers: list[ColumnElement[int]] = []
    conditions = []
    for scope in dict.fromkeys(term.scope for term in terms) or [None]:
        if scope is None:
            numbers.append(designs.c.number)
            conditions.append(designs.c.job == job)
        else:
            row = metrics_of(scope).c
            numbers.append(row.design)
            conditions += [row.job == job, row.scope == scope]
    first, *others = numbers
    return select(first).where(*conditions, *(other == first for other in others)).correlate(None)


def _first_matching(
    connection: Connection, ordered: Select[Any], matching: Select[Any], count: int
) -> Sequence[int]:
    """Matching every design against another table is slow, and the head of the order often holds enough."""
    if count <= HEAD:
        head = connection.scalars(ordered.limit(HEAD)).all()
        kept = set(connection.scalars(matching.where(matching.selected_columns[0].in_(head))))
        if len(kept) >= count:
            return [number for number in head if number in kept][:count]
    return connection.scalars(ordered.where(ordered.selected_columns[0].in_(matching)).limit(count)).all()


def every(database: Database, job: int, layout: Layout) -> Iterator[StoredDesign]:
    """All designs in the order they were proposed, a few in memory at a time."""
    query = select(designs.c.number).where(designs.c.job == job).order_by(designs.c.number).limit(1000)
    last = -1
    while True:
        with database.read() as connection:
            numbers = connection.scalars(query.where(designs.c.number > last)).all()
            found = _fetch(connection, job, layout, numbers)
        if not found:
            return
        yield from found
        last = found[-1]["number"]


def by_vector(database: Database, job: int, layout: Layout, vector: DesignVector) -> StoredDesign:
    with database.read() as connection:
        query = select(designs.c.number).where(designs.c.job == job, designs.c.key == key_of(vector))
        return _fetch(connection, job, layout, [connection.execute(query).scalar_one()])[0]


def _fetch(connection: Connection, job: int, layout: Layout, numbers: Sequence[int]) -> list[StoredDesign]:
    scopes = defaultdict(list)
    wanted = (
        metrics.c.job == job,
        # Naming every scope lets the primary key find the designs.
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
