"""Exports of rollouts, host by host, and the crontab."""

import csv
import re
import shutil
import subprocess
from datetime import UTC, datetime, timedelta
from itertools import islice
from zoneinfo import ZoneInfo

import pytest
import vobject
from cronsim import CronSim

from planner import InputError
from service.cli.common import write_export
from tests.exporting import Job
from tests.processes import missing, run_at
from tests.studies import alone, exponential, replicas, weibull

HOSTS = ["db-1", "db-2.example.org", "10.0.0.3"]
#: Sunday 23:50 in Berlin, so that the last step falls on Monday.
FIRST = datetime(2027, 1, 10, 22, 50, tzinfo=UTC)
STEPS = {
    host: [FIRST + timedelta(weeks=week, seconds=450 * step) for week in range(4)]
    for step, host in enumerate(HOSTS)
}


def study(batch=1, count=3, **target):
    rollout = {"batch": batch, "takes": "450 s"}
    tier = replicas(count, 2, exponential(30, cost=1), 1, restart_every="7 d", rollout=rollout, age="10 min")
    tier["target"] = target or {"systemd": "etcd.service", "hosts": HOSTS}
    settings = {"policy": "interval", "windows": "Sun 23:00-01:00"}
    return alone(tier, 720, timezone="Europe/Berlin", rejuvenation=settings, search={"runs": 100})


@pytest.fixture(scope="module")
def job(jobs):
    return Job(jobs, study())


def files(job, format, folder, recurring=False):
    write_export(job.export(format, recurring), f"{folder}/")
    return {path: path.read_text() for path in sorted(folder.rglob("*")) if path.is_file()}


def crontab_lines(text):
    """Each line's zone, its five fields, and its command as cron hands it to the shell."""
    (zone,) = re.findall("(?m)^CRON_TZ=(.*)", text)
    for line in re.findall(r"(?m)^\d.*", text):
        *fields, command = line.split(" ", 5)
        assert not re.search(r"(?<!\\)%", command)
        yield ZoneInfo(zone), " ".join(fields), ["/bin/sh", "-c", command.replace(r"\%", "%")]


def test_each_host_has_its_own_timer_at_its_own_step(job, tmp_path):
    written = files(job, "systemd", tmp_path)
    timers = {path.parent.name: text for path, text in written.items() if path.suffix == ".timer"}
    assert {host: re.findall("(?m)^OnCalendar=(.*) UTC", text) for host, text in timers.items()} == {
        host: [f"{at:%Y-%m-%d %H:%M:%S}" for at in times] for host, times in STEPS.items()
    }
    if not shutil.which("systemd-analyze"):
        missing("systemd")
    checked = subprocess.run(["systemd-analyze", "verify", *written], capture_output=True, text=True)
    assert (len(written), checked.returncode, checked.stderr) == (6, 0, "")


@pytest.mark.parametrize("recurring", [False, True])
def test_each_host_has_its_own_crontab(job, tmp_path, recurring):
    (programs := tmp_path / "bin").mkdir()
    for path, text in files(job, "cron", tmp_path / "out", recurring).items():
        made = []
        for zone, fields, command in crontab_lines(text):
            for fired in islice(
                CronSim(fields, (FIRST - timedelta(days=9)).astimezone(zone)), 5 if recurring else 2
            ):
                if printed := run_at(fired, command, programs).stdout:
                    waited = re.fullmatch(r"(?:(\d+)\n)?restart -- etcd.service\n", printed)[1]
                    made.append(fired + timedelta(seconds=int(waited or 0)))
        # A line also fires a year later, and a rule a week too early. Neither restarts anything.
        assert made == STEPS[path.parent.name]


def test_a_crontab_for_kubernetes(jobs, tmp_path):
    job = Job(jobs, study(kubernetes="shop/deployment/api", hosts=HOSTS))
    lines = list(crontab_lines(text := job.text("cron", False)))
    assert [fields for _, fields, _ in lines] == [f"50 22 {day} 1 *" for day in (10, 17, 24, 31)]
    assert run_at(FIRST, lines[0][2], tmp_path).stdout == "rollout restart deployment/api --namespace shop\n"
    assert "maxUnavailable: 1" in text


