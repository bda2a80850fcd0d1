"""`--set PATH=VALUE`: changes to a study's data before it is validated."""

from collections.abc import Iterable
from typing import Any

from planner.errors import InputError, Problem, quote, suggest
from planner.fields.mistakes import KeyPath
from planner.fields.open_values import beside_the_options, is_open
from planner.fields.records import canonical
from planner.loading.source import Source, plain
from planner.loading.yaml_text import YamlDocument
from planner.models.block import Priced
from planner.models.redundancy.parts import Part
from planner.study.study import SERVICE_KEYS, Search, Study, Tier


def apply_overrides(source: Source, overrides: Iterable[str]) -> None:
    for override in overrides:
        name, equals, text = override.partition("=")
        try:
            if not equals or not all(name.strip().split(".")):
                raise ValueError('is not PATH=VALUE; write one like "app.spares=2"')
            path = _full_path(source.data, name.strip().split("."))
            document = YamlDocument(text, "--set")
            source.problems += document.repeats
            nows = _count_of_nows(source.data)
            assign(source.data, path, plain(document.data, "--set"))
            if 0 < _count_of_nows(source.data) < nows:
                source.warnings.append(
                    f"--set {name.strip()} replaced a now, so today's design has the new value too. To keep today's "
                    "value, set one like {choose: [3], now: 1}."
                )
            source.overridden.append(path)
        except ValueError as error:
            message = error.problems[0].message if isinstance(error, InputError) else str(error)
            source.problems.append(Problem(source="--set", path=quote(override), message=message))
    if source.overridden:
        source.data = plain(source.data, source.name)


def _count_of_nows(node: Any) -> int:
    inner = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    return (is_open(node) and "now" in node) + sum(map(_count_of_nows, inner))


def _full_path(data: dict[str, Any], parts: list[str]) -> KeyPath:
    tiers = data.get(key_in(data, "tiers"))
    names = list(tiers) if isinstance(tiers, dict) else []
    if canonical(parts[0]) in Study._written_fields() and not (parts[0] in names and _means_the_tier(parts)):
        return tuple(parts)
    if parts[0] not in names:
        remedy = suggest(parts[0], [*names, *Study._written_fields()])
        raise ValueError(f"{quote(parts[0])} is neither a tier nor a key of the study; {remedy}")
    return ("tiers", *parts)


def _means_the_tier(parts: list[str]) -> bool:
    """For a path that begins with a name that is both a tier's and a key of the study."""
    if canonical(parts[0]) == "search":
        return len(parts) > 1 and canonical(parts[1]) not in Search.model_fields
    return canonical(parts[0]) in SERVICE_KEYS


def key_in(mapping: dict[str, Any], key: str) -> str:
    return (
        key
        if key in mapping
        else next((other for other in mapping if canonical(other) == canonical(key)), key)
    )


def _options(node: Any) -> dict[Any, Any]:
    """The options of a `choose` by name or position, where the result would report them so."""
    given = node.get("choose") if is_open(node) else None
    if isinstance(given, list) and all(isinstance(option, dict | list) for option in given):
        return dict(enumerate(given))
    return given if isinstance(given, dict) else {}


def _in_options(node: dict[str, Any], path: KeyPath) -> list[tuple[Any, KeyPath]]:
    """Where a path leads that reaches into a `choose`: each option, and the path within it."""
    step, options = str(path[0]), _options(node)
    if step in options and len(path) > 1:
        return [(options[step], path[1:])]
    blocks = [option for option in options.values() if isinstance(option, dict)]
    having = [block for block in blocks if key_in(block, step) in block]
    # An option that leaves such a key at its default must not keep it while the others change.
    shared = canonical(step) in (*Priced.model_fields, *Tier.own_keys(), *Part.own_keys())
    return [(block, path) for block in (blocks if having and shared else having)]


def assign(node: Any, path: KeyPath, value: Any) -> None:
    step = str(path[0])
    key: Any
    if isinstance(node, list):
        if not step.isdecimal() or int(step) >= len(node):
            raise ValueError(f"{quote(step)} is not a position in a list of {len(node)}; count from 0")
        key = int(step)
    elif not isinstance(node, dict):
        raise ValueError(f"{quote(node)} has no field {quote(step)}; shorten the path")
    else:
        key = key_in(node, step)
        if key not in node and (places := _in_options(node, path)):
            for option, rest in places:
                assign(option, rest, value)
            return
        # For a recycle's `after` and for `now`, null is a value: it says never.
        if value is None and len(path) == 1 and key in node and canonical(key) not in ("after", "now"):
            del node[key]
            return
        if node.get(key) is None:
            node[key] = {}
    if len(path) > 1:
        assign(node[key], path[1:], value)
        return
    options = _options(node[key])
    chosen = next((option for name, option in options.items() if str(name) == str(value)), None)
    if isinstance(chosen, dict):
        chosen = beside_the_options(node[key]) | chosen
    node[key] = value if chosen is None else chosen
