"""Which estimators a cluster gets. This is the only place that chooses.

Splitting always runs, and counts every outage that no other estimator takes:

- outages from failures that overlap go to the conditional sampler, unless a replacement takes much of a life;
- the outage when the standbys run out goes to tilting, if that takes several generations of ageing servers.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.rare_events import tuning
from planner.rare_events.process import Process
from planner.rare_events.tilting.mixture import Mixture


class Estimators(NamedTuple):
    samples_overlaps: bool
    mixture: Mixture | None


def choose_estimators(process: Process, seed: int) -> Estimators:
    mixture = _usable_mixture(process, seed) if _suits_tilting(process) else None
    return Estimators(_suits_conditional_sampling(process), mixture)


def _suits_conditional_sampling(process: Process) -> bool:
    """A gap that is too long for it spans a whole wave of failures, so splitting meets those outages unaided."""
    rise = process.growth(process.active) * process.gap
    halfway = process.growth((process.active + process.need) // 2) * process.gap
    return rise < tuning.MAX_RISE and halfway - rise < tuning.MAX_EXTRA_RISE


def _suits_tilting(process: Process) -> bool:
    """Whether replacements must fail too, and for long enough that their wear counts."""
    if not process.lives_add_up or process.failures_to_depletion < tuning.MIN_FAILURES_FOR_TILTING:
        return False
    growth = process.growth(process.active)
    ratio = growth / process.fresh_rate(process.active)
    if process.gap * growth > math.log1p(ratio):
        return False  # servers fail before the first replacement joins, so the standbys are never used up
    generations = process.failures_to_depletion / process.active
    return any(generations > fewest and ratio >= least for fewest, least in tuning.TILTING_THRESHOLDS)


def _usable_mixture(process: Process, seed: int) -> Mixture | None:
    rng, tried = np.random.default_rng([seed, 2]), []
    for _ in range(tuning.MAX_MIXTURES):
        tried.append(Mixture(process, rng))
        if tried[-1].largest_error() < tuning.GOOD_MIXTURE_ERROR:
            break
    best = min(tried, key=Mixture.largest_error)
    return best if best.largest_error() < tuning.USABLE_MIXTURE_ERROR else None
