import os
import pty
import signal
import subprocess
from contextlib import suppress

import pytest

from planner.fields.units import format_probability
from tests.processes import alive, is_broker, wait_for
from tests.studies import EXAMPLES, ROOT, START, answer, solved, two_tiers
from workers.embedded_broker import installed_server

SPARES = EXAMPLES / "spares.yaml"


def test_real_workers_one_process_and_python_give_the_same_result(spareplan):
    overrides = ["search.budget=300", f"start={START}"]
    flags = [part for override in overrides for part in ("--set", override)]
    together, single = (
        spareplan.json("run", SPARES, *flags, "--workers", 2),
        spareplan.json("run", SPARES, *flags),
    )
    assert not spareplan.processes()
    assert answer(together) == answer(single) == answer(solved(SPARES, *overrides))
    pages = [spareplan.json("designs", job["id"][:8], "--limit", 1000) for job in (together, single)]
    assert pages[0] == pages[1]
    assert pages[0]["total"] == single["search"]["evaluated"]
    assert pages[0]["designs"][0]["metrics"] == single["best"]["metrics"]
    assert spareplan.json("show", "last") == single
    assert [job["id"] for job in spareplan.json("jobs")["jobs"]] == [single["id"], together["id"]]


@pytest.mark.long
@pytest.mark.parametrize(
    ("sent", "status"),
    [(signal.SIGINT, "cancelled"), (signal.SIGTERM, "cancelled"), (signal.SIGKILL, "failed")],
)
def test_an_interrupted_run_leaves_no_process_and_no_running_job(spareplan, sent, status):
    run = spareplan.start(
        "run", SPARES, "--workers", 2, "--set", "search.budget=500000", SPAREPLAN_LEASE_SECONDS="4"
    )
    wait_for(lambda: any(job["evaluated"] for job in spareplan.json("jobs")["jobs"]))
    family = spareplan.processes()
    assert any(map(is_broker, family))
    run.send_signal(sent)
    assert run.wait(30) != 0
    wait_for(lambda: not alive(family), 10, "the children to end")
    wait_for(lambda: spareplan.json("show", "last")["status"] == status)
    assert "Traceback" not in run.log.read_text()


def test_bad_input_exits_with_2_and_stores_nothing(spareplan):
    done = spareplan("run", SPARES, "--set", "app.spares=-1", "--set", "horizon=3", "--json", exit=2)
    assert (done.stdout, len(done.stderr.splitlines())) == ("", 2)
    assert "cannot be read" in spareplan("check", "missing.yaml", exit=2).stderr
    assert spareplan.json("jobs") == {"jobs": [], "total": 0}
    assert "There is no job" in spareplan("show", "last", exit=2).stderr


def test_an_infeasible_goal_exits_with_3_and_says_what_is_missed(spareplan):
    text = spareplan(
        "run",
        "-",
        "--set",
        "goal.require=[build_cost <= 10]",
        input=spareplan("example", "hosts").stdout,
        exit=3,
    ).stdout
    assert "No design meets the requirements" in text
    assert "build_cost <= 10" in text.partition("What it misses")[2]


def test_the_terminal_shows_names_as_text_and_a_dated_schedule(spareplan):
    study = two_tiers(
        name="[bold]shop[/x] :smile:", rejuvenation={"policy": "weakest-tier", "threshold": 0.99}
    )
    text = spareplan("run", spareplan.write("s.json", study)).stdout
    assert "[bold]shop[/x] :smile:: succeeded" in text
    assert "Thu 2027-01-28 19:26 UTC  db" in text


@pytest.mark.long
def test_a_terminal_gets_a_progress_bar_with_the_best_design_so_far(spareplan):
    ours, theirs = pty.openpty()
    command = [spareplan.program, "run", SPARES, "--set", "search.budget=400"]
    with subprocess.Popen(
        command,
        env=spareplan.env | {"TERM": "xterm", "COLUMNS": "150"},
        stdout=subprocess.DEVNULL,
        stderr=theirs,
    ):
        os.close(theirs)
        drawn = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                drawn += chunk
    os.close(ours)
    assert b"Best so far: total cost" in drawn


def test_the_script_works_from_any_folder_and_keeps_stdout_clean(spareplan):
    spareplan.program = str(ROOT / "scripts/spareplan")
    assert spareplan.json("check", SPARES)["variables"] == [
        "app.spares",
        "db.spares",
        "rejuvenation.threshold",
    ]


@pytest.mark.parametrize(
    ("value", "complement", "text"),
    [
        (0.9999999, None, "0.9999999"),
        (1.0, 1e-30, "over 0.9999999999"),
        (0.99, None, "0.99"),
        (0.9509832, None, "0.951"),
        (1.0, 0.0, "1"),
    ],
)
def test_a_probability_is_never_rounded_to_one(value, complement, text):
    assert format_probability(value, complement) == text


@pytest.mark.parametrize(("version", "used"), [("6.0.16", False), ("6.2.0", True), ("10.0.1", True)])
def test_an_installed_broker_is_preferred_unless_it_is_too_old(version, used, tmp_path, monkeypatch):
    program = tmp_path / "redis-server"
    program.write_text(f"#!/bin/sh\necho 'Redis server v={version} sha=00000000:0 bits=64'\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert installed_server.__wrapped__() == (str(program) if used else None)
