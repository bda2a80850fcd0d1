"""The types of a record's fields. Each parses what a user writes, checks its range, and has a JSON Schema."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    GetPydanticSchema,
    WrapValidator,
)
from pydantic_core.core_schema import no_info_plain_validator_function

from planner import limits
from planner.errors import quote, suggest
from planner.fields import units
from planner.fields.open_values import open_or
from planner.fields.records import FrozenMap, spelled_as

T = TypeVar("T")

# Within these, products and ratios of a few inputs stay far from overflow.
MIN_QUANTITY, MAX_QUANTITY = 1e-30, 1e30


def parsed_by(parse: Callable[[Any], Any], schema: dict[str, Any]) -> GetPydanticSchema:
    """A field that `parse` validates alone, and that editors know by `schema`."""
    return GetPydanticSchema(lambda *_: no_info_plain_validator_function(parse), lambda *_: dict(schema))


def _bounded(parse: Callable[[Any], float], low: float, high: float, rule: str, value: Any) -> float:
    number = parse(value)
    if not low <= number <= high:
        raise ValueError(f"{quote(value)} is out of range; it must be {rule}")
    if 0 < number < MIN_QUANTITY:
        raise ValueError(f"{quote(value)} is too small; the limit is {MIN_QUANTITY:g}")
    return number


def quantity(parse: Callable[[Any], float], rule: str, low: float = 0.0, high: float = MAX_QUANTITY) -> Any:
    return parsed_by(partial(_bounded, parse, low, high, rule), {"type": ["number", "string"]})


def parse_whole(value: Any, low: int, high: int) -> int:
    number = value if type(value) is int else units.parse_number(value)
    if number > high:
        raise ValueError(f"{quote(value)} is over the limit of {high:,}; lower it")
    if number < low or number != int(number):
        raise ValueError(f"{quote(value)} is not a whole number of {low} or more")
    return int(number)


def whole(low: int, high: int) -> Any:
    return parsed_by(
        partial(parse_whole, low=low, high=high), {"type": "integer", "minimum": low, "maximum": high}
    )


def one_of(*words: str) -> Any:
    def parse(value: Any) -> str:
        if (word := spelled_as(value, words)) is None:
            raise ValueError(f"{quote(value)} is not known here; {suggest(value, words)}")
        return word

    return parsed_by(parse, {"enum": list(words)})


def parse_label(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float) or not str(value).strip():
        raise ValueError(f"{quote(value)} is not a name; write some text")
    if len(str(value)) > 200:
        raise ValueError(f"{quote(value)} is over the limit of 200 characters; shorten it")
    if any(
        ord(c) < 32 or 127 <= ord(c) < 160 or c in "\u2028\u2029" or 0xD800 <= ord(c) < 0xE000
        for c in str(value)
    ):
        raise ValueError(f"{quote(value)} has a line break or a control character; remove it")
    return str(value)


def _parse_name(value: Any) -> str:
    name = parse_label(value)
    if "." in name or name != name.strip():
        raise ValueError(
            f"{quote(name)} has a dot, or a space at one end, which a path such as web.replicas cannot hold; "
            'use "-" or "_"'
        )
    return name


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


MayBeOpen = WrapValidator(open_or)
OneOrMany = BeforeValidator(_as_list)

Label = Annotated[str, parsed_by(parse_label, {"type": "string"})]
Name = Annotated[str, parsed_by(_parse_name, {"type": "string"})]
Named = Annotated[dict[Name, T], AfterValidator(FrozenMap)]

Time = Annotated[float, quantity(units.parse_time, "from 0 to 1e30 h")]
PositiveTime = Annotated[float, quantity(units.parse_time, "above 0 (from 1e-30 h to 1e30 h)", MIN_QUANTITY)]
Rate = Annotated[float, quantity(units.parse_rate, "from 0 to 1e30/h")]
PositiveRate = Annotated[float, quantity(units.parse_rate, "above 0 (from 1e-30/h to 1e30/h)", MIN_QUANTITY)]
CostRate = Annotated[float, quantity(units.parse_cost_rate, "from 0 to 1e30/h")]
Amount = Annotated[float, quantity(units.parse_number, "from 0 to 1e30")]
Cost = Annotated[float, quantity(units.parse_cost, "from 0 to 1e30")]
Shape = Annotated[float, quantity(units.parse_number, "from 0.05 to 1000", 0.05, 1000)]
Probability = Annotated[
    float, quantity(units.parse_fraction_as_float, "from 0 to 1, or a percentage like 99%", 0, 1)
]
PositiveProbability = Annotated[
    float,
    quantity(
        units.parse_fraction_as_float, "above 0 and at most 1, or a percentage like 99%", MIN_QUANTITY, 1
    ),
]
Threshold = Annotated[
    float,
    quantity(
        units.parse_fraction_as_float,
        "above 0 and below 1, or a percentage like 99%",
        MIN_QUANTITY,
        1 - 1e-16,
    ),
]
Count = Annotated[int, whole(0, limits.COUNT)]
PositiveCount = Annotated[int, whole(1, limits.COUNT)]
