"""Failure biasing: importance sampling of when the next failure comes, and of which server it is.

Nominally, the cumulative hazard until the next failure is exponential with mean 1. It is drawn from a defensive mixture
of three proposals: one near the nominal, one of early failures (uniform in the log), and one of late ones. Early
failures use up the standbys. After late ones the servers are all worn, and their failures overlap.
"""

from typing import NamedTuple

import numpy as np

from planner.numerics.arrays import Array, Indices
from planner.rare_events import tuning
from planner.rare_events.engine.runs import Runs


class Draws(NamedTuple):
    cumulative_hazard: Array
    #: The nominal density over that of the mixture.
    likelihood_ratio: Array
    #: The chance that each came from the near-nominal, the early and the late proposal.
    responsibilities: Array


def draw_failures(uniform: Array, shares: Array, mean: Array | float, early_scale: Array) -> Draws:
    """By inversion. Near-nominal draws have this `mean`. Early ones span `early_scale` to 1, if that is far."""
    early, late, late_mean = (
        np.where(early_scale < tuning.MAX_EARLY_SCALE, shares[1], 0.0),
        float(shares[2]),
        tuning.LATE_MEAN,
    )
    nominal, span = 1 - early - late, np.log1p(1 / early_scale)
    # The proposals lie side by side in the order of their draws, which keeps the even spread of `uniform`.
    drawn = -mean * np.log(np.clip((1 - late - uniform) / nominal, 1e-16, 1))
    rows = np.flatnonzero(uniform < early)
    drawn[rows] = early_scale[rows] * np.expm1(uniform[rows] / early[rows] * span[rows])
    rows = np.flatnonzero(uniform > 1 - late)
    drawn[rows] = -late_mean * np.log(np.maximum(1 - uniform[rows], 1e-17) / max(late, 1e-17))
    densities = np.array(
        [
            nominal / mean * np.exp(-drawn / mean),
            np.where(drawn <= 1, early, 0.0) / ((drawn + early_scale) * span),
            late / late_mean * np.exp(-drawn / late_mean),
        ]
    )
    density = np.maximum(densities.sum(axis=0), 1e-300)
    return Draws(drawn, np.exp(-drawn) / density, densities / density)


def draw_servers(runs: Runs, uniform: Array, uniform_share: float) -> tuple[Indices, Array, Array]:
    """Which server fails. With the chance `uniform_share` it is any, however young, which wastes the most life.

    Returns the slots, the likelihood ratios, and the chance that each was such a pick.
    """
    rows, active = np.arange(len(runs)), runs.process.active
    slots = runs.pick_failing(rows, np.maximum(uniform - uniform_share, 0) / (1 - uniform_share))
    if not uniform_share:
        return slots, np.ones(len(rows)), np.zeros(len(rows))
    some = np.flatnonzero(uniform < uniform_share)
    place, rest = np.divmod(uniform[some] / uniform_share * active, 1)
    anyone = np.minimum(place.astype(int), active - 1)
    # A pick of an empty slot is made again, nominally.
    slots[some] = np.where(runs.share_of(some, anyone) > 0, anyone, runs.pick_failing(some, rest))
    nominal = runs.share_of(rows, slots) / np.maximum(runs.total, 1e-300)
    chance = uniform_share / active + (1 - uniform_share * runs.working / active) * nominal
    return slots, nominal / chance, uniform_share / active / chance
