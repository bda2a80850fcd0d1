"""What a block tells an operator to set. Each piece of advice is a record, and knows which fields it states."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Protocol

from planner.errors import counted
from planner.fields.mistakes import KeyPath
from planner.fields.sizes import Bytes, format_size
from planner.fields.units import format_setting, format_time
from planner.models.repair_fields import RepairedUnits


class Advice(Protocol):
    #: The fields of its block whose values the words give. The answer lists every other chosen value itself.
    fields: ClassVar[tuple[KeyPath, ...]]

    def in_words(self) -> str:
        """A clause, such as "run 3 replicas"."""


@dataclass(frozen=True)
class RunReplicas:
    fields: ClassVar[tuple[KeyPath, ...]] = (("replicas",), ("zones",))

    replicas: int
    zones: int = 0

    @property
    def what(self) -> str:
        zones = f" in {self.zones} zone{'s' if self.zones > 1 else ''}" if self.zones else ""
        return f"{self.replicas} replica{'s' if self.replicas > 1 else ''}{zones}"

    def in_words(self) -> str:
        return f"run {self.what}"


@dataclass(frozen=True)
class KeepSpares:
    fields: ClassVar[tuple[KeyPath, ...]] = (("spares",), ("crews",))

    spares: int
    crews: int | None

    def in_words(self) -> str:
        crews = f" and {counted(self.crews, 'repair crew')}" if self.crews else ""
        return f"keep {counted(self.spares, 'spare') if self.spares else 'no spares'}{crews}"


@dataclass(frozen=True)
class RecycleUnits:
    fields: ClassVar[tuple[KeyPath, ...]] = (("recycle", "after"), ("recycle", "jitter"))

    units: RepairedUnits
    #: How many copies of the block run.
    blocks: int

    def in_words(self) -> str:
        repair = self.units.repair
        if not self.units.are_recycled:
            return "do not recycle"
        first, last = format_setting(repair.after), format_time(repair.after + repair.jitter)
        whom = "each" if self.blocks * self.units.copies > 1 else "it"
        return f"recycle {whom} after {f'{first} to {last}' if repair.jitter else first}"


@dataclass(frozen=True)
class SetLimit:
    fields: ClassVar[tuple[KeyPath, ...]] = (("limit",),)

    limit: float

    @property
    def what(self) -> str:
        return format_size(self.limit) if isinstance(self.limit, Bytes) else f"{self.limit:g}"

    def in_words(self) -> str:
        return f"set the limit to {self.what}"


@dataclass(frozen=True)
class ModelsOwnWords:
    """The text from an outside model's `advice_in_words`. spareplan cannot know which fields it states."""

    fields: ClassVar[tuple[KeyPath, ...]] = ()

    text: str

    def in_words(self) -> str:
        return self.text


def clauses(advice: Iterable[Advice]) -> str:
    return ", and ".join(each.in_words() for each in advice)
