"""A load-sharing cluster with proportional hazards, after Hou, Chen, Wang and Shi.

Its lifetime comes from `planner.rare_events`. `stages` has the paper's closed form, and `rolling` its restarts.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from planner import limits
from planner.fields.mistakes import Mistake
from planner.fields.types import Cost, PositiveRate, PositiveTime, Rate, Time, whole
from planner.fields.units import format_time
from planner.metrics import Metric
from planner.models.block import Assumption, Block, Context, Footprint, OwnRestarts, Priced, charge
from planner.models.cluster.rolling import failure_free_path
from planner.models.cluster.stages import Stages, stages
from planner.models.interfaces import SelfRestarting
from planner.models.registry import register_model
from planner.numerics.lifetime import ConstantRate, Lifetime
from planner.rare_events.estimation import estimate_lifetime
from planner.rare_events.process import MAX_LOAD_TERM, Process
from planner.rare_events.tuning import MIN_CHANCE, PROMISED_ERROR

Servers = Annotated[int, whole(1, limits.SERVERS)]
# A load so close above a whole number is that number, and the excess is rounding.
LOAD_ROUNDING = 1e-9
SERVERS_STAY_FAILED = Assumption(
    "In a cluster, a failed server stays failed until a restart or an outage. If your servers come back, this "
    "can be far off: set restart: true.",
    decisive=True,
)


class Server(Priced):
    service_time: PositiveTime = Field(description="The busy time that one request takes.")
    base_rate: PositiveRate = Field(description="The failure rate of a fresh server with no load.")
    ageing: Rate = Field(0.0, description="How fast the log of the failure rate rises with busy time.")
    load_effect: Time = Field(
        0.0, description="What each request per hour adds to the log of the failure rate."
    )


@register_model
class Cluster(SelfRestarting, Block):
    """Servers that share a load and age with the work they do, with cold standbys to replace them."""

    model = "cluster"
    simulates = True
    recovery_fields = ("replacement_time",)
    declared_metrics = (
        Metric("stage_lifetime_hours", "Sum of the stages", "hours"),
        Metric("mean_failure_rate_per_hour", "Mean rate of server failures", "per_hour"),
        Metric("mean_reliability_index", "Mean reliability index", "probability"),
        Metric("peak_failure_rate_per_hour", "Peak rate of server failures", "per_hour"),
        Metric("utilization", "Utilization", "ratio"),
    )
    known_fields = ("running_cost",)

    servers: Servers | None = Field(None, description="How many there are in all. Not given with restart.")
    active: Servers = Field(description="How many work at a time.")
    need: Servers | None = Field(None, description="How many must work; by default the load, rounded up.")
    request_rate: PositiveRate = Field(description="The requests that the working servers share.")
    replacement_time: Time = Field(description="How long a standby, or a restarted server, takes to join.")
    restart: bool = Field(False, description="Whether failed servers are restarted and come back.")
    rolling_restart: PositiveTime | None = Field(
        None, description="The time in which each is restarted once."
    )
    running_cost: Cost = Field(0.0, description="A further cost for each active server.")
    server: Server = Field(description="One server.")

    @property
    def load(self) -> float:
        return self.request_rate * self.server.service_time

    @property
    def needed(self) -> int:
        return self.need or max(math.ceil(self.load * (1 - LOAD_ROUNDING)), 1)

    @property
    def process(self) -> Process:
        return Process(
            active=self.active,
            standbys=self.servers - self.active if self.servers else math.inf,
            need=self.needed,
            load=self.load,
            base_rate=self.server.base_rate,
            ageing=self.server.ageing,
            load_term=self.server.load_effect * self.request_rate,
            gap=self.replacement_time,
            restart_spacing=self.rolling_restart / self.active if self.rolling_restart else math.inf,
        )

    def conflicts(self) -> Iterator[Mistake]:
        if self.restart and self.servers:
            yield ("servers",), "is not given with restart: true, where the active servers are all; remove it"
        elif not self.restart and not self.servers:
            yield ("servers",), "is missing; add it, or set restart: true if failed servers come back"
        elif self.servers and self.servers < self.active:
            yield (
                ("active",),
                f"{self.active} are more than the {self.servers} servers; lower it, or add servers",
            )
        if self.active < self.needed:
            yield ("active",), f"{self.active} are fewer than the {self.needed:.6g} that must work; raise it"
        if self.rolling_restart and self.rolling_restart <= self.replacement_time:
            yield (
                ("rolling_restart",),
                f"must be longer than the replacement_time of {format_time(self.replacement_time)}",
            )
        if self.server.load_effect * self.request_rate > MAX_LOAD_TERM * max(self.needed - 1, 1):
            yield (
                ("server", "load_effect"),
                "multiplies the failure rate by over 1e86 at this request_rate; check its unit",
            )

    @property
    def rejuvenated_by_default(self) -> bool:
        return self.rolling_restart is None

    def assumed(self) -> Iterator[Assumption]:
        yield from super().assumed()
        if not self.restart:
            yield SERVERS_STAY_FAILED

    def effort(self) -> float:
        process = self.process
        if process.min_failures == math.inf:
            return super().effort()
        biasing = min(0.2 * process.min_failures, 15) * (
            3 if process.has_rolling_restarts and not process.has_unlimited_standbys else 1
        )
        return 0.1 + self.active / 200 + biasing

    def footprint(self, horizon: float) -> Footprint:
        running = Footprint(charge(self.running_cost, horizon))
        servers = self.own_footprint(horizon, 0).plus(
            self.server.own_footprint(horizon, 1), self.servers or self.active
        )
        return servers.plus(running, self.active)

    def solve(self, context: Context) -> Lifetime:
        if self.process.min_failures == math.inf:
            return ConstantRate(0.0)
        return estimate_lifetime(self.process, context.horizon, context.seed, context.rarest).lifetime(
            context.replicate
        )

    def own_restarts(self, hours: float) -> OwnRestarts | None:
        if self.rolling_restart is None:
            return None
        path = failure_free_path(self.process, hours)
        return OwnRestarts(path.hours, path.servers, self.active, self.replacement_time)

    @property
    def _stages(self) -> Stages | None:
        """The closed form knows no rolling restarts."""
        return stages(replace(self.process, restart_spacing=math.inf))

    def metrics(self, context: Context, oldest: float) -> dict[str, float | None]:
        values: dict[str, float | None] = {metric.name: None for metric in self.declared_metrics}
        values["utilization"] = self.load / self.active
        values["peak_failure_rate_per_hour"] = failure_free_path(self.process, oldest).peak_rate
        if found := self._stages:
            hours = found.hours
            values["stage_lifetime_hours"] = None if self.restart else sum(hours)
            values["mean_failure_rate_per_hour"] = len(hours) / sum(hours)
            values["mean_reliability_index"] = found.mean_index()
        return values

    def details(self, context: Context) -> dict[str, Any]:
        found = self._stages
        return {
            "need": self.needed,
            "stage_hours": found and found.hours,
            "stage_curves": found and found.curves(),
        }

    def warnings(self, context: Context) -> Iterator[str]:
        process = self.process
        if self.active == self.needed and process.gap and process.standbys:
            yield "only as many servers are active as are needed, so every replacement is an outage; raise active."
        if self.need and self.need < self.load * (1 - LOAD_ROUNDING):
            yield (
                f"{self.need} servers cannot carry a load of {self.load:.4g}, although need says that they are "
                "enough."
            )
        if self._stages is None:
            yield "a further failure is due within one replacement_time, so the closed-form stages do not apply."
        if self.rolling_restart and (skipped := failure_free_path(process, context.horizon).skipped):
            yield f"{skipped} rolling restarts are skipped, as they would leave fewer than {self.needed} servers."
        if process.min_failures < math.inf:
            found = estimate_lifetime(process, context.horizon, context.seed, context.rarest)
            if found.is_approximate:
                yield "an outage is too rare to simulate, so its chance is a rough forecast."
            elif found.lifetime(None).cumulative_hazard_at(context.horizon) < MIN_CHANCE:
                yield "an outage is rarer than 1e-9, so the simulation gives only the order of magnitude of its chance."
            elif (error := found.error_at(context.horizon)) > PROMISED_ERROR:
                yield f"the simulation reached its limit of work with a standard error of {error:.0%} in unreliability."
            elif (error := found.largest_error(0, context.horizon, context.rarest)) > PROMISED_ERROR:
                yield f"before the horizon, the chance of an outage has a standard error of up to {error:.1%}."
