"""Seeded random studies that draw every model and every setting of a tier."""

import random

from tests.studies import START

HORIZON = 480


def hours(rng, low, high):
    return f"{low * (high / low) ** rng.random():.4g} h"


def rate(rng, low, high):
    return f"{low * (high / low) ** rng.random():.4g}/h"


def _exponential(rng, depth=0):
    return {"model": "exponential", "mean": hours(rng, 200, 20_000)}


def _markov(rng, depth):
    moves = [
        ["fresh", "worn", rate(rng, 1e-3, 0.03)],
        ["worn", "down", rate(rng, 1e-3, 0.03)],
        ["fresh", "down", rate(rng, 1e-6, 1e-4)],
        [rng.choice(["down", "down", "down", "worn"]), "fresh", rate(rng, 0.05, 2)],
    ]
    return {"initial": "fresh", "up": ["fresh", "worn"], "transitions": moves}


def _pair(rng, depth):
    times = ("activation_time", "takeover_time", "handback_time")
    return {
        "failure_rate": {role: rate(rng, 1e-4, 1e-2) for role in ("passive", "active", "backup")},
        "repair_time": hours(rng, 1, 24),
        **({name: rng.choice([0, "3 min", "1 h"]) for name in times} if rng.random() < 0.7 else {}),
    }


def _cluster(rng, depth):
    # Few kinds, and outages that are common, keep the simulations short.
    return {
        **rng.choice([{"servers": 5}, {"restart": True, "rolling_restart": "90 h"}]),
        "active": 3,
        "request_rate": "2/s",
        "replacement_time": "4 h",
        "running_cost": rng.choice([0, "30/month"]),
        "server": {
            "service_time": "1 s",
            "base_rate": "0.004/h",
            "ageing": "0.01/h",
            "cost": rng.randint(1, 9),
        },
    }


def _parts(rng, depth, draw=None):
    draw = draw or block
    return {name: draw(rng, depth + 1) | {"count": rng.randint(1, 3)} for name in "ab"[: rng.randint(1, 2)]}


def _parallel(rng, depth, draw=None):
    parts = _parts(rng, depth, draw)
    return {"parts": parts, "need": rng.randint(1, sum(part["count"] for part in parts.values()))}


def _workload(rng, depth):
    return {
        "idle": block(rng, depth + 1),
        "arrivals": rate(rng, 100, 1e4),
        "channels": rng.randint(1, 3),
        "selection": 0.5,
        "stress": rate(rng, 1e-5, 1e-3),
        rng.choice(["service", "task_service"]): {
            "model": "exponential",
            "mean": "1 s",
            "cost": rng.choice([0, 3]),
        },
    }


LEAVES = {
    "exponential": _exponential,
    "weibull": lambda rng, _: {"shape": rng.choice([0.7, 1.5, 3]), "scale": hours(rng, 300, 5000)},
    "lognormal": lambda rng, _: {"sigma": rng.choice([0.3, 1]), "median": hours(rng, 300, 5000)},
    "gamma": lambda rng, _: {"shape": rng.choice([0.8, 3]), "scale": hours(rng, 200, 2000)},
    "leak": lambda rng, _: {
        "start": "300 MiB",
        "growth": f"{rng.uniform(0.2, 2):.3f} MiB/h",
        "limit": "1 GiB",
        "cost_per_gib": rng.choice([0, 3]),
    },
    "fixed": lambda rng, _: {"reliability": rng.choice([0.7, 0.999])},
    "markov": _markov,
    "failover-pair": _pair,
    "replicas": lambda rng, _: {
        "replicas": 3,
        "need": rng.randint(1, 3),
        "unit": _exponential(rng) | {"cost": 2},
        "repair_time": hours(rng, 0.1, 20),
        "common_cause": rng.choice([0, 0.05]),
    },
    "cluster": _cluster,
    "pool": lambda rng, _: {
        "need": rng.randint(1, 4),
        "spares": rng.randint(0, 2),
        "unit": {"model": "exponential", "mean": hours(rng, 200, 2000), "cost": 2},
        "repair_time": hours(rng, 2, 40),
        "idle_ageing": rng.choice([0, 0.5]),
        "swap_time": rng.choice([0, "2 min"]),
        **rng.choice([{}, {"crews": 1, "crew_cost": "30/month"}]),
    },
}
CONTAINERS = {
    "series": lambda rng, depth: {"parts": _parts(rng, depth)},
    "parallel": _parallel,
    "spares": lambda rng, depth: {
        "unit": block(rng, depth + 1),
        "spares": rng.randint(0, 2),
        "idle_ageing": rng.choice([0, 0.5, 1]),
    },
    "hosts": lambda rng, depth: {
        "hosts": rng.randint(1, 2),
        "instances": rng.randint(1, 2),
        "hardware": block(rng, depth + 1),
        "instance": block(rng, depth + 1),
    },
    "workload": _workload,
}
MODELS = LEAVES | CONTAINERS
SETTINGS = {
    "restart_cost": lambda rng: rng.uniform(1, 50),
    "restore_time": lambda rng: hours(rng, 0.1, 10),
    "restart_downtime": lambda rng: hours(rng, 0.05, 2),
    "age": lambda rng: hours(rng, 5, 400),
    "restart_every": lambda rng: rng.choice(["2 d", "4 d", "100 h"]),
    "rejuvenate": lambda rng: rng.random() < 0.8,
    "deploys": lambda rng: rng.choice(["Mon-Fri 14:00", ["Tue 09:30", "Sat 23:00"]]),
    "target": lambda rng: {"systemd": "app.service"},
}


