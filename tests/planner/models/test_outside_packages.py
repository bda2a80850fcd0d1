"""A model from another package, really installed: in the schema, on workers, and where it is missing."""

import os
import subprocess
import sys

import pytest
from jsonschema import validate
from uv import find_uv_bin

from tests.studies import EXAMPLES, ROOT, alone, near

STUDY = alone(
    {"model": "log-logistic", "median": {"choose": ["10 h", "100 h", "1000 h"]}},
    10,
    goal={"minimize": "mttf_hours", "require": "x.first_decile >= 1 d"},
)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The variables under which a process has the package."""
    folder, env = tmp_path_factory.mktemp("site"), os.environ | {"UV_SYSTEM_CERTS": "1", "UV_NATIVE_TLS": "1"}
    command = [find_uv_bin(), "pip", "install", "--python", sys.executable, "--target", folder]
    subprocess.run([*command, ROOT / "tests/outside_package"], env=env, check=True, capture_output=True)
    return {"PYTHONPATH": str(folder)}


def test_it_runs_on_a_worker_and_its_job_opens_without_it(spareplan, installed):
    result = spareplan.json("run", spareplan.write("s.json", STUDY), "--workers", 1, **installed)
    assert result["best"]["variables"] == {"x.median": 100}
    assert result["best"]["metrics"]["unreliability"] == near(1 / 101, 1e-12)
    assert "x: Age by which a tenth fail" in spareplan("show", "last", **installed).stdout
    validate(STUDY, spareplan.json("schema", **installed))

    assert spareplan.json("show", "last") == result
    assert spareplan.json("designs", "last")["total"] == 3
    assert "not installed here" in spareplan("export", "last", "--format", "html").stdout
    assert '"log-logistic" is not a model' in spareplan("check", "s.json", exit=2).stderr


@pytest.mark.long
def test_a_missing_model_fails_its_own_job_with_its_name(spareplan, serve, installed):
    stranded = spareplan.json("submit", spareplan.write("s.json", STUDY), **installed)["id"]
    server = serve("--workers", 1)
    assert server.finished(server.submit((EXAMPLES / "hosts.yaml").read_text()))["status"] == "succeeded"
    result = server.finished(stranded)
    assert (result["status"], 'tiers.x.model: "log-logistic" is not a model' in result["error"]) == (
        "failed",
        True,
    )
    assert "log-logistic" in server.get(f"/jobs/{stranded}").raise_for_status().text


def test_an_entry_that_cannot_be_loaded_says_why(spareplan, installed):
    refusal = spareplan(
        "check", spareplan.write("s.json", alone({"model": "faulty"}, 1)), exit=2, **installed
    ).stderr
    assert '"faulty" is installed, but cannot be loaded (AttributeError' in refusal


@pytest.mark.long
def test_a_plan_whose_model_is_missing_can_be_watched_and_spoils_no_other(spareplan, serve, installed):
    study = alone({"model": "log-logistic", "median": "100 h", "age": "1 d"}, 100, start=None)
    study["rejuvenation"] = {"policy": "whole-system", "threshold": 0.9}
    plan = spareplan.json("plan", "add", spareplan.write("s.json", study), **installed)
    (listed,) = spareplan.json("plan", "list")["plans"]
    assert (listed["schedule"], listed["reliability"]) == (plan["schedule"], near(1 / (1 + 0.24**2), 1e-3))
    assert "log-logistic" in listed["warnings"][0]
    assert "spareplan_plan_reliability{" in serve("--workers", 0).get("/metrics").raise_for_status().text
