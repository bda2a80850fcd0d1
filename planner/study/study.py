"""The study: a system, what it costs to keep, and a goal."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, WrapValidator, model_validator

from planner import limits
from planner.compat import ReleasedStudy
from planner.errors import quote, suggest
from planner.fields import units
from planner.fields.mistakes import Mistake
from planner.fields.moments import in_utc, parse_moment, parse_zone
from planner.fields.open_values import Choice, Range
from planner.fields.records import FrozenMap, FrozenRecord
from planner.fields.types import (
    Amount,
    CostRate,
    Label,
    Name,
    OneOrMany,
    PositiveCount,
    PositiveTime,
    Probability,
    Threshold,
    Time,
    one_of,
    parsed_by,
    quantity,
    whole,
)
from planner.fields.windows import Deploy, Freeze, Window, parse_deploy, parse_freeze, parse_window
from planner.models.block import Block, Context, Holder, defined_by, is_estimated
from planner.models.checks import is_outside
from planner.models.repair_checks import block_conflicts, obstacles_to_solving, own_conflicts
from planner.models.timelines import placement_of
from planner.numerics.timelines.batches import Batches
from planner.study.goal import LEAST_COST, Goal
from planner.study.rollout import Rollout
from planner.study.service import SharedZones, Slo, Traffic
from planner.study.target import Target

FORMAT_VERSION = 1
THRESHOLD_POLICIES = ("whole-system", "weakest-tier", "cheapest")
#: Keys of a study that are younger than its first format. A tier may have such a name, unless the study has the key.
SERVICE_KEYS = ("slo", "traffic", "zones")
_TEXT = {"type": "string"}


def _parse_version(value: Any) -> int:
    if str(value) != str(FORMAT_VERSION):
        raise ValueError(
            f"{quote(value)} is not a known format; write {FORMAT_VERSION}, or upgrade spareplan"
        )
    return FORMAT_VERSION


def _parse_tier_name(name: str) -> str:
    if name in ("rejuvenation", "uses"):
        raise ValueError(f"{quote(name)} is reserved for the names of variables and metrics; rename the tier")
    return name


class Tier(Holder):
    """A top-level block, with what it takes to restart and restore it."""

    closed_fields = frozenset({"target"})
    recovery_fields = ("restore_time",)
    known_fields = ("age", "restart_every", "restart_cost")
    yielding_keys = ("impact", "rollout")

    restart_cost: Amount = Field(0.0, description="The cost of one restart.")
    restore_time: Time | None = Field(None, description="How long an outage of this tier lasts.")
    restart_downtime: Time = Field(0.0, description="How long a restart keeps the tier down.")
    age: Time = Field(0.0, description="The time since its last restart, when the plan begins.")
    restart_every: PositiveTime | None = Field(
        None,
        description=(
            "The time between restarts under the policy interval. Under optimal, the longest time between "
            "them."
        ),
    )
    target: Target | None = Field(None, description="What an exported schedule restarts.")
    rejuvenate: bool | None = Field(None, description="Whether the policy may restart it.")
    deploys: Annotated[tuple[Annotated[Deploy, parsed_by(parse_deploy, _TEXT)], ...], OneOrMany] = Field(
        (), description='Restarts that happen anyway, such as "Mon-Fri 14:00".'
    )
    impact: Probability | None = Field(
        None, description="The share of requests that fail while it is down; by default all."
    )
    rollout: Rollout | None = Field(
        None, description="For replicas: its restarts and deploys take a batch of them away at a time."
    )

    @property
    def rejuvenated(self) -> bool:
        return self.is_rejuvenated_with(self.block, self.rollout)

    def is_rejuvenated_with(self, block: Block, rollout: Rollout | None) -> bool:
        """For a tier whose block or rollout is still open. One with a rollout is patched, even if it does not age."""
        return bool(rollout or block.rejuvenated_by_default) if self.rejuvenate is None else self.rejuvenate

    @property
    def batches(self) -> Batches | None:
        return self.rollout.batches_of(self.servers) if self.rollout and self.servers else None

    @property
    def servers(self) -> int | None:
        """How many replicas there are for `target.hosts` to name. None if its model has no replicas."""
        return placement.replicas if (placement := placement_of(self.block)) else None

    @property
    def hosts(self) -> tuple[str, ...]:
        """Those of `target.hosts` that this design uses."""
        return self.target.hosts[: self.servers] if self.target else ()

    @property
    def restart_hours(self) -> float:
        """How long its own settings make a restart last."""
        return batches.length if (batches := self.batches) else self.restart_downtime

    @property
    def is_transient(self) -> bool:
        """Whether restarts, deploys or an age keep the tier from its long-run unavailability."""
        return bool(self.rejuvenated or self.age or self.deploys)

    def block_conflicts(self) -> Iterator[Mistake]:
        return own_conflicts(self.block)

    def conflicts(self) -> Iterator[Mistake]:
        return iter(block_conflicts(self.block) or (self._rollout_conflicts() if self.rollout else ()))

    @property
    def can_be_solved(self) -> bool:
        """Whether it has no conflict, or only one such as repair crews that cannot keep up."""
        return not obstacles_to_solving(self.block) and not (self.rollout and any(self._rollout_conflicts()))

    def _rollout_conflicts(self) -> Iterator[Mistake]:
        if not self.batches or is_outside(defined_by(self.block, "down_intervals")):
            yield (
                ("rollout",),
                f"is only for a tier of the model replicas, and this one is {self.block.model}; use replicas, or "
                "give restart_downtime for a restart of the whole tier",
            )
        elif self.restart_downtime:
            yield (
                ("rollout",),
                "cannot go with restart_downtime; keep rollout if the replicas restart batch by batch, or "
                "restart_downtime if all stop together",
            )
        elif self.restart_every and self.restart_every < self.restart_hours:
            yield (
                ("restart_every",),
                f"is shorter than the rollout, which takes {units.format_time(self.restart_hours)}; lengthen it, or "
                "raise rollout.batch",
            )

    @property
    def rests_on_an_estimate(self) -> bool:
        return is_estimated(self.block)


class Rejuvenation(FrozenRecord):
    closed_fields = frozenset({"goal", "allow_late_after_freeze"})

    policy: Annotated[str, one_of("none", *THRESHOLD_POLICIES, "interval", "optimal")] = Field(
        "none", description="When to restart what."
    )
    threshold: Threshold | None = Field(
        None, description="The reliability that the curve must not fall below."
    )
    duration: Time = Field(0.0, description="How long the old and the fresh copy run side by side.")
    windows: Annotated[tuple[Annotated[Window, parsed_by(parse_window, _TEXT)], ...], OneOrMany] = Field(
        (), description='When restarts are allowed, such as "Tue,Thu 02:00-04:00".'
    )
    freezes: Annotated[tuple[Annotated[Freeze, parsed_by(parse_freeze, _TEXT)], ...], OneOrMany] = Field(
        (), description='Days without restarts, such as "2027-11-20..2027-11-30".'
    )
    allow_late_after_freeze: bool = Field(
        False,
        description="Whether a search accepts a design in which a freeze delays a restart past restart_every.",
    )
    at_once: PositiveCount | None = Field(
        None, description="The most restarts that may be under way at one time. A rollout is one restart."
    )
    goal: Goal | None = Field(
        None, description="What optimal plans for, if not the study's goal. A miss is then only a warning."
    )


class Search(FrozenRecord):
    closed_fields = frozenset({"strategy", "sampler", "budget", "seed", "runs"})

    strategy: Annotated[str, one_of("auto", "exhaustive", "optuna", "exact")] = Field(
        "auto", description="How to search."
    )
    sampler: Annotated[str, one_of("nsga2", "tpe", "random")] = Field(
        "nsga2", description="Optuna's sampler."
    )
    budget: Annotated[int, whole(1, limits.BUDGET)] = Field(
        2000, description="The most distinct designs to try."
    )
    seed: Annotated[int, whole(0, 2**32 - 1)] = Field(0, description="Seeds the search and every simulation.")
    runs: Annotated[int, whole(100, limits.RUNS)] | None = Field(
        None, description="How many times a design's horizon is simulated in a search."
    )


Horizon = Annotated[
    float,
    quantity(
        units.parse_time,
        f"above 0 and within the limit of {limits.HORIZON_YEARS} years",
        1e-9,
        limits.HORIZON_YEARS * 8760,
    ),
]


class Study(FrozenRecord, ReleasedStudy):
    """A system and a goal, as the user wrote them. It never changes; a `Design` is one choice of its open values."""

    closed_fields = frozenset(
        {"version", "name", "start", "timezone", "tiers", "goal", "search", *SERVICE_KEYS}
    )

    version: Annotated[int, parsed_by(_parse_version, {"const": FORMAT_VERSION})] = Field(
        FORMAT_VERSION, description="The format version."
    )
    name: Label = Field("study", description="The label; by default the file's stem.")
    horizon: Horizon = Field(description="The period planned for.")
    start: Annotated[datetime, parsed_by(parse_moment, _TEXT)] | None = Field(
        None, description="When the plan begins; by default now."
    )
    timezone: Annotated[str, parsed_by(parse_zone, _TEXT)] = Field(
        "UTC", description="The IANA zone of the start, windows and freezes."
    )
    tiers: Annotated[
        dict[Annotated[Name, AfterValidator(_parse_tier_name)], Annotated[Tier, WrapValidator(Tier.parse)]],
        AfterValidator(FrozenMap),
    ] = Field(description="Name -> block. An outage of any tier is an outage of the service.")
    outage_cost: Amount = Field(0.0, description="The cost of one outage.")
    downtime_cost: CostRate = Field(0.0, description="The cost of being down, such as 5000/h.")
    rejuvenation: Rejuvenation = Field(default_factory=Rejuvenation)
    goal: Goal = Field(default_factory=Goal)
    search: Search = Field(default_factory=Search)
    slo: Slo | None = Field(None, description="The share of requests that must succeed in each window.")
    traffic: Traffic | None = Field(
        None, description="24 or 168 hourly levels on the wall clock, from Monday 00:00, on any scale."
    )
    zones: SharedZones | None = Field(None, description="The zones that hold the replicas of all tiers.")

    # spareplan sets these two while it reads the study. A user cannot write them.
    #: What the reader of the file had to guess.
    reading_warnings: tuple[str, ...] = Field((), exclude=True)
    #: A threshold was left open under the `optimal` policy, which does not use one.
    ignores_open_threshold: bool = Field(False, exclude=True)

    @model_validator(mode="after")
    def _as_optimal_reads_it(self) -> Self:
        """The `optimal` policy minimises the total cost by default, and does not search over a threshold."""
        settings = self.rejuvenation
        if self.is_optimal and settings.goal is None and not self.goal.metrics:
            self.__dict__["goal"] = LEAST_COST
        if self.is_optimal and isinstance(settings.threshold, Range | Choice):
            self.__dict__["rejuvenation"] = settings.model_copy(update={"threshold": None})
            self.__dict__["ignores_open_threshold"] = True
        return self

    @property
    def is_optimal(self) -> bool:
        """Whether its policy is `optimal`, in every design."""
        return isinstance(self.rejuvenation, Rejuvenation) and self.rejuvenation.policy == "optimal"

    def of_one_tier(self, name: str, tier: Tier) -> "Study":
        return self.model_copy(update={"tiers": FrozenMap({name: tier})})

    @classmethod
    def arrange(cls, data: Mapping[str, Any]) -> Mapping[str, Any]:
        cls._refuse_excluded(data)
        return {key: value for key, value in data.items() if key != "$schema"}

    @classmethod
    def unknown_key(cls, key: str) -> str:
        return f"is not a key of a study; {suggest(key, cls._written_fields())}"

    @property
    def begins(self) -> datetime:
        if self.start is None:
            raise ValueError("the study's start has not been fixed")
        return in_utc(self.start, self.timezone)

    def context(self, replicate: int | None = None) -> Context:
        context = Context(self.horizon, self.search.seed, replicate)
        return replace(context, rarest=1e-5) if self._restarts_only_worn_tiers else context

    @property
    def _restarts_only_worn_tiers(self) -> bool:
        """If so, no result depends on very early outages, which are the slowest part to simulate."""
        if any(isinstance(tier, Tier) and tier.deploys for tier in self.tiers.values()):
            return False
        match self.rejuvenation:
            case Rejuvenation(
                policy="weakest-tier", threshold=float(threshold), windows=(), freezes=(), at_once=None
            ):
                return threshold <= 0.9999
            case Rejuvenation(policy="none"):
                return True
        return False
