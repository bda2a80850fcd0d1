"""A server under the stress of its requests, after Korzeniowski and Traylor.

The failure rate is a shot-noise process driven by Poisson arrivals, so the cumulative hazard is a convolution of the
arrivals with the response to one request. That response is tabulated, by Gauss-Legendre quadrature in log time.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field, TypeAdapter

from planner import limits
from planner.fields.mistakes import Mistake
from planner.fields.records import FrozenRecord, exactly_one
from planner.fields.types import MayBeOpen, PositiveTime, Probability, Rate, parsed_by, whole
from planner.metrics import Metric
from planner.models.block import AnyBlock, Block, Child, Context, Footprint
from planner.models.registry import register_model
from planner.numerics import piecewise
from planner.numerics.arrays import Array, in_chunks, log_failure, safe_log
from planner.numerics.lifetime import Lifetime
from planner.numerics.quadrature import gauss, integrate

# Arrivals older than this many steps of a profile are taken at the profile's mean rate.
MAX_RECENT_STEPS = 2048


class Profile(FrozenRecord):
    known_fields = ("period",)

    period: PositiveTime = Field(description="After how long the rates repeat.")
    rates: tuple[Annotated[Rate, MayBeOpen], ...] = Field(description="The arrival rates, in equal steps.")


_RATE: TypeAdapter[float] = TypeAdapter(Rate)


def _parse_arrivals(value: Any) -> float | Profile:
    return (
        Profile.model_validate(value)
        if isinstance(value, Mapping | Profile)
        else _RATE.validate_python(value)
    )


Arrivals = Annotated[float | Profile, parsed_by(_parse_arrivals, {"type": ["number", "string", "object"]})]


@register_model
class Workload(Block):
    """A server whose failure rate rises with each task that it is serving."""

    model = "workload"
    declared_metrics = (Metric("mean_tasks", "Tasks in a request"),)

    idle: AnyBlock = Field(description="The server's life with no requests.")
    arrivals: Arrivals = Field(description="A rate, or {period, rates} for one that repeats.")
    channels: Annotated[int, whole(1, limits.CHANNELS)] = Field(
        1, description="How many kinds of task there are."
    )
    selection: Probability = Field(1.0, description="The chance that a request picks each task.")
    dependence: Probability = Field(
        0.0, description="How far the first pick decides the others: 0 not, 1 fully."
    )
    stress: Rate = Field(description="What each task being served adds to the failure rate.")
    service: AnyBlock | None = Field(None, description="The distribution of a whole request's time.")
    task_service: AnyBlock | None = Field(
        None, description="The time of one task. A request ends with its last task."
    )

    @classmethod
    def omissions(cls, given: set[str]) -> Iterator[Mistake]:
        return exactly_one(given, "service", "task_service")

    def conflicts(self) -> Iterator[Mistake]:
        if not 1 <= len(self.profile.rates) <= limits.PROFILE_STEPS:
            yield ("arrivals", "rates"), f"must hold from 1 to the limit of {limits.PROFILE_STEPS:,} rates"

    @property
    def profile(self) -> Profile:
        if isinstance(self.arrivals, Profile):
            return self.arrivals
        return Profile.model_construct(period=1.0, rates=(self.arrivals,))

    def children(self) -> list[Child]:
        blocks = {"idle": self.idle, "service": self.service, "task_service": self.task_service}
        return [Child(name, block, 1) for name, block in blocks.items() if block]

    def footprint(self, horizon: float) -> Footprint:
        idle = self.idle.footprint(horizon)
        return self.own_footprint(horizon, units=1).plus(Footprint(idle.cost, 0, idle.uses))

    def effort(self) -> float:
        return super().effort() + (0.005 if len(self.profile.rates) == 1 else 0.1)

    def warnings(self, context: Context) -> Iterator[str]:
        for child in self.children()[1:]:
            footprint = child.block.footprint(context.horizon)
            if footprint.cost or any(footprint.uses.values()):
                yield f"the cost and uses of its {child.name} have no effect, as that is a time; move them up."

    def metrics(self, context: Context, oldest: float) -> dict[str, float | None]:
        return {"mean_tasks": self.channels * self.selection}

    def task_chances(self) -> Array:
        """P(N = n) for n from 0 to K: the coefficients of

        E[z^N] = q (q + δp + p(1 - δ) z)^(K-1) + p z (q(1 - δ) + (p + δq) z)^(K-1)
        """
        p, q, delta = self.selection, 1 - self.selection, self.dependence
        skipped, picked = np.array([q, 0.0]), np.array([0.0, p])
        for _ in range(self.channels - 1):
            skipped = np.convolve(skipped, [q + delta * p, p * (1 - delta)])
            picked = np.convolve(picked, [q * (1 - delta), p + delta * q])
        chances: Array = skipped + picked
        return chances

    def solve(self, context: Context) -> Lifetime:
        idle = self.idle.lifetime(context)
        if not (self.stress and self.selection and any(self.profile.rates)):
            return idle
        service = (self.service or self.task_service or self.idle).lifetime(context)
        tasks, chances = np.arange(1, self.channels + 1), self.task_chances()[1:]

        def strain(hours: Array) -> Array:
            """g(w) = η E[N exp(-ηNw) P(service > w | N)]: the failure rate from a request, w after it came."""
            cumulative_hazard = service.cumulative_hazard(hours)[..., None]
            serving = (
                np.exp(-cumulative_hazard)
                if self.service
                else -np.expm1(tasks * log_failure(cumulative_hazard))
            )
            terms: Array = (
                self.stress * (np.exp(-self.stress * hours[..., None] * tasks) * serving) @ (tasks * chances)
            )
            return terms

        response = _Response(lambda hours: in_chunks(strain, hours, self.channels), service, 1 / self.stress)
        life = _Stressed(idle, response, self.profile)
        life.inherit_quality([idle, service])
        return life


class _Response:
    """G(t) = ∫ (t - w) g(w) dw from 0 to t: the cumulative hazard from arrivals at the rate 1 since time 0.

    It is tabulated in log time, which spans service in milliseconds and a horizon of months alike.
    """

    def __init__(self, strain: Callable[[Array], Array], service: Lifetime, stress_time: float) -> None:
        def mass(x: Array) -> Array:
            return strain(np.exp(x)) * np.exp(x)

        def moment(x: Array) -> Array:
            return mass(x) * np.exp(x)

        centre, width = service.location_and_scale
        last = math.log(60 * stress_time)
        first = min(centre, last) - 60
        guide = np.concatenate([np.arange(first, last, 2.0), centre + width * np.arange(-8, 9), [last]])
        edges, masses = integrate(mass, np.unique(np.clip(guide, first, last)), 1e-14)
        moments = gauss(moment, edges[:-1], edges[1:])
        # Before the first edge g is as good as constant.
        start = mass(edges[:1])
        mass_to, moment_to = (
            np.append(start, masses).cumsum(),
            np.append(start * math.exp(first) / 2, moments).cumsum(),
        )
        self.total, self.moment = float(mass_to[-1]), float(moment_to[-1])
        end = max(int(np.argmax(mass_to >= self.total * (1 - 1e-15))), 1)
        #: After this long a request has done all that it will.
        self.reach = math.exp(edges[end])

        def log_response(x: Array) -> Array:
            panel = np.clip(edges.searchsorted(x) - 1, 0, None)
            summed, weighted = (
                mass_to[panel] + gauss(mass, edges[panel], x),
                moment_to[panel] + gauss(moment, edges[panel], x),
            )
            return safe_log(np.exp(x) * summed - weighted)

        tolerance = 1e-5 if service.rough else 1e-11
        self.table = piecewise.fit(
            log_response, np.linspace(first, edges[end], 9), lambda v: np.full(len(v), tolerance)
        )

    def __call__(self, hours: Array) -> Array:
        response = hours * self.total - self.moment
        early = hours < self.reach
        response[early] = np.where(hours[early] > 0, np.exp(self.table(safe_log(hours[early]))), 0)
        return response


class _Stressed(Lifetime):
    """H(t) = H_idle(t) + ∫ m(t - w) g(w) dw, where m is the mean count of arrivals."""

    def __init__(self, idle: Lifetime, response: _Response, profile: Profile) -> None:
        self.idle, self.response = idle, response
        self.rates = np.array(profile.rates)
        self.step = profile.period / len(self.rates)
        self.mean_rate = float(self.rates.mean())
        self.rough = len(set(profile.rates)) > 1
        #: By how much the arrivals before each step exceed those at the mean rate.
        self.surplus = np.append(0.0, (self.rates - self.mean_rate).cumsum() * self.step)
        self.recent = min(math.ceil(response.reach / self.step), MAX_RECENT_STEPS)

    def cumulative_hazard(self, hours: Array) -> Array:
        idle, hours = self.idle.cumulative_hazard(hours), np.minimum(hours, 1e250)
        steady = self.mean_rate * self.response(hours)
        if len(self.rates) == 1:
            return idle + steady
        # m is a sum of ramps, one for each change of rate. Only the recent ones still differ from straight lines.
        current = np.floor(np.minimum(hours / self.step, 2.0**52))
        oldest = np.maximum(current - self.recent, 0)
        index = (oldest % len(self.rates)).astype(int)
        since = hours - oldest * self.step
        rate, recent = self.rates[index], self.response(since)
        cumulative_hazard = (
            steady - self.mean_rate * recent + self.surplus[index] * self.response.total + rate * recent
        )
        for steps in range(1, int((current - oldest).max(initial=0)) + 1):
            previous, rate = rate, self.rates[(index + steps) % len(self.rates)]
            cumulative_hazard += (rate - previous) * self.response(np.maximum(since - steps * self.step, 0))
        return idle + np.where(current < 1e12, np.maximum(cumulative_hazard, 0), steady)
