import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner.maintenance.schedule import Schedule
from planner.models.distributions.exponential import Exponential
from tests.studies import START, alone, exponential, metrics, near, refusal, solved, two_tiers, weibull

BOTH = ["app", "db"]


# Times and reliabilities by root finding on a power series; outages, to 8 digits, by the renewal function's:
# published_schedules in scripts/references/restarts.py.
@pytest.mark.parametrize(
    ("count", "policy", "hours", "tiers", "reliability", "outages"),
    [
        (
            1,
            "whole-system",
            [595.4420495880958 * n for n in range(1, 6)],
            [BOTH] * 5,
            0.9509832565195017,
            0.05014982907043164,
        ),
        (
            2,
            "whole-system",
            [1438.8985424703387, 2877.7970849406597],
            [BOTH] * 2,
            0.9800967214188417,
            0.02004655855997084,
        ),
        (
            1,
            "weakest-tier",
            [
                595.44204959,
                929.25693676,
                1266.94887082,
                1734.97584405,
                1954.56932303,
                2472.99801782,
                2715.54164562,
            ],
            [["db"], ["app"], ["db"], ["app"], ["db"], ["db"], ["app"]],
            0.9413539697066273,
            0.0602623147165152,
        ),
        (
            2,
            "weakest-tier",
            [1438.8985424703387, 2135.569828269432],
            [["db"], ["app"]],
            0.9735420650168151,
            0.026706970124039255,
        ),
    ],
)
def test_the_published_schedules(count, policy, hours, tiers, reliability, outages):
    result = solved(two_tiers(count, rejuvenation={"policy": policy, "threshold": 0.99}))
    found = result["best"]["metrics"]
    assert [restart["hours"] for restart in result["schedule"]] == near(hours, 1e-8)
    assert [restart["tiers"] for restart in result["schedule"]] == tiers
    assert (found["rejuvenations"], found["restarts"]) == (len(tiers), sum(map(len, tiers)))
    assert found["min_reliability"] == 0.99
    assert found["reliability"] == near(reliability, 1e-8)
    assert found["expected_outages"] == near(outages, 1e-5)
    assert any("renews the whole tier" in text for text in result["assumptions"])


def test_every_metric_of_a_system_that_can_be_worked_by_hand():
    tiers = {
        "a": exponential(1000, cost=10, restart_cost=3, restore_time="2 h", restart_downtime="6 min"),
        "b": exponential(500, cost="1/day", restore_time="1 h", rejuvenate=False),
    }
    rejuvenation = {"policy": "whole-system", "threshold": math.exp(-0.1)}
    result = solved(
        {
            "horizon": "480 h",
            "tiers": tiers,
            "outage_cost": 7,
            "downtime_cost": "5/h",
            "rejuvenation": rejuvenation,
        }
    )
    down_a, down_b = 0.96 / 480.96 + 4 * 0.1 / 480, 0.96 / 480.96
    down = 1 - (1 - down_a) * (1 - down_b)
    expected = {
        "restarts": 4,
        "b.restarts": 0,
        "units": 2,
        "build_cost": 30,
        "reliability": math.exp(-1.44),
        "expected_outages": 1.44,
        "a.unavailability": down_a,
        "availability": 1 - down,
        "downtime_hours": 480 * down,
        "mttf_hours": 1000 / 3,
        "total_cost": 30 + 12 + 1.44 * 7 + 480 * down * 5,
        "b.total_cost": 20 + 0.96 * 7 + 480 * down_b * 5,
    }
    assert {name: result["best"]["metrics"][name] for name in expected} == near(expected, 1e-9)
    assert result["warnings"] == [
        "a: its failure rate does not rise with age, so restarting it does not help, and may do harm."
    ]


def at_cumulative_hazard(cumulative_hazard, policy="weakest-tier", **more):
    return {"policy": policy, "threshold": math.exp(-cumulative_hazard), **more}


def test_age_brings_the_first_restart_forward_and_conditions_its_stretch():
    result = solved(alone(weibull(2, 100, age="6 h"), 20, rejuvenation=at_cumulative_hazard(0.01)))
    assert [restart["hours"] for restart in result["schedule"]] == near([4, 14], 1e-10)
    assert result["schedule"][0]["at"] == "2027-01-04T04:00:00Z"
    assert result["best"]["metrics"]["reliability"] == near(math.exp(-(0.01 - 0.0036) - 0.01 - 0.0036), 1e-12)


