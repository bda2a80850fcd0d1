"""Fit on one run; then predict two others, without and with the exported setting."""

import json
import tempfile
import time
from contextlib import closing
from pathlib import Path

import yaml

from field_trial.app import LIMIT
from field_trial.service import REQUESTS_A_SECOND, WORKERS, Site
from tests.processes import Command
from tests.servers import Prometheus

WATCH_SECONDS, RUN_SECONDS = 140, 180
CONFIG = """
global: {scrape_interval: 250ms, scrape_timeout: 250ms}
scrape_configs: [{job_name: app, static_configs: [{targets: ["127.0.0.1:%d"]}]}]
"""


def study(block):
    tier = {
        "model": "replicas",
        "replicas": WORKERS,
        "need": 1,
        "unit": yaml.safe_load(block),
        "repair_time": "0.1 s",
        "repair_cost": 5,
        "recycle": {"after": {"from": "4 s", "to": "30 s", "step": "1 s"}, "jitter": "20%", "cost": 1},
        "target": {"gunicorn": {"requests": f"{REQUESTS_A_SECOND / WORKERS}/s"}},
    }
    return {"horizon": f"{RUN_SECONDS} s", "tiers": {"app": tier}, "goal": {"minimize": "total_cost"}}


with tempfile.TemporaryDirectory() as name, Site(Path(name)) as site:
    spareplan = Command(Path(name))
    with closing(Prometheus(config=CONFIG % site.server_port)) as prometheus:
        time.sleep(7)  # Prometheus takes five seconds to find its targets
        site.run("watched", WATCH_SECONDS)
        source = ["--prometheus", prometheus.url, "--query", "process_resident_memory_bytes"]
        trend = spareplan.json(
            "trend", *source, "--since", f"{WATCH_SECONDS + 10}s", "--step", "250ms", "--limit", f"{LIMIT}B"
        )
    print(*trend["answer"], *trend["warnings"], f"From {trend['lives']} lives: {trend['block']}", sep="\n")
    spareplan.write("study.json", study(trend["block"]))
    before = spareplan.json("run", "study.json", "--set", "app.recycle=null")
    after = spareplan.json("run", "study.json")
    settings = spareplan("export", "last", "--format", "gunicorn").stdout
    print(json.dumps(after["best"]["variables"]), settings, sep="\n")
    print(
        "| Run | Crashes predicted | observed | Recycles predicted | observed |\n| --- | --- | --- | --- | --- |"
    )
    for run, result, config in (("before", before, ""), ("after", after, settings)):
        (crashes, recycles), predicted = site.run(run, RUN_SECONDS, config), result["best"]["metrics"]
        row = f"{predicted['crashes']:.1f} | {crashes} | {predicted.get('recycles', 0):.1f} | {recycles}"
        print(f"| {run} | {row} |", flush=True)
