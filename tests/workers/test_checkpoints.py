"""A step that stores its draws outlives any number of kills, unless it makes no progress between them."""

from contextlib import suppress
from itertools import count

import pytest
from sqlalchemy import select, update

from planner.evaluation import checkpoint, drawn
from storage import jobs
from storage.tables import steps
from tests.processes import wait_for
from tests.storage.test_storage import create
from tests.studies import EXAMPLES, START, alone, answer, solved, weibull
from tests.workers.test_faults import family
from workers.runner import advance
from workers.settings import Settings

UNIT = weibull(2, 1, cost=1) | {"scale": {"about": "100 h", "low": "60 h", "high": "160 h"}}
STUDY = alone(
    {"model": "parallel", "parts": {"a": UNIT | {"count": {"from": 1, "to": 4}}}},
    30,
    name="sure",
    goal={"minimize": "total_cost", "require": "reliability >= 0.99", "confidence": "90%"},
)


class Killed(BaseException):
    pass


def work_through_kills(database, monkeypatch, dies):
    """Gives the job's result and the number of kills."""
    in_draw, kills, job = drawn.in_draw, [], create(database, STUDY)

    def draw(planned, draws, number, *more):
        if dies(number):
            kills.append(number)
            raise Killed
        return in_draw(planned, draws, number, *more)

    with monkeypatch.context() as patch:
        patch.setattr(drawn, "in_draw", draw)
        patch.setattr(checkpoint, "SAVE_SECONDS", 0)
        patch.setattr(checkpoint, "WORK_PER_SAVE", 0)
        while not (result := jobs.result(database, job))["finished_at"]:
            with suppress(Killed):
                advance(database, Settings(max_attempts=2))
            with database.write() as connection:
                connection.execute(update(steps).values(leased_until=0))
    return result, len(kills)


@pytest.mark.long
@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_a_job_that_is_killed_after_every_forty_draws_ends_as_an_unbroken_one(database, monkeypatch):
    calls = count(1)
    result, kills = work_through_kills(database, monkeypatch, lambda _: next(calls) % 40 == 0)
    assert kills > 20
    assert result["uncertainty"]["without_confidence"]["price"] > 0
    assert answer(result) == answer(solved(STUDY))


def test_a_draw_that_always_kills_its_process_fails_the_job(database, monkeypatch):
    result, _ = work_through_kills(database, monkeypatch, lambda number: number == 20)
    assert "failed 2 times: its worker died" in result["error"]


def test_pieces_that_were_stored_for_other_inputs_are_not_used(monkeypatch):
    monkeypatch.setattr(checkpoint, "SAVE_SECONDS", 0)
    saved = []
    with checkpoint.using(checkpoint.Checkpoint(None, saved.append)):
        checkpoint.pieces("one", [2], lambda number: number / 3)
    for inputs, expected in [("one", 2 / 3), ("other", 0)]:
        with checkpoint.using(checkpoint.Checkpoint(saved[0], saved.append)):
            assert checkpoint.pieces(inputs, [2], lambda _: 0) == [expected]
    assert len(saved) == 1


@pytest.mark.long
def test_real_kills_of_one_step_that_outnumber_its_attempts(serve, database, url):
    settings = {"SPAREPLAN_MAX_ATTEMPTS": "2", "SPAREPLAN_LEASE_SECONDS": "1", "SPAREPLAN_DATABASE_URL": url}
    study = EXAMPLES / "uncertain.yaml"
    overrides = ("name=sure", f"start={START}", "web.replicas=6", "web.recycle={after: 30 d}")
    server = serve("--workers", 1, **settings)
    job = server.submit(study.read_text(), *overrides)
    for attempt in (1, 2, 3):

        def has_saved(attempt=attempt):
            with database.read() as connection:
                return connection.scalar(select(steps.c.number).where(steps.c.excused == attempt))

        wait_for(has_saved)
        for process in family(server)["pool"]:
            process.kill()
    assert answer(server.finished(job)) == answer(solved(study, *overrides))
