"""Importance functions: scores that rank runs by how near they are to an early outage.

They only decide which runs are copied, and the weights make up for that, so a rough one costs little but variance.
"""

import math

import numpy as np

from planner.numerics.arrays import Array, safe_log
from planner.rare_events import tuning
from planner.rare_events.engine.runs import Runs


def summed_wear(runs: Runs) -> Array:
    """log Σ exp(αX) over the working servers. Here a high value is near an outage: worn servers fail together."""
    return runs.scale + safe_log(runs.total)


def remaining_life(runs: Runs, steepness: float) -> Array:
    """How long the servers have left, if they fail as early as before an outage with F' = steepness × F. Low is near.

    Servers use up wear at the rate α × load between them. With θ = steepness / (α × load), at least 1,
    a server whose failure rate is aφ has about log(1 + θ/a) / θ of it left.
    """
    process = runs.process
    pace, rate = process.ageing * process.load, process.fresh_rate(process.active)
    failures = process.failures_to_depletion - runs.failures[0]
    theta, wear_factor = max(steepness / pace, 1.0), _wear_factors(runs)
    # An empty slot counts as a fresh server, and a survivor wears only until the last failure.
    least = np.sort(wear_factor)[:, -int(failures), None] if failures < process.active else 0.0
    left = np.log(1 + theta * pace / process.active / rate / np.maximum(wear_factor, np.maximum(least, 1)))
    lost = max(runs.failures[0] - process.standbys, 0)
    wear = left @ np.ones(process.active) - (lost * left.max(axis=1) if lost else 0)
    hours: Array = wear / (theta * pace)
    return hours


def failures_to_come(runs: Runs, until: float) -> Array:
    """With rolling restarts: log E exp(sN), for the number N of failures by `until`, at a few s. High is near.

    Each slot is taken to fail at most once between two restarts, so N is a sum of Bernoulli variables.
    """
    process, active = runs.process, runs.process.active
    rate, growth = process.fresh_rate(active), process.growth(active)
    period = active * process.restart_spacing

    def chance(wear_factor: Array | float, hours: Array) -> Array:
        grown = np.expm1(np.clip(growth * hours.astype(np.float32), 0, 40))
        fails: Array = -np.expm1(-np.minimum(rate / growth * wear_factor, 1e20).astype(np.float32) * grown)
        return fails

    # The runs are at few distinct points of the round, so each slot's next restart is worked out once for each.
    turns, which = np.unique(runs.next_turn, return_inverse=True)
    own_turn = (np.arange(1, active + 1) - turns[:, None]) % active + turns[:, None]
    restart = np.minimum(own_turn * process.restart_spacing, until)
    rounds, rest = np.divmod(until - restart, period)
    present = chance(_wear_factors(runs), restart.take(which, axis=0) - runs.time[:, None])
    whole, last = chance(1.0, np.array([period])), chance(1.0, rest)
    values = []
    for gain in map(math.expm1, tuning.GENERATING_PARAMETERS):
        later = rounds * np.log1p(gain * whole) + np.log1p(gain * last)
        if runs.failures[0] > process.standbys:  # a slot that is empty now stays so
            to_come = np.einsum("ij,ij->i", later.take(which, axis=0), runs.slot_shares > 0)
        else:
            to_come = later.sum(axis=1).take(which)
        values.append(np.log1p(gain * present).sum(axis=1) + to_come)
    return np.array(values)


def _wear_factors(runs: Runs) -> Array:
    """exp(αX) for each slot, or 0 where it is empty."""
    return runs.slot_shares * np.exp(np.minimum(runs.scale, 200))[:, None]


def effort_by_rarity(values: Array, weight: Array) -> Array:
    """Equal effort for each order of magnitude of the chance to have so low a value."""
    order, rarity = values.argsort(), np.empty(len(values))
    ahead = weight[order].cumsum()
    floor = ahead[min(len(ahead) - 1, tuning.RAREST_RANK)]
    rarity[order] = np.maximum(np.maximum(ahead, floor) / tuning.BATCHES, 1e-300)
    tail: Array = 1 + np.square(np.square(np.log(rarity) / tuning.LOG_RARITY_CUTOFF))
    return weight / rarity / tail
