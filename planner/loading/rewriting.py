"""A study's text, changed to hold other data. In YAML, its comments and all that did not change stay as written."""

import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from typing import Any, NamedTuple

from planner.errors import InputError
from planner.fields.mistakes import KeyPath
from planner.fields.writing import Name, Noted, flow, study_text
from planner.loading.source import from_text, plain
from planner.loading.yaml_text import YamlDocument, plain_scalar

#: A change to an anchored value also changes its aliases, which the next pass puts right.
PASSES = 3


class _Edit(NamedTuple):
    start: int
    end: int
    text: str


def data_in(text: str) -> dict[str, Any]:
    """The data of a text that was once accepted as a study. It is empty if the text cannot be read."""
    with suppress(InputError):
        if isinstance(data := from_text(text, "study").data, dict):
            return data
    return {}


def rewritten(text: str, data: dict[str, Any]) -> str:
    """A text that reads as `data`. A TOML text that must change becomes YAML, with its opening comments."""
    if data_in(text) == data:
        return text
    if text.lstrip().startswith("{"):
        return json.dumps(data, indent=2, ensure_ascii=False)
    edited = text.replace("\xa0", " ").replace("\r\n", "\n")
    with suppress(InputError):
        for _ in range(PASSES):
            document = YamlDocument(edited, "study")
            if not isinstance(document.data, dict):
                break
            edits = list(_edits(edited, document, (), plain(document.data, "study"), data))
            # From the end, so that the indexes hold. Of two insertions at one place, the inner comes first.
            for start, end, new in sorted(edits, key=lambda edit: edit.start)[::-1]:
                edited = edited[:start] + new + edited[end:]
            if data_in(edited) == data:
                return edited
    opening = takewhile(lambda line: line.startswith("#"), text.splitlines())
    return study_text(_on_lines(_quoted(data), 3), [line.lstrip("# ") for line in opening])


def on_one_line(value: Any) -> str:
    return flow(_quoted(value))


def _quoted(value: Any) -> Any:
    """With quotes around each text that YAML would read as a number, a truth value or null."""
    if isinstance(value, dict):
        return {key: _quoted(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_quoted, value))
    return Name(value) if isinstance(value, str) and plain_scalar(value) != value else value


def _on_lines(value: Any, depth: int) -> Any:
    """Down to `depth`, each key gets a line of its own."""
    if not (depth and isinstance(value, dict)):
        return value
    return {key: Noted(_on_lines(item, depth - 1), "") for key, item in value.items()}


def _edits(text: str, document: YamlDocument, path: KeyPath, old: Any, new: Any) -> Iterator[_Edit]:
    if old == new:
        return
    span = document.value_spans[path]
    keys = document.key_spans
    own = [key for key in (*old, "<<") if (*path, key) in keys] if isinstance(old, dict) else []
    can_keep = own and isinstance(new, dict) and old.keys() & new.keys()
    gone = old.keys() - new.keys() if can_keep else set()
    if not can_keep or (gone and not (span.is_block and gone <= set(own))):
        start, colon = (keys[path].end, ": ") if path in keys else (span.start, "")
        yield _Edit(start, max(span.end, text.find(":", start) + 1 if colon else 0), colon + on_one_line(new))
        return
    for key in own:
        if key in gone:
            first, last = keys[*path, key], document.value_spans[*path, key]
            yield _Edit(
                max(text.rfind("\n", 0, first.start), 0), _line_end(text, max(last.end, first.end)), ""
            )
        elif key in new:
            yield from _edits(text, document, (*path, key), old[key], new[key])
    # A key that came from a merge is overruled by one of the mapping's own.
    added = {
        key: item for key, item in new.items() if key not in own and (key not in old or old[key] != item)
    }
    pairs = [f"{flow(Name(key))}: {on_one_line(item)}" for key, item in added.items()]
    first = min(keys[*path, key] for key in own)
    if span.is_block:
        indent, end = first.start - text.rfind("\n", 0, first.start) - 1, _line_end(text, span.end)
        yield _Edit(end, end, "".join(f"\n{' ' * indent}{pair}" for pair in pairs))
    else:
        end = max(document.value_spans[*path, key].end for key in own)
        yield _Edit(end, end, "".join(f", {pair}" for pair in pairs))


def _line_end(text: str, index: int) -> int:
    """The end of the line that holds the character before `index`."""
    end = text.find("\n", max(index - 1, 0))
    return len(text) if end < 0 else end
