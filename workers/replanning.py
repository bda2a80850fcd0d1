"""Changes to a living plan. Each holds the plan's row locked, so two servers never do the same one."""

import copy
import logging
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection

from planner.errors import InputError, quote, suggest
from planner.fields.moments import in_utc, parse_moment
from planner.fields.open_values import Choice, Range
from planner.loading.overrides import assign, key_in
from planner.loading.pinning import pinned
from planner.loading.source import from_mapping
from planner.loading.stored import reopen
from planner.maintenance.cron import next_fire
from planner.result import UNFINISHED
from planner.study.space import Space, alternatives
from planner.study.study import Study
from storage import plans
from storage.database import Database
from storage.jobs import dated
from storage.plans import Plan
from workers import submission
from workers.plan_status import PlanStatus
from workers.runner import DATABASE_AWAY

log = logging.getLogger(__name__)

KINDS = ("restarted", "failed")
# A client's clock may be a little ahead of the database's.
CLOCK_SLACK_SECONDS = 5
# A plan that cannot be fired would otherwise be tried, and logged, at every sweep.
RETRY_SECONDS = 300


def _fires_next(cron: str, study: Study, now: float) -> float:
    return next_fire(cron, study.timezone, datetime.fromtimestamp(now, UTC)).timestamp()


def add(database: Database, document: dict[str, Any], cron: str, *, assume_restarts: bool) -> int:
    """Store a plan for a valid study document whose start is fixed, and queue its first run."""
    study = reopen(document)
    _check_ages(study)
    with database.write() as connection:
        columns = {"name": study.name, "cron": cron, "assume_restarts": assume_restarts, "document": document}
        number = plans.add(database, connection, next_fire_at=0, **columns)
        plan = plans.load(database, connection, number)
        plans.change(connection, number, next_fire_at=_fires_next(cron, study, plan.now))
        _queue_run(database, connection, number, "added")
    return number


def _check_ages(study: Study) -> None:
    """Each run is given the tiers' real ages, so it cannot choose them."""
    for name, tier in study.tiers.items():
        ages = [option.age for option in alternatives(tier)]
        if any(isinstance(age, Choice | Range) or age != ages[0] for age in ages):
            raise InputError(
                f"The age of {quote(name)} is left open, but a plan needs the real one; "
                'give one age, or run the study and use "plan add --job"'
            )


def record(database: Database, number: int, tier: str, kind: str, at: str | None) -> None:
    with database.write() as connection:
        status = PlanStatus(plans.load(database, connection, number, lock=True))
        tiers = status.study.tiers
        if tier not in tiers:
            raise InputError(f"{quote(tier)} is not a tier of this plan; {suggest(tier, tiers)}")
        if kind not in KINDS:
            raise InputError(f"{quote(kind)} cannot be recorded; {suggest(kind, KINDS)}")
        moment = _past_moment(status, at) if at else status.plan.now
        _settle(connection, status)
        plans.add_events(connection, number, [(tier, kind, moment)])
        # An entry from before the tier's last known restart only fills in history.
        if all(moment >= then for name, _, then in status.events if name == tier):
            overdue = {name: due for name, due in status.overdue.items() if name != tier}
            plans.change(connection, number, overdue=overdue)
        _queue_run(database, connection, number, "record")


def _past_moment(status: PlanStatus, text: str) -> float:
    try:
        moment = in_utc(parse_moment(text), status.study.timezone).timestamp()
    except ValueError as error:
        raise InputError(str(error)) from None
    now = status.plan.now
    if moment > now + CLOCK_SLACK_SECONDS:
        raise InputError(
            f"{quote(text)} is in the future (it is now {dated(now)}); record a restart once it has happened"
        )
    return min(moment, now)


def set_paused(database: Database, number: int, paused: bool) -> None:
    with database.write() as connection:
        plans.change(connection, number, paused=paused)


def fire_due(database: Database) -> None:
    """Plan again wherever the cron says so. However many times were missed, that is once."""
    for number in plans.numbers(database, only_due=True):
        try:
            _fire(database, number)
        except DATABASE_AWAY:
            raise
        except Exception:  # one plan that is removed or unreadable must not hold up the rest
            log.exception("A plan could not be fired, and will be tried again in %d s", RETRY_SECONDS)
            with database.write() as connection:
                plans.change(connection, number, next_fire_at=database.now + RETRY_SECONDS)


def _fire(database: Database, number: int) -> None:
    with database.write() as connection:
        plan = plans.load(database, connection, number, lock=True)
        if plan.paused or plan.next_fire_at > plan.now:
            return
        status = PlanStatus(plan)
        plans.change(connection, number, next_fire_at=_fires_next(plan.cron, status.study, plan.now))
        if not plan.runs or plan.runs[0].status not in UNFINISHED:
            _settle(connection, status)
            _queue_run(database, connection, number, "cron")


def _settle(connection: Connection, status: PlanStatus) -> None:
    """Keep what the outgoing schedule says of the past, as the next one starts from now."""
    plans.add_events(connection, status.plan.number, status.assumed)
    plans.change(connection, status.plan.number, overdue=status.overdue)


def _queue_run(database: Database, connection: Connection, number: int, reason: str) -> None:
    plan = _with_design_pinned(connection, plans.load(database, connection, number))
    document = _study_from_now(PlanStatus(plan))
    job = submission.job_of(reopen(document), from_mapping(document, "plan.json"))
    key = plans.add_run(database, connection, plan, job, reason)
    log.info("Plan queued again (%s)", reason, extra={"plan": plan.id, "job": key.id})


def _with_design_pinned(connection: Connection, plan: Plan) -> Plan:
    """The first design that was found is the one that got built, so it is stored in place of the open values."""
    space = Space(reopen(plan.document))
    if not space.variables or plan.current is None:
        return plan
    document = pinned(plan.document, space, tuple(plan.current.snapshot.vector))
    plans.change(connection, plan.number, document=document)
    return replace(plan, document=document)


def _study_from_now(status: PlanStatus) -> dict[str, Any]:
    plan, study = status.plan, status.study
    document = copy.deepcopy(plan.document)
    # A record shows that the system is running, whenever its study says that it starts.
    start = int(plan.now) if plan.events else max(int(plan.now), study.begins.timestamp())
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
