"""Whether a system ages, and two reasons to doubt it: one life that decides it, and deploys among the failures."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from planner.fields.units import format_time
from planner.fitting.history import History
from planner.fitting.likelihood import ParameterEstimate, UnfittableError, fit_weibull
from planner.fitting.options import FitOptions
from planner.fitting.readers.table import HistoryTable

Verdict = Literal["ageing", "no-evidence", "early-failures"]
#: With more lives, fitting again takes seconds, and one of them has little weight.
MAX_REFITTED = 100_000
#: Failures are together if they are within so many hours, and within this share of the mean time between failures.
#: By chance a tenth of them are.
NEAR_HOURS, NEAR_SHARE = 0.25, 0.05
MANY, MIN_TOGETHER = 0.4, 6


def verdict_of(weibull: ParameterEstimate) -> Verdict:
    _, low, high = weibull.parameters["shape"]
    return "ageing" if low > 1 else "early-failures" if high < 1 else "no-evidence"


def decisive_life(table: HistoryTable, history: History, verdict: Verdict) -> Iterator[str]:
    """The longest life and the earliest failure pull hardest on the shape, so each is left out in turn."""
    lives = history.lives
    if lives.failures < 3 or len(lives.hours) > MAX_REFITTED:
        return
    # The servers that --fleet adds come last, and have no row.
    hours = lives.hours[: len(history.rows)]
    for life in dict.fromkeys(
        [int(hours.argmax()), int(np.where(lives.failed[: len(hours)], hours, np.inf).argmin())]
    ):
        counts = lives.weights - (np.arange(len(lives.hours)) == life)
        with suppress(UnfittableError):
            other = verdict_of(fit_weibull(replace(lives, counts=counts).subset(np.flatnonzero(counts))))
            if other != verdict:
                yield (
                    f"One life decides the verdict. Without the life of {format_time(float(hours[life]), 3)} in line "
                    f"{table.lines[history.rows[life]]}, it would be {other}. Check that life."
                )
                return


def failures_together(history: History, options: FitOptions) -> Iterator[str]:
    """Only where the file does not say why a life ended."""
    is_assumed = [flag.lower() for flag in options.failed] == ["all"] or (
        options.planned and not options.failed
    )
    if history.began is None or not is_assumed or history.lives.failures < MIN_TOGETHER:
        return
    lives = history.lives
    ends = np.sort((history.began + lives.hours)[lives.failed])
    watched = (history.began + lives.hours).max() - (history.began + lives.entry).min()
    is_near = np.diff(ends) <= min(NEAR_HOURS, NEAR_SHARE * watched / len(ends))
    together = np.count_nonzero(np.append(is_near, False) | np.append(False, is_near))
    # With dates alone, lives end together only by rounding.
    has_clock_times = np.ptp((ends + 1e-6) % 24) > 1e-3 or len(np.unique(ends.round(3))) < len(ends) / 3
    if together >= max(MANY * len(ends), MIN_TOGETHER) and has_clock_times:
        yield (
            f"{together:,} of the {len(ends):,} failures come within minutes of another, so many lives end together, "
            "as in a deploy. Start times cannot tell a deploy from a crash, and the fit counts both. Give the cause "
            "with --failed COL=VALUE; the docs of trend have a Prometheus query for it."
        )
