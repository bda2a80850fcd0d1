"""What must be said beside a filtered list of designs, and the filter as requirements for a new run."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from planner.errors import counted, quote
from planner.metrics import Source, described
from planner.models.registry import declared
from planner.result import UNFINISHED, Result
from planner.study.goal import parse_requirement, parse_value
from storage.design_fields import metric_named, parts_of
from storage.layout import Layout

#: A requirement allows equality, so it is a little wider than a strict condition.
_SIGNS = {"<=": "<=", "≤": "<=", "<": "<=", ">=": ">=", "≥": ">=", ">": ">="}
_WHY_UNKNOWN = {
    Source.DOWNTIME: "It needs to know how long each tier stays down, such as by a restore_time.",
    Source.SLO: "It needs an slo in the study.",
}


def is_complete(result: Result, stored: int) -> bool:
    search = result["search"]
    if result["status"] not in ("succeeded", "infeasible"):
        return False
    is_listed = search["strategy"] == "exhaustive" or (
        search["strategy"] == "exact" and not search["tier_options"]
    )
    return is_listed or stored >= (search["space"] or float("inf"))


def why_incomplete(result: Result, stored: int) -> str:
    size, search = result["search"]["space"], result["search"]
    of_all = f", and the study allows {size:,.0f}" if size and stored < size < 1e15 else ""
    if result["status"] in UNFINISHED:
        return "The job is still running, so more designs are to come."
    which = (
        "the winners, and some that show what less risk costs"
        if search["tier_options"]
        else "those that it tried"
    )
    return (
        f"These are not all designs. The job has stored {counted(stored, 'design')}{of_all}. It keeps {which}. "
        "A design that is not stored may match a filter too."
    )


def _on_metrics(layout: Layout, where: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    for name, sign, value in map(parts_of, where):
        if metric := metric_named(layout, name):
            yield metric, sign, value


def impossible_values(layout: Layout, where: Sequence[str]) -> Iterator[str]:
    for metric, _, text in _on_metrics(layout, where):
        if declared(metric).unit == "probability" and not 0 <= (value := parse_value(metric, text)) <= 1:
            remedy = f' Did you mean "{text}%"?' if 0 < value <= 100 and "%" not in text else ""
            yield f"{metric} lies between 0 and 1, so it is never {quote(text)}.{remedy}"


def unknown_metrics(layout: Layout, where: Sequence[str], is_known: Callable[[str], bool]) -> Iterator[str]:
    for metric in dict.fromkeys(metric for metric, _, _ in _on_metrics(layout, where)):
        if not is_known(f"metrics.{metric}"):
            why = _WHY_UNKNOWN.get(
                described(metric).source, "The job's warnings and assumptions may say why."
            )
            yield f"No design of this job has a value for {metric}, so none can match. {why}"


def as_requirements(layout: Layout, where: Sequence[str]) -> list[str]:
    """Those of the conditions that a goal can require."""
    found = []
    for metric, sign, value in _on_metrics(layout, where):
        with suppress(ValueError):
            if sign in _SIGNS:
                found.append(parse_requirement(f"{metric} {_SIGNS[sign]} {value}").text)
    return found
