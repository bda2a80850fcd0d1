"""PostgreSQL as teams run it: behind a pooler, with options of their own, in another encoding."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import text

from service.local import LocalServices
from storage.database import Database, StorageError
from tests.servers import PgBouncer
from tests.studies import EXAMPLES
from workers.settings import Settings


def test_through_pgbouncer_in_transaction_mode(postgres):
    with closing(PgBouncer(postgres)) as pooler:
        url = postgres.new_database().replace(f":{postgres.port}/", f":{pooler.port}/")
        with closing(Database(url)) as database, ThreadPoolExecutor(4) as pool:
            jobs, study = LocalServices(database, Settings()).jobs, (EXAMPLES / "hosts.yaml").read_bytes()
            ids = [jobs.submit(study, "s.yaml", [], None)["id"] for _ in range(4)]
            results = pool.map(lambda job: jobs.wait(job, lambda _: None), ids)
            assert [result["status"] for result in results] == ["succeeded"] * 4


@pytest.mark.parametrize(
    ("options", "limit"), [("", "10s"), ("-c idle_in_transaction_session_timeout=7s", "7s")]
)
def test_a_users_options_hold(postgres, monkeypatch, options, limit):
    monkeypatch.setenv("PGOPTIONS", f"-c statement_timeout=77s {options}")
    with closing(Database(postgres.new_database())) as database, database.write() as connection:
        assert connection.scalar(text("SHOW statement_timeout")) == "77s"
        assert connection.scalar(text("SHOW idle_in_transaction_session_timeout")) == limit


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_another_encoding_is_refused_by_name(postgres, encoding):
    with pytest.raises(StorageError, match=f"{encoding}, and spareplan needs UTF-8"):
        Database(postgres.new_database(f"ENCODING {encoding} TEMPLATE template0"))
