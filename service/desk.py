"""What can be asked of spareplan, answered from a database. The API serves it, and `Remote` mirrors it."""

from collections.abc import Callable, Sequence
from typing import get_args

from typing_extensions import TypedDict

from planner.errors import InputError, quote, suggest
from planner.result import Result, Status
from planner.study.windows import in_utc, parse_moment
from storage import design_queries, jobs
from storage.database import Database
from storage.design_queries import StoredDesign
from storage.jobs import JobKey, JobSummary
from workers.settings import Settings

LARGEST_PAGE = 1000


class JobPage(TypedDict):
    jobs: list[JobSummary]
    total: int


class DesignPage(TypedDict):
    designs: list[StoredDesign]
    total: int


def _check_page(limit: int, offset: int) -> None:
    if not (1 <= limit <= LARGEST_PAGE and 0 <= offset < 2**31):
        raise InputError(f"A page's limit must be from 1 to {LARGEST_PAGE}, and its offset 0 or more.")


class Desk:
    def __init__(
        self, database: Database, settings: Settings, wake: Callable[[int], None] = lambda _: None
    ) -> None:
        self.database, self.settings, self.wake = database, settings, wake

    def find(self, reference: str) -> JobKey:
        jobs.fail_abandoned(self.database)
        return jobs.find(self.database, reference)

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
            self.database, name=name, status=status, since=first, until=last, limit=limit, offset=offset
        )
        return {"jobs": found, "total": total}

    def designs(
        self, reference: str, where: Sequence[str], sort: Sequence[str], limit: int, offset: int
    ) -> DesignPage:
        _check_page(limit, offset)
        job = self.find(reference)
        layout = jobs.study(self.database, job).layout
        found, total = design_queries.page(
            self.database, job.number, layout, where=where, sort=sort, limit=limit, offset=offset
        )
        return {"designs": found, "total": total}
