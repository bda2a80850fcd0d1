"""An interrupted step must leave its process fit for the next step."""

from contextlib import closing

import pytest
from sqlalchemy import event

from storage import jobs
from storage.database import Database
from workers.interruption import Interrupted, interruptible


def test_a_call_to_the_database_is_not_cut_off(postgres):
    with closing(Database(postgres.new_database())) as database, interruptible() as interrupt:
        event.listen(database.engine, "checkout", lambda *_: interrupt())
        try:
            assert jobs.count_by_status(database) == {}
        except Interrupted:
            pytest.fail("the connection was cut off")
        with pytest.raises(Interrupted):
            interrupt()


def test_an_import_is_not_cut_off(tmp_path, monkeypatch):
    (tmp_path / "slow_to_load.py").write_text("import builtins\nbuiltins.interrupt()\nloaded = True\n")
    monkeypatch.syspath_prepend(tmp_path)
    with interruptible() as interrupt:
        monkeypatch.setattr("builtins.interrupt", interrupt, raising=False)
        assert __import__("slow_to_load").loaded
