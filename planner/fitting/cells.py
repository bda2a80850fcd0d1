"""Columns of text as numbers and times. A spelling is judged over the whole column, never cell by cell."""

import math
import re
import warnings
from collections.abc import Callable, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from planner.errors import InputError, quote
from planner.fitting.options import FitOptions
from planner.fitting.table import Table
from planner.fitting.vocabulary import MISSING, split_unit
from planner.numerics.arrays import Array
from planner.study import units
from planner.study.windows import parse_zone

_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_SPACED = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_CLOCK = re.compile(r"(?:(\d{1,6}) days?,? )?(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_NUMERIC_DATE = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?!\d)(.*)")
_OFFSETS = {
    "CET": 1,
    "CEST": 2,
    "EET": 2,
    "EEST": 3,
    "EST": -5,
    "EDT": -4,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "JST": 9,
}


class Cells:
    """Reads columns of a table. An empty cell is NaN; so is an unreadable one, whose row is marked as skipped."""

    def __init__(self, table: Table, options: FitOptions) -> None:
        self.table, self.options = table, options
        for flag, value, known in (
            ("dates", options.dates, ("dmy", "mdy")),
            ("decimal", options.decimal, ("comma", "point")),
        ):
            if value not in (None, *known):
                raise InputError(f"--{flag} {quote(value)} is not known; use {' or '.join(known)}")
        try:
            self.zone = ZoneInfo(parse_zone(options.timezone))
            self.unit, self.rate_unit = (
                units.unit_hours(name.strip(" /").lower()) if name else None
                for name in (options.unit, options.rate_unit)
            )
        except ValueError as error:
            raise InputError(str(error)) from None
        self._day_first: bool | None = {"dmy": True, "mdy": False}.get(options.dates or "")
        self.used_zone = False

    def _each(self, column: int, parse: Callable[[str], float], what: str) -> Array:
        values = np.full(len(self.table.lines), np.nan)
        for row, text in enumerate(self.table.columns[column]):
            try:
                values[row] = value = parse(text)
                if abs(value) < 1e30:
                    continue
            except InputError:
                if row not in self.table.skipped:
                    raise
            except (ValueError, OverflowError, OSError):
                pass
            values[row] = np.nan
            if text.lower() not in MISSING:
                self.table.skipped.setdefault(
                    row, f"{quote(text)} in {self.table.names[column]} is not {what}"
                )
        return values

    def _normaliser(self, column: int) -> Callable[[str], str]:
        """What rewrites the column's numbers with a decimal point and no grouping."""
        cells = self.table.columns[column]
        semicolons = "semicolon" in self.table.format
        joined = "".join(cells)
        if (
            "," not in joined
            and not semicolons
            and self.options.decimal != "comma"
            and not _SPACED.search(joined)
        ):
            return str
        marked = [
            match[0]
            for cell in set(cells)
            if (match := re.match(r"[-+]?\d*[.,][\d.,]*\d", _SPACED.sub("", cell)))
        ]
        evident = {
            max(".,", key=text.rfind)
            for text in marked
            if not any(pattern.fullmatch(text) for pattern in _GROUPED.values())
        }
        mark = {"comma": ",", "point": "."}.get(self.options.decimal or "")
        if mark is None and marked:
            unsure = {max(".,", key=text.rfind) for text in marked}
            usual = "," if semicolons else "."
            if len(evident) > 1 or (not evident and unsure != {usual}):
                raise self.table.error(
                    f"in {quote(min(marked))} of {self.table.names[column]}, a comma or point may mark decimals or "
                    "thousands; say which marks decimals with --decimal comma or --decimal point"
                )
            mark = evident.pop() if evident else usual
        grouping = re.compile(rf"(?<=\d)\{',' if mark != ',' else '.'}(?=\d{{3}}(?!\d))")
        return lambda text: grouping.sub("", _SPACED.sub("", text)).replace(mark or ".", ".")

    def _quantities(
        self, column: int, scale: float | None, with_unit: Callable[[str], float], flag: str
    ) -> Array:
        normal = self._normaliser(column)

        def parse(text: str) -> float:
            text = normal(text)
            try:
                number = float(text)
            except ValueError:
                return with_unit(text)
            if scale is None and number and math.isfinite(number):
                raise self.table.error(
                    f"the column {quote(self.table.names[column])} has no unit; add {flag}"
                )
            return number * (scale or 1.0)

        return self._each(column, parse, "a number")

    def durations(self, column: int, *, main: bool = True) -> Array:
        """In hours. `--unit` overrules the name of the main column only."""
        named = split_unit(self.table.names[column])[1]
        if main and named and self.unit and named != self.unit:
            self.table.notes.append(
                f"--unit {self.options.unit} overrules the unit in the name {quote(self.table.names[column])}."
            )
        return self._quantities(
            column,
            (self.unit or named) if main else (named or self.unit),
            _duration,
            "--unit h, --unit d or another",
        )

    def rates(self, column: int) -> Array:
        name = self.table.names[column]
        per = self.rate_unit or split_unit(name)[1] or (1 / 3600 if name.lower() in ("rps", "qps") else None)
        return self._quantities(column, per and 1 / per, units.parse_rate, "--rate-unit s or another")

    def times(self, columns: Sequence[int]) -> list[Array]:
        """In hours since the epoch."""
        self._settle_day_order(
            [cell for column in columns for cell in self.table.columns[column] if not cell[:4].isdigit()]
        )
        found = []
        for column in columns:
            scale = self.unit or split_unit(self.table.names[column])[1]
            numeric = not any(":" in cell or cell[1:].count("-") for cell in self.table.columns[column][:50])
            normal = (
                self._normaliser(column)
                if numeric and not any(map(_NUMERIC_DATE.match, self.table.columns[column][:50]))
                else str
            )
            found.append(self._each(column, lambda text: self.moment(normal(text), scale), "a time"))  # noqa: B023
        return found

    def _settle_day_order(self, cells: list[str]) -> None:
        dates = [match for match in map(_NUMERIC_DATE.match, set(cells)) if match]
        if self._day_first is not None or not dates:
            return
        day_first, month_first = (any(int(match[group]) > 12 for match in dates) for group in (1, 3))
        if day_first != month_first:
            self._day_first = day_first
        elif not day_first and all(match[2] == "." or match[1] == match[3] for match in dates):
            self._day_first = True
        else:
            cause = "mix day-first and month-first" if day_first else "could be day-first or month-first"
            example = min(match[0] for match in dates)
            raise self.table.error(f"dates like {quote(example)} {cause}; add --dates dmy or --dates mdy")
        self.table.notes.append(f"Dates were read {'day' if self._day_first else 'month'} first.")

    def moment(self, text: str, scale: float | None = None) -> float:
        if (
            text[4:5] != "-"
            and re.fullmatch(r"[-+]?[\d.]+(e\+?\d+)?", text, re.IGNORECASE)
            and text.count(".") < 2
        ):
            number = float(text)
            for per_second in (1, 1e3, 1e6, 1e9):
                if 1e8 <= number / per_second < 1e11:
                    return number / per_second / 3600
            if scale:
                return number * scale
            if not re.fullmatch(r"(19|20)\d{6}", text):
                raise self.table.error(
                    f"the time {quote(text)} is neither a date nor an epoch; if it counts from some origin, add --unit"
                )
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            moment = self._spelled(text)
        if moment.tzinfo is None:
            moment, self.used_zone = moment.replace(tzinfo=self.zone), True
        return moment.timestamp() / 3600

    def _spelled(self, text: str) -> datetime:
        from dateutil import parser

        if match := _NUMERIC_DATE.match(text):
            self._settle_day_order([text])
            day, month = (match[1], match[3]) if self._day_first else (match[3], match[1])
            year = int(match[4]) + (0 if len(match[4]) == 4 else 2000 if match[4] < "70" else 1900)
            text = f"{datetime(year, int(month), int(day)).date()}{match[5]}"  # noqa: DTZ001
            try:
                return datetime.fromisoformat(text)
            except ValueError:
                pass
        if len(text) > 80 or not re.search(r"\d", text):
            raise ValueError(text)
        # dateutil reads "GMT+2" by the POSIX rule, with the sign turned round.
        text = re.sub(r"\b(?:GMT|UTC)(?=[-+]\d)", "", text)
        zones = {name: hours * 3600 for name, hours in _OFFSETS.items()}
        with warnings.catch_warnings(action="error"):
            try:
                # It also fills what is missing from a default, so two defaults must give one answer.
                defaults = [datetime.fromisoformat(day) for day in ("2000-01-01", "2004-03-02")]
                first, second = (parser.parse(text, default=day, tzinfos=zones) for day in defaults)
            except (Warning, ArithmeticError):
                raise ValueError(text) from None
        if first != second:
            raise ValueError(text)
        return first


def _duration(text: str) -> float:
    if clock := _CLOCK.fullmatch(text):
        return 24 * int(clock[1] or 0) + int(clock[2]) + int(clock[3]) / 60 + float(clock[4]) / 3600
    return units.parse_time(text)
