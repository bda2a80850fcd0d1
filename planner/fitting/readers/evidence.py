"""What some of a table's rows show about its layout. Reading them leaves no trace in the table."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from planner.errors import InputError
from planner.fitting.options import FitOptions
from planner.fitting.readers.cells import Cells
from planner.fitting.readers.servers import Timeline, likely_servers
from planner.fitting.readers.table import HistoryTable
from planner.fitting.readers.times import Times
from planner.fitting.readers.vocabulary import key
from planner.numerics.arrays import Array

ROWS = 10_000
#: Fewer pairs of successive rows show nothing.
MIN_PAIRS = 2


class Evidence:
    def __init__(self, table: HistoryTable, options: FitOptions) -> None:
        self._whole = table
        # An ambiguous date or a missing unit is for the real reading to ask about.
        self._options = options.model_copy(update={"since": None, "until": None})

    @cached_property
    def table(self) -> HistoryTable:
        """The first servers' rows."""
        rows = np.flatnonzero(self._whole.usable)
        codes = likely_servers(self._whole, self._options).codes[rows]
        return self._whole.part(np.sort(rows[codes.argsort(kind="stable")[:ROWS]]))

    def _read(self, read: Callable[[Cells], Array]) -> Array:
        for guesses in ({}, {"dates": "dmy"}, {"unit": "h"}):
            given = {name: getattr(self._options, name) or guess for name, guess in guesses.items()}
            try:
                return read(
                    Cells(self.table.part(np.arange(self.table.size)), self._options.model_copy(update=given))
                )
            except InputError:
                continue
        return np.full(self.table.size, np.nan)

    def times(self, column: int) -> Array:
        return self._read(lambda cells: Times(cells, [column]).columns[0])

    def durations(self, column: int) -> Array:
        return self._read(lambda cells: cells.durations(column))

    def timeline(self, time: int) -> Timeline:
        return Timeline.of(self.table, likely_servers(self.table, self._options), self.times(time))

    def is_gauge(self, time: int, ages: Array) -> bool:
        """Whether from row to row an age mostly rises with the time, perhaps in coarse steps."""
        samples = self.timeline(time)
        samples = samples.only(~np.isnan(ages[samples.rows]))
        pairs = samples.gaps > 0
        rises, gaps = np.diff(ages[samples.rows], prepend=0.0)[pairs], samples.gaps[pairs]
        if len(gaps) <= MIN_PAIRS:
            return False
        in_step = np.abs(rises - gaps) <= 0.1 * gaps
        rising = rises >= 0
        coarse = (
            len(gaps) >= 20
            and rising.mean() > 0.85
            and abs(rises[rising].sum() / gaps[rising].sum() - 1) < 0.25
        )
        return bool(in_step.mean() > 0.5 or coarse)

    def share_with_one_start(self, time: int, ages: Array) -> float:
        """Of rows at even intervals: how many began, by their age, within a minute of another row."""
        rows = self.timeline(time)
        starts = np.sort(rows.hours - ages[rows.rows])
        return float((np.diff(starts) < 1 / 60).mean()) if self.is_regular(time) else 0.0

    def share_covered(self, time: int, lengths: Array) -> float | None:
        """The usual length of a row, as a share of the usual time to its server's next. None if that is not seen."""
        rows = self.timeline(time)
        rows = rows.only(lengths[rows.rows] >= 0)
        if np.count_nonzero(rows.gaps > 0) < MIN_PAIRS:
            return None
        return float(np.median(lengths[rows.rows])) / rows.step

    def is_regular(self, time: int) -> bool:
        rows = self.timeline(time)
        gaps = rows.gaps[rows.gaps > 0]
        return len(gaps) >= 10 and bool((np.abs(gaps - rows.step) <= 0.1 * rows.step).mean() > 0.7)

    def share_of_repeats(self, time: int, column: int) -> float:
        """Of the rows that follow another of their server: how many have the same cell in a column."""
        rows = self.timeline(time)
        same = np.diff(self.table.codes([column])[rows.rows], prepend=-1) == 0
        return float(same[~rows.is_first].sum() / max((~rows.is_first).sum(), 1))

    def in_order(self, time: int | None, column: int, words: set[str]) -> list[list[bool]]:
        """For each server and each of its rows, by their times or else as they come: whether a cell is such a word."""
        servers = likely_servers(self.table, self._options)
        rows = Timeline.of(
            self.table, servers, np.arange(self.table.size, dtype=float) if time is None else self.times(time)
        )
        found = np.array(
            [key(self.table.columns[column][row]) in words for row in rows.rows.tolist()], dtype=bool
        )
        return [own.tolist() for own in np.split(found, np.flatnonzero(rows.is_first)[1:])]

    def is_in_order(self, column: int) -> bool:
        """Whether each server's numbers in a column only rise, or only fall, as the times in a log do."""
        codes, values = likely_servers(self.table, self._options).codes, self.durations(column)
        order = codes.argsort(kind="stable")
        rises = np.diff(values[order])[np.diff(codes[order]) == 0]
        return not ((rises > 0).any() and (rises < 0).any())
