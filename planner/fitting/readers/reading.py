"""From a table to a history: the columns that its layout needs go to that layout's reader."""

import numpy as np

from planner.errors import quote
from planner.fitting.history import History
from planner.fitting.options import FitOptions, pair
from planner.fitting.readers import vocabulary
from planner.fitting.readers.cells import Cells
from planner.fitting.readers.event_rows import read_events
from planner.fitting.readers.evidence import Evidence
from planner.fitting.readers.layouts import EACH_ROW, SPARSE, Layouts
from planner.fitting.readers.life_rows import read_lengths, read_spans
from planner.fitting.readers.outage_rows import outage_step, read_outage_events, read_outages
from planner.fitting.readers.outcomes import BY_AN_INTERVAL
from planner.fitting.readers.roles import holds_lengths
from planner.fitting.readers.sample_rows import read_gauge, read_state_log, read_states
from planner.fitting.readers.servers import likely_servers
from planner.fitting.readers.table import HistoryTable
from planner.fitting.readers.wide import stacked

_LIFE_FLAGS = ("entry", "busy", "busy_start", "rate", "count")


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
        _refuse(table, options, _LIFE_FLAGS, f"a row for each life, not for {EACH_ROW[table.layout]}")
    readers = {
        "lives": reading.lives,
        "events": reading.events,
        "outages": reading.outages,
        "samples": reading.samples,
    }
    return readers[table.layout]()


class _Reading(Layouts):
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
            and holds_lengths(table, self.time)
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
            f"has no column named like a duration or a time among {', '.join(map(quote, table.names[:12]))}; "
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
            and holds_lengths(table, self.span[0])
        )
        if bounded or (grouped and not self.options.layout):
            raise table.error(BY_AN_INTERVAL)

    def _check_a_doubtful_duration(self, duration: int) -> None:
        """An age may be a patient's or the hardware's. It stands for the life only if the other times agree."""
        table, name = self.table, self.table.names[duration]
        if self.time is not None and holds_lengths(table, self.time):
            other, flags = quote(table.names[self.time]), f"--duration {table.names[self.time]}"
        elif self.span:
            lengths = self.evidence.times(self.span[1]) - self.evidence.times(self.span[0])
            if (np.abs(self.evidence.durations(duration) - lengths) > 0.05 * lengths).mean() < 0.5:
                return
            other, flags = "the time from start to end", f"--start {table.names[self.span[0]]}"
        elif (
            self.time is not None
            and likely_servers(table, self.options).columns
            and (self.share_covered or 0) > 1 / SPARSE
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
        if self.is_state_log:
            time = self.time if self.start is None else self.start
            return read_state_log(
                self.cells, None if time == self.duration else time, self.end, self.duration
            )
        start, end = self.named_outage or (self.start, self.end)
        if start is None and end is None and table.having("outcome"):
            column = table.having("outcome")[0]
            if {outage_step(table.names[column], cell) for cell in self.said} >= {1, -1}:
                return read_outage_events(self.cells, self._own_time(), column)
        start = self.time if start is None else start
        if start is None:
            raise table.error("does not say when each outage began; name that column with --start")
        if self.has_both_states:
            is_up = table.mapped(
                table.having("outcome")[0], lambda text: vocabulary.key(text) in vocabulary.UP_STATES
            )
            table.leave_out(is_up.astype(bool), "{:,} rows are recoveries, which are not outages.")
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
