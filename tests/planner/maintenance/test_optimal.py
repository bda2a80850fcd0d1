"""The optimal policy on cases whose answer is known."""

import math

import numpy as np
import pytest

from planner.rare_events import estimation
from tests.studies import (
    EXAMPLES,
    alone,
    exponential,
    metrics,
    near,
    refusal,
    replicas,
    solved,
    spares,
    weibull,
)

OPTIMAL = {"policy": "optimal"}
CHEAPEST = {"minimize": "total_cost"}
NIGHTS = OPTIMAL | {"duration": "30 min", "windows": "daily 02:00-04:00"}


def optimal(tier, horizon, outage_cost=1000, rejuvenation=OPTIMAL, **settings):
    return alone(tier, horizon, outage_cost=outage_cost, rejuvenation=rejuvenation, **settings)


def stretches(result):
    return np.diff([0, *(each["hours"] for each in result["schedule"]), result["horizon_hours"]])


def test_the_published_two_tiers():
    result = solved(EXAMPLES / "spares.yaml", "rejuvenation.policy=optimal")
    assert result["best"]["variables"] == {"app.spares": 2, "db.spares": 3}
    assert result["best"]["metrics"]["total_cost"] == near(16468.098, 1e-6)
    assert (result["search"]["strategy"], result["search"]["proven_optimal"]) == ("exact", True)
    assert result["warnings"] == [
        "The optimal policy does not plan by the threshold; to hold one, require a min_reliability."
    ]


def test_a_cheap_tier_beside_an_expensive_one():
    counts = {"from": 0, "to": 3}
    tiers = {
        "web": spares(weibull(2.5, 1440, cost=300), counts, 1, restart_cost=40),
        "db": spares(weibull(1.5, 3600, cost=1500), counts, 0.3, restart_cost=1500),
    }
    result = solved({"horizon": "4320 h", "outage_cost": 8000, "rejuvenation": OPTIMAL, "tiers": tiers})
    assert result["goal"]["objectives"] == [CHEAPEST]
    assert result["best"]["variables"] == {"web.spares": 1, "db.spares": 2}
    assert result["best"]["metrics"]["total_cost"] == near(6722.955, 1e-4)
    assert result["search"]["proven_optimal"]


def test_windows_and_a_freeze():
    calendar = NIGHTS | {"windows": "Sun 02:00-04:00", "freezes": "2027-02-10..2027-03-07"}
    assert metrics(optimal(weibull(3, 960, restart_cost=100), 2880, 4000, calendar))["total_cost"] == near(
        3494.41, 1e-3
    )


def test_one_long_stretch_can_win_but_not_on_reliability():
    study = optimal(weibull(5, 100, restart_cost=100), 300, 1, goal={"minimize": "expected_outages"})
    assert stretches(solved(study, "goal.require=[restarts <= 2]")) == pytest.approx([69, 69, 162], abs=1)
    result = solved(study | {"goal": CHEAPEST | {"require": ["reliability >= 4%"]}})
    assert stretches(result) == pytest.approx([100, 100, 100])
    assert not result["search"]["proven_optimal"]
    assert "differ from the cheapest" in result["search"]["certainty"]


def test_the_first_stretch_is_counted_from_the_age():
    study = optimal(weibull(2, 10_000, restart_cost=1, age="70 h"), 930, 2500)
    result = solved(study | {"goal": {"maximize": "reliability", "require": ["restarts <= 4"]}})
    assert stretches(result) == pytest.approx([130, 200, 200, 200, 200])
    assert result["search"]["proven_optimal"]


@pytest.mark.parametrize(("outage_cost", "count"), [(1e4, 9), (1e6, 99), (9e6, 299)])
def test_any_number_of_restarts(outage_cost, count):
    # With rare outages the cost is n + outage_cost x 0.01 / (n + 1).
    result = solved(optimal(weibull(2, 10_000, restart_cost=1), 1000, outage_cost))
    assert (result["best"]["metrics"]["restarts"], result["search"]["proven_optimal"]) == (count, True)


def test_a_requirement_alone_takes_the_fewest_restarts_that_meet_it():
    study = optimal(
        weibull(2, 10_000, restart_cost=1), 1000, 0, goal={"require": ["unreliability <= 1.1e-4"]}
    )
    assert metrics(study)["restarts"] == math.ceil(0.01 / 1.1e-4) - 1


def test_more_restarts_than_the_limit_prove_nothing():
    result = solved(optimal(weibull(2, 10_000, restart_cost=1), 1000, 4e9))
    assert (result["best"]["metrics"]["restarts"], result["search"]["proven_optimal"]) == (4096, False)


@pytest.mark.parametrize(
    ("tier", "count"),
    [
        (weibull(0.8, 2000, restart_cost=10), 0),
        (exponential(2000), 0),
        (exponential(2000, restart_cost=10, restart_every="30 d"), 3),
        (exponential(2000, restart_every="25 d"), 3),
        (exponential(2000, restart_every="25 d", age="26 d"), 4),
    ],
)
def test_restarts_that_buy_nothing_are_made_only_if_due(tier, count):
    result = solved(optimal(tier, 2400))
    assert (result["best"]["metrics"]["restarts"], result["search"]["proven_optimal"]) == (count, True)


def test_a_freeze_longer_than_restart_every_is_warned_of():
    calendar = OPTIMAL | {"freezes": "2027-01-10..2027-01-19"}
    result = solved(
        optimal(exponential(2000, restart_cost=1, restart_every="5 d"), 600, rejuvenation=calendar)
    )
    *others, frozen = sorted(stretches(result))
    assert (len(others), max(others) <= 120, frozen) == (4, True, pytest.approx(240, abs=0.01))
    assert "a freeze is in the way" in result["warnings"][0]


