import csv
import gzip
import io
import json
import re
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families
from ruamel.yaml import YAML

from planner import InputError
from service.client import HttpClient
from service.local import LocalServices
from tests.processes import alive, wait_for
from tests.servers import free_port
from tests.studies import EXAMPLES, ROOT, START, answer, solved, two_tiers
from workers.settings import Settings

HOSTS = (EXAMPLES / "hosts.yaml").read_text()
SCHEDULED = two_tiers(rejuvenation={"policy": "weakest-tier", "threshold": 0.99})


@pytest.mark.long
def test_commands_print_the_same_from_a_server_and_from_its_database(spareplan, here, serve):
    server = serve("--workers", 1)
    on_server = {"SPAREPLAN_URL": server.url, "SPAREPLAN_HOME": str(spareplan.folder / "elsewhere")}
    first = spareplan.json(
        "submit", EXAMPLES / "hosts.yaml", "--set", f"start={START}", "--wait", **on_server
    )
    assert answer(first) == answer(solved(EXAMPLES / "hosts.yaml", f"start={START}"))
    second = spareplan("submit", spareplan.write("s.json", SCHEDULED)).stdout.strip()
    assert server.finished(second)["status"] == "succeeded"
    commands = [
        ["jobs", "--name", "host", "--json"],
        ["show", "last"],
        ["designs", first["id"][:8], "--where", "pool.hosts >= 3", "--sort", "-build_cost", "--limit", 3],
        ["compare", first["id"], "last"],
        ["cancel", "last"],
        ["export", first["id"], "--format", "csv"],
        ["export", "last", "--format", "csv"],
    ]
    outputs = [here(*command, **on_server) for command in commands]
    assert outputs == [here(*command) for command in commands]
    assert "100,000" in outputs[2]
    assert "The horizons differ" in outputs[3]
    assert "already ended" in outputs[4]
    assert [len(list(csv.DictReader(io.StringIO(text)))) for text in outputs[5:]] == [100, 7]
    bad = spareplan.write("bad.yaml", HOSTS.replace("30 d", "30"))
    assert spareplan("submit", bad, exit=2, **on_server).stderr.startswith(
        "bad.yaml:3: horizon: 30 has no unit"
    )
    spareplan("delete", first["id"], **on_server)
    assert "There is no job" in spareplan("show", first["id"], exit=2, **on_server).stderr

    family = spareplan.processes()
    server.process.send_signal(signal.SIGTERM)
    assert server.process.wait(30) == 0
    wait_for(lambda: not alive(family), 5, "the children to end")
    logs = [json.loads(line) for line in server.process.log.read_text().splitlines()]
    assert any(entry.get("job") == second and entry["message"] == "Step done" for entry in logs)
    assert "cannot be reached" in spareplan("jobs", exit=1, **on_server).stderr


def test_a_server_and_its_database_refuse_the_same(spareplan, serve):
    server = serve("--workers", 0, SPAREPLAN_MAX_QUEUED_JOBS="1")
    spareplan("submit", spareplan.write("tab\t.json", SCHEDULED), SPAREPLAN_URL=server.url)
    large = spareplan("submit", spareplan.write("big", "#" * 1_000_001), exit=2, SPAREPLAN_URL=server.url)
    assert large.stderr.startswith("big: is over the limit")
    for _ in range(2):
        server.post("/api/v1/plans", json=SCHEDULED | {"name": "a/b"}).raise_for_status()
    assert server.post("/api/v1/plans/last/record").json()["detail"] == "body: Field required"

    settings, client = (
        Settings(home=spareplan.folder / "home", max_queued_jobs=1),
        HttpClient(server.url, None),
    )
    with closing(settings.open_database()) as database, client.connection.client:
        for words, ask in {
            "already waiting": lambda services: services.jobs.submit(HOSTS.encode(), "s.yaml", [], None),
            "ASCII": lambda services: services.jobs.submit(HOSTS.encode(), "s.yaml", [], "é"),
            "There is no job": lambda services: services.jobs.job("last/designs"),
            "There is no plan": lambda services: services.plans.plan("last/export"),
            "Several plans match": lambda services: services.plans.plan("a/b"),
        }.items():
            with pytest.raises(InputError, match=words) as here:
                ask(LocalServices(database, settings))
            with pytest.raises(InputError) as there:
                ask(client)
            assert str(there.value) == str(here.value)
        with pytest.raises(InputError, match="UTF-8"):
            client.jobs.jobs("\udcff", None, None, None, 1, 0)
    with pytest.raises(InputError, match="SPAREPLAN_TOKEN must"):
        HttpClient(server.url, "secret\n")


def test_waiting_on_a_local_database_needs_no_server(spareplan):
    assert spareplan.json("submit", spareplan.write("s.json", SCHEDULED), "--wait")["status"] == "succeeded"


def test_limits_keys_and_foreign_pages(serve):
    server = serve("--workers", 0, SPAREPLAN_MAX_QUEUED_JOBS="1")

    def post(content=HOSTS, **headers):
        return server.post(
            "/api/v1/jobs", content=content, headers={k.replace("_", "-"): v for k, v in headers.items()}
        )

    for foreign in (
        {"Origin": "http://evil.example"},
        {"Origin": "null"},
        {"Host": "evil.example"},
        {"Sec_Fetch_Site": "cross-site"},
    ):
        assert post(**foreign).status_code == 403
    assert server.get("/api/v1/jobs", headers={"Host": "localhost.evil.example"}).status_code == 403
    assert post("#" * 1_000_001).status_code == post(iter([b"#" * 600_000] * 2)).status_code == 413
    assert post("horizon: 3").json()["problems"][0]["line"] == 1
    assert server.get("/api/v1/jobs", params={"limit": "x"}).status_code == 422

    accepted = post(Idempotency_Key="a", Origin=server.url)
    assert (accepted.status_code, accepted.json()["status"]) == (202, "queued")
    assert post(Idempotency_Key="a").json()["id"] == server.get(accepted.headers["location"]).json()["id"]
    assert post(HOSTS + "#", Idempotency_Key="a").status_code == 409
    assert (post().status_code, post().headers["retry-after"]) == (429, "5")
    samples = [
        sample
        for family in text_string_to_metric_families(server.get("/metrics").text)
        for sample in family.samples
    ]
    assert ("spareplan_jobs", {"status": "queued"}, 1) in [sample[:3] for sample in samples]
    assert server.post("/api/v1/jobs/last/cancel").json()["status"] == "cancelled"
    assert post().status_code == 202
    assert "Result" in server.get("/openapi.json").json()["components"]["schemas"]