def test_tiers_that_are_already_too_old_are_restarted_at_once_with_a_warning():
    tiers = {name: weibull(2, 100, age="50 h") for name in "ab"}
    result = solved({"horizon": "5 h", "tiers": tiers, "rejuvenation": at_cumulative_hazard(0.01)})
    assert [(restart["hours"], restart["tiers"]) for restart in result["schedule"]] == [(0, ["a", "b"])]
    assert result["best"]["metrics"]["min_reliability"] == near(math.exp(-0.5), 1e-12)
    assert "already old" in result["warnings"][0]


def test_during_an_overlap_both_copies_must_fail():
    result = solved(alone(weibull(2, 100), 15, rejuvenation=at_cumulative_hazard(0.01, duration="2 h")))
    assert 1 - result["schedule"][0]["reliability_after"] == near(
        math.expm1(-0.0144) * math.expm1(-0.0004), 1e-9
    )
    assert result["best"]["metrics"]["reliability"] == near(math.exp(-0.01 - 0.0025), 1e-12)


def test_a_restart_due_at_the_very_end_is_not_made():
    assert metrics(alone(weibull(2, 100), 30, rejuvenation=at_cumulative_hazard(0.01)))["restarts"] == 2


def test_a_million_restarts_are_refused_before_any_work():
    assert "limit of 50,000" in refusal(alone(exponential(10), 8760, rejuvenation=at_cumulative_hazard(1e-3)))


def test_a_study_with_one_design_within_the_limit_is_not_refused():
    block = {"model": "exponential", "mean": {"choose": ["1 h", "100 years", "2 h", "3 h", "4 h"]}}
    result = solved(
        alone(block, 8760, rejuvenation=at_cumulative_hazard(1e-3), goal={"minimize": "restarts"})
    )
    assert (result["best"]["metrics"]["restarts"], result["search"]["failed"]) == (9, 4)


def test_only_the_hours_in_which_restarts_are_allowed_count_towards_the_limit():
    rejuvenation = {"policy": "interval", "windows": "Mon 02:00-03:00"}
    found = metrics(alone(weibull(2, 100, restart_every="7.5 min"), 8736, rejuvenation=rejuvenation))
    assert found["restarts"] == 52 * 9


def test_a_slow_tier_that_needs_too_many_restarts_fails_before_any_is_planned(monkeypatch):
    monkeypatch.setattr(Exponential, "effort", lambda self: 9.0)
    monkeypatch.delattr(Schedule, "add")
    result = solved(alone(exponential(10), 8760, rejuvenation=at_cumulative_hazard(1e-3)))
    assert (result["status"], "limit of 50,000" in result["error"]) == ("failed", True)


def weibull_tiers(most=4):
    tier = st.tuples(st.floats(0.8, 4), st.integers(300, 3000), st.integers(0, 20), st.integers(1, 9))
    return st.lists(tier, min_size=1, max_size=most)


@settings(max_examples=60)
@given(weibull_tiers(), st.sampled_from(["whole-system", "weakest-tier"]), st.floats(0.05, 0.4))
def test_a_schedule_never_falls_below_its_threshold(tiers, policy, cumulative_hazard):
    blocks = {
        f"t{n}": weibull(shape, scale, age=f"{age} h") for n, (shape, scale, age, _) in enumerate(tiers)
    }
    result = solved(
        {
            "horizon": "1500 h",
            "start": START,
            "tiers": blocks,
            "rejuvenation": at_cumulative_hazard(cumulative_hazard, policy),
        }
    )
    born = [-age for _, _, age, _ in tiers]
    for restart in [*result["schedule"], {"hours": 1500, "tiers": []}]:
        total = sum(
            ((restart["hours"] - since) / scale) ** shape
            for since, (shape, scale, _, _) in zip(born, tiers, strict=True)
        )
        if restart["hours"]:
            assert (
                total == near(cumulative_hazard, 1e-9)
                if restart["tiers"]
                else total <= cumulative_hazard * (1 + 1e-7)
            )
        for name in restart["tiers"]:
            born[int(name[1:])] = restart["hours"]


def test_with_no_tier_on_the_curve_it_has_no_lowest_point():
    study = alone(weibull(2, 10, rejuvenate=False), 100)
    assert metrics(study)["min_reliability"] is None
    study["goal"] = {"require": "min_reliability >= 0.99"}
    assert "min_reliability needs a tier that can be restarted" in refusal(study)
    study["tiers"]["y"] = weibull(-2, 10)
    assert "min_reliability" not in refusal(study)


def test_with_no_tier_on_the_curve_no_threshold_is_said_to_hold():
    result = solved(alone(weibull(2, 10, rejuvenate=False), 100, rejuvenation=at_cumulative_hazard(0.01)))
    assert result["schedule_summary"] == "No restarts: no tier can be restarted."
