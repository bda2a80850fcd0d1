import os
from contextlib import ExitStack, closing

# As the command does: one BLAS thread keeps results equal from process to process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Containers often set this, and then each of the hundreds of processes that the tests start compiles its code anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest
from hypothesis import HealthCheck, settings

from planner.models.registry import MODELS, register_model
from service.cli.main import app
from storage.database import Database
from tests.processes import Command
from tests.servers import Postgres, Redis, Server

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    """A test that starts the command or a server is slow without saying so."""
    on_postgres = hasattr(item, "callspec") and item.callspec.params.get("url") == "postgresql"
    if on_postgres or {"spareplan", "postgres", "redis"} & set(item.fixturenames):
        item.add_marker(pytest.mark.slow)


@pytest.fixture
def spareplan(tmp_path):
    """The real command, with a data folder of its own. Nothing that it starts outlives the test."""
    command = Command(tmp_path)
    yield command
    command.end_all()


@pytest.fixture
def here(tmp_path, capsys, monkeypatch):
    """The command in this process, which saves the second that it takes to start. Gives what it prints."""

    def run(*args, **env):
        with monkeypatch.context() as patch:
            patch.chdir(tmp_path)
            patch.setattr(os, "environ", Command(tmp_path).env | env)
            assert not app(list(map(str, args)), standalone_mode=False)
        return capsys.readouterr().out

    return run


@pytest.fixture(scope="session")
def postgres():
    with closing(Postgres()) as server:
        yield server


@pytest.fixture
def redis():
    with closing(Redis()) as server:
        yield server


@pytest.fixture
def serve(spareplan):
    """Starts servers, and closes their clients afterwards."""
    with ExitStack() as stack:
        yield lambda *flags, **options: stack.enter_context(Server(spareplan, *flags, **options))


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/test.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(url):
    with closing(Database(url)) as opened:
        yield opened


@pytest.fixture
def register():
    """`register_model`, undone after the test."""
    before = dict(MODELS)
    yield register_model
    MODELS.clear()
    MODELS.update(before)
