"""The use cases of living plans, on a database."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from planner.errors import InputError, NotFoundError
from planner.loading.overrides import assign
from planner.loading.pinning import pinned
from planner.loading.source import from_bytes
from planner.loading.stored import UnreadableStudyError, reopen
from planner.result import UNFINISHED
from planner.study.space import Space
from service.application.export_context import Exporter, ScheduleSeries
from service.application.jobs import JobService
from service.documents import Happening, PlanList, PlanView
from service.protocol import Export
from storage import plans
from storage.database import ConflictError, Database
from storage.jobs import dated
from workers import replanning, submission
from workers.plan_status import PlanStatus

MAX_SHOWN = 50


class PlanService:
    def __init__(
        self, database: Database, jobs: JobService, export: Exporter, wake: Callable[[int], None]
    ) -> None:
        self.database, self._jobs, self._export, self._wake = database, jobs, export, wake

    def _status(self, number: int) -> PlanStatus:
        with self.database.read() as connection:
            return PlanStatus(plans.load(self.database, connection, number))

    def _changed(self, number: int) -> PlanView:
        self._wake(1)
        return _view(self._status(number))

    def add(
        self, data: bytes, file_name: str, overrides: Sequence[str], cron: str, assume_restarts: bool
    ) -> PlanView:
        document = submission.prepare(from_bytes(data, file_name), overrides).study.document
        return self._changed(replanning.add(self.database, document, cron, assume_restarts=assume_restarts))

    def add_from_job(self, job: str, cron: str, assume_restarts: bool) -> PlanView:
        context = self._jobs.export_context(self._jobs.find(job))
        document = pinned(context.stored.document, Space(context.study), tuple(context.snapshot.vector))
        assign(document, ("search",), {"seed": context.study.search.seed})
        return self._changed(replanning.add(self.database, document, cron, assume_restarts=assume_restarts))

    def plans(self) -> PlanList:
        return {"plans": [_view(status) for status in self.statuses()]}

    def statuses(self) -> list[PlanStatus]:
        found = []
        for number in plans.numbers(self.database):
            with suppress(NotFoundError):  # removed since it was listed
                found.append(self._status(number))
        return found

    def plan(self, reference: str) -> PlanView:
        return _view(self._status(plans.find(self.database, reference)))

    def once_planned(self, plan: PlanView) -> PlanView:
        if plan["pending_job"]:
            self._jobs.wait(plan["pending_job"], lambda _: None)
        return self.plan(plan["id"])

    def record(self, reference: str, tier: str, event: str, at: str | None) -> PlanView:
        number = plans.find(self.database, reference)
        replanning.record(self.database, number, tier, event, at)
        return self._changed(number)

    def pause(self, reference: str, paused: bool) -> PlanView:
        number = plans.find(self.database, reference)
        replanning.set_paused(self.database, number, paused)
        return _view(self._status(number))

    def remove(self, reference: str) -> None:
        plans.remove(self.database, plans.find(self.database, reference))

    def export(self, reference: str, format: str, table: str | None, recurring: bool = False) -> Export:
        status = self._status(plans.find(self.database, reference))
        plan = status.plan
        if plan.current is None:
            raise ConflictError("The plan has no schedule yet; wait for its first job, or see its history.")
        series = ScheduleSeries(plan.id, status.restarts_before, plan.current.job.number)
        return self._export(
            replace(self._jobs.export_context(plan.current.job, table), of_plan=series, recurring=recurring),
            format,
        )

    def feed_secret(self, plan_id: str) -> str | None:
        try:
            plan = self._status(plans.find(self.database, plan_id)).plan
        except InputError:
            return None
        return plan.feed_secret if plan.id == plan_id else None


def _history(status: PlanStatus) -> list[Happening]:
    """Newest first."""
    timed: list[tuple[float, Happening]] = [
        (at, {"at": dated(at), "event": kind, "tier": tier, "job": None, "note": ""})
        for tier, kind, at in status.events
    ]
    for run in status.plan.runs:
        at, note = run.created_at, f"{run.reason}, {run.status}"
        timed.append(
            (at, {"at": dated(at), "event": "planned", "tier": None, "job": run.job.id, "note": note})
        )
    timed.sort(key=lambda item: item[0])
    return [entry for _, entry in reversed(timed)]


def _view(status: PlanStatus) -> PlanView:
    plan, current = status.plan, status.plan.current
    latest = plan.runs[0] if plan.runs else None
    warnings = list(current.result["warnings"]) if current else []
    if latest and latest.status not in (*UNFINISHED, "succeeded"):
        warnings.insert(
            0, f"Its latest job, {latest.job.id[:8]}, is {latest.status}, so the schedule is not up to date."
        )
    try:
        reopen(plan.document)
    except UnreadableStudyError as error:
        warnings.insert(0, f"It cannot be planned again. {' '.join(map(str, error.problems))}")
    return {
        "id": plan.id,
        "name": plan.name,
        "cron": plan.cron,
        "timezone": status.study.timezone,
        "paused": plan.paused,
        "assume_restarts": plan.assume_restarts,
        "created_at": dated(plan.created_at),
        "now": dated(plan.now),
        "next_run": None if plan.paused else dated(plan.next_fire_at),
        "feed": f"/feeds/{plan.id}/{plan.feed_secret}.ics",
        "job": current.job.id if current else None,
        "pending_job": latest.job.id if latest and latest.status in UNFINISHED else None,
        "reliability": status.reliability,
        "unreliability": -math.expm1(-sum(status.cumulative_hazards.values()))
        if status.cumulative_hazards
        else None,
        "threshold": current.result["threshold"] if current else None,
        "tiers": {
            tier: {
                "age_hours": status.age(tier),
                "reliability": math.exp(-status.cumulative_hazards[tier])
                if tier in status.cumulative_hazards
                else None,
                "unreliability": -math.expm1(-status.cumulative_hazards[tier])
                if tier in status.cumulative_hazards
                else None,
                "next_restart": dated(due) if (due := status.due(tier)) else None,
                "overdue": tier in status.overdue,
            }
            for tier in status.study.tiers
        },
        "overdue": list(status.overdue),
        "schedule": status.upcoming[:MAX_SHOWN],
        "history": _history(status)[:MAX_SHOWN],
        "warnings": warnings,
    }
