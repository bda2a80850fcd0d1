"""The best combinations of one option from each tier, by dynamic programming over Pareto fronts.

A partial combination is dropped if another beats it in every column, if even the best of the remaining tiers
cannot save it, or, with one objective, if its Lagrangian bound is too far from the best possible.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planner.numerics.arrays import Array, Indices, Mask
from planner.numerics.pareto import undominated
from planner.search.exact.separation import Criterion, Separation

MAX_PARTIAL_FRONT = 60_000
_PAIRS_AT_ONCE = 400_000
_ASCENT_STEPS = 70


class Merged(NamedTuple):
    #: One row for each combination, with an index into each tier's options.
    choices: Indices
    sums: Array
    #: False if a front had to be thinned.
    complete: bool


def best_combinations(tiers: list[Array], separation: Separation) -> Merged:
    """The Pareto front of the feasible combinations, best first."""
    if not all(map(len, tiers)):
        return Merged(np.zeros((0, len(tiers)), dtype=int), np.zeros((0, len(separation.columns))), True)
    goal = separation.objectives[0]
    if len(separation.objectives) > 1 or goal.downtime:
        return _front(tiers, separation)
    linear = [term for term in separation.requirements if term.downtime is None]
    multipliers = _lagrange_multipliers(tiers, goal, linear)
    columns, limits = [term.column for term in linear], np.array([term.limit for term in linear])
    lagrangians = [tier[:, goal.column] + tier[:, columns] @ multipliers for tier in tiers]
    floor = sum(each.min() for each in lagrangians) - multipliers @ limits
    rounding = 1e-11 * (sum(abs(each.min()) for each in lagrangians) + multipliers @ np.abs(limits))
    excess = [each - each.min() for each in lagrangians]
    # A feasible combination scores at least `floor` plus its summed excess. So whatever scores within
    # `allowance` of the floor is among those whose excess is within it too.
    ranked = np.sort(np.concatenate(excess))
    # No feasible combination has more excess than `enough`.
    caps = [term.limit for term in linear if term.column == goal.column]
    worst = min([sum(tier[:, goal.column].max() for tier in tiers), *caps])
    enough = min(sum(each.max() for each in excess), worst - floor)
    allowance = float(ranked[min(2 * len(tiers), len(ranked) - 1)]) + rounding + 1e-300
    while True:
        merged = _front(tiers, separation, excess, allowance + rounding)
        above_floor = goal.of(merged.sums).min(initial=np.inf) - floor
        # Once a front has been thinned, a wider allowance can prove nothing more.
        settled = len(merged.sums) and (above_floor <= allowance or not merged.complete)
        if settled or allowance >= enough:
            return merged
        allowance = min(_widened(allowance, ranked, len(tiers)), above_floor + rounding, enough)


def _widened(allowance: float, excesses: Array, tiers: int) -> float:
    """The next allowance to try: three times the last, or more if that would admit no new combination."""
    if allowance < tiers * excesses[excesses <= allowance].max():
        return 3 * allowance
    return max(3 * allowance, float(excesses[excesses > allowance].min(initial=np.inf)))


def _lagrange_multipliers(tiers: list[Array], goal: Criterion, requirements: list[Criterion]) -> Array:
    """Lagrange multipliers that give a high bound. Any give a valid one, so a rough subgradient ascent will do."""
    widest = max(map(len, tiers))
    padded = np.array([tier[np.minimum(np.arange(widest), len(tier) - 1)] for tier in tiers])
    score, uses = padded[..., goal.column], padded[..., [term.column for term in requirements]]
    limits, each = np.array([term.limit for term in requirements]), np.arange(len(tiers))
    binding = uses.max(axis=1).sum(axis=0) > limits
    multipliers = np.where(
        binding, (np.median(np.abs(score)) + 1e-30) * len(tiers) / (np.abs(limits) + 1e-30), 0.0
    )
    steps, previous = np.ones(len(limits)), np.zeros(len(limits))
    best, highest = multipliers, -np.inf
    for _ in range(_ASCENT_STEPS if binding.any() else 0):
        choice = (score + uses @ multipliers).argmin(axis=1)
        over = uses[each, choice].sum(axis=0) - limits
        if (bound := score[each, choice].sum() + multipliers @ over) > highest:
            best, highest = multipliers, bound
        # A multiplier rises while its limit is passed and falls otherwise, by a step that shrinks at each turn.
        steps = np.clip(steps * np.where(np.sign(over) == previous, 1.2, 0.6), 0.01, 1.5)
        multipliers, previous = np.minimum(multipliers * np.exp(np.sign(over) * steps), 1e40), np.sign(over)
    return np.asarray(best)


def _front(
    tiers: list[Array], separation: Separation, excess: list[Array] | None = None, allowance: float = np.inf
) -> Merged:
    def feasible(sums: Array) -> Mask:
        within = np.ones(len(sums), dtype=bool)
        for term in separation.requirements:
            within &= term.of(sums) <= term.limit
        return within

    choices, sums, complete = merge(tiers, feasible, excess, allowance)
    front = undominated(np.column_stack([term.of(sums) for term in separation.objectives]))
    return Merged(choices[front], sums[front], complete)


def _evenly(sums: Array, tiers_done: int) -> Indices:
    return np.linspace(0, len(sums) - 1, MAX_PARTIAL_FRONT // 10).astype(int)


def merge(
    tiers: list[Array],
    viable: Callable[[Array], Mask],
    excess: list[Array] | None = None,
    allowance: float = np.inf,
    widest: int = MAX_PARTIAL_FRONT,
    thinned: Callable[[Array, int], Indices] = _evenly,
) -> Merged:
    """The viable combinations that no other beats in every column, of those whose summed excess is allowed.

    Lowering a column must never make a row less viable. Of a front past `widest`, `thinned` picks the rows to keep.
    """
    excess = excess or [np.zeros(len(tier)) for tier in tiers]
    kept = [np.flatnonzero(each <= allowance) for each in excess]
    least = np.array([tier[rows].min(axis=0) for tier, rows in zip(tiers, kept, strict=True)])
    sums: Array = np.zeros((1, least.shape[1]))
    spent: Array = np.zeros(1)
    choices: Indices = np.zeros((1, 0), dtype=int)
    complete = True
    for position, (tier, rows) in enumerate(zip(tiers, kept, strict=True)):
        # A pair is a combination so far and an option of this tier.
        rest, pairs = least[position + 1 :].sum(axis=0), np.zeros((2, 0), dtype=int)
        for part in np.array_split(np.arange(len(sums)), 1 + len(sums) * len(rows) // _PAIRS_AT_ONCE):
            left, right = np.nonzero(spent[part, None] + excess[position][rows] <= allowance)
            new = np.array([part[left], rows[right]])
            pairs = np.hstack([pairs, new[:, viable(sums[new[0]] + tier[new[1]] + rest)]])
            pairs = pairs[:, undominated(sums[pairs[0]] + tier[pairs[1]])]
            if pairs.shape[1] > widest:
                pairs = pairs[:, thinned(sums[pairs[0]] + tier[pairs[1]], position + 1)]
                complete = False
        sums, spent = sums[pairs[0]] + tier[pairs[1]], spent[pairs[0]] + excess[position][pairs[1]]
        choices = np.column_stack([choices[pairs[0]], pairs[1]])
    return Merged(choices, sums, complete)
