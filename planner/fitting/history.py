"""From a table to lives: how long each lasted, and whether it ended in failure."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from planner.errors import InputError, quote
from planner.fitting.cells import Cells
from planner.fitting.likelihood import Lives
from planner.fitting.monitoring import ONGOING
from planner.fitting.options import FitOptions, pair
from planner.fitting.table import Table
from planner.fitting.vocabulary import EVENTS, MISSING, TRUE_IS_FAILURE, TRUTHS, key
from planner.numerics.arrays import Array, Indices, Mask
from planner.study.windows import MINUTES_A_DAY, parse_window


@dataclass(frozen=True)
class History:
    lives: Lives
    #: The table's row behind each life.
    rows: Indices
    #: Busy time at each life's entry and end, and its request rate.
    load: tuple[Array, Array, Array] | None


def _same(text: str) -> str:
    folded = " ".join(text.casefold().split())
    return TRUTHS.get(folded, folded)


class Reader:
    def __init__(self, table: Table, options: FitOptions) -> None:
        self.table, self.options, self.cells = table, options, Cells(table, options)
        self.size = len(table.lines)
        #: The rows that `--where` lets through.
        self.wanted = np.ones(self.size, dtype=bool)
        conditions = [pair("where", text) for text in options.where]
        for column in dict.fromkeys(name for name, _ in conditions):
            self.wanted &= self._matching(
                [(name, value) for name, value in conditions if name == column], must=True
            )

    def _column(self, role: str, named: str) -> list[str]:
        return self.table.columns[self.table.find(role, named) or 0]

    def _mapped(self, cells: list[str], meaning: Callable[[str], object]) -> Array:
        known = {text: meaning(text) for text in dict.fromkeys(cells)}
        return np.array([known[text] for text in cells])

    def _matching(self, pairs: list[tuple[str, str]], *, must: bool = False) -> Mask:
        found = np.zeros(self.size, dtype=bool)
        for name, value in pairs:
            cells, values = self._column("outcome", name), {_same(value), *map(_same, value.split(","))}
            own = self._mapped(cells, lambda text: _same(text) in values).astype(bool)  # noqa: B023
            if not own.any():
                seen = ", ".join(map(quote, list(dict.fromkeys(cells))[:8]))
                message = f"no row has {name}={quote(value)}; the column holds {seen}"
                if must:
                    raise self.table.error(message)
                self.table.notes.append(message[0].upper() + message[1:] + ".")
            found |= own
        return found

    def skip(self, rows: Mask, reason: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            self.table.skipped.setdefault(row, reason)

    @property
    def usable(self) -> Mask:
        usable = self.wanted.copy()
        usable[list(self.table.skipped)] = False
        return usable

    def read(self) -> History:
        table, options = self.table, self.options
        if not self.size:
            raise table.error("has no rows under its header; add one for each life")
        start, end, time = (table.find(role, getattr(options, role)) for role in ("start", "end", "time"))
        duration = (
            None
            if (options.start or options.time) and not options.duration
            else table.find("duration", options.duration)
        )
        if duration is None and (start is None or end is None or options.time) and time is not None:
            if table.find("server", options.server) is not None or options.time or not self._is_number(time):
                return self._from_events(time)
            duration = time
        entry_column = table.find("entry", options.entry)
        entry = (
            np.zeros(self.size)
            if entry_column is None
            else np.nan_to_num(self.cells.durations(entry_column, main=False))
        )
        ongoing, ends = np.zeros(self.size, dtype=bool), None
        if duration is not None:
            table.notes.append(f"Each row is a life of the length in {quote(table.names[duration])}.")
            hours = self.cells.durations(duration)
        elif start is not None and end is not None:
            table.notes.append(
                f"Each row is a life from {quote(table.names[start])} to {quote(table.names[end])}."
            )
            starts, ends = self.cells.times([start, end])
            ongoing = np.isnan(ends) & ~np.isnan(starts) & self.usable
            if ongoing.any() or options.until:
                until = self._until(np.append(starts, ends), int(ongoing.argmax()))
                ongoing |= ends > until
                ends = np.where(ongoing, until, ends)
            if ONGOING in table.names:
                ongoing |= self._mapped(self._column("", ONGOING), _same) == "true"
            if options.since:
                entry = np.maximum(entry, self._moment(options.since, "since") - starts)
            hours = ends - starts
        else:
            raise table.error(
                f"has no column of durations or times among {', '.join(map(quote, table.names[:12]))}; "
                "name one with --duration, two with --start and --end, or one with --time"
            )
        self.skip(np.isnan(hours), "it has no duration")
        self.skip(hours < 1e-12, "its duration is zero or negative")
        self.skip((entry >= hours) | (entry < 0), "it was not watched for any of its life")
        failed = self._failures(ongoing, ends) & ~ongoing
        load = self._load(hours, entry)
        rows = np.flatnonzero(self.usable)
        return History(
            Lives(hours[rows], failed[rows], entry[rows]),
            rows,
            load and (load[0][rows], load[1][rows], load[2][rows]),
        )

    def _is_number(self, column: int) -> bool:
        return all(
            cell.replace(",", "").replace(".", "").isdecimal() and len(cell.partition(".")[0]) < 8
            for cell in self.table.columns[column][:20]
            if cell
        )

    def _moment(self, text: str, flag: str) -> float:
        try:
            return self.cells.moment(text.strip(), self.cells.unit)
        except (ValueError, OverflowError):
            raise InputError(
                f'--{flag} {quote(text)} is not a time; write one like "2026-06-30 00:00"'
            ) from None

    def _until(self, times: Array, row: int) -> float:
        if self.options.until is None:
            raise self.table.error(
                "this life has no end, so say when observation ended: add --until TIME, or --until last", row
            )
        return (
            float(np.fmax.reduce(times))
            if self.options.until == "last"
            else self._moment(self.options.until, "until")
        )

    def _flagged_failures(self) -> Mask | None:
        flags = self.options.failed
        if [flag.lower() for flag in flags] == ["all"]:
            return np.ones(self.size, dtype=bool)
        return (
            self._matching([pair("failed", flag if "=" in flag else f"{flag}=true") for flag in flags])
            if flags
            else None
        )

    def _kinds(self, column: int, exempt: Mask) -> Array:
        """What each row's outcome says happened. Anything doubtful is asked about."""
        name, cells = self.table.names[column], self.table.columns[column]

        def kind(text: str) -> str:
            if _same(text) in ("true", "false") and key(name) in TRUE_IS_FAILURE:
                return "failure" if (_same(text) == "true") == TRUE_IS_FAILURE[key(name)] else "restart"
            return "missing" if text.lower() in MISSING else EVENTS.get(key(text), "unknown")

        kinds = self._mapped(cells, kind)
        self.skip((kinds == "missing") & ~exempt, "it has no outcome")
        if (unknown := (kinds == "unknown") & self.usable & ~exempt).any():
            seen = ", ".join(map(quote, list(dict.fromkeys(cells))[:8]))
            row = int(unknown.argmax())
            raise self.table.error(
                f"is {quote(cells[row])} a failure? "
                f"Name the values that are, with --failed {name}=VALUE (it holds {seen})",
                row,
            )
        failures = sorted({cells[row] for row in np.flatnonzero(kinds == "failure")[:1000]})
        self.table.notes.append(
            f"Failures are the rows with {quote(name)} = {' or '.join(failures) or 'a word for one'}."
        )
        return kinds

    def _failures(self, ongoing: Mask, ends: Array | None) -> Mask:
        failed, column = self._flagged_failures(), None if self.options.failed else self.table.find("outcome")
        if failed is None and column is not None:
            failed = self._kinds(column, ongoing) == "failure"
        if failed is None and not self.options.planned:
            raise self.table.error(
                "does not say which lives ended in failure and which in a planned restart; add --failed COL=VALUE, "
                '--failed all if none was planned, or --planned "Sun 02:00-04:00" for when the planned ones happen'
            )
        failed = np.ones(self.size, dtype=bool) if failed is None else failed
        if self.options.planned and ends is None:
            raise self.table.error("has no end times to hold --planned against; use --failed COL=VALUE")
        return failed if ends is None else failed & ~self._in_planned_window(ends)

    def _in_planned_window(self, times: Array) -> Mask:
        inside = np.zeros(self.size, dtype=bool)
        if not self.options.planned:
            return inside
        try:
            windows = [parse_window(text) for text in self.options.planned]
            local = [
                datetime.fromtimestamp(round(hours * 3600), self.cells.zone)
                for hours in np.nan_to_num(times).tolist()
            ]
        except (ValueError, OverflowError, OSError) as error:
            raise InputError(f"--planned: {error}") from None
        minutes = np.array([at.weekday() * MINUTES_A_DAY + at.hour * 60 + at.minute for at in local])
        for days, opens, closes in windows:
            for day in days:
                inside |= (minutes - day * MINUTES_A_DAY - opens) % (7 * MINUTES_A_DAY) < closes - opens
        return inside

    def _load(self, hours: Array, entry: Array) -> tuple[Array, Array, Array] | None:
        busy, first, rate = (
            self.table.find(role, getattr(self.options, role)) for role in ("busy", "busy_start", "rate")
        )
        if busy is None:
            return None
        at_end = self.cells.durations(busy, main=False)
        at_entry = (
            at_end * entry / np.maximum(hours, 1e-12)
            if first is None
            else self.cells.durations(first, main=False)
        )
        rates = np.zeros(self.size) if rate is None else self.cells.rates(rate)
        self.skip(
            ~((at_end >= at_entry) & (at_entry >= 0) & (rates >= 0)),
            "its busy time or request rate is missing or negative",
        )
        return at_entry, at_end, rates

    def _from_events(self, time: int) -> History:
        table, options = self.table, self.options
        server, (times,) = table.find("server", options.server), self.cells.times([time])
        table.notes.append(
            f"Each row is an event at {quote(table.names[time])}"
            + (f", on the server in {quote(table.names[server])}." if server is not None else ".")
        )
        self.skip(np.isnan(times), "it has no time")
        flagged = self._flagged_failures()
        column = table.find(
            "outcome", options.failed[0].partition("=")[0] if "=" in "".join(options.failed[:1]) else None
        )
        if flagged is None and column is not None:
            kinds = self._kinds(column, np.zeros(self.size, dtype=bool))
        else:
            said = (
                np.full(self.size, "restart")
                if column is None
                else self._mapped(table.columns[column], lambda text: EVENTS.get(key(text), "restart"))
            )
            flagged = self._failures(np.zeros(self.size, dtype=bool), times)
            if options.failed == ["all"]:
                flagged &= ~np.isin(said, ["start", "end"])
            kinds = np.where(flagged, "failure", np.where(said == "failure", "restart", said))
        kinds = np.where((kinds == "failure") & self._in_planned_window(times), "restart", kinds)
        by_server: dict[str, list[int]] = {}
        usable = np.flatnonzero(self.usable)
        for row in usable[times[usable].argsort(kind="stable")].tolist():
            by_server.setdefault("" if server is None else table.columns[server][row], []).append(row)
        if not by_server:
            return History(Lives(np.zeros(0), np.zeros(0, dtype=bool), np.zeros(0)), usable, None)
        since = self._moment(options.since, "since") if options.since else None
        # One row that marks the end, with no server, marks it for all.
        marks = [times[row] for row in by_server.get("", ()) if kinds[row] == "end"]
        until = self._until(times, 0) if options.until else marks[-1] if marks else None
        lives = [
            life
            for rows in by_server.values()
            for life in self._server_lives(rows, times, kinds, since, until)
        ]
        rows, hours, failed = np.array(lives, dtype=float).reshape(-1, 3).T
        return History(Lives(hours, failed > 0, np.zeros(len(hours))), rows.astype(int), None)

    def _server_lives(
        self, rows: list[int], times: Array, kinds: Array, since: float | None, until: float | None
    ) -> list[tuple[int, float, bool]]:
        """A failure or a restart also begins the next life, unless a start follows to say when that began."""
        lives, began, implied = [], None if kinds[rows[0]] in ("start", "end") else since, True
        for row in rows:
            kind, at = kinds[row], float(times[row])
            if (until is not None and at > until) or (since is not None and at < since):
                self.table.skipped[row] = "it lies outside the observation"
                continue
            if kind == "start" and not implied and not self.options.failed:
                raise self.table.error(
                    "the server starts again, but not why it stopped; add that event, or --failed COL=VALUE",
                    row,
                )
            if began is not None and at > began and not (kind == "start" and implied):
                lives.append((row, at - began, kind == "failure"))
            elif kind == "failure":
                self.table.skipped[row] = (
                    "the life that it ends has no known start (see --since)"
                    if began is None
                    else "its duration is zero"
                )
            began, implied = None if kind in ("stop", "end") else at, kind != "start"
        if began is not None and (end := self._until(times, rows[-1]) if until is None else until) > began:
            lives.append((rows[-1], end - began, False))
        return lives
