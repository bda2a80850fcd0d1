"""What a table's rows are: lives, events, outages or samples. This is the one place that decides."""

import re
from functools import cached_property

import numpy as np

from planner.errors import InputError, quote
from planner.fitting.history import History
from planner.fitting.options import FitOptions, pair
from planner.fitting.readers import vocabulary
from planner.fitting.readers.cells import Cells, holds_amounts
from planner.fitting.readers.event_rows import read_events
from planner.fitting.readers.evidence import Evidence
from planner.fitting.readers.life_rows import read_lengths, read_spans
from planner.fitting.readers.outage_rows import outage_step, read_outage_events, read_outages
from planner.fitting.readers.outcomes import BY_AN_INTERVAL
from planner.fitting.readers.sample_rows import read_gauge, read_states
from planner.fitting.readers.servers import likely_servers
from planner.fitting.readers.table import HistoryTable
from planner.fitting.readers.vocabulary import (
    EVENTS,
    MISSING,
    OUTAGE_WORDS,
    TRUE_IS_FAILURE,
    folded,
    key,
    words,
)
from planner.fitting.readers.wide import stacked

#: Rows that cover less of their servers' time may be outages.
SPARSE = 0.5
_LENGTH = re.compile(r"-?(\d+)(?:[,. ]\d{3})*(?:[.,]\d*)?(?:e[-+]?\d+)? ?[a-z]*", re.IGNORECASE)
_LIFE_FLAGS = ("entry", "busy", "busy_start", "rate", "count")
_EACH_ROW = {
    "lives": "a life",
    "events": "an event",
    "outages": "an outage",
    "samples": "a sample of a state",
}


def read_history(table: HistoryTable, options: FitOptions) -> History:
    """The table is left with its layout, the rows that were skipped, and notes on how it was read."""
    Cells(table, options)  # checks the flags
    if not table.size:
        raise table.error("has no rows under its header; add one for each life")
    apply_where(table, options)
    if table.layout and options.layout not in (None, table.layout):
        raise table.error(f"is a {table.format}, which holds {table.layout}; leave --layout out")
    _stack_gauges(table, options)
    reading = _Reading(table, options)
    table.layout = options.layout or table.layout or reading.layout()
    if table.layout != "lives":
        _refuse(table, options, _LIFE_FLAGS, f"a row for each life, not for {_EACH_ROW[table.layout]}")
    readers = {
        "lives": reading.lives,
        "events": reading.events,
        "outages": reading.outages,
        "samples": reading.samples,
    }
    return readers[table.layout]()


