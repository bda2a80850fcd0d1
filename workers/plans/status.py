"""Where a plan stands now: each tier's real age, and what is due or overdue."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from planner.errors import InputError, NotFoundError, Problem
from planner.loading.stored import UnreadableStudyError, reopen, settings_of
from planner.maintenance.cron import next_fire
from planner.maintenance.deploys import last_deploy
from planner.maintenance.entries import Kind, entries_in
from planner.result import UNFINISHED, Restart
from planner.study.study import Study
from planner.study.tree import alternatives
from storage import plans
from storage.database import ConflictError, Database
from storage.plans import RESETS, Event, Plan, Run

#: An observed start this near to the last known restart is that same restart.
SAME_RESTART_SECONDS = 600


def seconds(stamp: str) -> float:
    return datetime.fromisoformat(stamp).timestamp()


def fires_next(cron: str, study: Study, now: float) -> float:
    return next_fire(cron, study.timezone, datetime.fromtimestamp(now, UTC)).timestamp()


class PlanStatus:
    #: What does not depend on the time.
    _TIMELESS = ("study", "problems", "_planned", "_moments", "_stale_from", "born_by_study")

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        #: Without its models, so that a plan can be watched where they are not installed.
        self.study = settings_of(plan.document)

    def at(self, now: float) -> "PlanStatus":
        """The same stored plan at another time. This is much quicker than reading it again."""
        later = object.__new__(PlanStatus)
        vars(later).update(
            {name: getattr(self, name) for name in self._TIMELESS}, plan=replace(self.plan, now=now)
        )
        return later

    @cached_property
    def problems(self) -> Sequence[Problem]:
        """Why its study cannot be opened with its models. It is empty if it can."""
        try:
            reopen(self.plan.document)
        except UnreadableStudyError as error:
            return error.problems
        return ()

    @cached_property
    def _planned(self) -> list[tuple[str, float]]:
        """The current schedule's restarts of whole tiers, but for tiers with a record that it did not know of."""
        current = self.plan.current
        if current is None:
            return []
        later = [event for event in self.plan.events if event.number > current.last_event]
        outdated = {event.tier for event in later if event.kind not in ("assumed", "deployed", "ignored")}
        taken = {(event.tier, event.at) for event in later}
        return [
            (tier, entry.at.timestamp())
            for entry in entries_in(current.result["schedule"], Kind.TIERS)
            for tier in entry.tiers
            if tier in self.study.tiers and tier not in outdated and (tier, entry.at.timestamp()) not in taken
        ]

    @cached_property
    def assumed(self) -> list[Event]:
        """Restarts that have come due since the last run, if the plan takes them as made."""
        return [
            Event(tier, "assumed", at)
            for tier, at in self._planned
            if at <= self.plan.now and self.plan.assume_restarts
        ]

    @cached_property
    def resets(self) -> list[Event]:
        """The events that reset an age, in the order in which they became known."""
        return [*(event for event in self.plan.events if event.kind in RESETS), *self.assumed]

    @property
    def has_begun(self) -> bool:
        """A record shows that the system is running, whenever its study says that it starts."""
        return bool(self.resets) or self.study.begins.timestamp() <= self.plan.now

    @cached_property
    def overdue(self) -> dict[str, float]:
        """Tier -> when it should have been restarted. Planning again does not clear this; a record does."""
        missed = {tier: at for tier, at in reversed(self._planned) if at <= self.plan.now}
        late = {} if self.plan.assume_restarts else missed | self.plan.overdue
        return {tier: at for tier, at in late.items() if self.last_deploys.get(tier, -math.inf) < at}

    @cached_property
    def last_deploys(self) -> dict[str, float]:
        """Tier -> its latest deploy since the study's start or its last observation. Nobody records those."""
        study, found = self.study, {}
        freezes = alternatives(alternatives(study.rejuvenation)[0].freezes)[0]
        for name, tier in study.tiers.items():
            deploys = alternatives(alternatives(tier)[0].deploys)[0]
            observation = self.plan.observations.get(name)
            since = (observation and observation["seen"]) or study.begins.timestamp()
            if at := last_deploy(deploys, freezes, study.timezone, since, self.plan.now):
                found[name] = at
        return found

    @cached_property
    def born_by_study(self) -> dict[str, float]:
        start = self.study.begins.timestamp()
        return {name: start - 3600 * alternatives(tier)[0].age for name, tier in self.study.tiers.items()}

    @cached_property
    def born_by_events(self) -> dict[str, float]:
        """The latest counts, but an observation overrules all that was known before it."""
        born: dict[str, float] = {}
        for tier, kind, at, *_ in self.resets:
            born[tier] = at if kind == "observed" else max(at, born.get(tier, at))
        return born

    @cached_property
    def born(self) -> dict[str, float]:
        """Tier -> when it was last fresh: by its events or deploys, or else by the age that the study gives."""
        return {
            tier: max(self.born_by_events.get(tier, given), self.last_deploys.get(tier, -math.inf))
            for tier, given in self.born_by_study.items()
        }

    def source_of_age(self, tier: str) -> str:
        """The kind of the event that the tier's age is counted from, or "given" if the study gives the age."""
        if self.last_deploys.get(tier) == self.born[tier]:
            return "deployed"
        same = (
            event.kind for event in reversed(self.resets) if (event.tier, event.at) == (tier, self.born[tier])
        )
        return next(same, "given")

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
        return {
            tier: life.cumulative_hazard_at(self.age(tier))
            for tier, life in lives.items()
            if tier in self.born
        }

    @property
    def reliability(self) -> float | None:
        """None while there is no schedule, or if no tier can be restarted."""
        return math.exp(-sum(self.cumulative_hazards.values())) if self.cumulative_hazards else None

    @property
    def restarts_before(self) -> Counter[str]:
        """How many restarts each tier had had when the current schedule was made."""
        known = self.plan.current.last_event if self.plan.current else 0
        made: Counter[str] = Counter()
        last: dict[str, float] = {}
        for tier, kind, at, *_ in (event for event in self.resets if 0 < event.number <= known):
            is_new = at > last.get(tier, self.plan.created_at) + SAME_RESTART_SECONDS
            made[tier] += kind in ("restarted", "assumed") or (kind == "observed" and is_new)
            last[tier] = at
        return made

    @cached_property
    def _moments(self) -> list[tuple[float, Restart]]:
        schedule = self.plan.current.result["schedule"] if self.plan.current else []
        return [(seconds(restart["at"]), restart) for restart in schedule]

    @property
    def upcoming(self) -> list[Restart]:
        return [restart for at, restart in self._moments if at > self.plan.now]

    @property
    def last_ended(self) -> Run | None:
        """The latest run that has ended, unless the schedule in force is newer."""
        floor = self.plan.current.job.number if self.plan.current else 0
        return next(
            (run for run in self.plan.runs if run.status not in UNFINISHED and run.job.number >= floor), None
        )

    @property
    def stale_seconds(self) -> float:
        """For how long the cron has called for a newer schedule than the one in force."""
        return 0.0 if self.plan.paused else max(self.plan.now - self._stale_from, 0.0)

    @cached_property
    def _stale_from(self) -> float:
        plan = self.plan
        made = seconds(plan.current.result["start"]) if plan.current else plan.created_at
        made = next(
            (run.created_at for run in plan.runs if plan.current and run.job == plan.current.job), made
        )
        return fires_next(plan.cron, self.study, made)


class BrokenPlanError(ConflictError):
    """What is stored of a plan cannot be read."""


@contextmanager
def reading_a_plan() -> Iterator[None]:
    """Damaged documents fail in any number of ways."""
    try:
        yield
    except (NotFoundError, BrokenPlanError, DBAPIError):
        raise
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise BrokenPlanError(
            f"The plan cannot be read ({' '.join(cause.split())[:500]}). "
            'Give it a study with "spareplan plan edit", or remove it.'
        ) from error


def status_of(database: Database, connection: Connection, number: int, *, lock: bool = False) -> PlanStatus:
    with reading_a_plan():
        return PlanStatus(plans.load(database, connection, number, lock=lock))
