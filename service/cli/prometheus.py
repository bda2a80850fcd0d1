"""A range query, fetched from Prometheus page by page."""

import json
import math
import sys
import time
from contextlib import suppress
from typing import Any

from rich.console import Console
from rich.progress import track

from planner import InputError, limits
from planner.errors import quote
from planner.fields.moments import in_utc, parse_moment, parse_zone
from planner.fields.units import parse_time
from workers.prometheus import Prometheus
from workers.settings import load_settings

TIMEOUT_SECONDS = 60.0
#: Prometheus refuses over 11,000 points a series.
PAGE_POINTS = 2_000
#: With no step given: about so many points, and no closer than Prometheus usually scrapes.
DEFAULT_POINTS, MIN_DEFAULT_STEP = 4_000, 15.0
MAX_PAGES = 500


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


def fetch(
    address: str, query: str | None, since: str | None, until: str | None, step: str | None, zone: str
) -> tuple[bytes, str]:
    """The answer as Prometheus would give it whole, and a name to call it by."""
    if not query or not since:
        raise InputError(
            "--prometheus needs a --query, and how far back to go; add --query PROMQL --since 14d"
        )
    now = time.time()
    start, end = (
        _moment("since", since, zone, now),
        now if until in (None, "last") else _moment("until", until or "", zone, now),
    )
    if not start < end:
        raise InputError("--since is not before --until; go further back")
    try:
        seconds = (
            round(3600 * parse_time(step), 3)
            if step
            else max(math.ceil((end - start) / DEFAULT_POINTS), MIN_DEFAULT_STEP)
        )
    except ValueError as error:
        raise InputError(f"--step: {error}") from None
    if seconds <= 0 or (end - start) / seconds > MAX_PAGES * PAGE_POINTS:
        raise InputError(f"--step gives over {MAX_PAGES * PAGE_POINTS:,} points; lengthen it")
    points = math.floor((end - start) / seconds) + 1
    series: dict[str, dict[str, Any]] = {}
    with Prometheus(address, load_settings().prometheus_token, TIMEOUT_SECONDS) as server:
        console, samples = Console(stderr=True), 0
        for first in track(
            range(0, points, PAGE_POINTS),
            "Fetching",
            console=console,
            transient=True,
            disable=not console.is_terminal,
        ):
            last = min(first + PAGE_POINTS, points) - 1
            for each in server.over_time(query, start + first * seconds, start + last * seconds, seconds):
                whole = series.setdefault(
                    json.dumps(each["metric"], sort_keys=True), {"metric": each["metric"], "values": []}
                )
                whole["values"] += each.get("values", [])
                samples += len(each.get("values", []))
            if samples > limits.HISTORY_ROWS:
                raise InputError(
                    f"The query gives over {limits.HISTORY_ROWS:,} samples; narrow it, or lengthen --step"
                )
    for warning in dict.fromkeys(server.warnings):
        print(f"{server.name} warns: {warning}", file=sys.stderr)
    answer = {"status": "success", "data": {"resultType": "matrix", "result": list(series.values())}}
    return json.dumps(answer).encode(), server.name
