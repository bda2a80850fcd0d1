"""Independent parts, of which some number must work. At every time:

    q = P(fewer than `need` work)        ν = Σ ν_i P(exactly need - 1 of the others work)

That is the failure frequency by Birnbaum's importance, and it is exact.
"""

from collections.abc import Callable, Sequence

import numpy as np

from planner.numerics.arrays import CHUNK_CELLS, Array
from planner.numerics.repairable.binomial import Binomial
from planner.numerics.repairable.cells import common_edges
from planner.numerics.repairable.curves import ADDITIVE, DOWN, OUTAGES, OutageCurves

#: The curves of each kind of part, and how many there are of it.
Parts = Sequence[tuple[OutageCurves, int]]


def combined(
    parts: Parts, rule: Callable[[list[Array]], tuple[Array, Array]], cells_each: int
) -> OutageCurves:
    """`rule` takes each kind's rows at some times and gives q and ν, with about `cells_each` floats for each time."""
    curves = [each for each, _ in parts]
    edges = common_edges(curves)
    rows = [each.on(edges) for each in curves]
    values = np.empty_like(rows[0])
    values[ADDITIVE] = sum(count * own[ADDITIVE] for own, (_, count) in zip(rows, parts, strict=True))
    size = max(CHUNK_CELLS // max(cells_each, 16), 256)
    for first in range(0, len(edges), size):
        chunk = slice(first, first + size)
        down, values[OUTAGES, chunk] = rule([own[:, chunk] for own in rows])
        values[DOWN, chunk] = np.minimum(down, 1.0)
    return OutageCurves.from_parts(edges, values, curves)


def k_out_of_n_curves(need: int, parts: Parts) -> OutageCurves:
    """Up while `need` of the parts are."""
    parts = sorted(((curves, count) for curves, count in parts if count), key=lambda part: part[1])
    counts = [count for _, count in parts]
    if counts == [1]:
        return parts[0][0]
    fatal = sum(counts) - need + 1
    return combined(parts, lambda rows: _at_least_down(fatal, rows, counts), 2 * min(fatal, need))


def series_curves(parts: Parts) -> OutageCurves:
    return k_out_of_n_curves(sum(count for _, count in parts), parts)


def _at_least_down(fatal: int, rows: list[Array], counts: list[int]) -> tuple[Array, Array]:
    """The chance that `fatal` parts or more are down, and the rate at which that comes about.

    The kinds are taken in turn. Only those numbers down are kept that leave the outcome open.
    """
    zero = np.zeros(rows[0].shape[1])
    down, left = zero, sum(counts)
    # For each number down so far: its chance, and Σ ν_i P(so many of the others so far are down).
    chances, frequencies = {0: zero + 1}, {0: zero}
    for own, count in zip(rows, counts, strict=True):
        kind, left = Binomial(own[DOWN]), left - count
        down = down + sum(
            chance * kind.at_least(fatal - failed, count)
            for failed, chance in chances.items()
            if fatal - failed <= count
        )
        totals = range(max(fatal - 1 - left, min(chances)), min(fatal - 1, max(chances) + count) + 1)
        added = range(max(totals[0] - max(chances), 0), min(totals[-1] - min(chances), count) + 1)
        before = chances, frequencies
        chances, frequencies = dict.fromkeys(totals, zero), dict.fromkeys(totals, zero)
        for more in added:
            of_all, of_others = (
                kind.exactly(more, count),
                count * own[OUTAGES] * kind.exactly(more, count - 1),
            )
            for failed in before[0]:
                if failed + more in totals:
                    chance, frequency = before[0][failed], before[1][failed]
                    chances[failed + more] = chances[failed + more] + chance * of_all
                    frequencies[failed + more] = (
                        frequencies[failed + more] + frequency * of_all + chance * of_others
                    )
    return down, frequencies[fatal - 1]
