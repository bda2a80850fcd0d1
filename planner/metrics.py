"""What a metric is, those that every study has, and how their names are built.

docs/reference/metrics.md defines them.
"""

from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from functools import cache
from typing import Any, Literal, NamedTuple, get_args

#: A "probability" is from 0 to 1, a "ratio" may pass 1, and both can be written as percentages.
Unit = Literal["number", "hours", "per_hour", "probability", "ratio"]
#: By name. None stands for a metric that does not apply, or cannot be estimated.
MetricValues = dict[str, float | None]


class Source(Enum):
    """What a metric is computed from."""

    #: What it takes to build the system.
    FOOTPRINT = auto()
    #: The deploys that the study lists.
    CALENDAR = auto()
    #: The planned restarts.
    SCHEDULE = auto()
    #: The time to the first outage.
    LIFETIME = auto()
    OUTAGES = auto()
    #: The outages and their lengths. A tier that does not come back by itself needs a `restore_time` for these.
    DOWNTIME = auto()
    #: The failed requests in each window of the SLO. Only a study with an `slo` has such a metric.
    SLO = auto()
    #: The crashes and recycles of units that come back.
    REPAIRS = auto()
    #: Everything that has a price.
    PRICES = auto()
    #: A model's own `metrics` method.
    MODEL = auto()


class Shown(Enum):
    """When a table of a design's metrics has a row for a metric."""

    ALWAYS = auto()
    IF_NOT_ZERO = auto()
    NEVER = auto()


class Summand(NamedTuple):
    """A quantity that adds over tiers, and from whose sum a metric follows. The exact search works with these."""

    quantity: str
    #: If false, the sum only gives a pessimistic bound on the metric. That is enough to choose a schedule.
    is_exact: bool = True


@dataclass(frozen=True)
class Metric:
    """All that spareplan knows about a metric. A model gives only the first three fields."""

    #: In results and goals.
    name: str
    #: In tables and charts.
    label: str
    unit: Unit = "number"
    _: KW_ONLY
    source: Source = Source.MODEL
    summand: Summand | None = None
    more_is_better: bool = False
    #: The metric that is 1 minus this one. A probability near 1 has lost its digits, so it is judged by that one.
    complement: str | None = None
    #: It describes the system as it would be if it were never restarted.
    ignores_restarts: bool = False
    #: It is a number of failures, or the chance of one, so a limit on it says how rare a failure must be.
    counts_failures: bool = False
    is_count: bool = False
    is_money: bool = False
    shown: Shown = Shown.ALWAYS
    #: A model's metric that stands in the answer, beside the cost and the risk.
    is_headline: bool = False
    #: The heading of its column in the table of tiers, if it has one.
    heading: str = ""

    def __post_init__(self) -> None:
        if self.unit not in get_args(Unit):
            raise ValueError(
                f"{self.unit!r} is not a unit of a metric; use one of: {', '.join(get_args(Unit))}"
            )

    @property
    def is_given(self) -> bool:
        """Whether the study states it outright, so that neither a model nor a schedule changes it."""
        return self.source in (Source.FOOTPRINT, Source.CALENDAR)

    @property
    def depends_on_schedule(self) -> bool:
        return not (self.is_given or self.ignores_restarts)

    @property
    def depends_on_risk(self) -> bool:
        return not self.is_given and self.source is not Source.SCHEDULE

    @property
    def is_a_risk(self) -> bool:
        """Whether it measures the risk itself, and not what the risk costs."""
        return self.depends_on_risk and not self.is_money

    @property
    def is_an_average(self) -> bool:
        """Whether it is an expected value, which a single horizon can miss by far."""
        return self.source in (Source.OUTAGES, Source.DOWNTIME, Source.REPAIRS, Source.PRICES)

    @property
    def is_of_the_service(self) -> bool:
        """Whether a simulation of the whole service measures it."""
        is_a_chance = self.source is Source.LIFETIME and self.summand == _HAZARD
        return is_a_chance or self.source in (Source.OUTAGES, Source.DOWNTIME, Source.SLO)

    @property
    def adds_over_tiers(self) -> bool:
        return self.summand is not None and self.summand.is_exact

    @classmethod
    def undeclared(cls, name: str) -> "Metric":
        """A metric of which only the name is known. The name may end in its unit."""
        unit: Unit = (
            "hours" if name.endswith("_hours") else "per_hour" if name.endswith("_per_hour") else "number"
        )
        return cls(name, name, unit)


def _by_name(*metrics: Metric) -> dict[str, Metric]:
    return {metric.name: metric for metric in metrics}


_HAZARD, _LOG_DOWN = Summand("cumulative_hazard"), Summand("log_down")


def _total(name: str, label: str, source: Source, unit: Unit = "number", **traits: Any) -> Metric:
    """A metric whose value for the system is the sum of its values for the tiers."""
    return Metric(name, label, unit, source=source, summand=Summand(name), **traits)


