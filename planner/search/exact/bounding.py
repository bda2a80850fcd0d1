"""Branch and bound over the tiers' tables.

A row of a table can be an optimistic bound on options that have not been evaluated. Those options are evaluated only
if the bound is part of the best combination.
"""

from dataclasses import replace

import numpy as np

from planner import limits
from planner.numerics.arrays import Array, Indices
from planner.numerics.pareto import covered
from planner.search.exact.merging import Merged, best_combinations
from planner.search.exact.options import Doubt, Options
from planner.search.exact.restart_options import OPTIMAL
from planner.search.exact.separation import Separation
from planner.search.state import TierOptions
from planner.study.goal import ROUNDING

#: So many of the most promising combinations are evaluated in one round, which keeps a few workers busy.
AT_ONCE = 8
#: If nothing is feasible, the nearest design is sought up to this level of restarts.
LAST_LEVEL_IF_INFEASIBLE = 1
DOUBTS = {
    Doubt.NONE: "",
    Doubt.OTHER_TIMES: (
        "the best restart times for this goal can differ from the cheapest ones, and not all times were tried"
    ),
    Doubt.NOT_A_SUM: "the goal uses a metric for which restart times can only be chosen roughly",
    Doubt.ONE_IN_A_WINDOW: "restarts are free, so only one in each window was tried. Add a restart_cost",
    Doubt.AGEING_ZONES: "the restart times were chosen as if the zones failed at a constant rate",
    Doubt.COARSE: (
        "the restart times were chosen from a grid of times, and the risk changes faster than that grid can "
        "follow"
    ),
    Doubt.ENDLESS_FRONT: (
        "each further restart gives one more trade-off, with no end. Require a limit on total_cost or restarts"
    ),
    Doubt.PAST_THE_LIMIT: f"a tier may do better with more restarts than the limit of {limits.OPTIMAL_RESTARTS:,}",
}


def best(tiers: list[Options], separation: Separation) -> Merged:
    sums = [tier.sums for tier in tiers]
    merged = best_combinations(sums, separation)
    if separation.tie_break is None or not len(merged.sums):
        return merged
    goal = separation.objectives[0]
    score = float(goal.of(merged.sums)[0])
    as_good = [*separation.requirements, goal._replace(limit=score + ROUNDING * abs(score))]
    tied = best_combinations(
        sums, replace(separation, objectives=[separation.tie_break], requirements=as_good)
    )
    return tied._replace(complete=merged.complete) if len(tied.sums) else merged


def needed(tiers: dict[str, Options], separation: Separation) -> list[TierOptions]:
    """The options to evaluate next. The list is empty once no bound could win."""
    if not any((tier.pending >= 0).any() for tier in tiers.values()):
        return []
    hopeful = {
        name: tier.only(tier.passes & ((tier.is_bound == 0) | (tier.pending >= 0)))
        for name, tier in tiers.items()
    }
    is_endless = any((tier.doubts == Doubt.ENDLESS_FRONT).any() for tier in hopeful.values())
    if is_endless and len(best([tier.feasible() for tier in tiers.values()], separation).sums):
        hopeful = {name: tier.only(tier.doubts != Doubt.ENDLESS_FRONT) for name, tier in hopeful.items()}
    requests: list[TierOptions] = []
    for attempt in range(AT_ONCE):
        choices = best(list(hopeful.values()), separation).choices
        if not attempt and not len(choices):
            return _for_the_nearest(tiers)
        before = len(requests)
        for (name, tier), chosen in zip(list(hopeful.items()), choices.T, strict=True):
            rows = np.unique(chosen[tier.pending[chosen] >= 0])
            requests += _requests(name, tier, rows)
            hopeful[name] = tier.only(np.setdiff1d(np.arange(len(tier.numbers)), rows))
        if len(requests) == before or len(requests) >= AT_ONCE:
            break
    # More restarts are quick to try, and tighten the bounds by which slow options are ruled out.
    return [request for request in requests if request.level] or requests


def _for_the_nearest(tiers: dict[str, Options]) -> list[TierOptions]:
    return [
        request
        for name, tier in tiers.items()
        for request in _requests(name, tier, np.flatnonzero(tier.pending >= 0))
        if request.level <= LAST_LEVEL_IF_INFEASIBLE or tier.is_bound.all()
    ]


def _requests(name: str, tier: Options, rows: Indices) -> list[TierOptions]:
    found = zip(tier.numbers[rows].tolist(), tier.pending[rows].tolist(), strict=True)
    return [TierOptions(name, number, number + 1, level) for number, level in found]


def doubt_of_schedules(tiers: list[Options], separation: Separation) -> str:
    """Why a schedule that is not in the tables may be better by more than the tolerance. Empty if none can be."""
    feasible, hopeful = [tier.feasible() for tier in tiers], [tier.only(tier.passes) for tier in tiers]
    winners, doubts = best(feasible, separation), [0]
    rivals = best_combinations([tier.sums for tier in hopeful], separation)
    scores = _scores(rivals.sums, separation)
    beating = rivals.choices[~covered(scores + OPTIMAL * np.abs(scores), _scores(winners.sums, separation))]
    for options, choices in ((feasible, winners.choices), (hopeful, beating)):
        doubts += [
            int(tier.doubts[chosen].max(initial=0)) for tier, chosen in zip(options, choices.T, strict=True)
        ]
    if not len(winners.sums):
        # With no winner, every schedule that was tried must have been the best of its kind.
        doubts += [int(tier.evaluated().doubts.max(initial=0)) for tier in tiers]
        doubts = [doubt for doubt in doubts if doubt != Doubt.OTHER_TIMES or len(beating)]
    return DOUBTS[Doubt(max(doubts))]


def _scores(sums: Array, separation: Separation) -> Array:
    return np.column_stack([term.of(sums) for term in separation.objectives])
