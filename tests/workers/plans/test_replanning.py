"""Living plans on both databases, with the database's clock moved by hand."""

import json
import math
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pytest
from sqlalchemy import update

from planner import InputError
from storage.tables import jobs
from tests import calendars
from tests.plan_world import STUDY
from tests.studies import near, weibull
from workers.plans.replanning import fire_due


def test_a_missed_restart_stays_overdue_through_new_plans_until_it_is_recorded(world):
    assert world.add()["tiers"]["app"]["next_restart"] == "2027-01-06T12:00:00Z"
    first, second, third = world.calendar()
    for hours in (70, 100):
        world.go_to(hours)
        plan = world.settle()
        assert (plan["overdue"], plan["tiers"]["app"]["next_restart"]) == (["app"], "2027-01-06T12:00:00Z")
    assert plan["reliability"] == near(math.exp(-(0.14**2)), 1e-12)
    world.plans.record("shop", "app", "restarted", "2027-01-07 18:00")
    assert world.plans.plan("shop")["overdue"] == []
    plan = world.settle()
    assert (plan["tiers"]["app"]["age_hours"], plan["tiers"]["app"]["next_restart"]) == (
        10,
        "2027-01-11T22:00:00Z",
    )
    calendar = world.calendar()
    assert (first in calendar, calendar[second], calendar[third]) == (False, 190, 290)


def test_a_failure_resets_the_age_and_moves_the_same_events(world):
    world.add()
    before = world.calendar()
    world.go_to(5)
    world.plans.record("shop", "app", "failed", None)
    world.settle()
    assert world.calendar() == {uid: hours + 45 for uid, hours in before.items()}


def test_assumed_restarts_are_never_overdue_and_count_once(world):
    world.add(assume=True)
    world.go_to(170)
    for plan in (world.plans.plan("shop"), world.settle()):
        assert (plan["overdue"], plan["tiers"]["app"]["age_hours"]) == ([], 10)
        assert [entry["at"] for entry in plan["history"] if entry["event"] == "assumed"] == [
            "2027-01-10T16:00:00Z",
            "2027-01-06T12:00:00Z",
        ]


def test_racing_servers_fire_once_for_all_the_runs_that_were_missed(world):
    world.add()
    world.plans.pause("shop", True)
    world.go_to(24 * 9)
    assert len(world.settle()["history"]) == 1
    world.plans.pause("shop", False)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(fire_due, [world.database] * 4, [world.settings] * 4))
    plan = world.settle()
    assert ([entry["note"] for entry in plan["history"]], plan["next_run"]) == (
        ["cron, succeeded", "added, succeeded"],
        "2027-01-13T06:00:00Z",
    )


def test_a_plan_from_a_job_keeps_its_best_design(world):
    options = {
        "weak": weibull(2, 500),
        "strong": weibull(2, 1) | {"scale": {"from": "900 h", "to": "1000 h", "step": "50 h"}},
    }
    study = STUDY | {
        "tiers": {"app": {"choose": options, "age": "40 h"}},
        "goal": {"maximize": "reliability"},
    }
    job = world.services.jobs.submit(json.dumps(study).encode(), "s.json", [], None)["id"]
    with pytest.raises(InputError, match="no best design"):
        world.plans.add_from_job(job, "@daily", False)
    schedule = world.services.jobs.wait(job, lambda _: None)["schedule"]
    world.plans.add_from_job(job, "@daily", False)
    plan = world.settle()
    assert (plan["schedule"], world.services.jobs.job(plan["job"])["best"]["variables"]) == (schedule, {})


def test_bad_input_changes_nothing(world):
    with pytest.raises(InputError, match="61"):
        world.add(cron="61 * * * *")
    assert (world.plans.plans(), world.services.jobs.jobs(None, None, None, None, 9, 0)["total"]) == (
        {"plans": []},
        0,
    )
    before = world.add()
    for arguments, message in (
        (("ap", "failed", None), 'mean "app"'),
        (("app", "rebooted", None), "rebooted"),
        (("app", "failed", "2027-01-05"), "future"),
    ):
        with pytest.raises(InputError, match=message):
            world.plans.record("shop", *arguments)
    assert world.plans.plan("shop") == before


def test_open_values_are_fixed_by_the_first_run_so_an_old_tier_still_gets_a_schedule(world):
    tiers = {"app": weibull(2, 1, age="40 h") | {"scale": {"choose": ["900 h", "1000 h"]}}}
    rejuvenation = STUDY["rejuvenation"] | {"windows": ["02:00-03:00"]}
    world.add(STUDY | {"tiers": tiers, "rejuvenation": rejuvenation, "goal": {"maximize": "mttf_hours"}})
    world.go_to(200)
    plan = world.settle()
    assert (plan["history"][0]["note"], plan["schedule"][0]["at"]) == (
        "cron, succeeded",
        "2027-01-13T02:00:00Z",
    )


