"""When a block is down, in many simulated runs. A unit draws its lives, and a container combines its children."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import ClassVar, NamedTuple

from planner.compat import Interface
from planner.errors import LimitError, ModelError
from planner.fields.mistakes import KeyPath, Mistake
from planner.models.block import Block, Child, Context, defined_by, own_life
from planner.models.checks import is_outside, raised
from planner.models.outages import outages_of
from planner.numerics.arrays import Indices
from planner.numerics.repairable.first_life import Repair
from planner.numerics.timelines.intervals import Intervals, at_least, joined, union
from planner.numerics.timelines.runs import Runs
from planner.numerics.timelines.units import Unit


class HasTimeline(Interface):
    """It can be simulated, although it repairs itself or combines its children's curves."""

    #: A subclass that overrides one of these behaves otherwise than the intervals that it inherits.
    _simulated_members: ClassVar[tuple[str, ...]] = (
        "solve_curves",
        "combine_curves",
        "expected_outages",
        "downtime",
    )

    @abstractmethod
    def down_intervals(self, context: Context, runs: Runs) -> Intervals:
        """When it is down, in each row of `runs`."""


class Placement(NamedTuple):
    """How a block's replicas lie in the zones, and how many of them it takes."""

    replicas: int
    need: int
    #: How many replicas' worth of work there is at the peak of the traffic, if that takes the place of `need`.
    load: float | None
    #: Over how many of the shared zones it is spread. None is all of them, and 0 is none.
    shared_zones: int | None
    reschedule_time: float | None
    has_leader: bool

    def zones_in_use(self, shared: int) -> int:
        """`shared` is the number of zones that the study shares."""
        return min(shared if self.shared_zones is None else self.shared_zones, self.replicas)


class ReplicaSet(HasTimeline):
    """It has identical replicas, which can lie in the shared zones and can share a load."""

    @property
    @abstractmethod
    def _placement(self) -> Placement: ...

    @abstractmethod
    def _working(self, context: Context, runs: Runs) -> tuple[Intervals, Indices]:
        """The periods, in order, in which some replica is down and too few work for the peak; and how many work."""


def placement_of(block: Block) -> Placement | None:
    return block._placement if isinstance(block, ReplicaSet) else None


def load_of(block: Block) -> float | None:
    return placement.load if (placement := placement_of(block)) else None


def _is_one_unit(block: Block) -> bool:
    """Whether it has a `repair_time`, and so crashes and comes back as a whole."""
    return "repair_time" in block.repair_settings()


def has_own_timeline(block: Block) -> bool:
    if not isinstance(block, HasTimeline) or _is_one_unit(block):
        return False
    # A container whose parts stay failed has only a lifetime.
    return not outages_of(block).needs_restore_time or defined_by(block, "expected_outages") is not Block


def needs_restore_time(block: Block) -> bool:
    return outages_of(block).needs_restore_time and not has_own_timeline(block)


def intervals_of(block: Block, context: Context, runs: Runs) -> Intervals:
    """In order. The block must come back."""
    if _is_one_unit(block):
        return union(Unit(own_life(block, context), block.as_repair(), block._spread).down_intervals(runs))
    if not isinstance(block, HasTimeline):
        raise ModelError(f"the model {block.model} does not come back, so it has no down intervals")
    if not is_outside(defined_by(block, "down_intervals")):
        return block.down_intervals(context, runs)
    try:
        return union(block.down_intervals(context, runs))
    except (LimitError, ModelError):
        raise
    except Exception as error:
        raise raised(type(block), error) from error


def tier_intervals(block: Block, context: Context, runs: Runs, restore_time: float) -> Intervals:
    """In order. A tier that does not come back by itself is down for `restore_time` after each of its lives."""
    if not needs_restore_time(block):
        return intervals_of(block, context, runs)
    return union(
        Unit(block.lifetime(context), Repair(restore_time), 0.0, is_restored=True).down_intervals(runs)
    )


def k_out_of_n_intervals(need: int, children: Iterable[Child], context: Context, runs: Runs) -> Intervals:
    """When fewer than `need` copies of the children work."""
    in_use = [child for child in children if child.copies]
    down = joined(
        intervals_of(block, context, runs.part(name, copies)).pooled(copies) for name, block, copies in in_use
    )
    return at_least(sum(child.copies for child in in_use) - need + 1, down)


def simulated_blocks(block: Block, path: KeyPath = (), zones: bool = True) -> Iterator[tuple[KeyPath, Block]]:
    """A block, and those inside it whose intervals it combines. Of the others, only the lifetime is used."""
    yield path, block
    if has_own_timeline(block):
        is_set = isinstance(block, ReplicaSet)
        for child in (block._own_zones() if zones else []) if is_set else block.children():
            if child.copies:
                yield from simulated_blocks(child.block, (*path, *child.name.split(".")), zones)


@lru_cache(maxsize=4096)
def in_shared_zones(tier: Block) -> list[tuple[KeyPath, Placement]]:
    """The blocks of a tier that the study's zones hold, if it has any."""
    return [
        (path, placement)
        for path, block in simulated_blocks(tier, zones=False)
        if (placement := placement_of(block)) and placement.shared_zones != 0
    ]


def obstacles_to_simulation(block: Block) -> Iterator[Mistake]:
    """Each model in a tier whose outages follow rules that a simulation does not know."""
    for path, inner in simulated_blocks(block):
        members = getattr(inner, "_simulated_members", HasTimeline._simulated_members)
        homes = [defined_by(inner, name) for name in members if callable(getattr(type(inner), name, None))]
        if has_own_timeline(inner):
            is_known = all(issubclass(defined_by(inner, "down_intervals"), home) for home in homes)
        else:
            is_plain = _is_one_unit(inner) or outages_of(inner).needs_restore_time
            is_known = is_plain and not any(map(is_outside, _homes_in_use(inner, homes)))
        if not is_known:
            yield (
                path,
                f"the model {inner.model} works out its own outages, so it cannot be simulated; give its class the "
                'interface HasTimeline ("Adding a model" in the docs shows how), or use another model',
            )


def _homes_in_use(block: Block, homes: list[type]) -> list[type]:
    """A container that is one unit, or whose children stay failed, never combines their curves."""
    unused = defined_by(block, "combine_curves") if hasattr(block, "combine_curves") else None
    return [home for home in homes if home is not unused]
