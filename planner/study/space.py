"""The designs that a study allows. A design vector has an element for each open value."""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice, product
from typing import Any

from planner.fields.mistakes import KeyPath, Mistake
from planner.fields.open_values import Choice, Range
from planner.fields.records import FrozenMap, FrozenRecord
from planner.fields.sizes import Bytes, BytesPerHour
from planner.fields.units import Hours, PerHour
from planner.models.block import Block
from planner.models.interfaces import SelfRepairing, knows_its_downtime, long_run_unavailability
from planner.study.rarity import rarest_felt
from planner.study.study import Study, Tier

#: An option's or a step's index, a real value, or None inside an option that was not chosen.
#: Under the `optimal` policy a vector may go on with the number of each tier's schedule.
Element = int | float | None
DesignVector = tuple[Element, ...]
Builder = Callable[[Sequence[Any]], Any]
MAX_REPRESENTATIVES = 4096
MAX_SAMPLES = 300
_UNITS = {"hours": Hours, "per_hour": PerHour, "bytes": Bytes, "bytes_per_hour": BytesPerHour}


@dataclass(eq=False)
class Variable:
    index: int
    path: KeyPath
    domain: Range | Choice
    #: For a choice, the variables directly inside each option.
    inside: list[list["Variable"]] = field(default_factory=list)

    @property
    def name(self) -> str:
        return name_of(self.path)

    @property
    def size(self) -> int | None:
        return len(self.domain.options) if isinstance(self.domain, Choice) else self.domain.size

    @property
    def unit(self) -> str | None:
        if isinstance(self.domain, Range):
            return unit_of(self.domain.low)
        labels = map(self.domain.label, range(len(self.domain.options)))
        return next((unit for label in labels if (unit := unit_of(label))), None)

    def label(self, element: float) -> str | float:
        value = (
            self.domain.label(int(element)) if isinstance(self.domain, Choice) else self.domain.value(element)
        )
        return float(value) if isinstance(value, float) else value

    def _scale(self) -> tuple[Callable[[float], float], Callable[[float], float], float, float]:
        """The scale on which even steps matter about equally, its inverse, and the ends."""
        if isinstance(self.domain, Choice) or self.size:
            last = (self.size or 1) - 1
            if isinstance(self.domain, Range) and self.domain.log:
                low = self.domain.low
                return lambda step: math.log(low + step), lambda x: math.exp(x) - low, 0, last
            return float, float, 0, last
        if self.domain.log:
            return math.log, math.exp, self.domain.low, self.domain.high
        if self.path == ("rejuvenation", "threshold"):
            return lambda p: -math.log1p(-p), lambda x: -math.expm1(-x), self.domain.low, self.domain.high
        return float, float, self.domain.low, self.domain.high

    def element_at(self, position: float) -> float:
        """The element at a position from 0 (the lower bound) to 1 (the upper)."""
        forward, back, low, high = self._scale()
        if not 0 < position < 1:
            element = low if position <= 0 else high
        else:
            element = min(
                max(float(f"{back(forward(low) + position * (forward(high) - forward(low))):.12g}"), low),
                high,
            )
        return round(element) if self.size else float(element)

    def position(self, element: float) -> float:
        forward, _, low, high = self._scale()
        return (forward(element) - forward(low)) / ((forward(high) - forward(low)) or 1)

    def representative_elements(self) -> list[float]:
        """An element for each kind of value: zero, any other number, and each option that is no number."""
        elements = range(len(self.inside)) or [self.element_at(0), self.element_at(1)]
        kinds: dict[object, float] = {}
        for element in elements:
            value = self.domain.value(element)
            kinds.setdefault(value == 0 if isinstance(value, int | float) else ("option", element), element)
        return list(kinds.values())

    def draw(self, rng: random.Random) -> float:
        return rng.randrange(self.size) if self.size else self.element_at(rng.random())


def name_of(path: KeyPath) -> str:
    return ".".join(map(str, path[1:] if path[0] == "tiers" else path))


def unit_of(value: object) -> str | None:
    return next((name for name, kind in _UNITS.items() if isinstance(value, kind)), None)