def test_a_plan_with_no_tier_to_restart_has_no_reliability(world):
    plan = world.add(STUDY | {"tiers": {"net": STUDY["tiers"]["net"]}, "rejuvenation": {}})
    assert plan["job"]
    assert (plan["reliability"], plan["unreliability"]) == (None, None)


def test_a_record_starts_a_plan_whose_study_starts_later(world):
    world.add(STUDY | {"start": "2027-06-01"})
    world.plans.record("shop", "app", "restarted", None)
    assert world.settle()["tiers"]["app"]["next_restart"] == "2027-01-08T04:00:00Z"


OPEN_APP = weibull(2, 1) | {"scale": {"choose": ["900 h", "1000 h"]}}


@pytest.mark.parametrize(
    "app",
    [
        OPEN_APP | {"age": {"choose": ["10 h", "40 h"]}},
        weibull(2, 1000, age={"from": "5 h", "to": "5 h"}),
        {"choose": {"old": weibull(2, 900, age="90 h"), "new": weibull(2, 1000)}},
    ],
)
def test_a_plan_needs_one_real_age_which_a_job_can_choose(world, app):
    study = STUDY | {"tiers": {"app": app}, "goal": {"maximize": "reliability"}}
    with pytest.raises(InputError, match=r'age of "app" is left open.*--job'):
        world.add(study)
    job = world.services.jobs.submit(json.dumps(study).encode(), "s.json", [], None)["id"]
    schedule = world.services.jobs.wait(job, lambda _: None)["schedule"]
    world.plans.add_from_job(job, "@daily", False)
    assert world.settle()["schedule"] == schedule


@pytest.mark.parametrize("strategy", ["exhaustive", "optuna", "exact"])
def test_a_plan_outlives_the_search_that_chose_its_design(world, strategy):
    search = {"goal": {"maximize": "reliability"}, "search": {"strategy": strategy}}
    world.add(STUDY | search | {"tiers": {"app": OPEN_APP}, "rejuvenation": {}})
    world.go_to(30)
    plan = world.settle()
    assert plan["history"][0]["note"] == "cron, succeeded"
    assert plan["reliability"] == near(math.exp(-(0.03**2)), 1e-9)


def test_a_plan_that_cannot_be_fired_holds_up_no_other_and_waits_for_its_next_try(world, caplog):
    broken = world.add(STUDY | {"tiers": {"app": OPEN_APP}, "goal": {"maximize": "mttf_hours"}})
    with world.database.write() as connection:
        connection.execute(update(jobs).values(portrait={"genes": [], "hazards": {}}))
    world.add()
    world.go_to(30)
    assert world.settle()["history"][0]["note"] == "cron, succeeded"
    world.settle()
    assert caplog.text.count("could not be fired") == 1
    assert world.plans.plan(broken["id"])["next_run"] == "2027-01-05T06:05:00Z"


def test_a_deploy_needs_no_record(world):
    study = STUDY | {"tiers": {"app": weibull(2, 1000, age="40 h", deploys="Fri 00:00")}}
    world.add(study)
    world.go_to(70)
    assert world.settle()["overdue"] == ["app"]
    world.go_to(106)
    plan = world.settle()
    assert (plan["overdue"], plan["reliability"]) == ([], near(math.exp(-(0.01**2)), 1e-9))
    assert plan["tiers"]["app"]["next_restart"] == "2027-01-12T04:00:00Z"


@pytest.mark.parametrize(("limit", "count"), [(0.0031, 3), (1e-12, 0)])
def test_an_optimal_plan_keeps_its_goal_and_always_has_a_schedule(world, limit, count):
    tier = weibull(2, 1000, restart_cost=1)
    goal = {"minimize": "total_cost", "require": [f"unreliability <= {limit}"]}
    world.add(
        STUDY
        | {"horizon": "100 h", "tiers": {"app": tier}, "rejuvenation": {"policy": "optimal"}, "goal": goal}
    )
    result = world.services.jobs.job(world.plans.plan("shop")["job"])
    assert (result["status"], len(result["schedule"])) == ("succeeded", count)
    assert any("No schedule meets" in text for text in result["warnings"]) == (not count)


@pytest.mark.long
def test_a_plan_keeps_restarts_apart_from_one_run_to_the_next(world):
    study = calendars.quorums(5, at_once=1) | {"name": "shop", "horizon": "40 d", "timezone": "UTC"}
    for tier in study["tiers"].values():
        tier["restart_every"] = "20 d"
    # The plan is made again in the middle of each window, while a rollout is under way.
    world.add(study, assume=True, cron="50 2 * * 2,4")
    for day in (1, 3, 8, 10, 15, 17, 22, 24):
        world.go_to(24 * day + 2.9)
        plan = world.settle()
    made = [
        (each["tier"], datetime.fromisoformat(each["at"]))
        for each in plan["history"]
        if each["event"] == "assumed"
    ]
    assert {tier for tier, _ in made} == set(study["tiers"])
    assert calendars.most_at_once([(tier, at, at + timedelta(minutes=75)) for tier, at in made]) == 1
    assert all(calendars.fits(study, at, 75) for _, at in made)
