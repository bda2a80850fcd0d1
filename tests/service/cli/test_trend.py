"""`trend` and `fit`, straight from a real Prometheus."""

import base64
import json
import ssl
import subprocess
import threading
import time
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from scipy import stats

from planner import InputError
from tests.gauges import leaking
from tests.servers import Prometheus, free_port
from tests.studies import EXAMPLES, near
from workers.prometheus import Prometheus as Client
from workers.settings import Settings

HOURS, VALUES, RATES = leaking(8, step=1 / 15)
TOKEN = "s3cret-token"


@pytest.fixture(scope="module")
def prometheus():
    times = round(time.time()) - 3600 * (250 - HOURS)
    memory = (f"rss_bytes {value * 2**20:.0f} {at:.0f}\n" for at, value in zip(times, VALUES, strict=True))
    starts = (
        f'process_start_time_seconds{{pod="{pod}"}} {at - 3600 * (hour % life):.0f} {at:.0f}\n'
        for pod, life in enumerate((20, 24, 32))
        for at, hour in zip(times, HOURS.round(9), strict=True)
    )
    with closing(Prometheus("".join([*memory, *starts]))) as server:
        yield ["--prometheus", server.url, "--since", "14d"]


def test_more_points_than_one_query_gives(spareplan, prometheus):
    found = spareplan.json(
        "trend", *prometheus, "--query", "rss_bytes", "--step", "1min", "--limit", "2GiB", "--plot", "t.svg"
    )
    assert found["samples"] == near(14_400, 1e-3)
    assert (found["lives"], found["growth_per_hour"]) == (8, near(stats.gmean(RATES) * 2**20, 0.01))
    assert "<svg" in (spareplan.folder / "t.svg").read_text()


def test_fit(spareplan, prometheus):
    found = spareplan.json("fit", *prometheus, "--query", "process_start_time_seconds", "--failed", "all")
    assert found["failures"] == 11 + 9 + 7


@pytest.mark.parametrize(("query", "words"), [("rss_bytes{", "parse error"), ("nothing", "empty answer")])
def test_a_query_that_gives_nothing(spareplan, prometheus, query, words):
    assert words in spareplan("trend", *prometheus, "--query", query, "--limit", "1GiB", exit=2).stderr


def test_a_server_that_is_down(spareplan):
    flags = ["--prometheus", f"http://127.0.0.1:{free_port()}", "--query", "up", "--since", "1d"]
    assert "cannot be reached" in spareplan("fit", *flags, exit=1).stderr


@pytest.mark.long
def test_a_query_that_tells_crashes_from_deploys(spareplan):
    # Each pod is restarted in place after 9 h and 20 h, and a deploy replaces it after 30 h.
    now = round(time.time())
    lines = [
        f'container_start_time_seconds{{pod="api-{pod}",id="{began}"}} {start} {start + at}\n'
        for pod in range(4)
        for born in [now - 3600 * (125 - 30 * pod)]
        for began, hours in ((0, 9 + pod / 4), (9 + pod / 4, 11 - pod / 4), (20, 10))
        for start in [int(born + 3600 * began)]
        for at in range(0, int(3600 * hours), 120)
    ]
    with closing(Prometheus("".join(lines))) as server:
        flags = [
            "--prometheus",
            server.url,
            "--since",
            "6d",
            "--query",
            "max by (pod) (container_start_time_seconds)",
        ]
        found = spareplan.json("fit", *flags, "--failed", "ended_by=restart")
    assert (found["failures"], found["rows"]) == (8, 12)


@contextmanager
def gateway(status, certificate=None):
    """Its address, and the headers of the requests that it gets. It repeats every secret in its answer."""
    seen = []

    class Gateway(BaseHTTPRequestHandler):
        def do_GET(self):
            seen.append(self.headers)
            self.send_response(status)
            self.send_header("Location", f"http://localhost:{self.server.server_port}/elsewhere")
            self.end_headers()
            repeated = TOKEN if {"Authorization", "X-Scope-OrgID"} & set(self.headers) else ""
            self.wfile.write(json.dumps({"status": "error", "error": f"bad {repeated}"}).encode())

    with HTTPServer(("127.0.0.1", 0), Gateway) as server:
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever).start()
        url = f"http{'s' * bool(certificate)}://127.0.0.1:{server.server_port}"
        try:
            yield url, seen
        finally:
            server.shutdown()


def refusal(url, **secrets):
    with pytest.raises((InputError, OSError)) as caught, Client(url, Settings(**secrets), 5) as client:
        client.values_now("up")
    assert TOKEN not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("status", "words"), [(302, "not followed"), (400, "bad ***"), (401, "Check SPAREPLAN_PROMETHEUS_TOKEN")]
)
def test_the_token_is_neither_passed_on_nor_shown(status, words):
    with gateway(status) as (url, seen):
        assert words in refusal(url, prometheus_token=TOKEN)
    assert [headers["Authorization"] for headers in seen] == [f"Bearer {TOKEN}"]


@pytest.mark.parametrize(
    "text",
    [
        "X-Scope-OrgID: {}, X-B: a, b",
        "X-Scope-OrgID={}\nX-B=a, b",
        '{{"X-Scope-OrgID": "{}", "X-B": "a, b"}}',
    ],
)
def test_headers_are_sent_and_never_shown(text):
    with gateway(401) as (url, seen):
        assert "SPAREPLAN_PROMETHEUS_HEADERS" in refusal(url, prometheus_headers=text.format(TOKEN))
    assert (seen[0]["X-Scope-OrgID"], seen[0]["X-B"]) == (TOKEN, "a, b")


def test_headers_that_cannot_be_read_are_not_shown(spareplan):
    flags = ["--prometheus", f"http://127.0.0.1:{free_port()}", "--query", "up", "--since", "1d"]
    said = spareplan("fit", *flags, exit=2, SPAREPLAN_PROMETHEUS_HEADERS=TOKEN).stderr
    assert ("SPAREPLAN_PROMETHEUS_HEADERS" in said, TOKEN in said) == (True, False)


def test_basic_authentication():
    with gateway(401) as (url, seen):
        assert "https://user:password@host" in refusal(url)
        assert "Check the user and password in the address" in refusal(
            url := url.replace("//", f"//me:{TOKEN}@")
        )
        assert "Only one of" in refusal(url, prometheus_token="other")
    assert seen[1]["Authorization"] == f"Basic {base64.b64encode(f'me:{TOKEN}'.encode()).decode()}"


def test_a_private_authority(tmp_path, monkeypatch):
    pem = tmp_path / "own.pem"
    names = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    command = [
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-keyout",
        pem,
        "-out",
        pem,
        *names,
    ]
    subprocess.run(command, check=True, capture_output=True)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with gateway(400, pem) as (url, _):
        assert "set SSL_CERT_FILE" in refusal(url, prometheus_token=TOKEN)
        monkeypatch.setenv("SSL_CERT_FILE", str(pem))
        assert "bad ***" in refusal(url, prometheus_token=TOKEN)
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "missing"))
        assert "SSL_CERT_FILE cannot be read" in refusal(url)


def test_the_route_fetches_nothing(serve):
    server, body = serve("--workers", 0), (EXAMPLES / "synthetic-memory.csv").read_bytes()
    assert server.post("/api/v1/trends?limit=1GiB", content=body).json()["verdict"] == "leaking"
    for path in ("trends?limit=1GiB&", "fits?"):
        assert server.post(f"/api/v1/{path}prometheus={server.url}", content=body).status_code == 422
