"""The help lists the commands by task, and a command's output ends with one that can be pasted next."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest
import typer
import yaml

from service.cli.help_text import TASKS
from service.cli.main import app
from service.cli.next_steps import write_the_study
from service.presentation import answer
from tests.studies import EXAMPLES, refusal, solved

COMMANDS = typer.main.get_command(app).commands
LEAKING = """
horizon: 30 d
tiers:
  web:
    model: replicas
    replicas: {from: 4, to: 5}
    need: 3
    unit: {model: leak, start: 300 MiB, growth: 12 MiB/h, limit: 1 GiB}
    repair_time: 2 min
goal: {minimize: expected_outages}
"""
RECYCLED = "web.recycle={after: 1 d, jitter: 20%, downtime: 5 s}"
RESTARTED = ["web.restart_every=2 d", "rejuvenation={policy: interval}"]


def next_commands(done):
    return re.findall(r"(?m)^(?:Next, to|To) .*:\n  (.*)$", done.stderr)


def paste(spareplan, command, **env):
    path = {"PATH": f"{Path(spareplan.program).parent}:{spareplan.env['PATH']}"}
    done = subprocess.run(
        ["sh", "-c", command],
        cwd=spareplan.folder,
        env=spareplan.env | path | env,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done


def test_the_help_has_each_command_once_with_an_example_that_parses(here):
    examples = re.findall(r"(?m)^ +\$ spareplan (.*)$", here("--help"))
    assert sorted(example.split()[0] for example in examples) == sorted(COMMANDS)
    assert [line for line in here("--help").splitlines() if line[:-1] in TASKS] == [
        f"{task}:" for task in TASKS
    ]
    for example in examples:
        name, *arguments = shlex.split(example.partition(" > ")[0])
        command = COMMANDS[name].commands[arguments.pop(0)] if name == "plan" else COMMANDS[name]
        assert command.make_context(name, arguments).args == []


@pytest.mark.parametrize(
    ("command", "example", "flags", "model"),
    [
        ("fit", "synthetic-log.csv", ["--failed", "event=crash", "--timezone", "Europe/Berlin"], "weibull"),
        ("trend", "synthetic-memory.csv", ["--limit", "1 GiB"], "leak"),
    ],
)
def test_a_fit_leads_to_its_study_and_overwrites_nothing(command, example, flags, model, spareplan):
    name = spareplan.write("-it's $(mine).csv", (EXAMPLES / example).read_text())
    spareplan.write("study.yaml", "mine")
    (following,) = next_commands(spareplan(command, *flags, "--", name))
    assert shlex.split(following) == [
        *("spareplan", command),
        *([f"./{name}", *flags] if command == "fit" else [*flags, f"./{name}"]),
        *("--study", ">", "study-2.yaml"),
    ]
    assert next_commands(paste(spareplan, following)) == ["spareplan run study-2.yaml"]
    assert f"model: {model}" in (spareplan.folder / "study-2.yaml").read_text()
    assert (spareplan.folder / "study.yaml").read_text() == "mine"


def test_a_password_is_not_repeated():
    arguments = ["--prometheus", "https://me:secret@localhost", "--query", "up"]
    command = write_the_study(COMMANDS["fit"].make_context("fit", arguments)).command
    assert command.startswith("spareplan fit --prometheus URL --query up --study > ")


def test_an_import_leads_to_a_run(spareplan):
    assert next_commands(spareplan("import", EXAMPLES / "kubernetes")) == ["spareplan run STUDY"]


@pytest.mark.parametrize(
    ("settings", "status", "expected"),
    [
        ([], 0, ["simulate"]),
        (["goal.require=[expected_outages <= 1e-9]"], 3, ["designs"]),
        ([RECYCLED, "web.target={gunicorn: {requests: 5/s}}"], 0, ["gunicorn"]),
        ([*RESTARTED, "web.target={kubernetes: shop/deployment/web}"], 0, ["patch", "kubernetes", "ics"]),
        ([*RESTARTED, "web.target={systemd: web.service}"], 0, ["systemd", "ics"]),
    ],
)
def test_a_run_leads_to_the_commands_that_suit_its_answer(settings, status, expected, spareplan):
    flags = [part for setting in settings for part in ("--set", setting)]
    commands = next_commands(spareplan("run", spareplan.write("web.yaml", LEAKING), *flags, exit=status))
    assert [each[4] if each[1] == "export" else each[1] for each in map(str.split, commands)] == expected
    for command in commands[:2]:
        paste(spareplan, command)


def test_the_next_command_finds_the_local_job_although_a_server_is_set(spareplan, serve):
    env = {"SPAREPLAN_URL": serve("--workers", 0).url, "SPAREPLAN_HOME": str(spareplan.folder / "local")}
    (command,) = next_commands(spareplan("run", EXAMPLES / "primary.yaml", **env))
    assert "agrees" in paste(spareplan, command, **env).stdout


def test_json_comes_with_no_next_command(spareplan):
    assert spareplan("run", EXAMPLES / "primary.yaml", "--json").stderr == ""


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("apiVersion: v1\nkind: List\n", "spareplan import"),
        ("kind: Node\n---\nkind: Node\n", "spareplan import"),
        (f"{LEAKING}downtime_cost: 1000 EUR/h", "with no currency"),
        (LEAKING.replace("MiB/h", "MiB/dia"), '"12 MiB/dia" has no clear unit of time'),
    ],
)
def test_a_first_mistake_is_told_its_remedy(text, words, tmp_path):
    (tmp_path / "study.yaml").write_text(text)
    assert words in refusal(tmp_path / "study.yaml")


def test_check_warns_of_a_mistyped_calendar(spareplan):
    study = spareplan.write("web.yaml", f"{LEAKING}rejuvenation: {{windows: [Tue,Thu 02:00-04:00]}}")
    assert "the whole of Tuesday" in spareplan("check", study).stderr


def test_todays_figures_say_that_they_include_restarts_that_may_be_new():
    def notes(*settings):
        study = yaml.safe_load(LEAKING)
        return answer.about_today(solved(study, "web.replicas.now=4", *RESTARTED, *settings))

    assert "include the study's restarts" in notes()[0]
    assert notes("web.restart_every={choose: [2 d], now: null}") == []