def block(rng, depth=0, model=None):
    model = model or rng.choice(list(MODELS if depth < 2 else LEAVES))
    prices = {"cost": rng.choice([0, 7, "20/month"]), "uses": rng.choice([{}, {"watts": 3}])}
    return {"model": model, **MODELS[model](rng, depth), **prices}


def _repair(rng, recycled):
    recycle = {
        "after": hours(rng, 60, 300),
        **rng.choice([{}, {"jitter": "20%", "downtime": "5 min"}, {"jitter": "9 h"}]),
        "cost": rng.choice([0, 2]),
    }
    fields = {"repair_time": hours(rng, 0.1, 20), "repair_cost": rng.choice([0, 11])}
    return fields | ({"recycle": recycle} if recycled else {})


def _mortal(rng):
    unit = block(rng, 2, rng.choice(["exponential", "weibull", "lognormal", "gamma", "fixed"]))
    return {"model": "spares", "unit": unit, "spares": 1} if rng.random() < 0.2 else unit


def _replicas(rng, unit, recycled):
    zones = {"zones": rng.randint(2, 3), "zone": _exponential(rng) | {"cost": 4} | _repair(rng, False)}
    fields = {"model": "replicas", "replicas": rng.randint(2, 4), "need": rng.choice([1, 2, "majority"])}
    return fields | {"unit": unit} | _repair(rng, recycled) | rng.choice([{}, zones])


FAILOVER = {"time": "30 s", "success": "90%", "fallback": "1 h"}
#: Blocks that come back: first those that hold no other such block.
RETURNING = {
    "repaired unit": lambda rng, _: _mortal(rng) | _repair(rng, False),
    "recycled unit": lambda rng, _: _mortal(rng) | _repair(rng, True),
    "ageing replicas": lambda rng, _: _replicas(rng, _mortal(rng), False),
    "recycled replicas": lambda rng, _: _replicas(rng, _mortal(rng), True),
    "failover": lambda rng, _: _replicas(rng, _exponential(rng), False) | {"failover": FAILOVER},
    "chain": lambda rng, depth: block(rng, depth, rng.choice(["markov", "failover-pair", "replicas"])),
    "repaired series": lambda rng, depth: {"model": "series", "parts": _parts(rng, depth, returning)},
    "repaired parallel": lambda rng, depth: {"model": "parallel", **_parallel(rng, depth, returning)},
    "repaired hosts": lambda rng, depth: {
        "model": "hosts",
        "hosts": 2,
        "instances": rng.randint(1, 2),
        **{name: returning(rng, depth + 1) for name in ("hardware", "instance")},
    },
}
KINDS = [*MODELS, *RETURNING]


def returning(rng, depth):
    return RETURNING[rng.choice(list(RETURNING)[: None if depth < 2 else -3])](rng, depth)


def tier(rng, kind=None):
    kind = kind or rng.choice(KINDS)
    drawn = RETURNING[kind](rng, 0) if kind in RETURNING else block(rng, 0, kind)
    return drawn | {
        name: draw(rng)
        for name, draw in SETTINGS.items()
        if rng.random() < (0.25 if name == "deploys" else 0.7)
    }


