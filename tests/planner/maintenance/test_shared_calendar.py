"""`at_once`, checked by tests/calendars.py, which shares no code with the planner."""

import os
import re

import pytest

from tests import calendars
from tests.studies import START, refusal, solved, weibull

POLICIES = ["interval", "optimal", "weakest-tier", "whole-system", "cheapest"]
NIGHTS = {"policy": "interval", "duration": "15 min", "windows": ["Tue,Thu 02:00-04:00"]}


def seeds(quick, count):
    count = int(os.environ.get("PROPERTY_SEEDS", count))
    return [pytest.param(seed, marks=() if seed in quick else pytest.mark.long) for seed in range(count)]


def machines(count, period="30 d", **settings):
    tier = weibull(1.5, 26280, restore_time="1 h", restart_every=period, restart_downtime="15 min")
    tiers = {f"m{number}": tier for number in range(count)}
    return {"horizon": "60 d", "start": START, "tiers": tiers, "rejuvenation": NIGHTS | settings}


def warnings_of_lateness(result):
    return [text for text in result["warnings"] if "This restart comes late" in text or "is not held" in text]


@pytest.mark.parametrize("seed", seeds({3}, 16))
@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_keeps_to_the_calendar(policy, seed):
    study = calendars.crowded_study(seed, policy)
    settings, result = study["rejuvenation"], solved(study)
    found = calendars.restarts(study, result)
    assert found
    assert calendars.most_at_once(found) <= settings["at_once"]
    assert all(calendars.fits(study, start, calendars.length(study, name)) for name, start, _ in found)
    if "threshold" in settings:
        is_late = calendars.lowest_reliability(study, found) < settings["threshold"] * (1 - 1e-4)
    else:
        is_late = bool(calendars.late_tiers(study, found))
    assert warnings_of_lateness(result) or not is_late


# In the last five, booking each restart as late as it can be leaves one late, although there is a way.
@pytest.mark.parametrize(
    "seed",
    [*seeds({0, 1}, 38), 39, *(pytest.param(seed, marks=pytest.mark.long) for seed in (45, 107, 173, 176))],
)
def test_a_restart_is_late_only_if_there_is_no_way(seed):
    study = calendars.small_study(seed)
    result = solved(study)
    found = calendars.restarts(study, result)
    assert calendars.most_at_once(found) <= study["rejuvenation"]["at_once"]
    is_late = bool(calendars.late_tiers(study, found))
    assert is_late == bool(warnings_of_lateness(result)) == (not calendars.can_be_on_time(study, 30))


def test_eight_quorums_two_at_a_time():
    study = calendars.quorums(8, at_once=2)
    result = solved(study)
    found = calendars.restarts(study, result)
    assert (calendars.late_tiers(study, found), calendars.most_at_once(found)) == (set(), 2)
    assert all(calendars.fits(study, start, 75) for _, start, _ in found)
    assert len(found) <= 56
    assert not warnings_of_lateness(result)


def test_each_restart_is_as_late_as_it_can_be():
    result = solved(machines(3, at_once=1))
    hours = [699.25, 699.5, 699.75, 1419.25, 1419.5, 1419.75]
    assert [entry["hours"] for entry in result["schedule"]] == pytest.approx(hours)
    assert result["best"]["metrics"]["planned_downtime_hours"] == pytest.approx(1.5)
    assert not any("at_once" in text for text in result["warnings"])


def test_restarts_that_collide_are_pointed_out():
    assert (
        "The restarts of m0, m1, m2 overlap on Tue 2027-02-02 03:45 UTC. To keep restarts apart, set "
        "rejuvenation.at_once."
    ) in solved(machines(3))["warnings"]
    together = solved(machines(3, policy="whole-system", threshold=0.99))
    assert together["schedule"]
    assert not any("at_once" in text for text in together["warnings"])


def test_work_that_does_not_fit_says_by_how_much():
    (warning,) = warnings_of_lateness(solved(machines(20, "7 d", at_once=1)))
    assert (
        "These restarts need 5 h of windows a week, and there are 4 h. Raise at_once, or add a window."
        in warning
    )
    enough = int(re.search(r"With an at_once of (\d+)", warning)[1])
    assert not warnings_of_lateness(solved(machines(20, "7 d", at_once=enough)))


def test_a_search_passes_over_a_design_whose_restarts_do_not_fit():
    study = machines(20, "7 d", at_once={"from": 1, "to": 3}) | {"goal": {"minimize": "build_cost"}}
    assert solved(study)["best"]["variables"] == {"rejuvenation.at_once": 2}


@pytest.mark.parametrize(("at_once", "is_proven"), [(3, True), (1, False)])
def test_a_proof_is_kept_only_if_it_still_holds(at_once, is_proven):
    tier = weibull(3, 400, restart_cost=10)
    settings = {"policy": "optimal", "duration": "2 h", "windows": "Tue,Fri 02:00-04:00", "at_once": at_once}
    study = {"horizon": "40 d", "start": START, "tiers": dict.fromkeys("abc", tier), "outage_cost": 200}
    free = solved(study | {"rejuvenation": settings | {"at_once": None}})
    result = solved(study | {"rejuvenation": settings})
    assert (free["search"]["proven_optimal"], result["search"]["proven_optimal"]) == (True, is_proven)
    costs = [each["best"]["metrics"]["total_cost"] for each in (free, result)]
    assert (costs[1] == pytest.approx(costs[0])) == is_proven


def test_restarts_of_no_length_cannot_be_kept_apart():
    study = machines(2, at_once=1, duration=0)
    assert "rejuvenation.at_once: cannot keep restarts apart that take no time" in refusal(
        study, "m1.restart_downtime=0"
    )


@pytest.mark.parametrize("policy", ["whole-system", "weakest-tier", "cheapest"])
def test_tiers_that_are_all_overdue_take_turns(policy):
    tier = weibull(3, 600, restore_time="1 h", restart_downtime="1 h", age="10 d")
    settings = {"policy": policy, "threshold": 0.98, "at_once": 1}
    result = solved(
        {"horizon": "28 d", "start": START, "tiers": {"a": tier, "b": tier}, "rejuvenation": settings}
    )
    assert [entry["hours"] for entry in result["schedule"][:2]] == [0, 1]
    assert "other restarts leave no room" in warnings_of_lateness(result)[0]


def test_a_tier_is_not_restarted_twice_in_a_row_before_a_freeze():
    study = machines(2, at_once=1, windows=[], duration="1 h", freezes="2027-01-14..2027-01-19")
    result = solved(study, "m0.restart_every=10 d", "m1.restart_every=100 h")
    assert [entry["tiers"] for entry in result["schedule"] if 230 < entry["hours"] < 240] == [["m0"], ["m1"]]
