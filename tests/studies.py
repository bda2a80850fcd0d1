"""Studies and blocks that many tests share."""

from pathlib import Path

import pytest

from planner import InputError, load_study, solve
from planner.models.block import Context, parse_block

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
START = "2027-01-04 00:00"


def near(expected, rel):
    """pytest.approx without its absolute slack, which would pass any tiny probability."""
    return pytest.approx(expected, rel=rel, abs=0)


def weibull(shape, scale, **more):
    return {"model": "weibull", "shape": shape, "scale": f"{scale} h", **more}


def exponential(mean, **more):
    return {"model": "exponential", "mean": f"{mean} h", **more}


def lognormal(median, sigma, **more):
    return {"model": "lognormal", "median": f"{median} h", "sigma": sigma, **more}


def replicas(count, need, unit, repair, **more):
    return {
        "model": "replicas",
        "replicas": count,
        "need": need,
        "unit": unit,
        "repair_time": f"{repair} h",
        **more,
    }


def recycle(after, jitter=0, downtime=0, **more):
    return {"after": f"{after} h", "jitter": f"{jitter} h", "downtime": f"{downtime} h", **more}


def spares(unit, count, idle=0, **more):
    return {"model": "spares", "unit": unit, "spares": count, "idle_ageing": idle, **more}


def parallel(need=1, **parts):
    return {"model": "parallel", "need": need, "parts": parts}


def two_tiers(count=1, **settings):
    """Rahme and Xu's case study, with made-up costs."""
    app = spares(weibull(1.2, 6000, cost=1200), count, 0.625, restart_cost=400)
    db = spares(weibull(1.1, 4800, cost=2000), count, 0.6, restart_cost=900)
    return {
        "horizon": "125 d",
        "start": START,
        "tiers": {"app": app, "db": db},
        "outage_cost": 20000,
        **settings,
    }


def alone(block, horizon, **settings):
    return {"horizon": f"{horizon} h", "start": START, "tiers": {"x": block}, **settings}


def life(block, horizon=8760.0):
    return parse_block(block).lifetime(Context(horizon))


def solved(study, *overrides):
    return solve(load_study(study, overrides))


def metrics(study, *overrides):
    result = solved(study, *overrides)
    assert result["status"] == "succeeded", result["error"]
    return result["best"]["metrics"]


def refusal(study, *overrides):
    with pytest.raises(InputError) as caught:
        load_study(study, overrides)
    return str(caught.value)


def answer(result):
    """A result without what tells one job from another."""
    return {key: value for key, value in result.items() if key not in ("id", "created_at", "finished_at")}


def pool(need, spares, unit, repair, **more):
    return {
        "model": "pool",
        "need": need,
        "spares": spares,
        "unit": unit,
        "repair_time": f"{repair} h",
        **more,
    }


def recycled_pods(count, after, median=60):
    unit = lognormal(median, 0.25, cost="30/month")
    recycling = {"after": after, "jitter": "20%", "downtime": "30 s", "cost": 0.2}
    return replicas(count, 2, unit, 2 / 60, repair_cost=5, recycle=recycling)


def recycled_tiers(count):
    """Distinct tiers with nine options each, over a year."""
    ages = {"choose": ["24 h", "30 h", "36 h"]}
    tiers = {
        f"t{index}": recycled_pods({"from": 3, "to": 5}, ages, 60 + 0.37 * index) for index in range(count)
    }
    return {"horizon": "1 year", "start": START, "tiers": tiers, "outage_cost": 500}
