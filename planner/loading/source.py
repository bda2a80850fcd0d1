"""A study's text, in any of its formats, as plain data that remembers where each value stood."""

import json
import math
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, time
from functools import cache
from pathlib import PurePath
from typing import Any

from planner import limits
from planner.errors import InputError, Problem, quote
from planner.fields.mistakes import KeyPath
from planner.fields.records import FrozenRecord, canonical
from planner.loading.yaml_text import YamlDocument
from planner.text import check_size, decode

_TOML_KEY = r"""(?:[^\s.="'\[\]#]+|"[^"]*"|'[^']*')"""
_TOML_LINE = re.compile(rf"\s*(\[*)\s*({_TOML_KEY}(?:\s*\.\s*{_TOML_KEY})*)\s*[\]=]")


@dataclass
class Source:
    name: str
    text: str
    data: Any
    #: Found only when there is a mistake to report.
    lines: Callable[[], Mapping[KeyPath, int]] = dict
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: The paths that `--set` replaced.
    overridden: list[KeyPath] = field(default_factory=list)

    def problem(self, path: KeyPath, message: str) -> Problem:
        place = ".".join(map(_shown, path))
        wanted = tuple(map(canonical, path))
        if any(wanted[: len(other)] == tuple(map(canonical, other)) for other in self.overridden):
            return Problem(source="--set", path=place, message=message)
        lines = self.lines()
        known = (path[:length] for length in range(len(path), -1, -1))
        line = next((lines[prefix] for prefix in known if prefix in lines), None)
        return Problem(source=self.name, line=line, path=place, message=message)


def _shown(key: object) -> str:
    """A key that is longer than any name may be is cut short."""
    return str(key) if str(key).isprintable() and len(str(key)) <= 200 else quote(key)


def from_bytes(data: bytes, name: str) -> Source:
    check_size(data, limits.STUDY_BYTES, name)
    text, guess = decode(data, name)
    source = from_text(text, name)
    if guess and not json.dumps(source.data, ensure_ascii=False).isascii():
        source.warnings.append(
            f"{name} is not UTF-8 and was read as {guess}. If names look wrong, save it as UTF-8."
        )
    return source


def from_text(text: str, name: str) -> Source:
    """The format goes by the name's ending, or else by the look of the first line."""
    suffix = PurePath(name).suffix.lower()
    first = next(
        (line for line in text.split("\n") if line.strip() and not line.lstrip().startswith("#")), ""
    )
    unnamed = suffix not in (".yaml", ".yml", ".json", ".toml")
    if suffix == ".toml" or (unnamed and re.match(r"\s*(\[[\w.\"]+\]|[\w.]+\s*=)", first)):
        source = _from_toml(text, name)
    elif suffix == ".json" or (unnamed and re.match(r'\s*\{\s*"', text)):
        source = _from_json(text, name)
    else:
        document = YamlDocument(text.replace("\xa0", " "), name)
        source = Source(name, text, document.data, lambda: document.lines, document.repeats)
    source.data = plain(source.data, name)
    return source


def from_mapping(mapping: Mapping[str, Any], name: str = "study") -> Source:
    data = plain(mapping, name)
    return Source(name, json.dumps(data, indent=2, default=repr), data)


def _from_json(text: str, name: str) -> Source:
    repeated = False

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal repeated
        repeated |= len(dict(pairs)) < len(pairs)
        return dict(pairs)

    @cache
    def as_yaml() -> YamlDocument:
        try:
            return YamlDocument(text.replace("\t", " "), name)
        except InputError:
            return YamlDocument("", name)

    try:
        data = json.loads(text, object_pairs_hook=mapping)
    except json.JSONDecodeError as error:
        message = f"is not valid JSON ({error.msg}); check the commas, brackets and quotes here"
        raise InputError(Problem(source=name, line=error.lineno, message=message)) from None
    except (RecursionError, ValueError) as error:
        raise _too_much(error, name) from None
    repeats = (
        (as_yaml().repeats or [Problem(source=name, message="a key is given twice")]) if repeated else []
    )
    return Source(name, text, data, lambda: as_yaml().lines, repeats)


def _from_toml(text: str, name: str) -> Source:
    @cache
    def lines() -> dict[KeyPath, int]:
        found: dict[KeyPath, int] = {}
        table: KeyPath = ()
        for number, line in enumerate(text.split("\n"), start=1):
            if match := _TOML_LINE.match(line):
                keys = tuple(key.strip("\"'") for key in re.findall(_TOML_KEY, match[2]))
                table, path = (keys, keys) if match[1] else (table, table + keys)
                for length in range(1, len(path) + 1):
                    found.setdefault(path[:length], number)
        return found

    # tomllib takes quadratic time and memory over a long dotted key.
    if re.search(rf"(?m)^[ \t\[]*(?:{_TOML_KEY}[ \t]*\.[ \t]*){{{limits.NESTING + 1}}}", text):
        raise _too_much(RecursionError(), name)
    try:
        return Source(name, text, tomllib.loads(text), lines)
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"at line (\d+)", str(error))
        message = f"is not valid TOML: {error}; check for a repeated key, or text without quotes"
        raise InputError(Problem(source=name, line=int(at[1]) if at else None, message=message)) from None
    except (RecursionError, ValueError) as error:
        raise _too_much(error, name) from None


def _too_much(error: Exception, name: str) -> InputError:
    deep = f"is nested past the limit of {limits.NESTING} levels; flatten it"
    message = deep if isinstance(error, RecursionError) else "holds a number with too many digits; shorten it"
    return InputError(Problem(source=name, message=message))


def plain(data: Any, name: str) -> Any:
    """A copy that shares nothing, is within the limits, and that strict JSON can hold.

    Blocks that were built in Python are frozen, and pass as they are. Only `load_study` can be given those.
    """
    count = 0

    def copy(value: Any, depth: int) -> Any:
        nonlocal count
        count += 1
        if depth > limits.NESTING:
            raise _too_much(RecursionError(), name)
        if count > limits.STUDY_VALUES:
            raise InputError(
                Problem(source=name, message=f"is over the limit of {limits.STUDY_VALUES:,} values")
            )
        if isinstance(value, Mapping):
            return {copy(str(key), 0): copy(item, depth + 1) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [copy(item, depth + 1) for item in value]
        if isinstance(value, FrozenRecord):
            return value
        if hasattr(value, "tolist"):
            return copy(value.tolist(), depth)
        if isinstance(value, date | time):
            return value.isoformat()
        if value is None or isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
            return value
        # Escapes can spell half a surrogate pair, which no output could encode.
        return str(value).encode("utf-16", "surrogatepass").decode("utf-16", "replace")

    return copy(data, 0)
