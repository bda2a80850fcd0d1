"""The entry point: a cluster's lifetime, with as many runs as its precision takes.

A sequential procedure. A small pilot run shows where the outages come from. Each simulation then guides a larger one,
until the standard error is small enough or the work is used up. If it is still too large, more are pooled.
"""

import math
from functools import lru_cache

import numpy as np

from planner.rare_events import tuning
from planner.rare_events.cache import cached
from planner.rare_events.curve import CurveEstimate
from planner.rare_events.precision import PrecisionTarget
from planner.rare_events.process import Process
from planner.rare_events.selection import choose_estimators
from planner.rare_events.splitting.multilevel import Splitting
from planner.rare_events.splitting.pilot import StageGuide


@lru_cache(maxsize=1024)
def estimate_lifetime(process: Process, horizon: float, seed: int, rarest: float) -> CurveEstimate:
    """F is held to the promised error at the horizon, and before it wherever F is at least `rarest`."""
    inputs = (process, horizon, seed, rarest)
    return CurveEstimate(**cached(inputs, lambda: vars(_simulate(*inputs))))


def _simulate(process: Process, horizon: float, seed: int, rarest: float) -> CurveEstimate:
    estimators = choose_estimators(process, seed)
    size, first_size, max_size = _sizes(process)
    target, spent = PrecisionTarget(horizon, rarest, None), 0.0
    guides: list[StageGuide] = []
    while True:
        splitting, is_pilot = Splitting(process, estimators, target, guides, size, seed), not spent
        for failures in _checkpoints(process):
            curve = _to_horizon(splitting, failures)
            # The pilot run had nothing to guide it, so its errors are not trusted.
            wanted = tuning.MIN_GROWTH if is_pilot else _growth_wanted(curve, target)
            affordable = (tuning.GROWTH_WORK_SHARE * tuning.MAX_WORK - spent) / splitting.work - 1
            if (growth := min(wanted, max_size / size, affordable)) >= tuning.MIN_GROWTH:
                break
        else:
            curve = _finished(splitting, curve, tuning.MAX_WORK - spent - splitting.work)
            return _pooled_until_precise(splitting, curve, size, seed, rarest)
        size = first_size if is_pilot else int(size * growth)
        spent += splitting.work
        target = PrecisionTarget(horizon, rarest, curve.lifetime(None))
        guides = splitting.genealogy.guides(target)


