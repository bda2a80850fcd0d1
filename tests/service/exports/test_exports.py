"""Each export is read back by a program that we did not write, with a name that tries to break out."""

import csv
import io
import re
import shlex
import shutil
import sqlite3
import subprocess
from contextlib import closing
from datetime import UTC, datetime, timedelta

import kubernetes_validate
import optuna
import pytest
import vobject
import yaml
from optuna.storages.journal import JournalFileBackend, JournalStorage
from prometheus_client.parser import text_string_to_metric_families

from tests.exporting import Job
from tests.processes import Command, missing, run_at, wait_for
from tests.studies import EXAMPLES, alone, exponential, refusal, spares, two_tiers, weibull

NASTY = '=cmd|"$(reboot)";=1,%n \\Né\\'


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    command = Command(tmp_path_factory.mktemp("exports"))
    study = two_tiers(
        name=NASTY,
        rejuvenation={"policy": "weakest-tier", "threshold": 0.99, "duration": "30 min"},
        goal={"minimize": "total_cost"},
    )
    app, db = study["tiers"].values()
    target = {"kubernetes": "no/deployment/api", "systemd": "api@1.service"}
    study["tiers"] = {NASTY: app | {"target": target, "spares": {"from": 1, "to": 2}}, "db": db}
    command.result = command.json("run", command.write("s.json", study))
    command.times = [
        datetime.fromisoformat(entry["at"]) for entry in command.result["schedule"] if NASTY in entry["tiers"]
    ]
    command.export = lambda format, *flags: (
        command("export", command.result["id"], "--format", format, *flags).stdout
    )
    return command


@pytest.mark.parametrize(("table", "count"), [("schedule", 7), ("designs", 2)])
def test_no_cell_is_a_formula(job, table, count):
    text = job.export("csv", "--table", table)
    assert len(list(csv.DictReader(io.StringIO(text)))) == count
    cells = [
        cell
        for delimiter in ",;"
        for row in csv.reader(io.StringIO(text), delimiter=delimiter)
        for cell in row
    ]
    assert any("reboot" in cell for cell in cells)
    assert not any(cell.startswith(("=", "+", "@")) for cell in cells)


def test_calendar(job):
    calendar = vobject.readOne(job.export("ics"))
    assert calendar.contents["name"][0].value == calendar.x_wr_calname.value == f"Restarts: {NASTY}"
    events = calendar.vevent_list
    ours = [event for event in events if event.summary.value == f"Restart {NASTY} ({NASTY})"]
    assert [(event.dtstart.value, event.dtend.value) for event in ours] == [
        (at, at + timedelta(minutes=30)) for at in job.times
    ]
    assert len({event.uid.value for event in events}) == 7


def test_kubernetes(job, tmp_path):
    text = job.export("kubernetes")
    documents = list(yaml.safe_load_all(text))
    for document in documents:
        kubernetes_validate.validate(document, kubernetes_validate.utils.latest_version(), strict=True)
        assert document["metadata"]["namespace"] == "no"
        assert len(document["metadata"]["name"]) <= 52
    _, role, _, *cronjobs = documents
    assert role["rules"][0]["resourceNames"] == ["api"]
    assert [cronjob["spec"]["schedule"] for cronjob in cronjobs] == [
        f"{at.minute} {at.hour} {at.day} {at.month} *" for at in job.times
    ]
    assert "LEFT OUT, as it has no kubernetes target: db" in text

    container = cronjobs[0]["spec"]["jobTemplate"]["spec"]["template"]["spec"]["containers"][0]
    # The job first sleeps until the planned second, as cron starts it on the minute.
    due, restart = job.times[0], f"{job.times[0].second}\nrollout restart deployment/api --namespace no\n"
    for moment, printed in (
        (due.replace(second=0), restart),
        (due + timedelta(minutes=4), restart),
        (due.replace(year=2028), ""),
        # What a CronJob for New Year's Eve sees, if it fires a year early and starts after midnight.
        (datetime(2027, 1, 1, tzinfo=UTC), ""),
    ):
        done = run_at(moment, container["command"] + container["args"], tmp_path)
        assert (done.returncode, done.stdout) == (0, printed)


def test_systemd(job):
    if not shutil.which("systemd-analyze"):
        missing("systemd")
    job.export("systemd", "--output", "units/")
    service, timer = sorted((job.folder / "units").iterdir())
    done = subprocess.run(["systemd-analyze", "verify", service, timer], capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "spareplan" in line]) == (0, [])
    assert "ExecStart=systemctl restart -- api@1.service\n" in service.read_text()
    stamps = [
        line.partition("=")[2] for line in timer.read_text().splitlines() if line.startswith("OnCalendar")
    ]
    read = subprocess.run(
        ["systemd-analyze", "calendar", *stamps], capture_output=True, text=True, check=True
    ).stdout
    assert all(f"Normalized form: {at:%Y-%m-%d %H:%M:%S} UTC" in read for at in job.times)


def test_a_timer_that_fires_for_a_time_long_past_restarts_nothing(job, tmp_path):
    line = re.search("(?m)^ExecCondition=(.*)", job.export("systemd"))[1]
    command = shlex.split(line.replace("%%", "%").replace("$$", "$"))
    for due in job.times:
        moments = [due + timedelta(minutes=minutes) for minutes in (-60, 0, 4, 60)]
        assert [run_at(moment, command, tmp_path).returncode for moment in moments] == [1, 0, 0, 1]


