"""The one abstraction: a block has a cost and yields a lifetime."""

from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import Field

from planner.compat import ReleasedBlock
from planner.errors import quote, suggest
from planner.fields.mistakes import Mistake, rejection
from planner.fields.open_values import beside_the_options, listed_options, open_or
from planner.fields.records import FrozenMap, FrozenRecord, canonical, spelled_as
from planner.fields.types import Amount, Cost, MayBeOpen, Named, parsed_by, quantity
from planner.fields.units import PerHour, parse_number
from planner.metrics import Metric, MetricValues
from planner.models.advice import Advice, ModelsOwnWords, RecycleUnits, clauses
from planner.models.checks import checked_lifetime, is_outside
from planner.models.curve_cache import cached_curves
from planner.models.registry import all_models, find_model
from planner.models.repair_fields import RepairedUnits, RepairFields
from planner.numerics import renewal
from planner.numerics.arrays import Array
from planner.numerics.lifetime import Lifetime
from planner.numerics.repairable.curves import OutageCurves, VeselyLifetime
from planner.numerics.repairable.unit import solve_unit


@dataclass(frozen=True)
class Context:
    """What a lifetime depends on besides its block."""

    horizon: float
    seed: int = 0
    #: Which resample of the simulations to use, or None for all their runs.
    replicate: int | None = None
    #: The least chance of an outage that a simulation must get right before the horizon.
    rarest: float = 1e-9
    #: How many hours of the horizon have passed when the block starts. Only zones depend on it, as no restart renews
    #: them. None stands for a start at any time of the horizon, each equally likely.
    elapsed: float | None = 0.0


@dataclass(frozen=True)
class Footprint:
    """What a block takes to build and keep over the horizon."""

    cost: float = 0.0
    units: int = 0
    uses: Mapping[str, float] = field(default_factory=dict)

    def plus(self, other: "Footprint", count: int = 1) -> "Footprint":
        uses = dict(self.uses)
        for name, amount in other.uses.items():
            uses[name] = uses.get(name, 0.0) + count * amount
        return Footprint(self.cost + count * other.cost, self.units + count * other.units, uses)


def charge(cost: float, horizon: float) -> float:
    return cost * horizon if isinstance(cost, PerHour) else cost


class Priced(FrozenRecord):
    known_fields: ClassVar[tuple[str, ...]] = ("cost", "uses")

    cost: Cost = Field(
        0.0, description="An amount, or a rate such as 50/month that is charged over the horizon."
    )
    uses: Named[Annotated[Amount, MayBeOpen]] = Field(
        default_factory=FrozenMap, description="Resources, such as {cores: 8}."
    )

    def own_footprint(self, horizon: float, units: int) -> Footprint:
        return Footprint(charge(self.cost, horizon), units, self.uses)


class Child(NamedTuple):
    #: Its path within its container, as a study writes it.
    name: str
    block: "Block"
    copies: int

    @property
    def running(self) -> int:
        """How many of the copies run while none has failed."""
        return self.copies


class Assumption(NamedTuple):
    text: str
    #: If it is untrue the answer is another, so it is shown next to the answer.
    decisive: bool = False


