"""Instances on hosts, after Szymczyk and Szymczyk: a series-parallel system, in closed form."""

from collections.abc import Iterator

from pydantic import Field

from planner.fields.types import PositiveCount
from planner.models.block import AnyBlock, Assumption, Child, Context
from planner.models.redundancy.assumptions import STAYS_FAILED
from planner.models.registry import register_model
from planner.models.structure import Structure
from planner.models.timelines import HasTimeline, k_out_of_n_intervals
from planner.numerics.lifetime import Lifetime
from planner.numerics.redundancy import ParallelLifetime, SeriesLifetime
from planner.numerics.repairable.curves import OutageCurves
from planner.numerics.repairable.structure import k_out_of_n_curves, series_curves
from planner.numerics.timelines.intervals import Intervals, at_least, union
from planner.numerics.timelines.runs import Runs


@register_model
class Hosts(HasTimeline, Structure):
    """Hosts that each run several instances of the software. One working instance is enough."""

    model = "hosts"

    hosts: PositiveCount = Field(description="How many hosts there are.")
    instances: PositiveCount = Field(description="How many instances run on each host.")
    hardware: AnyBlock = Field(description="One host's hardware.")
    platform: AnyBlock | None = Field(None, description="The software that a host's instances share.")
    instance: AnyBlock = Field(description="One instance.")

    def children(self) -> list[Child]:
        platform = [Child("platform", self.platform, self.hosts)] if self.platform else []
        instances = Child("instance", self.instance, self.hosts * self.instances)
        return [Child("hardware", self.hardware, self.hosts), *platform, instances]

    def solve(self, context: Context) -> Lifetime:
        """R = 1 - (1 - R_hardware R_platform (1 - (1 - R_instance)^instances))^hosts."""
        shared = [(block.lifetime(context), 1) for block in (self.hardware, self.platform) if block]
        software = ParallelLifetime([(self.instance.lifetime(context), self.instances)])
        return ParallelLifetime([(SeriesLifetime([*shared, (software, 1)]), self.hosts)])

    def combine_curves(self, context: Context, age: float) -> OutageCurves:
        shared = [(block.outage_curves(context, age), 1) for block in (self.hardware, self.platform) if block]
        software = k_out_of_n_curves(1, [(self.instance.outage_curves(context, age), self.instances)])
        return k_out_of_n_curves(1, [(series_curves([*shared, (software, 1)]), self.hosts)])

    def down_intervals(self, context: Context, runs: Runs) -> Intervals:
        hosts = runs.part("hosts", self.hosts)
        shared = [child._replace(copies=1) for child in self.children()[:-1]]
        down = union(
            k_out_of_n_intervals(len(shared), shared, context, hosts),
            k_out_of_n_intervals(1, [Child("instance", self.instance, self.instances)], context, hosts),
        )
        return at_least(self.hosts, down.pooled(self.hosts))

    @property
    def needs_every_child(self) -> bool:
        return self.hosts == self.instances == 1

    def assumed(self) -> Iterator[Assumption]:
        yield from super().assumed()
        if not (self.needs_every_child or self.children_come_back):
            yield STAYS_FAILED
