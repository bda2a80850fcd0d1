"""Multilevel splitting with systematic resampling.

Weighted runs advance together, one failure at a time. Between two stages, runs that are near an outage are copied and
the rest are thinned; `importance` ranks them. Within a stage, `failure_biasing` draws failures sooner or later than
they would nominally come. The weights undo both. A stage is one failure, or a few in a large cluster.

The weights are self-normalised within each batch, so the estimate is consistent, though not exactly unbiased.
"""

import math
from collections.abc import Callable

import numpy as np

from planner.numerics.arrays import Array, Indices, Mask
from planner.rare_events import tuning
from planner.rare_events.curve import CurveEstimate
from planner.rare_events.engine.advance import advance
from planner.rare_events.engine.runs import Runs
from planner.rare_events.overlaps.estimator import OverlapEstimator
from planner.rare_events.precision import PrecisionTarget
from planner.rare_events.process import Process
from planner.rare_events.selection import Estimators
from planner.rare_events.splitting.failure_biasing import draw_failures, draw_servers
from planner.rare_events.splitting.importance import (
    effort_by_rarity,
    failures_to_come,
    remaining_life,
    summed_wear,
)
from planner.rare_events.splitting.pilot import Genealogy, StageGuide
from planner.rare_events.splitting.pooling import Totals
from planner.rare_events.tally import Outages, Tally
from planner.rare_events.tuning import BATCHES

# The two irrationals of the R2 lattice, which spreads draws over neighbouring runs more evenly than chance.
_LATTICE = np.array([[0.7548776662466927], [0.5698402909980532]])


