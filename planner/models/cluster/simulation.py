"""The cluster's true lifetime, by a simulation that reaches rare outages.

A weighted population of runs advances one failure at a time. Two devices steer it, and the weights undo both.
Forcing draws the next failure sooner than chance would: early in life, or while a server is still away.
Splitting copies runs that are rare, for being early or short of servers, and thins out the common ones.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from planner.models.cluster.guide import Lesson, Lineage
from planner.models.cluster.outages import BATCHES, Estimate, Tally
from planner.models.cluster.process import Process
from planner.models.cluster.runs import Runs
from planner.numerics.arrays import Array, Indices, Mask, safe_log

# The promise is a standard error under 3% down to 1e-9. Aiming lower allows for the error of that error.
TARGET_ERROR, SMALLEST = 0.02, 5e-10
# Work is counted, not timed, so that results repeat. A unit is about a nanosecond.
PILOT_WORK, FIRST_WORK, MOST_WORK = 2.5e7, 1e8, 2.5e10
# The most that is spent on the curve before the horizon, and on reaching the mean after it.
CURVE_WORK, MEAN_WORK = 1.5e9, 2e9
FEWEST_RUNS, MOST_RUNS, MOST_SERVERS_IN_MEMORY = 2048, 400_000, 8_000_000
EVENT_WORK = 100
# The mean of a long draw, and the most failures within one gap that are steered towards.
LATE, BURST = 5.0, 12
# The two irrationals of the R2 lattice, which spreads draws over neighbouring runs more evenly than chance.
_LATTICE = np.array([[0.7548776662466927], [0.5698402909980532]])


def _step_work(process: Process) -> float:
    return 350 + 3 * process.active


@lru_cache(maxsize=1024)
def estimate(process: Process, horizon: float, seed: int) -> Estimate:
    """Simulate with few runs, and again with more while the error is too large and the work allows."""
    steps = min(
        process.standbys + process.active - process.need + 1,
        max(process.fewest_failures, 40) if process.gap else math.inf,
    )
    per_run = min(steps, 1000) * (
        _step_work(process) + (4 * process.active * EVENT_WORK if process.tick < math.inf else 0)
    )
    most = min(MOST_RUNS, MOST_SERVERS_IN_MEMORY // process.active)
    pilot = int(np.clip(PILOT_WORK / per_run, FEWEST_RUNS, min(most, 12_000)))
    runs = int(np.clip(FIRST_WORK / per_run, FEWEST_RUNS, min(most, 60_000)))
    simulation = Simulation(process, horizon, seed, pilot, [])
    found, spent = simulation.run(), 0.0
    if simulation.work > MOST_WORK / 2:
        return found
    while True:
        spent += simulation.work
        simulation = Simulation(process, horizon, seed, runs, simulation.lessons(found))
        found = simulation.run()
        at_horizon, before = (
            1.3 * (error / TARGET_ERROR) ** 2 for error in found.relative_errors(horizon, SMALLEST)
        )
        for_curve = min(before / 1.7, CURVE_WORK / simulation.work) if before > 2.7 else 0
        wanted = max(at_horizon + 0.5 if at_horizon > 1.3 else 0, for_curve)
        factor = min(wanted, 8, most / runs, 0.8 * (MOST_WORK - spent) / simulation.work)
        if factor < 1.5:
            return simulation.run_towards_mean() or found
        runs = int(runs * factor)


class Simulation:
    def __init__(self, process: Process, horizon: float, seed: int, runs: int, lessons: list[Lesson]) -> None:
        self.process, self.horizon = process, horizon
        self.size = runs // BATCHES * BATCHES
        self.rng = np.random.default_rng([seed, bool(lessons)])
        self.taught, self.lineage = lessons, Lineage(process.active)
        self.runs = Runs(process, self.size)
        self.batch: Indices = np.arange(self.size) * BATCHES // self.size
        self.weight = np.full(self.size, BATCHES / self.size)
        self.tally = Tally()
        self.work = 0.0
        self.failed = 0.0
        #: The weight of runs that had to be given up, by batch, and the earliest time at which one was.
        self.lost, self.lost_at = np.zeros(BATCHES), math.inf
        self.closest = (process.active, 1.0)
        self.endless, self.past_horizon = process.standbys == math.inf, False
        self.alive = np.ones(self.size, dtype=bool)

    def run(self) -> Estimate:
        """Until every run has had its outage, or all are past the horizon."""
        self.lineage.before(np.arange(self.size), self.runs.working, self.runs.time)
        self.alive = self._next_failure()
        return self._continue(lambda covered: covered < 1.1 * self.horizon and self.work < MOST_WORK)

    def run_towards_mean(self) -> Estimate | None:
        """With endless standbys, go on past the horizon if a little more work would see most runs fail."""
        if not self.endless:
            return None
        self.size, self.past_horizon = min(self.size, 4 * FEWEST_RUNS), True
        work, failures = self.work, self.runs.failures

        def worthwhile(_: float) -> bool:
            spent, pace = self.work - work, self.failed / self.runs.failures
            if self.runs.failures < max(4 * self.process.active, failures + 16):
                return spent < MEAN_WORK / 4
            ahead = (MEAN_WORK - spent) * (self.runs.failures - failures) / spent
            return ahead > 0 and self.failed < 0.995 and self.failed + pace * ahead > 0.5

        return self._continue(worthwhile)

    def lessons(self, found: Estimate) -> list[Lesson]:
        life = found.lifetime(None)
        at_horizon = max(float(life.failure(self.horizon)[0]), 1e-200)

        def worth(hours: Array) -> Array:
            failure = np.maximum(life.failure(hours), 1e-200)
            on_curve = np.where(hours < self.horizon, 1.0, 0.2) / (failure + min(SMALLEST / 3, at_horizon))
            return on_curve + (hours < self.horizon) * (4 / at_horizon)

        return self.lineage.lessons(worth) or self.taught

    def _continue(self, wanted: Callable[[float], bool]) -> Estimate:
        """`wanted` is told the time that nearly all runs have reached."""
        while True:
            weight = np.where(self.alive, self.weight, 0.0)
            if weight.sum() < 1e-6 * BATCHES:
                return self._estimate(weight, math.inf)
            if (self.endless and self.runs.failures % 4 == 0) or self.work > MOST_WORK:
                order = self.runs.time.argsort()
                covered = float(
                    self.runs.time[order[weight[order].cumsum().searchsorted(1e-3 * weight.sum())]]
                )
                if not wanted(covered):
                    return self._estimate(weight, covered)
            self._split(np.flatnonzero(self.alive))
            self.alive = self._next_failure()

    @property
    def _lesson(self) -> Lesson | None:
        usable = self.runs.failures < len(self.taught) and not self.past_horizon
        return self.taught[self.runs.failures] if usable else None

    def _estimate(self, weight: Array, covered: float) -> Estimate:
        known_until = min(covered, self.lost_at if self.lost.mean() > 1e-4 else math.inf)
        alive = np.bincount(self.batch, weight, BATCHES) + self.lost
        return Estimate(self.tally, alive, known_until, max(self.closest[1], 1e-100), self.horizon)

    @property
    def _early_matters(self) -> bool:
        """With endless standbys, a late failure that comes early adds nothing to those before it."""
        return not self.endless or self.runs.failures < 2 * self.process.fewest_failures + 2

    def _next_failure(self) -> Mask:
        runs, count = self.runs, len(self.weight)
        shifts = self.rng.random((2, BATCHES))
        uniform = np.arange(count) * _LATTICE + shifts.take(self.batch, axis=1)
        uniform -= np.floor(uniform)
        draw, densities, boost = self._draw(uniform[0])
        density = np.maximum(densities.sum(axis=0), 1e-300)
        most_events = self.process.active + 2 + (12 * self.process.active + 200 if runs.rolls else 0)
        hazard, unfinished, events = runs.advance(draw, boost, most_events)
        self.work += (count + 1000) * _step_work(self.process) + events * EVENT_WORK
        ratio = np.exp(-hazard) / density
        if boost is not None:
            ratio /= np.where(runs.away > 0, boost, 1.0)
        totals = np.bincount(self.batch, self.weight, BATCHES).astype(float)
        # Past this the clock is too coarse to tell one rolling restart from the next.
        unfinished |= runs.time > 1e10 * self.process.tick
        if unfinished.any():
            # What a run would have weighed at its failure is unknown, but together they weigh what the others do not.
            ratio[unfinished] = 0
            missing = np.maximum(totals - np.bincount(self.batch, self.weight * ratio, BATCHES), 0)
            shares = self.weight * unfinished * np.exp(-hazard)
            per_batch = missing / np.maximum(np.bincount(self.batch, shares, BATCHES), 1e-300)
            ratio += unfinished * np.exp(-hazard) * np.minimum(per_batch, 1e6).take(self.batch)
        self._reweigh(self.weight * ratio, totals)
        if unfinished.any():
            self.lost += np.bincount(self.batch[unfinished], self.weight[unfinished], BATCHES)
            self.lost_at = min(self.lost_at, float(runs.time[unfinished].min()))
        down = runs.fail(uniform[1]) & ~unfinished
        self.tally.add(runs.time[down], self.weight[down], self.batch[down])
        self.lineage.after(densities / density, down, runs.time, self.weight)
        self.failed += float(self.weight[down].sum()) / BATCHES
        fewest = int(runs.working.min())
        self.closest = min(self.closest, (fewest, float(self.weight[runs.working == fewest].sum())))
        return ~down & ~unfinished & (self.weight > 1e-280)

    def _reweigh(self, weight: Array, totals: Array) -> None:
        """Keep each batch's total as it was. Its random drift would otherwise build up over many failures."""
        self.weight = weight * (totals / np.maximum(np.bincount(self.batch, weight, BATCHES), 1e-300)).take(
            self.batch
        )

    def _window(self, rate: Array) -> tuple[Array, Indices]:
        """About how much hazard there is until the next server is back, and the failures that make an outage."""
        wait = self.runs.next_return(np.arange(len(rate))) - self.runs.time
        return rate * np.minimum(wait, 1e90), self.runs.working - self.process.need + 1

    def _draw(self, uniform: Array) -> tuple[Array, Array, Array | None]:
        """The hazard until the next failure, its density under each law, and the boost for gaps.

        By nature it is exponential. It is drawn from a mixture of that, a law on the scale of the present gap,
        and a log-uniform one that reaches from what is usual for this run up to 1.
        """
        runs, process = self.runs, self.process
        rate, growth = runs.rate_and_growth()
        boost = None
        if runs.rolls and process.gap:
            boost = np.maximum(np.minimum(process.tick, 0.5 / rate) / process.gap, 1.0)
        in_window, needed = self._window(rate)
        gap_scale = np.clip(
            in_window / (np.where(needed > BURST, 2, needed) + 1) * (1 if boost is None else boost),
            1e-200,
            1.0,
        )
        if runs.failures:
            early_scale = rate * np.minimum(runs.time / runs.failures, 1 / (growth + 1e-90))
        else:
            early_scale = np.minimum(rate * self.horizon / 100, 0.1 * 1e-10 ** (1 / process.fewest_failures))
        early_scale = np.clip(early_scale, 1e-200, 1.0)
        mix = np.array([[0.35], [0.3], [0.35]] if self._early_matters else [[0.5], [0.5], [0.0]])
        if self._lesson:
            mix = (0.3 * mix + 0.7 * self._lesson.laws).take(runs.working, axis=1)
        in_gap, early = (gap_scale < 0.3) * bool(process.gap) * mix[1], (early_scale < 0.5) * mix[2]
        natural, span = 1 - in_gap - early, np.log1p(1 / early_scale)

        rest = np.clip((1 - uniform) / natural, 1e-16, 1)
        # A boosted draw has no known law, so it gets a heavy tail.
        # Otherwise a few draws are long: servers that all outlive their time then fail in a burst.
        late = 0.12 if process.ageing and process.gap else 1e-17
        plain = np.where(
            rest > late, -np.log(np.maximum(rest - late, 1e-300) / (1 - late)), -LATE * np.log(rest / late)
        )
        draw = plain if boost is None else 4 * (rest ** (-1 / 3) - 1)
        rows = np.flatnonzero(uniform < in_gap)
        draw[rows] = gap_scale[rows] * uniform[rows] / (in_gap[rows] - uniform[rows])
        rows = np.flatnonzero((uniform >= in_gap) & (uniform < in_gap + early))
        draw[rows] = early_scale[rows] * np.expm1((uniform[rows] - in_gap[rows]) / early[rows] * span[rows])
        densities = [
            natural
            * (
                (1 - late) * np.exp(-draw) + late / LATE * np.exp(-draw / LATE)
                if boost is None
                else 0.75 / (1 + draw / 4) ** 4
            ),
            in_gap * (gap_scale / (gap_scale + draw)) / (gap_scale + draw),
            early * (draw <= 1) / ((draw + early_scale) * span),
        ]
        return draw, np.array(densities), boost

    def _split(self, alive: Indices) -> None:
        """Resample the living so that each order of magnitude of rarity gets about as many runs."""
        runs = self.runs
        order = alive[runs.time[alive].argsort()]
        order = order[runs.working[order].astype(np.int16).argsort(kind="stable")]
        weight, working = self.weight[order], runs.working[order]
        starts = np.flatnonzero(np.append(True, working[1:] != working[:-1]))
        sizes = np.diff(starts, append=len(order))
        totals = np.add.reduceat(weight, starts)
        rarity = np.repeat(totals.cumsum(), sizes)
        if self._early_matters:
            for start, size, total in zip(starts, sizes, totals, strict=True):
                earlier = weight[start : start + size].cumsum()
                # The very first few runs are not each taken for a rarity of their own.
                rarity[start : start + size] *= np.maximum(earlier, earlier[min(size - 1, 15)]) / total
        rarity /= BATCHES
        # Effort tails off below the probabilities that are promised.
        rarity = np.maximum(rarity, 1e-300)
        worth = weight / rarity / (1 + np.square(np.square(np.log(rarity) / 26)))
        worth *= np.where(runs.time[order] > 2 * self.horizon, 0.2, 1.0)
        chance = 0.7 * worth / worth.sum() + 0.3 * weight / weight.sum()
        if self._lesson and (taught := self._lesson.chances(working, runs.time[order], weight)).any():
            if self.process.gap:
                in_window, needed = (each[order] for each in self._window(runs.rate_and_growth()[0]))
                burst, rows = np.zeros(len(order)), np.flatnonzero((in_window < needed) & (needed <= BURST))
                burst[rows] = np.exp(0.8 * needed[rows] * safe_log(in_window[rows] / needed[rows]))
                taught = 0.4 * taught + self._lesson.chances(working, runs.time[order], weight * burst)
            chance = 0.25 * chance + 0.1 * weight / weight.sum() + 0.65 * taught / taught.sum()

        by_batch = self.batch[order].astype(np.int8).argsort(kind="stable")
        order, chance = order[by_batch], chance[by_batch]
        count = self.size
        if self.endless:  # outages from many failures add up, so each needs fewer runs
            count = int(
                count
                * max(
                    min(1.0, (2 * self.process.active + 8) / runs.failures),
                    0.1,
                    min(1.0, FEWEST_RUNS / count),
                )
            )
        copies = np.diff(np.floor(chance.cumsum() * count + self.rng.random()), prepend=0).astype(int)
        chosen = np.repeat(order, copies)
        before = np.bincount(self.batch[alive], self.weight[alive], BATCHES).astype(float)
        self.batch, weight = (
            self.batch[chosen],
            np.repeat(self.weight[order] / np.maximum(chance, 1e-300), copies),
        )
        self._reweigh(weight, before)
        runs.keep(chosen)
        self.lineage.before(chosen, runs.working, runs.time)
