"""Today's design: the study with each open value at its `now`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from planner.fields.mistakes import KeyPath, Mistake
from planner.fields.open_values import Choice, Range
from planner.study.coupling import fits_whole_restarts
from planner.study.design import Design
from planner.study.space import Space
from planner.study.tree import members, name_of, replaced, step_into


def _in_use_today(node: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Range | Choice]]:
    """The open values, without those inside an option that is not today's."""
    if isinstance(node, Range | Choice):
        yield path, node
        node = node.today.value if node.today else None
    for key, item in members(node):
        yield from _in_use_today(item, step_into(node, path, key))


def _as_today(node: Any) -> Any:
    if isinstance(node, Range | Choice):
        return _as_today(node.today.value) if node.today else node
    changes = {key: new for key, item in members(node) if (new := _as_today(item)) is not item}
    return replaced(node, changes) if changes else node


def has_today(space: Space) -> bool:
    return any(variable.domain.today for variable in space.variables)


def space_today(space: Space) -> Space:
    """It has one design."""
    return Space(_as_today(space.study), space.is_coupled)


def design_today(space: Space) -> Design:
    today = space_today(space)
    return replace(
        space.design(space.at(0.5)),
        study=today.study,
        is_coupled=today.is_coupled,
        fits_whole_restarts=fits_whole_restarts(today.study),
    )


def labels_today(space: Space) -> dict[str, str | float]:
    """As `Space.labels` gives them for any other design."""
    return {name_of(path): each.today.label for path, each in _in_use_today(space.study) if each.today}


def missing_nows(space: Space) -> Iterator[Mistake]:
    if not has_today(space):
        return
    given = next(variable.name for variable in space.variables if variable.domain.today)
    text = f"has no now, although {given} has one; add its value today, or remove every now"
    yield from ((path, text) for path, each in _in_use_today(space.study) if not each.today)
