"""A living plan's runs. Each holds the plan's row locked, so two servers never queue the same one."""

import copy
import logging
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection

from planner.loading.overrides import assign, key_in
from planner.loading.pinning import pinned
from planner.loading.source import from_mapping
from planner.loading.stored import reopen
from planner.result import UNFINISHED
from planner.study.space import Space
from storage import plans
from storage.database import Database
from storage.jobs import dated
from storage.plans import RECORDS, Event, Observation, Plan
from workers import submission
from workers.plans.observation import Starts, starts_of
from workers.plans.status import SAME_RESTART_SECONDS, PlanStatus, fires_next, status_of
from workers.runner import DATABASE_AWAY
from workers.settings import Settings

log = logging.getLogger(__name__)

# A plan that cannot be fired would otherwise be tried, and logged, at every sweep.
RETRY_SECONDS = 300
#: A start time that is worked out from the boot time wobbles.
WOBBLE_SECONDS = 5


def observe(database: Database, number: int, settings: Settings) -> Starts:
    """Asked before the plan is locked, as Prometheus may be slow."""
    with database.read() as connection:
        study = status_of(database, connection, number).study
    return starts_of(study, settings)


def fire_due(database: Database, settings: Settings) -> None:
    """Plan again wherever the cron says so. However many times were missed, that is once."""
    for number in plans.due_numbers(database):
        try:
            _fire(database, number, observe(database, number, settings))
        except DATABASE_AWAY:
            raise
        except Exception:  # one plan that is removed or unreadable must not hold up the rest
            log.exception("A plan could not be fired, and will be tried again in %d s", RETRY_SECONDS)
            with database.write() as connection:
                plans.change(connection, number, next_fire_at=database.now + RETRY_SECONDS)


def _fire(database: Database, number: int, starts: Starts) -> None:
    with database.write() as connection:
        status = status_of(database, connection, number, lock=True)
        plan = status.plan
        if plan.paused or plan.next_fire_at > plan.now:
            return
        plans.change(connection, number, next_fire_at=fires_next(plan.cron, status.study, plan.now))
        if not plan.runs or plan.runs[0].status not in UNFINISHED:
            settle(connection, status)
            queue_run(database, connection, number, "cron", starts)


def settle(connection: Connection, status: PlanStatus) -> None:
    """Keep what the outgoing schedule says of the past, as the next one starts from now."""
    plans.add_events(connection, status.plan.number, status.assumed)
    plans.change(connection, status.plan.number, overdue=status.overdue)


def queue_run(database: Database, connection: Connection, number: int, reason: str, starts: Starts) -> None:
    _take_in(connection, status_of(database, connection, number), starts)
    plan = plans.load(database, connection, number)
    if (built := as_built(plan)) is not plan.document:
        plans.change(connection, number, document=built)
    document = _study_from_now(PlanStatus(replace(plan, document=built)))
    job = submission.job_of(reopen(document), from_mapping(document, "plan.json"))
    key = plans.add_run(database, connection, plan, job, reason)
    log.info("Plan queued again (%s)", reason, extra={"plan": plan.id, "job": key.id})


def _take_in(connection: Connection, status: PlanStatus, starts: Starts) -> None:
    plan, overdue = status.plan, dict(status.plan.overdue)
    observations: dict[str, Observation] = {}
    for tier, start in starts.items():
        if tier not in status.study.tiers:  # edited since Prometheus was asked
            continue
        if isinstance(start, str):
            earlier = plan.observations.get(tier)
            observations[tier] = {"seen": earlier["seen"] if earlier else None, "problem": start}
            log.warning("The age of %s was not observed: %s", tier, start, extra={"plan": plan.id})
            continue
        observations[tier], start = {"seen": plan.now, "problem": None}, min(start, plan.now)
        known = status.born_by_events.get(tier)
        # Prometheus may not have scraped a restart that was recorded a moment ago.
        is_behind = any(
            event.tier == tier
            and event.kind in RECORDS
            and event.at > max(plan.now - SAME_RESTART_SECONDS, start)
            for event in plan.events
        )
        if not is_behind and (known is None or abs(start - known) > WOBBLE_SECONDS):
            plans.add_events(connection, plan.number, [Event(tier, "observed", start)])
            log.info("Plan observed that %s started at %s", tier, dated(start), extra={"plan": plan.id})
            if start > status.born[tier]:
                overdue.pop(tier, None)
    plans.change(connection, plan.number, observations=observations, overdue=overdue)


def as_built(plan: Plan) -> dict[str, Any]:
    """Its study. The first design that was found is the one that got built, so it stands for the open values."""
    space = Space(reopen(plan.document))
    if not space.variables or plan.current is None or plan.current.job.number <= (plan.edited_after or 0):
        return plan.document
    return pinned(plan.document, space, tuple(plan.current.snapshot.vector))


def _study_from_now(status: PlanStatus) -> dict[str, Any]:
    plan, study = status.plan, status.study
    document = copy.deepcopy(plan.document)
    start = int(plan.now) if status.has_begun else study.begins.timestamp()
    assign(document, ("start",), dated(start))
    for tier in study.tiers:
        assign(document, ("tiers", tier, "age"), f"{status.age(tier, start):.12f} h")
    built = reopen(plan.document)
    if not Space(built).variables:
        # The system is built: a requirement that it now misses must not leave it without a schedule.
        if built.is_optimal and not built.rejuvenation.goal:
            assign(document, ("rejuvenation", "goal"), document.get(key_in(document, "goal")))
        assign(document, ("goal",), None)
    return document
