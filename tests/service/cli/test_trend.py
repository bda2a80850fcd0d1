"""`trend` and `fit`, straight from a real Prometheus."""

import json
import threading
import time
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from scipy import stats

from tests.gauges import leaking
from tests.servers import Prometheus, free_port
from tests.studies import EXAMPLES, near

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


@pytest.mark.parametrize(("status", "words"), [(302, "not followed"), (400, "bad ***")])
def test_the_token_is_neither_passed_on_nor_shown(spareplan, status, words):
    seen = []

    class Gateway(BaseHTTPRequestHandler):
        def do_GET(self):
            seen.append(self.headers["Authorization"])
            self.send_response(status)
            self.send_header("Location", f"http://localhost:{self.server.server_port}/elsewhere")
            self.end_headers()
            self.wfile.write(json.dumps({"status": "error", "error": f"bad {TOKEN}"}).encode())

    with HTTPServer(("127.0.0.1", 0), Gateway) as server:
        threading.Thread(target=server.serve_forever).start()
        flags = ["--prometheus", f"http://127.0.0.1:{server.server_port}", "--query", "up", "--since", "1d"]
        try:
            done = spareplan("fit", *flags, exit=2, SPAREPLAN_PROMETHEUS_TOKEN=TOKEN)
        finally:
            server.shutdown()
    assert seen == [f"Bearer {TOKEN}"]
    assert words in done.stderr
    assert TOKEN not in done.stderr + done.stdout


def test_the_route_fetches_nothing(serve):
    server, body = serve("--workers", 0), (EXAMPLES / "synthetic-memory.csv").read_bytes()
    assert server.post("/api/v1/trends?limit=1GiB", content=body).json()["verdict"] == "leaking"
    for path in ("trends?limit=1GiB&", "fits?"):
        assert server.post(f"/api/v1/{path}prometheus={server.url}", content=body).status_code == 422
