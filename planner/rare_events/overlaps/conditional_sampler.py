"""Importance sampling of the path from a state to an outage at a given time, at most one gap later.

Whoever is away at the start is back by then, and whoever fails on the way is not. So the number of failures that it
takes is known. Their times are drawn from a scaled Dirichlet distribution, fitted by a saddle-point approximation.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.numerics.arrays import Array, Indices, safe_exp, safe_log
from planner.rare_events import tuning
from planner.rare_events.engine.advance import advance
from planner.rare_events.engine.runs import Runs

#: An allowance of cumulative hazard that no run uses up.
NEVER = 1e100


def failures_before(runs: Runs, rows: Indices, end: Array) -> Indices:
    """How many failures, at the least, must come before one at `end` that is an outage."""
    process = runs.process
    spare: Indices = np.maximum(runs.working[rows] + runs.away[rows] - process.need, 0)
    if not process.has_rolling_restarts:
        return spare
    passed = np.maximum(np.floor((end - process.gap) / process.restart_spacing), 0)
    restarts = np.floor(end / process.restart_spacing) - passed
    return np.asarray(spare - np.minimum(restarts, spare), dtype=int)


class SaddlePoint(NamedTuple):
    #: An approximation to the density of an outage at the end, per hour.
    density: Array
    #: The mean share that each wait takes, on a time scale on which the failure rate is constant.
    waits: Array
    #: By how much the log of the failure rate grows on the way.
    rise: Array


def saddle_point(runs: Runs, rows: Indices, end: Array, before: int) -> SaddlePoint:
    """A rough density of an outage at `end`, after `before` other failures.

    Take the waits as exponential, at rates λ_i. Given their sum V, their means are 1/(λ_i + ν) for some ν.

    The saddle-point density of the sum is then exp(νV) Π λ_i/(λ_i + ν) / sqrt(2π Σ 1/(λ_i + ν)²).
    """
    process, hours = runs.process, np.minimum(end, runs.process.gap)
    working = runs.working[rows]
    rise = process.growths.take((working + process.need) // 2) * hours
    # Rolling restarts take wear out as fast as it comes.
    rise = np.clip(np.where(hours < process.restart_spacing, rise, 0.0), 1e-9, 100)
    scale = np.minimum(runs.scale[rows], 200)
    fresh, returning = np.exp(-scale), runs.away[rows] / 2
    total = runs.total[rows] + returning * fresh
    # The effective number of servers: so many equal ones would lose their summed rate as fast, failure by failure.
    peers = total**2 / np.maximum(runs.total_of_squares[rows] + returning * fresh**2, 1e-300)
    failed = np.arange(before + 1.0)[:, None]
    still_working = np.rint(process.need + (working - process.need) * (1 - failed / max(before, 1)))
    rates = process.fresh_rates.take(still_working.astype(int)) * (1 - failed / np.maximum(peers, before + 1))
    stretched = np.expm1(rise) / rise
    exposure = np.exp(np.minimum(scale + safe_log(total * hours * stretched), 400))
    cumulative_hazards = np.clip(rates * exposure, 1e-200, 1e100)
    least = cumulative_hazards.min(axis=0)
    excess, tilted = cumulative_hazards - least, np.ones(len(rows))
    for _ in range(tuning.NEWTON_STEPS):  # Newton's method on 1 / Σ waits, which is nearly straight
        waits = 1 / (excess + tilted)
        length, spread = waits.sum(axis=0), np.square(waits).sum(axis=0)
        tilted += length * (length - 1) / spread
    waits = 1 / (excess + tilted)
    log_density = tilted - least + np.log(cumulative_hazards * waits).sum(axis=0)
    log_density += rise - np.log(2 * math.pi * np.square(waits).sum(axis=0)) / 2 - np.log(hours * stretched)
    return SaddlePoint(safe_exp(log_density), waits, rise)


def outage_density(runs: Runs, end: Array, before: int, rng: np.random.Generator) -> tuple[Array, float]:
    """An unbiased estimate, for each run, of the density of its first outage at `end`; and the work done."""
    rows, count = np.arange(len(runs)), len(runs)
    times, log_weight = _draw_times(runs, end, before, rng)
    is_up, work = np.ones(count, dtype=bool), 0.0

    def fail(failing: Indices) -> None:
        nonlocal work
        work += (len(failing) + tuning.CALL_OVERHEAD) * tuning.FORCED_FAILURE_WORK
        is_up[failing[runs.fail(failing, runs.pick_failing(failing, rng.random(len(failing))))]] = False

    for time in times:
        step = advance(runs, np.full(count, NEVER), time)
        work += step.work
        log_weight += np.log(runs.rate_and_growth()[0]) - step.cumulative_hazard
        fail(rows[is_up])
    if runs.process.has_rolling_restarts:
        # A restart may have been skipped, so that it takes more failures. Those are drawn nominally.
        pending = is_up.copy()
        while pending.any():
            step = advance(runs, rng.exponential(size=count), np.where(pending, end, runs.time))
            work += step.work
            pending &= step.used_up
            fail(rows[pending])
            pending &= is_up
    elif is_up.any():
        step = advance(runs, np.full(count, NEVER), np.where(is_up, end, runs.time))
        work += step.work + tuning.CALL_OVERHEAD * tuning.FORCED_FAILURE_WORK  # the final failure
        log_weight -= step.cumulative_hazard
    has_none_to_spare = is_up & (runs.working == runs.process.need)
    return np.where(has_none_to_spare, safe_exp(log_weight + np.log(runs.rate_and_growth()[0])), 0.0), work


def _draw_times(runs: Runs, end: Array, before: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The times of the failures, and minus the log of their density.

    Exponential waits with means m_i, scaled to add up to 1, have the density n! / (Π m_i (Σ x_i/m_i)^(n+1)).
    """
    _, waits, rise = saddle_point(runs, np.arange(len(runs)), end, before)
    draws = rng.exponential(size=waits.shape)
    ends = (draws * waits).cumsum(axis=0)
    grown, hours = np.expm1(rise), np.minimum(end, runs.process.gap)
    risen = np.log1p(ends[:-1] / ends[-1] * grown)
    log_density = math.lgamma(before + 1) - np.log(waits).sum(axis=0)
    log_density -= (before + 1) * np.log(draws.sum(axis=0) / ends[-1])
    log_density += risen.sum(axis=0) + before * np.log(rise / grown / hours)
    return runs.time + hours * risen / rise, -log_density
