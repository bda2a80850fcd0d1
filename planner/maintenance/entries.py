"""An entry of a dated schedule, and its form in the result document."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from enum import Enum, auto
from typing import NamedTuple

from planner.fields.moments import stamp
from planner.result import Restart


class Kind(Enum):
    #: The policy restarts whole tiers.
    TIERS = auto()
    #: A block restarts one of its own servers, as part of a rolling restart.
    SERVER = auto()


class Server(NamedTuple):
    #: The path of the block that it belongs to.
    block: str
    #: Both count from 1. `copy` is None if the tier has only one copy of the block.
    number: int
    copy: int | None = None


@dataclass(frozen=True)
class Entry:
    #: From the start of the plan.
    hours: float
    at: datetime
    tiers: tuple[str, ...]
    reliability_before: float
    reliability_after: float
    duration_hours: float
    server: Server | None = None

    @property
    def kind(self) -> Kind:
        return Kind.SERVER if self.server else Kind.TIERS

    @property
    def subject(self) -> str:
        """What is restarted, such as "web, db" or "app server 3"."""
        if not self.server:
            return ", ".join(self.tiers)
        block, number, copy = self.server
        return f"{block}{f' copy {copy}' if copy else ''} server {number}"

    @classmethod
    def from_document(cls, restart: Restart) -> "Entry":
        return cls(
            restart["hours"],
            datetime.fromisoformat(restart["at"]),
            tuple(restart["tiers"]),
            restart["reliability_before"],
            restart["reliability_after"],
            restart["duration_hours"],
            Server(restart["block"], restart["server"], restart.get("copy")) if "server" in restart else None,
        )

    def document(self) -> Restart:
        restart: Restart = {
            "hours": self.hours,
            "at": stamp(self.at),
            "tiers": list(self.tiers),
            "reliability_before": self.reliability_before,
            "reliability_after": self.reliability_after,
            "duration_hours": self.duration_hours,
        }
        if self.server:
            restart["block"], restart["server"] = self.server.block, self.server.number
            if self.server.copy:
                restart["copy"] = self.server.copy
        return restart


def entries_in(schedule: Iterable[Restart], kind: Kind | None = None) -> list[Entry]:
    """The entries of a result's schedule: all of them, or those of one kind."""
    return [entry for entry in map(Entry.from_document, schedule) if kind in (None, entry.kind)]
