"""Blocks that come back, against values from elsewhere. The promise is 1%."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from planner.numerics.repairable import later_lives
from tests.studies import (
    alone,
    exponential,
    lognormal,
    metrics,
    near,
    parallel,
    recycle,
    replicas,
    solved,
    weibull,
)

SERVER, YEAR, MINUTE = weibull(1.95, 1280), 8760, 1 / 60
ZONE = exponential(17520, repair_time="4 h")
HOSTS = {"hosts": 2, "instances": 3, "hardware": ZONE, "instance": weibull(2, 100, repair_time="1 min")}
NAMES = ("expected_outages", "downtime_hours", "crashes", "recycles", "total_cost")
# From a separate solution of the renewal equation, on a far finer grid.
VALUES = {
    "ageing replicas": (replicas(3, 2, SERVER, 0.5), YEAR, [0.0190729, 0.00476878, 22.0742]),
    "as parts": (
        parallel(2, a=SERVER | {"repair_time": "30 min", "count": 3}),
        YEAR,
        [0.0190729, 0.00476878],
    ),
    "a tiny risk": (replicas(8, 2, SERVER, 0.5), YEAR, [2.87433e-18, 2.05319e-19]),
    "slow repair": (replicas(5, 3, weibull(2.5, 500), 72), YEAR, [7.16483, 185.820]),
    "jitter and downtime": (
        replicas(
            4, 3, lognormal(60, 0.2), 2 * MINUTE, repair_cost=20, recycle=recycle(36, 6, MINUTE / 3, cost=0.5)
        ),
        700,
        [0.0799476, 0.000239640, 1.22778, 68.5061, 58.8087],
    ),
    "neither": (
        replicas(4, 3, lognormal(60, 0.2), 2 * MINUTE, repair_cost=20, recycle=recycle(45, cost=0.5)),
        700,
        [0.00284753, 4.74672e-05, 4.52175, 55.5352, 118.203],
    ),
    "little jitter": (
        replicas(6, 4, lognormal(60, 0.25), 2 * MINUTE, recycle=recycle(24, 1.2, MINUTE / 2)),
        YEAR,
        [0.0196940, 5.48433e-05],
    ),
    "hosts": ({"model": "hosts", **HOSTS}, YEAR, [0.000228107, 0.000456100]),
    "chains in parallel": (
        parallel(zone=replicas(2, 1, exponential(720), 4) | {"count": 2}),
        YEAR,
        [8.15508e-06, 8.15415e-06],
    ),
    "an age": (replicas(1, 1, lognormal(100, 0.1), 5 * MINUTE, age="130 h"), 24, [0.998189, 0.0831786]),
    "3 in 2 zones": (
        replicas(3, "majority", exponential(2190), 1, zones=2, zone=ZONE),
        YEAR,
        [0.513102, 2.00592],
    ),
    "5 in 3 zones": (
        replicas(5, "majority", exponential(2190), 1, zones=3, zone=ZONE),
        YEAR,
        [0.00754731, 0.00684698],
    ),
    "failover": (
        replicas(
            2, 1, exponential(2190), 4, failover={"time": "20 s", "success": "95%", "fallback": "45 min"}
        ),
        YEAR,
        [3.99854, 0.200155],
    ),
}


@pytest.mark.parametrize("name", VALUES)
def test_reference_values(name):
    tier, horizon, expected = VALUES[name]
    result = solved(alone(tier, horizon))
    assert [result["best"]["metrics"][key] for key in NAMES[: len(expected)]] == near(expected, 0.005)
    assert [text.partition(":")[0] for text in result["warnings"]] == ["x.age"] * (name == "an age")


def test_replicas_that_start_together_crash_together():
    tier = replicas(3, 2, lognormal(60, 0.05), 2 * MINUTE, restart_every="168 h")
    found = metrics(alone(tier, 672, rejuvenation={"policy": "interval"}))
    assert [found[key] for key in (*NAMES[:2], "restarts")] == near([0.128028, 0.00213607, 3], 0.005)


@pytest.mark.parametrize(
    ("count", "need", "repair", "horizon"), [(3, 2, 4, YEAR), (9, 2, 30, 20), (40, 30, 50, 300)]
)
def test_exponential_parts_are_the_markov_chain(count, need, repair, horizon):
    unit = exponential(700)
    chain = metrics(alone(replicas(count, need, unit, repair, repair_cost=2, rejuvenate=True), horizon))
    part = unit | {"repair_time": f"{repair} h", "repair_cost": 2}
    of_chains = replicas(1, 1, unit, repair, repair_cost=2)
    for parts in (
        {"a": part | {"count": count}},
        {"a": part | {"count": 2}, "b": of_chains | {"count": count - 2}},
    ):
        found = metrics(alone(parallel(need, **parts), horizon))
        assert [found[key] for key in NAMES] == near([chain[key] for key in NAMES], 0.003)


def test_a_chain_counts_the_crashes_of_a_common_cause():
    # Each replica by itself is a chain of two states, whatever the others do.
    rate, repair, hours = 0.01, 0.2, 50
    up = (repair * hours - rate * math.expm1(-(rate + repair) * hours) / (rate + repair)) / (rate + repair)
    found = metrics(
        alone(replicas(4, "majority", exponential(100), 5, common_cause=0.3, repair_cost=7), hours)
    )
    assert (found["crashes"], found["total_cost"]) == near((4 * rate * up, 28 * rate * up), 1e-10)


def test_a_zone_that_is_a_chain():
    zone = {"model": "markov", "initial": "up", "up": "up", "transitions": [["up", "down", "1/17520 h"]]}
    zone["transitions"].append(["down", "up", "0.25/h"])
    found = metrics(alone(replicas(3, "majority", exponential(2190), 1, zones=2, zone=zone), YEAR))
    assert [found[key] for key in NAMES[:3]] == near([0.513102, 2.00592, 3 * YEAR / 2191], 0.001)


def test_a_restart_in_the_far_tail_of_a_life_keeps_the_digits():
    def density(t):
        return math.exp(-((math.log(t / 60) / 0.25) ** 2) / 2) / (t * 0.25 * math.sqrt(2 * math.pi))

    def down(t):
        return quad(lambda u: density(t - u) * math.exp(-u / 0.5), 0, min(t, 15), epsabs=0)[0]

    outages = quad(lambda t: 12 * density(t) * down(t) ** 2, 5, 15, epsabs=0)[0]
    assert outages < 1e-20
    assert metrics(alone(replicas(4, 2, lognormal(60, 0.25), 0.5), 15))["expected_outages"] == near(
        outages, 0.005
    )


def test_one_percent_of_jitter_over_a_year():
    # With no crashes the n-th recycle is a sum of n even draws, which is all but normal from n = 8 on.
    after, jitter, downtime = 24, 0.24, 0.001
    squares = [1, 2 / 3, 11 / 20, 151 / 315, 15619 / 36288, 655177 / 1663200, 27085381 / 74131200]
    later = np.arange(8, YEAR // (after + jitter / 2) + 1)
    squares += list((1 - 3 / (40 * later)) / np.sqrt(np.pi * later / 3))
    tier = replicas(2, 1, {"model": "exponential", "rate": 0}, 1, recycle=recycle(after, jitter, downtime))
    assert metrics(alone(tier, YEAR))["expected_outages"] == near(2 * downtime / jitter * sum(squares), 0.002)


@pytest.mark.parametrize(("horizon", "recycles"), [(24, 0), (720, 29), (720.01, 30), (10 * YEAR, 3649)])
def test_a_recycle_that_is_due_at_the_very_end_is_not_made(horizon, recycles):
    tier = lognormal(1000, 0.1, repair_time="1 min", recycle=recycle(24))
    assert metrics(alone(tier, horizon))["recycles"] == pytest.approx(recycles, abs=1e-3)


def test_each_exact_recycle_with_downtime_is_an_outage():
    found = metrics(alone(lognormal(1000, 0.1, repair_time="1 min", recycle=recycle(24, downtime=0.01)), 720))
    assert (found["expected_outages"], found["downtime_hours"]) == near((29, 0.29), 1e-6)


def test_a_grid_that_is_cut_short_says_how_far_off_it_may_be(monkeypatch):
    def solve(median):
        return solved(
            alone(replicas(4, 2, lognormal(median, 0.1), 0.1, recycle=recycle(24, 0.5, 0.01)), 3 * YEAR)
        )

    whole = solve(600)
    monkeypatch.setattr(later_lives, "MAX_POINTS", 2**14)
    short = solve(601)  # another design, or the cache would answer
    (warning,) = short["warnings"]
    error = short["best"]["metrics"]["expected_outages"] / whole["best"]["metrics"]["expected_outages"] - 1
    assert error > 1
    assert int(warning.rpartition(" ")[2].rstrip("%.")) / 100 == near(error, 0.1)
    assert whole["warnings"] == []


def test_the_time_to_the_first_outage_is_exact_where_nothing_comes_back_before_it():
    tier = {
        "model": "series",
        "parts": {"a": replicas(2, 2, weibull(2, 100), 5), "b": weibull(2, 50, repair_time=0)},
    }
    result = solved(alone(tier | {"age": "10 h"}, 20))
    assert result["best"]["metrics"]["reliability"] == near(math.exp(-6 * (0.09 - 0.01)), 1e-12)
    assert result["best"]["metrics"]["mttf_hours"] == near(50 * math.sqrt(math.pi / 6), 1e-9)
    assert result["estimates"] == []


def test_elsewhere_it_is_near_the_chains_if_repairs_are_quick():
    chain = metrics(alone(replicas(3, 2, exponential(700), 1), YEAR))
    found = metrics(alone(parallel(2, a=exponential(700, repair_time="1 h", count=3)), YEAR))
    assert (found["unreliability"], found["mttf_hours"]) == near(
        (chain["unreliability"], chain["mttf_hours"]), 0.005
    )
