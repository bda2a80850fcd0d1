"""The combination with the least violation, for when no combination of the tiers' options is feasible.

Coordinate descent gives an upper bound on that violation. The fronts are then merged as in `merging`, pruned by it.
"""

from dataclasses import replace

import numpy as np

from planner.numerics.arrays import Array, Indices
from planner.numerics.pareto import undominated
from planner.search.exact.merging import best_combinations, merge
from planner.search.exact.options import Options
from planner.search.exact.separation import Separation
from planner.search.point import LATE
from planner.study.goal import ROUNDING

# Narrower than for a winner, as nothing but the ceiling prunes here.
MAX_PARTIAL_FRONT, BEAM = 3000, 500


def nearest(tiers: list[Options], separation: Separation) -> tuple[Indices, bool]:
    """An index into each tier's options, and whether no combination is nearer for sure."""
    # The columns that a violation rises with, and no others: that keeps the fronts small.
    rows = [
        np.column_stack([np.where(separation.required, tier.sums, 0.0), tier.violation, tier.late])
        for tier in tiers
    ]
    kept = [undominated(each) for each in rows]
    rows = [each[indices] for each, indices in zip(rows, kept, strict=True)]

    choice, ceiling = _descent(rows, separation)
    chosen = np.array([own[index] for own, index in zip(rows, choice, strict=True)])

    def thinned(sums: Array, tiers_done: int) -> Indices:
        """The most promising, judged with the rest of the descent's choice."""
        return _violation(sums + chosen[tiers_done:].sum(axis=0), separation).argsort(kind="stable")[:BEAM]

    merged = merge(
        rows, lambda sums: _violation(sums, separation) < ceiling, widest=MAX_PARTIAL_FRONT, thinned=thinned
    )
    if len(merged.choices):
        choice = merged.choices[_violation(merged.sums, separation).argmin()]
    choice = np.array([indices[index] for indices, index in zip(kept, choice, strict=True)])
    return _best_as_near(tiers, choice, separation), merged.complete


def _violation(sums: Array, separation: Separation) -> Array:
    total: Array = separation.violation(sums) + sums[:, -2] + np.where(sums[:, -1] > 0, LATE, 0.0)
    return total


def _descent(rows: list[Array], separation: Separation) -> tuple[Indices, float]:
    """A combination whose violation cannot be lowered by changing one tier, and that violation."""
    choice, least = np.zeros(len(rows), dtype=int), np.inf
    while True:
        before = least
        for position, own in enumerate(rows):
            others = sum(rows[tier][index] for tier, index in enumerate(choice) if tier != position)
            violations = _violation(own + others, separation)
            choice[position], least = violations.argmin(), float(violations.min())
        if least >= before:
            return choice, least


def _best_as_near(tiers: list[Options], choice: Indices, separation: Separation) -> Indices:
    """Of the combinations that miss no requirement by more than `choice` does, the one with the best objective."""
    sums = np.sum([tier.sums[[index]] for tier, index in zip(tiers, choice, strict=True)], axis=0)
    reached = [float(term.of(sums)[0]) for term in separation.requirements]
    eased = [
        term._replace(limit=max(term.limit, value + ROUNDING * abs(value)))
        for term, value in zip(separation.requirements, reached, strict=True)
    ]
    allowed = [
        np.flatnonzero((tier.violation <= tier.violation[index]) & (tier.late <= tier.late[index]))
        for tier, index in zip(tiers, choice, strict=True)
    ]
    best = best_combinations(
        [tier.sums[rows] for tier, rows in zip(tiers, allowed, strict=True)],
        replace(separation, requirements=eased, objectives=separation.objectives[:1]),
    ).choices
    if not len(best):
        return choice
    return np.array([rows[index] for rows, index in zip(allowed, best[0], strict=True)])
