"""Where each of a job's variables and metrics lies in its rows."""

from dataclasses import dataclass
from typing import Any

from planner.fields.open_values import Choice
from planner.metrics import MetricValues, described
from planner.study.metric_names import metric_names
from planner.study.space import Space
from planner.study.study import Study
from storage.tables import METRIC_COLUMNS


@dataclass(frozen=True)
class Layout:
    #: Name -> "number", "text", or a unit such as "hours".
    variables: dict[str, str]
    #: For the system ("") and each tier ("app."): its metrics that have no column of their own.
    scopes: dict[str, list[str]]

    @classmethod
    def of(cls, space: Space) -> "Layout":
        return cls(_kinds_of_variables(space), _other_metrics(space.study))

    @property
    def metrics(self) -> dict[str, tuple[int, str | int]]:
        """Name -> its scope, and its column or its position among the others."""
        return {
            prefix + name: (scope, name if name in METRIC_COLUMNS else others.index(name))
            for scope, (prefix, others) in enumerate(self.scopes.items())
            for name in (*METRIC_COLUMNS, *others)
        }

    def coordinates(self, variables: dict[str, str | float]) -> list[str | float | None]:
        def coordinate(value: str | float | None, kind: str) -> str | float | None:
            if kind != "text" or value is None:
                return None if isinstance(value, str) else value
            return str(value).lower() if isinstance(value, bool) else str(value)

        return [coordinate(variables.get(name), kind) for name, kind in self.variables.items()]

    def rows(self, values: MetricValues) -> list[dict[str, Any]]:
        return [
            {
                "scope": scope,
                **{name: values.get(prefix + name) for name in METRIC_COLUMNS},
                "others": [values.get(prefix + name) for name in others],
            }
            for scope, (prefix, others) in enumerate(self.scopes.items())
        ]

    def values(self, rows: list[Any]) -> MetricValues:
        """The inverse of `rows`."""
        found: MetricValues = {}
        for row, (prefix, others) in zip(rows, self.scopes.items(), strict=True):
            own = {name: row[name] for name in METRIC_COLUMNS} | dict(zip(others, row["others"], strict=True))
            for name, value in own.items():
                is_count = described(name).is_count and value is not None and value % 1 == 0
                found[prefix + name] = int(value) if is_count else value
        return found


def _kinds_of_variables(space: Space) -> dict[str, str]:
    """Variables in different options of a choice can share a name. If one of them is text, all are."""
    kinds: dict[str, str] = {}
    for variable in space.variables:
        options = range(len(variable.domain.options)) if isinstance(variable.domain, Choice) else ()
        labels = [label for label in map(variable.label, options) if label != "none"]
        if kinds.get(variable.name) == "text" or any(isinstance(label, str | bool) for label in labels):
            kinds[variable.name] = "text"
        else:
            kinds[variable.name] = variable.unit or "number"
    return kinds


def _other_metrics(study: Study) -> dict[str, list[str]]:
    scopes: dict[str, list[str]] = {"": []} | {f"{tier}.": [] for tier in study.tiers}
    for name in metric_names(study):
        head, dot, _ = name.partition(".")
        prefix = head + dot if head + dot in scopes else ""
        if (own := name.removeprefix(prefix)) not in METRIC_COLUMNS:
            scopes[prefix].append(own)
    return scopes
