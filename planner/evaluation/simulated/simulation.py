"""A simulation of the service: batch after batch, until it has its runs, is precise enough, or has done its work."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from planner import limits
from planner.errors import LimitError
from planner.evaluation.simulated.causes import Breakdown, Findings
from planner.evaluation.simulated.estimate import FEW, Estimate
from planner.evaluation.simulated.plan import ServicePlan, TierPlan, ZonePlan
from planner.evaluation.simulated.series import Series
from planner.evaluation.simulated.steady import steady_state
from planner.evaluation.simulated.timeline import Batch, Timeline, in_sequence, tier_timeline, zone_timeline
from planner.evaluation.simulated.work import Workload, work_of
from planner.metrics import kind_of, tier_of
from planner.numerics.timelines.intervals import ROW_BITS
from planner.numerics.timelines.runs import Zones
from planner.study.design import Design
from planner.study.goal import Requirement

DEFAULT_RUNS, MIN_SEARCH_RUNS = 20_000, 200
#: The estimated work after which a simulation ends, unless the user has set its runs.
CAP_SECONDS = 10.0
#: The standard errors that a reported simulation aims for: in `breach_chance`, and as a share of any other metric.
BREACH_ERROR, RELATIVE_ERROR = 0.0025, 0.02
#: A batch that reports its progress takes about this long.
PROGRESS_SECONDS = 0.5
#: The first batch has about so many windows.
FIRST_WINDOWS = 2500
CACHED_BYTES = 120_000_000

#: It is told the runs so far, and the most that there may be.
Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Sampling:
    """Which runs to simulate. Designs that are simulated on one stream share their random numbers."""

    stream: str
    runs: int
    #: The user has set the runs, so the cap on work does not lower them.
    is_fixed: bool = False
    #: Its numbers are shown to the user, so it finds the causes too.
    is_reported: bool = False
    #: It goes on past `runs` while one of these metrics is not precise enough.
    precise: tuple[str, ...] = ()
    #: If it goes on, it also does so while too few events have been seen to show one of these.
    requirements: tuple[Requirement, ...] = ()
    #: It ends before `runs` once it is beyond doubt that the requirements are missed, or that they are met.
    stops_if_missed: bool = False
    stops_if_met: bool = False

    @classmethod
    def for_search(cls, design: Design) -> "Sampling":
        study = design.study
        windows = study.slo.windows_in(design.horizon) if study.slo else 1
        runs = study.search.runs or max(math.ceil(DEFAULT_RUNS / windows), MIN_SEARCH_RUNS)
        return cls("search", runs, is_fixed=bool(study.search.runs))

    @classmethod
    def for_trial(cls, design: Design) -> "Sampling":
        """Most designs of a search are far from the limits, and their first few runs show that."""
        rules = _simulated_requirements(design)
        is_ranked_by_runs = any(design.simulates_metric(metric) for metric, _ in design.goal.objectives)
        return replace(
            cls.for_search(design),
            requirements=rules,
            stops_if_missed=True,
            stops_if_met=not is_ranked_by_runs,
        )

    @classmethod
    def for_answer(cls, design: Design) -> "Sampling":
        """The winner of a noisy search is a lucky one, so its reported numbers come from other runs."""
        given = design.study.search.runs or 0
        return cls(
            "answer",
            max(given, DEFAULT_RUNS),
            is_fixed=given >= DEFAULT_RUNS,
            is_reported=True,
            precise=tuple(filter(design.simulates_metric, ("breach_chance", "unavailability"))),
            requirements=_simulated_requirements(design),
        )

    @classmethod
    def for_small_changes(cls, design: Design) -> "Sampling":
        """Two designs that hardly differ have hardly different runs, so a few are enough to tell them apart."""
        search = cls.for_search(design)
        return search.first(search.runs // 4)

    def first(self, runs: int) -> "Sampling":
        """Only the first runs, for a comparison that need not be as precise."""
        return replace(self, runs=max(min(runs, self.runs), FEW))

    def limits_for(self, workload: Workload) -> tuple[int, int]:
        """The least and the most runs."""
        affordable = min(max(int(CAP_SECONDS / workload.seconds), FEW), limits.RUNS)
        least = self.runs if self.is_fixed else min(self.runs, affordable)
        if least * workload.events > limits.SIMULATION_EVENTS:
            raise LimitError(
                f"{least:,} runs have more events than the limit of {limits.SIMULATION_EVENTS:,}. "
                f"Ask for at most {int(limits.SIMULATION_EVENTS / workload.events):,} runs."
            )
        return least, max(least, affordable) if self.precise else least


def _simulated_requirements(design: Design) -> tuple[Requirement, ...]:
    return tuple(rule for rule in design.goal.require if design.simulates_metric(rule.metric))


class Simulated(NamedTuple):
    #: By the name of the tier. None is the whole service.
    estimates: dict[str | None, Estimate]
    #: None unless the simulation is reported.
    findings: Findings | None = None

    @property
    def runs(self) -> int:
        return self.estimates[None].runs

    def of(self, metric: str) -> Estimate:
        return self.estimates[tier_of(metric)]

    def corrected(self, rough: "Simulated", precise: "Simulated") -> "Simulated":
        return Simulated(
            {
                name: own.corrected(rough.estimates[name], precise.estimates[name])
                for name, own in self.estimates.items()
            }
        )


TIMELINES: LRUCache[object, tuple[Timeline, Estimate]] = LRUCache(CACHED_BYTES, lambda found: found[0].nbytes)


@lru_cache(maxsize=2)
def _zones(zones: ZonePlan, batch: Batch) -> Timeline:
    return in_sequence(
        [zone_timeline(zones, chunk) for chunk in batch.pieces(work_of(zones).chunk)], zones.number
    )


def _zones_in(chunk: Batch, zones: ZonePlan, batch: Batch) -> Zones:
    """The outages of the shared zones in a chunk of the batch. They are drawn once, so all tiers see the same."""
    outages, first = _zones(zones, batch).periods, (chunk.runs.start - batch.runs.start) * zones.number
    rows = first, first + len(chunk.runs) * zones.number
    own = outages.only(slice(*outages.starts.searchsorted([row << ROW_BITS for row in rows])))
    return Zones(zones.number, own.moved_to(own.rows - first))


def _tier(tier: TierPlan, batch: Batch) -> tuple[Timeline, Estimate]:
    chunks = batch.pieces(work_of(tier).chunk)
    timeline = in_sequence(
        [tier_timeline(tier, chunk, tier.zones and _zones_in(chunk, tier.zones, batch)) for chunk in chunks]
    )
    if tier.zones:
        timeline.log.note_absence(_zones(tier.zones, batch).log.longest_absence)
    alone = Series([timeline], steady_state((tier,), tier.demand), len(batch.runs))
    return timeline, Estimate.of(alone, [timeline.log])


#: The designs of a search share most of their tiers.
_kept_tier = cached(TIMELINES, lock=threading.Lock())(_tier)


def simulate_service(plan: ServicePlan, sampling: Sampling, progress: Progress | None = None) -> Simulated:
    workload, steady = Workload.of(plan), steady_state(plan.tiers, plan.demand)
    (least, most), size = sampling.limits_for(workload), workload.batch
    breakdown = Breakdown(plan) if sampling.is_reported else None
    if sampling.is_reported:
        size = min(
            size, max(int(PROGRESS_SECONDS / workload.seconds), min(part.chunk for part in workload.parts))
        )
    totals: dict[str | None, Estimate] = {}
    done, first = 0, math.ceil(FIRST_WINDOWS / plan.demand.windows)
    while not done or (
        done < most and not (_is_decided if done < least else _is_enough)(Simulated(totals), sampling)
    ):
        # Each batch doubles the runs so far.
        runs = range(done, min(done + min(done or max(first, FEW), size), least if done < least else most))
        batch = Batch(sampling.stream, runs, sampling.is_reported)
        tiers = {
            tier.name: (_tier if sampling.is_reported else _kept_tier)(tier, batch) for tier in plan.tiers
        }
        timelines = [timeline for timeline, _ in tiers.values()]
        series, logs = Series(timelines, steady, len(runs)), [timeline.log for timeline in timelines]
        if breakdown:
            breakdown.add(timelines, series)
            logs += [_zones(plan.zones, batch).log] if plan.zones else []
        found: dict[str | None, Estimate] = {name: own for name, (_, own) in tiers.items()}
        found[None] = Estimate.of(series, logs)
        totals = {name: totals[name].plus(own) if totals else own for name, own in found.items()}
        done = runs.stop
        if progress:
            progress(done, least if done < least else most)
    return Simulated(totals, breakdown.finished() if breakdown else None)


#: A job asks for its winner's simulation several times, and for that of each neighbour twice.
simulated = lru_cache(maxsize=32)(simulate_service)


def _is_decided(so_far: Simulated, sampling: Sampling) -> bool:
    if not sampling.stops_if_missed:
        return False
    slacks = [_slack(so_far.of(rule.metric), rule) for rule in sampling.requirements]
    return any(each < 0 for each in slacks) or (
        sampling.stops_if_met and bool(slacks) and all(each >= 0 for each in slacks)
    )


def _slack(estimate: Estimate, rule: Requirement) -> float:
    """NaN unless the requirement is met or missed beyond doubt: by the bounds that a fifth of the runs would have."""
    kind = kind_of(rule.judged_as()[0])
    if estimate.values.get(kind) is None:
        return math.nan
    return float(rule.slack(*map(np.array, estimate.bounds(kind, more=0.2))))


def _is_enough(so_far: Simulated, sampling: Sampling) -> bool:
    service = so_far.estimates[None]
    return all(_is_precise(service, kind) for kind in sampling.precise) and not any(
        _is_open(so_far.of(rule.metric), rule) for rule in sampling.requirements
    )


def _is_precise(estimate: Estimate, kind: str) -> bool:
    if kind == "breach_chance":
        return estimate.error(kind) <= BREACH_ERROR
    return not estimate.is_rare(kind) and estimate.error(kind) <= RELATIVE_ERROR * estimate.value(kind)


def _is_open(estimate: Estimate, rule: Requirement) -> bool:
    """Whether the estimate meets a requirement, but rests on too few events to show that."""
    metric, _, limit = rule.judged_as()
    kind = kind_of(metric)
    if estimate.values.get(kind) is None or not estimate.is_rare(kind):
        return False
    low, high = estimate.bounds(kind)
    return bool(limit) and low <= limit <= high and not rule.is_violated_by({metric: estimate.value(kind)})
