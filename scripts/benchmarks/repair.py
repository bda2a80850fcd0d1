"""Blocks that come back: against a peer, and in a search."""

import json
import math
import statistics
import subprocess
import sys
from functools import partial

from benchmarks.timing import against, shown, timed
from tests.studies import alone, metrics, recycled_pods, recycled_tiers, replicas, solved, weibull

YEAR = 8760.0


def _designs():
    """Each as a tier, as the peer's component, and with its horizon."""
    from surpyval import Exponential, LogNormal, Weibull

    def peer(life, repair, **more):
        return {"reliability": life, "repairability": Exponential.from_params([1 / repair]), **more}

    worn, their_worn = weibull(1.95, 1280), peer(Weibull.from_params([1280, 1.95]), 0.5)
    yield "3 Weibull replicas", replicas(3, 2, worn, 0.5), their_worn, YEAR
    yield "40 Weibull replicas", replicas(40, 38, worn, 0.5), their_worn, YEAR
    sharp = {"model": "lognormal", "median": "60 h", "sigma": 0.05}
    their_sharp = peer(LogNormal.from_params([math.log(60), 0.05]), 1 / 30)
    yield "3 lognormal replicas, sigma 0.05", replicas(3, 2, sharp, 1 / 30), their_sharp, 720.0
    replaced = replicas(3, 2, weibull(2.5, 1000), 1.0) | {"recycle": {"after": "500 h"}}
    yield (
        "Age replacement",
        replaced,
        peer(Weibull.from_params([1000, 2.5]), 1.0, preventive={"interval": 500}),
        YEAR,
    )


def repairable():
    from repyability import RepairableRBD

    def peer(tier, component, horizon):
        names = [f"unit{number}" for number in range(tier["replicas"])]
        edges = [edge for name in names for edge in (("in", name), (name, "out"))]
        diagram = RepairableRBD(edges, dict.fromkeys(names, component), k={"out": tier["need"]})
        return diagram.expected_failures(horizon), diagram.mission_unavailability(horizon)

    ratios = []
    for name, tier, component, horizon in _designs():
        theirs, their_values = timed(partial(peer, tier, component, horizon), 3)
        ours, found = timed(partial(metrics, alone(tier, horizon)))
        values = found["expected_outages"], found["unavailability"]
        gap = max(abs(own / float(other) - 1) for own, other in zip(values, their_values, strict=True))
        ratios.append(theirs / ours)
        yield name, f"{against(ours, theirs, 'RePyability')}. They differ by {gap:.0e}", ""
    yield "The geometric mean of those", f"{statistics.geometric_mean(ratios):.3g} times", "10 times"


_SEARCH = """
import json, re, sys, time
from planner import load_study, solve
began = time.perf_counter()
result = solve(load_study(json.loads(sys.argv[1])))
seconds, status = time.perf_counter() - began, open("/proc/self/status").read()
print(json.dumps([seconds, int(re.search("VmHWM:(.*)kB", status)[1]), result["search"]]))
"""


def recycling_search():
    tier = {
        "model": "replicas",
        "replicas": {"from": 4, "to": 14},
        "need": 4,
        "unit": {"model": "lognormal", "median": "60 h", "sigma": 0.25, "cost": "30/month"},
        "repair_time": "2 min",
        "repair_cost": 5,
        "recycle": {
            "after": {"from": "3 h", "to": "72 h", "step": "3 h"},
            "jitter": "20%",
            "downtime": "30 s",
            "cost": 0.2,
        },
    }
    study = json.dumps(alone(tier, YEAR, outage_cost=500, goal={"minimize": "total_cost"}))
    runs = [json.loads(subprocess.check_output([sys.executable, "-c", _SEARCH, study])) for _ in range(3)]
    seconds, kilobytes, search = sorted(runs, key=lambda run: run[0])[1]
    yield (
        "11 replica counts by 24 recycling ages over a year, in a new process",
        f"{shown(seconds)}, {kilobytes / 1024:.0f} MB. {search['certainty']}",
        "under 3 s and 500 MB",
    )


def many_recycled_tiers():
    found = {}
    for count in (20, 200):
        found[count], result = timed(partial(solved, recycled_tiers(count), "goal.minimize=total_cost"), 1)
        assert result["search"]["proven_optimal"]
    measured = f"{shown(found[200])}; {found[200] / found[20]:.3g} times that of 20"
    yield "Proving 200 distinct tiers of recycled replicas, with 9 options each", measured, "in proportion"


def real_recycling_age():
    def study(hours, **step):
        tier = recycled_pods({"from": 3, "to": 7}, {"from": "6 h", "to": "60 h", **step})
        return alone(tier, hours, outage_cost=500, goal={"minimize": "total_cost"})

    seconds, found = timed(partial(metrics, study(YEAR)), 3)
    best = metrics(study(YEAR, step="0.1 h"), "search.strategy=exhaustive")
    growth = seconds / timed(partial(metrics, study(YEAR / 10)), 3)[0]
    excess = found["total_cost"] / best["total_cost"] - 1
    yield (
        "A real recycling age, with 5 replica counts, over a year",
        f"{shown(seconds)}, {excess:+.4%} from the best of a grid; {growth:.2g} times that of a tenth of a year",
        "under 5 s, within 0.1%",
    )


CASES = [repairable, recycling_search, many_recycled_tiers, real_recycling_age]
