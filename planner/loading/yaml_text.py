"""YAML 1.2 to plain data, with the line of every value.

It builds from ruamel's events, not its loader, to report every repeated key and to stop at the limits before
deep nesting or multiplying aliases can do harm.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from planner import limits
from planner.errors import InputError, Problem, quote
from planner.fields.mistakes import KeyPath

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,30})")
_FLOAT = re.compile(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?")


class Span(NamedTuple):
    """Where a key or a value stands in the text, as indexes."""

    start: int
    end: int
    #: It is a mapping or a list that is written without brackets.
    is_block: bool = False


class YamlDocument:
    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.lines: dict[KeyPath, int] = {}
        self.key_spans: dict[KeyPath, Span] = {}
        self.value_spans: dict[KeyPath, Span] = {}
        self._end = 0
        self.repeats: list[Problem] = []
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0
        self._events: Iterator[Any] = YAML(typ="base", pure=True).parse(text)
        # Parsing that far would take seconds, and commas and list items give a count that is never too high.
        bare = re.sub(r"""#.*|"[^"\n]*"|'[^'\n]*'""", "", text)
        if bare.count(",") + len(re.findall(r"(?m)^ *- ", bare)) > limits.STUDY_VALUES:
            raise InputError(
                Problem(source=source, message=f"is over the limit of {limits.STUDY_VALUES:,} values")
            )
        try:
            self.data = self._document()
        except (YAMLError, AssertionError, ValueError, OverflowError) as error:
            if isinstance(error, InputError):
                raise
            raise _syntax_error(error, text, source) from None

    def _document(self) -> Any:
        next(self._events)
        if isinstance(next(self._events), events.StreamEndEvent):
            return None
        data = self._value(next(self._events), ())
        for event in self._events:
            if isinstance(event, events.NodeEvent) and getattr(event, "value", True):
                raise self._refusal(
                    event,
                    "a second document starts here; keep one study in a file. If these are Kubernetes manifests, "
                    'make a study of them with "spareplan import"',
                )
        return data

    def _refusal(self, event: Any, message: str) -> InputError:
        return InputError(Problem(source=self.source, line=event.start_mark.line + 1, message=message))

    def _value(self, event: Any, path: KeyPath) -> Any:
        self.lines.setdefault(path, event.start_mark.line + 1)
        before, start = self._count, event.start_mark.index
        # An empty value and the start of a block have no text of their own.
        self._end = event.end_mark.index if event.end_mark.index > start else self._end
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refusal(
                    event, f"the alias {quote(event.anchor)} is not defined; put its & anchor first"
                )
            value, size = self._anchors[event.anchor]
            self._tally(event, size)
            self.value_spans[path] = Span(start, self._end)
            return value
        self._tally(event, 1)
        if len(path) > limits.NESTING:
            raise self._refusal(event, f"is nested past the limit of {limits.NESTING} levels; flatten it")
        if event.tag is not None and str(event.tag) != "tag:yaml.org,2002:str":
            raise self._refusal(event, f"the tag {quote(str(event.tag))} means nothing in a study; remove it")
        if isinstance(event, events.ScalarEvent):
            value = event.value if event.style or event.tag else plain_scalar(event.value)
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._value(item, (*path, index)) for index, item in enumerate(self._until_end())]
        else:
            value = self._mapping(path)
        self.value_spans[path] = Span(start, self._end, getattr(event, "flow_style", True) is False)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _tally(self, event: Any, size: int) -> None:
        self._count += size
        if self._count > limits.STUDY_VALUES:
            limit = f"{limits.STUDY_VALUES:,}"
            raise self._refusal(
                event, f"with its aliases expanded, the study is over the limit of {limit} values"
            )

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), events.CollectionEndEvent):
            yield event
        if event.end_mark.index > event.start_mark.index:  # a closing bracket
            self._end = event.end_mark.index

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for event in self._until_end():
            if not isinstance(event, events.ScalarEvent):
                raise self._refusal(event, "a key must be plain text; check the braces and colons here")
            key, line = event.value, event.start_mark.line + 1
            first = self.lines.setdefault((*path, key), line)
            self.key_spans[*path, key] = Span(event.start_mark.index, event.end_mark.index)
            value = self._value(next(self._events), (*path, key))
            if key == "<<":
                for other in value if isinstance(value, list) else [value]:
                    if not isinstance(other, dict):
                        raise self._refusal(event, "<< merges mappings only; give it an alias of one")
                    merged = other | merged
            elif key in own:
                place = ".".join(map(str, (*path, key)))
                message = f"is given twice (first on line {first}); keep one"
                self.repeats.append(Problem(source=self.source, line=line, path=place, message=message))
            else:
                own[key] = value
        return merged | own


def plain_scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text


def _syntax_error(error: Exception, text: str, source: str) -> InputError:
    mark = getattr(error, "problem_mark", None)
    line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
    what = getattr(error, "problem", None) or getattr(error, "reason", None) or "it cannot be read"
    tabbed = "\t" in "".join(text.split("\n")[line - 1 : line])
    remedy = (
        "use spaces, not tabs" if tabbed else "check the indentation, brackets and quotes here and just above"
    )
    return InputError(Problem(source=source, line=line, message=f"is not valid YAML ({what}); {remedy}"))