class _Reading:
    """The columns that a table has for each role, and what follows from them."""

    def __init__(self, table: HistoryTable, options: FitOptions) -> None:
        self.table, self.options, self.cells = table, options, Cells(table, options)
        self.evidence = Evidence(table, options)
        self.start, self.end, self.time = (
            table.find(role, getattr(options, role)) for role in ("start", "end", "time")
        )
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

    def _ask(self, first: str, second: str, why: str) -> InputError:
        return self.table.error(
            f"each row could be {_EACH_ROW[first]} or {_EACH_ROW[second]}, as {why}; "
            f"add --layout {first} or --layout {second}"
        )

    def layout(self) -> str:
        if self.gauge:
            return "samples"
        if self._may_be_mixed_gauges():
            raise self._ask(
                "lives", "samples", "its rows come at even intervals, and many began at the same time"
            )
        has_own_times = self.time is not None and (
            self.options.time or (self.span is None and self.duration is None)
        )
        if has_own_times and not self.options.duration and not (self.named_outage and not self.options.time):
            return self._of_single_times(self.time or 0)
        return "outages" if self._are_outages() else "lives"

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

    def _may_be_mixed_gauges(self) -> bool:
        """The uptimes of several servers, where no known column tells them apart."""
        if self.time is None or self.duration in (None, self.time) or self.table.having("outcome"):
            return False
        return (
            self.evidence.share_with_one_start(self.time, self.evidence.durations(self.duration or 0)) > 0.8
        )

    def _of_single_times(self, time: int) -> str:
        said, evidence, table = set(map(key, self.said)), self.evidence, self.table
        outcome = next(iter(table.having("outcome")), None)
        if outcome is None and (measured := self._measured_column(time)):
            raise table.error(
                f"holds {quote(measured)} over time, and no failures; for memory, or another gauge that climbs, use "
                "spareplan trend. If each row is a failure after all, add --layout events"
            )
        if said & vocabulary.FAULT_BEGINS:
            return "outages"
        is_state = outcome is not None and self.has_truths and table.stem(outcome) in vocabulary.STATE_COLUMNS
        is_state |= bool(
            said & vocabulary.UP_STATES
        ) and said <= vocabulary.UP_STATES | vocabulary.DOWN_STATES | {"maintenance"}
        if (
            not self.options.time
            and _holds_lengths(table, time)
            and not self._is_a_log_of_numbers(time, said)
        ):
            return "lives"
        if outcome is None or not (is_state or self.has_truths):
            return self._by_the_flagged_column(time)
        repeats = evidence.share_of_repeats(time, outcome)
        if is_state and repeats > 0.5 and evidence.is_regular(time):
            return "samples"
        if is_state and (self.has_truths or ("down" in said and "maintenance" not in said)):
            return "samples" if repeats > 0.5 else "outages"
        if self.has_truths and repeats > 0.5 and evidence.is_regular(time):
            raise self._ask(
                "events", "samples", "its rows come at even intervals, and most repeat the one before"
            )
        return "events"

    def _measured_column(self, time: int) -> str | None:
        """One of numbers or sizes, in rows that come at even intervals."""
        table = self.table
        if any(flag.lower() != "all" for flag in self.options.failed):
            return None
        found = [
            name
            for column, name in enumerate(table.names)
            if not vocabulary.is_usual(name) and holds_amounts(table, column)
        ]
        return found[0] if found and self.evidence.is_regular(time) else None

    def _by_the_flagged_column(self, time: int) -> str:
        """States in words that are not known here are told from events by their pace."""
        flagged = [
            self.table.named(flag.partition("=")[0].strip())
            for flag in self.options.failed
            if flag.lower() != "all"
        ]
        if flagged and not self.table.having("message") and self.evidence.is_regular(time):
            kinds = {EVENTS.get(key(cell)) for cell in set(self.table.columns[flagged[0]])}
            if (
                kinds.isdisjoint({"restart", "stop"})
                and self.evidence.share_of_repeats(time, flagged[0]) > 0.5
            ):
                raise self._ask(
                    "events", "samples", "its rows come at even intervals, and most repeat the one before"
                )
        return "events"

    def _is_a_log_of_numbers(self, time: int, said: set[str]) -> bool:
        """Whether small numbers under a name like "time" are moments, and not the lengths of lives."""
        servers = likely_servers(self.table, self.options)
        if not servers.columns or len(np.unique(servers.codes)) == self.table.size:
            return False
        if "start" in map(EVENTS.get, said) or self.evidence.is_in_order(time):
            return True
        if self.has_truths:
            return False
        raise self._ask("lives", "events", f"the numbers in {quote(self.table.names[time])} are in no order")

    def _are_outages(self) -> bool:
        table, duration = self.table, self.duration
        if duration is not None and table.stem(duration) in vocabulary.SURE_DURATIONS:
            return False
        if self.named_outage and (self.span is None or self.span == self.named_outage):
            return True
        goes_on = any(EVENTS.get(key(cell)) == "end" for cell in self.said)
        if goes_on or (self.has_truths and table.stem(table.having("outcome")[0]) != "planned"):
            return False
        covered = self._share_covered
        if covered is not None and covered < SPARSE:
            raise self._ask("lives", "outages", f"the rows cover only {covered:.0%} of the time between them")
        names = {word for name in table.names for word in words(name)}
        of_incidents = names & {"incident", "severity", "impact"} or (
            self.span and set(map(key, self.said)) & {"outage", "incident", "downtime"}
        )
        if of_incidents and (covered is None or covered > 1 / SPARSE):
            raise self._ask("lives", "outages", "it speaks of incidents")
        return False

    @cached_property
    def _share_covered(self) -> float | None:
        evidence, at = self.evidence, self.time if self.start is None else self.start
        if self.span:
            return evidence.share_covered(
                self.span[0], evidence.times(self.span[1]) - evidence.times(self.span[0])
            )
        if at is None or self.duration is None or _holds_lengths(self.table, at):
            return None
        return evidence.share_covered(at, evidence.durations(self.duration))

    def lives(self) -> History:
        table, options, duration = self.table, self.options, self.duration
        self._refuse_intervals()
        if (
            duration is not None
            and not options.duration
            and table.stem(duration) in vocabulary.DOUBTFUL_DURATIONS
        ):
            self._check_a_doubtful_duration(duration)
        if (
            duration is None
            and self.span is None
            and self.time is not None
            and _holds_lengths(table, self.time)
        ):
            duration = self.time
        if duration is not None:
            _refuse(
                table, options, ("since", "until", "planned"), "each life's start and end, not its length"
            )
            return read_lengths(self.cells, duration)
        if self.span is not None:
            return read_spans(self.cells, *self.span)
        raise table.error(
            f"has no column of durations or times among {', '.join(map(quote, table.names[:12]))}; "
            "name one with --duration, two with --start and --end, or one with --time"
        )

    def _refuse_intervals(self) -> None:
        if self.options.duration:
            return
        table, stems = self.table, set(map(self.table.stem, range(len(self.table.names))))
        bounded = self.duration is None and any(stems.issuperset(names) for names in vocabulary.INTERVALS)
        inspected = [
            table.columns[each] for each in range(len(table.names)) if table.stem(each) == "last_inspected"
        ]
        if inspected and self.duration is not None:
            bounded = any(
                first and first != last
                for first, last in zip(inspected[0], table.columns[self.duration], strict=True)
            )
        grouped = (
            self.span
            and self.duration is None
            and table.having("count")
            and _holds_lengths(table, self.span[0])
        )
        if bounded or (grouped and not self.options.layout):
            raise table.error(BY_AN_INTERVAL)

    def _check_a_doubtful_duration(self, duration: int) -> None:
        """An age may be a patient's or the hardware's. It stands for the life only if the other times agree."""
        table, name = self.table, self.table.names[duration]
        if self.time is not None and _holds_lengths(table, self.time):
            other, flags = quote(table.names[self.time]), f"--duration {table.names[self.time]}"
        elif self.span:
            lengths = self.evidence.times(self.span[1]) - self.evidence.times(self.span[0])
            if (np.abs(self.evidence.durations(duration) - lengths) > 0.05 * lengths).mean() < 0.5:
                return
            other, flags = "the time from start to end", f"--start {table.names[self.span[0]]}"
        elif (
            self.time is not None
            and likely_servers(table, self.options).columns
            and (self._share_covered or 0) > 1 / SPARSE
        ):
            other, flags = "the time between a server's events", f"--time {table.names[self.time]}"
        else:
            return
        raise table.error(
            f"a life's length could be {quote(name)} or {other}; add --duration {name} or {flags}"
        )

    def _own_time(self) -> int:
        if self.time is None:
            names = ", ".join(map(quote, self.table.names[:12]))
            raise self.table.error(f"has no column of times among {names}; name one with --time")
        return self.time

    def events(self) -> History:
        return read_events(self.cells, self._own_time())

    def outages(self) -> History:
        table = self.table
        start, end = self.named_outage or (self.start, self.end)
        if start is None and end is None and table.having("outcome"):
            column = table.having("outcome")[0]
            if {outage_step(table.names[column], cell) for cell in self.said} >= {1, -1}:
                return read_outage_events(self.cells, self._own_time(), column)
        start = self.time if start is None else start
        if start is None:
            raise table.error("does not say when each outage began; name that column with --start")
        lengths = [each for each in range(len(table.names)) if table.stem(each) in vocabulary.OUTAGE_LENGTHS]
        duration = (
            next(iter(lengths), None) if not self.options.duration else table.named(self.options.duration)
        )
        return read_outages(self.cells, start, end, duration)

    def samples(self) -> History:
        uptime, start = self.gauge or (None, None)
        if not self.gauge:
            is_uptime = self.options.duration or (
                self.duration is not None and not self.table.having("outcome")
            )
            uptime, start = (
                (self.duration, None) if is_uptime else (None, self.start if self.options.start else None)
            )
        if uptime is None and start is None:
            return read_states(self.cells, self._own_time())
        return read_gauge(self.cells, self._own_time(), uptime, start)


