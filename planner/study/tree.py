"""A study as a tree of records, mappings and lists: how to walk it, and how to copy it with a change."""

from collections.abc import Iterator
from typing import Any

from planner.fields.mistakes import KeyPath
from planner.fields.open_values import Choice, Range
from planner.fields.records import FrozenMap, FrozenRecord
from planner.fields.sizes import Bytes, BytesPerHour
from planner.fields.units import Hours, PerHour


def members(node: Any) -> list[tuple[str | int, Any]]:
    """What a record, mapping or list holds, by key."""
    if isinstance(node, FrozenRecord):
        return list(node.__dict__.items())
    if isinstance(node, FrozenMap):
        return list(node.items())
    return list(enumerate(node)) if type(node) is tuple else []


def step_into(node: Any, path: KeyPath, key: str | int) -> KeyPath:
    """The path of a member, as a study file writes it. The file has no key "block" inside a tier or a part."""
    return path if key == "block" and isinstance(node, FrozenRecord) else (*path, key)


def replaced(node: Any, changes: dict[Any, Any]) -> Any:
    if isinstance(node, FrozenRecord):
        return node.model_copy(update=changes)
    if isinstance(node, FrozenMap):
        return FrozenMap(node | changes)
    return tuple(changes.get(index, item) for index, item in enumerate(node))


def with_value(node: Any, keys: KeyPath, value: float) -> Any:
    if not keys:
        return value
    return replaced(node, {keys[0]: with_value(dict(members(node))[keys[0]], keys[1:], value)})


def alternatives(value: Any) -> tuple[Any, ...]:
    """The options of a choice, the ends of a range, or a closed value alone."""
    if isinstance(value, Range):
        return value.low, value.high
    return value.options if isinstance(value, Choice) else (value,)


def records(node: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, FrozenRecord]]:
    """Every record in a study that may still be open, in every option."""
    for option in alternatives(node):
        if isinstance(option, FrozenRecord):
            yield path, option
        for key, item in members(option):
            yield from records(item, step_into(option, path, key))


def name_of(path: KeyPath) -> str:
    return ".".join(map(str, path[1:] if path[0] == "tiers" else path))


_UNITS = {"hours": Hours, "per_hour": PerHour, "bytes": Bytes, "bytes_per_hour": BytesPerHour}


def unit_of(value: object) -> str | None:
    return next((name for name, kind in _UNITS.items() if isinstance(value, kind)), None)