def test_a_daily_limit_follows_the_clock_change():
    calendar = OPTIMAL | {"duration": "1 h", "windows": "daily 05:00-06:00"}
    study = optimal(exponential(2000, restart_cost=1, restart_every="1 d"), 120, rejuvenation=calendar)
    result = solved(study, "start=2027-10-29 05:00", "timezone=Europe/Berlin")
    assert list(stretches(result)) == [24, 25, 24, 24, 23]
    assert not any("due" in text for text in result["warnings"])


def test_a_lowest_reliability_is_held():
    goal = CHEAPEST | {"require": ["min_reliability >= 99%"]}
    result = solved(optimal(weibull(2, 1000, restart_cost=1), 1000, 0, goal=goal))
    assert (result["best"]["metrics"]["restarts"], result["search"]["proven_optimal"]) == (9, False)


@pytest.mark.parametrize(
    ("tier", "goal", "message"),
    [
        (weibull(2, 2000), {}, "tiers.x.restart_cost: is missing"),
        (
            weibull(2, 2000, restart_cost=5),
            {"maximize": "reliability"},
            "goal: ignores the restart_cost of x",
        ),
        (weibull(2, 2000, restart_cost=5, restart_every="1 h"), {}, "x.restart_every: needs more restarts"),
    ],
)
def test_what_nothing_bounds_is_refused(tier, goal, message):
    assert message in refusal(optimal(tier, 8760, goal=goal))


def test_downtime_bounds_restarts_too():
    tier = weibull(2, 10_000, restore_time="10 h", restart_downtime="3.6 s")
    assert metrics(optimal(tier, 1000, 0, goal={"maximize": "availability"}))["restarts"] == 9


def test_free_restarts_take_each_window_once():
    result = solved(optimal(weibull(3, 100), 96, rejuvenation=NIGHTS))
    assert (result["best"]["metrics"]["restarts"], result["search"]["proven_optimal"]) == (4, False)


def test_nightly_restarts_keep_one_time_where_that_costs_next_to_nothing():
    result = solved(optimal(weibull(3, 100, restart_cost=10, cost=5000), 1440, rejuvenation=NIGHTS))
    # The rule would also fire on the first morning, when the tier is still fresh.
    dates = "from Tue 2027-01-05 03:30 UTC to Thu 2027-03-04 03:30 UTC."
    assert result["schedule_summary"] == "Restart x 59 times: every day at 03:30 (UTC), " + dates
    assert result["search"]["proven_optimal"]


def test_a_front_of_designs_and_schedules():
    def risk(scale, count):
        return -math.expm1(-((1000 / scale) ** 2) / (count + 1))

    tier = {"choose": {"weak": weibull(2, 10_000), "strong": weibull(2, 21_000, cost=25)}, "restart_cost": 10}
    study = optimal(
        tier, 1000, 0, goal={"minimize": ["total_cost", "unreliability"], "require": ["restarts <= 4"]}
    )
    result = solved(study)
    found = [entry["metrics"][name] for entry in result["pareto"] for name in ("total_cost", "unreliability")]
    expected = [(10 * n, risk(10_000, n)) for n in range(3)] + [
        (25 + 10 * n, risk(21_000, n)) for n in range(5)
    ]
    assert found == near([value for point in expected for value in point], 1e-9)
    assert result["search"]["proven_optimal"]
    endless = solved(study, "goal.require=null", "x=weak")
    assert (len(endless["pareto"]), endless["search"]["proven_optimal"]) == (65, False)


def test_optuna_searches_designs_with_a_real_variable():
    tier = weibull(2, 1, restart_cost=1) | {"scale": {"from": "5000 h", "to": "10000 h"}}
    result = solved(optimal(tier, 1000, 1e4, search={"budget": 8}))
    assert (result["search"]["strategy"], result["best"]["variables"]) == ("optuna", {"x.scale": 10_000})
    assert result["best"]["metrics"]["restarts"] == 9


def test_crashes_of_replicas_are_priced():
    tier = replicas(3, 2, weibull(2, 10_000), 1, repair_cost=1e4 / 3, restart_cost=1)
    assert metrics(optimal(tier, 1000, 0))["restarts"] == 9


def test_a_search_over_a_threshold_says_what_optimal_would_save():
    study = EXAMPLES / "spares.yaml", "app.spares=2", "db.spares=3", "search.budget=20"
    assert solved(*study)["explanation"]["with_optimal_policy"]["total_cost"] == near(16468.098, 1e-6)
    assert solved(*study, "rejuvenation.threshold=0.99")["explanation"]["with_optimal_policy"] is None


@pytest.mark.long
@pytest.mark.parametrize(("policy", "rarest"), [("optimal", 1e-4), ("none", 1e-5)])
def test_what_costs_too_much_to_build_is_not_simulated(monkeypatch, policy, rarest):
    calls, simulate = [], estimation._simulate
    monkeypatch.setattr(estimation, "_simulate", lambda *inputs: calls.append(inputs) or simulate(*inputs))
    server = {"service_time": "1 s", "base_rate": "0.0101/h", "cost": 100}
    cluster = {"model": "cluster", "servers": {"from": 1, "to": 40}, "active": 1, "request_rate": "1/s"}
    cluster |= {"replacement_time": 0, "server": server, "restart_cost": 500}
    study = optimal(cluster, 100, 500, {"policy": policy}, goal=CHEAPEST)
    study["tiers"]["y"] = spares(exponential(1e4, cost=1), {"from": 0, "to": 1}, rejuvenate=False)
    result = solved(study)
    assert (result["best"]["variables"]["x.servers"], result["search"]["tier_options"]) == (3, 42)
    assert max(process.standbys for process, *_ in calls) < 8
    assert {inputs[-1] for inputs in calls} == {rarest}
