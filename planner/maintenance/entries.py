"""An entry of a dated schedule, and its form in the result document."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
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


class Step(NamedTuple):
    """One batch of a rollout."""

    at: datetime
    #: They count from 1.
    replicas: tuple[int, ...]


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
    #: An entry with steps is the rollout of one tier.
    steps: tuple[Step, ...] = ()
    #: An entry with hosts is of one tier. It may have fewer hosts than replicas, if their number was left open.
    hosts: tuple[str, ...] = ()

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

    @property
    def ends(self) -> datetime:
        return self.at + timedelta(hours=self.duration_hours)

    def end_of(self, step: Step) -> datetime:
        """All steps take the same time. A `duration` can make the entry last longer than its steps."""
        return step.at + (self.steps[1].at - self.at) if len(self.steps) > 1 else self.ends

    def hosts_of(self, step: Step) -> list[str]:
        return [self.hosts[number - 1] for number in step.replicas if number <= len(self.hosts)]

    def taken_in(self, step: Step) -> str:
        """Such as "db-1, db-2", or else "replicas 1 to 2"."""
        if len(hosts := self.hosts_of(step)) == len(step.replicas):
            return ", ".join(hosts)
        first, last = step.replicas[0], step.replicas[-1]
        return f"replica {first}" if first == last else f"replicas {first} to {last}"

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
            tuple(
                Step(datetime.fromisoformat(step["at"]), tuple(step["replicas"]))
                for step in restart.get("steps", ())
            ),
            tuple(restart.get("hosts", ())),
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
        if self.steps:
            restart["steps"] = [{"at": stamp(at), "replicas": list(replicas)} for at, replicas in self.steps]
        if self.hosts:
            restart["hosts"] = list(self.hosts)
        return restart


def entries_in(schedule: Iterable[Restart], kind: Kind | None = None) -> list[Entry]:
    """The entries of a result's schedule: all of them, or those of one kind."""
    return [entry for entry in map(Entry.from_document, schedule) if kind in (None, entry.kind)]
