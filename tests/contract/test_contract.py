"""What a release promised. Each folder named after one holds its examples, its database, and their results."""

import gzip
import inspect
import json
import os
from contextlib import closing
from pathlib import Path

import pytest
import typer

import planner
from planner.study.schema import study_schema
from service.api.app import create_app
from service.cli.main import app
from service.desk import Desk
from service.exports.formats import FORMATS
from storage.database import Database
from workers.settings import Settings

HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("[0-9]*"))


def flags(command):
    own = [" ".join(parameter.opts) for parameter in command.params]
    return (
        {"": own, **{name: flags(inner) for name, inner in command.commands.items()}}
        if hasattr(command, "commands")
        else own
    )


def python_names():
    public = {name: getattr(planner, name) for name in planner.__all__}
    return {
        name: list(inspect.signature(item).parameters) if inspect.isfunction(item) else None
        for name, item in public.items()
    }


SNAPSHOTS = {
    "schema": study_schema,
    "openapi": lambda: create_app(Desk(None, Settings()), None).openapi() | {"info": None},
    "flags": lambda: flags(typer.main.get_command(app)),
    "python": python_names,
}


@pytest.mark.parametrize("name", SNAPSHOTS)
def test_snapshot(name):
    path, current = HERE / "snapshots" / f"{name}.json", SNAPSHOTS[name]()
    if os.environ.get("UPDATE_SNAPSHOTS"):
        path.write_text(json.dumps(current, indent=1, sort_keys=True) + "\n")
    assert current == json.loads(path.read_text())


@pytest.mark.parametrize(
    "path",
    [path for release in RELEASES for path in sorted(release.glob("*.yaml"))],
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_a_released_example_still_loads(path):
    assert planner.load_study(path).name == path.stem


def holds(new, old):
    """Later versions may add fields."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    return len(new) == len(old) and all(map(holds, new, old)) if isinstance(old, list) else new == old


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_released_database_opens_whole_and_its_work_goes_on(release, tmp_path):
    (tmp_path / "old.db").write_bytes(gzip.decompress((release / "spareplan.db.gz").read_bytes()))
    with closing(Database(f"sqlite:///{tmp_path}/old.db")) as database:
        desk = Desk(database, Settings())
        for old in json.loads((release / "results.json").read_text()):
            assert holds(desk.job(old["id"]), old)
            assert desk.designs(old["id"], [], [], 1, 0)["total"] == old["search"]["evaluated"]
        assert [entry["event"] for entry in desk.plan_desk().plan("windows")["history"]].count(
            "restarted"
        ) == 1
        assert all(b"".join(desk.plan_desk().export("windows", name, None).chunks) for name in FORMATS)
        (unfinished,) = desk.jobs(None, "running", None, None, 9, 0)["jobs"]
        assert desk.wait(unfinished["id"], lambda _: None)["status"] == "succeeded"
