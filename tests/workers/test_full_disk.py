"""A full disk is named at once, costs no stored job, and does not keep the answer from the user."""

import json
import resource
import sqlite3
import subprocess
from contextlib import closing, contextmanager
from pathlib import Path

import psutil
import pytest
from sqlalchemy import event, text

from planner.loading.source import from_mapping
from planner.search import in_process
from planner.search.exact import strategy as exact
from storage import jobs
from storage.full_disk import DiskFullError
from tests.processes import wait_for
from tests.storage.test_storage import create, drain
from tests.studies import alone, answer, exponential, solved, two_tiers
from workers import foreground, submission
from workers.runner import advance
from workers.settings import Settings

SMALL = alone(exponential(9), 1)


def searched(strategy, **more):
    goal = {"minimize": "total_cost", "require": "reliability >= 0.9"}
    return two_tiers({"from": 0, "to": 7}, goal=goal, search={"strategy": strategy, **more})


@contextmanager
def no_room_for(database, table):
    """SQLite may not grow. PostgreSQL answers new rows in the table with its code for a full disk."""

    def execute(statement):
        with database.write() as connection:
            connection.execute(text(statement))

    def limit(connection, *_):
        connection.execute("PRAGMA max_page_count = 1")

    if database.is_sqlite:
        execute("CREATE TABLE ballast (content BLOB)")
        action = "BEGIN INSERT INTO ballast VALUES (zeroblob(1000000)); END"
        event.listen(database.engine, "checkout", limit)
    else:
        execute(
            "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE disk_full; END $$"
        )
        action = "EXECUTE FUNCTION refuse()"
    execute(f"CREATE TRIGGER no_room BEFORE INSERT ON {table} {action}")
    yield
    if database.is_sqlite:
        event.remove(database.engine, "checkout", limit)
        database.engine.dispose()
    execute("DROP TRIGGER no_room" + ("" if database.is_sqlite else f" ON {table}"))


def with_files_up_to(size, spareplan, *args):
    done = subprocess.run(
        [spareplan.program, *map(str, args)],
        env=spareplan.env | {"PYTHONDONTWRITEBYTECODE": "1"},
        cwd=spareplan.folder,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
    )
    assert done.returncode == 1, done.stderr
    assert "disk is full" in done.stderr
    assert "Traceback" not in done.stderr
    return done


def test_a_full_disk_costs_a_step_no_attempt(database):
    job, settings = create(database, SMALL), Settings(max_attempts=2)
    advance(database, settings)
    with no_room_for(database, "designs"):
        for _ in range(3):
            with pytest.raises(DiskFullError):
                advance(database, settings)
            with database.write() as connection:
                connection.execute(text("UPDATE steps SET leased_until = 0"))
    drain(database, max_attempts=2)
    assert answer(jobs.result(database, job)) == answer(solved(SMALL))


@pytest.mark.parametrize(("strategy", "table"), [("optuna", "designs"), ("exact", "tier_tables")])
def test_a_run_goes_on_in_memory_from_what_it_has_stored(database, monkeypatch, strategy, table):
    monkeypatch.setattr(exact, "PIECE_SECONDS", 0.02)  # so that the tiers' options take several steps
    study, full = searched(strategy, budget=40), no_room_for(database, table)
    expected, reports, tried, try_design = solved(study), [], [], in_process.try_design
    monkeypatch.setattr(in_process, "try_design", lambda *given: tried.append(given) or try_design(*given))

    def report(result):
        reports.append(result)
        if len(reports) == 2:
            full.__enter__()

    result = foreground.run(database, Settings(), submission.prepare(from_mapping(study)), 0, report)
    assert result == expected
    assert len(tried) == expected["search"]["evaluated"] - reports[-1]["search"]["evaluated"]
    assert jobs.result(database, jobs.find(database, "last"))["error"] == foreground.NO_ROOM


def test_a_run_answers_with_no_room_for_a_new_database(spareplan):
    done = with_files_up_to(40_000, spareplan, "run", spareplan.write("s.json", SMALL), "--json")
    assert json.loads(done.stdout)["best"] == solved(SMALL)["best"]
    assert spareplan.json("jobs")["total"] == 0


@pytest.mark.long
@pytest.mark.parametrize("workers", [0, 1])
def test_a_run_answers_when_the_disk_fills_and_earlier_jobs_stay_whole(spareplan, workers):
    earlier, study = (
        spareplan.json("run", spareplan.write("small.json", SMALL)),
        searched("optuna", budget=60),
    )
    flags = ["--json", "--workers", workers, "--report", "report.html"]
    done = with_files_up_to(250_000, spareplan, "run", spareplan.write("s.json", study), *flags)
    assert json.loads(done.stdout)["best"] == solved(study)["best"]
    assert "report.html was not written" in done.stderr
    assert spareplan.json("show", earlier["id"]) == earlier
    with closing(sqlite3.connect(spareplan.folder / "home/spareplan.db")) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.mark.long
def test_a_file_that_does_not_fit_leaves_the_earlier_one(spareplan):
    spareplan("run", spareplan.write("s.json", searched("exhaustive")))
    output = spareplan.write("report.html", "earlier")
    done = with_files_up_to(33_000, spareplan, "export", "last", "--format", "html", "--output", output)
    assert "report.html cannot be written" in done.stderr
    assert (spareplan.folder / output).read_text() == "earlier"
    assert sorted(path.name for path in spareplan.folder.iterdir()) == ["home", "report.html", "s.json"]


@pytest.mark.long
def test_a_run_answers_though_its_report_does_not_fit(spareplan):
    done = spareplan("run", spareplan.write("s.json", SMALL), "--json", "--report", "/dev/full", exit=1)
    assert "/dev/full cannot be written, because the disk is full" in done.stderr
    assert json.loads(done.stdout) == spareplan.json("show", "last")


def test_output_that_is_sent_to_a_full_disk(spareplan):
    with Path("/dev/full").open("w") as full:
        env, command = spareplan.env | {"PYTHONUNBUFFERED": ""}, [spareplan.program, "example", "shop"]
        done = subprocess.run(command, env=env, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert "disk is full" in line


@pytest.mark.long
def test_a_server_names_a_full_disk_and_goes_on_once_there_is_room(spareplan, serve):
    server = serve("--workers", 1, SPAREPLAN_LEASE_SECONDS="1")
    earlier, study = server.finished(server.submit(SMALL)), searched("optuna", budget=60)
    job = server.submit(study)

    def limit(size):
        for process in spareplan.processes():
            process.rlimit(psutil.RLIMIT_FSIZE, (size, psutil.RLIM_INFINITY))

    # The log is shorter than this, and the database's write-ahead file is longer.
    limit(100_000)
    refused = server.post("/api/v1/jobs", json=SMALL)
    assert refused.status_code == 503
    assert "disk is full" in refused.json()["detail"]
    assert server.job(earlier["id"]) == earlier
    wait_for(lambda: server.process.log.read_text().count("disk is full") > 6)
    limit(psutil.RLIM_INFINITY)
    assert server.finished(job)["best"] == solved(study)["best"]
    assert "Traceback" not in server.process.log.read_text()
