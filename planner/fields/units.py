"""Quantities as people type them. Inside, time is hours and a rate is per hour."""

import math
import re
import unicodedata
from decimal import ROUND_UP, Context, Decimal

from planner.errors import quote, suggest


class Hours(float):
    """A length of time."""


class PerHour(float):
    """A rate."""


class Percent(float):
    """A share of another field, in a field that may also hold a time. 20% is 0.2."""


_SPELLINGS = {
    1 / 3.6e9: "us μs microsecond microseconds",
    1 / 3.6e6: "ms msec millisecond milliseconds",
    1 / 3600: "s sec secs second seconds",
    1 / 60: "min mins minute minutes",
    1.0: "h hr hrs hour hours",
    24.0: "d day days",
    168.0: "w wk wks week weeks",
    730.0: "mo month months",
    2190.0: "quarter quarters",
    8760.0: "y yr yrs year years annum",
}
UNIT_HOURS = {name: hours for hours, names in _SPELLINGS.items() for name in names.split()}
HOURS_A_DAY, HOURS_A_WEEK = 24, 168

_NUMBER = r"[-+]?(?:\d+(?:_\d+)*(?:\.\d*)?|\.\d+)(?:e[-+]?\d{1,3})?"
_TERM = re.compile(rf"\s*({_NUMBER})\s*([^\W\d_]+)")
_RATE = re.compile(rf"({_NUMBER}(?:\s*%)?)\s*(?:/|per\b|an?\b)\s*(.+)")


