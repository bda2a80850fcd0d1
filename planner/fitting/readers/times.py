"""Columns of text as moments, in hours since the epoch, and the flags that speak of moments."""

import re
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime

import numpy as np

from planner.errors import InputError, quote
from planner.fields.moments import YEARS, parse_spelled_out
from planner.fields.windows import MINUTES_A_DAY, parse_window
from planner.fitting.readers.cells import Cells
from planner.fitting.readers.vocabulary import split_unit
from planner.numerics.arrays import Array, Mask

_NUMBER = re.compile(r"[-+]?(\d++\.?\d*+|\.\d++)(e\+?\d++)?", re.IGNORECASE)
_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?!\d)(.*)")
_ISO_IN_UTC = re.compile(r"(?a)(?:[12]\d{3}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,6})?(?:Z|\+00:00)?)?")
_COMPACT_DATE = re.compile(r"((?:19|20)\d{6})(\d{4}|\d{6})?")
#: In seconds, the years from 1973 to 5138.
_EPOCHS = (1e8, 1e11)
_LONGEST_COUNT_HOURS = 200 * 8760
EARLIEST_SECONDS, LATEST_SECONDS = (
    datetime(year, 1, 1, tzinfo=UTC).timestamp() for year in (1900, YEARS.stop)
)
_YEAR_2000, _FAR_AHEAD_SECONDS = 946_684_800, 10 * 8760 * 3600


def _is_compact_date(text: str) -> bool:
    try:
        return bool((found := _COMPACT_DATE.fullmatch(text)) and date.fromisoformat(found[1]))
    except ValueError:
        return False


def _has_unlikely_epochs(texts: list[str]) -> bool:
    """Whether some numbers among them, if taken as Unix time, would lie before 2000 or far in the future."""
    numbers = [text for text in texts if text[4:5] != "-" and _NUMBER.fullmatch(text)]
    if all(_is_compact_date(text) for text in numbers):
        return False
    values = np.array(numbers, dtype=float)
    seconds = values / 1e3 ** np.clip(
        np.floor(np.log10(np.clip(values, _EPOCHS[0], 1e30) / _EPOCHS[0]) / 3), 0, 3
    )
    return bool(((seconds < _YEAR_2000) | (seconds > time.time() + _FAR_AHEAD_SECONDS)).any())


