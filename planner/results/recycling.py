"""The same study or design with its recycling changed, to show what the answer owes to it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

from planner.evaluation.design import Evaluation
from planner.fields.open_values import Choice
from planner.fields.units import Hours
from planner.models.block import Block, descendants
from planner.models.repair_fields import Recycle
from planner.study.design import Design
from planner.study.study import Study
from planner.study.tree import alternatives, members, replaced

Node = TypeVar("Node")

#: The downtime that is tried for a recycle whose unit has a repair_time of 0.
ONE_SECOND = 1 / 3600


def _with_recycles(node: Node, changed: Callable[[Block], Any]) -> Node:
    """A copy in which each block's `recycle` is `changed(block)`, in every option. Unchanged parts are shared."""
    if isinstance(node, Choice):
        options = tuple(_with_recycles(option, changed) for option in node.options)
        is_same = all(new is old for new, old in zip(options, node.options, strict=True))
        return node if is_same else replace(node, options=options)
    changes = {key: new for key, item in members(node) if (new := _with_recycles(item, changed)) is not item}
    if isinstance(node, Block) and _has_recycle(node) and (new := changed(node)) is not node.recycle:
        changes["recycle"] = new
    copy: Node = replaced(node, changes) if changes else node
    return copy


def _has_recycle(block: Block) -> bool:
    """An outside model may declare a field of that name with another meaning."""
    return any(isinstance(option, Recycle) for option in alternatives(block.recycle))


def _is_recycled(block: Block) -> bool:
    return bool((units := block.repaired_units()) and units.are_recycled)


def _is_instant(block: Block) -> bool:
    return _is_recycled(block) and not block.as_repair().downtime


def without_recycling(study: Study) -> Study:
    return _with_recycles(study, lambda block: None)


def never_recycled(design: Design) -> Design | None:
    """None if the design recycles nothing."""
    study = _with_recycles(design.study, lambda block: None if _is_recycled(block) else block.recycle)
    return None if study is design.study else design.with_study(study)


def instant_recycles(evaluation: Evaluation, name: str) -> Iterator[str]:
    """The path of each `recycle.downtime` of a tier that is 0, if the tier makes any recycle."""
    outcome = evaluation.tiers[name]
    for path, block in descendants(outcome.tier.block, name):
        if _is_instant(block) and outcome.repairs.recycles:
            yield f"{path}.recycle.downtime"


def with_recycle_downtime(design: Design) -> tuple[Design, float]:
    """The design if each recycle with no downtime took as long as a repair, and the longest of those times."""
    times = []

    def slowed(block: Block) -> Any:
        if block.recycle is None or not _is_instant(block):
            return block.recycle
        times.append(block.repair_time or ONE_SECOND)
        return block.recycle.model_copy(update={"downtime": Hours(times[-1])})

    return design.with_study(_with_recycles(design.study, slowed)), max(times)