def study(seed):
    """The seeds take the kinds of block in turn for the first tier."""
    rng = random.Random(seed)
    first = KINDS[seed % len(KINDS)]
    tiers = {"a": tier(rng, first), **{name: tier(rng) for name in "bc"[: rng.randint(0, 2)]}}
    policy = rng.choice(
        ["none", "interval", "interval", "whole-system", "weakest-tier", "cheapest", "optimal"]
    )
    for each in tiers.values():
        if policy == "cheapest":
            each.pop("deploys", None)
        if policy == "optimal":
            each.setdefault("restart_cost", 20)
            each.setdefault("restore_time", "1 h")
    rejuvenation = {
        "policy": policy,
        "threshold": rng.choice([0.3, 0.6]),
        "duration": rng.choice([0, "30 min"]),
    }
    if policy == "interval":
        tiers["a"].setdefault("restart_every", "3 d")
    if rng.random() < 0.3:
        rejuvenation |= {"windows": "daily 02:00-05:00", "freezes": "2027-01-10..2027-01-11"}
    return {
        "horizon": f"{HORIZON} h",
        "start": START,
        "tiers": tiers,
        "rejuvenation": rejuvenation,
        "outage_cost": rng.choice([0, 300]),
        "downtime_cost": rng.choice([0, "40/h"]),
    }


def _service_tier(rng, zones):
    life = rng.choice(
        [
            _exponential(rng) | {"mean": hours(rng, 30, 300)},
            {"model": "weibull", "shape": 2.5, "scale": hours(rng, 30, 150)},
        ]
    )
    repair = {
        "repair_time": hours(rng, 0.2, 6),
        **rng.choice([{}, {"repair_spread": 0}, {"repair_spread": 1.0}]),
    }
    settings = rng.choice([{}, {"impact": 0.3}, {"impact": 0.8}, {"impact": 0}, {"impact": 1}])
    if rng.random() < 0.4:
        settings |= {"rejuvenate": True, "restart_every": rng.choice(["24 h", "31 h"])}
        settings |= rng.choice([{}, {"restart_downtime": "0.25 h"}])
    if rng.random() < 0.25:
        return life | rng.choice([repair, {"restore_time": hours(rng, 0.5, 12)}]) | settings
    count = rng.randint(2, 5)
    settings |= rng.choice(
        [{"need": "majority"}, {"need": count}, {"load": count - 0.6}, {"load": count + 0.2}, {"load": 1.3}]
    )
    if life["model"] == "exponential" and rng.random() < 0.6:
        settings["failover"] = {"time": "0.1 h", "success": 0.7, "fallback": "2 h"}
    elif rng.random() < 0.4:
        settings["recycle"] = {"after": "20 h", "jitter": "8 h", "downtime": "0.3 h"}
    if zones:
        settings |= rng.choice(
            [
                {},
                {},
                {"zones": 2},
                {"zones": 0},
                {"reschedule_time": "0.5 h"},
                {"reschedule_time": "1 h", "zones": 1},
            ]
        )
    return {"model": "replicas", "replicas": count, "unit": life} | repair | settings


def service(seed):
    """With the fields of a whole service, in the form that tests/service_simulation.py reads."""
    rng = random.Random(f"service {seed}")
    zone = {
        "model": "exponential",
        "mean": "300 h",
        "repair_time": "4 h",
        **rng.choice([{}, {"repair_spread": 0.5}]),
    }
    zones = {"zones": {"count": rng.randint(2, 3), "zone": zone}} if seed % 3 else {}
    levels = [rng.choice([0, 3, 5, 8, 8, 9, 10]) for _ in range(rng.choice([24, 168]))]
    tiers = {name: _service_tier(rng, zones) for name in "abc"[: rng.randint(1, 3)]}
    tiers["a"]["impact"] = tiers["a"].get("impact") or 1
    return {
        "horizon": "110 h",
        "start": START,
        "slo": {"target": rng.choice([0.98, 0.995]), "window": rng.choice(["48 h", "35.5 h", "110 h"])},
        "tiers": tiers,
        "rejuvenation": {"policy": "interval"},
        **zones,
        **({"traffic": levels} if seed % 2 else {}),
    }


def rolled_out(seed):
    """As `service`, where each tier of replicas is restarted or deployed batch by batch."""
    study, rng = service(seed), random.Random(f"rollout {seed}")
    for tier in study["tiers"].values():
        if tier["model"] == "replicas":
            tier.pop("restart_downtime", None)
            tier["rollout"] = {
                "batch": rng.choice([1, 1, 2, 0, "25%", "50%"]),
                "takes": rng.choice(["0.25 h", "1.5 h"]),
            }
            if "restart_every" not in tier:
                tier |= rng.choice([{"restart_every": "24 h"}, {"deploys": ["daily 14:00"]}])
    return study
