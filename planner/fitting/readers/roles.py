"""Which of a table's columns plays which role, whatever its layout."""

import re
from functools import cached_property
from itertools import pairwise

import numpy as np

from planner.fitting.options import FitOptions
from planner.fitting.readers.cells import Cells
from planner.fitting.readers.evidence import Evidence
from planner.fitting.readers.table import HistoryTable
from planner.fitting.readers.vocabulary import (
    DOWN_STATES,
    MISSING,
    OUTAGE_WORDS,
    SURE_DURATIONS,
    TRUE_IS_FAILURE,
    UP_STATES,
    folded,
    is_usual,
    key,
    words,
)

_LENGTH = re.compile(r"-?(\d+)(?:[,. ]\d{3})*(?:[.,]\d*)?(?:e[-+]?\d+)? ?[a-z]*", re.IGNORECASE)


class Roles:
    """The columns that a table has for each role, and what follows from them."""

    def __init__(self, table: HistoryTable, options: FitOptions) -> None:
        self.table, self.options, self.cells = table, options, Cells(table, options)
        self.evidence = Evidence(table, options)
        self.start, self.end, self.time = (
            table.find(role, getattr(options, role)) for role in ("start", "end", "time")
        )
        if (
            len(table.names) == 1
            and not is_usual(table.names[0])
            and not options.duration
            and not holds_lengths(table, 0)
        ):
            self.time = 0  # a plain list of times, under any name
        self.span = None if self.start is None or self.end is None else (self.start, self.end)

    @cached_property
    def duration(self) -> int | None:
        options = self.options
        wants_times = options.start or (self.span and (options.end or options.time or _needs_times(options)))
        return None if wants_times and not options.duration else self.table.find("duration", options.duration)

    @cached_property
    def outcome(self) -> int | None:
        return self.table.find("outcome")

    @cached_property
    def said(self) -> set[str]:
        """The distinct cells of the outcome column."""
        if not self.table.having("outcome"):
            return set()
        cells = self.table.columns[self.table.having("outcome")[0]]
        distinct = (
            set(cells)
            if self.table.wanted.all()
            else {cells[row] for row in np.flatnonzero(self.table.wanted)}
        )
        return {cell for cell in distinct if cell.lower() not in MISSING}

    @property
    def has_truths(self) -> bool:
        columns = self.table.having("outcome")[:1]
        return any(self.table.stem(column) in TRUE_IS_FAILURE for column in columns) and set(
            map(folded, self.said)
        ) <= {"true", "false"}

    @cached_property
    def named_outage(self) -> tuple[int, int | None] | None:
        """The start and the end of an outage, where their names say so."""
        table = self.table

        def named(role: str, endings: tuple[str, ...]) -> list[int]:
            found = [
                column
                for column, parts in enumerate(map(words, table.names))
                if OUTAGE_WORDS.intersection(parts) and set(endings).intersection(parts)
            ]
            return found + table.having(role)

        starts, ends = (
            named("outage_start", ("start", "started", "begin")),
            named("outage_end", ("end", "ended")),
        )
        start = self.start if self.options.start or not starts else starts[0]
        end = self.end if self.options.end or not ends else ends[0]
        is_named = end in ends or (
            start in starts and OUTAGE_WORDS.intersection(words(table.names[start or 0]))
        )
        return (start, end) if start is not None and is_named else None

    @cached_property
    def gauge(self) -> tuple[int | None, int | None] | None:
        """The column of an uptime, or else that of a start time, if it is sampled again and again."""
        time, evidence = self.time, self.evidence
        if time is None or self.span or time == self.duration:
            return None
        if self.duration is not None and evidence.is_gauge(time, evidence.durations(self.duration)):
            return self.duration, None
        if self.start is not None and evidence.is_gauge(
            time, evidence.times(time) - evidence.times(self.start)
        ):
            return None, self.start
        return None

    @cached_property
    def has_both_states(self) -> bool:
        """Whether the outcomes are states, and some are up and some down."""
        said = set(map(key, self.said))
        is_known = said <= UP_STATES | DOWN_STATES | {"maintenance"}
        return is_known and bool(said & UP_STATES) and bool(said & DOWN_STATES)

    @cached_property
    def is_state_log(self) -> bool:
        """Whether each row is a state with its length. Such states take turns; the outcomes of lives do not."""
        table, duration = self.table, self.duration
        is_uptime = duration is not None and table.stem(duration) in SURE_DURATIONS
        said = set(map(key, self.said))
        if not said & UP_STATES or is_uptime or (duration is None and self.span is None):
            return False
        time = self.time if self.start is None else self.start
        is_up = self.evidence.in_order(
            None if time == duration else time, table.having("outcome")[0], UP_STATES
        )
        pairs = [(before, after) for own in is_up for before, after in pairwise(own)]
        repeats = sum(before == after for before, after in pairs)
        # A few lives that ended "ok" or "failed" can take turns by chance.
        return pairs.count((True, False)) >= (2 if "up" in said else 6) and repeats <= 0.15 * len(pairs)

    @cached_property
    def share_covered(self) -> float | None:
        evidence, at = self.evidence, self.time if self.start is None else self.start
        if self.span:
            return evidence.share_covered(
                self.span[0], evidence.times(self.span[1]) - evidence.times(self.span[0])
            )
        if at is None or self.duration is None or holds_lengths(self.table, at):
            return None
        return evidence.share_covered(at, evidence.durations(self.duration))


def _needs_times(options: FitOptions) -> bool:
    return bool(options.since or options.until or options.planned)


def holds_lengths(table: HistoryTable, column: int) -> bool:
    """Whether its first cells are mostly numbers, and all those too short to be dates or epochs."""
    cells = [cell for cell in table.columns[column][:20] if cell]
    numbers = [found for cell in cells if (found := _LENGTH.fullmatch(cell))]
    return 2 * len(numbers) > len(cells) and all(len(found[1]) < 8 for found in numbers)
