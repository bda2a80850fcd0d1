"""The limit of a gauge, in the gauge's own unit."""

from typing import NamedTuple

import numpy as np

from planner.errors import InputError, quote
from planner.fields.sizes import Bytes, format_size, parse_size
from planner.fields.units import Percent, parse_number
from planner.fitting.readers.vocabulary import words
from planner.fitting.trend.gauge import Gauge

#: A limit so many times the highest sample is most likely in another unit.
FAR_LIMIT = 300


def parse_limit(text: str) -> float:
    """`Bytes`, a `Percent` as it is written (100 for "100%"), or a bare number."""
    try:
        limit = Percent(parse_number(text.strip()[:-1])) if text.strip().endswith("%") else parse_size(text)
    except ValueError as error:
        raise InputError(f"--limit: {error}") from None
    if not 0 <= limit < 1e30:
        raise InputError(f"--limit {quote(text)} is out of range; it must be 0 or more")
    return limit


class Limit(NamedTuple):
    value: float
    #: The bytes in the gauge's unit, if that is one of size.
    unit_bytes: float | None

    def shown(self, value: float, digits: int = 3) -> str:
        if self.unit_bytes:
            return format_size(value * self.unit_bytes, digits + (digits == 3))
        return f"{value:.{digits + 1}g}"

    def __str__(self) -> str:
        return self.shown(self.value)


def limit_of(gauge: Gauge, given: float) -> Limit:
    peak, name = max(float(np.max(each.values)) for each in gauge.servers), quote(gauge.name)
    if isinstance(given, Percent):
        return Limit(_of_a_share(gauge, given, peak), None)
    if not isinstance(given, Bytes):
        return Limit(given, gauge.unit_bytes)
    if gauge.is_percentage:
        raise gauge.table.error(
            f"{name} holds percentages, and --limit is a size; give one like --limit 100%"
        )
    if not gauge.unit_bytes and given > FAR_LIMIT * peak > 0:
        raise gauge.table.error(
            f"{name} has no unit, and as bytes it is far below the limit; add --value-unit KiB, MiB or B"
        )
    return Limit(float(given) / (gauge.unit_bytes or 1.0), gauge.unit_bytes or 1.0)


def _of_a_share(gauge: Gauge, percent: float, peak: float) -> float:
    name = quote(gauge.name)
    if gauge.is_percentage:
        return float(percent)
    if gauge.unit_bytes or peak > 200:
        raise gauge.table.error(
            f"{name} holds no percentages; give --limit in its own unit, such as --limit 1GiB"
        )
    if {"ratio", "fraction"}.intersection(words(gauge.name)):
        return percent / 100
    if peak <= 2:
        raise gauge.table.error(
            f"{name} could be a share of 1 or of 100; write --limit {percent / 100:g} or --limit {percent:g}"
        )
    return float(percent)
