"""What spareplan offers to programs, and what an earlier offer has lost."""

import inspect
import json
from importlib import import_module

import typer

from planner.study.schema import study_schema
from service.app import create_app
from service.cli.main import app
from service.exports.formats import FORMATS
from service.local import LocalServices
from tests.contract.promised import promised
from workers.settings import Settings

PROSE = {"description", "summary", "title", "info"}
ALTERNATIVES = {"anyOf", "oneOf", "allOf"}
LOWER_BOUNDS, UPPER_BOUNDS = {"minimum", "minLength", "minItems"}, {"maximum", "maxLength", "maxItems"}


def flags(command):
    own = [" ".join(parameter.opts) for parameter in command.params]
    return (
        {"": own, **{name: flags(inner) for name, inner in command.commands.items()}}
        if hasattr(command, "commands")
        else own
    )


def parameters(function):
    """Each parameter by its position, since a caller may pass it either way."""
    found = inspect.signature(function).parameters.values()
    return {
        "positions": {str(position): each.name for position, each in enumerate(found)},
        "required": [each.name for each in found if each.default is each.empty],
    }


def public_members(item):
    ours = [base for base in item.__mro__ if base.__module__.startswith("planner")]
    names = {name for base in ours for name in (*vars(base), *vars(base).get("__annotations__", ()))}
    return {name for name in names if not name.startswith(("_", "model_"))}


def described(item, members):
    if inspect.isfunction(item):
        return parameters(item)
    if not inspect.isclass(item):
        return {}
    found = {name: getattr(item, name, None) for name in public_members(item) & members}
    return {
        "members": {
            name: parameters(member) if callable(member) and inspect.isroutine(member) else {}
            for name, member in found.items()
        }
    }


def python_names():
    found = {}
    for path, members in promised().items():
        home, _, name = path.rpartition(".")
        found[path] = described(getattr(import_module(home), name), members)
    return found


INTERFACES = {
    "schema": study_schema,
    "openapi": lambda: create_app(LocalServices(None, Settings()), None).openapi() | {"info": None},
    "flags": lambda: flags(typer.main.get_command(app)),
    "python": python_names,
    "names": lambda: {"settings": list(Settings.model_fields), "export formats": list(FORMATS)},
}


def facts(node, path=()):
    """A document as (path, value) pairs, in a form that adding an item or an alternative leaves alone."""
    if isinstance(node, dict):
        yield path, None
        holds_names = path[-1:] in (("properties",), ("members",))
        for key, item in node.items():
            if key in ALTERNATIVES and not holds_names:
                yield from facts(item, path)
            elif key not in PROSE or holds_names:
                yield from facts(item, (*path, key))
    elif isinstance(node, list):
        for item in node:
            named = isinstance(item, dict) and path[-1:] == ("parameters",)
            yield from facts(item, (*path, item["name"]) if named else path)
    elif path[-1:] == ("const",):
        yield (*path[:-1], "enum"), node
    elif path[-1:] != ("required",) or node is not False:
        yield path, node


def answers(document):
    """The paths of an OpenAPI document's schemas that no request uses. There, `required` is a promise."""
    requests = json.dumps([value for path, value in facts(document) if "requestBody" in path])
    schemas = document.get("components", {}).get("schemas", {})
    return {("components", "schemas", name) for name in schemas if f'/{name}"' not in requests}


def breaks(released, current):
    """What a program could rely on in `released` and cannot in `current`."""
    old, new, promised = set(facts(released)), set(facts(current)), answers(released)
    places = {path for path, _ in old}

    def is_demand(path):
        return path[-1:] == ("required",) and path[:3] not in promised

    def is_kept(path, value):
        if path and path[-1] in LOWER_BOUNDS | UPPER_BOUNDS and value is not None:
            bounds = [bound for place, bound in new if place == path]
            return not bounds or (min(bounds) <= value if path[-1] in LOWER_BOUNDS else max(bounds) >= value)
        return is_demand(path)

    gone = [(path, value) for path, value in old - new if not is_kept(path, value)]
    demanded = [
        (path, value)
        for path, value in new - old
        if is_demand(path)
        and (path[:-1] in places or (path[-3:-2] == ("parameters",) and path[:-3] in places))
    ]
    return sorted(
        f"{what}: {'/'.join(path)} {'' if value is None else value}".strip()
        for what, found in (("gone", gone), ("now required", demanded))
        for path, value in found
    )
