"""Real processes are killed in the middle of a job, which must end as if nothing had happened."""

import signal
import time
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import pytest
from sqlalchemy import func, select

from storage.database import Database
from storage.tables import steps
from tests.processes import alive, is_broker, wait_for
from tests.servers import Postgres
from tests.studies import EXAMPLES, START, alone, answer, exponential, solved
from workers.broker import Broker

STUDY = EXAMPLES / "spares.yaml"
OVERRIDES = ("name=faults", f"start={START}", "search.budget=700")
LEASE = {"SPAREPLAN_LEASE_SECONDS": "3"}
# The promise is that work resumes within this time, with the default lease.
RESUMES_WITHIN = 30


@pytest.fixture(scope="module")
def unbroken():
    return answer(solved(STUDY, *OVERRIDES))


@pytest.fixture
def scratch():
    """A temporary folder whose path is short enough for a socket."""
    with TemporaryDirectory() as folder:
        yield Path(folder)


def under_way(server):
    job = server.submit(STUDY.read_text(), *OVERRIDES)
    wait_for(lambda: server.evaluated(job) > 20)
    return job


def assert_unharmed(server, job, unbroken):
    before = server.evaluated(job)
    assert server.job(job).get("status") != "succeeded", "the fault came too late to test anything"
    wait_for(lambda: server.evaluated(job) > before + 60, RESUMES_WITHIN, "work to resume")
    assert answer(server.finished(job)) == unbroken
    designs = server.get(f"/api/v1/jobs/{job}/designs", params={"limit": 1000}).json()["designs"]
    assert (
        len({str(design["variables"]) for design in designs})
        == len(designs)
        == unbroken["search"]["evaluated"]
    )


def family(server):
    """The broker, the worker's main process and its pool."""
    found = {"broker": [], "worker": [], "pool": []}
    for process in alive(psutil.Process(server.process.pid).children(recursive=True)):
        with suppress(psutil.Error):
            if is_broker(process):
                found["broker"].append(process)
            elif process.cmdline()[1:4] == ["-P", "-m", "workers.worker"]:
                found["worker" if "-I" in process.parent().cmdline() else "pool"].append(process)
    return found


@pytest.mark.long
@pytest.mark.parametrize("victims", ["pool", "worker", "broker"])
def test_sigkill_of_a_child(serve, unbroken, victims):
    server = serve("--workers", 2, **LEASE)
    job = under_way(server)
    targets = family(server)[victims]
    assert targets
    for process in targets:
        process.kill()
    assert_unharmed(server, job, unbroken)


@pytest.mark.long
def test_sigkill_of_the_whole_server_with_the_default_lease(spareplan, serve, unbroken, scratch):
    server = serve("--workers", 2, TMPDIR=str(scratch))
    job = under_way(server)
    children = spareplan.processes()
    assert list(scratch.iterdir())
    server.process.kill()
    wait_for(lambda: not alive(children), 10, "the children to end")
    assert list(scratch.iterdir()) == []
    assert_unharmed(serve("--workers", 2), job, unbroken)


@pytest.mark.long
def test_a_frozen_worker_that_wakes_after_its_lease(spareplan, serve, unbroken, postgres, redis):
    shared = {"SPAREPLAN_DATABASE_URL": postgres.new_database(), "SPAREPLAN_BROKER_URL": redis.url, **LEASE}
    server = serve("--workers", 1, **shared)
    job = under_way(server)
    (sleeper,) = family(server)["pool"]
    with closing(Database(shared["SPAREPLAN_DATABASE_URL"])) as database:

        def frozen_with_a_lease():
            sleeper.resume()
            time.sleep(0.03)
            sleeper.suspend()
            with database.read() as connection:
                return connection.scalar(select(func.count()).where(steps.c.leased_until > database.now))

        wait_for(frozen_with_a_lease)
    before = server.evaluated(job)
    spareplan.start("worker", "--workers", 1, **shared)
    wait_for(lambda: server.evaluated(job) > before + 60, RESUMES_WITHIN, "another worker to take over")
    sleeper.resume()
    assert_unharmed(server, job, unbroken)


@pytest.mark.long
def test_a_database_restart(serve, unbroken):
    with closing(Postgres()) as postgres:
        server = serve("--workers", 2, SPAREPLAN_DATABASE_URL=postgres.new_database(), **LEASE)
        job = under_way(server)
        postgres.crash()
        assert (server.get("/readyz").status_code, server.get("/healthz").status_code) == (503, 200)
        postgres.start()
        assert_unharmed(server, job, unbroken)
        assert "hunter2" not in server.process.log.read_text()


@pytest.mark.long
@pytest.mark.parametrize("backend", ["sqlite", "postgresql"])
def test_two_servers_on_an_empty_database_with_messages_delivered_many_times(
    spareplan, serve, unbroken, redis, backend, request
):
    shared = {"SPAREPLAN_BROKER_URL": redis.url}
    if backend == "postgresql":
        shared["SPAREPLAN_DATABASE_URL"] = request.getfixturevalue("postgres").new_database()
    processes = [spareplan.start("serve", "--port", 0, "--workers", 1, **shared) for _ in range(2)]
    first, second = (serve(process=process) for process in processes)
    job = under_way(first)
    with closing(Broker(redis.url)) as broker:
        broker.wake(60)
    assert_unharmed(second, job, unbroken)


SLOW = alone({"model": "spares", "spares": 500, "unit": {"model": "gamma", "shape": 200, "scale": "1 h"}}, 1)


@pytest.mark.long
def test_a_step_that_outlasts_its_worker_fails_its_job_and_no_other(serve):
    server = serve("--workers", 1, SPAREPLAN_STEP_SECONDS="2", SPAREPLAN_MAX_ATTEMPTS="2", **LEASE)
    slow, quick = server.submit(SLOW), server.submit(alone(exponential(9), 1))
    assert "failed 2 times: it ran past the limit of 2 s" in server.finished(slow)["error"]
    assert server.finished(quick)["status"] == "succeeded"


@pytest.mark.long
def test_a_step_whose_worker_dies_every_time_fails_its_job(serve):
    server = serve("--workers", 1, SPAREPLAN_MAX_ATTEMPTS="2", SPAREPLAN_LEASE_SECONDS="1")
    slow = server.submit(SLOW)

    def failed_after_killing_whoever_works_on_it():
        for process in family(server)["pool"]:
            if process.cpu_times().user > 1.5:
                process.send_signal(signal.SIGKILL)
        return server.job(slow)["error"]

    assert "its worker died" in wait_for(failed_after_killing_whoever_works_on_it)
    assert server.finished(server.submit(alone(exponential(9), 1)))["status"] == "succeeded"


def test_a_run_ignores_another_programs_celery_settings_and_leaves_no_files(spareplan, scratch):
    study = spareplan.write("s.json", alone(exponential(9), 1))
    foreign = {"CELERY_BROKER_URL": "memory://", "CELERY_RESULT_BACKEND": "django-db"}
    assert (
        spareplan.json("run", study, "--workers", 1, TMPDIR=str(scratch), **foreign)["status"] == "succeeded"
    )
    assert list(scratch.iterdir()) == []
