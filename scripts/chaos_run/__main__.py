"""Strike a running site with faults, let it finish, and count the lost, failed and changed jobs."""

import argparse
import os
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path
from random import Random

# As the command does: one BLAS thread keeps results equal from process to process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from sqlalchemy import update

from chaos_run.audit import audit
from chaos_run.site import WEIGHTS, Site
from chaos_run.stream import Stream
from storage import jobs, tables
from storage.database import Database
from tests.processes import wait_for

#: After the last fault, a job that has not ended within this time is lost.
CALM_SECONDS = 180


def strike(site, faults, pause, random):
    struck, began = Counter(), time.monotonic()
    while struck.total() < faults:
        time.sleep(0.05)
        site.tend()
        # By the clock since the start, so that a slow restart does not lengthen the run.
        if time.monotonic() < began + pause * struck.total():
            continue
        (fault,) = random.choices(list(WEIGHTS), list(WEIGHTS.values()))
        if site.strike(*fault, random):
            struck[fault] += 1
            if struck.total() % 100 == 0:
                print(f"{struck.total()} faults after {time.monotonic() - began:.0f} s", flush=True)
    site.thaw(everything=True)
    return struck


def calm_down(site, database):
    # A cron run that came just before the end would never finish, and would count as lost.
    with database.write() as connection:
        connection.execute(update(tables.plans).values(paused=True))
    deadline = time.monotonic() + CALM_SECONDS
    while jobs.oldest_unfinished(database) and time.monotonic() < deadline:
        site.tend()
        time.sleep(0.2)
    site.command.end_all()


def main():
    parser = argparse.ArgumentParser(prog="scripts/chaos", description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--pause", type=float, default=0.6, help="seconds from one fault to the next")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    folder = Path(tempfile.mkdtemp(prefix="spareplan-chaos-"))
    print(f"The logs are in {folder}. They are removed if no harm is found.", flush=True)
    with Site(folder) as site:
        site.start()
        stream = Stream(site.ports, options.seed)
        stream.start()
        wait_for(lambda: stream.jobs, what="the first job")
        struck = strike(site, options.faults, options.pause, Random(options.seed))
        stream.stop.set()
        stream.join()
        with closing(Database(site.url)) as database:
            before = jobs.count_by_status(database)
            calm_down(site, database)
            counts, harms = audit(database, stream)
    logs = "".join(path.read_text() for path in folder.glob("*.log"))
    counts["jobs that succeeded during the faults"] = before.get("succeeded", 0)
    counts["steps that were finished by a later attempt"] = sum(
        '"Step done"' in line and '"attempt": 1,' not in line for line in logs.splitlines()
    )
    for (action, name), times in sorted(struck.items()):
        print(f"{times:6}  {action} {name}")
    for name, number in counts.items():
        print(f"{number:6}  {name}")
    troubles = [f"{kind}: {text}" for kind, text in harms]
    troubles += [
        f"A command ended by itself with the status {status}: see {log}" for status, log in site.exits
    ]
    troubles += [f"{times} requests got the status {status}" for status, times in stream.surprises.items()]
    totals = Counter(kind for kind, _ in harms)
    summary = ", ".join(f"{totals[kind]} {kind}" for kind in ("lost", "failed", "changed"))
    print(*troubles, f"{struck.total()} faults: {summary}", sep="\n")
    if not troubles:
        shutil.rmtree(folder)
    return bool(troubles)


sys.exit(main())