def read_journal(path, name):
    return optuna.load_study(study_name=name, storage=JournalStorage(JournalFileBackend(str(path))))


@pytest.mark.long
def test_a_design_too_reliable_for_a_float_and_with_no_restarts(spareplan):
    study = alone(spares(exponential(72000), {"from": 1, "to": 12}), 720, goal={"maximize": "reliability"})
    best = spareplan.json("run", spareplan.write("s.json", study))["best"]
    spareplan("export", "last", "--format", "optuna", "--output", "journal.log")
    journal = read_journal(spareplan.folder / "journal.log", "s")
    assert journal.best_params == best["variables"] == {"x.spares": 12}
    assert journal.user_attrs["objectives"] == ["unreliability"]
    # RFC 5545 allows no calendar without a component.
    calendar = vobject.readOne(spareplan("export", "last", "--format", "ics").stdout)
    assert [component.name for component in calendar.components()] == ["VTIMEZONE"]
    assert "--format csv" in spareplan("export", "last", "--table", "designs", exit=2).stderr


def test_a_plan_is_exported_by_its_name_even_if_a_job_id_starts_so(job):
    name = job.result["id"][:2]
    plan = job.json("plan", "add", "s.json", "--set", f'name="{name}"')
    assert job.json("export", name)["id"] == plan["job"]


def test_optuna(job):
    job.export("optuna", "--output", "journal.log")
    study = read_journal(job.folder / "journal.log", NASTY)
    assert (study.best_params, study.best_value) == (
        job.result["best"]["variables"],
        job.result["best"]["metrics"]["total_cost"],
    )


def test_optuna_dashboard_finds_the_infeasible_trials(jobs, tmp_path):
    goal = {"minimize": "build_cost", "require": "units >= 3"}
    job = Job(jobs, alone(spares(exponential(9), {"from": 1, "to": 2}), 1, goal=goal))
    (tmp_path / "journal").write_text(job.text("optuna", False))
    # Optuna gives the older list, which the dashboard reads, by its positions.
    trials = read_journal(tmp_path / "journal", "s").trials
    assert {trial.params["x.spares"]: trial.constraints["0"] for trial in trials} == {1: 1, 2: 0}


@pytest.mark.parametrize(
    "override",
    ['name="a\\nb"', "app.target={systemd: a; reboot}", "app.target={kubernetes: a/deployment/$(x)}"],
)
def test_what_could_not_stay_text_is_refused(override):
    assert refusal(two_tiers(), override).startswith("--set: ")


@pytest.mark.long
def test_a_plan_on_a_real_server_is_planned_again_by_its_cron_and_by_a_record(spareplan, serve):
    server = serve("--workers", 1, SPAREPLAN_TOKEN="secret")
    on_server = {"SPAREPLAN_URL": server.url, "SPAREPLAN_TOKEN": "secret"}
    study = {
        "name": "a/shop",
        "horizon": "30 d",
        "tiers": {"app": weibull(2, 1000, age="50 h")},
        "rejuvenation": {"policy": "cheapest", "threshold": 0.99},
    }
    plan = spareplan.json("plan", "add", spareplan.write("s.json", study), **on_server)

    def feed():
        response = server.get(plan["feed"], headers={"Authorization": ""})
        return {event.uid.value: event.dtstart.value for event in vobject.readOne(response.text).vevent_list}

    before = feed()
    assert server.get(plan["feed"][:-5] + "x.ics").status_code == 404
    assert (
        server.get("/api/v1/plans", headers={"Authorization": f"Bearer {plan['feed'][-52:-4]}"}).status_code
        == 401
    )
    with closing(sqlite3.connect(spareplan.folder / "home/spareplan.db")) as database, database:
        database.execute("UPDATE plans SET next_fire_at = 0")
    wait_for(lambda: "cron, succeeded" in server.get(f"/api/v1/plans/{plan['id']}").text, 80, "the cron")
    assert feed().keys() == before.keys()
    assert (
        "Reliability now: over 99.9999999%"
        in spareplan("plan", "record", "a/shop", "app", "restarted", **on_server).stdout
    )
    first, second, *_ = before
    assert first not in feed()
    assert abs(feed()[second] - datetime.now(UTC) - timedelta(hours=100.25)) < timedelta(minutes=2)
    assert spareplan("export", plan["id"][:8], "--format", "ics", **on_server).stdout.count(
        "BEGIN:VEVENT"
    ) == len(feed())
    assert "a/shop" in spareplan("plan", "list", **on_server).stdout

    gauges = {
        s.name: s.value
        for family in text_string_to_metric_families(server.get("/metrics").text)
        for s in family.samples
    }
    assert gauges["spareplan_plan_next_restart_seconds"] == pytest.approx(100.25 * 3600, abs=120)
    for rule in yaml.safe_load((EXAMPLES / "alerts.rules.yml").read_text())["groups"][0]["rules"]:
        assert {word for word in rule["expr"].split() if word.startswith("spareplan")} <= gauges.keys()
    assert spareplan.json("plan", "pause", "last", **on_server)["paused"]
    spareplan("plan", "remove", "last", **on_server)
    assert server.get(plan["feed"]).status_code == 404