class Times:
    """The time columns of a table. They are read together, as they share one spelling."""

    def __init__(self, cells: Cells, columns: Sequence[int]) -> None:
        self._cells, self._table, options = cells, cells.table, cells.options
        texts = [text for column in columns for text in self._table.columns[column]]
        self._day_first = {"dmy": True, "mdy": False}.get(options.dates or "")
        self._settle_day_order([text for text in texts if not text[:4].isdigit()])
        self._noted_zone = False
        units = [cells.unit or split_unit(self._table.names[column])[1] for column in columns]
        #: Whether numbers count from some origin. Late in such a column they can be as large as an epoch.
        self._counted = any(units) and _has_unlikely_epochs(texts)
        self.columns = [self._column(column, unit) for column, unit in zip(columns, units, strict=True)]
        if not self._counted:
            self._without_never(columns)
        self._without_implausible(columns)
        if not any(units) and _has_unlikely_epochs(texts):
            self._table.warnings.append(
                "Its times were read as Unix time, though some then lie before 2000 or far in the future. "
                "If they count from the start of a trace, add --unit."
            )
        self.since = self._flag("since", options.since, units[0])
        if options.until == "last":
            self.until: float | None = float(np.fmax.reduce(np.concatenate(self.columns)))
        else:
            self.until = self._flag("until", options.until, units[-1])

    def _without_never(self, columns: Sequence[int]) -> None:
        """Tools write the time 0, in 1970 or in the year 1, for what never happened."""
        known = np.concatenate(self.columns)
        if not (known > _EPOCHS[0] / 3600).sum() > (np.abs(known) < 24).sum():
            return
        for place, (column, moments) in enumerate(zip(columns, self.columns, strict=True)):
            never = (np.abs(moments) < 24) | (moments < -1e7)
            moments[never] = np.nan
            if place == 0:
                self._table.skip(
                    never, f"its {self._table.names[column]} is in 1970 or before, so it never started"
                )

    def _is_implausible(self, hours: Array) -> Mask:
        earliest = -_LONGEST_COUNT_HOURS if self._counted else EARLIEST_SECONDS / 3600
        return (hours < earliest) | (hours >= LATEST_SECONDS / 3600)

    def _without_implausible(self, columns: Sequence[int]) -> None:
        """One such time would outweigh all the others."""
        where = "over 200 years from its origin" if self._counted else "not in the years from 1900 to 2499"
        for column, moments in zip(columns, self.columns, strict=True):
            wrong = self._is_implausible(moments)
            moments[wrong] = np.nan
            self._table.skip(wrong, f"its {self._table.names[column]} is {where}")

    @property
    def window(self) -> tuple[float, float]:
        return -np.inf if self.since is None else self.since, np.inf if self.until is None else self.until

    def no_end(self, row: int) -> InputError:
        return self._table.error(
            "this life has no end, so say when observation ended: add --until TIME, or --until last", row
        )

    def leave_out(self, rows: Mask) -> None:
        self._table.leave_out(rows, "{:,} rows lie outside the observation.")

    def in_planned_window(self, moments: Array) -> Mask:
        inside = np.zeros(len(moments), dtype=bool)
        if not self._cells.options.planned:
            return inside
        try:
            windows = [parse_window(text) for text in self._cells.options.planned]
            local = [
                datetime.fromtimestamp(round(hours * 3600), self._cells.zone)
                for hours in np.nan_to_num(moments).tolist()
            ]
        except (ValueError, OverflowError, OSError) as error:
            raise InputError(f"--planned: {error}") from None
        minutes = np.array([at.weekday() * MINUTES_A_DAY + at.hour * 60 + at.minute for at in local])
        for days, opens, closes in windows:
            for day in days:
                inside |= (minutes - day * MINUTES_A_DAY - opens) % (7 * MINUTES_A_DAY) < closes - opens
        return inside

    def _column(self, column: int, unit: float | None) -> Array:
        if (moments := self._in_utc(column)) is not None:
            return moments
        holds_dates = any(
            ":" in text or "-" in text[1:] or _NUMERIC_DATE.match(text)
            for text in self._table.columns[column][:50]
        )
        plain = str if holds_dates else self._cells.plain_numbers(column)
        return self._cells.parsed(column, lambda text: self._moment(plain(text), unit), "a time")

    def _in_utc(self, column: int) -> Array | None:
        """All at once, if the column has nothing but ISO times in UTC, as most large files do."""
        texts = self._table.columns[column]
        if not all(map(_ISO_IN_UTC.fullmatch, texts)):
            return None
        bare = [text.removesuffix("Z").removesuffix("+00:00") for text in texts]
        has_no_offset = any(text and text == own for text, own in zip(texts, bare, strict=True))
        try:
            moments = np.array(bare, dtype="datetime64[us]")
        except ValueError:
            return None
        if has_no_offset:
            if self._cells.zone.key != "UTC":
                return None
            self._note_the_zone()
        self._table.used.add(column)
        hours: Array = (moments - np.datetime64(0, "us")) / np.timedelta64(1, "s") / 3600
        return hours

    def _flag(self, name: str, text: str | None, unit: float | None) -> float | None:
        if not text:
            return None
        is_number = bool(_NUMBER.fullmatch(text.strip()))
        if self._counted and not is_number:
            raise InputError(
                f"--{name} {quote(text)} is not a number, but the file's times are numbers that count from an "
                "origin; give a number"
            )
        with suppress(ValueError, OverflowError):
            # Beside dates, a small number would be a time in 1970.
            is_small = is_number and float(text) < _EPOCHS[0] and not _COMPACT_DATE.fullmatch(text.strip())
            moment = self._moment(text.strip(), unit) if self._counted or not is_small else np.nan
            if np.isfinite(moment) and not self._is_implausible(np.array(moment)):
                return moment
        raise InputError(f'--{name} {quote(text)} is not a time; write one like "2026-06-30 00:00"')

    def _settle_day_order(self, texts: list[str]) -> None:
        if self._day_first is not None:
            return
        dates = [match for match in map(_NUMERIC_DATE.match, set(texts)) if match]
        if not dates:
            return
        day_first, month_first = (any(int(match[group]) > 12 for match in dates) for group in (1, 3))
        if day_first != month_first:
            self._day_first = day_first
        elif not day_first and all(match[2] == "." or match[1] == match[3] for match in dates):
            self._day_first = True
        else:
            cause = "mix day-first and month-first" if day_first else "could be day-first or month-first"
            example = min(match[0] for match in dates)
            raise self._table.error(f"dates like {quote(example)} {cause}; add --dates dmy or --dates mdy")
        self._table.notes.append(f"Dates were read {'day' if self._day_first else 'month'} first.")

    def _moment(self, text: str, unit: float | None) -> float:
        if text[4:5] == "-" or not _NUMBER.fullmatch(text):  # the first test is a short cut for ISO dates
            return self._hours(self._date_and_time(text))
        number = float(text)
        if unit and self._counted and abs(number * unit) < _LONGEST_COUNT_HOURS:
            return number * unit
        if compact := _COMPACT_DATE.fullmatch(text):
            return self._hours(datetime.fromisoformat(f"{compact[1]}T{compact[2] or '00'}"))
        for per_second in (1, 1e3, 1e6, 1e9):
            if _EPOCHS[0] <= number / per_second < _EPOCHS[1]:
                return number / per_second / 3600
        if unit:
            return number * unit
        raise self._table.error(
            f"the time {quote(text)} is neither a date nor an epoch; if it counts from some origin, add --unit"
        )

    def _hours(self, moment: datetime) -> float:
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._cells.zone)
            self._note_the_zone()
        return moment.timestamp() / 3600

    def _note_the_zone(self) -> None:
        if not self._noted_zone:
            self._noted_zone = True
            self._table.notes.append(
                f"Times with no offset were taken as {self._cells.zone.key}; --timezone changes that."
            )

    def _date_and_time(self, text: str) -> datetime:
        if match := _NUMERIC_DATE.match(text):
            self._settle_day_order([text])  # a flag may be the first to have this spelling
            day, month = (match[1], match[3]) if self._day_first else (match[3], match[1])
            century = 0 if len(match[4]) == 4 else 2000 if match[4] < "70" else 1900
            text = f"{date(century + int(match[4]), int(month), int(day))}{match[5]}"
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            return parse_spelled_out(text)
