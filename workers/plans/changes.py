"""What users do to a living plan. Each change is logged."""

import logging
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection

from planner.errors import InputError, quote, suggest
from planner.fields.moments import in_utc, parse_moment
from planner.fields.open_values import Choice, Range
from planner.loading.overrides import assign, key_in
from planner.loading.source import Source, from_mapping
from planner.loading.stored import reopen
from planner.study.study import Study
from planner.study.tree import alternatives
from storage import plans
from storage.database import ConflictError, Database
from storage.jobs import dated
from storage.plans import RECORDS, Event
from workers import submission
from workers.plans.observation import starts_of
from workers.plans.replanning import as_built, observe, queue_run, settle
from workers.plans.status import BrokenPlanError, PlanStatus, fires_next, status_of
from workers.settings import Settings

log = logging.getLogger(__name__)

# A client's clock may be a little ahead of the database's.
CLOCK_SLACK_SECONDS = 5


def add(
    database: Database, settings: Settings, document: dict[str, Any], cron: str, *, assume_restarts: bool
) -> int:
    """Store a plan for a valid study document whose start is fixed, and queue its first run."""
    study = reopen(document)
    _check_ages(study)
    starts = starts_of(study, settings)
    with database.write() as connection:
        columns = {"name": study.name, "cron": cron, "assume_restarts": assume_restarts, "document": document}
        number = plans.add(
            database, connection, next_fire_at=fires_next(cron, study, database.clock(connection)), **columns
        )
        queue_run(database, connection, number, "added", starts)
    log.info("Plan added", extra={"plan": plans.outline(database, number).id})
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


def record(database: Database, settings: Settings, number: int, tier: str, kind: str, at: str | None) -> None:
    starts = observe(database, number, settings)
    with database.write() as connection:
        status = status_of(database, connection, number, lock=True)
        tiers = status.study.tiers
        if tier not in tiers:
            raise InputError(f"{quote(tier)} is not a tier of this plan; {suggest(tier, tiers)}")
        if kind not in RECORDS:
            raise InputError(f"{quote(kind)} cannot be recorded; {suggest(kind, RECORDS)}")
        moment, overdue = _past_moment(status, at) if at else status.plan.now, dict(status.overdue)
        settle(connection, status)
        # An entry from before the tier's last known restart only fills in history.
        cleared = overdue.pop(tier, None) if moment >= status.born_by_events.get(tier, moment) else None
        plans.add_events(connection, number, [Event(tier, kind, moment, cleared=cleared)])
        plans.change(connection, number, overdue=overdue)
        queue_run(database, connection, number, "record", starts)
    log.info("Plan recorded: %s %s at %s", tier, kind, dated(moment), extra={"plan": status.plan.id})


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


def undo(database: Database, settings: Settings, number: int) -> None:
    """Take back the last record that a user made. A restart that it had settled is overdue again."""
    starts = observe(database, number, settings)
    with database.write() as connection:
        status = status_of(database, connection, number, lock=True)
        last = next((event for event in reversed(status.plan.events) if event.kind in RECORDS), None)
        if last is None:
            raise ConflictError('The plan has no record to take back; "spareplan plan show" has its history.')
        settle(connection, status)
        what = f"{last.kind} at {dated(last.at)}"
        plans.add_events(connection, number, [Event(last.tier, "undone", status.plan.now, what)])
        plans.remove_event(connection, last)
        if last.cleared and status.born.get(last.tier) == last.at:
            plans.change(connection, number, overdue=status.overdue | {last.tier: last.cleared})
        queue_run(database, connection, number, "undo", starts)
    log.info("Plan's record undone: %s %s", last.tier, what, extra={"plan": status.plan.id})


def edit(
    database: Database,
    settings: Settings,
    number: int,
    source: Source | None,
    overrides: Sequence[str],
    cron: str | None,
) -> None:
    """Change the study, the cron or both. The id, the history, the ages and the feed stay."""
    if not (source or overrides or cron):
        raise InputError("There is nothing to change; give a study, --set PATH=VALUE or --cron.")
    outline, before, document = plans.outline(database, number), None, None
    try:
        with database.read() as connection:
            before = status_of(database, connection, number)
    except BrokenPlanError:
        if source is None:  # only a whole new study mends it
            raise
    if before and overrides and not source:
        source = from_mapping(as_built(before.plan), "plan")
    if source:
        if isinstance(source.data, dict):
            source.data.setdefault(key_in(source.data, "name"), outline.name)
        document = submission.prepare(source, overrides).study.document
        _check_ages(study := reopen(document))
    starts = starts_of(study, settings) if document else observe(database, number, settings)
    with database.write() as connection:
        if before is None:
            plans.change(connection, number, document=document, overdue={}, observations={})
        status = status_of(database, connection, number, lock=True)
        if before and overrides and status.plan.edited_after != before.plan.edited_after:
            raise ConflictError("The plan has just been edited by someone else; look at it, and try again.")
        settle(connection, status)
        changes = [_replace_study(connection, status, document, study)] if document else []
        if cron and (cron != status.plan.cron or not document):
            changes.append(f"the cron, to {cron}")
        cron, study = cron or status.plan.cron, study if document else status.study
        plans.change(connection, number, cron=cron, next_fire_at=fires_next(cron, study, status.plan.now))
        plans.add_events(connection, number, [Event("", "edited", status.plan.now, "; ".join(changes))])
        queue_run(database, connection, number, "edit", starts)
    log.info("Plan edited: %s", "; ".join(changes), extra={"plan": outline.id})


def _replace_study(connection: Connection, status: PlanStatus, document: dict[str, Any], study: Study) -> str:
    """Says what changed. The new study begins now, with the ages that the old one had come to."""
    plan, note = status.plan, "the study"
    if status.has_begun:
        assign(document, ("start",), dated(int(plan.now)))
        for tier in set(study.tiers) & set(status.study.tiers):
            given, earlier = (alternatives(each.tiers[tier])[0].age for each in (study, status.study))
            if given not in (0, earlier):
                note = 'the study, but no age: "plan record" changes those'
            age = max(int(plan.now) - status.born_by_study[tier], 0) / 3600
            assign(document, ("tiers", tier, "age"), f"{age:.12f} h")
        deploys = [
            Event(tier, "deployed", at) for tier, at in status.last_deploys.items() if at == status.born[tier]
        ]
        plans.add_events(connection, plan.number, deploys)
    plans.change(
        connection,
        plan.number,
        document=document,
        name=study.name,
        overdue={tier: due for tier, due in status.overdue.items() if tier in study.tiers},
        edited_after=max((run.job.number for run in (*plan.runs, plan.current) if run), default=0),
    )
    return note


def set_paused(database: Database, number: int, paused: bool) -> None:
    with database.write() as connection:
        plans.change(connection, number, paused=paused)
    log.info("Plan paused" if paused else "Plan resumed", extra={"plan": plans.outline(database, number).id})


def remove(database: Database, number: int) -> None:
    outline = plans.outline(database, number)
    plans.remove(database, number)
    log.info("Plan removed", extra={"plan": outline.id})
