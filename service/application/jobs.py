"""The use cases of jobs, on a database."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import get_args

from planner.errors import InputError, quote, suggest
from planner.fields.moments import in_utc, parse_moment
from planner.fields.units import parse_time
from planner.loading.source import from_bytes
from planner.loading.stored import settings_of
from planner.result import Result, SimulationCheck, Status
from service.application import filters
from service.application.comparison import compare
from service.application.export_context import ExportContext, Exporter
from service.application.inputs import differences
from service.application.misses import misses
from service.application.simulation import simulate_job
from service.documents import Comparison, DesignPage, JobPage, Pruned
from service.headers import check_idempotency_key
from service.protocol import Export
from storage import design_queries, jobs, plans, retention
from storage.database import Database
from storage.jobs import JobKey, StoredStudy
from workers import foreground, submission
from workers.settings import Settings

log = logging.getLogger(__name__)

MAX_PAGE = 1000


def _check_page(limit: int, offset: int) -> None:
    if not (1 <= limit <= MAX_PAGE and 0 <= offset < 2**31):
        raise InputError(f"A page's limit must be from 1 to {MAX_PAGE}, and its offset 0 or more.")


class JobService:
    def __init__(
        self, database: Database, settings: Settings, export: Exporter, wake: Callable[[int], None]
    ) -> None:
        """`wake` tells the workers that there are so many new steps."""
        self.database, self.settings, self._export, self._wake = database, settings, export, wake

    def find(self, reference: str) -> JobKey:
        jobs.fail_abandoned(self.database)
        return jobs.find(self.database, reference)

    def submit(
        self,
        data: bytes,
        file_name: str,
        overrides: Sequence[str],
        idempotency_key: str | None,
        edited_from: str | None = None,
    ) -> Result:
        check_idempotency_key(idempotency_key or "")
        new = submission.prepare(from_bytes(data, file_name), overrides)
        most = self.settings.max_queued_jobs
        job = jobs.create(
            self.database,
            new,
            idempotency_key=idempotency_key or None,
            max_unfinished=most,
            edited_from=edited_from,
        )
        log.info("Job accepted", extra={"job": job.id})
        result = jobs.result(self.database, job)
        self._wake(1)
        return result

    def wait(self, reference: str, report: Callable[[Result], None]) -> Result:
        """There may be no server on this database, so whoever waits also works."""
        return foreground.follow(self.database, self.settings, self.find(reference), report)

    def job(self, reference: str) -> Result:
        return jobs.result(self.database, self.find(reference))

    def jobs(
        self,
        name: str | None,
        status: str | None,
        since: str | None,
        until: str | None,
        limit: int,
        offset: int,
        plan: str | None = None,
    ) -> JobPage:
        _check_page(limit, offset)
        if status and status not in get_args(Status):
            raise InputError(f"{quote(status)} is not a status; {suggest(status, get_args(Status))}")
        if name and not name.isprintable():
            raise InputError(f"{quote(name)} has a control character, which no name has; remove it")
        try:
            first, last = (in_utc(parse_moment(text), "UTC") if text else None for text in (since, until))
        except ValueError as error:
            raise InputError(str(error)) from None
        jobs.fail_abandoned(self.database)
        found, total = jobs.search(
            self.database,
            name=name,
            status=status,
            since=first,
            until=last,
            plan=plans.find(self.database, plan) if plan and plan != "none" else None,
            plan_runs_too=plan != "none",
            limit=limit,
            offset=offset,
        )
        return {"jobs": found, "total": total}

    def designs(
        self, reference: str, where: Sequence[str], sort: Sequence[str], limit: int, offset: int
    ) -> DesignPage:
        _check_page(limit, offset)
        job = self.find(reference)
        stored = jobs.study(self.database, job)
        found, total = design_queries.page(
            self.database, job.number, stored.layout, where=where, sort=sort, limit=limit, offset=offset
        )
        study, result = settings_of(stored.document), jobs.result(self.database, job)
        count = design_queries.count(self.database, job.number)
        notes = list(filters.impossible_values(stored.layout, where))
        if count and not total:
            is_known = partial(design_queries.is_known, self.database, job.number, stored.layout)
            notes += filters.unknown_metrics(stored.layout, where, is_known)
        if not (complete := filters.is_complete(result, count)):
            notes.append(filters.why_incomplete(result, count))
        return {
            "designs": [{**design, "misses": misses(study, design)} for design in found],
            "total": total,
            "complete": complete,
            "notes": notes,
        }

    def study(self, reference: str) -> StoredStudy:
        return jobs.study(self.database, self.find(reference))

    def edited_from(self, reference: str) -> str | None:
        return jobs.edited_from(self.database, self.find(reference))

    def compare(self, first: str, second: str) -> Comparison:
        return compare(self.job(first), self.job(second), differences(self.study(first), self.study(second)))

    def simulate(
        self, reference: str, runs: int | None, overrides: Sequence[str], progress: Callable[[int, int], None]
    ) -> SimulationCheck:
        return simulate_job(self.export_context(self.find(reference)), runs, overrides, progress)

    def cancel(self, reference: str) -> Result:
        job = self.find(reference)
        if jobs.cancel(self.database, job):
            log.info("Job cancelled", extra={"job": job.id})
        return jobs.result(self.database, job)

    def delete(self, reference: str) -> None:
        job = self.find(reference)
        retention.remove(self.database, job)
        log.info("Job deleted", extra={"job": job.id})

    def prune(self, older_than: str, dry_run: bool) -> Pruned:
        try:
            hours = parse_time(older_than)
        except ValueError as error:
            raise InputError(f"--older-than: {error}") from None
        if not 0 <= hours < 1e9:
            raise InputError(f"--older-than {quote(older_than)} is out of range; write a time like 90d")
        found = retention.prunable(self.database, 3600 * hours)
        for job in () if dry_run else found:
            # One at a time, as a long transaction would hold up the workers.
            retention.remove(self.database, job)
            log.info("Job pruned", extra={"job": job.id})
        return {"jobs": [job.id for job in found], "dry_run": dry_run}

    def export_context(self, job: JobKey, table: str | None = None) -> ExportContext:
        stored = jobs.study(self.database, job)
        return ExportContext(
            jobs.result(self.database, job),
            stored,
            jobs.snapshot(self.database, job),
            lambda: design_queries.every(self.database, job.number, stored.layout),
            table,
        )

    def export(self, reference: str, format: str, table: str | None, recurring: bool = False) -> Export:
        return self._export(
            replace(self.export_context(self.find(reference), table), recurring=recurring), format
        )
