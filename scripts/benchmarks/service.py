"""The command and the server, as real processes."""

import itertools
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
from sqlalchemy import text

from benchmarks.timing import command, shown, timed
from storage.database import Database
from storage.tables import designs, metrics
from tests.processes import wait_for
from tests.servers import Server
from tests.service.cli.test_limits import PAST
from tests.studies import EXAMPLES, alone, exponential, spares, two_tiers, weibull

LIBRARIES = "import numpy, scipy.special, ruamel.yaml, typer, sqlalchemy; from pydantic import BaseModel"


def start_up():
    with command() as spareplan:
        yield "`--help`", shown(timed(lambda: spareplan("--help"))[0]), "under 0.3 s"
        study = spareplan.write(
            "s.json", two_tiers(rejuvenation={"policy": "weakest-tier", "threshold": 0.99})
        )
        spareplan("run", study)  # compiles the code
        homes = (str(spareplan.folder / f"home{number}") for number in itertools.count())
        ours = timed(lambda: spareplan("run", study, SPAREPLAN_HOME=next(homes)), 7)[0]
        imports = timed(lambda: subprocess.run([sys.executable, "-c", LIBRARIES], check=True), 7)[0]
        measured = (
            f"{shown(ours)}; {ours / imports:.2g} times the {shown(imports)} of importing its libraries"
        )
        yield "`run` of a small study, on a new database", measured, "1.4 times"


def examples():
    with command() as spareplan:
        for name, target in (("spares", 20), ("checkout", 60)):
            seconds = timed(lambda name=name: spareplan("run", EXAMPLES / f"{name}.yaml", "--workers", 2), 1)[
                0
            ]
            yield f"The {name} example on two workers", shown(seconds), f"under {target} s"


def workers():
    block = spares(weibull({"from": 1, "to": 3, "step": 0.005}, 900), 12, 0.5)
    study = alone(block, 3000, goal={"maximize": "reliability"}, search={"strategy": "exhaustive"})
    with command() as spareplan:
        name = spareplan.write("s.json", study)
        one, two = (
            timed(lambda count=count: spareplan("run", name, "--workers", count), 1)[0] for count in (1, 2)
        )
    yield (
        "401 slow designs, 2 workers against 1",
        f"{shown(two)} against {shown(one)}: {one / two:.3g} times",
        "1.7 times",
    )


def cancelling():
    with command() as spareplan, closing(Server(spareplan, "--workers", 1)) as server:
        job = server.submit(
            (EXAMPLES / "checkout.yaml").read_text(), "render.servers=400", "render.active=300"
        )
        time.sleep(8)
        small, began = server.submit(alone(exponential(9), 1)), time.perf_counter()
        assert server.post(f"/api/v1/jobs/{job}/cancel").json()["status"] == "cancelled"
        server.finished(small)
        yield (
            "From cancelling a long simulation to the next job's result",
            shown(time.perf_counter() - began),
            "under 5 s",
        )


def load():
    with command() as spareplan, closing(Server(spareplan, "--workers", 2)) as server:

        def submit(number):
            began = time.perf_counter()
            server.submit(alone(exponential(100 + number), 24))
            return time.perf_counter() - began

        began = time.perf_counter()
        with ThreadPoolExecutor(20) as clients:
            latencies = list(clients.map(submit, range(500)))
        wait_for(lambda: server.get("/api/v1/jobs?status=succeeded&limit=1").json()["total"] == 500, 300)
        seconds = time.perf_counter() - began
        listed = server.get("/api/v1/jobs?limit=500").json()["jobs"]
    waits = [
        (datetime.fromisoformat(job["finished_at"]) - datetime.fromisoformat(job["created_at"])).seconds
        for job in listed
    ]
    median, worst = np.percentile(latencies, [50, 99])
    found = f"all succeeded, {500 / seconds:.0f} a second. "
    found += f"Submitting: median {shown(median)}, 99th percentile {shown(worst)}"
    yield (
        "500 small jobs from 20 clients, SQLite",
        f"{found}. To the result: median {np.median(waits):.0f} s",
        "none lost or refused",
    )


