"""The schedule or the designs, for a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import chain

from planner.fields.moments import stamp
from planner.maintenance.entries import Entry
from service.application.export_context import ExportContext

_SCHEDULE_COLUMNS = (
    "at",
    "hours",
    "tiers",
    "server",
    "duration_hours",
    "reliability_before",
    "reliability_after",
)
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def _cell(value: object) -> object:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe marks it as text."""
    if isinstance(value, list):
        return ", ".join(str(_cell(item)) for item in value)
    if not isinstance(value, str):
        return value
    # Where a semicolon separates cells, one inside a name starts a new cell.
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in value.split(";")
    )


def _encoded(rows: Iterable[Sequence[object]]) -> Iterator[bytes]:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for row in rows:
        writer.writerow(map(_cell, row))
        if buffer.tell() > 65536:
            yield buffer.getvalue().encode()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue().encode()


def _design_rows(context: ExportContext) -> Iterator[Sequence[object]]:
    variables, metrics = list(context.stored.layout.variables), list(context.stored.layout.metrics)
    yield (
        "number",
        "feasible",
        *(f"variables.{name}" if name in metrics else name for name in variables),
        *metrics,
        "error",
    )
    for design in context.designs():
        values = [*map(design["variables"].get, variables), *map(design["metrics"].get, metrics)]
        yield design["number"], design["feasible"], *values, design["error"]


def _schedule_rows(entry: Entry) -> Iterator[Mapping[str, object]]:
    """A rollout has a row for each step."""
    restart = replace(entry, steps=()).document()
    if not entry.steps:
        yield restart
    for number, step in enumerate(entry.steps, start=1):
        yield {
            **restart,
            "at": stamp(step.at),
            "hours": entry.hours + (step.at - entry.at) / timedelta(hours=1),
            "duration_hours": (entry.end_of(step) - step.at) / timedelta(hours=1),
            "step": number,
            "replicas": list(step.replicas),
            "hosts": entry.hosts_of(step),
        }


def write(context: ExportContext) -> Iterator[bytes]:
    restarts = context.result["schedule"] or context.result["policy"] not in (None, "none")
    if context.table == "designs" or (context.table is None and not restarts):
        return _encoded(_design_rows(context))
    columns = [
        *_SCHEDULE_COLUMNS,
        *("step", "replicas") * any(entry.steps for entry in context.schedule),
        *("hosts",) * any(entry.hosts for entry in context.schedule),
    ]
    rows = (list(map(row.get, columns)) for entry in context.schedule for row in _schedule_rows(entry))
    return _encoded(chain([columns], rows))
