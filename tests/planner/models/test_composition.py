"""Models inside one another, and a whole system under a schedule, against plain simulation."""

import math
import random
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from tests.simulations import agrees, chain_outages, cluster_life, spares_life, workload_life
from tests.studies import EXAMPLES, alone, exponential, life, metrics, near, parallel, solved, spares, weibull

CLUSTER = {
    "model": "cluster",
    "servers": 5,
    "active": 4,
    "request_rate": "3/s",
    "replacement_time": "2 h",
    "server": {"service_time": "1 s", "base_rate": "0.001/h", "ageing": "0.05/h"},
}
SERVER = {
    "model": "workload",
    "idle": exponential(400),
    "arrivals": "0.2/h",
    "channels": 2,
    "selection": 0.5,
    "stress": "0.02/h",
    "task_service": exponential(3),
}
PAIR = {
    "model": "failover-pair",
    "failure_rate": {"active": "0.005/h", "backup": "0.02/h"},
    "repair_time": "10 h",
}
PAIR_EXITS = {0: {1: 0.01}, 1: {0: 0.1, 2: 0.02}, 2: {1: 0.2}}


def draw_cluster(rng):
    return cluster_life(rng, servers=5, active=4, need=3, load=3, base_rate=0.001, ageing=0.05, gap=2)


def draw_server(rng, rate_at=lambda _: 0.2, peak=0.2):
    load = {
        "channels": 2,
        "selection": 0.5,
        "dependence": 0,
        "stress": 0.02,
        "task_time": lambda: rng.expovariate(1 / 3),
    }
    return workload_life(rng, idle_rate=1 / 400, rate_at=rate_at, peak=peak, until=math.inf, **load)


DAILY = SERVER | {"arrivals": {"period": "1 d", "rates": ["0.05/h", "0.35/h"]}}


@pytest.mark.long
@pytest.mark.parametrize(
    ("block", "draw", "horizon"),
    [
        (spares(SERVER, 2, 0.3), lambda rng: spares_life(lambda: draw_server(rng), 2, 0.3), 100),
        (
            spares(DAILY, 1, 0.3),
            lambda rng: spares_life(
                lambda: draw_server(rng, lambda t: 0.05 if t % 24 < 12 else 0.35, 0.35), 1, 0.3
            ),
            60,
        ),
        (parallel(a=CLUSTER | {"count": 2}), lambda rng: max(draw_cluster(rng), draw_cluster(rng)), 110),
        (spares(CLUSTER, 1, 0.5), lambda rng: spares_life(lambda: draw_cluster(rng), 1, 0.5), 150),
    ],
    ids=[
        "spares of servers",
        "spares of servers with a profile",
        "clusters in parallel",
        "spares of clusters",
    ],
)
def test_nested_models(block, draw, horizon):
    rng = random.Random(2)
    lives = [draw(rng) for _ in range(12_000)]
    best = solved(alone(block, horizon))["best"]
    found, errors = best["metrics"], best["standard_errors"]
    assert agrees(found["reliability"], [hours > horizon for hours in lives], errors.get("reliability", 0))
    assert agrees(found["mttf_hours"], lives, errors.get("mttf_hours", 0))


def test_chains_nest_by_their_first_passage():
    two_stages = {
        "model": "markov",
        "initial": "a",
        "up": ["a", "b"],
        "transitions": [["a", "b", "1/h"], ["b", "c", "1/h"], ["c", "a", "9/h"]],
    }
    hours = [1e-3, 2, 9]
    assert life(spares(two_stages, 2)).failure(hours) == near(
        life({"model": "gamma", "shape": 6, "scale": "1 h"}).failure(hours), 1e-8
    )
    assert metrics(alone(spares(PAIR, 1), 1))["mttf_hours"] == near(
        2 * (0.01 + 0.1 + 0.02) / (0.01 * 0.02), 1e-8
    )
    single = {"model": "replicas", "replicas": 1, "unit": exponential(10), "repair_time": "1 h"}
    mixed = parallel(a=single, b=exponential(10))
    assert metrics(alone(mixed, 5))["unreliability"] == near(math.expm1(-0.5) ** 2, 1e-9)


@pytest.mark.long
def test_a_whole_system_under_its_schedule():
    tiers = {
        "gateway": PAIR,
        "render": CLUSTER,
        "api": {
            "model": "hosts",
            "hosts": 2,
            "instances": 2,
            "hardware": exponential(900),
            "instance": SERVER,
        },
        "db": spares(weibull(1.6, 200), 1, 0.6, age="40 h"),
    }
    result = solved(
        {"horizon": "250 h", "tiers": tiers, "rejuvenation": {"policy": "weakest-tier", "threshold": 0.75}}
    )
    rng = random.Random(4)
    draws = {
        "render": lambda: draw_cluster(rng),
        "api": lambda: max(
            min(rng.expovariate(1 / 900), max(draw_server(rng), draw_server(rng))) for _ in range(2)
        ),
        "db": lambda: spares_life(lambda: rng.weibullvariate(200, 1.6), 1, 0.6),
    }

    def outages():
        count = chain_outages(rng, PAIR_EXITS, 0, {0, 1}, 250)
        for name, draw in draws.items():
            cuts = [0, *(entry["hours"] for entry in result["schedule"] if name in entry["tiers"]), 250]
            for start, end in pairwise(cuts):
                age = 40 if name == "db" and not start else 0
                while (clock := start + draw() - age) < start:
                    pass
                while clock < end:
                    count, clock = count + 1, clock + draw()
        return count

    counts = [outages() for _ in range(6000)]
    found, errors = result["best"]["metrics"], result["best"]["standard_errors"]
    assert {name for entry in result["schedule"] for name in entry["tiers"]} == set(draws)
    assert agrees(found["reliability"], [count == 0 for count in counts], errors["reliability"])
    assert agrees(found["expected_outages"], counts, errors["expected_outages"])
    assert "db.expected_outages" in errors
    assert "gateway.expected_outages" not in errors


@pytest.mark.slow
def test_all_five_models_in_one_search():
    result = solved(
        EXAMPLES / "checkout.yaml", "search.budget=150", "render.servers.to=6", "render.active.to=5"
    )
    assert (result["status"], result["search"]["strategy"]) == ("succeeded", "optuna")
    assert len(result["best"]["variables"]) == 6
    assert result["best"]["metrics"]["availability"] >= 0.9999


LARGE_QUORUM = parallel(1000, a=weibull(2, 1000, count=2000), b=weibull(1.5, 1500, count=2000))


def test_a_large_quorum_against_the_convolution_of_two_binomials():
    hours = np.linspace(1350, 1500, 700)
    working = np.arange(1000)[:, None]
    first = stats.binom.pmf(working, 2000, np.exp(-((hours / 1000) ** 2)))
    second = stats.binom.cdf(999 - working, 2000, np.exp(-((hours / 1500) ** 1.5)))
    assert life(LARGE_QUORUM).failure(hours) == near((first * second).sum(axis=0), 1e-9)


def test_a_tier_so_old_that_its_survival_underflows_fails_at_once():
    found = metrics(alone(LARGE_QUORUM | {"age": "1 year"}, 10))
    assert (found["reliability"], found["expected_outages"]) == (pytest.approx(0, abs=1e-300), near(1, 1e-9))