def _stack_gauges(table: HistoryTable, options: FitOptions) -> None:
    """A dashboard's export has a column of uptimes for each server."""
    time = table.find("time", options.time)
    others = [column for column in range(len(table.names)) if column != time]
    if (
        time is None
        or options.duration
        or not others
        or any(map(vocabulary.is_usual, (table.names[each] for each in others)))
    ):
        return
    evidence = Evidence(table, options)
    if all(evidence.is_gauge(time, evidence.durations(column)) for column in others[:3]):
        stacked(table, time, others, "uptime")


def _needs_times(options: FitOptions) -> bool:
    return bool(options.since or options.until or options.planned)


def _refuse(table: HistoryTable, options: FitOptions, flags: tuple[str, ...], need: str) -> None:
    for flag in flags:
        if getattr(options, flag):
            raise table.error(f"--{flag.replace('_', '-')} needs {need}; leave it out, or name other columns")


def apply_where(table: HistoryTable, options: FitOptions) -> None:
    """A row must match in every column that is named, by any of the values given for that column."""
    conditions = [pair("where", text) for text in options.where]
    wanted = table.wanted.copy()
    for column in dict.fromkeys(name for name, _ in conditions):
        wanted &= table.matching([each for each in conditions if each[0] == column], must=True)
    table.leave_out(~wanted, "--where left out {:,} rows.")


def _holds_lengths(table: HistoryTable, column: int) -> bool:
    """Whether its first cells are mostly numbers, and all those too short to be dates or epochs."""
    cells = [cell for cell in table.columns[column][:20] if cell]
    numbers = [found for cell in cells if (found := _LENGTH.fullmatch(cell))]
    return 2 * len(numbers) > len(cells) and all(len(found[1]) < 8 for found in numbers)
