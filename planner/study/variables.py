"""A variable is one open value of a study. A design vector has an element for each variable."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from planner.fields.mistakes import KeyPath
from planner.fields.open_values import Choice, Range
from planner.study.tree import name_of, unit_of

#: An option's or a step's index, a real value, or None inside an option that was not chosen.
#: Under the `optimal` policy, more elements may follow: the number of each tier's schedule.
Element = int | float | None
DesignVector = tuple[Element, ...]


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
        """A transform under which equal steps matter about equally, its inverse, and the range of the elements."""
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
