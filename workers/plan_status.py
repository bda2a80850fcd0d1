"""Where a plan stands now: each tier's real age, and what is due or overdue."""

import math
from collections import Counter
from datetime import datetime
from functools import cached_property

from planner.loading.stored import settings_of
from planner.maintenance.deploys import last_deploy
from planner.result import Restart
from planner.study.space import alternatives
from storage.plans import Plan


def seconds(stamp: str) -> float:
    return datetime.fromisoformat(stamp).timestamp()


class PlanStatus:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        #: Without its models, so that a plan can be watched where they are not installed.
        self.study = settings_of(plan.document)

    @cached_property
    def _planned(self) -> list[tuple[str, float]]:
        """The current schedule's restarts of whole tiers, but for tiers with a record that it did not know of."""
        current = self.plan.current
        if current is None:
            return []
        later = [event for event in self.plan.events if event.number > current.last_event]
        outdated = {event.tier for event in later if event.kind != "assumed"}
        taken = {(event.tier, event.at) for event in later}
        return [
            (tier, seconds(restart["at"]))
            for restart in current.result["schedule"]
            if "server" not in restart
            for tier in restart["tiers"]
            if tier not in outdated and (tier, seconds(restart["at"])) not in taken
        ]

    @cached_property
    def assumed(self) -> list[tuple[str, str, float]]:
        """Restarts that have come due since the last run, if the plan takes them as made."""
        return [
            (tier, "assumed", at)
            for tier, at in self._planned
            if at <= self.plan.now and self.plan.assume_restarts
        ]

    @cached_property
    def events(self) -> list[tuple[str, str, float]]:
        return [*((event.tier, event.kind, event.at) for event in self.plan.events), *self.assumed]

    @cached_property
    def overdue(self) -> dict[str, float]:
        """Tier -> when it should have been restarted. Planning again does not clear this; a record does."""
        missed = {tier: at for tier, at in reversed(self._planned) if at <= self.plan.now}
        late = {} if self.plan.assume_restarts else missed | self.plan.overdue
        return {tier: at for tier, at in late.items() if self._last_deploys.get(tier, -math.inf) < at}

    @cached_property
    def _last_deploys(self) -> dict[str, float]:
        """Tier -> its latest deploy since the study's start. Nobody has to record those."""
        study, found = self.study, {}
        freezes = alternatives(alternatives(study.rejuvenation)[0].freezes)[0]
        for name, tier in study.tiers.items():
            deploys = alternatives(alternatives(tier)[0].deploys)[0]
            if at := last_deploy(deploys, freezes, study.timezone, study.begins.timestamp(), self.plan.now):
                found[name] = at
        return found

    @cached_property
    def born(self) -> dict[str, float]:
        """Tier -> when it was last fresh: by its latest event or deploy, or else by the age that the study gives."""
        start = self.study.begins.timestamp()
        given = {name: start - 3600 * alternatives(tier)[0].age for name, tier in self.study.tiers.items()}
        born = given | {tier: at for tier, _, at in sorted(self.events, key=lambda event: event[2])}
        return born | {tier: at for tier, at in self._last_deploys.items() if at > born[tier]}

    def age(self, tier: str, at: float | None = None) -> float:
        return max((self.plan.now if at is None else at) - self.born[tier], 0.0) / 3600

    def due(self, tier: str) -> float | None:
        return self.overdue.get(tier) or next(
            (at for name, at in self._planned if name == tier and at > self.plan.now), None
        )

    @cached_property
    def cumulative_hazards(self) -> dict[str, float]:
        """The cumulative hazard now of each tier on the reliability curve."""
        lives = self.plan.current.snapshot.lives if self.plan.current else {}
        return {tier: life.cumulative_hazard_at(self.age(tier)) for tier, life in lives.items()}

    @property
    def reliability(self) -> float | None:
        """None while there is no schedule, or if no tier can be restarted."""
        return math.exp(-sum(self.cumulative_hazards.values())) if self.cumulative_hazards else None

    @property
    def restarts_before(self) -> Counter[str]:
        """How many restarts each tier had had when the current schedule was made."""
        known = self.plan.current.last_event if self.plan.current else 0
        return Counter(
            event.tier for event in self.plan.events if event.number <= known and event.kind != "failed"
        )

    @property
    def upcoming(self) -> list[Restart]:
        schedule = self.plan.current.result["schedule"] if self.plan.current else []
        return [restart for restart in schedule if seconds(restart["at"]) > self.plan.now]
