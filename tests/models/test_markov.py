import math

import mpmath
import numpy as np
import pytest
from scipy import special

from planner.models.block import parse_block
from tests.studies import alone, exponential, life, metrics, near, refusal, solved

PAIR = {
    "model": "failover-pair",
    "failure_rate": {"passive": "1/year", "active": "2/year", "backup": "3/year"},
    "repair_time": "12 h",
}
SWITCHING = dict.fromkeys(("activation_time", "takeover_time", "handback_time"), "3 min")


def chain(up, *moves, **more):
    transitions = [[source, target, f"{rate}/h"] for source, target, rate in moves]
    return {"model": "markov", "initial": moves[0][0], "up": up, "transitions": transitions, **more}


def replicas(count, need, mean, repair, common=0):
    return {
        "model": "replicas",
        "replicas": count,
        "need": need,
        "unit": exponential(mean),
        "repair_time": f"{repair} h",
        "common_cause": common,
    }


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        (PAIR | SWITCHING, [5.6684951098422575e-05, 1101.0313256675101, 0.062415444869734424, 2190]),
        (PAIR, [1.119766491361e-05, 535820, 6, 538010]),
    ],
)
def test_the_published_pairs(block, expected):
    found = metrics(alone(block, 8760))
    assert [
        found[f"x.{name}"] for name in ("unavailability", "mean_up_hours", "mean_down_hours", "mttf_hours")
    ] == near(expected, 1e-11)
    assert found["units"] == 2


def test_the_advanced_pair_equals_the_papers_closed_form_when_all_rates_differ():
    p, a, b, mu, gamma, delta, theta = 0.011, 0.023, 0.037, 0.5, 4.0, 10.0, 2.5
    core, spread = b * p + (b + mu) * (b + theta), (p + gamma) * (mu + a + p + gamma)
    psi = a * (mu + a + p + gamma + delta) * core + delta * b * (p + gamma) * (p + b + mu + theta)
    m1 = 2 * gamma / (a + p + gamma) * (1 + spread * (core + theta * delta) / psi)
    m3 = 2 * gamma * spread * core / (mu * psi)
    m4 = (
        p
        * (p + gamma)
        / mu**2
        * (1 + gamma / (p * psi) * (mu + a + p + gamma) * (a * core + b * delta * (p + b + theta)))
    )
    m5, m6 = 2 * gamma * delta * spread / psi, m1 * gamma / (2 * a)
    m7 = m5 * (p + b + theta) / mu
    outflow = (b + theta) * m5 + 2 * a * m6 + b * m7
    times = {
        "repair_time": "2 h",
        "activation_time": "15 min",
        "takeover_time": "6 min",
        "handback_time": "24 min",
    }
    found = metrics(
        alone(
            PAIR | times | {"failure_rate": {"passive": f"{p}/h", "active": f"{a}/h", "backup": f"{b}/h"}}, 10
        )
    )
    assert found["x.mean_up_hours"] == near((m5 + m6 + m7) / outflow, 1e-12)
    assert found["x.mean_down_hours"] == near((1 + m1 + 2 * (p + gamma) / mu + m3 + m4) / outflow, 1e-12)


@pytest.mark.parametrize(
    ("count", "repair", "expected"), [(6, 1 / 999, 1e-18), (1999, 50, (50 / 51) ** 1999)]
)
def test_independent_replicas_are_all_down_with_the_product_of_their_chances(count, repair, expected):
    assert parse_block(replicas(count, 1, 1, repair)).chain.long_run.unavailability == near(expected, 1e-11)


def test_replicas_with_a_common_cause():
    found = metrics(alone(replicas(3, 2, 720, 1, 0.02), 8760))
    assert (found["unreliability"], found["unavailability"]) == near(
        (0.2882575158708682, 2.8729101530696752e-05), 1e-9
    )


