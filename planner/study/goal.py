"""What makes one design better than another."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from planner.errors import quote
from planner.fields import units
from planner.fields.mistakes import Mistake
from planner.fields.records import FrozenRecord
from planner.fields.types import Label, OneOrMany, parse_label, parsed_by, quantity
from planner.metrics import MetricValues, complement_of
from planner.models.registry import declared, find_metric
from planner.numerics.arrays import Array

# So that 0.1 + 0.2 meets a limit of 0.3.
ROUNDING = 1e-12
WORST = 1e300
#: The violation of a design that has no value for a metric of the goal.
UNKNOWN = 1e6
# The smallest float is e^-745, so a miss against 0 counts as more.
_BEYOND_ANY_FACTOR = 750
_CONFIDENCES = "from 1% to 99%, which is the most that 256 draws can show"


def parse_value(metric: str, text: str) -> float:
    """A value of a metric. A bare number is in the unit that results have."""
    if find_metric(metric) is None:
        # A stored job must open without its models. In a new study, the unknown name is the mistake to report.
        for parse in (units.parse_fraction, units.parse_time, units.parse_rate):
            with suppress(ValueError):
                return float(parse(text))
    unit = declared(metric).unit
    if unit in ("probability", "ratio"):
        return float(units.parse_fraction(text))
    try:
        return units.parse_number(text)
    except ValueError:
        if unit == "number" and re.search(r"/|\bper\b", text):
            raise ValueError(
                f"{quote(text)} is a rate, but {metric} is over the whole horizon; write that total"
            ) from None
        if unit == "number":
            raise
    return float(units.parse_time(text) if unit == "hours" else units.parse_rate(text))


@dataclass(frozen=True)
class Requirement:
    text: str
    metric: str
    at_most: bool
    limit: float
    #: 1 - limit, from the digits as written.
    complement: float

    def judged_as(self) -> tuple[str, bool, float]:
        """The metric, direction and limit that keep the most digits."""
        other = complement_of(self.metric)
        if other and self.limit > 0.5:
            return other, not self.at_most, self.complement
        return self.metric, self.at_most, self.limit

    def slack(self, low: Array, high: Array) -> Array:
        """How far inside the limit values are that lie between `low` and `high`, or NaN if that leaves it open.

        Negative for a miss, and for a value that is NaN itself. The values are of the metric that is judged.
        """
        _, at_most, limit = self.judged_as()
        least, most = (limit - high, limit - low) if at_most else (low - limit, high - limit)
        least, most = least + ROUNDING * limit, most + ROUNDING * limit
        return np.where(least >= 0, least, np.where(most < 0, most, np.where(np.isnan(low), -1.0, np.nan)))

    def violation(self, low: Array, high: Array) -> Array:
        """0 where the requirement is surely met, and otherwise about the log of the factor by which it is not."""
        _, at_most, limit = self.judged_as()
        value = np.maximum(high if at_most else low, 0.0)
        small, large = (limit, value) if at_most else (value, limit)
        with np.errstate(divide="ignore", invalid="ignore"):
            factor = np.where(small > 0, np.log(large) - np.log(small), _BEYOND_ANY_FACTOR + np.log1p(large))
        violated = np.where(large - small <= ROUNDING * limit, 0.0, np.maximum(factor, ROUNDING))
        return np.where(np.isnan(value), UNKNOWN, violated)

    def is_violated_by(self, metrics: MetricValues) -> bool:
        """Whether the metrics show a miss. Without a value they do not, as a bound on it may suffice."""
        value = metrics.get(self.judged_as()[0])
        return value is not None and bool(self.violation(np.array(value), np.array(value)))


def parse_requirement(value: Any) -> Requirement:
    text = parse_label(value).strip()
    match = re.fullmatch(r"(.+?)\s*(<=|>=|≤|≥|⩽|⩾)\s*([^<>=]+)", text)
    if match is None:
        raise ValueError(
            f'{quote(text)} is not METRIC <= VALUE or METRIC >= VALUE; write one like "reliability >= 99%"'
        )
    metric, limit = match[1], parse_value(match[1], match[3])
    probability = declared(metric).unit == "probability"
    if not 0 <= limit <= (1 if probability else WORST):
        rule = 'from 0 to 1, or a percentage like "99%"' if probability else "a number of 0 or more"
        raise ValueError(f"in {quote(text)} the limit is out of range; it must be {rule}")
    complement = float(1 - units.parse_fraction(match[3])) if probability else 0.0
    return Requirement(text, metric, match[2] in ("<=", "≤", "⩽"), limit, complement)


class Objective(NamedTuple):
    metric: str
    maximize: bool

    def score(self, metrics: MetricValues) -> float:
        """A number to minimise."""
        value = metrics.get(self.metric)
        if value is None:
            return WORST
        if other := complement_of(self.metric):
            rest = metrics[other] or 0.0
            value = math.log1p(-rest) if rest < 0.5 else math.log(max(value, 1e-320))
        return -value if self.maximize else value


class Goal(FrozenRecord):
    closed_fields = frozenset({"minimize", "maximize", "require", "confidence", "maximize_first"})

    minimize: Annotated[tuple[Label, ...], OneOrMany] = Field((), description="A metric, or a list of them.")
    maximize: Annotated[tuple[Label, ...], OneOrMany] = Field((), description="A metric, or a list of them.")
    require: Annotated[
        tuple[Annotated[Requirement, parsed_by(parse_requirement, {"type": "string"})], ...], OneOrMany
    ] = Field((), description="A list of METRIC <= VALUE or METRIC >= VALUE.")
    confidence: Annotated[float, quantity(units.parse_fraction_as_float, _CONFIDENCES, 0.01, 0.99)] | None = (
        Field(
            None, description="The chance, over the uncertain inputs, with which the requirements must hold."
        )
    )
    #: Set from the order of the keys, and not by the user.
    maximize_first: bool = Field(False, exclude=True)

    @classmethod
    def arrange(cls, data: Mapping[str, Any]) -> Mapping[str, Any]:
        cls._refuse_excluded(data)
        spelled = {re.sub("(?i)imise$", "imize", key): value for key, value in data.items()}
        first = next((key.lower() for key in spelled if key.lower() in ("minimize", "maximize")), None)
        return {**(spelled if len(spelled) == len(data) else data), "maximize_first": first == "maximize"}

    @property
    def objectives(self) -> list[Objective]:
        """In the order written: `best` leads on the first."""
        down = [Objective(metric, False) for metric in self.minimize]
        up = [Objective(metric, True) for metric in self.maximize]
        return up + down if self.maximize_first else down + up

    def mentions(self) -> Iterator[Mistake]:
        """Each metric that the goal names, after its place."""
        for key, names in (("minimize", self.minimize), ("maximize", self.maximize)):
            yield from (
                ((key, index) if len(names) > 1 else (key,), name) for index, name in enumerate(names)
            )
        yield from ((("require", index), rule.metric) for index, rule in enumerate(self.require))

    @property
    def metrics(self) -> list[str]:
        return list(dict.fromkeys(name for _, name in self.mentions()))

    def without(self, is_dropped: Callable[[str], bool]) -> "Goal":
        """The same goal, with no objective or requirement on some metrics."""
        kept: dict[str, Any] = {
            key: tuple(name for name in getattr(self, key) if not is_dropped(name))
            for key in ("minimize", "maximize")
        }
        return self.model_copy(
            update=kept | {"require": tuple(rule for rule in self.require if not is_dropped(rule.metric))}
        )


LEAST_COST = Goal.model_construct(minimize=("total_cost",))


def objectives_of(goal: Goal) -> list[Objective]:
    """Of the designs that meet a goal of requirements alone, the cheapest to build is taken."""
    return goal.objectives or [Objective("build_cost", False)]