class Splitting:
    def __init__(
        self,
        process: Process,
        estimators: Estimators,
        target: PrecisionTarget,
        guides: list[StageGuide],
        size: int,
        seed: int,
        earlier: Totals | None = None,
    ) -> None:
        """What `earlier` simulations found is pooled into this one's estimates."""
        self.process, self.estimators, self.target, self.guides = process, estimators, target, guides
        self.mixture, self._earlier = estimators.mixture, earlier
        self.size = size // BATCHES * BATCHES
        self.rng = np.random.default_rng([seed, 3, earlier.simulations] if earlier else [seed, bool(guides)])
        self.runs = Runs.fresh(process, self.size)
        self.batch: Indices = np.arange(self.size) * BATCHES // self.size
        #: Each batch's weights add up to its chance of survival. A run of weight 0 only fills its row.
        self.weight = np.full(self.size, BATCHES / self.size)
        #: The cumulative hazard that each run has drawn so far.
        self._drawn = np.zeros(self.size)
        self.failures = self.stage = 0
        self.tally, self.genealogy = Tally(), Genealogy()
        #: By batch: the weight that lasted until the standbys ran out, where a mixture estimates when that is.
        self._depleted = np.zeros(BATCHES)
        #: The weight of runs that had to be given up, by batch, and the earliest time at which one was.
        self._lost, self._lost_at = np.zeros(BATCHES), math.inf
        self._known_until = math.inf
        #: The score of the outages in about the last generation of failures, and the highest that it has been.
        self._score = self._best_score = 0.0
        self._work = 0.0
        # Rolling restarts make runs slow, and leave conditional samples as cheap as ever.
        extra_cost = min(process.active / tuning.SERVERS_PER_EXTRA_COST, tuning.MAX_EXTRA_COST)
        relative_cost = 1 + extra_cost if process.has_rolling_restarts else 1
        samples = tuning.SAMPLES_PER_RUN * relative_cost * self.size
        self.overlaps = OverlapEstimator(target, samples, self.rng, self._record)
        if self._samples_overlaps:
            self.overlaps.from_fresh(self.runs, self.weight, self.batch)

    @property
    def work(self) -> float:
        return self._work + self.overlaps.work

    @property
    def survival(self) -> float:
        return float(self.weight.sum()) / BATCHES

    def run(self, go_on: Callable[[float], bool]) -> CurveEstimate:
        """Until every run has had its outage, or `go_on` declines, given the time that nearly all have reached."""
        covered = math.inf
        while self.survival > tuning.MIN_SURVIVAL and (not self.stage or go_on(covered := self._covered())):
            self._run_stage()
            covered = math.inf
        self.overlaps.finish()
        self._known_until = min(covered, self._lost_at if self._lost.mean() > tuning.MAX_LOST else math.inf)
        return self.curve(hide_mixture_error=True)

    def curve(self, *, hide_mixture_error: bool) -> CurveEstimate:
        """With `hide_mixture_error`, it shows only the errors that more runs of this simulation would lessen."""
        return self.totals().curve(self.target.horizon, self.mixture, hide_mixture_error=hide_mixture_error)

    def totals(self) -> Totals:
        alive = self._by_batch(self.weight) + self._lost
        own = Totals(self.tally, alive, self._depleted, self._known_until, self.overlaps.approximation)
        return self._earlier.pooled_with(own) if self._earlier else own

    def _covered(self) -> float:
        """The time that nearly all runs have reached."""
        order = self.runs.time.argsort()
        earlier = self.weight[order].cumsum()
        return float(self.runs.time[order[earlier.searchsorted(tuning.LAGGING_SHARE * earlier[-1])]])

    # What can still lead to an outage

    @property
    def _can_overlap(self) -> bool:
        """Whether a server can still be away, and so an outage come before the standbys run out."""
        process = self.process
        restarting = process.has_rolling_restarts and self.failures + 1 < process.failures_to_depletion
        return process.gap > 0 and (restarting or self.failures < process.standbys)

    @property
    def _samples_overlaps(self) -> bool:
        return self.estimators.samples_overlaps and self._can_overlap

    @property
    def _wear_matters(self) -> bool:
        return self._can_overlap and self.process.ageing > 0

    @property
    def _earliness_matters(self) -> bool:
        """With unlimited standbys, only the first few failures lead to an outage by coming early."""
        first_few = tuning.EARLY_FAILURES if self.estimators.samples_overlaps else self.process.min_failures
        return not self.process.has_unlimited_standbys or self.failures < first_few

    @property
    def _guide(self) -> StageGuide | None:
        return self.guides[self.stage] if self.stage < len(self.guides) else None

    # One stage

    def _run_stage(self) -> None:
        importance = self._importance()
        parents = self._resample(importance) if self.stage else np.arange(self.size)
        importance = importance[:, parents]
        steps = max(
            min(self.process.active // tuning.STAGES_PER_GENERATION, self.failures // tuning.MIN_STAGES), 1
        )
        responsibilities = np.zeros((4, len(parents)))
        for step in range(steps):
            if self.weight.any():
                responsibilities += self._next_failure(
                    step, steps, importance[0] if steps == 1 else self.runs.time
                )
        self.genealogy.add_stage(parents, importance, responsibilities)
        self.stage += 1

    def _importance(self) -> Array:
        """A row for each importance function: those of how early a run is, and lastly its wear if that matters."""
        process, runs = self.process, self.runs
        rows = [runs.time]
        if process.lives_add_up:
            left = remaining_life(runs, self.target.steepness)
            rows = [runs.time + share * left for share in tuning.LOOKAHEADS]
        elif process.has_rolling_restarts and process.ageing > 0 and not process.has_unlimited_standbys:
            # Here it counts who has failed: a server that would have anyway, or one that a restart would have saved.
            rows += list(-failures_to_come(runs, self.target.rare_until))
            self._work += len(runs) * process.active * tuning.IMPORTANCE_WORK
        return np.array([*rows, summed_wear(runs)] if self._wear_matters else rows)

    def _next_failure(self, step: int, steps: int, rank_by: Array) -> Array:
        """Take every run through one failure. Returns the chance that its draws came from each proposal."""
        runs, since, uniform = self.runs, self.runs.time.copy(), self._uniforms(rank_by)
        draws = draw_failures(
            uniform[0], self._proposal_shares(steps), self._mean_draw(), self._early_scale()
        )
        self._reweigh(self.weight * draws.likelihood_ratio, self._by_batch(self.weight))
        lost = self._advance(draws.cumulative_hazard)
        if self._samples_overlaps:
            stride = 1 if self.process.has_rolling_restarts else steps
            self.overlaps.before_failure(runs, self.weight, since, self.batch, self.stage, stride)
            self._score += self.overlaps.score
        uniform_share = self._uniform_share(steps)
        slots, ratio, was_uniform = draw_servers(runs, uniform[1], uniform_share)
        if uniform_share:
            self._reweigh(self.weight * ratio, self._by_batch(self.weight))
        down = runs.fail(np.arange(len(runs)), slots)
        self.failures += 1
        self._count_outages(down)
        self.weight[down | (self.weight < 1e-280)] = 0
        if (
            step + 1 < steps and (down | lost).any()
        ):  # their rows must hold a valid state until they are dropped
            runs.overwrite(down | lost, int(self.weight.argmax()))
        return np.vstack([draws.responsibilities, was_uniform])

    def _advance(self, cumulative_hazard: Array) -> Mask:
        """Move the runs up to their next failure. Returns those that had to be given up."""
        runs = self.runs
        self._drawn += cumulative_hazard
        moved = advance(runs, cumulative_hazard)
        self._work += (len(runs) + tuning.CALL_OVERHEAD) * tuning.FAILURE_WORK + moved.work
        # So late, a float is too coarse to tell one rolling restart from the next.
        lost: Mask = (moved.unfinished | (runs.time > 1e10 * self.process.restart_spacing)) & (
            self.weight > 0
        )
        if lost.any():
            self._lost += self._by_batch(np.where(lost, self.weight, 0.0))
            self._lost_at = min(self._lost_at, float(runs.time[lost].min()))
            self.weight[lost] = 0
        return lost

    def _count_outages(self, down: Mask) -> None:
        """Record those that no other estimator covers."""
        hours, counted = self.runs.time, down & (self.weight > 0)
        if self.failures < self.process.failures_to_depletion:
            counted &= hours >= (self.target.common_from if self.estimators.samples_overlaps else 0)
        elif self.mixture:
            self._depleted, counted = self._by_batch(self.weight), np.zeros_like(counted)
        if len(rows := np.flatnonzero(counted)):
            stage = np.full(len(rows), self.stage)
            self._record(Outages(hours[rows], self.weight[rows], self.batch[rows], stage, rows))
            self._score += float(self.weight[rows] @ self.target.value(hours[rows])) / BATCHES
        self._best_score = max(self._best_score, self._score)
        self._score *= math.exp(-tuning.SCORE_DECAY / (self.process.active + tuning.SCORE_MEMORY))

    def _record(self, outages: Outages) -> None:
        self.tally.add(outages.hours, outages.weight, outages.batch)
        self.genealogy.add_outages(outages)

    def _by_batch(self, weight: Array) -> Array:
        return np.bincount(self.batch, weight, BATCHES).astype(float)

    def _reweigh(self, weight: Array, totals: Array) -> None:
        """Self-normalise: keep each batch's total as it was. Its random drift would build up over many failures."""
        self.weight = weight * (totals / np.maximum(self._by_batch(weight), 1e-300)).take(self.batch)

    def _grouped_by_batch(self, order: Indices) -> Indices:
        return order[self.batch[order].astype(np.int8).argsort(kind="stable")]

    # The parameters of failure biasing

    def _uniforms(self, rank_by: Array) -> Array:
        """Two uniform draws for each run, from a lattice with a random shift for each batch (quasi-Monte Carlo).

        Runs that are next to each other in rank get very different ones.
        """
        count = len(self.weight)
        rank = np.empty(count)
        rank[self._grouped_by_batch(rank_by.argsort())] = np.arange(count)
        points = rank * _LATTICE + self.rng.random((2, BATCHES)).take(self.batch, axis=1)
        uniforms: Array = points - np.floor(points)
        return uniforms

    def _proposal_shares(self, steps: int) -> Array:
        """Of near-nominal, early and late draws. The more failures a stage has, the less each is biased."""
        early = tuning.EARLY_SHARE if self._earliness_matters else 0.0
        late = min(tuning.LATE_SHARE, tuning.LATE_DRAWS_PER_GENERATION / self.process.active)
        biased = np.array([early, late if self._wear_matters else 0.0]) / steps**2
        if self._guide:
            found = np.where(biased > 0, tuning.PILOT_TRUST * self._guide.responsibilities[1:3], 0.0)
            biased = tuning.DEFAULT_TRUST * biased + found
        return np.append(1 - biased.sum(), biased)

    def _uniform_share(self, steps: int) -> float:
        """Losing a young server hastens an outage only where the servers' lives add up."""
        if not (self.process.lives_add_up and self.failures > 0 and self.process.standbys > 0):
            return 0.0
        share = tuning.UNIFORM_SHARE / steps**2
        if self._guide:
            share = tuning.DEFAULT_TRUST * share + tuning.PILOT_TRUST * self._guide.responsibilities[3]
        return share

    def _mean_draw(self) -> Array | float:
        """A run that has been failing early is kept at it, as that is how standbys run out too soon."""
        if self.process.has_unlimited_standbys and self.estimators.samples_overlaps:
            return 1.0
        mean = (self._drawn + tuning.PRIOR_DRAWS) / (self.failures + tuning.PRIOR_DRAWS)
        return np.clip(mean, tuning.MIN_MEAN_DRAW, 1.0)

    def _early_scale(self) -> Array:
        """The cumulative hazard between two failures at the pace that each run has kept so far."""
        rate, growth = self.runs.rate_and_growth()
        if self.failures and self.process.has_rolling_restarts:
            scale = self._drawn / self.failures
        elif self.failures:
            scale = rate * np.minimum(self.runs.time / self.failures, 1 / (growth + 1e-90))
        else:  # with no history: early enough that all the failures of an outage are rarer than is promised
            rarest = tuning.FIRST_DRAW_MARGIN * tuning.EARLIEST_CHANCE ** (1 / self.process.min_failures)
            scale = np.minimum(rate * self.target.horizon / tuning.FIRST_DRAW_DIVISOR, rarest)
        return np.clip(scale, 1e-200, 1.0)

    # Resampling

    def _resample(self, importance: Array) -> Indices:
        """Systematic resampling of the living runs, in the order of their importance. Returns each one's parent."""
        alive = np.flatnonzero(self.weight)
        order = alive[importance[0, alive].argsort()]
        chance = np.zeros(len(self.weight))
        chance[order] = self._shares_of_next_stage(importance[:, order], self.weight[order])
        order, count = self._grouped_by_batch(order), self._next_size()
        copies = np.diff(np.floor(chance[order].cumsum() * count + self.rng.random()), prepend=0).astype(int)
        parents, totals = np.repeat(order, copies), self._by_batch(self.weight)
        self.batch, self._drawn, self.runs = (
            self.batch[parents],
            self._drawn[parents],
            self.runs.take(parents),
        )
        self._reweigh(self.weight[parents] / chance[parents], totals)
        copying = len(parents) * self.process.active * tuning.COPY_WORK
        self._work += (len(parents) + tuning.CALL_OVERHEAD) * tuning.RESAMPLE_WORK + copying
        return parents

    def _shares_of_next_stage(self, importance: Array, weight: Array) -> Array:
        earliness = importance[:-1] if self._wear_matters else importance
        efforts = [effort_by_rarity(row, weight) for row in earliness if self._earliness_matters]
        if self._wear_matters:
            efforts.append(effort_by_rarity(-importance[-1], weight))
        by_rarity = by_weight = _normalised(weight)
        if efforts:
            in_time = np.where(
                importance[0] > tuning.LATE_RUN_HORIZONS * self.target.horizon, tuning.LATE_RUN_EFFORT, 1.0
            )
            by_rarity = in_time * sum(map(_normalised, efforts))
        shares = tuning.BY_WEIGHT * by_weight + tuning.BY_RARITY * _normalised(by_rarity)
        if self._guide and (guided := self._guide.chances(importance, weight)).any():
            of_mix, of_weight, of_guide = tuning.GUIDED_SHARES
            shares = of_mix * shares + of_weight * by_weight + of_guide * _normalised(guided)
        return shares

    def _next_size(self) -> int:
        """With unlimited standbys, outages from many stages add up, so later and quieter stages need fewer runs."""
        if not self.process.has_unlimited_standbys:
            return self.size
        share = (
            tuning.FULL_SIZE_GENERATIONS * self.process.active + tuning.FULL_SIZE_FAILURES
        ) / self.failures
        if self._best_score:
            share = min(share, tuning.SCORE_MARGIN * self._score / self._best_score)
        fewest = min(max(tuning.MIN_RUNS, self.size / tuning.MAX_THINNING), self.size)
        return int(np.clip(share * self.size, fewest, self.size))


def _normalised(values: Array) -> Array:
    return values / max(float(values.sum()), 1e-300)
