"""The `exact` strategy, for studies that separate by tier: evaluate each tier's options once, then combine them."""

import math

import numpy as np

from planner.evaluation.standard_errors import BOUND_ONLY, NOISE, reach
from planner.numerics.arrays import Array, Indices
from planner.search import exhaustive
from planner.search.exact.bounding import best, doubt_of_schedules, needed
from planner.search.exact.merging import best_combinations
from planner.search.exact.nearest import nearest
from planner.search.exact.options import Options
from planner.search.exact.separation import SHARED_DOWNTIME, Separation, shares_downtime
from planner.search.exact.tier_options import (
    answer,
    footprint_bounds,
    is_deferred,
    is_tabulated_rightly,
    tier_seconds,
)
from planner.search.exact.trade_offs import designs_to_keep, vector_of
from planner.search.state import Archive, SearchState, TierOptions
from planner.study.goal import ROUNDING
from planner.study.space import Space, simulates
from planner.study.variables import DesignVector, count

#: Work is sent to the workers in pieces that take about this long. Less work than one piece is done in place.
PIECE_SECONDS = 0.5
#: The time for an option's first level of restarts, once its block is solved. Each further level takes four times that.
LEVEL_SECONDS = 0.005
MAX_FRONT = 5000
#: This many of a tier's winning options are evaluated again without the short cut, as a check.
CHECKED_OPTIONS = 8


def lists_designs(space: Space) -> bool:
    """With one open tier each option is a whole design, and users will want to see them all."""
    open_tiers = [name for name, roots in space.tier_roots.items() if roots]
    fits = (space.size or 0) <= space.study.search.budget
    return len(open_tiers) == 1 and fits and not space.study.is_optimal


def propose(space: Space, state: SearchState, archive: Archive) -> list[DesignVector] | None:
    if lists_designs(space):
        return exhaustive.propose(space, state, archive)
    if state.phase == "combined":
        return None
    separation, tables = Separation.of(space.study), list(archive.tables()) if state.requested else []
    deferred = [name for name in space.tier_roots if is_deferred(space, separation, name)]
    bounds = [footprint_bounds(space, separation, name) for name in deferred]
    # What is quick is answered here and not stored, so a later round answers it again.
    begun = {*deferred, *(table["tier"] for table in tables if not table["level"])}
    requests = [request for name in space.tier_roots if name not in begun for request in _pieces(space, name)]
    while True:
        if sum(_seconds(space, request) for request in requests) > PIECE_SECONDS:
            state.requests, state.requested = requests, state.requested + len(requests)
            return []
        tables += [answer(space, request) for request in requests]
        tiers = {
            name: Options.of([table for table in (*tables, *bounds) if table["tier"] == name], separation)
            for name in space.tier_roots
        }
        if not (requests := needed(tiers, separation)):
            break
    state.phase, state.failed = "combined", sum(table["failed"] for table in tables)
    counted = [table for table in tables if table["tier"] not in deferred and not table["level"]]
    state.tier_options = sum(table["tried"] for table in (*counted, *bounds))
    state.trade_offs = designs_to_keep(space, tables, tier_seconds(space))
    return _combine(space, state, list(tiers.values()), separation)


def _seconds(space: Space, request: TierOptions) -> float:
    each = tier_seconds(space)[request.tier] / (count(space.tier_roots[request.tier]) or 1)
    return (request.stop - request.first) * (LEVEL_SECONDS * 4**request.level if request.level else each)


def _pieces(space: Space, name: str) -> list[TierOptions]:
    size = count(space.tier_roots[name]) or 1
    step = math.ceil(size / math.ceil(tier_seconds(space)[name] / PIECE_SECONDS))
    return [TierOptions(name, first, min(first + step, size)) for first in range(0, size, step)]