def _sizes(process: Process) -> tuple[int, int, int]:
    """The numbers of runs in the pilot, in the first full simulation, and at most."""
    most = min(tuning.MAX_RUNS, tuning.MAX_SERVERS_IN_MEMORY // process.active)
    rolling = tuning.GUESSED_ROLLING_WORK * process.active if process.has_rolling_restarts else 0
    per_run = min(process.failures_to_depletion, process.active + tuning.WAVE_MARGIN) * (
        tuning.GUESSED_FAILURE_WORK + rolling
    )
    pilot = int(np.clip(tuning.PILOT_WORK / per_run, tuning.MIN_PILOT_RUNS, tuning.MAX_PILOT_RUNS))
    return pilot, int(np.clip(tuning.FIRST_WORK / per_run, pilot, min(most, tuning.MAX_FIRST_RUNS))), most


def _checkpoints(process: Process) -> list[float]:
    """The numbers of failures after which the errors are looked at.

    The first wave of failures is the sharpest, so it is got right before the later ones are paid for.
    """
    first_wave = tuning.WAVE_GENERATIONS * process.active + tuning.WAVE_MARGIN
    return [first_wave, math.inf] if process.has_unlimited_standbys else [math.inf]


def _growth_wanted(curve: CurveEstimate, target: PrecisionTarget) -> float:
    """By what factor the runs should grow, or 0. An error falls with their square root; the rest is a margin."""
    excess = max(
        curve.largest_error(target.horizon, target.horizon, tuning.MIN_CHANCE) / tuning.TARGET_ERROR,
        curve.largest_error(0, target.horizon, target.rarest) / tuning.PROMISED_ERROR,
    )
    return min(tuning.GROWTH_MARGIN * excess**2 + tuning.GROWTH_EXTRA, tuning.MAX_GROWTH) if excess > 1 else 0


def _to_horizon(splitting: Splitting, failures: float) -> CurveEstimate:
    """Run for so many failures at the most. Standbys that can run out are followed until they do."""
    process, far = splitting.process, tuning.REACH * splitting.target.horizon

    def is_settled(covered: float) -> bool:
        return (
            covered > tuning.SETTLING_MARGIN * process.settling_time
            and splitting.failures >= tuning.STEADY_FAILURES
        )

    def go_on(covered: float) -> bool:
        enough = process.has_unlimited_standbys and (covered > far or is_settled(covered))
        return not enough and splitting.work < tuning.MAX_WORK and splitting.failures < failures

    curve = splitting.run(go_on)
    if process.has_unlimited_standbys and curve.known_until < far and splitting.failures < failures:
        curve.continue_steadily(far)
        if is_settled(curve.known_until):
            curve.known_until = far
    return curve


def _finished(splitting: Splitting, curve: CurveEstimate, work_left: float) -> CurveEstimate:
    """Add the runs that the mixture still needs; or, with unlimited standbys, run on for the mean."""
    mixture = splitting.mixture
    if mixture is None:
        return _towards_mean(splitting, curve) if splitting.process.has_unlimited_standbys else curve
    while True:
        curve = splitting.curve(hide_mixture_error=False)
        is_spent = mixture.work > max(work_left, tuning.MIXTURE_WORK_SHARE * tuning.MAX_WORK)
        if is_spent or not mixture.refine(curve.lifetime(None), splitting.target):
            return curve


def _towards_mean(splitting: Splitting, curve: CurveEstimate) -> CurveEstimate:
    """Go on past the horizon, with few runs, if a little more work would see most of them have their outage."""
    process, work, failures = splitting.process, splitting.work, splitting.failures
    splitting.size, splitting.guides = min(splitting.size, tuning.MEAN_RUNS), []

    def go_on(_: float) -> bool:
        spent, failed = splitting.work - work, 1 - splitting.survival
        # Too soon to extrapolate.
        if splitting.failures < max(
            tuning.TRIAL_GENERATIONS * process.active, failures + tuning.TRIAL_FAILURES
        ):
            return spent < tuning.TRIAL_WORK
        affordable = (tuning.MEAN_WORK - spent) * (splitting.failures - failures) / spent
        within_reach = failed * (1 + affordable / splitting.failures)
        return affordable > 0 and failed < tuning.ENOUGH_FAILED and within_reach > tuning.USEFUL_FAILED

    further = splitting.run(go_on)
    return further if further.known_until > curve.known_until else curve


def _pooled_until_precise(
    splitting: Splitting, curve: CurveEstimate, size: int, seed: int, rarest: float
) -> CurveEstimate:
    """Pool further simulations of the same size, since a larger one may not fit in memory."""
    process, estimators, horizon = splitting.process, splitting.estimators, splitting.target.horizon
    spent = 0.0
    while _needs_pooling(curve, horizon) and spent < tuning.POOLING_WORK_FACTOR * tuning.MAX_WORK:
        target = PrecisionTarget(horizon, rarest, curve.lifetime(None))
        guides, earlier = splitting.genealogy.guides(target), splitting.totals()
        splitting = Splitting(process, estimators, target, guides, size, seed, earlier)
        curve = _to_horizon(splitting, math.inf)
        spent += splitting.work
        curve = _finished(splitting, curve, tuning.MAX_WORK + spent * tuning.POOLED_MIXTURE_SHARE)
    return curve


def _needs_pooling(curve: CurveEstimate, horizon: float) -> bool:
    promised = (
        not curve.is_approximate and curve.lifetime(None).cumulative_hazard_at(horizon) >= tuning.MIN_CHANCE
    )
    return promised and curve.error_at(horizon) > tuning.POOLING_ERROR
