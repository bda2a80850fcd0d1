"""The numbers of a trend: the lives of a gauge, the verdict, and the leak that was fitted.

A gauge that falls is mirrored, so that all the rest deals only with gauges that rise to their limit.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from planner.errors import listed, quote
from planner.fitting.readers.vocabulary import words
from planner.fitting.trend.gauge import Gauge, Samples
from planner.fitting.trend.growth import MIN_SAMPLES, growth_of, rough_growth_of
from planner.fitting.trend.limit import Limit, limit_of
from planner.fitting.trend.restarts import Life, Restarts, lives_of
from planner.fitting.trend.verdict import Measured, Verdict, judged
from planner.models.distributions.leak import DEFAULT_SPREAD

MIN_LIVES_FOR_A_SPREAD, MIN_SPREAD = 3, 0.02
#: Of more lives, so many are used, evenly spread, and each server's latest.
MAX_LIVES = 2000
#: A line that changes its value no more often than this is a setting, such as a limit.
MAX_CHANGES_OF_A_SETTING = 2
#: A gauge falls if it loses this share of its level in a life.
MIN_FALL = 0.02
_WHAT_IS_LEFT = {"free", "avail", "available", "remaining", "left"}


def analysis_of(gauge: Gauge, given_limit: float, restarts: Restarts) -> "Analysis":
    table = gauge.table
    if len(table.skipped) > table.size / 2:
        row, why = min(table.skipped.items())
        raise table.error(f"most of it cannot be used: {why}", row)
    if not gauge.servers:
        raise table.error("holds no samples; check --since, --until and --where")
    gauge = _without_settings(gauge)
    limit, name = limit_of(gauge, given_limit), quote(gauge.name)
    values = np.concatenate([each.values for each in gauge.servers])
    if (values > limit.value).mean() > 0.5:
        falling = Analysis(gauge, limit, restarts, falls=True)
        if falling.verdict != "no-evidence" or _WHAT_IS_LEFT.intersection(words(gauge.name)):
            return falling
    if _stays_past(gauge, limit.value):
        raise table.error(
            f"{name} is already past the limit of {limit}, at up to {limit.shown(values.max())}, and does not fall "
            "towards it; give the limit at which the process is killed, and check its unit"
        )
    rising = Analysis(gauge, limit, restarts)
    if rising.verdict != "leaking" and _mostly_falls(gauge):
        falling = Analysis(gauge, limit._replace(value=0.0), restarts, falls=True)
        share = np.median([falling.growth * each.length / each.level for each in falling.growths])
        if falling.verdict == "leaking" and not falling.healthy and share > MIN_FALL:
            raise table.error(
                f"{name} falls, by {limit.shown(falling.growth)} an hour, so it never reaches the limit of {limit} "
                "above it. If it is what is left, such as free memory, give the --limit below it at which it runs out"
            )
    return rising


def _without_settings(gauge: Gauge) -> Gauge:
    """A dashboard draws requests and limits as lines beside the servers."""

    def is_setting(samples: Samples) -> bool:
        changes = int(np.count_nonzero(np.diff(samples.values)))
        return len(samples.values) >= MIN_SAMPLES and changes <= MAX_CHANGES_OF_A_SETTING

    settings = [quote(each.name) for each in gauge.servers if is_setting(each)]
    if len(settings) in (0, len(gauge.servers)):
        return gauge
    gauge.table.notes.append(f"Left out as constant lines, which are not servers: {listed(settings)}.")
    return replace(gauge, servers=[each for each in gauge.servers if not is_setting(each)])


def _stays_past(gauge: Gauge, limit: float) -> bool:
    """Whether the gauge is past its limit for longer than spikes are."""
    past = np.concatenate([each.values for each in gauge.servers]) > 1.05 * limit
    lasting = np.convolve(past, np.ones(MIN_SAMPLES), "same") >= MIN_SAMPLES
    return bool(past.mean() > 0.25 or (past.mean() > 0.02 and lasting.any()))


def _mostly_falls(gauge: Gauge) -> bool:
    """A quick test, which spares most gauges the second analysis."""
    for parts in (10**9, 100, 10):
        changes = np.concatenate(
            [np.diff(each.values[:: 1 + len(each.values) // parts]) for each in gauge.servers]
        )
        if np.count_nonzero(changes < 0) > 1.5 * np.count_nonzero(changes > 0):
            return True
    return False


class Analysis:
    """Its lives, `ceiling`, `peak` and `start` are those of the mirrored gauge. `as_given` turns a value back."""

    def __init__(self, gauge: Gauge, limit: Limit, restarts: Restarts, falls: bool = False) -> None:
        self.gauge, self.limit, self.falls = gauge, limit, falls
        # So the mirrored gauge has about the same level, against which its drops and its growth are measured.
        self._mirror = 2 * max(float(each.values.max()) for each in gauge.servers)
        servers = [each._replace(values=self.as_given(each.values)) for each in gauge.servers]
        self.ceiling: float = self.as_given(limit.value)
        self.samples = sum(len(each.values) for each in servers)
        self.peak = max(float(each.values.max()) for each in servers)
        watched = (
            min(float(each.hours[0]) for each in servers),
            max(float(each.hours[-1]) for each in servers),
        )
        self.last = watched[1]
        self.step = float(
            np.median(np.concatenate([np.diff(each.hours) for each in servers] + [np.zeros(1)]))
        )
        self.splits = [lives_of(each, watched, self.ceiling, restarts) for each in servers]
        self.all_lives = [life for split in self.splits for life in split.lives]
        measured, too_short = self._measured()
        self.verdict: Verdict
        self.verdict, fitted = judged(measured, self.ceiling)
        #: The servers that were judged, and found not to leak although others do.
        self.healthy = {each.life.server for each in measured if not each.is_cut_short}
        self.healthy -= {each.life.server for each in fitted}
        if self.verdict == "leaking":
            fitted = fitted + self._quick_lives(too_short, fitted)
        self.lives, self.growths = [each.life for each in fitted], [each.growth for each in fitted]
        if self.verdict == "leaking" and self.growth <= 0:
            self.verdict = "no-evidence"

    def as_given(self, values: Any) -> Any:
        """The same turns the gauge's own values into mirrored ones."""
        return self._mirror - values if self.falls else values

    def runs_at_the_end(self, life: Life) -> bool:
        return bool(life.hours[-1] >= self.last - 1.5 * self.step)

    def _is_whole(self, life: Life) -> bool:
        return life.began is not None and not self.runs_at_the_end(life)

    def _measured(self) -> tuple[list[Measured], list[Life]]:
        """The lives that can be judged, and those that have too few samples."""
        usual = float(np.median([life.length for life in self.all_lives]))
        stride, found, too_short = 1 + len(self.all_lives) // (MAX_LIVES + 1), [], []
        for number, life in enumerate(self.all_lives):
            if number % stride and not self.runs_at_the_end(life):
                continue
            if growth := growth_of(life):
                found.append(Measured(life, growth, life.length < usual / 3 and not self._is_whole(life)))
            else:
                too_short.append(life)
        if not found:
            raise self.gauge.table.error(
                f"has too few samples, or too many gaps: a life needs at least {MIN_SAMPLES}, spread over its length; "
                "export a longer time or a shorter step"
            )
        return found, too_short

    def _quick_lives(self, too_short: list[Life], fitted: list[Measured]) -> list[Measured]:
        """Those that are short because they leaked fast. Without them, lives would seem longer than they are."""
        start = float(np.median([each.growth.first_peak for each in fitted]))
        found = [
            Measured(life, growth)
            for life in too_short
            if self._is_whole(life) and life.server not in self.healthy and (growth := rough_growth_of(life))
        ]
        # One that was stopped early shows only its warm-up.
        return [
            each
            for each in found
            if each.growth.per_hour > 0 and each.life.values.max() > (start + self.ceiling) / 2
        ]

    @property
    def fitted_servers(self) -> list[str]:
        return list(dict.fromkeys(life.server for life in self.lives))

    @cached_property
    def rates(self) -> Any:
        return np.array([growth.per_hour for growth in self.growths])

    @cached_property
    def growth(self) -> float:
        return float(np.exp(np.log(self.rates).mean()) if self.all_grow else np.median(self.rates))

    @property
    def all_grow(self) -> bool:
        """Whether no life is so far below the rest that the mean of the logarithms would follow it."""
        return bool(self.rates.min() > max(np.median(self.rates) / 20, 0))

    @cached_property
    def spread(self) -> float:
        if len(self.rates) < MIN_LIVES_FOR_A_SPREAD:
            return DEFAULT_SPREAD
        if self.all_grow:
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
            growth.hours_left(self.ceiling)
            for life, growth in zip(self.lives, self.growths, strict=True)
            if growth.per_hour > 0 and self.runs_at_the_end(life)
        ]
        return min(running, default=None)
