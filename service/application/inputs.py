"""What a user gave a job, and where two jobs' inputs differ."""

import copy
from collections.abc import Iterator
from typing import Any

from planner.fields.open_values import is_open
from planner.fields.records import canonical
from planner.loading.rewriting import data_in, on_one_line
from service.documents import Pair
from storage.jobs import StoredStudy


def written_document(stored: StoredStudy) -> dict[str, Any]:
    """The study with its `--set` changes, and without a name or a start that only spareplan gave it."""
    given = {
        canonical(key)
        for key in (*data_in(stored.text), *(each.partition("=")[0] for each in stored.overrides))
    }
    filled_in = {"name", "start"} - given
    return {
        key: copy.deepcopy(item) for key, item in stored.document.items() if canonical(key) not in filled_in
    }


def differences(first: StoredStudy, second: StoredStudy) -> dict[str, Pair]:
    return dict(_differences((), written_document(first), written_document(second)))


def _differences(path: tuple[str, ...], first: Any, second: Any) -> Iterator[tuple[str, Pair]]:
    if first == second:
        return
    if not all(isinstance(side, dict) and not is_open(side) for side in (first, second)):
        yield ".".join(path), {"first": _shown(first), "second": _shown(second)}
        return
    # The names of tiers and parts are the user's own. Any other key may be spelled in several ways.
    spelled = str if path[-1:] in (("tiers",), ("parts",)) else canonical
    a, b = ({spelled(key): item for key, item in side.items()} for side in (first, second))
    for key in a | b:
        yield from _differences((*path, key), a.get(key), b.get(key))


def _shown(value: Any) -> Any:
    return on_one_line(value) if isinstance(value, dict | list) else value
