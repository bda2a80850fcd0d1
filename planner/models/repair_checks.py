"""Where blocks that come back are put together in a way that would ignore a setting, or mislead."""

from collections.abc import Iterator

from planner.fields.mistakes import KeyPath, Mistake
from planner.fields.units import format_time
from planner.models.block import Block, Child, descendants, running_blocks
from planner.models.interfaces import SelfRepairing, is_memoryless
from planner.models.structure import Structure

#: With less jitter, as a share of the recycling age, units that start together are recycled together.
MIN_JITTER = 0.01


def own_conflicts(top: Block) -> Iterator[Mistake]:
    """What the models in a tier or a zone say of their own fields."""
    for path, block in descendants(top):
        yield from (((*_keys(path), *place), text) for place, text in block.conflicts())


def block_conflicts(top: Block) -> list[Mistake]:
    return obstacles_to_solving(top) or list(overloads(top))


def obstacles_to_solving(top: Block) -> list[Mistake]:
    return list(own_conflicts(top)) or list(repair_mistakes(top))


def repair_mistakes(tier: Block) -> Iterator[Mistake]:
    blocks = list(running_blocks(tier, ""))
    if not any(block.repair_settings() or block.repaired_units() for _, block, _ in blocks):
        return
    for path, block, _ in blocks:
        yield from (((*_keys(path), *place), text) for place, text in _in_block(block))
    yield from _in_step(blocks)


def repairs_within(unit: Block, beside: str) -> Iterator[Mistake]:
    """For a model that repairs its `unit` itself, and whose own settings stand `beside` that field."""
    for path, inner in descendants(unit, "unit"):
        for name in inner.repair_settings():
            yield (
                (*_keys(path), name),
                f"would be ignored inside a unit; give it beside {beside}, for each unit",
            )
        if isinstance(inner, SelfRepairing) and not is_memoryless(inner):
            yield _keys(path), "comes back by itself, so it cannot be a unit here; use parallel with a count"


def overloads(top: Block) -> Iterator[Mistake]:
    for path, block in descendants(top):
        yield from (((*_keys(path), *place), text) for place, text in block._overloads())


def _keys(path: str) -> KeyPath:
    return tuple(filter(None, path.split(".")))


def _inside(block: Block) -> Iterator[tuple[str, Block]]:
    """All blocks in use within it, by their paths from it."""
    return (
        each for child in block.children() if child.copies for each in descendants(child.block, child.name)
    )


def _in_block(block: Block) -> Iterator[Mistake]:
    given = block.repair_settings()
    repaired = next((path for path, inner in _inside(block) if inner.repaired_units()), None)
    returning = repaired or next(
        (path for path, inner in _inside(block) if isinstance(inner, SelfRepairing)), None
    )
    if given and isinstance(block, SelfRepairing):
        yield (given[0],), f"would be ignored, as {block.model} comes back by its own rates; remove it"
    elif given and returning:
        yield (given[0],), f"cannot be given here, as {returning} comes back by itself; give it to the parts"
    elif given and "repair_time" not in given:
        yield (
            ("repair_time",),
            f"is missing, and {given[0]} needs it; add the time from a crash until it is back",
        )
    elif repaired and not block.comes_back:
        yield from _ignored_repair(block, repaired)


def _ignored_repair(block: Block, repaired: str) -> Iterator[Mistake]:
    if not (isinstance(block, Structure) and block.can_combine):
        yield (
            _keys(repaired),
            f"comes back, which {block.model} would ignore: it sees only the first failure. Move repair_time up to "
            f"{block.model} as a whole, or use replicas",
        )
        return
    for name, child, copies in block.children():
        # A part that is mixed itself has its own mistake.
        if not copies or child.comes_back or any(inner.repaired_units() for _, inner in _inside(child)):
            continue
        if any(isinstance(inner, SelfRepairing) for _, inner in descendants(child)):
            yield (
                _keys(name),
                f"does not come back as a whole, so the repair of {repaired} would be ignored; "
                "give each of its parts a repair_time, or make it a tier of its own",
            )
        else:
            yield (
                (*_keys(name), "repair_time"),
                f"is missing, so the repair of {repaired} would be ignored; give every part a repair_time",
            )


def _in_step(blocks: list[Child]) -> Iterator[Mistake]:
    """Recycles with downtime that would all come at one time."""
    in_step = [
        (path, units.repair.after, copies * units.copies)
        for path, block, copies in blocks
        if (units := block.repaired_units())
        and units.are_recycled
        and units.repair.downtime
        and units.repair.jitter < MIN_JITTER * units.repair.after * (1 - 1e-9)
    ]
    if (count := sum(copies for _, _, copies in in_step)) > 1:
        path, after, _ = in_step[0]
        yield (
            (*_keys(path), "recycle", "jitter"),
            f"is under {MIN_JITTER:.0%} of {format_time(after)}, so {count} units would be down for their recycles at "
            "once; add one like jitter: 20%, or remove downtime if the fresh one starts first",
        )


def first_outages_only(block: Block) -> Iterator[str]:
    """A warning for each Markov block, or container of them, whose recovery this block does not see."""
    if block.comes_back:
        return
    for name, child, copies in block.children():
        if copies and (child.comes_back or isinstance(child, SelfRepairing)):
            remedy = (
                "give the other parts a repair_time"
                if isinstance(block, Structure)
                else "use parallel or replicas"
            )
            yield (
                f"{name} comes back by itself, but here only its first outage counts, and it then stays failed. "
                f"To count its recovery, {remedy}."
            )
