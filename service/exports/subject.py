"""What an export is made from, and what it makes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from planner.errors import InputError
from planner.result import Restart, Result
from planner.study.study import Study
from storage.design_queries import StoredDesign
from storage.jobs import StoredStudy


@dataclass(frozen=True)
class Export:
    media_type: str
    file_name: str
    chunks: Iterable[bytes]


@dataclass
class Subject:
    result: Result
    stored: StoredStudy
    designs: Callable[[], Iterator[StoredDesign]]
    #: For CSV: "schedule", "designs", or None for whichever the study is about.
    table: str | None = None

    @cached_property
    def study(self) -> Study:
        return Study.model_validate(self.stored.document)

    @property
    def schedule(self) -> list[Restart]:
        if self.result["status"] != "succeeded":
            raise InputError(f"The job is {self.result['status']}, so it has no schedule to export.")
        return self.result["schedule"]