def members(node: Any) -> list[tuple[str | int, Any]]:
    """What a record, mapping or list holds, by key."""
    if isinstance(node, FrozenRecord):
        return list(node.__dict__.items())
    if isinstance(node, FrozenMap):
        return list(node.items())
    return list(enumerate(node)) if type(node) is tuple else []


def step_into(node: Any, path: KeyPath, key: str | int) -> KeyPath:
    """A holder's block has no key of its own in a study."""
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


def count(variables: Sequence[Variable]) -> int | None:
    """How many combinations there are, or None with a real variable among them."""
    total = 1
    for variable in variables:
        sizes = [count(inner) for inner in variable.inside] or [variable.size]
        if None in sizes:
            return None
        total *= sum(filter(None, sizes))
    return total


def decode(variables: Sequence[Variable], number: int, vector: list[Element]) -> None:
    """Write the combination with the given number into `vector`."""
    for variable in reversed(variables):
        number, rest = divmod(number, count([variable]) or 1)
        vector[variable.index] = rest
        for option, inner in enumerate(variable.inside):
            if rest < (size := count(inner) or 1):
                vector[variable.index] = option
                decode(inner, rest, vector)
                break
            rest -= size


class Space:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.variables: list[Variable] = []
        #: The variables that lie inside no choice.
        self.roots: list[Variable] = []
        self.tier_roots: dict[str, list[Variable]] = {}
        self.tier_span: dict[str, slice] = {}
        self._tier_builders: dict[str, Builder | None] = {}
        for name, tier in study.tiers.items():
            first, self.tier_roots[name] = len(self.variables), []
            self._tier_builders[name] = self._compile(tier, ("tiers", name), self.tier_roots[name])
            self.tier_span[name] = slice(first, len(self.variables))
            self.roots += self.tier_roots[name]
        self.tier = lru_cache(maxsize=4096)(self._tier)
        self.study = study = study.model_copy()
        study._transient_tiers = frozenset(filter(self._may_be_transient, study.tiers))
        self._settings = self._compile(study.model_copy(update={"tiers": FrozenMap()}), (), self.roots)
        self.size = count(self.roots)
        self.float_size = None if self.size is None else float(min(self.size, 10**308))
        self.at = lru_cache(maxsize=16)(self._at)
        if "optimal" in policies_of(study) and simulates(study):
            study._rarest = min(rarest_felt(self.design(self.at(position))) for position in (0, 1))

    def _compile(self, node: Any, path: KeyPath, siblings: list[Variable]) -> Builder | None:
        """Collect the variables under `node`, and return what closes it, or None if it is closed."""
        if isinstance(node, Range | Choice):
            variable = Variable(len(self.variables), path, node)
            self.variables.append(variable)
            siblings.append(variable)
            index = variable.index
            if isinstance(node, Range):
                return lambda vector: node.value(vector[index])
            variable.inside = [[] for _ in node.options]
            options = [
                self._compile(item, path, inner)
                for item, inner in zip(node.options, variable.inside, strict=True)
            ]
            return lambda vector: (
                build(vector) if (build := options[vector[index]]) else node.options[vector[index]]
            )
        builders = {
            key: build
            for key, item in members(node)
            if (build := self._compile(item, step_into(node, path, key), siblings))
        }
        if not builders:
            return None
        return lambda vector: replaced(node, {key: build(vector) for key, build in builders.items()})

    def _tier(self, name: str, own_vector: DesignVector) -> tuple[Tier, list[Mistake]]:
        """A tier for its own part of a design vector, and what makes no sense in it."""
        build = self._tier_builders[name]
        tier = build((None,) * self.tier_span[name].start + own_vector) if build else self.study.tiers[name]
        return tier, list(tier.conflicts())

    def _may_be_transient(self, name: str) -> bool:
        """Whether some option of a tier repairs itself and has no long run to go by, which then holds for all."""
        blocks = [
            block for tier in alternatives(self.study.tiers[name]) for block in alternatives(tier.block)
        ]
        if not self.tier_roots[name] or not any(isinstance(block, SelfRepairing) for block in blocks):
            return False
        return any(
            tier.is_transient or (not any(tier.conflicts()) and long_run_unavailability(tier.block) is None)
            for tier in self.representative_options(name)
            if knows_its_downtime(tier.block)
        )

    def options_that_come_back(self, name: str) -> Iterator[tuple[Tier, list[Mistake]]]:
        """A sample of a tier's options, if anything in it may come back."""
        if any(
            isinstance(block, SelfRepairing) or block.repair_settings()
            for block in _blocks(self.study.tiers[name])
        ):
            yield from (self.tier(name, vector) for vector in self.tier_samples(name, MAX_SAMPLES))

    def representative_options(self, name: str) -> Iterator[Tier]:
        """One of each kind of a tier's options. Its counts and numbers may conflict."""
        representatives = [
            variable.representative_elements() for variable in self.variables[self.tier_span[name]]
        ]
        return (
            self.tier(name, vector)[0] for vector in islice(product(*representatives), MAX_REPRESENTATIVES)
        )

    def design(self, vector: DesignVector) -> Study:
        tiers = FrozenMap({name: self.tier(name, vector[span])[0] for name, span in self.tier_span.items()})
        settings: Study = self._settings(vector) if self._settings else self.study
        design = settings.model_copy(update={"tiers": tiers})
        if self._settings:
            design._rarest = self.study._rarest
        return design

    def makes_sense(self, vector: DesignVector) -> bool:
        return not any(self.tier(name, vector[span])[1] for name, span in self.tier_span.items())

    def active(
        self, vector: Sequence[Element], among: Sequence[Variable] | None = None
    ) -> Iterator[Variable]:
        for variable in self.roots if among is None else among:
            yield variable
            if variable.inside:
                yield from self.active(vector, variable.inside[int(vector[variable.index] or 0)])

    def settled(self, vector: Sequence[Element]) -> DesignVector:
        """The one spelling of a design: None inside options not chosen, and a middle value for what lacks."""
        result: list[Element] = [None] * len(self.variables)
        for variable in self.active(result):
            element = vector[variable.index]
            result[variable.index] = variable.element_at(0.5) if element is None else element
        return tuple(result)

    def changed(self, vector: DesignVector, changes: dict[int, float]) -> DesignVector:
        return self.settled([changes.get(index, element) for index, element in enumerate(vector)])

    def _at(self, position: float) -> DesignVector:
        return self.settled([variable.element_at(position) for variable in self.variables])

    def draw(self, rng: random.Random) -> DesignVector:
        return self.settled([variable.draw(rng) for variable in self.variables])

    def numbered(self, number: int, among: Sequence[Variable] | None = None) -> DesignVector:
        vector: list[Element] = [None] * len(self.variables)
        decode(self.roots if among is None else among, number, vector)
        return tuple(vector)

    def labels(self, vector: DesignVector) -> dict[str, str | float]:
        return {
            variable.name: variable.label(vector[variable.index] or 0) for variable in self.active(vector)
        }

    def tier_samples(self, name: str, most: int = 3000) -> Iterator[DesignVector]:
        """A tier's own parts of design vectors: its corners first, then all its options or a seeded sample of them."""
        span, roots = self.tier_span[name], self.tier_roots[name]
        yield from (self.at(position)[span] for position in (1, 0, 0.5))
        size, rng = count(roots), random.Random(0)
        for number in range(min(size or most, most)):
            yield (self.numbered(number, roots) if size and size <= most else self.draw(rng))[span]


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


def simulates(node: Study | Tier) -> bool:
    """Whether any option of a study, or of a tier, has a simulated block."""
    tiers = node.tiers.values() if isinstance(node, Study) else [node]
    return any(block.simulates for tier in tiers for block in _blocks(tier))


@lru_cache(maxsize=1024)
def _blocks(tier: Tier) -> list[Block]:
    """In every option."""
    return [record for _, record in records(tier) if isinstance(record, Block)]


def policies_of(study: Study) -> set[str]:
    return {policy for each in alternatives(study.rejuvenation) for policy in alternatives(each.policy)}
