"""Columns of text as numbers. A spelling is judged over the whole column, never cell by cell."""

import math
import re
from collections.abc import Callable
from itertools import islice
from zoneinfo import ZoneInfo

import numpy as np

from planner.errors import InputError, quote
from planner.fields import units
from planner.fields.moments import parse_zone
from planner.fitting.options import FitOptions
from planner.fitting.readers.table import HistoryTable
from planner.fitting.readers.vocabulary import MISSING, split_unit
from planner.numerics.arrays import Array

LAYOUTS = ("lives", "events", "outages", "samples")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.])\d{3}(\1\d{3})*")
_AMOUNT = re.compile(r"-?\d[\d,. ]*(e[-+]?\d+)? ?([a-z]{0,5}|%)( ?/ ?\d[\d,.]* ?[a-z]{0,5})?", re.IGNORECASE)
_SPACED = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_CLOCK = re.compile(r"(?:(\d{1,6}) days?,? )?(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?)")


class Cells:
    """Reads columns of a table. An empty cell is NaN; so is an unreadable one, whose row is marked as skipped."""

    def __init__(self, table: HistoryTable, options: FitOptions) -> None:
        self.table, self.options = table, options
        for flag, value, known in (
            ("dates", options.dates, ("dmy", "mdy")),
            ("decimal", options.decimal, ("comma", "point")),
            ("layout", options.layout, LAYOUTS),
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

    def parsed(self, column: int, parse: Callable[[str], float], what: str) -> Array:
        self.table.used.add(column)
        values, previous, value = np.full(self.table.size, np.nan), None, math.nan
        for row, text in enumerate(self.table.columns[column]):
            try:
                # Samples of many servers share their time.
                values[row] = value = value if text is previous else parse(text)
                previous = text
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

    def plain_numbers(self, column: int) -> Callable[[str], str]:
        """What rewrites the column's numbers with a decimal point and no grouping."""
        joined = "".join(self.table.columns[column])
        usual = "," if "semicolon" in self.table.format else "."
        mark = {"comma": ",", "point": "."}.get(self.options.decimal or "")
        if "," not in (usual, mark) and "," not in joined and not _SPACED.search(joined):
            return str
        mark = mark or self._decimal_mark(column, usual)
        grouping = re.compile(rf"(?<=\d){re.escape('.' if mark == ',' else ',')}(?=\d{{3}}(?!\d))")
        return lambda text: grouping.sub("", _SPACED.sub("", text)).replace(mark, ".")

    def _decimal_mark(self, column: int, usual: str) -> str:
        """A number like 1,25 shows its mark. One like 1,250 does not, and passes only with the usual mark."""
        marked = [
            match[0]
            for cell in set(self.table.columns[column])
            if (match := re.match(r"[-+]?\d*[.,][\d.,]*\d", _SPACED.sub("", cell)))
        ]
        evident = {_last_mark(text) for text in marked if not _GROUPED.fullmatch(text)}
        if len(evident) == 1:
            return evident.pop()
        if all(_last_mark(text) == usual for text in marked):
            return usual
        raise self.table.error(
            f"in {quote(min(marked))} of {self.table.names[column]}, a comma or point may mark decimals or "
            "thousands; say which marks decimals with --decimal comma or --decimal point"
        )

    def _quantities(
        self, column: int, scale: float | None, with_unit: Callable[[str], float], flag: str
    ) -> Array:
        normal = self.plain_numbers(column)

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

        return self.parsed(column, parse, "a number")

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

    def numbers(self, column: int) -> Array:
        plain = self.plain_numbers(column)
        return self.parsed(column, lambda text: float(plain(text)), "a number")

    def rates(self, column: int) -> Array:
        name = self.table.names[column]
        per = self.rate_unit or split_unit(name)[1] or (1 / 3600 if name.lower() in ("rps", "qps") else None)
        return self._quantities(column, per and 1 / per, units.parse_rate, "--rate-unit s or another")


def _last_mark(text: str) -> str:
    return max(".,", key=text.rfind)


def _duration(text: str) -> float:
    if clock := _CLOCK.fullmatch(text):
        return 24 * int(clock[1] or 0) + int(clock[2]) + int(clock[3]) / 60 + float(clock[4]) / 3600
    return units.parse_time(text)


def holds_amounts(table: HistoryTable, column: int) -> bool:
    """Whether its first filled cells are mostly numbers, with or without a unit."""
    cells = list(islice((cell for cell in table.columns[column] if cell.lower() not in MISSING), 50))
    return 2 * sum(bool(_AMOUNT.fullmatch(cell)) for cell in cells) > len(cells)
