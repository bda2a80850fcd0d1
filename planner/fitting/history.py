"""What was read from a table: lives, the row behind each, and the load that each bore."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from planner.fitting.likelihood import Lives
from planner.numerics.arrays import Array, Indices


@dataclass(frozen=True)
class Load:
    #: Busy hours when watching began and when it ended, and requests an hour in between.
    busy_from: Array
    busy_to: Array
    rates: Array

    def subset(self, positions: Indices) -> "Load":
        return Load(self.busy_from[positions], self.busy_to[positions], self.rates[positions])


class Downtimes(NamedTuple):
    """When servers were down after failures. One server's do not overlap. What was not seen is at -inf or inf."""

    starts: Array
    ends: Array


@dataclass(frozen=True)
class History:
    lives: Lives
    #: The table's row behind each life.
    rows: Indices
    load: Load | None = None
    #: Where the file shows them: how long a failed server stayed down each time.
    repairs: Array | None = None
    #: How many servers ran at once.
    servers: int | None = None
    downtimes: Downtimes | None = None
    #: When the observation began and ended, in hours, as the flags say. None if the file has no times.
    window: tuple[float, float] | None = None
    #: When each life began, in hours, if the file has times.
    began: Array | None = None

    def subset(self, positions: Indices) -> "History":
        load = self.load and self.load.subset(positions)
        began = None if self.began is None else self.began[positions]
        return replace(
            self, lives=self.lives.subset(positions), rows=self.rows[positions], load=load, began=began
        )

    def between(self, youngest: Array, oldest: Array) -> "History":
        """What was seen of each life between two of its ages. A failure after that was not seen."""
        whole, load = self.lives, self.load
        entry, hours = np.maximum(whole.entry, youngest), np.minimum(whole.hours, oldest)
        if load:
            pace = (load.busy_to - load.busy_from) / (whole.hours - whole.entry)
            load = Load(
                load.busy_from + pace * (entry - whole.entry),
                load.busy_to - pace * (whole.hours - hours),
                load.rates,
            )
        seen = replace(
            self, lives=Lives(hours, whole.failed & (whole.hours <= oldest), entry, whole.counts), load=load
        )
        return seen.subset(np.flatnonzero(entry < hours))


def most_at_once(began: Array, ended: Array) -> int | None:
    """Of these lives. Each pod has a name of its own, so names would overstate the servers."""
    order = np.concatenate([ended, began]).argsort(kind="stable")
    return int(np.where(order < len(ended), -1, 1).cumsum().max(initial=0)) or None
