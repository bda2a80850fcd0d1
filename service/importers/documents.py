"""The objects in Kubernetes manifests, from YAML or JSON. Every scalar stays text."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import yaml

from planner import limits
from planner.errors import InputError, Problem, quote
from planner.text import decode

#: A custom resource's schema can be nested far deeper than a study.
MAX_NESTING = 100
_TEMPLATE = re.compile(r"\{\{|\$\{|\$\(|^\$[A-Z]")
_NOT_RENDERED = (
    "is a template that was not rendered; give the output of helm template, kustomize build or envsubst"
)
#: A kustomization with only these keys leaves its resources as their files have them.
_HARMLESS_KEYS = {"apiVersion", "kind", "metadata", "resources"}
# The parser of libyaml is some twenty times as fast, and nearly every PyYAML has it.
_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_SafeLoader):  # type: ignore[misc]
    """YAML 1.1 would read the name "no" as false, and "1e3" or "12:30" as a number."""


for _tag in ("int", "float", "bool", "timestamp", "value", "binary"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _Loader.construct_yaml_str)


def _encodable(text: str) -> str:
    """An escape in JSON can spell half a surrogate pair, which no output could encode."""
    return text.encode(errors="replace").decode()


@dataclass(frozen=True)
class Node:
    """A part of an object, which knows its place. One that is missing is empty."""

    value: Any
    source: str
    #: Such as "Deployment web", and "spec.replicas".
    owner: str = ""
    path: str = ""

    def __bool__(self) -> bool:
        return self.value is not None

    def error(self, message: str) -> InputError:
        return InputError(
            Problem(
                source=self.source, path=": ".join(filter(None, [self.owner, self.path])), message=message
            )
        )

    def _as(self, kind: type, what: str) -> Any:
        if isinstance(self.value, str) and _TEMPLATE.search(self.value):
            raise self.error(_NOT_RENDERED)
        if self.value is not None and not isinstance(self.value, kind):
            raise self.error(f"is not {what}; check the indentation here")
        return self.value or kind()

    def get(self, *keys: str) -> "Node":
        node = self
        for key in keys:
            node = Node(
                node._as(dict, "a mapping").get(key),
                self.source,
                self.owner,
                f"{node.path}.{key}".lstrip("."),
            )
        return node

    def items(self) -> list["Node"]:
        found = enumerate(self._as(list, "a list"))
        return [Node(item, self.source, self.owner, f"{self.path}.{index}") for index, item in found]

    def pairs(self) -> dict[str, str]:
        return {str(key): self.get(key).text for key in self._as(dict, "a mapping")}

    @property
    def text(self) -> str:
        text: str = (
            self._as(str, "a single value") if not isinstance(self.value, bool) else str(self.value).lower()
        )
        return _encodable(text)

    def matching(self, pattern: str, what: str) -> str:
        if not (len(self.text) <= 253 and re.fullmatch(pattern, self.text)):
            raise self.error(f"{quote(self.text)} is not {what}" if self else f"is missing; add {what}")
        return self.text

    def whole(self, default: int) -> int:
        return int(self.matching("[0-9]{1,9}", "a whole number such as 3")) if self else default


def objects_in(files: Iterable[tuple[bytes, str]]) -> Iterator[Node]:
    """`files` has the bytes and the name of each. A List gives its items."""
    count = 0
    for data, source in files:
        waiting = _documents(decode(data, source)[0], source)[::-1]
        while waiting:
            document = waiting.pop()
            if (count := count + 1) + len(waiting) > limits.MANIFEST_OBJECTS:
                raise _too_many(source, limits.MANIFEST_OBJECTS, "objects")
            kind = _encodable(str(document.get("kind") or "")) if isinstance(document, dict) else ""
            _refuse_a_kustomization(document, source)
            if isinstance(document, list) and all(isinstance(item, dict) for item in document):
                waiting += document[::-1]
            elif kind.endswith("List") and isinstance(document.get("items"), list):
                # In the API server's own lists, only the list names the kind.
                own = {"kind": kind.removesuffix("List"), "apiVersion": document.get("apiVersion")}
                waiting += [own | item for item in document["items"] if isinstance(item, dict)][::-1]
            elif not kind and isinstance(document, dict) and {"apiVersion", "spec"} <= document.keys():
                raise Node(None, source).error(
                    "has an object with no kind; add one, such as kind: Deployment"
                )
            elif document is not None:
                metadata = document.get("metadata") if kind else None
                name = metadata.get("name") if isinstance(metadata, dict) else None
                yield Node(
                    document if kind else {},
                    source,
                    f"{kind[:60]} {quote(name) if isinstance(name, str) else ''}".strip(),
                )


def _refuse_a_kustomization(document: Any, source: str) -> None:
    is_one = re.search(r"kustomization\.ya?ml$", source, re.IGNORECASE) and isinstance(document, dict)
    if is_one and set(document) - _HARMLESS_KEYS:
        message = "changes the manifests beside it; give the output of kustomize build instead"
        raise InputError(Problem(source=source, message=message))


def _too_many(source: str, limit: int = limits.MANIFEST_VALUES, what: str = "values") -> InputError:
    message = f"is over the limit of {limit:,} {what}; give one namespace, and only its workloads"
    return InputError(Problem(source=source, message=message))


def _documents(text: str, source: str) -> list[Any]:
    if text.lstrip()[:1] in ("{", "["):
        if sum(map(text.count, ",[{")) > limits.MANIFEST_VALUES:
            raise _too_many(source)
        # YAML reads most JSON too, and names the line of a mistake.
        with suppress(ValueError, RecursionError):
            # One more than the limit is enough for the caller to refuse them.
            return list(islice(_json_documents(text), limits.MANIFEST_OBJECTS + 1))
    try:
        _check_the_size(text, source)
        return list(islice(yaml.load_all(text, _Loader), limits.MANIFEST_OBJECTS + 1))
    except yaml.YAMLError as error:
        raise _unreadable(error, text, source) from None


def _json_documents(text: str) -> Iterator[Any]:
    decoder, end = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str), 0
    while start := re.compile(r"\S").search(text, end):
        document, end = decoder.raw_decode(text, start.start())
        yield document


def _check_the_size(text: str, source: str) -> None:
    """Before any tree is built, as deep nesting or aliases of aliases would exhaust the memory."""
    count = 0
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, _Loader):
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, first = opened.pop()
            sizes[anchor] = count - first
        if len(opened) > MAX_NESTING:
            message = f"is nested past the limit of {MAX_NESTING} levels; give only the workloads"
            raise InputError(
                Problem(
                    source=source,
                    line=event.start_mark.line + 1 if event.start_mark else None,
                    message=message,
                )
            )
        if count > limits.MANIFEST_VALUES:
            raise _too_many(source)


def _unreadable(error: yaml.YAMLError, text: str, source: str) -> InputError:
    if found := re.search(r"(?m)^[^#\n\"']*\{\{", text):
        return InputError(
            Problem(source=source, line=text.count("\n", 0, found.end()) + 1, message=_NOT_RENDERED)
        )
    mark, what = getattr(error, "problem_mark", None), getattr(error, "problem", None) or "it cannot be read"
    message = (
        f"is not valid YAML or JSON ({what}); check the indentation, brackets and quotes here and just above"
    )
    return InputError(Problem(source=source, line=mark and mark.line + 1, message=message))
