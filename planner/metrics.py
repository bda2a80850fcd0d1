"""What a metric is, those that every study has, and how their names are built. docs/metrics.md defines them."""

from dataclasses import dataclass
from typing import Literal, get_args

#: A "probability" is from 0 to 1, a "ratio" may pass 1, and both can be written as percentages.
Unit = Literal["number", "hours", "per_hour", "probability", "ratio"]
#: By name. None stands for a metric that does not apply, or cannot be estimated.
MetricValues = dict[str, float | None]


@dataclass(frozen=True)
class Metric:
    #: In results and goals.
    name: str
    #: In tables and charts.
    label: str
    unit: Unit = "number"

    def __post_init__(self) -> None:
        if self.unit not in get_args(Unit):
            raise ValueError(
                f"{self.unit!r} is not a unit of a metric; use one of: {', '.join(get_args(Unit))}"
            )

    @classmethod
    def undeclared(cls, name: str) -> "Metric":
        """One that is known by nothing but its name, which may end in its unit."""
        unit: Unit = (
            "hours" if name.endswith("_hours") else "per_hour" if name.endswith("_per_hour") else "number"
        )
        return cls(name, name, unit)


def _by_name(*metrics: Metric) -> dict[str, Metric]:
    return {metric.name: metric for metric in metrics}


#: Of the system, and of each tier.
COMMON = _by_name(
    Metric("total_cost", "Total cost"),
    Metric("build_cost", "Build cost"),
    Metric("reliability", "Chance of no outage", "probability"),
    Metric("unreliability", "Chance of an outage", "probability"),
    Metric("expected_outages", "Expected outages"),
    Metric("availability", "Availability", "probability"),
    Metric("unavailability", "Unavailability", "probability"),
    Metric("downtime_hours", "Expected downtime", "hours"),
    Metric("planned_downtime_hours", "Downtime for restarts", "hours"),
    Metric("mttf_hours", "Mean time to outage if never restarted", "hours"),
    Metric("crashes", "Crashes"),
    Metric("recycles", "Recycles"),
    Metric("restarts", "Restarts"),
    Metric("deploys", "Deploys"),
    Metric("units", "Units"),
)
SYSTEM = COMMON | _by_name(
    Metric("min_reliability", "Lowest point of the curve", "probability"),
    Metric("rejuvenations", "Entries in the schedule"),
)
NEED_RESTORE_TIME = frozenset({"availability", "unavailability", "downtime_hours"})
#: These come from the time to the first outage.
FROM_LIFETIME = ("reliability", "unreliability", "mttf_hours", "min_reliability")
# Near 1 a probability has lost its digits, so these are judged by their complements.
COMPLEMENTS = {"reliability": "unreliability", "availability": "unavailability"}
_OPPOSITES = COMPLEMENTS | {second: first for first, second in COMPLEMENTS.items()}


def kind_of(metric: str) -> str:
    """A metric's name without its tier. Every resource is of the kind "uses"."""
    return "uses" if "uses" in metric.split(".")[:2] else metric.rpartition(".")[2]


def tier_of(metric: str) -> str | None:
    """The tier that a metric belongs to, or None for one of the system."""
    head, dot, _ = metric.partition(".")
    return head if dot and head != "uses" else None


def complement_of(metric: str) -> str | None:
    kind = kind_of(metric)
    return metric.removesuffix(kind) + COMPLEMENTS[kind] if kind in COMPLEMENTS else None


def opposite(name: str) -> str | None:
    """The metric that is 1 minus this one, if there is one."""
    kind = kind_of(name)
    return name.removesuffix(kind) + _OPPOSITES[kind] if kind in _OPPOSITES else None
