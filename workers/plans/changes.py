"""What users do to a living plan. Each change is logged."""

import logging
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection

from planner.errors import InputError, quote, suggest
from planner.fields.moments import in_utc, local_time, parse_moment
from planner.fields.open_values import Choice, Range
from planner.fields.units import format_time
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
#: An age or a start in a study that is this near to the plan's own counts as the same.
SAME_AGE_HOURS = 1.0


class EditedMeanwhileError(ConflictError):
    """The plan is no longer as its editor saw it."""


def add(
    database: Database,
    settings: Settings,
    document: dict[str, Any],
    cron: str,
    *,
    assume_restarts: bool,
    text: str | None = None,
) -> int:
    """Store a plan for a valid study document whose start is fixed, and queue its first run."""
    study = reopen(document)
    _check_ages(study)
    starts = starts_of(study, settings)
    with database.write() as connection:
        columns = {
            "name": study.name,
            "cron": cron,
            "assume_restarts": assume_restarts,
            "document": document,
            "text": text,
        }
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
        if (known := _last_known_start(status, tier)) is None or moment >= known:
            events = [Event(tier, kind, moment, cleared=overdue.pop(tier, None))]
        else:
            # The latest start counts, so the study's age must be among the events too.
            events = [] if tier in status.born_by_events else [Event(tier, "given", known)]
            note = (
                f"The record of {_local(status, moment)} is only history: {tier} is known to have started later, "
                f"at {_local(status, known)}."
            )
            events += [Event(tier, kind, moment), Event(tier, "ignored", status.plan.now, note)]
        plans.add_events(connection, number, events)
        plans.change(connection, number, overdue=overdue)
        queue_run(database, connection, number, "record", starts)
    log.info("Plan recorded: %s %s at %s", tier, kind, dated(moment), extra={"plan": status.plan.id})


def _last_known_start(status: PlanStatus, tier: str) -> float | None:
    """None if the plan only assumes that the tier was new when its study began."""
    has_age = (
        alternatives(status.study.tiers[tier])[0].age and status.study.begins.timestamp() <= status.plan.now
    )
    return status.born_by_events.get(tier, status.born_by_study[tier] if has_age else None)


def _local(status: PlanStatus, moment: float) -> str:
    return local_time(datetime.fromtimestamp(moment, UTC), status.study.timezone)


def _past_moment(status: PlanStatus, text: str) -> float:
    try:
        moment = in_utc(parse_moment(text), status.study.timezone).timestamp()
    except ValueError as error:
        raise InputError(str(error)) from None
    now = status.plan.now
    if moment > now + CLOCK_SLACK_SECONDS:
        raise InputError(
            f"{quote(text)} is in the future (it is now {_local(status, now)}); record a restart once it has happened"
        )
    return min(moment, now)


def undo(database: Database, settings: Settings, number: int, record: int | None = None) -> None:
    """Take back the last record that a user made. A restart that it had settled is overdue again.

    With `record`, it refuses unless the last record has that number.
    """
    starts = observe(database, number, settings)
    with database.write() as connection:
        status = status_of(database, connection, number, lock=True)
        last = status.plan.last_record
        if record is not None and (last is None or last.number != record):
            raise ConflictError(
                "That record is no longer the plan's last one: it was undone, or a newer one was made. "
                "Look at the plan's history again."
            )
        if last is None:
            raise ConflictError('The plan has no record to take back; "spareplan plan show" has its history.')
        settle(connection, status)
        what = f"{last.kind} at {_local(status, last.at)}"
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
    revision: int | None = None,
) -> None:
    """Change the study, the cron or both. The id, the history, the ages and the feed stay.

    With `revision`, it refuses if the plan has been edited since it had that revision.
    """
    if not (source or overrides or cron):
        raise InputError("There is nothing to change; give a study, --set PATH=VALUE or --cron.")
    outline, before, document = plans.outline(database, number), None, None
    try:
        with database.read() as connection:
            before = status_of(database, connection, number)
    except BrokenPlanError:
        if source is None:  # only a whole new study mends it
            raise
    text = source.text if source else None
    if before and overrides and not source:
        source = from_mapping(as_built(before.plan), "plan")
        revision = before.plan.revision if revision is None else revision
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
        if before and revision not in (None, status.plan.revision):
            raise EditedMeanwhileError(
                "Someone else has edited the plan in the meantime, so your change was not saved. "
                "Look at the plan as it is now, and try again."
            )
        settle(connection, status)
        ignored = list(_ignored_in(study, status)) if document else []
        changes = ["the study"] if document else []
        if document:
            _replace_study(connection, status, document, study, text)
        if cron and (cron != status.plan.cron or not document):
            changes.append(f"the cron, to {cron}")
        cron, study = cron or status.plan.cron, study if document else status.study
        plans.change(connection, number, cron=cron, next_fire_at=fires_next(cron, study, status.plan.now))
        plans.add_events(
            connection, number, [Event("", "edited", status.plan.now, "; ".join(changes)), *ignored]
        )
        queue_run(database, connection, number, "edit", starts)
    log.info("Plan edited: %s", "; ".join(changes), extra={"plan": outline.id})


def _ignored_in(study: Study, status: PlanStatus) -> Iterator[Event]:
    """An event for each age or start in a new study that the plan will not use, as it knows better."""
    now = status.plan.now
    if not status.has_begun:
        return
    if study.begins != status.study.begins and abs(study.begins.timestamp() - now) > 3600 * SAME_AGE_HOURS:
        note = "The start in the edited study was not used: a plan that has begun always goes on from now."
        yield Event("", "ignored", now, note)
    for tier in (name for name in study.tiers if name in status.study.tiers):
        given, earlier = (alternatives(each.tiers[tier])[0] for each in (study, status.study))
        is_new = "age" in given.model_fields_set and given.age != earlier.age
        if is_new and abs(given.age - status.age(tier)) > SAME_AGE_HOURS:
            note = (
                f"The age of {tier} in the edited study, {format_time(given.age, 3)}, was not used: the plan "
                f"keeps the age that it knows, {format_time(status.age(tier), 3)}. To make the tier younger, "
                "record a restart. To make it older, add a new plan."
            )
            yield Event(tier, "ignored", now, note)


def _replace_study(
    connection: Connection, status: PlanStatus, document: dict[str, Any], study: Study, text: str | None
) -> None:
    """The new study begins now, with the ages that the old one had come to."""
    plan = status.plan
    if status.has_begun:
        assign(document, ("start",), dated(int(plan.now)))
        for tier in set(study.tiers) & set(status.study.tiers):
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
        **({"text": text} if text else {}),
    )


def set_paused(database: Database, number: int, paused: bool) -> None:
    with database.write() as connection:
        plans.change(connection, number, paused=paused)
    log.info("Plan paused" if paused else "Plan resumed", extra={"plan": plans.outline(database, number).id})


def remove(database: Database, number: int) -> None:
    outline = plans.outline(database, number)
    plans.remove(database, number)
    log.info("Plan removed", extra={"plan": outline.id})
