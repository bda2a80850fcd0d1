"""The study: a system, what it costs to keep, and a goal."""

import re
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
    PositiveRate,
    PositiveTime,
    Probability,
    Threshold,
    Time,
    one_of,
    parse_label,
    parsed_by,
    quantity,
    whole,
)
from planner.fields.windows import Deploy, Freeze, Window, parse_deploy, parse_freeze, parse_window
from planner.models.block import Context, Holder, is_estimated
from planner.models.repair_checks import block_conflicts, own_conflicts
from planner.study.goal import LEAST_COST, Goal
from planner.study.service import SharedZones, Slo, Traffic

FORMAT_VERSION = 1
THRESHOLD_POLICIES = ("whole-system", "weakest-tier", "cheapest")
#: Keys of a study that are younger than its first format. A tier may have such a name, unless the study has the key.
SERVICE_KEYS = ("slo", "traffic", "zones")
_TEXT = {"type": "string"}
_DNS_LABEL = r"[a-z0-9](?:[-a-z0-9]{0,61}[a-z0-9])?"


def _parse_workload(value: Any) -> str:
    text = parse_label(value)
    if not re.fullmatch(
        rf"{_DNS_LABEL}/(deployment|statefulset|daemonset)/{_DNS_LABEL}(\.{_DNS_LABEL})*", text
    ):
        raise ValueError(
            f'{quote(text)} is not NAMESPACE/KIND/NAME in lower case; write one like "shop/deployment/api" '
            "(the kinds are deployment, statefulset and daemonset)"
        )
    return text


def _parse_unit(value: Any) -> str:
    text = parse_label(value)
    if not re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.:@-]*", text):
        raise ValueError(f'{quote(text)} is not the name of a systemd unit; write one like "api.service"')
    return text


def _parse_query(value: Any) -> str:
    text = value.strip() if isinstance(value, str) else ""
    if not 0 < len(text) <= 2000 or not "".join(text.split()).isprintable() or re.match(r"\w+://", text):
        raise ValueError(
            f"{quote(value)} is not a query; write one like 'process_start_time_seconds{{job=\"api\"}}'. "
            "The address is the server's SPAREPLAN_PROMETHEUS_URL"
        )
    return text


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


class Gunicorn(FrozenRecord):
    closed_fields = frozenset({"requests"})
    known_fields = ("requests",)

    requests: PositiveRate = Field(description="What one worker serves, such as 20/s.")


class Target(FrozenRecord):
    """What an export restarts or recycles, and what a plan watches."""

    closed_fields = frozenset({"kubernetes", "systemd", "gunicorn", "prometheus"})

    kubernetes: Annotated[str, parsed_by(_parse_workload, _TEXT)] | None = Field(
        None, description="NAMESPACE/KIND/NAME."
    )
    systemd: Annotated[str, parsed_by(_parse_unit, _TEXT)] | None = Field(None, description="A unit's name.")
    gunicorn: Gunicorn | None = Field(None, description="For max_requests: {requests: 20/s}.")
    prometheus: Annotated[str, parsed_by(_parse_query, _TEXT)] | None = Field(
        None, description="A query for its processes' start times, from which a plan takes its age."
    )


class Tier(Holder):
    """A top-level block, with what it takes to restart and restore it."""

    closed_fields = frozenset({"target"})
    recovery_fields = ("restore_time",)
    known_fields = ("age", "restart_every", "restart_cost")
    yielding_keys = ("impact",)

    restart_cost: Amount = Field(0.0, description="The cost of one restart.")
    restore_time: Time | None = Field(None, description="How long an outage of this tier lasts.")
    restart_downtime: Time = Field(0.0, description="How long a restart keeps the tier down.")
    age: Time = Field(0.0, description="The time since its last restart, when the plan begins.")
    restart_every: PositiveTime | None = Field(
        None, description="Its period under the interval policy; under optimal, the longest that it may go."
    )
    target: Target | None = Field(None, description="What an exported schedule restarts.")
    rejuvenate: bool | None = Field(None, description="Whether the policy may restart it.")
    deploys: Annotated[tuple[Annotated[Deploy, parsed_by(parse_deploy, _TEXT)], ...], OneOrMany] = Field(
        (), description='Restarts that happen anyway, such as "Mon-Fri 14:00".'
    )
    impact: Probability | None = Field(
        None, description="The share of requests that fail while it is down; by default all."
    )

    @property
    def rejuvenated(self) -> bool:
        return self.block.rejuvenated_by_default if self.rejuvenate is None else self.rejuvenate

    @property
    def is_transient(self) -> bool:
        """Whether restarts, deploys or an age keep the tier from its long-run unavailability."""
        return bool(self.rejuvenated or self.age or self.deploys)

    def block_conflicts(self) -> Iterator[Mistake]:
        return own_conflicts(self.block)

    def conflicts(self) -> Iterator[Mistake]:
        return iter(block_conflicts(self.block))

    @property
    def rests_on_an_estimate(self) -> bool:
        return is_estimated(self.block)


class Rejuvenation(FrozenRecord):
    closed_fields = frozenset({"goal"})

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
            case Rejuvenation(policy="weakest-tier", threshold=float(threshold), windows=(), freezes=()):
                return threshold <= 0.9999
            case Rejuvenation(policy="none"):
                return True
        return False
