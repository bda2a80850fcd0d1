"""Workers share their simulations through the database."""

import pytest
from sqlalchemy import func, select, text

from planner.models import block
from planner.rare_events import estimation
from storage import jobs, simulation_cache, tables
from storage.simulation_cache import StoredCache
from tests.storage.test_storage import create, drain
from tests.studies import alone, answer, solved
from workers.runner import advance
from workers.settings import Settings

CLUSTER = {
    "model": "cluster",
    "servers": {"from": 3, "to": 4},
    "active": 3,
    "request_rate": "1/s",
    "replacement_time": "1 h",
    "server": {"service_time": "1 s", "base_rate": "0.01/h", "cost": 1},
}
GOAL = {"minimize": "total_cost"}
STUDY = alone(CLUSTER, 100, outage_cost=10, goal=GOAL)


def forget():
    block._solved.cache_clear()
    block.own_life.cache_clear()
    estimation.estimate_lifetime.cache_clear()


def cached(database):
    with database.read() as connection:
        return connection.scalar(select(func.count()).select_from(tables.simulation_cache))


@pytest.fixture
def simulated(monkeypatch):
    calls, simulate = [], estimation._simulate
    monkeypatch.setattr(estimation, "_simulate", lambda *inputs: calls.append(inputs) or simulate(*inputs))
    forget()
    return calls


@pytest.mark.long
def test_a_cluster_is_simulated_once_though_every_step_has_a_new_worker(database, simulated):
    job = create(database, STUDY)
    while advance(database, Settings()) is not None:
        forget()
    assert len(simulated) == len(set(simulated)) >= 2
    assert cached(database) == 0
    assert answer(jobs.result(database, job)) == answer(solved(STUDY))


def test_a_job_does_without_a_cache_that_cannot_be_reached(database, simulated):
    job = create(database, STUDY)
    with database.write() as connection:
        connection.execute(text("ALTER TABLE shelves RENAME COLUMN content TO gone"))
    drain(database)
    assert simulated
    assert jobs.result(database, job)["status"] == "succeeded"


def test_a_cache_is_bounded_and_belongs_to_one_unfinished_job(database, monkeypatch):
    monkeypatch.setattr(simulation_cache, "MAX_CACHED", 2)
    job = create(database)
    own, other = StoredCache(database, job.number), StoredCache(database, create(database).number)
    for key, content in [("a", b"first"), ("a", b"again"), ("b", b"\0\xff"), ("c", b"too many")]:
        own.put(key, content)
    assert [own.get("a"), own.get("b"), own.get("c"), other.get("a")] == [b"first", b"\0\xff", None, None]
    jobs.cancel(database, job)
    own.put("d", b"late")
    assert cached(database) == 0
