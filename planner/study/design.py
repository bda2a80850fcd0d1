"""A design: one choice of a study's open values, with its restart times. Evaluation is a function of a design."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from planner.fields.mistakes import KeyPath, Mistake
from planner.fields.records import FrozenMap
from planner.models.block import Context
from planner.models.timelines import Placement, in_shared_zones
from planner.study.coupling import simulates_metric
from planner.study.goal import Goal
from planner.study.study import SERVICE_KEYS, Rejuvenation, Study, Tier


@dataclass(frozen=True)
class Design:
    #: The study with every open value filled in.
    study: Study
    #: These tiers report the mean unavailability over the horizon, and not the long-run one. Some of their other
    #: options have no long run, and a search must compare all options by the same definition.
    transient_tiers: frozenset[str] = frozenset()
    #: Under the `optimal` policy: the smallest outage probability that a simulation must resolve.
    smallest_probability: float | None = None
    #: Under the `optimal` policy: each tier's restarts, in hours from the start. A tier that is absent has none.
    restart_times: Mapping[str, tuple[float, ...]] = field(default_factory=FrozenMap)
    #: Why better restart times may exist. It is empty if these are proven best.
    schedule_doubt: str = ""
    #: Its outages and downtime come from a simulation of the whole service. See `planner.study.coupling`.
    is_coupled: bool = False
    #: The study has `at_once` or a rollout. A restart's downtime or rollout must then fit in its window too.
    fits_whole_restarts: bool = False

    @property
    def tiers(self) -> Mapping[str, Tier]:
        return self.study.tiers

    @property
    def horizon(self) -> float:
        return self.study.horizon

    @property
    def begins(self) -> datetime:
        return self.study.begins

    @property
    def timezone(self) -> str:
        return self.study.timezone

    @property
    def outage_cost(self) -> float:
        return self.study.outage_cost

    @property
    def downtime_cost(self) -> float:
        return self.study.downtime_cost

    @property
    def rejuvenation(self) -> Rejuvenation:
        return self.study.rejuvenation

    @property
    def goal(self) -> Goal:
        return self.study.goal

    @property
    def is_optimal(self) -> bool:
        """Whether its policy is `optimal`."""
        return self.study.is_optimal

    def context(self, replicate: int | None = None) -> Context:
        context = self.study.context(replicate)
        if self.smallest_probability and self.is_optimal:
            return replace(context, rarest=self.smallest_probability)
        return context

    @property
    def simulates_service(self) -> bool:
        """Whether any of its metrics comes from a simulation of the whole service."""
        return self.is_coupled or self.study.slo is not None

    def restart_length(self, tier: Tier) -> float:
        """The hours of the calendar that one restart of a tier takes."""
        return float(max(self.rejuvenation.duration, tier.restart_hours if self.fits_whole_restarts else 0.0))

    def simulates_metric(self, name: str) -> bool:
        return simulates_metric(self.study, self.is_coupled, name)

    def with_independent_tiers(self) -> "Design":
        """The design as a policy plans it: with no SLO, traffic or shared zones, and with computed metrics."""
        if not self.simulates_service:
            return self
        return replace(self.with_changes(**dict.fromkeys(SERVICE_KEYS)), is_coupled=False)

    def placements(self) -> Iterator[tuple[KeyPath, Placement]]:
        """Each block in the shared zones, by its path from the tier's name on."""
        for name, tier in self.tiers.items() if self.study.zones else ():
            yield from (((name, *path), placement) for path, placement in in_shared_zones(tier.block))

    def zone_conflicts(self) -> Iterator[Mistake]:
        """Values of the shared zones that make no sense, alone or with a tier's. A search skips such a design."""
        if not (zones := self.study.zones):
            return
        yield from ((("zones", *path), text) for path, text in zones.conflicts())
        for path, placement in self.placements():
            if (placement.shared_zones or 0) > zones.count:
                yield (
                    ("tiers", *path, "zones"),
                    f"{placement.shared_zones} are more than the {zones.count} shared zones; "
                    "lower it, or raise zones.count",
                )
            if placement.reschedule_time is not None and zones.count < 2:
                yield (
                    ("tiers", *path, "reschedule_time"),
                    "needs another zone to move a replica to; raise zones.count to 2 or more, or remove it",
                )

    def with_study(self, study: Study) -> "Design":
        return replace(self, study=study)

    def with_changes(self, **fields: Any) -> "Design":
        """The same design with other values for some fields of its study, such as `goal=...`."""
        return self.with_study(self.study.model_copy(update=fields))

    def with_rejuvenation(self, **fields: Any) -> "Design":
        """The same design with other values for some fields of its `rejuvenation`."""
        return self.with_changes(rejuvenation=self.rejuvenation.model_copy(update=fields))

    def of_one_tier(self, name: str, tier: Tier) -> "Design":
        """That tier alone, with no restart times. Designs that share the tier then share its cached results."""
        return Design(
            self.study.of_one_tier(name, tier),
            self.transient_tiers,
            self.smallest_probability,
            fits_whole_restarts=self.fits_whole_restarts,
        )

    def restarted_at(self, times: Mapping[str, tuple[float, ...]], doubt: str = "") -> "Design":
        return replace(self, restart_times=FrozenMap(times), schedule_doubt=doubt)
