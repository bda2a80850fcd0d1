"""Frozen records, which every part of a study is, and the spellings of their keys."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, ClassVar, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator, model_validator

from planner.errors import suggest
from planner.fields.mistakes import Mistake, mistakes_in, rejection
from planner.fields.open_values import is_open, listed_options, open_or
from planner.fields.units import Percent, PerHour

T = TypeVar("T")

_AGING = re.compile(r"(?<![^\W_])aging(?![^\W_])")
_SPLIT_BY_COMMA = (
    "comes after a comma, and inside braces a comma ends a value; write numbers like 1.5 or 1200"
)


def canonical(word: object) -> str:
    """One spelling for a key: any case, either separator, and American "aging"."""
    text = unicodedata.normalize("NFKC", str(word)).strip().casefold().replace("-", "_").replace(" ", "_")
    return _AGING.sub("ageing", text)


def spelled_as(word: object, names: Collection[str]) -> str | None:
    """The one of `names` that a word is a spelling of."""
    if isinstance(word, str) and word in names:
        return word
    wanted = canonical(word)
    return next((name for name in names if canonical(name) == wanted), None)


class FrozenRecord(BaseModel):
    """A frozen part of a study. Until a design is chosen, a field may hold a `Range` or a `Choice`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
    # A slot is no field, and a copy begins without it.
    __slots__ = ("_hash",)

    #: Fields that cannot be left open.
    closed_fields: ClassVar[frozenset[str]] = frozenset()
    #: Numbers that are known and not estimated, so that no sensitivity to them is given. A subclass adds to them.
    known_fields: ClassVar[tuple[str, ...]] = ()
    #: Fields that say how fast something recovers. Left open, they need a goal that reads downtime.
    recovery_fields: ClassVar[tuple[str, ...]] = ()

    def __eq__(self, other: object) -> bool:
        """A cost of 5 is not one of 5/h, nor a jitter of 20% one of 0.2 h, though the numbers are equal."""
        if not isinstance(other, FrozenRecord) or super().__eq__(other) is not True:
            return False
        return all(
            isinstance(own, PerHour | Percent) == isinstance(other.__dict__[name], PerHour | Percent)
            for name, own in self.__dict__.items()
            if isinstance(own, float) and own
        )

    def __hash__(self) -> int:
        """Kept, as blocks are cache keys that are looked up many times for each design."""
        try:
            return int(object.__getattribute__(self, "_hash"))
        except AttributeError:
            value = hash(tuple(self.__dict__[name] for name in type(self).__pydantic_fields__))
            object.__setattr__(self, "_hash", value)
            return value

    @field_validator("*", mode="wrap")
    @classmethod
    def _allow_open(cls, value: Any, validate: Callable[[Any], Any], info: ValidationInfo) -> Any:
        return validate(value) if info.field_name in cls.closed_fields else open_or(value, validate)

    @model_validator(mode="wrap")
    @classmethod
    def _check_keys(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        if not isinstance(data, Mapping):
            return validate(data)
        given: dict[str, Any] = {}
        mistakes: list[Mistake] = []
        for key, value in cls.arrange(data).items():
            name = spelled_as(key, cls.model_fields)
            if name is None:
                split = value is None and str(key)[:1].isdigit()
                mistakes.append(((key,), _SPLIT_BY_COMMA if split else cls.unknown_key(key)))
            elif name in given:
                mistakes.append(((key,), f'repeats "{name}"; keep one of them'))
            elif value is not None or cls.model_fields[name].is_required():
                given[name] = value
        mistakes += list(cls.omissions(set(given))) or cls._null_options(given)
        try:
            record = validate(given)
        except ValidationError as error:
            raise rejection(mistakes + mistakes_in(error)) from None
        if mistakes:
            raise rejection(mistakes)
        return record

    @classmethod
    def _written_fields(cls) -> list[str]:
        """The fields that a user may write. Only spareplan sets the excluded ones."""
        return [name for name, field in cls.model_fields.items() if not field.exclude]

    @classmethod
    def _refuse_excluded(cls, data: Mapping[str, Any]) -> None:
        excluded = cls.model_fields.keys() - cls._written_fields()
        if given := [key for key in data if canonical(key) in excluded]:
            raise rejection(((key,), cls.unknown_key(key)) for key in given)

    @classmethod
    def _null_options(cls, given: dict[str, Any]) -> list[Mistake]:
        """A null among a field's options leaves the field out, which not every record can do without."""
        mistakes: list[Mistake] = []
        for name, value in given.items():
            if is_open(value) and any(cls.omissions(given.keys() - {name})):
                if None in listed_options(value).values():
                    mistakes.append(
                        ((name, "choose"), "offers null, but a value is needed here; remove that option")
                    )
                if value.get("now", True) is None:
                    mistakes.append(
                        ((name, "now"), "is null, but a value is needed here; give today's value")
                    )
        return mistakes

    @classmethod
    def arrange(cls, data: Mapping[str, Any]) -> Mapping[str, Any]:
        """Turn the mapping that a user writes into this record's fields."""
        return data

    @classmethod
    def unknown_key(cls, key: str) -> str:
        return f"is not a known key; {suggest(key, cls._written_fields())}"

    @classmethod
    def omissions(cls, given: set[str]) -> Iterator[Mistake]:
        """Mistakes in which fields are present, whatever their values."""
        return iter(())

    def conflicts(self) -> Iterator[Mistake]:
        """Values that make no sense together. A search skips such a design."""
        return iter(())


def exactly_one(given: set[str], first: str, second: str) -> Iterator[Mistake]:
    if first in given and second in given:
        yield (second,), f"give {first} or {second}, not both"
    elif first not in given and second not in given:
        yield (), f"needs {first} or {second}; add one"


class FrozenMap(dict[str, T]):
    """A mapping that can be part of a cache key."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))
