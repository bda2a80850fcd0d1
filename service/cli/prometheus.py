"""The flags --prometheus, --query, --since, --until and --step, as one range query."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from rich.console import Console
from rich.progress import track

from planner import InputError
from planner.errors import quote
from planner.fields.moments import in_utc, parse_moment, parse_zone
from planner.fields.units import parse_time
from planner.fitting.readers.prometheus import Series
from workers.prometheus import Prometheus
from workers.settings import load_settings

TIMEOUT_SECONDS = 60.0
#: With no step given: about so many points, and no closer than Prometheus usually scrapes.
DEFAULT_POINTS, MIN_DEFAULT_STEP = 4_000, 15.0
MAX_POINTS = 1_000_000


def _moment(flag: str, text: str, zone: str, now: float) -> float:
    """In Unix time, from a date or from how long ago."""
    with suppress(ValueError):
        return now - 3600 * abs(parse_time(text))
    try:
        return in_utc(parse_moment(text), parse_zone(zone)).timestamp()
    except ValueError:
        raise InputError(
            f'--{flag} {quote(text)} is not a time; write one like 14d, 90min or "2026-06-30 00:00"'
        ) from None


def period_of(since: str, until: str | None, zone: str) -> tuple[float, float]:
    now = time.time()
    start, end = (
        _moment("since", since, zone, now),
        _moment("until", until, zone, now) if until and until != "last" else now,
    )
    if not start < end:
        raise InputError("--since is not before --until; go further back")
    return start, end


def progress(description: str) -> Callable[[Sequence[Any]], Iterable[Any]]:
    """It wraps a loop, and draws a bar if stderr is a terminal."""
    console = Console(stderr=True)
    return partial(
        track, description=description, console=console, transient=True, disable=not console.is_terminal
    )


@contextmanager
def connected(address: str) -> Iterator[Prometheus]:
    with Prometheus(address, load_settings(), TIMEOUT_SECONDS) as server:
        yield server
    for warning in dict.fromkeys(server.warnings):
        print(f"{server.name} warns: {warning}", file=sys.stderr)


def fetch(
    address: str, query: str | None, since: str | None, until: str | None, step: str | None, zone: str
) -> tuple[list[Series], str]:
    """The series, and the name by which messages call the server."""
    if not query or not since:
        raise InputError(
            "--prometheus needs a --query, and how far back to go; add --query PROMQL --since 14d"
        )
    start, end = period_of(since, until, zone)
    try:
        seconds = (
            round(3600 * parse_time(step), 3)
            if step
            else max(math.ceil((end - start) / DEFAULT_POINTS), MIN_DEFAULT_STEP)
        )
    except ValueError as error:
        raise InputError(f"--step: {error}") from None
    if seconds <= 0 or (end - start) / seconds > MAX_POINTS:
        raise InputError(f"--step gives over {MAX_POINTS:,} points; lengthen it")
    with connected(address) as server:
        return server.over_time(query, start, end, seconds, progress("Fetching")), server.name
