"""The use cases of living plans, on a database."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from planner.errors import InputError, NotFoundError
from planner.loading.overrides import assign, key_in
from planner.loading.pinning import pinned
from planner.loading.source import from_bytes
from planner.study.space import Space
from service.application.editing import text_of_plan
from service.application.export_context import ExportContext, Exporter, ScheduleSeries
from service.application.jobs import JobService
from service.application.plan_views import broken_view, view_of
from service.documents import PlanList, PlanView
from service.protocol import Export
from storage import plans
from storage.database import ConflictError, Database
from workers import submission
from workers.plans import changes
from workers.plans.status import BrokenPlanError, PlanStatus, reading_a_plan, status_of


class PlanService:
    def __init__(
        self, database: Database, jobs: JobService, export: Exporter, wake: Callable[[int], None]
    ) -> None:
        self.database, self._jobs, self._export, self._wake = database, jobs, export, wake
        self._settings = jobs.settings
        #: Each plan as the last list read it, with its version then.
        self._listed: dict[int, tuple[Hashable, PlanStatus]] = {}

    def _status(self, number: int) -> PlanStatus:
        with self.database.read() as connection:
            return status_of(self.database, connection, number)

    def _view(self, number: int, status: Callable[[int], PlanStatus] | None = None) -> PlanView:
        try:
            with reading_a_plan():
                return view_of((status or self._status)(number))
        except BrokenPlanError as error:
            return broken_view(plans.outline(self.database, number), str(error))

    def _changed(self, number: int) -> PlanView:
        self._wake(1)
        return self._view(number)

    def _add(self, document: dict[str, Any], text: str, cron: str, assume_restarts: bool) -> PlanView:
        return self._changed(
            changes.add(
                self.database, self._settings, document, cron, assume_restarts=assume_restarts, text=text
            )
        )

    def add(
        self, data: bytes, file_name: str, overrides: Sequence[str], cron: str, assume_restarts: bool
    ) -> PlanView:
        study = submission.prepare(from_bytes(data, file_name), overrides).study
        return self._add(study.document, study.text, cron, assume_restarts)

    def add_from_job(self, job: str, cron: str, assume_restarts: bool) -> PlanView:
        context = self._jobs.export_context(self._jobs.find(job))
        document = pinned(context.stored.document, Space(context.study), tuple(context.snapshot.vector))
        if key_in(document, "search") in document:
            assign(document, ("search",), {"seed": context.study.search.seed})
        return self._add(document, context.stored.text, cron, assume_restarts)

    def plans(self) -> PlanList:
        """Every scrape of the metrics asks for this, so only plans that have changed are read again."""
        now, versions = plans.versions(self.database)
        found, listed = [], {}

        def status_now(number: int) -> PlanStatus:
            known = self._listed.get(number)
            status = known[1] if known and known[0] == versions[number] else self._status(number)
            listed[number] = versions[number], status
            return status.at(now)

        for number in versions:
            with suppress(NotFoundError):  # removed since it was listed
                found.append(self._view(number, status_now))
        self._listed = listed
        return {"plans": found}

    def plan(self, reference: str) -> PlanView:
        return self._view(plans.find(self.database, reference))

    def to_edit(self, reference: str) -> tuple[PlanView, str]:
        """The plan, and the text of its study. The view is read first, so its revision is never the newer one."""
        number = plans.find(self.database, reference)
        view, text = self._view(number), plans.text(self.database, number) or ""
        return view, text if view["broken"] else text_of_plan(self._status(number), text)

    def once_planned(self, plan: PlanView) -> PlanView:
        if plan["pending_job"]:
            self._jobs.wait(plan["pending_job"], lambda _: None)
        return self.plan(plan["id"])

    def record(self, reference: str, tier: str, event: str, at: str | None) -> PlanView:
        number = plans.find(self.database, reference)
        changes.record(self.database, self._settings, number, tier, event, at)
        return self._changed(number)

    def undo(self, reference: str, record: int | None = None) -> PlanView:
        number = plans.find(self.database, reference)
        changes.undo(self.database, self._settings, number, record)
        return self._changed(number)

    def edit(
        self,
        reference: str,
        data: bytes | None,
        file_name: str,
        overrides: Sequence[str],
        cron: str | None,
        revision: int | None = None,
    ) -> PlanView:
        number, source = (
            plans.find(self.database, reference),
            None if data is None else from_bytes(data, file_name),
        )
        changes.edit(self.database, self._settings, number, source, overrides, cron, revision)
        return self._changed(number)

    def pause(self, reference: str, paused: bool) -> PlanView:
        number = plans.find(self.database, reference)
        changes.set_paused(self.database, number, paused)
        return self._view(number)

    def remove(self, reference: str) -> None:
        changes.remove(self.database, plans.find(self.database, reference))

    def export_context(self, reference: str) -> ExportContext:
        number = plans.find(self.database, reference)
        with suppress(NotFoundError):  # its job was deleted just now, and so the plan holds the schedule
            return self._context(self._status(number))
        return self._context(self._status(number))

    def _context(self, status: PlanStatus) -> ExportContext:
        current = status.plan.current
        if current is None:
            raise ConflictError("The plan has no schedule yet; wait for its first job, or see its history.")
        series = ScheduleSeries(status.plan.id, status.restarts_before, current.job.number)
        if current.kept_study:
            return ExportContext(
                current.result, current.kept_study, current.snapshot, lambda: iter(()), of_plan=series
            )
        return replace(self._jobs.export_context(current.job), of_plan=series)

    def export(self, reference: str, format: str, table: str | None, recurring: bool = False) -> Export:
        return self._export(replace(self.export_context(reference), table=table, recurring=recurring), format)

    def feed_secret(self, plan_id: str) -> str | None:
        try:
            plan = plans.outline(self.database, plans.find(self.database, plan_id))
        except InputError:
            return None
        return plan.feed_secret if plan.id == plan_id else None
