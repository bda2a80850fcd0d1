"""A misspelt key that a study cannot do without, such as "teirs" or "modle".

Validation only sees that the key is missing, and cannot check what lies below it. So the study is checked again with
the key spelled rightly, and the misspelling is reported where it stands.
"""

import copy
import difflib
from collections.abc import Collection
from dataclasses import replace
from functools import cache, reduce
from operator import getitem
from typing import Any

from planner.errors import quote
from planner.fields.mistakes import KeyPath
from planner.fields.records import canonical
from planner.loading.source import Source

#: Two swapped letters in a word of four give this likeness.
LIKENESS = 0.75


def respelled(source: Source, faults: Collection[KeyPath]) -> Source | None:
    """The source with such keys put right and reported, or None if it has none. `faults` are paths as written."""
    renamed = {wrong: path[-1] for path in faults if (wrong := _misspelling_of(source.data, path, faults))}
    if not renamed:
        return None
    data = copy.deepcopy(source.data)
    for (*holder, written), right in sorted(renamed.items(), key=lambda item: -len(item[0])):
        mapping = reduce(getitem, holder, data)
        items = [(right if key == written else key, item) for key, item in mapping.items()]
        mapping.clear()
        mapping.update(items)

    @cache
    def lines() -> dict[KeyPath, int]:
        return {
            tuple(renamed.get(path[: index + 1], step) for index, step in enumerate(path)): line
            for path, line in source.lines().items()
        }

    found = [
        source.problem(path, f"is not a known key; did you mean {quote(right)}?")
        for path, right in renamed.items()
    ]
    return replace(source, data=data, lines=lines, problems=[*source.problems, *found])


def _misspelling_of(data: Any, path: KeyPath, faults: Collection[KeyPath]) -> KeyPath | None:
    """The key that stands in place of the one at `path`, if that is missing."""
    try:
        mapping = reduce(getitem, path[:-1], data)
    except (LookupError, TypeError):
        return None
    if not path or not isinstance(mapping, dict) or path[-1] in mapping:
        return None
    # Without its model, none of a block's keys has been judged. Elsewhere only a refused key can be the one.
    refused = {canonical(key): key for key in mapping if path[-1] == "model" or (*path[:-1], key) in faults}
    nearest = difflib.get_close_matches(str(path[-1]), refused, 1, LIKENESS)
    return (*path[:-1], refused[nearest[0]]) if nearest else None
