"""Pools and other large Markov chains."""

from functools import partial
from itertools import product

from benchmarks.timing import shown, timed
from tests.studies import alone, exponential, pool, replicas, solved

YEAR = 8760
NODE = exponential(5623, cost=100)


def large_chains():
    for label, tier in {
        "A pool of 100,000 with 200 spares": pool(100_000, 200, exponential(200_000, cost=100), 336),
        "The same, with 2,300 down on average": pool(100_000, 200, NODE, 133),
        "1,999 replicas, with 2 down on average": replicas(1999, 1989, exponential(1000), 1),
        "The same, with 666 down on average": replicas(1999, 1200, exponential(100), 50),
    }.items():
        yield label, shown(timed(partial(solved, alone(tier, YEAR)))[0]), "under 1 s"


def _two_queues(rows, columns):
    """A chain whose states form a grid, so that each has up to four neighbours."""
    moves = {(1, 0): "0.02/h", (-1, 0): "0.1/h", (0, 1): "0.05/h", (0, -1): "0.1/h"}
    states = list(product(range(rows), range(columns)))
    transitions = [
        [f"s{row}_{column}", f"s{row + down}_{column + right}", rate]
        for row, column in states
        for (down, right), rate in moves.items()
        if 0 <= row + down < rows and 0 <= column + right < columns
    ]
    up = [f"s{row}_{column}" for row, column in states if row + column < 12]
    return alone({"model": "markov", "initial": "s0_0", "up": up, "transitions": transitions}, YEAR)


def sparse_chain():
    few, many = (timed(partial(solved, _two_queues(*size)), 3)[0] for size in ((10, 20), (40, 50)))
    yield "A sparse chain of 2,000 states", f"{shown(many)}; {many / few:.2g} times that of 200", "under 2 s"


def spares_against_crews():
    tier = pool(128, {"from": 0, "to": 60}, NODE, 133, crews={"from": 1, "to": 15}, crew_cost=350)
    study = alone(tier, YEAR, goal={"minimize": "build_cost", "require": "availability >= 99.9%"})
    for strategy in ("auto", "exact"):
        seconds, result = timed(partial(solved, study, f"search.strategy={strategy}"), 3)
        assert result["search"]["proven_optimal"]
        yield (
            f"Proving the best of 61 spare counts by 15 crew sizes, with {strategy}",
            shown(seconds),
            "under 5 s",
        )


CASES = [large_chains, sparse_chain, spares_against_crews]
