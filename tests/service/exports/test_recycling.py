"""Recycling as settings, read by the programs that they are for."""

import re
import shutil
import subprocess
import sys

import kubernetes_validate
import pytest
import yaml

from planner import InputError
from service.cli.common import write_export
from tests.exporting import Job
from tests.processes import missing
from tests.studies import alone, recycle, replicas, weibull

TARGET = {"gunicorn": {"requests": "20/s"}, "systemd": "api.service", "kubernetes": "shop/deployment/api"}


def study(target):
    tier = replicas(3, 2, weibull(3, 100), 0.1, recycle=recycle(24, 4.8), target=target)
    return alone(tier, 100, name="coding: utf-7 \\")


@pytest.fixture(scope="module")
def job(jobs):
    return Job(jobs, study(TARGET))


def test_gunicorn(job, tmp_path):
    (tmp_path / "conf.py").write_text(text := job.text("gunicorn", False))
    command = [
        sys.executable,
        "-m",
        "gunicorn",
        "--print-config",
        "-c",
        "conf.py",
        "wsgiref.simple_server:demo_app",
    ]
    read = dict(
        re.findall(r"(max_requests\w*) += (\d+)", subprocess.check_output(command, cwd=tmp_path, text=True))
    )
    assert read == {"max_requests": str(20 * 24 * 3600), "max_requests_jitter": str(20 * 17_280)}
    assert "cannot express an age" in text


def test_systemd(job, tmp_path):
    write_export(job.export("systemd", False), f"{tmp_path}/")
    (tmp_path / "api.service").write_text("[Service]\nExecStart=/bin/true\n")
    command = [shutil.which("systemd-analyze") or missing("systemd"), "verify", tmp_path / "api.service"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stderr == ""
    read = subprocess.run(command, capture_output=True, text=True, env={"SYSTEMD_LOG_LEVEL": "debug"}).stdout
    for line in ("RuntimeMaxSec: 1d\n", "RuntimeRandomizedExtraSec: 4h 48min\n", "Restart: always\n"):
        assert line in read


def test_the_descheduler(job):
    (config,) = yaml.safe_load_all(text := job.text("kubernetes", False))
    kubernetes_validate.validate(config, kubernetes_validate.utils.latest_version(), strict=True)
    (profile,) = yaml.safe_load(config["data"]["policy.yaml"])["profiles"]
    assert profile["pluginConfig"][0]["args"] == {
        "maxPodLifeTimeSeconds": 86_400,
        "namespaces": {"include": ["shop"]},
        "labelSelector": {"matchLabels": {"app": "api"}},
    }
    assert "cannot express jitter" in text


@pytest.mark.parametrize("format", TARGET)
def test_a_missing_target_is_asked_for(jobs, format):
    with pytest.raises(InputError, match=f"has a {format} target; add one"):
        Job(jobs, study({})).text(format, False)


def chosen_pods(jobs, count):
    unit = {"model": "leak", "start": "0 MiB", "growth": "10 MiB/h", "limit": {"choose": ["1 GiB", "2 GiB"]}}
    recycle = {"after": {"choose": ["1 d"]}, "jitter": "10%", "downtime": "5 s"}
    tier = replicas(count, 1, unit, 0.1, recycle=recycle, target=TARGET, restart_every="5 d")
    return Job(jobs, alone(tier, 240, goal={"minimize": "crashes"}, rejuvenation={"policy": "interval"}))


def test_every_export_names_the_other_chosen_values(jobs):
    found = chosen_pods(jobs, 2)
    for name in TARGET:
        text = found.text(name, False)
        assert "#   x.unit.limit = 2 GiB" in text
        assert "x.recycle.after" not in text
    assert "x.unit.limit = 2 GiB" in found.text("ics", False).replace("\r\n ", "")
    assert "x.unit.limit = 2 GiB" in jobs.export(found.result["id"], "csv", None).hint


def test_the_pace_of_the_descheduler(jobs):
    # 99 pods ahead, at 5 min each, take 8.25 h. The jitter of 2.4 h allows 87 s each.
    text = chosen_pods(jobs, 100).text("kubernetes", False)
    assert re.search("TOO SLOW .* 8.[23] h late. Run the descheduler at least every 1.5 min", text)
    assert "evictLocalStoragePods: true" in text
    assert "TOO SLOW" not in chosen_pods(jobs, 20).text("kubernetes", False)


def test_the_drop_in_warns_of_what_installing_it_does(job):
    text = job.text("systemd", False)
    assert re.search("(?s)1. Restart.*3. Run systemctl daemon-reload.*breaks a unit of Type=oneshot", text)
