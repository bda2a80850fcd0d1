"""What an export is made from."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from planner.errors import InputError
from planner.loading.stored import reopen
from planner.maintenance.entries import Entry, Kind, entries_in
from planner.result import Result
from planner.results.snapshot import DesignSnapshot
from planner.study.design import Design
from planner.study.space import Space
from planner.study.study import Study
from service.protocol import Export
from storage.design_queries import StoredDesign
from storage.jobs import StoredStudy


class ScheduleSeries(NamedTuple):
    """What ties the schedules of one plan together."""

    id: str
    restarts_before: Mapping[str, int]
    revision: int


@dataclass
class ExportContext:
    result: Result
    stored: StoredStudy
    stored_snapshot: DesignSnapshot | None
    designs: Callable[[], Iterator[StoredDesign]]
    #: For CSV: "schedule", "designs", or None for whichever the study is about.
    table: str | None = None
    of_plan: ScheduleSeries | None = None
    #: Whether each tier's restarts are to be one recurring rule.
    recurring: bool = False

    @cached_property
    def study(self) -> Study:
        return reopen(self.stored.document)

    @property
    def series(self) -> ScheduleSeries:
        return self.of_plan or ScheduleSeries(self.result["id"] or "", {}, 0)

    def _no_design(self) -> InputError:
        return InputError(
            f"The job is {self.result['status']}, so it has no best design and no schedule; use one that succeeded."
        )

    @property
    def snapshot(self) -> DesignSnapshot:
        if self.stored_snapshot is None:
            raise self._no_design()
        return self.stored_snapshot

    @cached_property
    def design(self) -> Design:
        return Space(self.study).design(tuple(self.snapshot.vector))

    @cached_property
    def schedule(self) -> list[Entry]:
        if self.result["status"] != "succeeded":
            raise self._no_design()
        return entries_in(self.result["schedule"])

    @property
    def tier_restarts(self) -> list[Entry]:
        """The schedule without the rolling restarts of single servers."""
        return [entry for entry in self.schedule if entry.kind is Kind.TIERS]


#: Writes a context in the format of that name. The formats lie above the use cases, which are handed this.
Exporter = Callable[[ExportContext, str], Export]
