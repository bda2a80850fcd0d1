"""Finds each proposal's tilting parameter, by stochastic approximation.

A normal distribution that is shifted by d standard deviations has a Kullback-Leibler divergence of d²/2 from where it
was. So each proposal is adjusted, on a few runs at a time, until its divergence is that of its depth, and it
expects the last failure where its runs meet it.
"""

import math

import numpy as np

from planner.numerics.arrays import Array
from planner.rare_events import tuning
from planner.rare_events.process import Process
from planner.rare_events.tilting.depletion import Depletion, run_to_depletion
from planner.rare_events.tilting.proposals import Proposals, Tilts


def calibrated_proposals(process: Process, rng: np.random.Generator) -> Proposals:
    depths, count = tuning.DEPTHS, len(tuning.DEPTHS)
    origins, wanted = (
        np.arange(count).repeat(tuning.CALIBRATION_RUNS),
        np.maximum(np.square(depths) / 2, tuning.MIN_DIVERGENCE),
    )
    nominal = run_to_depletion(process, len(origins), lambda rows, _: rng.exponential(size=len(rows)))
    spread = float((nominal.hours * process.ageing * process.load).std())
    tilts = _observed(process, nominal, depths / max(spread, 1e-200) / 2)
    step, error = np.full(count, tuning.FIRST_STEP), np.zeros(count)
    for _ in range(tuning.MAX_CALIBRATION_ROUNDS):
        found, log_ratios = Proposals(process, tilts).simulate(origins, rng)
        own_ratios = log_ratios[np.arange(len(origins)), origins].reshape(count, -1)
        divergence = np.maximum(own_ratios.mean(axis=1), tuning.MIN_DIVERGENCE)
        previous, error = error, np.log(np.clip(wanted / divergence, *tuning.CORRECTION_RANGE))
        change = np.where(error * previous < 0, tuning.STEP_SHRINK, tuning.STEP_GROWTH)
        step = np.clip(step * change, tuning.MIN_STEP, tuning.FIRST_STEP)
        # The divergence grows with the square of θ.
        factor = np.exp(error * step / 2)
        # A larger θ brings the end forward, by about the divergence that it adds, divided by θ.
        added = np.where(depths > 0, (1 - factor) * 2 * np.minimum(divergence, wanted), 0.0)
        moved = 1 + np.clip(
            added / np.maximum(tilts.theta * process.need, 1e-200) / tilts.end,
            -tuning.MAX_MOVE,
            tuning.MAX_MOVE,
        )
        seen = _observed(process, found, tilts.theta)
        end, last_replaced, spacing = (
            old + step * (new - old) for old, new in zip(tilts[1:], seen[1:], strict=True)
        )
        tilts = Tilts(tilts.theta * factor, end * moved, last_replaced * moved, spacing)
        # The two shallowest proposals are near the nominal one, and need no precision.
        if np.median(step[2:]) < tuning.SETTLED_STEP and abs(error[2:]).max() < tuning.CALIBRATED_ERROR:
            break
    return Proposals(process, tilts)


def _observed(process: Process, found: Depletion, theta: Array) -> Tilts:
    clocks = found.clocks.reshape(len(theta), tuning.CALIBRATION_RUNS, -1)
    few = math.isqrt(min(process.need, clocks.shape[2] - 1))
    end, last_replaced = np.median(clocks[:, :, [-1, int(process.standbys) - 1]], axis=1).T
    return Tilts(theta, end, last_replaced, (clocks[:, :, -1] - clocks[:, :, -1 - few]).mean(axis=1) / few)
