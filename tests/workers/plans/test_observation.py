"""Plans that take their ages from a real Prometheus."""

import time
from contextlib import closing
from datetime import UTC, datetime

import pytest

from tests.plan_world import STUDY, World
from tests.servers import Prometheus, free_port
from tests.studies import refusal, weibull

pytestmark = pytest.mark.slow
NOW = datetime.now(UTC).replace(microsecond=0)


@pytest.fixture(scope="module")
def prometheus():
    pods = {"a": 30, "b": 2}
    # A query sees only the last five minutes, and these tests may run long after they are collected.
    times = [round(time.time()) + 60 * minute for minute in range(-1, 20)]
    lines = (
        f'started{{pod="{pod}"}} {NOW.timestamp() - 3600 * age} {at}\n'
        for pod, age in pods.items()
        for at in times
    )
    with closing(Prometheus("".join(lines))) as server:
        yield server.url


def study(query="started", **more):
    tier = weibull(2, 1000, age="5 h", target={"prometheus": query}, **more)
    return STUDY | {"start": NOW.isoformat(), "tiers": {"app": tier}}


def observed(plan):
    return [entry for entry in plan["history"] if entry["event"] == "observed"]


def test_the_oldest_process_gives_the_age_and_a_restart_needs_no_record(database, prometheus):
    world = World(database, NOW, prometheus_url=prometheus)
    assert world.add(study())["tiers"]["app"]["age_hours"] == 30
    world.go_to(80)
    plan = world.settle()
    assert (plan["overdue"], len(observed(plan))) == (["app"], 1)
    world.plans.edit("shop", None, "", ["""app.target.prometheus='started{pod="b"}'"""], None)
    plan = world.settle()
    assert (plan["overdue"], len(observed(plan)), plan["tiers"]["app"]["age_hours"]) == ([], 2, 82)


def test_it_overrules_a_deploy_or_a_record_that_did_not_happen_but_not_one_of_just_now(database, prometheus):
    world = World(database, NOW, prometheus_url=prometheus)
    world.add(study(deploys="daily 12:00"))
    world.go_to(25)
    assert world.settle()["tiers"]["app"]["age_hours"] == 55
    assert world.plans.record("shop", "app", "restarted", None)["tiers"]["app"]["age_hours"] == 0
    world.settle()
    world.go_to(50)
    assert world.settle()["tiers"]["app"]["age_hours"] == 80


@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
@pytest.mark.parametrize(
    ("query", "address", "words"),
    [
        ("nothing", "real", "returns nothing"),
        ("count(started)", "real", "no start time"),
        ("started{", "real", "parse error"),
        ("started", "down", "cannot be reached"),
        ("started", None, "SPAREPLAN_PROMETHEUS_URL is not set"),
    ],
)
def test_without_an_answer_it_keeps_what_it_knew_and_warns(database, prometheus, query, address, words):
    World(database, NOW, prometheus_url=prometheus).add(study())
    addresses = {"real": prometheus, "down": f"http://me:hunter2@127.0.0.1:{free_port()}"}
    world = World(database, NOW, prometheus_url=addresses.get(address))
    world.plans.edit("shop", None, "", [f"app.target.prometheus='{query}'"], None)
    plan = world.settle()
    assert (plan["tiers"]["app"]["age_hours"], plan["unobserved"], plan["failing"]) == (30, ["app"], False)
    assert words in plan["warnings"][0]
    assert "hunter2" not in str(plan)


def test_a_study_names_no_address():
    assert "is not a query" in refusal(study("http://localhost:9090/api/v1/query?query=up"))