class Block(Priced, RepairFields, ReleasedBlock):
    """A model: its fields, and the lifetime that they give. It must have `model` and `solve`.

    What only some models can do is in `planner.models.interfaces`.
    """

    #: The name under `model:` in a study.
    model: ClassVar[str]
    #: Sentences for the result of any study that uses it.
    assumptions: ClassVar[tuple[str, ...]] = ()
    #: The metrics that it adds to its tier. `metrics` gives their values.
    declared_metrics: ClassVar[tuple[Metric, ...]] = ()
    #: Whether its own lifetime comes from a simulation. `solve` must then heed `Context.replicate`.
    simulates: ClassVar[bool] = False

    closed_fields = frozenset({"correlation"})
    known_fields: ClassVar[tuple[str, ...]] = ("correlation",)

    correlation: Annotated[float, quantity(parse_number, "from -1 to 1", -1, 1)] | None = Field(
        None, description="Between its two uncertain inputs."
    )

    @abstractmethod
    def solve(self, context: Context) -> Lifetime:
        """Work out the time to the first outage. Callers, and containers, use `lifetime`, which caches it."""

    def lifetime(self, context: Context) -> Lifetime:
        return _solved(self, _as_it_matters(self, context))

    def repaired_units(self) -> RepairedUnits | None:
        return RepairedUnits(self.as_repair(), 1) if "repair_time" in self.repair_settings() else None

    @property
    def comes_back(self) -> bool:
        """Whether it recovers from an outage by itself. If so, it has outage curves."""
        return self.repaired_units() is not None

    def solve_curves(self, context: Context, age: float) -> OutageCurves:
        """For a block that comes back, and is up at `age`. Callers use `outage_curves`, which caches them."""
        return solve_unit(own_life(self, context), self.as_repair(), context.horizon, age)

    def outage_curves(self, context: Context, age: float) -> OutageCurves:
        return _curves(self, _as_it_matters(self, context), age)

    @property
    def lifetime_is_estimated(self) -> bool:
        """Whether a unit can come back before the first outage. The lifetime is then estimated from the curves."""
        return bool((units := self.repaired_units()) and units.are_recycled)

    def children(self) -> list[Child]:
        """The blocks inside it. Their costs, mistakes and warnings count as its own."""
        return []

    def footprint(self, horizon: float) -> Footprint:
        children = self.children()
        total = self.own_footprint(horizon, 0 if children else 1)
        for child in children:
            total = total.plus(child.block.footprint(horizon), child.copies)
        return total

    def effort(self) -> float:
        """Roughly how many seconds `solve` takes. It decides how work is shared out and rationed."""
        own = 1e-4 if (units := self.repaired_units()) is None else 0.05 if units.are_recycled else 0.01
        return sum(child.block.effort() for child in self.children()) + own

    @property
    def rejuvenated_by_default(self) -> bool:
        return True

    def expected_outages(self, context: Context, stretches: Array, age: float) -> float:
        """Over stretches that each begin fresh, but for the first, which begins at `age`. An outage renews it."""
        return renewal.expected_outages(self.lifetime(context), stretches, age, context.horizon)

    def metrics(self, context: Context, oldest: float) -> MetricValues:
        """The values of `declared_metrics`, for a tier that reaches the age `oldest`."""
        return {}

    def details(self, context: Context) -> dict[str, Any]:
        """Anything more for the result's `details`, as JSON."""
        return {}

    def warnings(self, context: Context) -> Iterator[str]:
        return iter(())

    def assumed(self) -> Iterator[Assumption]:
        """Its `assumptions`, and those that depend on its fields."""
        return map(Assumption, self.assumptions)

    def _overloads(self) -> Iterator[Mistake]:
        """Conflicts that rule a design out, although it can be solved. An uncertain input can turn out that way."""
        return iter(())

    def _own_zones(self) -> list[Child]:
        """Those of its children that a restart or deploy does not renew."""
        return []

    def _advice(self, copies: int) -> list[Advice]:
        units = self.repaired_units()
        return [RecycleUnits(units, copies)] if units and "recycle" in self.repair_settings() else []

    def advice_in_words(self, copies: int) -> str | None:
        """What to set, as a clause such as "recycle it after 24 h". `copies` of this block run."""
        return clauses(self._advice(copies)) or None

    @classmethod
    def unknown_key(cls, key: str) -> str:
        placed = [name for holder in Holder.__subclasses__() for name in holder.own_keys()]
        if canonical(key) in placed:
            return "does not belong here; count goes on a part, and impact and restart settings on a top-level tier"
        name = getattr(cls, "model", cls.__name__)
        if canonical(key) in ("availability", "sla", "slo"):
            # The nearest name is "reliability", which would make it thousands of times too good.
            return (
                f"is not a field of {name}; give the rate and length of its outages. For 99.99% with outages of "
                "30 min, the mean is 30 min / 0.01%: {model: exponential, mean: 5000 h, repair_time: 30 min}"
            )
        return f"is not a field of {name}; {suggest(key, [*reversed(cls.model_fields), *placed])}"


def running_blocks(block: Block, path: str, copies: int = 1) -> Iterator[Child]:
    """A block and all that are in use inside it, each with its path and how many of it run in all."""
    yield Child(path, block, copies)
    for child in block.children():
        if child.copies:
            yield from running_blocks(child.block, f"{path}.{child.name}", copies * child.running)


def descendants(block: Block, path: str = "") -> Iterator[tuple[str, Block]]:
    return ((child.name, child.block) for child in running_blocks(block, path))


def advice_of(block: Block, copies: int) -> list[Advice]:
    """What to set on a block of which `copies` run."""
    if defined_by(block, "advice_in_words") is Block:
        return block._advice(copies)
    return [ModelsOwnWords(text)] if (text := block.advice_in_words(copies)) else []


@lru_cache(maxsize=4096)
def zones_in(block: Block) -> list[Child]:
    """The zones in use anywhere inside a block, each with its number of copies in all."""
    return [
        zone._replace(copies=copies * zone.copies)
        for _, inner, copies in running_blocks(block, "")
        for zone in inner._own_zones()
    ]


def is_estimated(block: Block) -> bool:
    """Whether the time to its first outage is only an estimate, because of itself or of a block inside it."""
    return any(inner.lifetime_is_estimated for _, inner in descendants(block))