def query():
    with command() as spareplan, closing(Server(spareplan, "--workers", 1)) as server:
        ids = [server.submit((EXAMPLES / "spares.yaml").read_text(), "search.budget=100") for _ in range(10)]
        assert all(server.finished(job)["search"]["evaluated"] >= 90 for job in ids)
        # Each job's real designs are copied, with some scatter, until it has 100,000.
        with (
            closing(Database(f"sqlite:///{spareplan.folder}/home/spareplan.db")) as database,
            database.write() as connection,
        ):
            for table, number in ((designs, "number"), (metrics, "design")):
                changed = {
                    number: f"{number} + 100 * n",
                    "key": "key || n",
                    "reliability": "reliability * (1 - (n * 7919 + design * 31) % 1000 / 5000.0)",
                    "total_cost": "total_cost + n * 7919 % 1000",
                }
                columns = ", ".join(changed.get(column.name, column.name) for column in table.c)
                series = (
                    "WITH RECURSIVE copies(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < 1080)"
                )
                connection.execute(
                    text(
                        f"{series} INSERT INTO {table.name} SELECT {columns} FROM {table.name}, copies ORDER BY 1, 2, 3"
                    )
                )
        size = server.get(f"/api/v1/jobs/{ids[4]}/designs?limit=1").json()["total"]
        for where, sort, offset in (
            ("expected_outages <= 0.1", "total_cost", 0),
            ("app.spares >= 2", "-db.reliability", 0),
            ("app.spares >= 2", "-db.reliability", 1000),
        ):
            params = {"where": where, "sort": sort, "offset": offset}
            seconds = timed(
                lambda params=params: server.get(
                    f"/api/v1/jobs/{ids[4]}/designs", params=params
                ).raise_for_status(),
                3,
            )[0]
            yield (
                f"A page of {size:,} designs among ten times as many, where `{where}` by `{sort}`, from {offset}",
                shown(seconds),
                "" if offset else "under 200 ms",
            )


def _million_rows():
    """For each layout: the file's lines, and its flags."""
    rng, count = np.random.default_rng(0), 10**6
    lasted, stop = 100 * rng.weibull(1.8, count), rng.uniform(0, 250, count)
    lives = (
        f"web-{n % 999},{min(a, b):.6f},{int(a < b)}"
        for n, (a, b) in enumerate(zip(lasted, stop, strict=True))
    )
    yield "lives", "server,hours,failed", lives, []
    crashes = (lasted.reshape(-1, 1000) + 1).cumsum(axis=0).ravel()

    def stamps(hours):
        return np.datetime_as_string(np.datetime64("2012-01-01") + (3600 * hours).astype("timedelta64[s]"))

    spans = enumerate(zip(stamps(crashes), stamps(crashes + 1), strict=True))
    yield "outages", "host,down_at,up_at", (f"web-{n % 1000},{a},{b}" for n, (a, b) in spans), []
    events = (f"{at},web-{n % 1000},crash" for n, at in enumerate(stamps(crashes)))
    yield "events", "time,host,event", events, ["--until", "last"]
    polls = zip(stamps(np.arange(count) // 1000), rng.random(count) < 0.01, strict=True)
    yield (
        "samples",
        "time,host,status",
        (f"{at},web-{n % 1000},{'down' if down else 'ok'}" for n, (at, down) in enumerate(polls)),
        [],
    )


def _peak_megabytes(process):
    # The ru_maxrss of a child starts at its parent's peak, which earlier cases have raised.
    peak = 0
    while process.poll() is None:
        if found := re.search("VmHWM:(.*)kB", Path(f"/proc/{process.pid}/status").read_text()):
            peak = int(found[1])
        time.sleep(0.02)
    assert process.returncode == 0
    return peak / 1024


def _timed_reading(label, lines, *arguments):
    with command() as spareplan:
        with (spareplan.folder / "h.csv").open("w") as file:
            file.writelines(f"{line}\n" for line in lines)
        began = time.perf_counter()
        peak = _peak_megabytes(spareplan.start(*arguments, "h.csv", "--json"))
        return label, f"{shown(time.perf_counter() - began)}, {peak:.0f} MB", "under 10 s and 1 GB"


def large_history():
    for layout, header, rows, flags in _million_rows():
        yield _timed_reading(
            f"`fit` of a million rows of {layout}", itertools.chain([header], rows), "fit", *flags
        )


def large_gauge():
    for servers in (1, 500):
        steps = np.arange(10**6) // servers
        values = 3e8 + 5e5 * (steps % 400) + np.random.default_rng(0).normal(0, 2e6, len(steps))
        samples = enumerate(
            zip(np.datetime_as_string(np.datetime64("2024-01-01T00:00:00") + 60 * steps), values, strict=True)
        )
        rows = (f"{at},web-{n % servers},{value:.0f}" for n, (at, value) in samples)
        label = f"`trend` of a million samples from {servers} servers"
        yield _timed_reading(label, itertools.chain(["time,pod,rss_bytes"], rows), "trend", "--limit", "1GiB")


def refusals():
    with command() as spareplan:
        times = {}
        for name, content in PAST.items():
            arguments = "fit" if name.endswith("csv") else "run", spareplan.write(name, content())
            times[name] = timed(lambda arguments=arguments: spareplan(*arguments, exit=2), 1)[0]
    yield f"The slowest refusal of {len(times)} inputs past a limit", shown(max(times.values())), "under 2 s"


CASES = [start_up, refusals, examples, workers, cancelling, load, query, large_history, large_gauge]
