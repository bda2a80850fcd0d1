"""Two jobs' best designs, side by side."""

from typing_extensions import TypedDict

from planner.errors import InputError
from planner.result import Design, Result
from planner.study.goal import complement_of


class Side(TypedDict):
    id: str | None
    name: str
    status: str


class Pair(TypedDict):
    first: str | bool | int | float | None
    second: str | bool | int | float | None


class MetricPair(TypedDict):
    first: int | float | None
    second: int | float | None
    #: second - first
    difference: int | float | None


class Comparison(TypedDict):
    first: Side
    second: Side
    variables: dict[str, Pair]
    variable_units: dict[str, str]
    metrics: dict[str, MetricPair]
    warnings: list[str]


def _design(result: Result) -> Design:
    design = result["best"] or result["closest"]
    if design is None:
        raise InputError(
            f"Job {(result['id'] or '')[:8]} is {result['status']} and has no design; compare finished jobs."
        )
    return design


def compare(first: Result, second: Result) -> Comparison:
    a, b = _design(first), _design(second)

    def metric(name: str) -> MetricPair:
        # Near 1 the difference is only in the complements.
        other = complement_of(name)
        low, high = (design["metrics"].get(other or name) for design in ((b, a) if other else (a, b)))
        difference = None if low is None or high is None else high - low
        return {"first": a["metrics"].get(name), "second": b["metrics"].get(name), "difference": difference}

    warnings = [
        f"{each['name']} is infeasible; its closest design is shown."
        for each in (first, second)
        if each["closest"]
    ]
    if first["horizon_hours"] != second["horizon_hours"]:
        warnings.append("The horizons differ, so costs and risks are over different periods.")
    sides: list[Side] = [
        {"id": each["id"], "name": each["name"], "status": each["status"]} for each in (first, second)
    ]
    return {
        "first": sides[0],
        "second": sides[1],
        "variables": {
            name: {"first": a["variables"].get(name), "second": b["variables"].get(name)}
            for name in a["variables"] | b["variables"]
        },
        "variable_units": first["variable_units"] | second["variable_units"],
        "metrics": {name: metric(name) for name in a["metrics"] | b["metrics"]},
        "warnings": warnings,
    }
