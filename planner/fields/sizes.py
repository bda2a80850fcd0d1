"""Sizes as people and Kubernetes write them. Inside, a size is bytes."""

import re

from planner.errors import quote
from planner.fields import units

GIB = 2**30


class Bytes(float):
    """A size."""


class BytesPerHour(float):
    """How fast a size grows."""


UNIT_BYTES = {"b": 1.0, "byte": 1.0, "bytes": 1.0}
for _power, _letter in enumerate("kmgt", start=1):
    UNIT_BYTES |= {_letter: 1e3**_power, f"{_letter}b": 1e3**_power}
    UNIT_BYTES |= dict.fromkeys((f"{_letter}i", f"{_letter}ib"), 1024.0**_power)
_SIZE = re.compile(r"\s*(.*?[\d.])\s*([A-Za-z]+)\s*")


def unit_bytes(unit: str) -> float:
    # To Kubernetes m is a thousandth, and to Java and Docker a mebibyte.
    if unit in ("m", "g", "t"):
        raise ValueError(f'"{unit}" has several meanings; write {unit.upper()}iB or {unit.upper()}B')
    if unit.lower() not in UNIT_BYTES:
        raise ValueError(f'{quote(unit)} is not a unit of size; write one like "512 MiB", "1.5Gi" or "2 GB"')
    return UNIT_BYTES[unit.lower()]


def parse_size(value: object) -> float:
    """`Bytes`, or a bare number for what is counted, such as descriptors."""
    if isinstance(value, Bytes):
        return value
    found = _SIZE.fullmatch(value) if isinstance(value, str) else None
    return Bytes(units.parse_number(found[1]) * unit_bytes(found[2])) if found else units.parse_number(value)


def parse_growth(value: object) -> float:
    """`BytesPerHour`, or a `PerHour` for what is counted."""
    if isinstance(value, BytesPerHour | units.PerHour):
        return value
    parts = re.split(r"/|\bper\b|\ban?\b", value, maxsplit=1) if isinstance(value, str) else []
    if len(parts) < 2:
        raise ValueError(f'{quote(value)} is not a growth; write one like "12 MiB/h", or "40/h" for a count')
    size = parse_size(parts[0].strip())
    try:
        per_hour = units.parse_rate(f"1/{parts[1].strip()}")
    except ValueError:
        raise ValueError(
            f"{quote(value)} has no clear unit of time; end it with one like /min, /h or /d"
        ) from None
    return (BytesPerHour if isinstance(size, Bytes) else units.PerHour)(size * per_hour)


def format_size(size: float, digits: int = 4) -> str:
    """In a form that `parse_size` reads back."""
    unit = next((unit for unit in ("TiB", "GiB", "MiB", "KiB") if abs(size) >= UNIT_BYTES[unit.lower()]), "B")
    return f"{size / UNIT_BYTES[unit.lower()]:.{digits}g} {unit}"
