"""Blocks that come back, against a simulation that shares no code with them."""

import pytest

from tests.event_simulation import simulated
from tests.studies import alone, exponential, lognormal, metrics, parallel, recycle, replicas, spares, weibull

ZONE = exponential(60, repair_time="15 h")
FAILOVER = {"time": "0.5 h", "success": 0.8, "fallback": "3 h"}
WORN = weibull(3, 30, repair_time="8 h")
TIERS = {
    "a unit": WORN,
    "a unit that fails young": weibull(0.6, 30, repair_time="2 h"),
    "no repair time": weibull(2, 30, repair_time="0 h", age="20 h"),
    "exact recycles": WORN | {"recycle": recycle(21, downtime=2)},
    "exact recycles with an age": replicas(3, 2, weibull(3, 30), 6, recycle=recycle(22), age="9 h"),
    "jitter": replicas(4, 3, lognormal(30, 0.3), 3, recycle=recycle(20, 5, 2)),
    "an age within the jitter": replicas(2, 1, lognormal(30, 0.3), 5, recycle=recycle(20, 10, 4), age="24 h"),
    "an age past it": replicas(2, 2, lognormal(30, 0.3), 5, recycle=recycle(20, 10, 4), age="50 h"),
    "in step": replicas(3, 2, lognormal(30, 0.05), 0.5),
    "spares as a whole": replicas(2, 1, spares(weibull(2, 12), 1), 10),
    "unlike parts": parallel(
        3, a=WORN | {"count": 2}, b=ZONE | {"count": 2}, c=replicas(2, 1, weibull(2, 20), 9)
    ),
    "nested": {
        "model": "series",
        "parts": {"a": parallel(a=WORN, b=replicas(2, 2, exponential(50), 6)) | {"count": 2}, "b": ZONE},
    },
    "hosts": {
        "model": "hosts",
        "hosts": 2,
        "instances": 2,
        "hardware": ZONE,
        "platform": WORN,
        "instance": WORN,
    },
    "zones": replicas(5, "majority", weibull(2, 40), 6, zones=3, zone=ZONE),
    "zones of parts": replicas(4, 2, exponential(40), 6, zones=2, zone=parallel(a=WORN, b=ZONE)),
    "failover": replicas(3, 1, exponential(20), 10, failover=FAILOVER),
    "failover over zones": replicas(5, 2, exponential(50), 10, zones=2, zone=ZONE, failover=FAILOVER),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TIERS)
def test_the_metrics_are_those_of_a_simulation(name):
    found, runs = metrics(alone(TIERS[name], 100)), 1200 if "an age " in name else 3000
    for metric, (mean, error) in simulated(TIERS[name], 100, runs).items():
        assert found[metric] == pytest.approx(mean, abs=3.5 * error + 1e-9), metric
        assert error <= 0.05 * mean
