"""Values that a study leaves to the search: ranges and choices."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from typing import Any

from pydantic import ValidationError

from planner.errors import quote, suggest
from planner.fields.mistakes import KeyPath, Mistake, mistakes_in, rejection
from planner.fields.sizes import Bytes, BytesPerHour
from planner.fields.uncertain_values import OPEN_AND_UNCERTAIN, looks_uncertain, parse_uncertain
from planner.fields.units import Percent, parse_fraction_as_float

Validator = Callable[[Any], Any]
_ENDS = ("from", "to")
#: The label of a `now` that is a block, and none of the options.
OTHER = "other"


@dataclass(frozen=True)
class Today:
    """What an open value's `now` says. It need not be one of the values that the search may choose."""

    value: Any
    #: As the result reports it.
    label: str | float


@dataclass(frozen=True)
class Range:
    """The numbers from `low` to `high`: all of them, or those `step` apart."""

    low: float
    high: float
    step: float | None
    log: bool
    today: Today | None = None

    @property
    def size(self) -> int | None:
        return None if self.step is None else math.floor((self.high - self.low) / self.step + 1e-9) + 1

    def value(self, element: float) -> Any:
        """The value for an element of a design vector, which counts steps or else is the number itself."""
        if self.step is not None:
            # In decimal, so that three steps of 0.1 make 0.3.
            element = min(float(Decimal(repr(self.low)) + int(element) * Decimal(repr(self.step))), self.high)
        return type(self.low)(element)


@dataclass(frozen=True)
class Choice:
    """One of several values. `keys` are their names, or their positions in a list."""

    keys: tuple[str | int, ...]
    options: tuple[Any, ...]
    today: Today | None = None

    def value(self, element: float) -> Any:
        return self.options[int(element)]

    def label(self, index: int) -> str | float:
        """How the result reports an option: by name, by value if it is a plain one, or by position."""
        key, option = self.keys[index], self.options[index]
        if option is None and isinstance(key, int):
            return "none"
        return option if isinstance(key, int) and isinstance(option, str | int | float) else key


def is_open(value: object) -> bool:
    return (
        isinstance(value, Mapping) and "model" not in value and not {"choose", "from", "to"}.isdisjoint(value)
    )


def listed_options(value: Any) -> dict[Any, Any]:
    """The options of a `choose` as it is written, by name or position. Empty for any other value."""
    given = value.get("choose") if isinstance(value, Mapping) else None
    if isinstance(given, list):
        return dict(enumerate(given))
    return dict(given) if isinstance(given, Mapping) else {}


