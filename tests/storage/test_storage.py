"""Each test runs on SQLite and on PostgreSQL."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import Double, func, inspect, literal, select, text

import storage.database
from planner import InputError, load_study
from planner.errors import NotFoundError
from planner.loading.source import from_mapping
from planner.search.point import Point
from planner.search.trial import Trial
from planner.study.space import Space
from service.local import LocalServices
from storage import design_queries, designs, jobs, retention, steps, tables
from storage.database import ConflictError, Database, StorageError
from storage.layout import Layout
from tests.studies import alone, answer, exponential, parallel, solved, two_tiers
from workers import job_steps, submission
from workers.runner import advance
from workers.settings import Settings

ODD = "é\"'%_ x"
GRID = two_tiers({"from": 0, "to": 3}, goal={"minimize": "total_cost", "require": "reliability >= 0.9"})


def create(database, study=None, **options):
    return jobs.create(
        database, submission.prepare(from_mapping(study or alone(exponential(9), 1))), **options
    )


def drain(database, **settings):
    while advance(database, Settings(**settings)) is not None:
        pass


@pytest.fixture
def by_migrations(monkeypatch):
    """A new database is built by replaying the migrations, as an old one was."""
    monkeypatch.setattr(storage.database, "_create", storage.database._upgrade)


def schema(database):
    found = inspect(database.engine)
    parts = ("columns", "pk_constraint", "foreign_keys", "indexes", "unique_constraints")
    return {
        (table, part): sorted(map(repr, items)) if isinstance(items, list) else items
        for part in parts
        for (_, table), items in getattr(found, f"get_multi_{part}")().items()
    }


def test_the_migrations_give_the_schema_that_a_new_database_gets(database, url, request):
    created = schema(database)
    with database.write() as connection:
        tables.metadata.drop_all(connection)
        connection.exec_driver_sql("DROP TABLE alembic_version")
    request.getfixturevalue("by_migrations")
    with closing(Database(url)) as migrated, migrated.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []
        assert schema(migrated) == created


def test_a_migration_that_is_cut_off_leaves_nothing_behind(url, monkeypatch, by_migrations):
    upgrade = command.upgrade

    def cut_off(config, revision):
        upgrade(config, revision)
        raise KeyboardInterrupt

    monkeypatch.setattr(command, "upgrade", cut_off)
    with pytest.raises(KeyboardInterrupt):
        Database(url)
    monkeypatch.setattr(command, "upgrade", lambda *_: None)
    with closing(Database(url)) as database:
        assert inspect(database.engine).get_table_names() == []


def test_a_job_that_was_queued_under_the_first_schema_ends_after_the_upgrade(url, monkeypatch, by_migrations):
    upgrade = command.upgrade
    with monkeypatch.context() as patch:
        patch.setattr(command, "upgrade", lambda config, _: upgrade(config, "0001"))
        with closing(Database(url)) as old:
            job = create(old)
    with closing(Database(url)) as database:
        drain(database)
        assert jobs.result(database, job)["status"] == "succeeded"


def test_a_database_from_a_later_version_is_left_alone(database, url):
    with database.write() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(StorageError, match="later version"):
        Database(url)


def test_a_job_keeps_its_study_designs_result_and_version(database):
    job = create(database, GRID)
    drain(database)
    assert answer(jobs.result(database, job)) == answer(solved(GRID))
    assert jobs.study(database, job).text == from_mapping(GRID).text
    assert (
        LocalServices(database, Settings()).jobs.designs(job.id, [], [], 1, 0)["designs"][0]["metrics"]
        == solved(GRID)["best"]["metrics"]
    )
    retention.remove(database, job)
    with database.read() as connection:
        assert not any(
            connection.scalar(select(func.count()).select_from(table))
            for table in tables.metadata.tables.values()
        )


def test_a_stored_design_is_found_whole_and_in_its_own_job_only(database):
    job, other = create(database, GRID), create(database, GRID)
    space = Space(load_study(GRID))
    point = Point((1, 2), (3.5,), 0.0, (4.0, 5.0), optimistic_bound=3.25)
    with database.write() as connection:
        designs.store(connection, job.number, Layout.of(space), 0, [Trial(point, space.labels(point.vector))])
    assert designs.StoredArchive(database, job.number).find([(0, 0), (1, 2)]) == {(1, 2): point}
    assert designs.StoredArchive(database, other.number).find([(1, 2)]) == {}


@pytest.mark.parametrize("head", [4, 1000])
def test_designs_are_filtered_sorted_and_paged_by_any_field(database, head, monkeypatch):
    monkeypatch.setattr(design_queries, "HEAD", head)
    options = {
        "a": exponential(5, uses={"watts": 2}),
        "b": parallel(p=exponential(5, count=2, uses={"watts": 2})),
    }
    study = {
        "horizon": "1 h",
        "tiers": {
            ODD: {"choose": options},
            "t": exponential(1) | {"mean": {"from": "1 h", "to": "4 h", "step": "1 h"}},
        },
    }
    job = create(
        database,
        study
        | {
            "goal": {"maximize": "reliability", "require": "t.mttf_hours <= 3 h"},
            "search": {"strategy": "exhaustive"},
        },
    )
    drain(database)

    def found(where=(), sort=(), limit=50, offset=0):
        page = LocalServices(database, Settings()).jobs.designs(job.id[:6], where, sort, limit, offset)
        return [
            (design["variables"][ODD], design["variables"]["t.mean"]) for design in page["designs"]
        ], page["total"]

    assert found(["t.mean > 1 h"], ["-t.mean", "-units"], 2) == ([("b", 4), ("a", 4)], 6)
    assert found(["t.mean < 4 h"], ["-t.mean", "-units"], 3) == ([("b", 3), ("a", 3), ("b", 2)], 6)
    assert found(["t.mean < 4 h"], ["-reliability"], 2, 1) == ([("a", 3), ("b", 2)], 6)
    assert found(["t.mean < 2 h"], ["-t.reliability", "units"]) == ([("a", 1), ("b", 1)], 2)
    assert found(["units > 2", "t.mean < 3 h"], ["-t.reliability"], 9, 1) == ([("b", 1)], 2)
    assert found(["number > 1e30"], ["units"]) == ([], 0)
    assert found(limit=2) == ([("b", 3), ("a", 3)], 8)
    assert found([f"{ODD} = a", "t.mean > 90 min"], ["-t.reliability"], 2, 1) == ([("a", 3), ("a", 2)], 3)
    assert found([f"{ODD}.uses.watts >= 3", "feasible = false"]) == ([("b", 4)], 1)
    assert found(["reliability < 40%"], ["-uses.watts", "t.mean"]) == ([("b", 1), ("a", 1)], 2)
    for where, message in (
        ("reliabilty > 1", "did you mean"),
        ("1; DROP TABLE jobs", "not a condition"),
        ("units = x", "not a number"),
    ):
        with pytest.raises(InputError, match=message):
            found([where])


def test_jobs_are_found_by_name_status_time_and_id(database):
    first, second = (create(database, alone(exponential(9), 1, name=name)) for name in (ODD, "other"))
    jobs.cancel(database, second)

    def ids(name=None, status=None, since=None, until=None):
        return [
            job["id"]
            for job in LocalServices(database, Settings()).jobs.jobs(name, status, since, until, 10, 0)[
                "jobs"
            ]
        ]

    assert ids() == ids(since="2020-01-01") == [second.id, first.id]
    assert ids(name="%_") == ids(status="queued") == [first.id]
    assert ids(until="2020-01-01") == []
    assert (jobs.find(database, "last"), jobs.find(database, first.id[:12].upper())) == (second, first)
    with pytest.raises(NotFoundError):
        jobs.find(database, "%")


def test_racing_submissions_with_one_key_make_one_job_and_respect_the_limit(database):
    with ThreadPoolExecutor(6) as pool:
        assert (
            len(set(pool.map(lambda _: create(database, idempotency_key="k", max_unfinished=1), range(6))))
            == 1
        )
    with pytest.raises(ConflictError):
        create(database, GRID, idempotency_key="k")
    with pytest.raises(jobs.QueueFullError):
        create(database, max_unfinished=1)


def test_each_step_is_claimed_once(database):
    for _ in range(8):
        create(database)
    with ThreadPoolExecutor(6) as pool:
        claimed = [step.number for step in pool.map(lambda _: steps.claim(database, 60), range(20)) if step]
    assert len(claimed) == len(set(claimed)) == 8


def test_a_worker_whose_lease_ran_out_cannot_finish(database):
    job = create(database)
    stale = steps.claim(database, -1)
    fresh = steps.claim(database, 60)
    late, timely = job_steps.propose(database, stale), job_steps.propose(database, fresh)
    assert not steps.renew(database, stale, 60)
    for commit, succeeds in ((late, False), (timely, True), (timely, False)):
        if succeeds:
            assert commit() == 1
        else:
            with pytest.raises(steps.LostStepError):
                commit()
    drain(database)
    assert jobs.result(database, job)["search"]["evaluated"] == 1


def test_a_cancelled_job_stays_cancelled(database):
    job = create(database)
    commit = job_steps.propose(database, steps.claim(database, 60))
    assert jobs.cancel(database, job)
    with pytest.raises(steps.LostStepError):
        commit()
    assert (jobs.result(database, job)["status"], steps.claim(database, 60)) == ("cancelled", None)


def test_a_small_job_passes_a_large_one(database, monkeypatch):
    monkeypatch.setattr(job_steps, "MAX_BATCH", 1)
    large = create(database, GRID | {"search": {"strategy": "exhaustive"}})
    for _ in range(9):
        advance(database, Settings())
    small = create(database)
    for _ in range(3):
        advance(database, Settings())
    assert [jobs.result(database, job)["status"] for job in (large, small)] == ["running", "succeeded"]


def test_a_design_that_fails_is_recorded_with_its_reason(database):
    block = exponential(1e6, restart_every={"choose": ["1 s", "1 d"]})
    job = create(
        database, alone(block, 100, rejuvenation={"policy": "interval"}, goal={"minimize": "total_cost"})
    )
    drain(database)
    good, bad = LocalServices(database, Settings()).jobs.designs(job.id, [], [], 10, 0)["designs"]
    assert (good["error"], bad["feasible"], jobs.result(database, job)["status"]) == (
        None,
        False,
        "succeeded",
    )
    assert "limit of 50,000" in bad["error"]


def test_a_step_that_always_raises_fails_its_job_with_the_cause(database, monkeypatch):
    job = create(database)
    monkeypatch.setitem(job_steps.STEPS, "evaluate", lambda *_: 1 / 0)
    while jobs.result(database, job)["status"] != "failed":
        drain(database, max_attempts=2)
    assert "failed 2 times: it raised ZeroDivisionError" in jobs.result(database, job)["error"]


def test_an_attended_job_is_left_to_its_run_and_fails_when_that_is_gone(database):
    job = create(database, foreground_seconds=60)
    assert steps.claim(database, 60) is None
    jobs.keep_in_foreground(database, job, 0)
    time.sleep(0.01)
    assert LocalServices(database, Settings()).jobs.job(job.id)["error"] == jobs.ABANDONED


def test_the_time_left_follows_the_share_that_is_done(database, monkeypatch):
    monkeypatch.setattr(job_steps, "MAX_BATCH", 1)
    database.now = literal(1000.0, Double)
    job, left = create(database, GRID | {"search": {"strategy": "exhaustive"}}), []
    advance(database, Settings())
    for number in range(1, 17):
        database.now = literal(1000.0 + 10 * number, Double)
        advance(database, Settings())
        left.append(jobs.result(database, job)["search"]["seconds_left"])
    assert left[:15] == list(range(150, 0, -10))
    drain(database)
    assert "seconds_left" not in jobs.result(database, job)["search"]