@pytest.mark.parametrize("seed", range(4))
def test_stiff_random_chains_against_mpmath(seed):
    rng, size, up = np.random.default_rng(seed), 6, 4
    links = (
        [(n, (n + 1) % size) for n in range(size)] + [(n + 1, n) for n in range(size - 1)] + [(3, 0), (5, 2)]
    )
    moves = [
        (f"s{i}", f"s{j}", float(10 ** rng.uniform(*((-9, -2) if j == i + 1 else (-1, 3))))) for i, j in links
    ]
    block, horizon = chain([f"s{n}" for n in range(up)], *moves), 5000
    with mpmath.workdps(90):
        full = mpmath.zeros(size + 1)
        for (i, j), (_, _, rate) in zip(links, moves, strict=True):
            full[i, j] += rate
            full[i, i] -= rate
            full[i, size] += rate * (i < up <= j)
        inner = full[:up, :up]
        for hours in (1e-3, 1, horizon, 1e12):
            assert life(block).failure(hours)[0] == near(
                float(1 - sum(mpmath.expm(inner * hours)[0, :])), 1e-9
            )
        balance = full[:size, :size].T
        balance[0, :] = mpmath.ones(1, size)
        expected = {
            "mttf_hours": mpmath.lu_solve(-inner, mpmath.ones(up, 1))[0],
            "expected_outages": mpmath.expm(full * horizon)[0, size],
            "unavailability": sum(mpmath.lu_solve(balance, mpmath.eye(size)[:, 0])[up:]),
        }
    found = metrics(alone(block, horizon))
    assert {name: found[name] for name in expected} == near(
        {name: float(value) for name, value in expected.items()}, 1e-11
    )


def test_a_long_row_of_stages_is_an_erlang_life():
    block = chain([f"s{n}" for n in range(300)], *((f"s{n}", f"s{n + 1}", 1) for n in range(300)))
    hours = special.gammaincinv(300, [1e-30, 1e-9, 0.5, 0.999])
    assert life(block).failure(hours) == near([1e-30, 1e-9, 0.5, 0.999], 1e-8)


def test_several_closed_classes_and_an_unreachable_state():
    result = solved(
        alone(chain(["new", "safe"], ("new", "safe", 0.3), ("new", "dead", 0.1), ("lost", "new", 1)), 10)
    )
    found, left = result["best"]["metrics"], -math.expm1(-4)
    assert (found["unreliability"], found["expected_outages"]) == near((left / 4, left / 4), 1e-10)
    assert found["unavailability"] == near((1 - left / 4) / 4, 1e-12)
    assert found["mttf_hours"] is found["x.mean_up_hours"] is None
    warnings = " ".join(result["warnings"])
    assert "no way back from safe, dead" in warnings
    assert "no path leads from new to lost" in warnings
    assert "an outage may never come" in warnings


def test_a_restarted_chain_begins_each_stretch_in_its_initial_state():
    block = chain("up", ("up", "down", 0.1), ("down", "up", 0.4), rejuvenate=True)
    found = metrics(alone(block, 10, rejuvenation={"policy": "whole-system", "threshold": math.exp(-0.2)}))
    down = 0.2 * (2 + math.expm1(-1) / 0.5)
    assert (found["restarts"], found["unavailability"], found["expected_outages"]) == near(
        (4, down / 2, 0.5 * (2 - down)), 1e-9
    )


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (chain(["upp"], ("up", "down", 1)), 'tiers.x.up.0: "upp" is in no transition; did you mean "up"?'),
        (chain(["b"], ("a", "b", 1)), '"a" is not an up state'),
        (chain(["a"], ("a", "a", 1)), "to itself"),
        (chain(["0"], *((str(n), str(n + 1), 1) for n in range(2000))), "over the limit of 2,000"),
        (PAIR | {"takeover_time": "1 min"}, "give all three switching times"),
        (
            replicas(2, 1, 1, 1) | {"unit": {"model": "weibull", "shape": 2, "scale": "1 h"}},
            "must be exponential",
        ),
    ],
)
def test_chains_that_make_no_sense(block, message):
    assert message in refusal(alone(block, 1))
