"""The best combinations of one option from each tier, by merging fronts tier after tier.

A partial combination is dropped if another beats it in every column, if even the best of the remaining tiers
cannot save it, or, with one objective, if its Lagrangian bound is too far from the best possible.
"""

from dataclasses import dataclass

import numpy as np

from planner.numerics.arrays import Array, Indices
from planner.numerics.pareto import undominated
from planner.search.separation import Separation, Term

WIDEST_FRONT = 60_000
_PAIRS_AT_ONCE = 400_000


@dataclass
class Merged:
    #: One row for each combination, with an index into each tier's options. Best first.
    choices: Indices
    #: False if a front had to be thinned.
    complete: bool = True


def best_combinations(tiers: list[Array], separation: Separation) -> tuple[Merged, Indices]:
    """The Pareto front of the feasible combinations, and some that come near to being feasible."""
    goal, linear = (
        separation.objectives[0],
        [term for term in separation.requirements if term.downtime is None],
    )
    prices, near = _prices(tiers, goal, linear)
    if len(separation.objectives) > 1 or goal.downtime:
        return _merge(tiers, separation, [np.zeros(len(tier)) for tier in tiers], np.inf)[0], near
    columns, limits = [term.column for term in linear], np.array([term.limit for term in linear])
    priced = [tier[:, goal.column] + tier[:, columns] @ prices for tier in tiers]
    floor = sum(each.min() for each in priced) - prices @ limits
    rounding = 1e-11 * (sum(abs(each.min()) for each in priced) + prices @ np.abs(limits))
    excess = [each - each.min() for each in priced]
    # A feasible combination scores at least `floor` plus its summed excess. So whatever scores within
    # `allowance` of the floor is among those whose excess is within it too.
    steps = np.concatenate(excess)
    allowance = float(np.sort(steps)[min(2 * len(tiers), len(steps) - 1)]) + rounding + 1e-300
    while True:
        merged, scores = _merge(tiers, separation, excess, allowance + rounding)
        if (len(scores) and scores[0] <= floor + allowance) or allowance >= sum(
            each.max() for each in excess
        ):
            return merged, near
        beyond = (
            float(steps[steps > allowance].min(initial=np.inf))
            if allowance >= steps[steps <= allowance].max() * len(tiers)
            else 0.0
        )
        allowance = min(max(3 * allowance, beyond), scores[0] - floor + rounding if len(scores) else np.inf)


def _prices(tiers: list[Array], goal: Term, requirements: list[Term]) -> tuple[Array, Indices]:
    """Lagrange multipliers that give a high bound (any give a valid one), and the combinations met on the way."""
    widest = max(map(len, tiers))
    padded = np.array([tier[np.minimum(np.arange(widest), len(tier) - 1)] for tier in tiers])
    score, uses = padded[..., goal.column], padded[..., [term.column for term in requirements]]
    limits, each = np.array([term.limit for term in requirements]), np.arange(len(tiers))
    binding = uses.max(axis=1).sum(axis=0) > limits
    prices = binding * (np.median(np.abs(score)) + 1e-30) * len(tiers) / (np.abs(limits) + 1e-30)
    steps, previous = np.ones(len(limits)), np.zeros(len(limits))
    best, highest, met = prices, -np.inf, []
    for _ in range(70 if binding.any() else 1):
        choice = (score + uses @ prices).argmin(axis=1)
        over = uses[each, choice].sum(axis=0) - limits
        if (bound := score[each, choice].sum() + prices @ over) > highest:
            best, highest = prices, bound
        met.append(np.minimum(choice, [len(tier) - 1 for tier in tiers]))
        steps = np.clip(steps * np.where(np.sign(over) == previous, 1.2, 0.6), 0.01, 1.5)
        prices, previous = np.minimum(prices * np.exp(np.sign(over) * steps), 1e40), np.sign(over)
    return best, np.unique(met[::-4], axis=0)


def _merge(
    tiers: list[Array], separation: Separation, excess: list[Array], allowance: float
) -> tuple[Merged, Array]:
    kept = [np.flatnonzero(each <= allowance) for each in excess]
    least = np.array([tier[rows].min(axis=0) for tier, rows in zip(tiers, kept, strict=True)])
    sums: Array = np.zeros((1, least.shape[1]))
    spent: Array = np.zeros(1)
    choices: Indices = np.zeros((1, 0), dtype=int)
    complete = True
    for position, (tier, rows) in enumerate(zip(tiers, kept, strict=True)):
        rest, pairs = least[position + 1 :].sum(axis=0), np.zeros((2, 0), dtype=int)
        for part in np.array_split(np.arange(len(sums)), 1 + len(sums) * len(rows) // _PAIRS_AT_ONCE):
            left, right = np.nonzero(spent[part, None] + excess[position][rows] <= allowance)
            new = np.array([part[left], rows[right]])
            hope = sums[new[0]] + tier[new[1]] + rest
            viable = np.ones(len(hope), dtype=bool)
            for term in separation.requirements:
                viable &= term.of(hope) <= term.limit
            pairs = np.hstack([pairs, new[:, viable]])
            pairs = pairs[:, undominated(sums[pairs[0]] + tier[pairs[1]])]
            if pairs.shape[1] > WIDEST_FRONT:
                pairs, complete = (
                    pairs[:, np.linspace(0, pairs.shape[1] - 1, WIDEST_FRONT // 10).astype(int)],
                    False,
                )
        sums, spent = sums[pairs[0]] + tier[pairs[1]], spent[pairs[0]] + excess[position][pairs[1]]
        choices = np.column_stack([choices[pairs[0]], pairs[1]])
    scores = np.column_stack([term.of(sums) for term in separation.objectives])
    front = undominated(scores)
    return Merged(choices[front], complete), scores[front, 0]