#: Of the system, and of each tier. Stored designs list their metrics in this order.
COMMON = _by_name(
    Metric(
        "total_cost",
        "Total cost",
        source=Source.PRICES,
        summand=Summand("running_total"),
        is_money=True,
        shown=Shown.IF_NOT_ZERO,
        heading="Total cost",
    ),
    _total("build_cost", "Build cost", Source.FOOTPRINT, is_money=True, shown=Shown.IF_NOT_ZERO),
    Metric(
        "reliability",
        "Chance of no outage",
        "probability",
        source=Source.LIFETIME,
        summand=_HAZARD,
        more_is_better=True,
        complement="unreliability",
        counts_failures=True,
        heading="No outage",
    ),
    Metric(
        "unreliability",
        "Chance of an outage",
        "probability",
        source=Source.LIFETIME,
        summand=_HAZARD,
        counts_failures=True,
        shown=Shown.NEVER,
    ),
    _total("expected_outages", "Expected outages", Source.OUTAGES, counts_failures=True, heading="Outages"),
    Metric(
        "availability",
        "Availability",
        "probability",
        source=Source.DOWNTIME,
        summand=_LOG_DOWN,
        more_is_better=True,
        complement="unavailability",
    ),
    Metric(
        "unavailability",
        "Unavailability",
        "probability",
        source=Source.DOWNTIME,
        summand=_LOG_DOWN,
        shown=Shown.NEVER,
    ),
    Metric(
        "downtime_hours",
        "Expected downtime",
        "hours",
        source=Source.DOWNTIME,
        summand=_LOG_DOWN,
        heading="Downtime",
    ),
    Metric(
        "breach_chance", "Windows that miss the SLO", "probability", source=Source.SLO, heading="SLO missed"
    ),
    _total(
        "planned_downtime_hours", "Downtime for restarts", Source.SCHEDULE, "hours", shown=Shown.IF_NOT_ZERO
    ),
    Metric(
        "mttf_hours",
        "Mean time to outage if never restarted",
        "hours",
        source=Source.LIFETIME,
        more_is_better=True,
        ignores_restarts=True,
    ),
    _total(
        "crashes", "Crashes", Source.REPAIRS, counts_failures=True, shown=Shown.IF_NOT_ZERO, heading="Crashes"
    ),
    _total("recycles", "Recycles", Source.REPAIRS, shown=Shown.IF_NOT_ZERO, heading="Recycles"),
    _total("restarts", "Restarts", Source.SCHEDULE, is_count=True, shown=Shown.NEVER, heading="Restarts"),
    _total("deploys", "Deploys", Source.CALENDAR, is_count=True, shown=Shown.IF_NOT_ZERO),
    _total("units", "Units", Source.FOOTPRINT, is_count=True, shown=Shown.NEVER, heading="Units"),
)
SYSTEM = COMMON | _by_name(
    Metric(
        "min_reliability",
        "Lowest point of the curve",
        "probability",
        source=Source.LIFETIME,
        summand=Summand("peak_hazard", is_exact=False),
        more_is_better=True,
        counts_failures=True,
        shown=Shown.NEVER,
    ),
    Metric(
        "rejuvenations",
        "Entries in the schedule",
        source=Source.SCHEDULE,
        summand=Summand("schedule_entries", is_exact=False),
        is_count=True,
        shown=Shown.NEVER,
    ),
)
_COMPLEMENTS = {name: metric.complement for name, metric in SYSTEM.items() if metric.complement}
_OPPOSITES = _COMPLEMENTS | {second: first for first, second in _COMPLEMENTS.items()}


def described(metric: str) -> Metric:
    """The description of a metric, whose name may begin with a tier's.

    For a model's own metric this knows only the name. `registry.declared` also finds its label and unit.
    """
    kind = kind_of(metric)
    if kind == "uses":
        resource = metric.removeprefix(f"{tier_of(metric)}.") if tier_of(metric) else metric
        return Metric(kind, kind, source=Source.FOOTPRINT, summand=Summand(resource))
    return SYSTEM.get(kind) or Metric.undeclared(kind)


@cache
def names_from(source: Source) -> tuple[str, ...]:
    return tuple(name for name, metric in SYSTEM.items() if metric.source is source)


def kind_of(metric: str) -> str:
    """A metric's name without its tier. Every resource is of the kind "uses"."""
    return "uses" if "uses" in metric.split(".")[:2] else metric.rpartition(".")[2]


def tier_of(metric: str) -> str | None:
    """The tier that a metric belongs to, or None for one of the system."""
    head, dot, _ = metric.partition(".")
    return head if dot and head != "uses" else None


def complement_of(metric: str) -> str | None:
    kind = kind_of(metric)
    return metric.removesuffix(kind) + _COMPLEMENTS[kind] if kind in _COMPLEMENTS else None


def opposite(name: str) -> str | None:
    """The metric that is 1 minus this one, if there is one."""
    kind = kind_of(name)
    return name.removesuffix(kind) + _OPPOSITES[kind] if kind in _OPPOSITES else None
