"""The tasks that a user finishes on the pages of plans, against the routes."""

import re
from datetime import UTC, datetime, timedelta

import pytest

from tests.plan_world import World
from tests.servers import free_port
from tests.service.web.browsing import form_in, served, words

TEXT = """\
# The shop, as the platform team runs it.
name: shop
horizon: 350 h
tiers:
  app: {model: weibull, shape: 2, scale: 1000 h, age: 2 d}  # fitted in December
  db:
    model: weibull  # a guess
    shape: 2
    scale: 5000 h
rejuvenation: {policy: weakest-tier, threshold: 0.99}
"""


@pytest.fixture
def site(database):
    """A study with no start begins at the real time, so the clock starts just after it."""
    with served(World(database, datetime.now(UTC) + timedelta(minutes=1))) as client:
        yield client


def add(site, text=TEXT):
    site.world.plans.add(text.encode(), "shop.yaml", [], "0 6 * * *", False)
    return f"/plans/{site.world.settle()['id']}"


def editor(site, path):
    return form_in(site.get(f"{path}/edit"), f"{path}/edit")


def save(site, path, form, old, new):
    assert old in form["text"]
    return site.post(f"{path}/edit", data=form | {"text": form["text"].replace(old, new)})


def records(site):
    return [
        entry["tier"] for entry in site.world.plans.plan("shop")["history"] if entry["event"] == "restarted"
    ]


def age(site, tier):
    return round(site.world.settle()["tiers"][tier]["age_hours"], 1)


def test_a_double_click_adds_one_plan_makes_one_record_and_undoes_one(site):
    form = form_in(site.get(f"/jobs/{site.run(TEXT)}"), "/plans")
    (path,) = {site.post("/plans", data=form).url.path for _ in range(2)}
    assert len(site.world.plans.plans()["plans"]) == 1
    site.world.plans.record("shop", "db", "restarted", None)
    form = form_in(site.get(path), f"{path}/record")
    for _ in range(2):
        shown = site.post(f"{path}/record", data=form)
    assert records(site) == ["app", "db"]
    assert "Undo the last record: app restarted at" in words(shown)
    form, from_another_tab = (form_in(page, f"{path}/undo") for page in (shown, site.get(path)))
    assert [site.post(f"{path}/undo", data=each).status_code for each in (form, form, from_another_tab)] == [
        200,
        200,
        409,
    ]
    assert records(site) == ["db"]


def test_a_plan_is_removed_only_after_a_confirmation_and_an_open_editor_keeps_its_text(site):
    path = add(site)
    typed, form = editor(site, path), form_in(site.get(f"{path}/remove"), f"{path}/remove")
    assert site.world.plans.plans()["plans"]
    assert [site.post(f"{path}/remove", data=form).url.path for _ in range(2)] == ["/plans"] * 2
    assert not site.world.plans.plans()["plans"]
    refused = save(site, path, typed, "350 h", "400 h")
    assert (refused.status_code, form_in(refused, "/new")["text"]) == (404, TEXT.replace("350 h", "400 h"))


def test_an_editor_that_was_opened_before_a_colleagues_change_is_refused(site):
    path = add(site)
    mine, theirs = editor(site, path), editor(site, path)
    assert save(site, path, theirs, "5000 h", "6000 h").status_code == 200
    refused = save(site, path, mine, "350 h", "400 h")
    assert refused.status_code == 409
    assert editor(site, path)["text"] == TEXT.replace("5000 h", "6000 h")
    kept = form_in(refused, f"{path}/edit")
    assert kept["text"] == TEXT.replace("350 h", "400 h")
    assert site.post(f"{path}/edit", data=kept).status_code == 200
    assert site.patch(f"/api/v1{path}", params={"cron": "@daily", "revision": 0}).status_code == 409


def test_the_text_keeps_its_comments_with_the_present_ages_and_other_changes(site):
    path = add(site)
    assert editor(site, path)["text"] == TEXT
    site.world.go_to(24)
    site.world.plans.edit("shop", None, "", ["db.shape=3"], None)
    expected = TEXT.replace("2 d", "3 d").replace(
        "2\n    scale: 5000 h", "3\n    scale: 5000 h\n    age: 24 h"
    )
    assert editor(site, path)["text"] == expected


def test_a_plan_from_before_texts_were_kept_can_be_edited(site):
    path = add(site)
    with site.world.database.write() as connection:
        connection.exec_driver_sql("UPDATE plans SET text = NULL")
    assert save(site, path, editor(site, path), "350 h", "400 h").status_code == 200
    assert (age(site, "app"), site.world.settle()["warnings"]) == (48, [])


def test_a_renamed_tier_keeps_the_age_since_its_restart(site):
    path = add(site)
    site.world.go_to(50)
    site.world.plans.record("shop", "app", "restarted", None)
    site.world.go_to(53)
    save(site, path, editor(site, path), "  app:", "  api:")
    assert (age(site, "api"), site.world.settle()["overdue"]) == (3, [])


def test_a_record_from_before_the_known_age_is_only_history(site):
    path = add(site)
    shown = site.post(f"{path}/record", data={"tier": "app", "at": "2026-01-11 00:00"})
    assert "is only history" in shown.text
    assert (age(site, "app"), records(site)) == (48, ["app"])
    site.world.plans.undo("shop")
    assert age(site, "app") == 48


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("age: 2 d", "age: 9 d", "The age of app in the edited study, 9 d, was not used"),
        ("name:", "start: 2026-06-01\nname:", "The start in the edited study was not used"),
    ],
)
def test_an_edited_age_or_start_that_is_not_used_is_said_so(site, old, new, said):
    path = add(site)
    assert said in words(save(site, path, editor(site, path), old, new))
    assert age(site, "app") == 48


def test_a_plan_says_where_its_ages_come_from_and_when_it_runs_next(site):
    path = add(site, TEXT + "timezone: Europe/Berlin\n")
    site.world.plans.record("shop", "db", "restarted", None)
    site.world.settle()
    shown = words(site.get(path))
    assert re.search("from the study.*from a recorded restart", shown)
    assert re.search(r"The next run is at \w+ [\d-]+ 06:00 CES?T", shown)
    assert " UTC" not in shown
    site.post(f"{path}/pause", data={"paused": True})
    assert "it has no next run" in words(site.get(path))


def test_the_list_shows_that_prometheus_is_down_or_that_a_run_found_no_schedule(database):
    with served(World(database, prometheus_url=f"http://127.0.0.1:{free_port()}")) as site:
        path = add(site)
        assert "Warning" not in site.get("/plans").text
        site.world.plans.edit("shop", None, "", ["app.target.prometheus=started"], None)
        site.world.settle()
        assert "Warning: Prometheus gave no age for" in site.get("/plans").text
        assert "Prometheus has not given it" in site.get(path).text
        assert "found no schedule" not in site.get("/plans").text
        undecided = TEXT.replace("shop", "other").replace("5000 h", "{choose: [5000 h, 6000 h]}")
        add(site, undecided + "goal: {require: [reliability >= 99.99%]}\n")
        assert "Warning: its last run found no schedule" in site.get("/plans").text
