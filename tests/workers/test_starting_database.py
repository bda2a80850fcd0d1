"""`serve` and `worker` wait for a PostgreSQL that is not ready, and for nothing else."""

from contextlib import closing

import pytest

from tests.processes import wait_for
from tests.servers import Postgres
from tests.studies import alone, exponential

pytestmark = pytest.mark.long


@pytest.mark.parametrize("is_listening", [False, True])
def test_they_wait_and_say_so_while_other_commands_fail(spareplan, serve, is_listening):
    with closing(Postgres()) as postgres:
        spareplan.env["SPAREPLAN_DATABASE_URL"] = postgres.new_database()
        postgres.crash()
        standby = postgres.folder / "data/standby.signal"
        if is_listening:  # a standby that serves no queries refuses everyone, as a server in recovery does
            standby.touch()
            postgres.start("-c hot_standby=off")
        commands = [("serve", "--port", 0, "--workers", 1), ("worker", "--workers", 1), ("worker",)]
        started = server, worker, stopped = [spareplan.start(*command) for command in commands]
        wait_for(lambda: all("Waiting for PostgreSQL" in each.log.read_text() for each in started))
        assert "The database cannot be used" in spareplan("jobs", exit=1).stderr
        stopped.terminate()
        assert stopped.wait(30) == 0
        if is_listening:
            postgres.crash()
            standby.unlink()
        postgres.start()
        client = serve(process=server)
        assert client.finished(client.submit(alone(exponential(9), 1)))["status"] == "succeeded"
        wait_for(lambda: "Working with" in worker.log.read_text())
        assert "hunter2" not in worker.log.read_text()


def test_a_wrong_password_or_a_missing_database_is_not_waited_for(spareplan):
    with closing(Postgres()) as postgres:
        url = postgres.new_database()
        assert "does not exist" in spareplan("worker", exit=1, SPAREPLAN_DATABASE_URL=url + "x").stderr
        postgres.crash()
        (postgres.folder / "data/pg_hba.conf").write_text("host all all 127.0.0.1/32 scram-sha-256\n")
        postgres.start()
        refusal = spareplan("serve", "--port", 0, exit=1, SPAREPLAN_DATABASE_URL=url).stderr
        assert "password authentication failed" in refusal
        assert "Waiting" not in refusal
