"""Studies of a whole service that several tests share."""

from tests.studies import START, exponential, replicas, weibull

TRAFFIC = [45, 38, 33, 30, 30, 34, 44, 58, 70, 78, 82, 85, 86, 84, 82, 82, 85, 90, 96, 100, 98, 88, 72, 56]
ZONES = {"count": 3, "zone": exponential(4380, repair_time="3 h")}
SLO = {"target": "99.9%"}
AT_MOST_5 = {"minimize": "build_cost", "require": "breach_chance <= 5%"}


def service(horizon="30 d", **parts):
    """The parts that name a model are the tiers."""
    tiers = {name: part for name, part in parts.items() if isinstance(part, dict) and "model" in part}
    return {"horizon": horizon, "start": START, "tiers": tiers} | {
        key: part for key, part in parts.items() if key not in tiers
    }


def loaded(count, load, unit, repair, **more):
    return {"model": "replicas", "replicas": count, "load": load, "unit": unit, "repair_time": repair, **more}


def small_shop(**changes):
    """A search that takes about a second."""
    web = loaded({"from": 4, "to": 7}, 3.5, exponential(336, cost=20), "1 min")
    db = replicas({"choose": [1, 3]}, "majority", exponential(2190, cost=110), 1)
    return (
        service(web=web, db=db, slo=SLO, traffic=TRAFFIC, zones=ZONES, goal=AT_MOST_5, search={"runs": 2000})
        | changes
    )


def eight_tiers():
    """A shop whose cheapest design that keeps the SLO in 95% of months costs from 858 to 895, by the runs' luck."""

    def between(low, high):
        return {"from": low, "to": high}

    failover = {"time": "30 s", "success": "95%", "fallback": "45 min"}
    tiers = {
        "web": loaded(between(6, 13), 5.5, exponential(336, cost=20), "1 min"),
        "catalog": loaded(between(4, 10), 3.6, weibull(2, 120, cost=12), "1 min", reschedule_time="6 min"),
        "search": loaded(between(3, 8), 2.8, exponential(240, cost=45), "10 min", impact="20%"),
        "cart": loaded(between(2, 6), 1.8, exponential(168, cost=17), "2 min", impact="40%"),
        "payment": replicas(between(1, 4), 1, exponential(336, cost=31), 1 / 30, impact="5%"),
        "cache": replicas(between(1, 3), 1, exponential(1440, cost=26), 1 / 12, impact="60%"),
        "db": replicas(between(1, 5), "majority", exponential(2190, cost=110), 1, failover=failover),
        "releases": exponential(1440, repair_time="15 min", impact="70%"),
    }
    return service(**tiers, slo=SLO, traffic=TRAFFIC, zones=ZONES, goal=AT_MOST_5)
