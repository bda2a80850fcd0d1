"""Where each of a job's variables and metrics lies in its rows."""

from dataclasses import dataclass
from typing import Any

from planner.evaluation import Values
from planner.study.metric_names import COMMON, metric_names
from planner.study.open_values import Choice
from planner.study.space import Space

_COUNTS = ("restarts", "units", "rejuvenations")


@dataclass(frozen=True)
class Layout:
    #: Name -> "number", "text", "hours" or "per_hour".
    variables: dict[str, str]
    #: For the system ("") and each tier ("app."): its metrics that have no column of their own.
    scopes: dict[str, list[str]]

    @classmethod
    def of(cls, space: Space) -> "Layout":
        variables: dict[str, str] = {}
        for variable in space.variables:
            options = range(len(variable.domain.options)) if isinstance(variable.domain, Choice) else ()
            labels = [label for label in map(variable.label, options) if label != "none"]
            textual = variables.get(variable.name) == "text" or any(
                isinstance(each, str | bool) for each in labels
            )
            variables[variable.name] = "text" if textual else variable.unit or "number"
        scopes: dict[str, list[str]] = {"": []} | {f"{name}.": [] for name in space.study.tiers}
        for name in metric_names(space.study):
            prefix = head if (head := name.partition(".")[0] + ".") in scopes and "." in name else ""
            if name.removeprefix(prefix) not in COMMON:
                scopes[prefix].append(name.removeprefix(prefix))
        return cls(variables, scopes)

    @property
    def metrics(self) -> dict[str, tuple[int, str | int]]:
        """Name -> its scope, and its column or its position among the others."""
        return {
            prefix + name: (scope, name if name in COMMON else others.index(name))
            for scope, (prefix, others) in enumerate(self.scopes.items())
            for name in (*COMMON, *others)
        }

    def coordinates(self, variables: dict[str, str | float]) -> list[str | float | None]:
        def coordinate(value: str | float | None, kind: str) -> str | float | None:
            if kind != "text" or value is None:
                return None if isinstance(value, str) else value
            return str(value).lower() if isinstance(value, bool) else str(value)

        return [coordinate(variables.get(name), kind) for name, kind in self.variables.items()]

    def rows(self, values: Values) -> list[dict[str, Any]]:
        return [
            {
                "scope": scope,
                **{name: values.get(prefix + name) for name in COMMON},
                "others": [values.get(prefix + name) for name in others],
            }
            for scope, (prefix, others) in enumerate(self.scopes.items())
        ]

    def values(self, rows: list[Any]) -> Values:
        """The inverse of `rows`."""
        found: Values = {}
        for row, (prefix, others) in zip(rows, self.scopes.items(), strict=False):
            for name, value in [
                *((name, row[name]) for name in COMMON),
                *zip(others, row["others"], strict=True),
            ]:
                found[prefix + name] = (
                    int(value) if name in _COUNTS and value is not None and value % 1 == 0 else value
                )
        return found
