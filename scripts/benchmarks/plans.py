"""Watching many living plans."""

import json
import time
from contextlib import closing
from datetime import UTC, datetime

from benchmarks.timing import command, shown, timed
from storage.database import Database
from tests.plan_world import World
from tests.servers import Server
from tests.studies import two_tiers

PATHS = ("/metrics", "/plans", "/api/v1/plans")


def _seconds_with(count):
    """Of the first request, which reads every plan, and of a later one to each path."""
    study = two_tiers(start=None, rejuvenation={"policy": "weakest-tier", "threshold": 0.99})
    with command() as spareplan:
        url = f"sqlite:///{spareplan.folder}/plans.db"
        with closing(Database(url)) as database:
            world = World(database, datetime.now(UTC))
            for number in range(count):
                study["tiers"]["app"]["age"] = f"{number} h"
                world.plans.add(json.dumps(study).encode(), f"plan{number}.json", [], "0 6 * * *", False)
            world.work()
        with closing(Server(spareplan, "--workers", 0, SPAREPLAN_DATABASE_URL=url)) as server:
            began = time.perf_counter()
            assert server.get("/metrics").text.count("spareplan_plan_reliability{") == count
            first = time.perf_counter() - began
            return first, *(timed(lambda path=path: server.get(path).raise_for_status())[0] for path in PATHS)


def many_plans():
    labels = ("The first request after a server starts", *(f"`{path}`" for path in PATHS))
    for label, few, many in zip(labels, _seconds_with(50), _seconds_with(500), strict=True):
        yield f"{label}, with 500 plans", f"{shown(many)}; {many / few:.2g} times that of 50", "under 0.3 s"


CASES = [many_plans]