def test_tokens(spareplan, serve):
    server = serve("--workers", 0, SPAREPLAN_TOKEN="full-secret", SPAREPLAN_READ_TOKEN="read-secret")
    job = server.submit(HOSTS)

    def statuses(token):
        headers = {"Authorization": f"Bearer {token}"}
        calls = [
            ("GET", "/api/v1/jobs"),
            ("GET", "/metrics"),
            ("DELETE", f"/api/v1/jobs/{job}"),
            ("GET", "/healthz"),
            ("GET", "/readyz"),
        ]
        return [server.request(*call, headers=headers).status_code for call in calls]

    assert statuses("wrong") == [401, 401, 401, 200, 200]
    assert statuses("read-secret") == [200, 200, 403, 200, 200]
    assert statuses("full-secret") == [200, 200, 204, 200, 200]
    assert "SPAREPLAN_TOKEN" in spareplan("jobs", exit=1, SPAREPLAN_URL=server.url).stderr
    assert "secret" not in server.process.log.read_text()


def test_no_address_but_loopback_without_a_token(spareplan):
    assert "SPAREPLAN_TOKEN" in spareplan("serve", "--host", "0.0.0.0", exit=2).stderr


def test_a_database_that_is_away_is_reported_without_its_password(spareplan):
    done = spareplan(
        "jobs", exit=1, SPAREPLAN_DATABASE_URL=f"postgresql://me:hunter2@127.0.0.1:{free_port()}/x"
    )
    assert "The database cannot be used" in done.stderr
    assert "hunter2" not in done.stderr


@pytest.fixture(scope="module")
def compose():
    return YAML(typ="safe", pure=True).load(ROOT / "docker-compose.yml")["services"]


def test_the_compose_file_is_well_formed_and_closed(compose):
    check = [
        sys.executable,
        "-m",
        "check_jsonschema",
        "--builtin-schema",
        "vendor.compose-spec",
        ROOT / "docker-compose.yml",
    ]
    assert subprocess.run(check, capture_output=True).returncode == 0
    assert [name for name, service in compose.items() if "ports" in service] == ["api"]
    assert all("healthcheck" in service for service in compose.values())
    for name, variable in (
        ("api", "SPAREPLAN_TOKEN"),
        ("api", "PGPASSWORD"),
        ("database", "POSTGRES_PASSWORD"),
    ):
        assert ":?" in compose[name]["environment"][variable]
    assert re.search(r"(?m)^USER [1-9]", (ROOT / "Dockerfile").read_text())


@pytest.mark.long
def test_the_compose_commands_and_settings_work_as_plain_processes(
    compose, spareplan, serve, postgres, redis
):
    port = str(free_port())
    local = {
        "postgresql://spareplan@database/spareplan": postgres.new_database(),
        "redis://broker:6379/0": redis.url,
        "0.0.0.0": "127.0.0.1",
        "8000": port,
    }

    def here(text):
        for theirs, ours in local.items():
            text = ours if text == theirs else text
        return re.sub(r"\$\{\w+:-\}", "", re.sub(r"\$\{\w+:\?.*\}", "secret", text))

    settings = {
        name: {key: here(value) for key, value in compose[name]["environment"].items()}
        for name in ("api", "worker")
    }
    api, *workers = (
        spareplan.start(*map(here, compose[name]["command"]), **settings[name])
        for name in ("api", "worker", "worker")
    )
    server = serve(process=api, **settings["api"])
    assert server.finished(server.submit(HOSTS))["best"]["variables"] == {
        "pool.hosts": 2,
        "pool.instances": 2,
    }
    assert httpx.get(f"{server.url}/api/v1/jobs", trust_env=False).status_code == 401
    probe = compose["api"]["healthcheck"]["test"][-1].replace("8000", port)
    assert subprocess.run([sys.executable, "-c", probe]).returncode == 0
    spareplan(*compose["worker"]["healthcheck"]["test"][2:], **settings["worker"])
    for process in (api, *workers):
        process.terminate()
    assert [process.wait(30) for process in (api, *workers)] == [0, 0, 0]


@pytest.mark.long
def test_a_small_packed_upload_that_is_past_a_limit_is_refused_on_every_route(serve):
    server = serve("--workers", 0)
    for content in (b"," * 100_000_000, b"[" + b"[]," * 30_000_000 + b"[]]"):
        packed = gzip.compress(content)
        answers = [
            server.post("/api/v1/fits", content=packed),
            server.post("/api/v1/trends", content=packed, params={"limit": "1GiB"}),
            server.post("/fit", files={"history": packed}),
            server.post("/trend", files={"history": packed}, data={"limit": "1GiB"}),
        ]
        assert [(each.status_code, "over the limit" in each.text) for each in answers] == [(422, True)] * 4
    peak_kilobytes = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())[1]
    assert int(peak_kilobytes) < 1_000_000
