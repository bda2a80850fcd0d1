"""The numbers in a design's tiers and zones that are estimates, and the same design with one of them a little off."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from planner.fields.mistakes import KeyPath
from planner.fields.records import FrozenRecord
from planner.models.redundancy.parts import Part
from planner.study.design import Design
from planner.study.tree import members, name_of, step_into, unit_of, with_value


@dataclass(frozen=True)
class Input:
    #: Its path in the study file, and the keys that lead to it in a `Study`.
    path: KeyPath
    keys: KeyPath
    value: float
    #: The record, mapping or list that holds it.
    holder: Any

    @property
    def name(self) -> str:
        """A position in a list says nothing, so the words that stand in that list are added."""
        words = [each for each in self.holder if isinstance(each, str)] if type(self.holder) is tuple else []
        return f"{name_of(self.path)} ({' -> '.join(words)})" if words else name_of(self.path)

    def _allows(self, value: float) -> bool:
        if unit_of(self.value) or not isinstance(self.holder, FrozenRecord):
            return True
        try:
            _validator(type(self.holder), self.keys[-1]).validate_python(value)
        except ValidationError:
            return False
        return True

    def moves_by_complement(self, share: float) -> bool:
        """Whether it is a probability that would pass 1 if it rose by that share."""
        risen = self.value * (1 + abs(share))
        return self.value < 1 < risen and not self._allows(risen)

    def moved(self, design: Design, share: float) -> Design | None:
        """The design with this input higher by `share`, or None if its field allows no such value."""
        distance = 1 - self.value if self.moves_by_complement(share) else None
        value = self.value * (1 + share) if distance is None else 1 - distance * (1 - share)
        if not self._allows(value):
            return None
        return design.with_study(with_value(design.study, self.keys, type(self.value)(value)))


def estimated_inputs(design: Design) -> Iterator[Input]:
    """Every real number of the parts in use, but 0, prices, and others that their record lists as known."""
    yield from _inputs(design.tiers, ("tiers",), ("tiers",))
    yield from _inputs(design.study.zones, ("zones",), ("zones",))


def _inputs(node: Any, path: KeyPath, keys: KeyPath) -> Iterator[Input]:
    if isinstance(node, Part) and not node.count:
        return
    known = {name for base in type(node).__mro__ for name in vars(base).get("known_fields", ())}
    for key, item in members(node):
        if key in known:
            continue
        if not isinstance(item, float):
            yield from _inputs(item, step_into(node, path, key), (*keys, key))
        elif item:
            yield Input((*path, key), (*keys, key), item, node)


@cache
def _validator(record: type[FrozenRecord], field: str) -> TypeAdapter[Any]:
    return TypeAdapter(record.model_fields[field].rebuild_annotation())
