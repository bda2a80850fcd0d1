"""The trend of a gauge, as one document. docs/how-to/trend.md describes it."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
from typing_extensions import TypedDict

from planner import limits
from planner.errors import InputError, quote
from planner.fields.uncertain_values import Z95
from planner.fields.writing import Noted, assumed, flow, interval
from planner.fitting.history import most_at_once
from planner.fitting.options import TrendOptions, parsed_options
from planner.fitting.readers.formats import Readable
from planner.fitting.starter import starter_study
from planner.fitting.trend import wording
from planner.fitting.trend.analysis import MIN_LIVES_FOR_A_SPREAD, Analysis, analysis_of
from planner.fitting.trend.gauge import read_gauge
from planner.fitting.trend.limit import parse_limit
from planner.fitting.trend.restarts import Life, Restarts
from planner.fitting.trend.verdict import Verdict
from planner.text import read_file

#: The limits to try, as multiples of today's.
LIMIT_FACTORS = (1, 1.5, 2)
_FIRST_PERCENTILE = -2.3263478740408408


class Trend(TypedDict):
    verdict: Verdict
    #: The answer in sentences.
    answer: list[str]
    lives: int
    samples: int
    #: These three are in the series' own unit. For a gauge that falls, the growth is negative.
    limit: float
    start: float
    growth_per_hour: float
    #: The bytes in that unit, if it is one of size.
    unit_bytes: float | None
    #: The servers whose lives were fitted, if it leaks and the file names them.
    leaking_servers: list[str]
    #: This and the rest, down to `study`, are null unless it leaks.
    spread: float | None
    #: The median life, and the age by which 1% of lives have reached the limit.
    hours_to_limit: float | None
    hours_to_first_percent: float | None
    #: From the last sample until the first running process reaches the limit; null too if none runs.
    hours_left: float | None
    block: str | None
    study: str | None
    format: str
    reading: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class FittedTrend:
    document: Trend
    name: str
    lives: list[Life]
    #: If it leaks: the fields of its block, with their intervals.
    leak: dict[str, Any] | None


def fit_trend(series: str | os.PathLike[str] | bytes, limit: str | float, **options: Any) -> Trend:
    """Say whether a gauge leaks, from a file or its bytes. The options are the flags of `spareplan trend`."""
    reading = parsed_options(TrendOptions, {"limit": limit, **options})
    if isinstance(series, bytes):
        return trend_of_data(series, "series", reading).document
    return trend_of_data(read_file(Path(series), limits.HISTORY_BYTES), os.fspath(series), reading).document


def trend_of_data(data: Readable, source: str, options: TrendOptions) -> FittedTrend:
    limit = parse_limit(options.limit)
    if options.restarts not in (None, "none", "drops"):
        raise InputError(
            f'--restarts {quote(options.restarts)} is not known; write "none" or "drops", or leave it out'
        )
    found = analysis_of(read_gauge(data, source, options, limit), limit, cast(Restarts, options.restarts))
    lives = [life._replace(values=found.as_given(life.values)) for life in found.lives]
    document = _document(found)
    return FittedTrend(
        document, found.gauge.name, lives, _with_intervals(found) if document["block"] else None
    )


def _document(found: Analysis) -> Trend:
    table, limit, leaks = found.gauge.table, found.limit, found.verdict == "leaking"
    if leaks and found.start >= found.ceiling:
        start = limit.shown(found.as_given(found.start))
        raise table.error(f"its lives begin at {start}, which is already at the limit; check --limit")
    median = (found.ceiling - found.start) / found.growth if leaks else None
    first_percent = median and median * math.exp(_FIRST_PERCENTILE * found.spread)
    answer = (
        wording.leak(found, median, first_percent) if median and first_percent else wording.no_leak(found)
    )
    warnings = [
        *table.warnings,
        *wording.about_the_data(found),
        *(wording.about_the_leak(found, median) if median else ()),
    ]
    reading = [*table.notes, *wording.how_it_was_read(found)]
    caveats = [*wording.about_drops(found), *reading, *(f"WARNING: {each}" for each in warnings)]
    return {
        "verdict": found.verdict,
        "answer": [*answer, *wording.about_drops(found)],
        "lives": len(found.lives),
        "samples": found.samples,
        "limit": limit.value,
        "start": found.as_given(found.start),
        "growth_per_hour": -found.growth if found.falls else found.growth,
        "unit_bytes": limit.unit_bytes,
        "leaking_servers": [server for server in found.fitted_servers if leaks and server],
        "spread": found.spread if leaks else None,
        "hours_to_limit": median,
        "hours_to_first_percent": first_percent,
        "hours_left": found.hours_left if leaks else None,
        "block": flow(_fields(found)) if leaks else None,
        "study": _study(found, median, caveats) if median else None,
        "format": table.format,
        "reading": reading,
        "warnings": warnings,
    }


def _fields(found: Analysis) -> dict[str, str]:
    """Those of a `leak`. For a gauge that falls, they count what has been used up."""
    shown, origin = found.limit.shown, found.start if found.falls else 0.0
    return {
        "model": "leak",
        "start": shown(found.start - origin, 5),
        "growth": f"{shown(found.growth, 5)}/h",
        "spread": f"{found.spread:.3g}",
        "limit": shown(found.ceiling - origin, 8),
    }


def _with_intervals(found: Analysis) -> dict[str, Any]:
    """The intervals of a normal sample's mean and standard deviation, which are independent."""
    from scipy.special import chdtri, stdtrit

    count, is_assumed = len(found.lives), len(found.lives) < MIN_LIVES_FOR_A_SPREAD
    reach = (Z95 if is_assumed else float(stdtrit(count - 1, 0.975))) * found.spread / math.sqrt(count)
    ends = (0.5, 2.0) if is_assumed else np.sqrt((count - 1) / chdtri(count - 1, [0.025, 0.975])).tolist()
    growths = (
        f"{found.limit.shown(found.growth * math.exp(side * min(reach, 10)), 5)}/h" for side in (0, -1, 1)
    )
    spreads = (f"{min(found.spread * factor, 20):.3g}" for factor in (1, *ends))
    return {
        **_fields(found),
        "growth": interval(*growths),
        "spread": assumed(interval(*spreads)) if is_assumed else interval(*spreads),
        "correlation": "0",
    }


def _study(found: Analysis, median: float, caveats: list[str]) -> str:
    fields, limit = _with_intervals(found), found.limit
    if limit.unit_bytes and not found.falls:
        sizes = [limit.shown(limit.value * factor, 8) for factor in LIMIT_FACTORS]
        fields |= {"limit": Noted({"choose": sizes}, "left open"), "cost_per_gib": assumed("4/month")}
    began, ended = np.array([(life.hours[0], life.hours[-1]) for life in found.all_lives if life.length]).T
    return starter_study(fields, median, most_at_once(began, ended), None, caveats)
