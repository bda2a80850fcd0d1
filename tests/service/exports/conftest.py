from contextlib import closing

import pytest

from service.local import LocalServices
from storage.database import Database
from workers.settings import Settings


@pytest.fixture(scope="module")
def jobs(tmp_path_factory):
    with closing(Database(f"sqlite:///{tmp_path_factory.mktemp('rules')}/test.db")) as database:
        yield LocalServices(database, Settings()).jobs
