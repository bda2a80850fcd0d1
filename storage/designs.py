"""A job's evaluated designs: storing them, and reading them back for the search."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, delete, insert, select

from planner.search.point import Point
from planner.search.trial import Trial
from planner.study.variables import DesignVector
from storage.database import Database
from storage.layout import Layout
from storage.tables import designs, metrics, tier_tables

_KEYS_A_QUERY = 2000


def key_of(vector: DesignVector) -> str:
    return hashlib.blake2b(json.dumps(vector).encode(), digest_size=16).hexdigest()


def store(connection: Connection, job: int, layout: Layout, first: int, trials: Sequence[Trial]) -> None:
    """Store trials under the numbers from `first` on."""
    rows = [
        {
            "job": job,
            "number": number,
            "violation": trial.point.violation,
            "score": trial.point.scores[0],
            "coordinates": layout.coordinates(trial.variables),
            "key": key_of(trial.point.vector),
            "variables": trial.variables,
            "point": trial.point,
            "error": trial.error,
        }
        for number, trial in enumerate(trials, start=first)
    ]
    connection.execute(insert(designs), rows)
    connection.execute(
        insert(metrics),
        [
            {"job": job, "design": number, **row}
            for number, trial in enumerate(trials, start=first)
            for row in layout.rows(trial.metrics)
        ],
    )


def store_table(connection: Connection, job: int, position: int, content: dict[str, Any]) -> None:
    connection.execute(insert(tier_tables), {"job": job, "position": position, "content": content})


def discard(connection: Connection, job: int) -> None:
    for table in (designs, metrics, tier_tables):
        connection.execute(delete(table).where(table.c.job == job))


class StoredArchive:
    """What a search may ask of a job's finished work."""

    def __init__(self, database: Database, job: int) -> None:
        self.database, self.job = database, job

    def find(self, wanted: Sequence[DesignVector]) -> dict[DesignVector, Point]:
        keys = [key_of(vector) for vector in wanted]
        found: dict[str, Any] = {}
        with self.database.read() as connection:
            for start in range(0, len(keys), _KEYS_A_QUERY):
                among = designs.c.key.in_(keys[start : start + _KEYS_A_QUERY])
                # Asked for the points by key, SQLite passes over the index and reads all the job's designs.
                numbers = select(designs.c.number).where(designs.c.job == self.job, among).correlate(None)
                rows = connection.execute(
                    select(designs.c.key, designs.c.point).where(
                        designs.c.job == self.job, designs.c.number.in_(numbers)
                    )
                )
                found.update(rows.all())
        points = {}
        for vector, key in zip(wanted, keys, strict=True):
            if key in found:
                _, scores, violation, restarts, *rest = found[key]
                points[vector] = Point(vector, tuple(scores), violation, tuple(restarts), *rest)
        return points

    def tables(self) -> list[dict[str, Any]]:
        query = (
            select(tier_tables.c.content)
            .where(tier_tables.c.job == self.job)
            .order_by(tier_tables.c.position)
        )
        with self.database.read() as connection:
            return list(connection.scalars(query))
