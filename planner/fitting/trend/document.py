"""The trend of a gauge, as one document. docs/trend.md describes it."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import TypedDict

from planner import limits
from planner.errors import InputError, counted, quote
from planner.fields.sizes import Bytes, format_size, parse_size
from planner.fields.uncertain_values import Z95
from planner.fields.units import format_time
from planner.fitting.fit import flow, flow_interval
from planner.fitting.history import most_at_once
from planner.fitting.options import TrendOptions, parsed_options
from planner.fitting.readers.formats import Readable
from planner.fitting.starter import starter_study
from planner.fitting.trend.gauge import Gauge, read_gauge
from planner.fitting.trend.growth import MIN_HOURS_FOR_A_CYCLE, MIN_SAMPLES, Growth, growth_of
from planner.fitting.trend.restarts import Life, lives_of
from planner.fitting.trend.verdict import Verdict, verdict_on
from planner.models.distributions.leak import DEFAULT_SPREAD
from planner.text import read_file

MIN_LIVES_FOR_A_SPREAD, MIN_SPREAD = 3, 0.02
#: Of more lives, so many are used, evenly spread.
MAX_LIVES = 2000
#: A limit so many times the highest sample is most likely in another unit.
FAR_LIMIT = 300
#: To look so many times the longest life ahead is to look far past the data.
FAR_AHEAD = 3
_FIRST_PERCENTILE = -2.3263478740408408


class Trend(TypedDict):
    verdict: Verdict
    #: The answer in sentences.
    answer: list[str]
    lives: int
    samples: int
    #: These three are in the series' own unit.
    limit: float
    start: float
    growth_per_hour: float
    #: The bytes in that unit, if it is one of size.
    unit_bytes: float | None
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


def fit_trend(series: str | os.PathLike[str] | bytes, limit: str | float, **options: Any) -> Trend:
    """Say whether a gauge leaks, from a file or its bytes. The options are the flags of `spareplan trend`."""
    reading = parsed_options(TrendOptions, {"limit": limit, **options})
    if isinstance(series, bytes):
        return trend_of_data(series, "series", reading).document
    return trend_of_data(read_file(Path(series), limits.HISTORY_BYTES), os.fspath(series), reading).document


def trend_of_data(data: Readable, source: str, options: TrendOptions) -> FittedTrend:
    try:
        limit = parse_size(options.limit)
    except ValueError as error:
        raise InputError(f"--limit: {error}") from None
    if not 0 < limit < 1e30:
        raise InputError(f"--limit {quote(options.limit)} is out of range; it must be above 0")
    if options.restarts not in (None, "none"):
        raise InputError(f'--restarts {quote(options.restarts)} is not known; write "none", or leave it out')
    analysis = _Analysis(read_gauge(data, source, options), limit, by_drops=not options.restarts)
    return FittedTrend(analysis.document(), analysis.gauge.name, analysis.lives)


class _Analysis:
    def __init__(self, gauge: Gauge, limit: float, by_drops: bool) -> None:
        self.gauge, table = gauge, gauge.table
        if len(table.skipped) > table.size / 2:
            row, why = min(table.skipped.items())
            raise table.error(f"most of it cannot be used: {why}", row)
        if not gauge.servers:
            raise table.error("holds no samples; check --since, --until and --where")
        self.unit = gauge.unit_bytes or (1.0 if isinstance(limit, Bytes) else None)
        self.limit = float(limit) / (self.unit or 1.0) if isinstance(limit, Bytes) else limit
        self._check_the_limit(is_guessed=isinstance(limit, Bytes) and not gauge.unit_bytes)
        self.first = min(float(each.hours[0]) for each in gauge.servers)
        self.last = max(float(each.hours[-1]) for each in gauge.servers)
        self.step = float(
            np.median(np.concatenate([np.diff(each.hours) for each in gauge.servers] + [np.zeros(1)]))
        )
        self.all_lives = [life for each in gauge.servers for life in lives_of(each, self.first, by_drops)]
        self.lives, self.growths = self._measured()
        self.verdict = verdict_on(self.growths)

    def _shown(self, value: float, digits: int = 3) -> str:
        return (
            format_size(value * self.unit, digits + (digits == 3)) if self.unit else f"{value:.{digits + 1}g}"
        )

    def _check_the_limit(self, is_guessed: bool) -> None:
        values, name = np.concatenate([each.values for each in self.gauge.servers]), quote(self.gauge.name)
        self.samples, self.peak = len(values), float(values.max())
        if (values > 1.02 * self.limit).mean() > 0.02:
            raise self.gauge.table.error(
                f"{name} is already past the limit of {self._shown(self.limit)}, at up to {self._shown(self.peak)}; "
                "give the limit at which the process is killed, and check its unit"
            )
        if is_guessed and self.limit > FAR_LIMIT * self.peak > 0:
            raise self.gauge.table.error(
                f"{name} has no unit, and as bytes it is far below the limit; add --value-unit KiB, MiB or B"
            )

    def _runs_at_the_end(self, life: Life) -> bool:
        return bool(life.hours[-1] >= self.last - 1.5 * self.step)

    def _measured(self) -> tuple[list[Life], list[Growth]]:
        """A life that the first or last sample cuts short shows mostly warm-up. One that was short in truth counts."""
        usual = float(np.median([np.ptp(life.hours) for life in self.all_lives]))
        lives = [
            life
            for life in self.all_lives
            if np.ptp(life.hours) >= usual / 3 or not (life.began is None or self._runs_at_the_end(life))
        ]
        found = [
            (life, growth)
            for life in lives[:: 1 + len(lives) // (MAX_LIVES + 1)]
            if (growth := growth_of(life))
        ]
        if not found:
            raise self.gauge.table.error(
                f"has too few samples, or too many gaps: a life needs at least {MIN_SAMPLES}, spread over its length; "
                "export a longer time or a shorter step"
            )
        return [life for life, _ in found], [growth for _, growth in found]

    @cached_property
    def rates(self) -> Any:
        return np.array([growth.per_hour for growth in self.growths])

    @cached_property
    def growth(self) -> float:
        return float(np.exp(np.log(self.rates).mean()) if self._all_grow else np.median(self.rates))

    @property
    def _all_grow(self) -> bool:
        """Whether no life is so far below the rest that the mean of the logarithms would follow it."""
        return bool(self.rates.min() > max(np.median(self.rates) / 20, 0))

    @cached_property
    def spread(self) -> float:
        if len(self.rates) < MIN_LIVES_FOR_A_SPREAD:
            return DEFAULT_SPREAD
        if self._all_grow:
            return min(max(float(np.log(self.rates).std(ddof=1)), MIN_SPREAD), 20.0)
        # The quick ones reach the limit first, so the upper half decides.
        return min(max(math.log(float(np.quantile(self.rates, 0.84)) / self.growth), MIN_SPREAD), 20.0)

    @cached_property
    def start(self) -> float:
        pairs = list(zip(self.lives, self.growths, strict=True))
        known = [
            each.first_peak - each.per_hour * (life.hours[0] - life.began)
            for life, each in pairs
            if life.began is not None
        ]
        return max(float(np.median(known or [each.first_peak for _, each in pairs])), 0.0)

    @cached_property
    def hours_left(self) -> float | None:
        running = [
            max((self.limit - growth.first_peak) / growth.per_hour - growth.length, 0.0)
            for life, growth in zip(self.lives, self.growths, strict=True)
            if growth.per_hour > 0 and self._runs_at_the_end(life)
        ]
        return min(running, default=None)

    def document(self) -> Trend:
        table = self.gauge.table
        leaks = self.verdict == "leaking" and self.growth > 0
        if leaks and self.start >= self.limit:
            raise table.error(
                f"its peaks begin at {self._shown(self.start)}, which is already at the limit; check --limit"
            )
        median = (self.limit - self.start) / self.growth if leaks else None
        fields = {
            "model": "leak",
            "start": self._shown(self.start, 5),
            "growth": f"{self._shown(self.growth, 5)}/h",
            "spread": f"{self.spread:.3g}" if leaks else "",
            "limit": self._shown(self.limit, 8),
        }
        return {
            "verdict": self.verdict if leaks or self.verdict != "leaking" else "no-evidence",
            "answer": list(self._answer(median)),
            "lives": len(self.lives),
            "samples": self.samples,
            "limit": self.limit,
            "start": self.start,
            "growth_per_hour": self.growth,
            "unit_bytes": self.unit,
            "spread": self.spread if leaks else None,
            "hours_to_limit": median,
            "hours_to_first_percent": median and self._first_percent(median),
            "hours_left": self.hours_left if leaks else None,
            "block": flow(fields) if leaks else None,
            "study": self._study(fields, median) if median else None,
            "format": table.format,
            "reading": [*table.notes, *self._how_it_was_split()],
            "warnings": [
                *table.warnings,
                *self._about_the_data(),
                *(self._about_the_leak(median) if median else ()),
            ],
        }

    def _first_percent(self, median: float) -> float:
        return median * math.exp(_FIRST_PERCENTILE * self.spread)

    def _uncertain_fields(self) -> dict[str, str]:
        """The intervals of a normal sample's mean and standard deviation, which are independent."""
        from scipy.special import chdtri, stdtrit

        count, is_assumed = len(self.lives), len(self.lives) < MIN_LIVES_FOR_A_SPREAD
        reach = (Z95 if is_assumed else float(stdtrit(count - 1, 0.975))) * self.spread / math.sqrt(count)
        ends = (0.5, 2.0) if is_assumed else np.sqrt((count - 1) / chdtri(count - 1, [0.025, 0.975])).tolist()
        growths = (
            f"{self._shown(self.growth * math.exp(side * min(reach, 10)), 5)}/h" for side in (0, -1, 1)
        )
        spreads = (f"{min(self.spread * factor, 20):.3g}" for factor in (1, *ends))
        return {
            "growth": flow_interval(*growths),
            "spread": flow_interval(*spreads) + "  # ASSUMED" * is_assumed,
            "correlation": "0",
        }

    def _study(self, fields: dict[str, str], median: float) -> str:
        fields = fields | self._uncertain_fields()
        if self.unit:
            sizes = ", ".join(self._shown(self.limit * factor, 8) for factor in (1, 1.5, 2))
            fields = fields | {
                "limit": f"{{choose: [{sizes}]}}  # left open",
                "cost_per_gib": "4/month  # ASSUMED",
            }
        began, ended = np.array([(life.hours[0], life.hours[-1]) for life in self.lives]).T
        return starter_study(fields, median, most_at_once(began, ended), None)

    def _answer(self, median: float | None) -> Iterator[str]:
        if median is None:
            level = f"Its peaks stay under {self._shown(self.peak)}, against a limit of {self._shown(self.limit)}."
            if self.verdict == "levelling-off":
                yield "It does not look like a leak: it rises and then levels off, as warm-up or a cache does."
            else:
                yield "There is no evidence of a leak: it does not keep growing, beyond its noise and cycles."
            yield level
            return
        yield f"It leaks: it grows by {self._shown(self.growth)} an hour, from {self._shown(self.start)}."
        yield (
            f"Half of all lives reach the limit of {self._shown(self.limit)} by the age of {format_time(median, 2)}, "
            f"and 1% by {format_time(self._first_percent(median), 2)}."
        )
        if self.hours_left is not None:
            yield f"The first running process reaches it {format_time(self.hours_left, 2)} after the last sample."

    def _how_it_was_split(self) -> Iterator[str]:
        if any(each.starts is not None for each in self.gauge.servers):
            yield "The start times mark off the lives."
        elif restarts := len(self.all_lives) - len(self.gauge.servers):
            yield f"{restarts:,} sudden, lasting drops were taken as restarts. --restarts none overrules that."
        if unused := len(self.all_lives) - len(self.lives):
            yield f"Left out {unused:,} of the {len(self.all_lives):,} lives, as too short or more than are needed."
        if any(growth.has_a_daily_cycle for growth in self.growths):
            yield "It has a daily cycle, so only samples that are whole days apart were compared."

    def _about_the_data(self) -> Iterator[str]:
        table = self.gauge.table
        if table.skipped:
            row, why = min(table.skipped.items())
            yield f"Skipped {counted(len(table.skipped), 'row')}, such as line {table.lines[row]}: {why}."
        gaps = np.concatenate([np.diff(life.hours) for life in self.lives])
        if (missing := float(gaps[gaps > 5 * self.step].sum() / gaps.sum())) > 0.2:
            yield f"{missing:.0%} of the time has no samples. A restart in such a gap can go unseen."
        if self.gauge.name.endswith("_total"):
            yield f"{quote(self.gauge.name)} is named like a counter, which always rises; give a gauge."
        if self.verdict != "leaking" and self.peak > 0.9 * self.limit:
            yield "Its peaks come within 10% of the limit, so it may be killed even with no leak."

    def _about_the_leak(self, median: float) -> Iterator[str]:
        longest = max(growth.length for growth in self.growths)
        if len(self.lives) < MIN_LIVES_FOR_A_SPREAD:
            yield f"With so few lives the spread is assumed to be {DEFAULT_SPREAD}. The 1% age rests on it."
        elif not self._all_grow:
            yield "Some lives hardly grow, so they may be of another kind; the spread is that of the quicker half."
        if median > FAR_AHEAD * longest:
            yield (
                f"This looks far past the data: the longest life that was watched is {format_time(longest)}. "
                "The growth is assumed to go on."
            )
        if all(life.began is None for life in self.lives):
            yield "No start was seen, so ages count from the first sample. A fresh process may last longer."
        if 3 < longest < MIN_HOURS_FOR_A_CYCLE and self.peak < 0.9 * self.limit:
            yield "No life was watched for a day and a half, so a daily cycle could be taken for growth."
        if (
            np.median([growth.last.per_hour - 2 * growth.last.error for growth in self.growths])
            > 1.5 * self.growth
        ):
            yield "It grows faster late in its lives, so the limit may come sooner."
