"""The tasks that a user finishes on the pages of jobs, against the routes."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from planner import fit_history, load_study
from service.application.examples import example_summaries, example_text
from tests.service.web.browsing import form_in, links_in, words
from tests.studies import EXAMPLES, exponential, replicas, solved, two_tiers
from workers.runner import advance

on_sqlite = pytest.mark.parametrize("url", ["sqlite"], indirect=True)
TEXT = """\
# Two tiers, and twelve designs.
horizon: 30 d
tiers:
  web: {model: replicas, replicas: {from: 1, to: 4}, repair_time: 2 h,
        unit: {model: exponential, mean: 1000 h, cost: 1}}
  db: {model: replicas, replicas: {from: 1, to: 3}, repair_time: 2 h, unit: {model: exponential, mean: 1000 h, cost: 5}}
goal: {minimize: build_cost, require: [availability >= 99%]}
"""


def many_tiers(count):
    tiers = {
        f"t{index}": replicas({"from": 1, "to": 4}, 1, exponential(500 + 300 * index, cost=1 + index), 2)
        for index in range(count)
    }
    return {
        "horizon": "30 d",
        "tiers": tiers,
        "goal": {"minimize": "build_cost", "require": ["availability >= 90%"]},
    }


def jobs_of(site):
    return site.get("/api/v1/jobs").json()["jobs"]


def designs(site, job, *where):
    return site.get(f"/api/v1/jobs/{job}/designs", params={"where": where, "limit": 100}).json()


def test_an_edited_job_is_compared_with_its_origin_and_from_the_list(site):
    first = site.run(TEXT)
    form = form_in(site.get(f"/jobs/{first}/edit"), "/new")
    assert form["text"] == TEXT
    second = site.post("/new", data=form | {"text": TEXT.replace("99%", "99.99%")}).url.path.split("/")[-1]
    site.world.work()
    link = next(link for link in links_in(site.get(f"/jobs/{second}")) if link.startswith("/compare"))
    shown = words(site.get(link))
    assert re.search(r"goal.*require.*availability >= 99%.*availability >= 99\.99%", shown)
    assert words(site.get("/compare", params={"job": [second, first]})) == shown
    assert all(f"<small>{job[:8]}</small>" in site.get("/").text for job in (first, second))
    assert list(site.get(f"/api/v1/jobs/{first}/compare/{second}").json()["inputs"]) == ["goal.require"]
    assert "You chose 1" in site.get("/compare", params={"job": first}).text


def test_the_command_compares_the_inputs_too(here):
    first, second = (
        json.loads(here("run", EXAMPLES / "hosts.yaml", "--json", *more))["id"]
        for more in ([], ["--set", "pool.hosts.to=3"])
    )
    assert re.search(r"tiers\.pool\.hosts .*to: 3", here("compare", first, second))


def test_a_job_is_deleted_only_after_a_confirmation(site):
    job = site.run(TEXT)
    form = form_in(site.get(f"/jobs/{job}/delete"), f"/jobs/{job}/delete")
    assert len(jobs_of(site)) == 1
    assert [site.post(f"/jobs/{job}/delete", data=form).status_code for _ in range(2)] == [200, 200]
    assert jobs_of(site) == []


def test_a_small_exact_study_keeps_every_design(site):
    job = site.run(TEXT)
    assert site.world.services.jobs.job(job)["search"]["strategy"] == "exact"
    found = designs(site, job, "availability >= 99.99%")
    # One replica is down for 2 h in 1,002, and two replicas together for 4 in a million.
    assert {tuple(design["variables"].values()) for design in found["designs"]} == {
        (web, db) for web in (2, 3, 4) for db in (2, 3)
    }
    assert (found["complete"], found["notes"]) == (True, [])
    query = {"where": "availability >= 99.99%", "field": "build_cost", "sign": "<=", "value": "12"}
    shown = words(site.get(f"/jobs/{job}/designs", params=query))
    assert shown.count("99.9992") == 1
    assert '<option value="availability">' in shown


@on_sqlite
def test_a_larger_study_keeps_a_front_says_so_and_offers_to_run_again(site):
    study = many_tiers(4)
    job = site.run(study)
    kept = designs(site, job)
    assert 5 < kept["total"] <= 31
    assert not kept["complete"]
    for design in kept["designs"][::4]:
        goal = {"maximize": "availability", "require": [f"build_cost <= {design['metrics']['build_cost']}"]}
        best = solved(study | {"goal": goal})["best"]["metrics"]
        assert design["metrics"]["unavailability"] == pytest.approx(best["unavailability"], rel=1e-6)
    shown = site.get(f"/jobs/{job}/designs", params={"where": "availability >= 99.999%"})
    assert "These are not all designs" in shown.text
    editor = site.get(next(link for link in links_in(shown) if "require=" in link))
    assert json.loads(form_in(editor, "/new")["text"])["goal"]["require"] == [
        "availability >= 90%",
        "availability >= 99.999%",
    ]


@on_sqlite
def test_a_filter_that_cannot_match_says_why(site):
    assert 'Did you mean "99.99%"' in designs(site, site.run(TEXT), "availability >= 99.99")["notes"][0]
    job = site.run(two_tiers())
    assert "has a value for availability" in designs(site, job, "availability >= 99%")["notes"][0]


@on_sqlite
def test_a_fit_leads_to_a_study_whose_exports_work(site):
    with (EXAMPLES / "synthetic-memory.csv").open("rb") as file:
        shown = site.post("/trend", files={"history": ("api.csv", file)}, data={"limit": "1 GiB"})
    form = form_in(shown, "/new/fitted") | {
        "kubernetes": "shop/deployment/api",
        "container": "api",
        "requests": "20/s",
    }
    editor = form_in(site.post("/new/fitted", data=form), "/new")
    assert editor["text"].startswith("#")
    address = site.post("/new", data=editor).url
    site.world.work()
    page = site.get(address)
    assert jobs_of(site)[0]["name"] == "api"
    assert re.search(r"<pre data-copy>[^<]*max_requests = \d+", page.text)
    assert any("format=patch" in link for link in links_in(page))


@on_sqlite
def test_a_target_is_text_in_the_study(site, tmp_path):
    study = fit_history(EXAMPLES / "synthetic-log.csv")["study"]
    editor = site.post("/new/fitted", data={"study": study, "systemd": "api@1.service"})
    (path := tmp_path / "s.yaml").write_text(form_in(editor, "/new")["text"])
    assert next(iter(load_study(path).tiers.values())).target.systemd == "api@1.service"


@on_sqlite
def test_every_download_that_is_offered_works_and_the_others_say_what_they_need(site):
    pods = site.get(f"/jobs/{site.run(example_text('pods'))}")
    assert re.search("What the other exports need: [^<]*gunicorn", pods.text)
    daily = [
        "timezone=UTC",
        "rejuvenation={policy: interval}",
        "app.restart_every=1 d",
        "db.restart_every=1 d",
    ]
    windows = site.get(f"/jobs/{site.run(example_text('windows'), *daily)}")
    links = [link for page in (pods, windows) for link in links_in(page) if "/export" in link]
    assert [link for link in links if site.get(link).status_code != 200] == []
    assert any("recurring" in link for link in links)


@on_sqlite
def test_an_example_is_chosen_by_its_question(site):
    shown = words(site.get("/new"))
    for name, question in example_summaries().items():
        assert question.endswith("?")
        assert f'href="/new?example={name}">{question}<' in shown
    site.post("/new", data=form_in(site.get("/new"), "/new") | {"text": TEXT})
    assert jobs_of(site)[0]["name"] == "study"


def test_a_form_that_is_sent_several_times_at_once_makes_one_job(site):
    form = form_in(site.get("/new"), "/new") | {"text": TEXT}
    with ThreadPoolExecutor(4) as pool:
        places = set(pool.map(lambda _: site.post("/new", data=form).url.path, range(4)))
    assert places == {f"/jobs/{job['id']}" for job in jobs_of(site)}
    assert len(places) == 1
    site.post("/new", data=form_in(site.get("/new"), "/new") | {"text": TEXT})
    assert len(jobs_of(site)) == 2


@on_sqlite
def test_an_exhaustive_job_has_a_best_design_while_it_runs(site):
    service = site.world.services.jobs
    study = many_tiers(5) | {"search": {"strategy": "exhaustive"}}
    job = service.submit(json.dumps(study).encode(), "s.json", [], None)["id"]
    while not (result := service.job(job))["search"]["evaluated"]:
        advance(site.world.database, site.world.settings)
    assert result["status"] == "running"
    assert result["best_so_far"]["metrics"]["build_cost"] == 15


@on_sqlite
def test_the_list_gives_all_times_in_one_zone(site):
    site.run(TEXT, "timezone=Asia/Tokyo")
    assert "2027-01-04 09:00 JST" in words(site.get("/"))
    site.run(TEXT)
    assert words(site.get("/")).count("2027-01-04 00:00 UTC") == 2
