"""The use cases, as both a local database and a server over HTTP offer them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from planner.result import Result, SimulationCheck

if TYPE_CHECKING:  # they import SQLAlchemy, which a client does not need
    from service.documents import Comparison, DesignPage, JobPage, PlanList, PlanView, Pruned

#: In an export of several files, the line before each starts so, and goes on with the file's name.
FILE_MARKER = "# ---- file: "


@dataclass(frozen=True)
class Export:
    media_type: str
    file_name: str
    chunks: Iterable[bytes]
    #: A remark for the user that is no part of the file.
    hint: str = ""


class Jobs(Protocol):
    """A reference is a job's id, the start of it, or "last"."""

    def submit(
        self, data: bytes, file_name: str, overrides: Sequence[str], idempotency_key: str | None
    ) -> Result: ...

    def wait(self, reference: str, report: Callable[[Result], None]) -> Result: ...

    def job(self, reference: str) -> Result: ...

    def jobs(
        self,
        name: str | None,
        status: str | None,
        since: str | None,
        until: str | None,
        limit: int,
        offset: int,
        plan: str | None = None,
    ) -> "JobPage":
        """`plan` asks for one plan's runs, or with "none" for the jobs that are no plan's."""

    def designs(
        self, reference: str, where: Sequence[str], sort: Sequence[str], limit: int, offset: int
    ) -> "DesignPage": ...

    def compare(self, first: str, second: str) -> "Comparison": ...

    def simulate(
        self, reference: str, runs: int | None, overrides: Sequence[str], progress: Callable[[int, int], None]
    ) -> SimulationCheck:
        """`progress` is told the runs so far and the most that there may be, where they are made in this process."""

    def cancel(self, reference: str) -> Result: ...

    def delete(self, reference: str) -> None: ...

    def prune(self, older_than: str, dry_run: bool) -> "Pruned": ...

    def export(self, reference: str, format: str, table: str | None, recurring: bool = False) -> Export: ...


class Plans(Protocol):
    """A reference is a plan's id, the start of it, its name, or "last"."""

    def add(
        self, data: bytes, file_name: str, overrides: Sequence[str], cron: str, assume_restarts: bool
    ) -> "PlanView": ...

    def add_from_job(self, job: str, cron: str, assume_restarts: bool) -> "PlanView": ...

    def plans(self) -> "PlanList": ...

    def plan(self, reference: str) -> "PlanView": ...

    def once_planned(self, plan: "PlanView") -> "PlanView":
        """The plan after the job that is making its next schedule has ended."""

    def record(self, reference: str, tier: str, event: str, at: str | None) -> "PlanView": ...

    def undo(self, reference: str) -> "PlanView": ...

    def edit(
        self, reference: str, data: bytes | None, file_name: str, overrides: Sequence[str], cron: str | None
    ) -> "PlanView": ...

    def pause(self, reference: str, paused: bool) -> "PlanView": ...

    def remove(self, reference: str) -> None: ...

    def export(self, reference: str, format: str, table: str | None, recurring: bool = False) -> Export: ...


class Services(Protocol):
    @property
    def jobs(self) -> Jobs: ...

    @property
    def plans(self) -> Plans: ...