def test_the_csv_and_the_calendar_name_the_hosts(job):
    rows = list(csv.DictReader(job.text("csv", False).splitlines()))
    assert [(row["hosts"], datetime.fromisoformat(row["at"])) for row in rows] == [
        (host, STEPS[host][week]) for week in range(4) for host in HOSTS
    ]
    assert {row["duration_hours"] for row in rows} == {"0.125"}
    for recurring in (False, True):
        event = vobject.readOne(job.text("ics", recurring)).vevent
        assert event.description.value.endswith("23:50 db-1\n23:57:30 db-2.example.org\n00:05 10.0.0.3")
        assert event.dtend.value - event.dtstart.value == timedelta(seconds=1350)


def test_replicas_with_no_host_names_still_take_turns(jobs, tmp_path):
    written = files(Job(jobs, study(2, systemd="etcd.service")), "systemd", tmp_path)
    firsts = {
        path.parent.name: re.search("OnCalendar=.* (.*) UTC", text)[1]
        for path, text in written.items()
        if path.suffix == ".timer"
    }
    assert firsts == {"replica-1": "22:50:00", "replica-2": "22:50:00", "replica-3": "22:57:30"}


def test_more_replicas_than_hosts(jobs):
    job = Job(jobs, study(count={"choose": [4, 5]}) | {"goal": {"minimize": "build_cost"}})
    with pytest.raises(InputError, match=r"4 replicas, but its target\.hosts names 3 hosts"):
        job.export("systemd", False)
    assert "00:12:30 replica 4" in vobject.readOne(job.text("ics", False)).vevent.description.value


@pytest.mark.parametrize(
    ("batch", "workload", "note"),
    [
        ("70%", "deployment", "maxUnavailable: 2 for x: 2 pods at a time, ready again after 7.5 min"),
        ("25%", "deployment", "maxUnavailable: 0 for x: the fresh pods start first"),
        (0, "statefulset", "WARNING: a StatefulSet stops a pod before it starts the fresh one"),
    ],
)
def test_kubernetes_is_told_what_the_study_assumed(jobs, batch, workload, note):
    assert note in Job(jobs, study(batch, kubernetes=f"shop/{workload}/api")).text("kubernetes", False)


def test_a_clusters_rolling_restarts_go_to_its_hosts(jobs, tmp_path):
    cluster = {
        "model": "cluster",
        "active": 3,
        "restart": True,
        "request_rate": "1/s",
        "replacement_time": "1 h",
    }
    cluster |= {"rolling_restart": "72 h", "server": {"service_time": "1 s", "base_rate": "0.001/h"}}
    job = Job(jobs, alone(cluster | {"target": {"systemd": "app", "hosts": HOSTS}}, 100))
    written = files(job, "systemd", tmp_path)
    days = {
        path.parent.name: re.findall("OnCalendar=2027-01-(..)", text)
        for path, text in written.items()
        if path.suffix == ".timer"
    }
    assert days == dict(zip(HOSTS, [["05", "08"], ["06"], ["07"]], strict=True))


def test_only_a_calendar_can_say_every_three_days(jobs):
    tier = weibull(2, 1000, restart_every="3 d", target={"systemd": "a", "kubernetes": "a/deployment/a"})
    settings = {"policy": "interval", "duration": "30 min", "windows": "daily 03:00-04:00"}
    job = Job(jobs, alone(tier, 24 * 330, timezone="Europe/Berlin", rejuvenation=settings))
    assert "every 3 days at 03:30 (Europe/Berlin), from Wed 2027-01-06" in job.result["schedule_summary"]
    (event,) = vobject.readOne(job.text("ics")).vevent_list
    assert [moment.astimezone(UTC) for moment in event.getrruleset()] == job.times
    for format in ("systemd", "kubernetes", "cron"):
        with pytest.raises(InputError, match=r"every 3 days .* cannot say; export without --recurring"):
            job.export(format)
        assert job.export(format, False).hint == ""


@pytest.mark.parametrize("format", ["systemd", "cron"])
def test_systemd_cannot_surge(jobs, format):
    job = Job(jobs, study("25%"))
    assert any("systemd cannot start a fresh process" in text for text in job.result["warnings"])
    with pytest.raises(InputError, match="systemd would stop them all at once"):
        job.export(format, False)


def test_a_rollout_that_may_be_under_way_is_named(job):
    assert "may be under way until 2027-01-03 23:12 UTC" in job.text("cron", False)
