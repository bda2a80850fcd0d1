"""A pool against the same chain written out, against closed forms, and against its simulation."""

import math

import pytest
from scipy import stats

from planner import load_study, simulate
from service.presentation import answer
from tests import studies
from tests.studies import alone, exponential, metrics, near, parallel, refusal, solved, weibull

YEAR = 8760
NODE = exponential(5623)
RISKS = ("unreliability", "expected_outages", "unavailability", "mttf_hours", "x.mean_up_hours")


def pool(need=128, spares=10, unit=NODE, repair=133, **more):
    return studies.pool(need, spares, unit, repair, **more)


def as_markov(need, spares, mean, repair, crews, idle):
    moves = []
    for failed in range(need + spares):
        units = min(need, need + spares - failed) + idle * max(spares - failed, 0)
        moves.append([str(failed), str(failed + 1), f"{units / mean}/h"])
        moves.append([str(failed + 1), str(failed), f"{min(failed + 1, crews) / repair}/h"])
    return {"model": "markov", "initial": "0", "up": list(map(str, range(spares + 1))), "transitions": moves}


@pytest.mark.parametrize("settings", [{}, {"age": "900 h"}, {"deploys": "Mon 14:00"}])
@pytest.mark.parametrize(
    ("need", "spares", "crews", "idle"), [(128, 10, 4, 0), (5, 0, 1, 0), (40, 25, 9, 0.6)]
)
def test_against_the_same_chain_as_markov(need, spares, crews, idle, settings):
    found = metrics(alone(pool(need, spares, crews=crews, idle_ageing=idle, **settings), YEAR))
    written = metrics(alone(as_markov(need, spares, 5623, 133, crews, idle) | settings, YEAR))
    assert [found[name] for name in RISKS] == near([written[name] for name in RISKS], 1e-8)


def test_ten_spares_and_four_crews_for_128():
    found = metrics(alone(pool(crews=4), YEAR))
    assert found["unavailability"] == near(0.06859479034485393, 1e-9)
    assert found["x.stockout_chance"] == near(0.09080206574069453, 1e-9)
    # By Little's law the crews do all the repairs, and a little under 128 units work.
    assert 0.997 < found["x.crew_utilization"] / (128 * 133 / 5623 / 4) < 1


@pytest.mark.parametrize(
    ("need", "spares", "mean", "within"),
    [(50_000, 45, 600_000, 1e-3), (100_000, 200, 240_000, 1e-3), (100_000, 2000, 18_000, 2e-3)],
)
def test_a_large_fleet_has_a_poisson_tail(need, spares, mean, within):
    found, on_order = (
        metrics(alone(pool(need, spares, exponential(mean), 336), YEAR)),
        stats.poisson(need * 336 / mean),
    )
    assert found["unavailability"] == near(on_order.sf(spares), within)
    assert found["x.stockout_chance"] == near(on_order.sf(spares - 1), within)
    assert found["crashes"] == near(need * YEAR / mean, 1e-4)
    assert found["x.crew_utilization"] is None


def test_far_too_few_and_far_too_many_spares():
    assert metrics(alone(pool(100_000, 200), YEAR))["unavailability"] == near(1, 1e-12)
    plenty = metrics(alone(pool(3, 5000), YEAR))
    assert (plenty["unreliability"], plenty["unavailability"], plenty["x.stockout_chance"]) == (0, 0, 0)


def test_each_swap_is_an_outage():
    study = alone(pool(spares=12, swap_time="10 min"), YEAR)
    found = metrics(study)
    assert found["unavailability"] == near(0.0038113378684207526, 1e-6)
    assert found["expected_outages"] == near(199.41, 1e-3)
    assert metrics(study, "horizon=30 h")["reliability"] == near(math.exp(-128 * 30 / 5623), 1e-9)
    assert "its swaps add up to 9% of the time" in solved(study, "x.swap_time=4 h")["warnings"][0]


@pytest.mark.parametrize(
    "tier",
    [
        pool(20, 2, crews=1, idle_ageing=0.5),
        pool(20, 2, crews=2, swap_time="20 min", age="500 h"),
        pool(20, 1, deploys="Mon 14:00"),
        parallel(a=pool(20, 1), b=exponential(300, repair_time="50 h")),
    ],
)
def test_against_its_simulation(tier):
    check = simulate(load_study(alone({"age": "0.001 h"} | tier, 2000)), runs=20_000)
    assert check["agrees"]
    assert all(check["metrics"][name]["agrees"] for name in ("expected_outages", "downtime_hours", "crashes"))


@pytest.mark.parametrize("spread", [0, 1])
def test_repairs_of_any_spread_wait_for_their_crew(spread):
    # One unit has no queue, and one spare is enough unless the unit fails during the repair.
    study = alone(pool(1, 1, exponential(100), 20, crews=1, repair_spread=spread, impact=1), 5 * YEAR)
    repair = stats.lognorm(spread or 1e-6, scale=20 * math.exp(-(spread**2) / 2))
    in_time = repair.expect(lambda hours: math.exp(-hours / 100)) if spread else math.exp(-0.2)
    # Barlow and Proschan's cold standby with one crew: each cycle is the longer of a life and a repair.
    assert metrics(study, "search.runs=100")["unavailability"] == near(1 - 100 / (20 + 100 * in_time), 0.02)


@pytest.mark.long
@pytest.mark.parametrize("strategy", ["auto", "exact"])
def test_spares_against_crews(strategy):
    tier = pool(
        spares={"from": 0, "to": 60}, unit=NODE | {"cost": 100}, crews={"from": 1, "to": 15}, crew_cost=350
    )
    goal = {"minimize": "build_cost", "require": "availability >= 99.9%"}
    result = solved(alone(tier, YEAR, goal=goal, search={"strategy": strategy}))
    assert (answer.what_to_do(result), result["search"]["proven_optimal"]) == (
        ["Keep 15 spares and 5 repair crews."],
        True,
    )
    assert result["best"]["metrics"]["build_cost"] == 143 * 100 + 5 * 350
    assert {"x: Failures that find no spare", "x: Time that a crew works"} <= set(
        answer.headline_figures(result)
    )


def test_a_draw_in_which_the_crews_cannot_keep_up_is_in_the_range():
    mean = {"about": "100 h", "low": "50 h", "high": "200 h"}
    result = solved(alone(pool(8, 3, {"model": "exponential", "mean": mean}, 10, crews=1), 1000))
    low = 100 * 2 ** (stats.norm.ppf(0.05) / stats.norm.ppf(0.975))
    worst = metrics(alone(as_markov(8, 3, low, 10, 1, 0), 1000))["unavailability"]
    assert result["uncertainty"]["metrics"]["unavailability"]["high"] == near(worst, 0.02)


@pytest.mark.parametrize(
    ("tier", "message"),
    [
        (
            pool(crews=3),
            "x.crews: 3 crews cannot keep up, as the repairs are the work of 3.03 crews; give at least 4",
        ),
        (pool(unit=weibull(2, 5000)), "x.unit: is weibull, and a pool needs exponential units"),
        (pool(crew_cost=5), "x.crews: is missing, so crew_cost would be ignored"),
        (pool(unit=NODE | {"repair_time": "1 h"}), "x.unit.repair_time: would be ignored inside a unit"),
        (pool(recycle={"after": "1 d"}), "x.recycle: would be ignored"),
        (pool(1_000_000, repair=5000), "over 50,000 units can be down at once"),
    ],
)
def test_mistakes(tier, message):
    assert message in refusal(alone(tier, YEAR))
