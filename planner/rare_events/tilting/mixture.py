"""When the standbys of a large ageing cluster run out, by multiple importance sampling with the balance heuristic.

That moment is the sum of many lives, each a little short. Splitting would have to notice so small a lead hundreds of
times over. Here each run is drawn whole from one of several proposals, which aim at ever earlier outages, and is
weighted against the mixture of them all. For the estimator, see Entropy 24(2), 191 (2022), doi:10.3390/e24020191.
"""

import math

import numpy as np

from planner.numerics.arrays import Array
from planner.numerics.lifetime import Lifetime
from planner.rare_events import tuning
from planner.rare_events.precision import PrecisionTarget
from planner.rare_events.process import Process
from planner.rare_events.tally import Tally
from planner.rare_events.tilting.calibration import calibrated_proposals
from planner.rare_events.tuning import BATCHES


class Mixture:
    def __init__(self, process: Process, rng: np.random.Generator) -> None:
        self.process, self.rng = process, rng
        self.proposals, count = calibrated_proposals(process, rng), len(tuning.DEPTHS)
        #: The runs from each proposal in one batch.
        self._counts = np.zeros(count, dtype=int)
        #: The runs that had no outage before their last failure, in the order of its time. For each, the log of
        #: its density under every proposal over the nominal one.
        self._hours, self._batch, self._log_ratios = np.zeros(0), np.zeros(0, dtype=int), np.zeros((0, count))
        self._add(np.full(count, tuning.FIRST_MIXTURE_RUNS / count))

    @property
    def work(self) -> float:
        process = self.process
        lives, events = process.active + process.standbys, process.failures_to_depletion + process.standbys
        searched = process.failures_to_depletion * process.active
        per_run = (
            lives * tuning.LIFE_WORK + events * tuning.DEPLETION_EVENT_WORK + searched * tuning.SEARCH_WORK
        )
        return BATCHES * int(self._counts.sum()) * per_run

    def _add(self, runs: Array) -> None:
        counts = np.ceil(runs / BATCHES).astype(int)
        origins = np.arange(len(counts)).repeat(counts * BATCHES)
        parts = [(self._hours, self._batch, self._log_ratios)]
        for rows in np.array_split(np.arange(len(origins)), math.ceil(len(origins) / tuning.RUNS_AT_ONCE)):
            found, log_ratios = self.proposals.simulate(origins[rows], self.rng)
            kept = found.had_no_outage
            parts.append((found.hours[kept], rows[kept] % BATCHES, log_ratios[kept]))
        hours, batch, log_ratios = map(np.concatenate, zip(*parts, strict=True))
        order = hours.argsort()
        self._hours, self._batch, self._log_ratios = hours[order], batch[order], log_ratios[order]
        self._counts += counts

    def _weights(self) -> tuple[Array, Array]:
        """Each run's probability within its batch, and the chance that it came from each proposal."""
        top = self._log_ratios.max(axis=1)
        densities = np.exp(self._log_ratios - top[:, None]) * self._counts
        mixture = densities.sum(axis=1)
        return np.exp(-top) / mixture, densities / mixture[:, None]

    def largest_error(self) -> float:
        """The largest relative standard error of the chance that they have run out, from the least promised up."""
        weight = self._weights()[0] / BATCHES
        chance = weight.cumsum()
        promised = chance >= tuning.MIN_CHANCE
        errors = np.sqrt(np.square(weight).cumsum()[promised]) / chance[promised]
        return float(errors.max(initial=0))

    def refine(self, whole: Lifetime, target: PrecisionTarget) -> bool:
        """Add runs if these leave too large an error in `whole`, the lifetime with every kind of outage."""
        weight, responsibilities = self._weights()
        squares = np.square(weight / BATCHES)
        excess = squares.cumsum() / np.square(target.allowed_errors(self._hours, whole))
        if excess.max(initial=0) <= 1:
            return False
        # The new runs come from the proposals that favour the runs which make up the worst variance.
        variance = np.where(np.arange(len(squares)) <= excess.argmax(), squares, 0.0)
        shares = np.square(variance @ responsibilities / variance.sum() / self._counts)
        shares /= shares.sum()
        growth = np.clip(excess.max() - 1, tuning.MIN_ADDED_SHARE, tuning.MAX_ADDED_SHARE)
        self._add(growth * BATCHES * (shares @ self._counts) * shares)
        return True

    def add_to(self, tally: Tally, totals: Array, *, hide_error: bool) -> None:
        """`hide_error` gives every batch all the runs, so that they add nothing to the standard error.

        The weights of the nominal runs are scaled so that each batch adds up to the total from splitting.
        """
        (weight, responsibilities), hours, batch = self._weights(), self._hours, self._batch
        nominal = weight * responsibilities[:, 0]
        if hide_error:
            batch = np.arange(BATCHES).repeat(len(hours))
            hours, weight, nominal = (np.tile(each, BATCHES) for each in (hours, weight / BATCHES, nominal))
        lacking = totals - np.bincount(batch, weight, BATCHES)
        scale = lacking / np.maximum(np.bincount(batch, nominal, BATCHES), 1e-3)
        weight = np.maximum(weight + scale.take(batch) * nominal, 0)
        tally.add(hours, weight, batch, 1 / BATCHES if hide_error else 1)
