"""A study's document with its open values fixed to one design."""

import copy
from decimal import Decimal
from typing import Any

from planner.fields.open_values import Choice, beside_the_options
from planner.fields.units import Percent
from planner.loading.overrides import key_in
from planner.study.space import Space
from planner.study.tree import unit_of
from planner.study.variables import DesignVector


def written(value: float) -> float | str:
    """A number as a study would give it, with its unit, to the last digit."""
    if isinstance(value, Percent):
        return f"{Decimal(repr(float(value))).scaleb(2):f}%"
    suffix = {"hours": " h", "per_hour": "/h", "bytes": " B", "bytes_per_hour": " B/h", None: None}[
        unit_of(value)
    ]
    return f"{float(value)!r}{suffix}" if suffix else value


def pinned(document: dict[str, Any], space: Space, vector: DesignVector) -> dict[str, Any]:
    document = copy.deepcopy(document)
    for variable in space.active(vector):
        holder: Any = None
        key: Any = None
        node: Any = document
        for step in variable.path:
            holder, key = node, key_in(node, str(step)) if isinstance(node, dict) else step
            node = holder[key]
        element = vector[variable.index] or 0
        if isinstance(variable.domain, Choice):
            option = node["choose"][variable.domain.keys[int(element)]]
            shared = beside_the_options(node)
            holder[key] = shared | option if shared else option
        else:
            holder[key] = written(variable.domain.value(element))
    return document
