"""What each release promised.

A folder named after a release holds what that release wrote, and is never edited: its interfaces, its new examples
with their results from the start 2027-01-04, and a database for each new revision. 0.1.0 is commit 6dc8431.
"""

import copy
import gzip
import json
import os
from contextlib import closing
from pathlib import Path

import pytest
from pydantic import TypeAdapter
from sqlalchemy import MetaData, create_engine, func, select

import planner
from planner import Result, modelling
from service.exports.formats import FORMATS
from service.local import LocalServices
from service.presentation import tables
from storage.database import Database, _upgrade
from tests.contract.interface import INTERFACES, breaks, public_members
from tests.contract.promised import promised
from tests.studies import START, answer, solved
from workers.settings import Settings

HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("[0-9]*"))


def released(pattern):
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    return [pytest.param(path, id=str(path.relative_to(HERE))) for path in paths]


@pytest.mark.parametrize("name", INTERFACES)
def test_a_change_to_an_interface_shows_in_its_snapshot(name):
    path, current = HERE / "snapshots" / f"{name}.json", INTERFACES[name]()
    if os.environ.get("UPDATE_SNAPSHOTS"):
        path.write_text(json.dumps(current, indent=1, sort_keys=True) + "\n")
    assert current == json.loads(path.read_text())


@pytest.mark.parametrize("path", released("interfaces/*.json"))
def test_nothing_that_a_release_offered_is_gone(path):
    assert breaks(json.loads(path.read_text()), INTERFACES[path.stem]()) == []


def test_every_exported_name_is_promised_on_purpose():
    exported = {f"{module.__name__}.{name}" for module in (planner, modelling) for name in module.__all__}
    assert exported - promised().keys() == set()


def test_block_has_no_public_member_that_is_not_promised():
    # A new member could collide with a field of an outside model.
    assert public_members(modelling.Block) == promised()["planner.modelling.Block"]


def jobs_route(document):
    return document["paths"]["/api/v1/jobs"]["get"]


@pytest.mark.parametrize(
    ("name", "change", "is_break"),
    [
        ("flags", lambda flags: flags["run"].remove("--workers"), True),
        ("flags", lambda flags: flags["run"].append("--details"), False),
        ("names", lambda names: names["export formats"].remove("ics"), True),
        ("schema", lambda schema: schema["$defs"]["weibull"]["properties"].pop("rate"), True),
        ("schema", lambda schema: schema["required"].append("goal"), True),
        ("schema", lambda schema: schema["required"].remove("horizon"), False),
        ("schema", lambda schema: schema["$defs"]["Search"]["properties"]["budget"].update(maximum=9), True),
        (
            "schema",
            lambda schema: schema["$defs"]["Search"]["properties"]["budget"].update(maximum=1e9),
            False,
        ),
        ("schema", lambda schema: schema["$defs"]["Search"]["properties"]["sampler"]["enum"].pop(), True),
        ("openapi", lambda api: api["paths"].pop("/api/v1/fits"), True),
        ("openapi", lambda api: jobs_route(api)["parameters"].pop(), True),
        ("openapi", lambda api: jobs_route(api)["parameters"][0].update(required=True), True),
        ("openapi", lambda api: jobs_route(api)["parameters"].append({"name": "x", "required": True}), True),
        (
            "openapi",
            lambda api: jobs_route(api)["parameters"].append({"name": "x", "required": False}),
            False,
        ),
        ("openapi", lambda api: api["components"]["schemas"]["Result"]["required"].remove("best"), True),
        ("python", lambda names: names["planner.models.block.Block"]["members"].pop("children"), True),
        ("python", lambda names: names["planner.solve"]["positions"].update({"0": "design"}), True),
        ("python", lambda names: names["planner.solve"]["required"].append("seed"), True),
    ],
)
def test_a_break_is_told_from_an_addition(name, change, is_break):
    old = json.loads((RELEASES[0] / "interfaces" / f"{name}.json").read_text())
    new = copy.deepcopy(old)
    change(new)
    assert bool(breaks(old, new)) == is_break


