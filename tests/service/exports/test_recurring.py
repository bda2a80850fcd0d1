"""Recurring rules are expanded by programs that we did not write, across both clock changes."""

import re
import shlex
import shutil
import subprocess
from datetime import UTC, timedelta
from itertools import islice
from zoneinfo import ZoneInfo

import kubernetes_validate
import pytest
import vobject
import yaml
from cronsim import CronSim

from planner import InputError
from tests.exporting import Job
from tests.processes import missing, run_at
from tests.studies import alone, weibull

TARGET = {"kubernetes": "shop/deployment/api", "systemd": "api.service"}
RULES = {
    "every day at 03:30 (Europe/Berlin)": ("1 d", "daily 03:00-04:00", "Europe/Berlin"),
    "every Sunday at 22:30 (America/New_York)": ("1 week", "Sun 22:00-23:00", "America/New_York"),
    "every Monday and Thursday at 00:30 (Australia/Sydney)": (
        "4 d",
        "Mon,Thu 00:00-01:00",
        "Australia/Sydney",
    ),
    "every day at 05:30 and 17:30 (Europe/Berlin)": ("14 h", ["05:30-06:00", "17:30-18:00"], "Europe/Berlin"),
}


def study(period="1 d", windows="daily 03:00-04:00", zone="Europe/Berlin", **more):
    rejuvenation = {"policy": "interval", "duration": "30 min", "windows": windows, **more}
    tier = weibull(2, 1000, restart_every=period, target=TARGET)
    return alone(tier, 24 * 330, timezone=zone, rejuvenation=rejuvenation)


@pytest.fixture(scope="module", params=RULES)
def job(request, jobs):
    found = Job(jobs, study(*RULES[request.param]))
    # Only in Sydney would the rule fire once more than the schedule.
    dates = ", from Thu 2027-01-07 00:30 AEDT to Mon 2027-11-29 00:30 AEDT" * ("Sydney" in request.param)
    assert found.result["schedule_summary"] == f"Restart x {len(found.times)} times: {request.param}{dates}."
    return found


def test_the_calendar_event(job):
    events = vobject.readOne(text := job.text("ics")).vevent_list
    assert sorted(moment.astimezone(UTC) for event in events for moment in event.getrruleset()) == job.times
    assert len({event.uid.value for event in events}) == len(events) <= 2
    assert "BYHOUR" not in text


def test_a_rule_that_outlasts_the_schedule_says_when_to_remove_it(jobs):
    tier = weibull(3, 400, restart_cost=1, target=TARGET)
    settings = {"policy": "optimal", "windows": "Sun 02:00-03:00"}
    goal = {"minimize": "expected_outages", "require": "restarts <= 3"}
    found = Job(jobs, alone(tier, 672, rejuvenation=settings, goal=goal))
    assert "from Sun 2027-01-10 03:00 UTC to Sun 2027-01-24 03:00 UTC" in found.result["schedule_summary"]
    assert "REMOVE the rule of x after 2027-01-24 03:00 UTC" in found.text("systemd")


def test_the_cronjob(job, tmp_path):
    *_, cronjob = documents = list(yaml.safe_load_all(job.text("kubernetes")))
    assert [each["kind"] for each in documents].count("CronJob") == 1
    kubernetes_validate.validate(cronjob, kubernetes_validate.utils.latest_version(), strict=True)
    fires = CronSim(cronjob["spec"]["schedule"], job.start.astimezone(ZoneInfo(cronjob["spec"]["timeZone"])))
    assert [moment.astimezone(UTC) for moment in islice(fires, len(job.times))] == job.times
    container = cronjob["spec"]["jobTemplate"]["spec"]["template"]["spec"]["containers"][0]
    moments = job.times[0] - timedelta(days=1), job.times[0], job.times[-1]
    restarted = [
        bool(run_at(moment, container["command"] + container["args"], tmp_path).stdout) for moment in moments
    ]
    assert restarted == [False, True, True]


def test_the_timer(job, tmp_path):
    if not shutil.which("systemd-analyze"):
        missing("systemd")
    text = job.text("systemd")
    (rule,) = re.findall("(?m)^OnCalendar=(.*)", text)
    flags = [f"--base-time={job.start:%Y-%m-%d %H:%M:%S} UTC", f"--iterations={len(job.times)}"]
    read = subprocess.check_output(
        [shutil.which("systemd-analyze"), "calendar", *flags, rule], text=True, env={"TZ": "UTC"}
    )
    assert re.findall(r": \w+ (\S+ \S+) UTC\n", read) == [f"{at:%Y-%m-%d %H:%M:%S}" for at in job.times]
    command = shlex.split(re.search("(?m)^ExecCondition=(.*)", text)[1].replace("%%", "%").replace("$$", "$"))
    summer = job.times[len(job.times) // 2]
    moments = job.times[0] - timedelta(days=7), job.times[0], summer, summer + timedelta(hours=1)
    assert [run_at(moment, command, tmp_path).returncode for moment in moments] == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (study(windows=[]), "is not restarted at the same local time"),
        (study("9 d", ["Mon-Thu 03:00-04:00"]), "is not restarted at the same local time"),
        # Scattered over every hour of the day, so no clock change is to blame.
        (study("41.37 h", windows=[]), "is not restarted at the same local time"),
        (study("200 d"), "only once"),
        (study(freezes="2027-06-01..2027-06-03"), "has no rule that avoids the freeze"),
        (study(freezes="2028-06-01"), "avoids the freeze from 2028-06-01"),
        (study(windows="daily 02:00-03:00"), "which the clock change skips or repeats on 2027-03-28"),
    ],
)
def test_where_there_is_no_rule_it_says_why(jobs, document, reason):
    job = Job(jobs, document)
    with pytest.raises(InputError, match=reason):
        job.export("ics")
    assert job.export("ics", False).hint == ""


@pytest.mark.slow
def test_the_default_export_mentions_the_flag(spareplan):
    spareplan("run", spareplan.write("s.json", study() | {"horizon": "5 d"}))
    plain = spareplan("export", "last", "--format", "kubernetes")
    assert (
        plain.stdout.count("kind: CronJob"),
        "--recurring" in plain.stdout,
        "--recurring" in plain.stderr,
    ) == (5, True, True)
    assert (
        spareplan("export", "last", "--format", "kubernetes", "--recurring").stdout.count("kind: CronJob")
        == 1
    )
    assert "no recurring rules" in spareplan("export", "last", "--recurring", exit=2).stderr