def beside_the_options(choice: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that are written beside a `choose`, and that hold for each of its options."""
    return {key: item for key, item in choice.items() if key not in ("choose", "now")}


def open_or(value: Any, validate: Validator) -> Any:
    """Validate a value, or each end or option of an open one, as the field's type asks."""
    if not isinstance(value, Mapping):
        return validate(value)
    if not is_open(value):
        return _uncertain_or(value, validate) if looks_uncertain(value) else validate(value)
    inner = (value, *listed_options(value).values(), *map(value.get, (*_ENDS, "now")))
    if any(isinstance(each, Mapping) and "about" in each and looks_uncertain(each) for each in inner):
        raise ValueError(OPEN_AND_UNCERTAIN)
    parser = _OpenValueParser(value, validate)
    opened = parser.choice() if "choose" in value else parser.range()
    if parser.mistakes:
        raise rejection(parser.mistakes)
    return opened


def _uncertain_or(value: Mapping[str, Any], validate: Validator) -> Any:
    with suppress(ValueError):  # resources may be named "low" and "high"
        return validate(value)
    if any(map(is_open, value.values())):
        raise ValueError(OPEN_AND_UNCERTAIN)

    def parse(item: Any, key: str) -> Any:
        try:
            return validate(item)
        except ValidationError as error:
            raise rejection(mistakes_in(error, key)) from None

    def allows(number: float) -> bool:
        with suppress(ValueError):
            validate(number)
            return True
        return False

    return parse_uncertain(value, parse, allows)


class _OpenValueParser:
    """Collects every mistake, so that one run reports them all."""

    def __init__(self, written: Mapping[str, Any], validate: Validator) -> None:
        self.written, self.validate = written, validate
        known = ["choose", "now"] if "choose" in written else ["from", "to", "step", "log", "now"]
        self.mistakes: list[Mistake] = [
            ((key,), f"is not a key of an open value; {suggest(key, known)}")
            for key in written
            if key not in known
        ]

    def _parsed(self, item: Any, path: KeyPath, parse: Validator) -> Any:
        """None, with a mistake noted, if it cannot be parsed."""
        try:
            return parse(item)
        except ValidationError as error:
            self.mistakes += mistakes_in(error, *path)
        except ValueError as error:
            self.mistakes.append((path, str(error)))
        return None

    def choice(self) -> Choice | None:
        given, options = self.written["choose"], listed_options(self.written)
        if not options:
            self.mistakes.append(
                (("choose",), f"{quote(given)} offers nothing; list the options, like [1, 2, 4]")
            )
            return None
        self.mistakes += [
            (("choose", key), "an option cannot itself be open; list its values as options")
            for key, option in options.items()
            if is_open(option)
        ]
        parse = partial(open_or, validate=self.validate)
        values = tuple(self._parsed(option, ("choose", key), parse) for key, option in options.items())
        # From a list the result reports the value itself, under one unit for all.
        if isinstance(given, list) and (forms := _mixed_forms(values)):
            self.mistakes.append((("choose",), f"mixes {forms}; write all in one form, or name the options"))
        choice = Choice(tuple(options), values)
        if "now" not in self.written or self.mistakes:
            return choice
        return replace(choice, today=self._option_today(choice))

    def _option_today(self, choice: Choice) -> Today | None:
        """`now` names an option as the result does: by its name, its plain value, or else its position."""
        now, labels = self.written["now"], [choice.label(index) for index in range(len(choice.keys))]
        for key, option, label in zip(choice.keys, choice.options, labels, strict=True):
            if (label is key or option is None) and str(now) == str(label):
                return Today(option, label)
        if all(label is key for key, label in zip(choice.keys, labels, strict=True)) and not isinstance(
            now, Mapping | list | None
        ):
            with suppress(ValueError):
                return self._among(choice, self.validate(now))
            self.mistakes.append((("now",), f"{quote(now)} is no option; {suggest(now, map(str, labels))}"))
            return None
        return self._among(choice, self._value_today())

    def _among(self, choice: Choice, value: Any) -> Today:
        return Today(
            value, choice.label(choice.options.index(value)) if value in choice.options else _label(value)
        )

    def _value_today(self) -> Any:
        if _holds_an_open_value(now := self.written["now"]):
            self.mistakes.append((("now",), "cannot itself be open; give the one value that is in use today"))
            return None
        return self._parsed(now, ("now",), self.validate)

    def range(self) -> Range | None:
        given = {key: item for key, item in self.written.items() if item is not None}
        self.mistakes += [
            ((end,), "is missing; a range needs from and to") for end in _ENDS if end not in given
        ]
        ends: dict[str, Any] = {
            end: self._parsed(given[end], (end,), self.validate) for end in _ENDS if end in given
        }
        step, log = None, given.get("log", False)
        if "step" in given:
            # A field's bounds are not those of its step. Only a unit, or wholeness, carries over.
            step = self._parsed(
                given["step"],
                ("step",),
                parse_fraction_as_float if type(ends.get("to")) is float else self.validate,
            )
        today = Today(now := self._value_today(), _label(now)) if "now" in self.written else None
        if self.mistakes:
            return None
        low, high = ends["from"], ends["to"]
        if mistake := self._range_mistake(low, high, step, log):
            self.mistakes.append(mistake)
            return None
        if step is None and (isinstance(low, int) or low == high):
            step = 1
        return Range(type(high)(low), high, step, log, today)

    def _range_mistake(self, low: Any, high: Any, step: Any, log: Any) -> Mistake | None:
        written = self.written
        if any(isinstance(end, bool) or not isinstance(end, int | float) for end in (low, high)):
            return (), "only a number can have a range; list the options under choose"
        if forms := _mixed_forms((low, high, step)):
            return (), f"the range mixes {forms}; write all in one form"
        if low > high:
            return (
                (),
                f"the range runs from {quote(written['from'])} down to {quote(written['to'])}; swap them",
            )
        if step is not None and (not 0 < step < math.inf or (high - low) / step > 1e9):
            return ("step",), f"{quote(written['step'])} is too small a step; raise it, or leave it out"
        if not isinstance(log, bool):
            return ("log",), f"{quote(log)} is not true or false"
        if log and (low <= 0 or step is not None):
            return ("log",), "a log range must start above 0 and have no step"
        return None


def _label(value: Any) -> str | float:
    """For a value that has no name or position."""
    if isinstance(value, str | int | float):
        return float(value) if isinstance(value, float) else value
    return "none" if value is None else OTHER


def _holds_an_open_value(written: Any) -> bool:
    inner = written.values() if isinstance(written, Mapping) else written if isinstance(written, list) else ()
    return is_open(written) or any(map(_holds_an_open_value, inner))


def _mixed_forms(values: Iterable[Any]) -> str | None:
    """Some fields take either of two forms, which differ in type. 0 is both."""
    forms = {type(value) for value in values if isinstance(value, float) and value}
    if len(forms) < 2:
        return None
    if forms & {Bytes, BytesPerHour}:
        return "sizes and bare numbers"
    return "times and percentages" if Percent in forms else "amounts and rates"