def _clean(value: object) -> str:
    """The text of a quantity, free of the look-alike characters that word processors put in."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"{quote(value)} is not a quantity; write a number, with its unit if it has one")
    if (isinstance(value, int) and abs(value) > 10**60) or (isinstance(value, str) and len(value) > 100):
        raise ValueError(f"{quote(value)} is too long for a quantity")
    text = str(value)
    if not text.isascii():
        if any(unicodedata.category(c) == "No" for c in text):  # normalising would turn 10³ into 103
            raise ValueError(f"{quote(value)} has a raised digit or a fraction; write it like 1e3 or 0.5")
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    text = text.strip().lower()
    if re.search(r"\d,\d", text):
        point, plain = text.replace(",", "."), text.replace(",", "")
        raise ValueError(
            f'{quote(value)} has a comma, which may mark decimals or thousands; write "{point}" or "{plain}"'
        )
    return text


def _is_number(text: str) -> bool:
    return re.fullmatch(_NUMBER, text) is not None


def parse_number(value: object) -> float:
    text = _clean(value)
    if not _is_number(text):
        raise ValueError(f"{quote(value)} is not a number; write one like 1200 or 0.5")
    return float(text)


def parse_fraction(value: object) -> Decimal:
    """A probability or a percentage, exactly as written, so that 1 minus it is exact too."""
    text = _clean(value)
    digits = text.removesuffix("%").rstrip()
    if not _is_number(digits):
        raise ValueError(f'{quote(value)} is not a probability; write one like 0.999 or "99.9%"')
    return Decimal(digits).scaleb(-2) if text.endswith("%") else Decimal(digits)


def parse_fraction_as_float(value: object) -> float:
    return float(parse_fraction(value))


def unit_hours(unit: str) -> float:
    if unit == "m":
        raise ValueError('"m" could mean minutes or months; write "min" or "months"')
    if unit not in UNIT_HOURS:
        usual = ["ms", "s", "min", "h", "d", "hours", "days", "weeks", "months", "years"]
        raise ValueError(f"{quote(unit)} is not a unit of time; {suggest(unit, usual)}")
    return UNIT_HOURS[unit]


def _time_terms(text: str, value: object) -> float:
    terms: list[tuple[str, ...]] = []
    position = 0
    while position < len(text):
        term = _TERM.match(text, position)
        if term is None or (terms and term[1][0] in "+-"):
            raise ValueError(f'{quote(value)} is not a time; write one like "30 min", "12 h" or "1h30m"')
        terms.append(term.groups())
        position = term.end()
    if not terms:
        raise ValueError('the time is empty; write one like "12 h"')
    # Beside hours or seconds, "m" can only be minutes.
    minutes = any(UNIT_HOURS.get(unit) in (1.0, 1 / 3600) for _, unit in terms)
    try:
        hours = sum(
            abs(float(n)) * unit_hours("min" if unit == "m" and minutes else unit) for n, unit in terms
        )
    except ValueError as error:
        raise ValueError(f"in {quote(value)}, {error}") from None
    return -hours if text.startswith("-") else hours


def parse_time(value: object) -> Hours:
    if isinstance(value, Hours):
        return value
    text = _clean(value)
    if _is_number(text):
        if float(text):
            raise ValueError(f'{text} has no unit; write "{text} h" or "{text} d"')
        return Hours(0.0)
    return Hours(_time_terms(text, value))


def parse_time_or_percent(value: object) -> Hours | Percent:
    if isinstance(value, Hours | Percent):
        return value
    text = _clean(value)
    if text.endswith("%"):
        return Percent(parse_fraction(value))
    if _is_number(text) and float(text):
        raise ValueError(f'{text} has no unit; write a time like "30 min", or a percentage like "20%"')
    return parse_time(value)


def parse_rate(value: object) -> PerHour:
    if isinstance(value, PerHour):
        return value
    text = _clean(value)
    if _is_number(text):
        if float(text):
            raise ValueError(f'{text} has no unit; write "{text}/h" or "{text}/year"')
        return PerHour(0.0)
    rate = _RATE.fullmatch(text)
    if rate is None:
        raise ValueError(f'{quote(value)} is not a rate; write one like "100/s" or "0.004 per day"')
    period = _time_terms(rate[2] if rate[2][0] in "0123456789." else f"1 {rate[2]}", value)
    if not period > 0:
        raise ValueError(f"{quote(value)} divides by a time of 0; give a period above 0")
    return PerHour(parse_fraction_as_float(rate[1]) / period)


def parse_cost_rate(value: object) -> PerHour:
    if "%" in _clean(value):
        raise ValueError(f'{quote(value)} is a percentage, not a cost; write an amount, like "50/month"')
    text = _clean(value)
    if not (isinstance(value, PerHour) or _is_number(text) or _RATE.fullmatch(text)):
        raise ValueError(f'{quote(value)} is not a cost over time; write one like "1000/h", with no currency')
    return parse_rate(value)


def parse_cost(value: object) -> float:
    """An amount, or a `PerHour` that is charged over the horizon."""
    text = _clean(value)
    if isinstance(value, PerHour) or _RATE.fullmatch(text):
        return parse_cost_rate(value)
    if not _is_number(text):
        raise ValueError(f'{quote(value)} is not a cost; write one like 1200 or "50/month", with no currency')
    return float(text)


def format_time(hours: float, digits: int = 4) -> str:
    """A time in the unit that suits its size, in a form that `parse_time` reads back."""
    for unit, least in (("years", 2 * 8760), ("d", 48), ("h", 1), ("min", 1 / 60), ("s", 1 / 3600)):
        if abs(hours) >= least * (1 - 1e-9):
            return f"{significant(hours / UNIT_HOURS[unit], min(digits, 4)):.7g} {unit}"
    return f"{significant(hours * 3.6e6, digits):.4g} ms" if hours else "0 h"


def format_setting(hours: float) -> str:
    """A time that an operator is to set. It keeps its digits: 50 h is not shown as "2.083 d".

    If six digits are not enough it is rounded up, because a shorter period could need one more restart.
    """
    if math.isclose(parse_time(text := format_time(hours)), hours, rel_tol=1e-12):
        return text
    sizes = {unit: Decimal(f"{hours / UNIT_HOURS[unit]:.12g}") for unit in ("d", "h", "min", "s")}
    rounded = {unit: Context(prec=6, rounding=ROUND_UP).normalize(size) for unit, size in sizes.items()}
    units = [unit for unit, size in sizes.items() if size >= (2 if unit == "d" else 1)] or ["s"]
    unit = next((unit for unit in units if rounded[unit] == sizes[unit] and sizes[unit] < 10_000), units[0])
    return f"{rounded[unit]:f} {unit}"


def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def format_rate(per_hour: float) -> str:
    for unit in ("s", "min", "h", "day"):
        if per_hour * UNIT_HOURS[unit] >= 1:
            return f"{per_hour * UNIT_HOURS[unit]:.4g}/{unit}"
    return f"{per_hour * 8760:.4g}/year"


def format_percent(share: float) -> str:
    """With two digits, for a sentence."""
    return f"{Decimal(f'{100 * share:.2g}'):f}%"


def format_probability(value: float, complement: float | None = None) -> str:
    """With enough digits to show how far it is from 1, so that it never rounds to 1."""
    rest = 1 - value if complement is None else complement
    if rest <= 0:
        return "1"
    if rest < 1e-10:
        return "over 0.9999999999"
    if value < 0.9:
        return f"{value:.4g}"
    return f"{1 - Decimal(rest):.{2 - math.floor(math.log10(rest))}f}".rstrip("0")