def holds(new, old):
    """Later versions may add fields."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    return len(new) == len(old) and all(map(holds, new, old)) if isinstance(old, list) else new == old


@pytest.mark.parametrize("path", released("*.yaml"))
def test_a_released_example_keeps_its_answer(path):
    old = json.loads(gzip.decompress((path.parent / "example-results.json.gz").read_bytes()))[path.stem]
    variables, metrics, errors = (old["best"][key] for key in ("variables", "metrics", "standard_errors"))
    # A long search is not repeated; its winner is evaluated.
    slow = errors or old["search"]["strategy"] == "optuna"
    units = {name: " h" for name, unit in old["variable_units"].items() if unit == "hours"}
    values = (f"{name}={value}{units.get(name, '')}" for name, value in variables.items())
    pins = ["goal=null", *values] if slow else []
    new = solved(path, f"start={START}", *pins)
    assert new.keys() >= old.keys()
    assert slow or new["best"]["variables"] == variables
    # 0.1.0 gave no error for a model's own metric that follows a simulated schedule.
    errors = errors and new["best"]["standard_errors"] | errors
    for name, value in metrics.items():
        # Another processor rounds differently, and a simulation then takes other paths.
        expected = value and pytest.approx(value, abs=5 * errors.get(name, 0) + 1e-8 * value)
        assert new["best"]["metrics"][name] == expected, name
    assert errors or [each["at"] for each in new["schedule"]] == [each["at"] for each in old["schedule"]]


def restored(folder, url, tmp_path, monkeypatch):
    """The released SQLite file, or its rows in a PostgreSQL database of the same revision."""
    (tmp_path / "old.db").write_bytes(gzip.decompress((folder / "spareplan.db.gz").read_bytes()))
    if url.startswith("sqlite"):
        return f"sqlite:///{tmp_path}/old.db"
    source, schema = create_engine(f"sqlite:///{tmp_path}/old.db"), MetaData()
    with monkeypatch.context() as patch:
        patch.setattr(
            "storage.database._create", lambda connection, _: _upgrade(connection, folder.name[-4:])
        )
        with closing(Database(url)) as target, target.write() as writing, source.connect() as reading:
            schema.reflect(writing, only=lambda name, _: name != "alembic_version")
            for table in schema.sorted_tables:
                if rows := reading.execute(table.select()).mappings().all():
                    writing.execute(table.insert(), rows)
                if table.autoincrement_column is not None:
                    sequence = func.pg_get_serial_sequence(table.name, "number")
                    writing.execute(select(func.setval(sequence, func.max(table.c.number))))
    source.dispose()
    return url


@pytest.mark.parametrize("folder", released("revision-*"))
def test_a_released_database_opens_whole_and_its_work_goes_on(folder, url, tmp_path, monkeypatch):
    with closing(Database(restored(folder, url, tmp_path, monkeypatch))) as database:
        services, results = (
            LocalServices(database, Settings()),
            json.loads((folder / "results.json").read_text()),
        )
        for old in results:
            # The API sends nothing that does not fit the result's type.
            assert holds(TypeAdapter(Result).validate_python(services.jobs.job(old["id"])), old)
            assert services.jobs.designs(old["id"], [], [], 1, 0)["total"] == old["search"]["evaluated"]
        history = services.plans.plan("windows")["history"]
        assert [entry["event"] for entry in history].count("restarted") == 1
        assert all(b"".join(services.plans.export("windows", name, None).chunks) for name in FORMATS)
        waiting = [
            job for job in services.jobs.jobs(None, None, None, None, 99, 0)["jobs"] if not job["finished_at"]
        ]
        assert {services.jobs.wait(job["id"], lambda _: None)["status"] for job in waiting} == {"succeeded"}
        before = services.plans.plan("windows")
        after = services.plans.once_planned(services.plans.record("windows", "app", "failed", None))
        assert (after["job"] != before["job"], after["failing"], after["feed"]) == (
            True,
            False,
            before["feed"],
        )


def test_a_search_that_an_older_version_began_is_judged_by_todays_definitions_throughout(tmp_path):
    # 0.1.0 has tabulated two tiers' options, and would ignore the age of the third.
    stored = RELEASES[0] / "revision-0003" / "spareplan.db.gz"
    (tmp_path / "old.db").write_bytes(gzip.decompress(stored.read_bytes()))
    with closing(Database(f"sqlite:///{tmp_path}/old.db")) as database:
        services = LocalServices(database, Settings())
        (job,) = services.jobs.jobs("tabulated", "running", None, None, 9, 0)["jobs"]
        result = services.jobs.wait(job["id"], lambda _: None)
        assert answer(result) == answer(
            solved(services.jobs.export_context(services.jobs.find(job["id"])).stored.document)
        )
        (finished,) = services.jobs.jobs("failover", None, None, None, 9, 0)["jobs"]
        assert tables.comparison(services.jobs.compare(finished["id"], job["id"])).rows
