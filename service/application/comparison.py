"""Two jobs' best designs, side by side."""

import math

from planner.errors import InputError, listed
from planner.metrics import opposite
from planner.result import Design, Result
from service.documents import Comparison, MetricPair, Pair, Side


def _design(result: Result) -> Design:
    design = result["best"] or result["closest"]
    if design is None:
        raise InputError(
            f"Job {(result['id'] or '')[:8]} is {result['status']} and has no design; compare finished jobs."
        )
    return design


def _pair(name: str, a: Design, b: Design) -> MetricPair:
    first, second = a["metrics"].get(name), b["metrics"].get(name)
    if first is None or second is None:
        return {"first": first, "second": second, "difference": None}
    difference = second - first
    # Near 1 the difference is only in the complements.
    if (other := opposite(name)) and min(first, second) > 0.5:
        difference = (a["metrics"][other] or 0.0) - (b["metrics"][other] or 0.0)
    return {"first": first, "second": second, "difference": difference}


def _is_noise(name: str, difference: float | None, a: Design, b: Design) -> bool:
    error = math.hypot(a["standard_errors"].get(name, 0.0), b["standard_errors"].get(name, 0.0))
    return 0 < abs(difference or 0.0) < 2 * error


def compare(first: Result, second: Result, inputs: dict[str, Pair] | None = None) -> Comparison:
    a, b = _design(first), _design(second)
    metrics = {name: _pair(name, a, b) for name in a["metrics"] | b["metrics"]}
    warnings = [
        f"{each['name']} is infeasible; its closest design is shown."
        for each in (first, second)
        if each["closest"]
    ]
    if first["horizon_hours"] != second["horizon_hours"]:
        warnings.append("The horizons differ, so costs and risks are over different periods.")
    if noisy := [name for name, pair in metrics.items() if _is_noise(name, pair["difference"], a, b)]:
        warnings.append(f"Simulation noise alone could make the change in {listed(noisy)}.")
    sides: list[Side] = [
        {"id": each["id"], "name": each["name"], "status": each["status"]} for each in (first, second)
    ]
    return {
        "first": sides[0],
        "second": sides[1],
        "inputs": inputs or {},
        "variables": {
            name: {"first": a["variables"].get(name), "second": b["variables"].get(name)}
            for name in a["variables"] | b["variables"]
        },
        "variable_units": first["variable_units"] | second["variable_units"],
        "metrics": metrics,
        "warnings": warnings,
    }
