"""Under the `optimal` policy, each option of a tier is a row for each of its schedules."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from planner import limits
from planner.evaluation.tier import TierOutcome
from planner.maintenance.calendar import calendar_of
from planner.maintenance.optimal.best_times import LEVELS, TOLERANCE
from planner.maintenance.optimal.candidates import HAZARD, Candidates, Measure, candidates_of
from planner.maintenance.policies import is_late
from planner.metrics import COMMON, SYSTEM, Source, described, names_from
from planner.models.block import zones_in
from planner.models.interfaces import Memoryless
from planner.numerics.arrays import Array
from planner.numerics.repairable.curves import Totals
from planner.search.exact import trade_offs
from planner.search.exact.options import Doubt, OptionTable, Row, table_of
from planner.search.exact.quantities import Quantities, bounds_of
from planner.search.exact.separation import Separation
from planner.study.design import Design

#: Within this share of the best, a schedule is optimal.
OPTIMAL = 1e-3
Bounds = dict[str, tuple[float, float]]


class _Entry(NamedTuple):
    row: Row
    #: None if it could not be evaluated.
    bounds: Bounds | None
    late: bool = False


class _MoreRestarts(TierOutcome):
    """An optimistic bound on a tier's figures with `count` restarts or more."""

    def __init__(self, name: str, candidates: Candidates, count: int) -> None:
        design = candidates.design
        super().__init__(name, design, design.context(), np.zeros(0))
        self.candidates, self.restarts = candidates, count
        self.restart_times, self.ages = np.zeros(count), np.array([design.horizon / limits.RESTARTS])
        self.planned_downtime = min(count * self.tier.restart_downtime, design.horizon)
        self.own_restarts, self.long_run_share = [], None

    def _floor(self, measure: Measure) -> float:
        # A little is added, so that more restarts never seem to win by the tables' error alone.
        return self.candidates.by(measure).floor * (1 + 2 * TOLERANCE)

    @cached_property
    def cumulative_hazard(self) -> float:
        return self._floor(HAZARD) if HAZARD in self.candidates.measures else 0.0

    @cached_property
    def outages(self) -> float:
        return self._floor(Totals(outages=1))

    @cached_property
    def repairs(self) -> Totals:
        if not self.method.counts_repairs:
            return Totals()
        return Totals(
            **{name: self._floor(Totals(**{name: 1})) for name in (*names_from(Source.REPAIRS), "cost")}
        )

    @cached_property
    def outage_downtime(self) -> float:
        return self._floor(Totals(downtime=1))


def restart_table(
    name: str, designs: Mapping[int, Design], level: int, separation: Separation
) -> OptionTable:
    """`designs` has, by the option's number, a design of that tier alone."""
    needs, rows, entries = frozenset(separation.needs(name)), [], []
    for number, design in designs.items():
        try:
            own = entries_of(design, needs, level)
        except Exception:  # as with a whole design, one that cannot be evaluated must not end the search
            own = [_Entry(Row(0), None)]
        rows += [entry.row._replace(number=number) for entry in own]
        entries += own
    low, high = (
        {
            need: np.array([each.bounds[need][side] if each.bounds else np.nan for each in entries])
            for need in needs | trade_offs.NEEDS
        }
        for side in range(2)
    )
    late = np.array([each.late for each in entries], dtype=bool)
    failed = np.array([each.bounds is None for each in entries], dtype=bool)
    return table_of(name, rows, [Quantities(low, high, np.ones_like(late), late, failed)], separation)


@lru_cache(maxsize=256)
def entries_of(design: Design, needs: frozenset[str], level: int) -> list[_Entry]:
    ((name, tier),) = design.tiers.items()
    if not tier.rejuvenated:
        return [_evaluated(design, np.zeros(0), set(needs), Row(0))]
    candidates = candidates_of(design)
    entries = [
        entry
        for schedules in candidates.of_level(level)
        for entry in _of_one_count(candidates, schedules, set(needs))
    ]
    if doubt := _doubt_of_all(candidates, entries):
        entries = [entry._replace(row=entry.row._replace(doubt=doubt)) for entry in entries]
    if candidates.goes_on_after(level):
        row = Row(0, is_bound=True, pending=level + 1)
        if level + 1 == len(LEVELS):
            row = row._replace(pending=-1, doubt=Doubt.PAST_THE_LIMIT)
        elif level and candidates.has_an_endless_front and candidates.is_past_the_least_cost(level):
            row = row._replace(doubt=Doubt.ENDLESS_FRONT)
        entries.append(_Entry(row, _bounds(_MoreRestarts(name, candidates, LEVELS[level] + 1), set(needs))))
    return entries


def _evaluated(design: Design, times: Array, needs: set[str], row: Row) -> _Entry:
    ((name, tier),) = design.tiers.items()
    context, late = design.context(), False
    if tier.restart_every and tier.rejuvenated:
        late = is_late(design, tier, times)
    return _Entry(row, _bounds(TierOutcome(name, design, context, times), needs), late)


def _bounds(outcome: TierOutcome, needs: set[str]) -> Bounds:
    return bounds_of(outcome, needs | trade_offs.NEEDS)


def _of_one_count(candidates: Candidates, schedules: list[int], needs: set[str]) -> Iterator[_Entry]:
    """The rows for one number of restarts.

    The best times for a metric of the goal can differ from the cheapest times. A compromise between the two was not
    tried and might win, so one more row holds the best value of each quantity as a bound.
    """
    design, found = candidates.design, {}
    for schedule in schedules:
        times = candidates.times(schedule)
        key = np.round(times / design.horizon, 7).tobytes()
        if key not in found:
            doubt = Doubt.COARSE if candidates.is_coarse(schedule) else Doubt.NONE
            found[key] = _evaluated(design, times, needs, Row(0, schedule, doubt=doubt))
    cheapest, *others = found.values()
    yield cheapest
    if not others:
        return
    ideal = {
        need: (max if described(need).complement else min)(
            each.bounds[need] for each in found.values() if each.bounds
        )
        for need in needs | trade_offs.NEEDS
    }
    for entry in others:
        same = all(
            math.isclose(ideal[need][0], value[0], rel_tol=OPTIMAL)
            for need, value in (entry.bounds or {}).items()
            if need in needs
        )
        yield entry if same else entry._replace(row=entry.row._replace(doubt=Doubt.OTHER_TIMES))
    yield _Entry(Row(0, is_bound=True, doubt=Doubt.OTHER_TIMES), ideal, cheapest.late)


def _doubt_of_all(candidates: Candidates, entries: list[_Entry]) -> Doubt:
    demands = candidates.demands
    if (
        candidates.one_in_a_window
        and any(entry.row.schedule for entry in entries)
        and np.diff(calendar_of(candidates.design, candidates.tier).spans).any()
    ):
        return Doubt.ONE_IN_A_WINDOW
    own = [kind for kind in demands.kinds if kind not in SYSTEM]
    varies = any(len({entry.bounds.get(kind) for entry in entries if entry.bounds}) > 1 for kind in own)
    if varies or demands.kinds & (SYSTEM.keys() - COMMON) or demands.reversed - {"restarts"}:
        return Doubt.NOT_A_SUM
    if any(not isinstance(zone, Memoryless) for _, zone, _ in zones_in(candidates.tier.block)):
        return Doubt.AGEING_ZONES
    return Doubt.NONE
