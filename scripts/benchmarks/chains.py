"""Pools and other large Markov chains."""

from functools import partial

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


CASES = [large_chains, spares_against_crews]
