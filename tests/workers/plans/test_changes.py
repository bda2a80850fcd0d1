"""Editing, undoing, deleting and pruning, on both databases."""

import json
import logging

import pytest
from sqlalchemy import text, update

from planner import InputError
from service.exports.formats import FORMATS
from storage import tables
from tests.plan_world import STUDY
from tests.studies import alone, exponential, weibull


def ages(plan):
    return {name: tier["age_hours"] for name, tier in plan["tiers"].items()}


def job_ids(world, plan=None):
    return [job["id"] for job in world.services.jobs.jobs(None, None, None, None, 99, 0, plan)["jobs"]]


def plain_job(world):
    return world.services.jobs.submit(json.dumps(alone(exponential(9), 1)).encode(), "s.json", [], None)["id"]


def test_a_plan_keeps_its_schedule_whichever_job_is_deleted(world):
    world.add()
    world.go_to(5)
    world.plans.record("shop", "app", "restarted", None)
    before, feed = world.settle(), [event.serialize() for event in world.events()]
    sequence = int(world.events()[0].sequence.value)
    for job in job_ids(world):
        world.services.jobs.delete(job)
        after = world.plans.plan("shop")
        assert after | {"history": []} == before | {"history": [], "job_deleted": True}
        assert [event.serialize() for event in world.events()] == feed
    for name in FORMATS.keys() - {"kubernetes", "patch", "systemd", "cron"}:
        assert b"".join(world.plans.export("shop", name, None).chunks)
    world.go_to(7)
    assert not world.settle()["job_deleted"]
    assert int(world.events()[0].sequence.value) > sequence


def test_prune_spares_what_is_young_unfinished_or_needed(world):
    old = plain_job(world)
    first = world.add()["job"]
    world.go_to(7)
    current = world.settle()["job"]
    cancelled = world.plans.record("shop", "app", "failed", None)["pending_job"]
    world.services.jobs.cancel(cancelled)
    waiting = plain_job(world)
    assert (job_ids(world, "none"), job_ids(world, "shop")) == ([waiting, old], [cancelled, current, first])
    world.go_to(100)
    prune = world.services.jobs.prune
    assert prune("5 d", False)["jobs"] == []
    assert prune("1 d", True)["jobs"] == prune("1 d", False)["jobs"] == [old, first]
    assert job_ids(world) == [waiting, cancelled, current]
    assert world.plans.plan("shop")["failing"]
    with pytest.raises(InputError, match="--older-than"):
        prune("90", False)


def test_an_edit_keeps_the_id_the_history_the_ages_and_the_feed(world, caplog):
    caplog.set_level(logging.INFO, "workers")
    world.add()
    world.go_to(20)
    world.plans.record("shop", "net", "failed", None)
    world.go_to(30)
    before, uids = world.settle(), world.calendar()
    tiers = {"app": weibull(2, 2000, age="5 h"), "net": STUDY["tiers"]["net"], "db": exponential(1e9)}
    study = {"horizon": "350 h", "tiers": tiers, "rejuvenation": STUDY["rejuvenation"]}
    world.plans.edit("shop", json.dumps(study).encode(), "other.json", [], "0 7 * * *")
    after = world.settle()
    assert [after[key] for key in ("id", "name", "feed")] == [before[key] for key in ("id", "name", "feed")]
    assert (ages(after), after["next_run"]) == ({"app": 70, "net": 10, "db": 0}, "2027-01-05T07:00:00Z")
    assert all(entry in after["history"] for entry in before["history"])
    assert "The age of app in the edited study, 5 h, was not used" in " ".join(after["warnings"])
    assert world.calendar()[next(iter(uids))] == pytest.approx(160, abs=0.1)
    assert "Plan edited" in caplog.text


def test_an_edit_may_leave_values_open_and_drop_a_tier(world):
    world.add()
    world.go_to(70)
    assert world.settle()["overdue"] == ["app"]
    goal = ["net.mean={choose: [10 h, 20 h]}", "goal={maximize: reliability}", "net.rejuvenate=true"]
    dropped = world.plans.edit("shop", None, "", ["app=null", *goal, "rejuvenation=null"], None)
    assert (dropped["broken"], dropped["overdue"], list(dropped["tiers"])) == (False, [], ["net"])
    world.settle()
    assert json.loads(world.plans.to_edit("shop")[1])["tiers"]["net"]["mean"] == "20 h"


def test_an_edit_keeps_a_deploy_and_invents_none(world):
    world.add(STUDY | {"tiers": {"app": weibull(2, 1000, deploys="Mon 14:00")}})
    world.go_to(50)
    assert ages(world.plans.edit("shop", None, "", ["app.deploys=Tue 14:00"], None)) == {"app": 36}


@pytest.mark.parametrize(
    ("overrides", "cron", "words"),
    [
        ([], None, "nothing to change"),
        (["app.shape=-1"], None, "shape"),
        (["app.shape=3"], "0 6 * * \0", "cron"),
    ],
)
def test_a_bad_edit_changes_nothing(world, overrides, cron, words):
    world.add()
    before = world.plans.to_edit("shop")
    with pytest.raises(InputError, match=words):
        world.plans.edit("shop", None, "", overrides, cron)
    assert world.plans.to_edit("shop") == before


def test_a_nul_in_a_cron(world):
    with pytest.raises(InputError, match="is not valid"):
        world.add(cron="0 6 * * *\0")


def test_undo_brings_back_the_age_and_what_was_overdue(world):
    world.add()
    world.go_to(70)
    before, calendar = world.settle(), world.calendar()
    world.plans.record("shop", "app", "restarted", None)
    assert world.settle()["overdue"] == []
    world.plans.undo("shop")
    after = world.settle()
    assert (after["tiers"], after["overdue"], world.calendar()) == (before["tiers"], ["app"], calendar)
    assert {entry["event"] for entry in after["history"]} == {"planned", "undone"}
    with pytest.raises(InputError, match="no record to take back"):
        world.plans.undo("shop")


@pytest.mark.parametrize("damage", ["{}", "[1]", '{"tiers": {"a": 1}}'])
def test_a_broken_plan_shows_alone_and_an_edit_mends_it(world, damage):
    world.add()
    healthy = world.add(STUDY | {"name": "other"})
    with world.database.write() as connection:
        connection.execute(
            update(tables.plans).where(text("name = 'shop'")).values(document=json.loads(damage))
        )
    broken, other = world.plans.plans()["plans"]
    assert (broken["broken"], broken["name"], other) == (True, "shop", healthy)
    with pytest.raises(InputError, match="plan edit"):
        world.plans.record("shop", "app", "failed", None)
    assert not world.plans.edit("shop", json.dumps(STUDY).encode(), "s.json", [], None)["broken"]


def test_a_plan_is_stale_once_its_cron_has_passed_unless_it_is_paused(world):
    assert world.add()["stale_seconds"] == 0
    world.go_to(8)
    assert world.plans.plan("shop")["stale_seconds"] == 7200
    assert world.plans.pause("shop", True)["stale_seconds"] == 0
    world.plans.pause("shop", False)
    assert world.settle()["stale_seconds"] == 0


def test_a_record_before_the_studys_start_says_that_the_schedule_begins_now(world):
    assert world.add(STUDY | {"start": "2027-11-01"})["warnings"] == []
    world.plans.record("shop", "app", "restarted", None)
    assert "So the schedule begins now" in world.settle()["warnings"][0]
    world.plans.undo("shop")
    assert world.settle()["warnings"] == []
