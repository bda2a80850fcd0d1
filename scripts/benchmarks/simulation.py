"""The simulation of a whole service: against a peer, in a search, and as it grows."""

import statistics
import time
from contextlib import suppress
from functools import partial

import psutil

from benchmarks.timing import against, command, shown, timed
from planner import load_study
from planner.evaluation.design import Evaluation
from planner.evaluation.simulated import simulation
from planner.study.space import Space
from tests.services import SLO, TRAFFIC, ZONES, eight_tiers, loaded, service
from tests.studies import EXAMPLES, replicas, weibull


def _simulated(study, runs):
    """From the study's mapping to the metrics of its one design."""
    simulation.TIMELINES.clear()
    sampling = simulation.Sampling("benchmark", runs, is_fixed=True)
    return Evaluation(Space(load_study(study)).design(()), sampling=sampling).metrics(["availability"])


def simulated_replicas():
    from repyability import RepairableRBD
    from surpyval import Exponential, Weibull

    component = {
        "reliability": Weibull.from_params([100, 2]),
        "repairability": Exponential.from_params([1 / 5]),
    }

    def peer(count, need):
        names = [f"unit{number}" for number in range(count)]
        edges = [edge for name in names for edge in (("in", name), (name, "out"))]
        diagram = RepairableRBD(edges, dict.fromkeys(names, component), k={"out": need})
        return diagram.availability(720, mc_samples=5000, seed=0, engine="numba")

    peer(2, 1)  # compiles the engine
    ratios = []
    for count, need in ((6, 5), (40, 36)):
        study = service(x=replicas(count, need, weibull(2, 100), 5, impact=1))
        (theirs, result), (ours, found) = (
            timed(partial(peer, count, need)),
            timed(partial(_simulated, study, 5000)),
        )
        ratios.append(theirs / ours)
        down = (
            f"Unavailabilities {found['unavailability']:.4f} and {1 - result.system_uptime / 720 / 5000:.4f}"
        )
        yield f"{count} Weibull replicas, 5,000 runs", f"{against(ours, theirs, 'RePyability')}. {down}", ""
    yield "The geometric mean of those", f"{statistics.geometric_mean(ratios):.3g} times", "1.5 times"


def _peak_megabytes(process):
    """Of all its processes together. Shared pages count once. Looking takes time, so such a run is not timed."""
    peak = 0
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
            peak = max(peak, sum(each.memory_full_info().pss for each in family))
        time.sleep(0.25)
    assert process.returncode == 0
    return peak / 2**20


def service_search():
    with command() as spareplan:
        for name, study in (
            ("A shop of eight tiers and 100,800 designs", spareplan.write("s.json", eight_tiers())),
            ("The shop example", EXAMPLES / "shop.yaml"),
        ):
            seconds = timed(partial(spareplan, "run", study, "--workers", 2), 3)[0]
            megabytes = _peak_megabytes(spareplan.start("run", study, "--workers", 2))
            yield f"{name}, on two workers", f"{shown(seconds)}, {megabytes:.0f} MB", "under 20 s and 1 GB"


def service_growth():
    def shop(tiers, days):
        pods = {f"t{n}": loaded(6, 4.5, weibull(2, 200 + n), "10 min") for n in range(tiers)}
        return service(f"{days} d", **pods, slo=SLO, traffic=TRAFFIC, zones=ZONES)

    base = timed(partial(_simulated, shop(4, 30), 20_000), 3)[0]
    for name, study in (("Tiers, 4 to 40", shop(40, 30)), ("Horizon, 30 to 300 days", shop(4, 300))):
        seconds = timed(partial(_simulated, study, 20_000), 3)[0]
        yield (
            f"One design in 20,000 runs. {name}",
            f"{shown(base)} to {shown(seconds)}: {seconds / base:.3g} times",
            "12 times at most",
        )


CASES = [simulated_replicas, service_search, service_growth]
