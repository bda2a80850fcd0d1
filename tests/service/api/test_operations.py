"""What an operator sees of a running service, and how it frees its workers."""

import json
import shutil
import subprocess
from contextlib import closing

import pytest
import redis as redis_client
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import text

from storage.database import Database
from tests.plan_world import STUDY
from tests.processes import missing, wait_for
from tests.studies import EXAMPLES, alone, exponential

#: One evaluation that takes as long as it is let, in Python or in a call that no signal ends.
ENDLESS = """
import signal, time, pathlib
from planner.modelling import Block, Label

class Endless(Block):
    model = "endless"
    how: Label
    def effort(self):
        return 1e4
    def solve(self, context):
        if self.how == "deaf":
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR2])
        pathlib.Path(__file__).with_name(self.how).touch()
        time.sleep(1e4)
"""


def gauges(server):
    families = text_string_to_metric_families(server.get("/metrics").raise_for_status().text)
    return {
        (each.name, each.labels.get("name")): each.value for family in families for each in family.samples
    }


@pytest.mark.long
def test_cancelling_frees_the_worker_amid_one_evaluation(spareplan, serve):
    (spareplan.folder / "slow-1.dist-info").mkdir()
    spareplan.write("slow-1.dist-info/METADATA", "Name: slow\nVersion: 1\n")
    spareplan.write("slow-1.dist-info/entry_points.txt", "[spareplan.models]\nendless = slow_model:Endless\n")
    spareplan.write("slow_model.py", ENDLESS)
    server = serve("--workers", 1, PYTHONPATH=str(spareplan.folder))
    for how in ("plain", "deaf"):
        job = server.submit(alone({"model": "endless", "how": how}, 1))
        wait_for((spareplan.folder / how).exists)
        assert (
            gauges(server)["spareplan_workers", None] == gauges(server)["spareplan_steps_running", None] == 1
        )
        small = server.submit(alone(exponential(9), 1))
        server.post(f"/api/v1/jobs/{job}/cancel")
        assert server.finished(small)["status"] == "succeeded"
    study = spareplan.write("s.json", alone({"model": "endless", "how": "plain"}, 1))
    assert "over ten minutes" in spareplan("check", study, PYTHONPATH=str(spareplan.folder)).stderr


def test_a_server_with_no_worker_and_a_broken_plan(spareplan, serve):
    server = serve("--workers", 0)
    on_server, job = {"SPAREPLAN_URL": server.url}, server.submit(alone(exponential(9), 1))
    assert "No worker is running" in server.get(f"/jobs/{job}").text
    good, bad = (
        server.post("/api/v1/plans", content=json.dumps(STUDY | {"name": name})).json()
        for name in ("good", "bad")
    )
    with (
        closing(Database(f"sqlite:///{spareplan.folder}/home/spareplan.db")) as database,
        database.write() as connection,
    ):
        connection.execute(text("UPDATE plans SET document = '{not JSON' WHERE name = 'bad'"))
    found = gauges(server)
    assert [found["spareplan_plan_broken", name] for name in ("good", "bad")] == [0, 1]
    assert found["spareplan_workers", None] == 0 < found["spareplan_steps_waiting", None]
    assert "BROKEN" in server.get("/plans").text
    assert "cannot be read" in server.get(f"/plans/{bad['id']}").text
    for path in ("/healthz", good["feed"], bad["feed"]):
        head = server.head(path)
        assert (head.status_code, head.content) == (server.get(path).status_code, b"")
    assert server.patch("/api/v1/plans/bad", content=json.dumps(STUDY)).json()["broken"] is False
    server.post("/api/v1/plans/good/record", json={"tier": "app"})
    for path in ("plans/good/undo", "plans/good/pause", f"jobs/{job}/cancel"):
        server.post(f"/api/v1/{path}").raise_for_status()
    server.delete("/api/v1/plans/good")
    assert spareplan.json("prune", "--older-than", "0", **on_server)["jobs"][0] == job
    for words in ("added", "edited", "recorded", "undone", "paused", "removed", "pruned"):
        assert words in server.process.log.read_text()


@pytest.mark.long
def test_a_redis_user_without_channels_is_told_at_start(spareplan, serve, redis):
    url = redis.url.replace("//", "//app:pw@")
    with closing(redis_client.from_url(redis.url)) as admin:
        admin.execute_command("ACL SETUSER app on >pw ~* resetchannels +@all")
        remedy = spareplan("serve", "--port", 0, exit=1, SPAREPLAN_BROKER_URL=url).stderr
        admin.execute_command(remedy.split('"')[1].replace("NAME", "app"))
        server = serve("--workers", 1, SPAREPLAN_BROKER_URL=url)
        assert server.finished(server.submit(alone(exponential(9), 1)))["status"] == "succeeded"
        assert server.get("/readyz").status_code == 200
        admin.execute_command("ACL SETUSER app resetchannels")
        assert (server.get("/readyz").status_code, "channels" in server.get("/readyz").text) == (503, True)


@pytest.mark.slow
def test_promtool_reads_the_alert_rules():
    assert (
        subprocess.run(
            [
                shutil.which("promtool") or missing("prometheus"),
                "check",
                "rules",
                EXAMPLES / "alerts.rules.yml",
            ]
        ).returncode
        == 0
    )
