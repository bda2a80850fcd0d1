"""Outages from overlapping failures: too many servers fail while others are still away. Plain runs seldom meet one.

Conditional Monte Carlo. The chance of one by time t is the integral, over T up to t, of the density of a first outage
at T given the state at T - gap. The splitting runs supply such states. They are subsampled by a saddle-point
approximation of that density, and `conditional_sampler` then estimates it without bias.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planner.numerics.arrays import Array, Indices
from planner.rare_events import tuning
from planner.rare_events.engine.advance import advance
from planner.rare_events.engine.runs import Runs
from planner.rare_events.overlaps import conditional_sampler
from planner.rare_events.precision import PrecisionTarget
from planner.rare_events.tally import Outages
from planner.rare_events.tuning import BATCHES


class Starts(NamedTuple):
    """States to sample from. One's weight, times the density of an outage at its `end`, is a probability."""

    rows: Indices
    end: Array
    weight: Array


class OverlapEstimator:
    def __init__(
        self,
        target: PrecisionTarget,
        samples: float,
        rng: np.random.Generator,
        record: Callable[[Outages], None],
    ) -> None:
        """So many `samples` are drawn for each factor of e by which they raise F."""
        self.target, self.samples, self.rng, self.record = target, samples, rng, record
        self.work = 0.0
        #: The approximate chance of such an outage within the horizon.
        self.approximation = 0.0
        #: The approximate score of the outages from the states that were looked at last.
        self.score = 0.0
        #: By the number of failures to force. States wait until there are enough to be worth a pass.
        self._waiting: dict[int, list[tuple[Runs, Outages]]] = defaultdict(list)
        self._servers_waiting = 0

    def from_fresh(self, runs: Runs, weight: Array, batch: Indices) -> None:
        """An outage within the first gap is sampled from time 0. Its time is stratified, evenly in the log."""
        process, rows = runs.process, np.arange(len(runs))
        soonest = min(
            process.gap, self.target.horizon, 1 / (process.active * process.fresh_rate(process.active))
        )
        soonest *= tuning.SOONEST_MARGIN * tuning.EARLIEST_CHANCE ** (1 / process.min_failures)
        span, size = math.log1p(process.gap / soonest), len(runs) // BATCHES
        end = soonest * np.expm1(span * (rows % size + self.rng.random(len(runs))) / size)
        self._select(runs, Starts(rows, end, weight * span * (end + soonest)), batch, 0)

    def before_failure(
        self, runs: Runs, weight: Array, since: Array, batch: Indices, stage: int, every: int
    ) -> None:
        """Runs that are about to fail are a sample of all states, if each counts for 1 / its failure rate.

        `since` is when each last failed. One run in `every` is looked at, or fewer while none comes near an outage.
        """
        if stage and self.score * self.samples < tuning.MIN_SAMPLES:
            every *= tuning.SPARSE_STRIDE
        every = min(every, len(runs) // BATCHES)
        process, rows = runs.process, np.arange(self.rng.integers(every), len(runs), every)
        self.score = 0.0
        starts = Starts(
            rows, runs.time[rows] + process.gap, every * weight[rows] / runs.rate_and_growth(rows)[0]
        )
        if (
            process.has_rolling_restarts
            and 0 < process.gap % process.restart_spacing < process.restart_spacing * tuning.BRIEF_WINDOW
        ):
            starts = self._around_restarts(runs, starts, since[rows])
        self._select(runs, starts, batch, stage)

    def _around_restarts(self, runs: Runs, starts: Starts, since: Array) -> Starts:
        """A gap that begins in a brief window before a rolling restart holds one restart more, and so is likelier to
        end in an outage. Few runs fail in that window.

        So a run that fails in the uneventful time before the window is copied into it, with the weight that the
        lengths of the two give. Those that fail inside are then dropped.
        """
        process, (rows, end, weight) = runs.process, starts
        spacing, now = process.restart_spacing, runs.time[rows]
        width, restart = process.gap % spacing, runs.next_turn[rows] * spacing
        lead_in = restart - width - np.maximum(since, restart - spacing)
        is_covered, inside = (lead_in > width) & (now < restart), now > restart - width
        is_first = runs.next_turn[rows] == 1
        # Before the first restart F is small, so the copies crowd towards the window's start.
        copies, power = (
            np.where(is_first, tuning.FIRST_RESTART_COPIES, 1),
            np.where(is_first, tuning.FIRST_RESTART_POWER, 1.0),
        )
        kept, moved = (
            ~(is_covered & inside),
            np.arange(len(rows)).repeat(np.where(is_covered & ~inside, copies, 0)),
        )
        copies, power = copies[moved], power[moved]
        place = (np.arange(len(moved)) % copies + self.rng.random(len(moved))) / copies
        moved_end = restart[moved] - width * (1 - place**power) + process.gap
        moved_weight = weight[moved] * width / lead_in[moved] * power * place ** (power - 1) / copies
        return Starts(
            np.append(rows[kept], rows[moved]),
            np.append(end[kept], moved_end),
            np.append(weight[kept], moved_weight),
        )

    def _select(self, runs: Runs, starts: Starts, batch: Indices, stage: int) -> None:
        wanted = (starts.end < self.target.common_from) & (starts.weight > 0)
        rows, end, weight = starts.rows[wanted], starts.end[wanted], starts.weight[wanted]
        before = conditional_sampler.failures_before(runs, rows, end)
        for count in np.flatnonzero(np.bincount(before)).tolist():
            group = before == count
            self._queue(runs, Starts(rows[group], end[group], weight[group]), batch, stage, count)

    def _queue(self, runs: Runs, starts: Starts, batch: Indices, stage: int, before: int) -> None:
        """Keep a systematic sample of the states, in proportion to their approximate scores."""
        rows, end, weight = starts
        self.work += (
            len(rows) * (before + tuning.EXTRA_WAITS) + tuning.APPROXIMATION_OVERHEAD
        ) * tuning.APPROXIMATION_WORK
        chance = np.minimum(
            weight * conditional_sampler.saddle_point(runs, rows, end, before).density / BATCHES, 1.0
        )
        self.approximation += float(chance[end < self.target.horizon].sum())
        copies = self.samples * self.target.add_and_score(end, chance)
        self.score += float(copies.sum()) / self.samples
        chosen = np.repeat(
            np.arange(len(rows)),
            np.diff(np.floor(copies.cumsum() + self.rng.random()), prepend=0).astype(int),
        )
        servers = runs.process.active
        for part in np.array_split(chosen, 1 + len(chosen) * servers // tuning.MAX_SERVERS_WAITING):
            if len(part):
                outages = Outages(
                    end[part],
                    weight[part] / copies[part],
                    batch[rows[part]],
                    np.full(len(part), stage),
                    rows[part],
                )
                self._waiting[before].append((runs.take(rows[part]), outages))
                self._servers_waiting += len(part) * (servers + tuning.STATE_SERVERS)
            if self._servers_waiting > tuning.MAX_SERVERS_WAITING:
                self.finish()

    def finish(self) -> None:
        """Sample from the states that wait, and record their outages."""
        for before, waiting in self._waiting.items():
            runs = Runs.joined([runs for runs, _ in waiting])
            outages = Outages(*map(np.concatenate, zip(*(outages for _, outages in waiting), strict=True)))
            lead = advance(
                runs, np.full(len(runs), conditional_sampler.NEVER), outages.hours - runs.process.gap
            )
            density, work = conditional_sampler.outage_density(runs, outages.hours, before, self.rng)
            self.work += work
            weight = outages.weight * density * np.exp(-lead.cumulative_hazard)
            # The last failure of all is an outage for certain, and another estimator counts it.
            counted = (weight > 0) & (runs.failures + 1 < runs.process.failures_to_depletion)
            self.record(Outages._make(array[counted] for array in outages._replace(weight=weight)))
        self._waiting.clear()
        self._servers_waiting = 0
