"""The `exact` strategy, for studies that separate by tier: evaluate each tier's options once, then combine them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.search import exhaustive
from planner.search.merging import best_combinations
from planner.search.separation import Separation
from planner.search.state import Archive, SearchState, TierOptions
from planner.search.tier_options import answer, is_simulated, seconds_for
from planner.study.space import Gene, Genes, Space, count, decode

#: Less work than this is not worth sending to the workers, and each piece of more takes about this long.
PIECE_SECONDS = 0.5
LARGEST_FRONT = 5000
MOST_RIVALS = 200


def lists_designs(space: Space) -> bool:
    """With one open tier each option is a whole design, and users will want to see them all."""
    return sum(map(bool, space.tier_roots.values())) == 1 and (space.size or 0) <= space.study.search.budget


def propose(space: Space, state: SearchState, archive: Archive) -> list[Genes] | None:
    if lists_designs(space):
        return exhaustive.propose(space, state, archive)
    if state.phase == "combined":
        return None
    separation = Separation.of(space.study)
    if state.phase == "start":
        seconds = {name: seconds_for(space, separation, name) for name in space.tier_roots}
        requests = [request for name in seconds for request in _pieces(space, name, seconds[name])]
        if sum(seconds.values()) > PIECE_SECONDS:
            state.phase, state.requests = "tabulated", requests
            return []
        tables = [answer(space, request) for request in requests]
    else:
        tables = archive.tables()
    state.phase = "combined"
    state.tier_options, state.failed = (sum(table[key] for table in tables) for key in ("tried", "failed"))
    designs, state.covered = combine(space, separation, tables)
    if not state.covered:
        state.notes.append("There were too many trade-offs to keep them all, so the front was thinned.")
    return designs


def _pieces(space: Space, name: str, seconds: float) -> list[TierOptions]:
    size = count(space.tier_roots[name]) or 1
    step = math.ceil(size / math.ceil(seconds / PIECE_SECONDS))
    return [TierOptions(name, first, min(first + step, size)) for first in range(0, size, step)]


def combine(space: Space, separation: Separation, tables: list[dict[str, Any]]) -> tuple[list[Genes], bool]:
    """The designs worth evaluating whole, and whether the best are surely among them."""
    numbers, sums, lacking = [], [], False
    for name in space.tier_roots:
        own = [table for table in tables if table["tier"] == name]
        numbers.append([number for table in own for number in table["numbers"]])
        sums.append(np.array([row for table in own for row in table["sums"]]))
        if not numbers[-1]:
            nearest = min((entry for table in own for entry in table["nearest"]), default=(0, 0))
            numbers[-1], sums[-1], lacking = [nearest[1]], np.zeros((1, len(separation.columns))), True

    def design(choice: Sequence[int]) -> Genes:
        genes: list[Gene] = [None] * len(space.variables)
        for roots, options, index in zip(space.tier_roots.values(), numbers, choice, strict=True):
            decode(roots, options[index], genes)
        return tuple(genes)

    merged, near = best_combinations(sums, separation)
    choices = merged.choices[:: 1 + len(merged.choices) // (LARGEST_FRONT + 1)].tolist() or near.tolist()
    for position, name in enumerate(space.tier_roots):
        # The winner with each other option of a simulated tier: rivals by which to judge the noise.
        if is_simulated(space, name) and not lacking:
            others = range(min(len(numbers[position]), MOST_RIVALS))
            choices += [[*choices[0][:position], other, *choices[0][position + 1 :]] for other in others]
    return [design(choice) for choice in choices], merged.complete and len(merged.choices) <= LARGEST_FRONT
