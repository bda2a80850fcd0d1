"""A whole service through the commands, the server, the workers and a living plan."""

import json

import httpx
import pytest

from planner import load_study, simulate
from tests.plan_world import World
from tests.processes import wait_for
from tests.services import SLO, TRAFFIC, ZONES, loaded, service, small_shop
from tests.studies import answer, exponential, near, replicas, solved, weibull

RESTARTED = service(
    web=replicas({"from": 2, "to": 3}, 2, weibull(3, 200), 6, restart_every="3 d"),
    rejuvenation={"policy": "interval"},
    goal={"minimize": "expected_outages"},
)


@pytest.mark.long
def test_a_search_by_simulation_gives_the_same_on_workers(spareplan):
    study = small_shop(search={"runs": 3000, "strategy": "optuna", "budget": 7})
    name = spareplan.write("study.json", study)
    result = spareplan.json("run", name, "--workers", 2)
    assert answer(result) == answer(solved(study))
    (job,) = spareplan.json("jobs")["jobs"]
    assert job["leader"]["metrics"]["breach_chance"] == result["best"]["metrics"]["breach_chance"]
    designs = spareplan.json("designs", "last", "--where", "breach_chance <= 5%")["designs"]
    assert result["best"]["variables"] in [design["variables"] for design in designs]


def test_a_study_and_its_stored_job_are_checked_alike(here, tmp_path):
    (tmp_path / "study.json").write_text(json.dumps(RESTARTED))
    here("run", "study.json")
    of_study, of_job = (
        json.loads(here("simulate", what, "--runs", 5000, "--json")) for what in ("study.json", "last")
    )
    assert of_study == of_job == simulate(load_study(RESTARTED), runs=5000)
    changed = json.loads(here("simulate", "last", "--runs", 5000, "--set", "web.need=3", "--json"))
    assert (
        changed["metrics"]["expected_outages"]["computed"]
        > 9 * of_job["metrics"]["expected_outages"]["computed"]
    )
    text = here("simulate", "last", "--runs", 5000, "--plot", "check.svg")
    assert text.startswith(
        "The answer agrees with a simulation of 5,000 runs of 30 d.\nThe design: web.replicas = 3"
    )
    assert "crashes" in (tmp_path / "check.svg").read_text()


def test_it_exits_with_0_if_the_methods_differ_and_with_2_for_bad_input(spareplan):
    name = spareplan.write("s.json", service(x=exponential(100, restore_time="30 h")))
    assert "does not agree" in spareplan("simulate", name, "--runs", 2000).stdout
    assert "name a .png" in spareplan("simulate", name, "--plot", "a.gif", exit=2).stderr
    assert "There is no job" in spareplan("simulate", "last", exit=2).stderr


def test_the_routes(serve, here):
    server, study = serve("--workers", 1), json.dumps(RESTARTED)
    expected, job = simulate(load_study(RESTARTED), runs=500), server.submit(RESTARTED)
    assert server.post("/api/v1/simulations?runs=500", content=study).json() == expected
    server.finished(job)
    assert json.loads(here("simulate", job, "--runs", 500, "--json", SPAREPLAN_URL=server.url)) == expected
    assert server.post(f"/api/v1/jobs/{job}/simulate?runs=1").status_code == 422
    slow = {"set": ["web.replicas={from: 2, to: 900}", "slo.target=0.9", "goal.minimize=breach_chance"]}
    assert (
        "Submit it as a job"
        in server.post("/api/v1/simulations", params=slow, content=study).json()["detail"]
    )

    # Each of these would take minutes, and holds one of the server's two places until its client goes.
    long = {"runs": 10**7, "set": "horizon=1 year"}
    for _ in range(2):
        with pytest.raises(httpx.ReadTimeout):
            server.post("/api/v1/simulations", params=long, content=study, timeout=0.5)
    wait_for(lambda: server.post("/api/v1/simulations?runs=10", content=study).status_code == 200, 20)


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_a_living_plan_for_a_whole_service(database):
    count = {"from": 3, "to": 4, "now": 3}
    web = loaded(count, 2.5, weibull(3, 300, cost=1), "2 h", restart_every="4 d", impact=0.5)
    goal = {"minimize": "build_cost", "require": "breach_chance <= 30%"}
    study = service(
        web=web, slo=SLO | {"window": "60 h"}, traffic=TRAFFIC, zones=ZONES, goal=goal, name="shop"
    )
    world = World(database)
    world.add(study | {"rejuvenation": {"policy": "interval"}, "search": {"runs": 200}})
    world.go_to(50)
    world.plans.record("shop", "web", "restarted", None)
    plan = world.settle()
    result = world.services.jobs.job(plan["job"])
    assert (plan["failing"], plan["schedule"][0]["at"]) == (False, "2027-01-10T02:00:00Z")
    assert (result["best"]["metrics"]["units"], result["baseline"], result["slo"]["windows"]) == (6, None, 12)
    built = study | {"start": "2027-01-06 02:00", "rejuvenation": {"policy": "interval"}}
    expected = solved(built, "web.replicas=3", "goal=null")["best"]["metrics"]["breach_chance"]
    assert result["best"]["metrics"]["breach_chance"] == near(expected, 1e-9)