def is_simulated(block: Block) -> bool:
    return any(inner.simulates for _, inner in descendants(block))


def defined_by(block: Block, member: str) -> type:
    """The class from which a block inherits a member. A subclass that overrides `solve` cannot use a short cut."""
    return next(base for base in type(block).__mro__ if member in vars(base))


class OwnRestarts(NamedTuple):
    """Restarts that a block makes by itself, as a cluster restarts its servers in turn."""

    hours: list[float]
    #: Which server each restart is of, counting from 1.
    servers: list[int]
    #: How many of them make one restart of the whole tier.
    per_round: int
    duration: float

    def after(self, hours: float) -> "OwnRestarts":
        first = bisect_left(self.hours, hours)
        return self._replace(hours=self.hours[first:], servers=self.servers[first:])


def _as_it_matters(block: Block, context: Context) -> Context:
    """The context without what this block does not depend on, so that more calls share one cached result."""
    if context.replicate is not None and not is_simulated(block):
        context = replace(context, replicate=None)
    if context.elapsed != 0 and not zones_in(block):
        context = replace(context, elapsed=0.0)
    return context


@cached_curves
def _curves(block: Block, context: Context, age: float) -> OutageCurves:
    return block.solve_curves(context, age)


@lru_cache(maxsize=4096)
def _solved(block: Block, context: Context) -> Lifetime:
    if block.lifetime_is_estimated:
        return VeselyLifetime(partial(_curves, block, context, 0.0))
    return own_life(block, context)


@lru_cache(maxsize=4096)
def own_life(block: Block, context: Context) -> Lifetime:
    """The time until it crashes, if it is never recycled."""
    return (
        checked_lifetime(type(block), lambda: block.solve(context))
        if is_outside(type(block))
        else block.solve(context)
    )


def parse_block(value: Any) -> Block:
    """A block from the mapping that a study gives. One that was built in Python stands as it is."""
    if isinstance(value, Block):
        return value
    if not isinstance(value, Mapping):
        raise ValueError(f"{quote(value)} is not a block; write one like {{model: exponential, mean: 30 d}}")
    fields = dict(value)
    key = next((key for key in fields if canonical(key) == "model"), None)
    if key is None:
        raise rejection([(("model",), f"is missing; use one of: {', '.join(all_models())}")])
    try:
        model: type[Block] = find_model(fields.pop(key))
    except ValueError as error:
        raise rejection([((key,), str(error))]) from None
    block = model.model_validate(fields)
    if is_outside(model):
        try:
            hash(block)
        except TypeError:
            raise ValueError(
                f"the model {model.model} has a list or dict field; make that a tuple, or Named"
            ) from None
    return block


AnyBlock = Annotated[Block, parsed_by(parse_block, {"x-block": True})]


class Holder(FrozenRecord):
    """A block together with the settings of its tier or part. A study writes both in one mapping."""

    #: Settings that are younger than outside models. A model that declares a field of such a name keeps it.
    yielding_keys: ClassVar[tuple[str, ...]] = ()

    block: AnyBlock

    @classmethod
    def own_keys(cls) -> list[str]:
        return [name for name in cls.model_fields if name != "block"]

    @classmethod
    def arrange(cls, data: Mapping[str, Any]) -> Mapping[str, Any]:
        if isinstance(data.get("block"), Block):
            return data
        own = {key: value for key, value in data.items() if cls._is_own(canonical(key), data)}
        return {**own, "block": {key: value for key, value in data.items() if key not in own}}

    @classmethod
    def _is_own(cls, key: str, data: Mapping[str, Any]) -> bool:
        return key in cls.own_keys() and not (key in cls.yielding_keys and _is_field_of_the_model(key, data))

    @classmethod
    def parse(cls, value: Any, validate: Any) -> Any:
        """Settings beside a `choose` hold for every option, and an option may have its own."""
        if isinstance(value, Block):
            return validate({"block": value})
        options = listed_options(value)
        are_mappings = all(isinstance(option, Mapping) for option in options.values())
        if not are_mappings or not any(
            canonical(key) in cls.own_keys() for each in options.values() for key in each
        ):
            return validate(value)
        shared = beside_the_options(value)
        merged = {name: {**shared, **option} for name, option in options.items()}
        choice = {"choose": merged if isinstance(value["choose"], Mapping) else [*merged.values()]}
        if "now" in value:
            choice["now"] = {**shared, **value["now"]} if isinstance(value["now"], Mapping) else value["now"]
        return open_or(choice, validate)


def _is_field_of_the_model(key: str, block: Mapping[str, Any]) -> bool:
    try:
        model = find_model(next(item for name, item in block.items() if canonical(name) == "model"))
    except (StopIteration, ValueError):
        return False
    return spelled_as(key, model.model_fields) is not None
