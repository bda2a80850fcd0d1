"""A design as the result lists it: its values, its metrics with their errors, and what it misses."""

from planner.evaluation.design import Evaluation
from planner.evaluation.standard_errors import standard_errors
from planner.result import Closest, Design, Miss
from planner.results.service import upper_bounds
from planner.search.trial import judge
from planner.study.space import Space


def entry_of(variables: dict[str, str | float], evaluation: Evaluation) -> Design:
    metrics = evaluation.metrics()
    entry: Design = {
        "variables": variables,
        "metrics": metrics,
        "standard_errors": standard_errors(evaluation, metrics),
    }
    if bounds := upper_bounds(evaluation, metrics):
        entry["upper_bounds"] = bounds
    return entry


def with_misses(space: Space, entry: Design, evaluation: Evaluation) -> Closest:
    misses: list[Miss] = [
        {
            "requirement": text,
            "metric": rule.metric if rule else None,
            "value": entry["metrics"].get(rule.metric) if rule else None,
            "limit": rule.limit if rule else None,
        }
        for text, _, rule, _ in judge(space, evaluation, entry["metrics"]).shortfalls
    ]
    return {**entry, "misses": misses}
