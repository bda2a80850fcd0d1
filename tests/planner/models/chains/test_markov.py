import math
from itertools import combinations

import mpmath
import numpy as np
import pytest
from scipy import linalg, special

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
        # By the balance and first-passage equations: pairs in scripts/references/chains.py.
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
    # By a matrix exponential and the balance equations: common_cause in scripts/references/chains.py.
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
    ],
)
def test_chains_that_make_no_sense(block, message):
    assert message in refusal(alone(block, 1))


DAEMON = [("healthy", "leaking", 1 / 168), ("leaking", "down", 1 / 120), ("down", "healthy", 2)]


def daemon_totals(age, stretches):
    """Outages and hours down, by scipy's matrix exponential with two more columns that sum them."""
    rates = np.zeros((5, 5))
    for state, (_, _, rate) in enumerate(DAEMON):
        rates[state, state], rates[state, (state + 1) % 3] = -rate, rate
    rates[1, 3], rates[2, 4] = DAEMON[1][2], 1
    alive = linalg.expm(rates[:2, :2] * age)[0]
    starts = [np.pad(alive / alive.sum(), (0, 3)), *[np.eye(5)[0]] * (len(stretches) - 1)]
    return sum(
        (start @ linalg.expm(rates * hours))[3:] for start, hours in zip(starts, stretches, strict=True)
    )


def test_an_aged_chain_starts_from_where_it_would_be_with_no_outage_so_far():
    found = metrics(alone(chain(["healthy", "leaking"], *DAEMON, age="14 d"), 24))
    totals = found["expected_outages"], found["downtime_hours"]
    assert totals == near(tuple(daemon_totals(336, [24])), 1e-10)
    # By a matrix exponential, to 9 digits: aged_daemon in scripts/references/chains.py.
    assert totals == near((0.11083201830414913, 0.05430639343676715), 1e-9)


def test_only_the_first_stretch_of_a_chain_is_aged():
    block = chain(["healthy", "leaking"], *DAEMON, age="100 h", rejuvenate=True, restart_every="130 h")
    found = metrics(alone(block, 200, rejuvenation={"policy": "interval"}))
    expected = daemon_totals(100, [30, 130, 40])
    assert (found["expected_outages"], found["downtime_hours"]) == near(tuple(expected), 1e-10)


def test_an_age_that_a_chain_could_never_reach_gives_its_quasi_stationary_start():
    found = metrics(alone(chain(["healthy", "leaking"], *DAEMON, age="1e9 h"), 24))
    assert found["expected_outages"] == near(daemon_totals(30_000, [24])[0], 1e-9)


SLOW_WEAR = [
    ("s0", "s1", 0.3 / 8760),
    ("s1", "s2", 0.3 / 8760),
    ("s2", "s3", 0.3 / 8760),
    ("s3", "s0", 1 / 48),
]
# The integral of the chance to be in s3 over the first year, by a matrix exponential, to 10 digits:
# slow_wear in scripts/references/chains.py.
FIRST_YEAR_DOWNTIME = 0.17020502237422025


def slow_wear(**settings):
    return alone(
        chain(["s0", "s1", "s2"], *SLOW_WEAR, **settings),
        8760,
        downtime_cost="5000/h",
        goal={"minimize": "total_cost"},
    )


def test_a_restart_at_the_very_end_saves_nothing():
    study = slow_wear(rejuvenate=True, restart_cost=500, restart_every={"choose": [None, "8759 h"]})
    found = metrics(study, "rejuvenation.policy=interval")
    assert (found["restarts"], found["downtime_hours"]) == (0, near(FIRST_YEAR_DOWNTIME, 1e-6))
    result = solved(study, "rejuvenation.policy=interval", "x.restart_every=8759 h")
    saved = (
        result["explanation"]["without_rejuvenation"]["total_cost"] - result["best"]["metrics"]["total_cost"]
    )
    assert saved == pytest.approx(-500, abs=1)


@pytest.mark.parametrize(
    "override",
    [
        "x.rejuvenate={choose: [false, true]}",
        "x.age={from: 0, to: 1000 d, step: 500 d}",
        "x.transitions.3.2={choose: [0.020833333333333332/h, 0]}",
    ],
)
@pytest.mark.parametrize("strategy", ["exact", "exhaustive"])
def test_if_one_design_needs_the_mean_over_the_horizon_all_are_judged_by_it(override, strategy):
    other = "tiers.y={model: exponential, rate: 0, restore_time: 0, cost: {choose: [0, 1]}}"
    found = metrics(slow_wear(), override, other, f"search.strategy={strategy}")
    assert found["downtime_hours"] == near(FIRST_YEAR_DOWNTIME, 1e-6)


def test_a_chain_that_no_design_restarts_or_ages_keeps_its_long_run():
    found = metrics(slow_wear(), "x.transitions.3.2={choose: [0.5/d, 0.25/d]}")
    assert found["unavailability"] == near(48 / (48 + 87600), 1e-12)


@pytest.mark.parametrize(
    "instant", [set(each) for size in (1, 2, 3) for each in combinations(SWITCHING, size)]
)
def test_a_switching_time_of_zero_is_the_limit_of_short_ones(instant):
    zero, short = (
        metrics(alone(PAIR | SWITCHING | dict.fromkeys(instant, time), 8760)) for time in (0, "1e-9 s")
    )
    assert zero["unavailability"] == near(short["unavailability"], 1e-8)
    assert zero["expected_outages"] <= short["expected_outages"] * (1 + 1e-8)


def test_a_pair_that_switches_in_no_time_is_the_simplified_one():
    roles = {"failure_rate": {"active": "2/year", "backup": "3/year"}}
    found = metrics(alone(PAIR | roles | dict.fromkeys(SWITCHING, 0), 8760))
    assert (found["mttf_hours"], found["x.mean_down_hours"]) == near((538010, 6), 1e-11)
