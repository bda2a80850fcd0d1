"""Restarts that happen anyway."""

import math

import pytest

from tests.studies import alone, exponential, lognormal, metrics, near, refusal, replicas, solved, weibull

WEEKDAYS = ["Mon-Fri 14:00"]
NOON = "start=2027-01-04 12:00"


def ten_servers(median, **more):
    return {"model": "series", "parts": {"s": lognormal(median, 0.1, count=10)}, "deploys": WEEKDAYS, **more}


def hours_of(result):
    return [each["hours"] for each in result["schedule"]]


def test_only_the_weekends_need_a_restart():
    result = solved(
        alone(ten_servers(60, restart_cost=10), 672, outage_cost=300, rejuvenation={"policy": "optimal"}),
        NOON,
    )
    found = result["best"]["metrics"]
    assert (found["restarts"], found["deploys"], found["total_cost"]) == (4, 20, near(40, 1e-3))
    assert hours_of(result) == pytest.approx([134, 302, 470, 637])


def test_a_freeze_stops_the_deploys():
    result = solved(alone(ten_servers(100), 504, rejuvenation={"freezes": "2027-01-11..2027-01-17"}), NOON)
    found = result["best"]["metrics"]
    assert (found["deploys"], found["restarts"], found["expected_outages"]) == (10, 0, near(2.02562, 1e-4))
    assert (result["schedule"], result["warnings"]) == ([], [])


@pytest.mark.parametrize(
    "rejuvenation",
    [
        {"policy": "interval"},
        *({"policy": name, "threshold": math.exp(-0.09)} for name in ("whole-system", "weakest-tier")),
    ],
)
def test_a_deploy_resets_the_age_and_the_count(rejuvenation):
    tier = weibull(
        2, 100, deploys=WEEKDAYS, restart_cost=7, restart_downtime="1 h", restart_every="30 h", age="9 h"
    )
    result = solved(alone(tier, 192, rejuvenation=rejuvenation), NOON)
    found = result["best"]["metrics"]
    assert hours_of(result) == pytest.approx([128, 158])
    assert (found["total_cost"], found["planned_downtime_hours"], found["deploys"]) == near((14, 2, 6), 1e-9)
    ages = [11, 24, 24, 24, 24, 30, 30, 12, 22]
    assert found["reliability"] == near(math.exp(0.09**2 - sum((age / 100) ** 2 for age in ages)), 1e-8)
    assert found["min_reliability"] == near(math.exp(-0.09), 1e-8)


@pytest.mark.parametrize(
    "rejuvenation", [{"policy": "interval"}, {"policy": "weakest-tier", "threshold": math.exp(-0.09)}]
)
def test_a_restart_that_waits_for_its_window_gives_way_to_a_deploy(rejuvenation):
    tier = weibull(2, 100, deploys=WEEKDAYS, restart_every="30 h")
    result = solved(alone(tier, 192, rejuvenation=rejuvenation | {"windows": "Tue 02:00-03:00"}), NOON)
    assert result["schedule"] == []
    assert result["best"]["metrics"]["min_reliability"] == near(math.exp(-(0.72**2)), 1e-8)
    assert "no window opens in time" in result["warnings"][0]


def test_they_follow_the_studys_zone_through_a_clock_change():
    study = alone(weibull(2, 100, deploys="daily 12:00", rejuvenate=False), 48, timezone="Europe/Berlin")
    found = metrics(study, "start=2027-03-27 00:00")
    assert found["reliability"] == near(math.exp(-(0.12**2) - 0.23**2 - 0.13**2), 1e-12)


def test_a_chain_with_deploys_does_not_go_by_its_long_run():
    chain = replicas(1, 1, exponential(100), 100)
    one_day = metrics(alone(chain | {"rejuvenate": True}, 24))["unavailability"]
    assert metrics(alone(chain | {"deploys": "00:00"}, 240))["unavailability"] == near(one_day, 1e-10)


@pytest.mark.parametrize(
    ("deploys", "policy", "message"),
    [
        (WEEKDAYS, "cheapest", "cheapest cannot plan around the deploys of x"),
        ("Mon-Fri", "none", 'write one like "Mon-Fri 14:00"'),
        ("Mon 25:00", "none", 'write one like "Mon-Fri 14:00"'),
        ("Mon 14:00-15:00", "none", 'write one like "Mon-Fri 14:00"'),
        ("Moon 14:00", "none", "is not a day"),
    ],
)
def test_refusals(deploys, policy, message):
    assert message in refusal(
        alone(weibull(2, 100, deploys=deploys), 99, rejuvenation={"policy": policy, "threshold": 0.9})
    )