def _combine(
    space: Space, state: SearchState, tiers: list[Options], separation: Separation
) -> list[DesignVector]:
    """The winning combinations, to be evaluated as whole designs. It notes in `state` whether they are proven."""
    feasible, evaluated = [tier.feasible() for tier in tiers], [tier.evaluated() for tier in tiers]
    choices, _, complete = best(feasible, separation)
    state.covered = complete and len(choices) <= MAX_FRONT
    if not state.covered:
        state.notes.append(
            "There were too many trade-offs to keep them all, so some were dropped from the list."
        )
    if space.study.is_optimal:
        state.doubt = NOISE if simulates(space.study) else doubt_of_schedules(tiers, separation)
        tiers = evaluated
    if len(choices):
        winner = [tier.only(choices[0, [position]]) for position, tier in enumerate(feasible)]
        state.doubt = (
            state.doubt
            or _why_sums_may_be_wrong(space, separation, feasible, choices)
            or _why_noise_may_decide(tiers, winner, separation)
        )
        return [design_of(space, feasible, each) for each in choices[:: 1 + len(choices) // (MAX_FRONT + 1)]]
    if not all(len(tier.numbers) for tier in evaluated):
        return []
    choice, sure = nearest(evaluated, separation)
    state.doubt = (
        state.doubt
        or _why_sums_may_be_wrong(space, separation, evaluated, choice[None])
        or _why_noise_may_decide(tiers, None, separation)
    )
    if not sure:
        state.notes.append("There were too many trade-offs to keep them all, so a nearer design may exist.")
    return [design_of(space, evaluated, choice)]


def design_of(space: Space, tiers: list[Options], choice: Indices) -> DesignVector:
    chosen = [(tier.numbers[index], tier.schedules[index]) for tier, index in zip(tiers, choice, strict=True)]
    return vector_of(space, np.array(chosen))


def _why_sums_may_be_wrong(
    space: Space, separation: Separation, tiers: list[Options], choices: Indices
) -> str:
    """Why the sums that were searched may differ from the designs' metrics. Empty if they are the same."""
    for name, options, chosen in zip(space.tier_roots, tiers, choices.T, strict=True):
        numbers = np.unique(options.numbers[chosen])
        spread = numbers[:: math.ceil(len(numbers) / CHECKED_OPTIONS)]
        if not is_tabulated_rightly(space, separation, name, np.union1d(spread, options.numbers[chosen[:1]])):
            return (
                f"the shortcut of {name}'s model disagrees with its evaluation. Use the exhaustive strategy"
            )
    if not shares_downtime(space):
        return ""
    return SHARED_DOWNTIME + ("" if space.study.is_optimal else ". The exhaustive strategy can prove it")


def _why_noise_may_decide(tiers: list[Options], winner: list[Options] | None, separation: Separation) -> str:
    """Why another combination may truly beat the winner, or be feasible although none was found. Empty if none can.

    The search is repeated with the most optimistic value that the noise allows for every other option.
    """
    tiers = [tier.only(tier.possible) for tier in tiers]
    if any(tier.bounded.any() for tier in tiers):
        return BOUND_ONLY
    if all(tier.certain.all() and not tier.scatter.any() for tier in tiers):
        return ""
    reason = NOISE if any(tier.scatter.size for tier in tiers) else BOUND_ONLY
    if winner and len(separation.objectives) > 1:
        return reason
    rivals = [
        _optimistic_sums(tier, winner[position] if winner else None) for position, tier in enumerate(tiers)
    ]
    goal, bar = separation.objectives[0], math.inf
    if winner:
        score = goal.of(np.sum([_optimistic_sums(own, own) for own in winner], axis=0))[0]
        bar = score - ROUNDING * abs(score)
    merged = best_combinations(rivals, separation)
    return reason if not merged.complete or (goal.of(merged.sums) < bar).any() else ""


def _optimistic_sums(options: Options, winner: Options | None) -> Array:
    """The lowest true sums that the noise allows. With a winner, the noise of the difference from it counts too."""

    def doubt(scatter: Array) -> Array:
        return reach(np.insert(scatter, 0, 0.0, axis=1).swapaxes(0, 1))

    if winner is None:
        return options.sums - doubt(options.scatter)
    return options.sums - doubt(winner.scatter) - doubt(options.scatter - winner.scatter)
