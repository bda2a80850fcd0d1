import math
import random

import numpy as np
import pytest

from planner.models.distributions.exponential import Exponential
from planner.models.distributions.weibull import Weibull, WeibullLife
from planner.models.redundancy.parallel import Parallel
from planner.numerics.redundancy import SeriesLifetime
from tests.fyffe import fyffe
from tests.studies import (
    EXAMPLES,
    START,
    alone,
    answer,
    exponential,
    metrics,
    near,
    parallel,
    refusal,
    solved,
    spares,
    weibull,
)


# By dynamic programming over cost and weight: fyffe in scripts/references/allocation.py.
@pytest.mark.parametrize(("weight", "reliability"), [(191, 0.9868110158728508), (159, 0.9545648138735089)])
def test_the_standard_allocation_problem(weight, reliability):
    result = solved(fyffe(weight))
    assert result["best"]["metrics"]["reliability"] == near(reliability, 1e-12)
    assert (result["search"]["strategy"], result["search"]["proven_optimal"]) == ("exact", True)


def test_a_huge_space_with_no_feasible_design():
    result = solved(fyffe(20))
    assert (result["status"], result["closest"]["misses"][0]["metric"]) == ("infeasible", "uses.weight")


def random_study(seed):
    rng = random.Random(seed)

    def unit(**more):
        return weibull(
            rng.choice([1, 2]),
            rng.choice([150, 400]),
            cost=rng.uniform(1, 9),
            uses={"watts": rng.randint(1, 5)},
            **more,
        )

    def tier():
        blocks = [
            parallel(
                rng.choice([1, 1, 2]),
                a=unit(count={"from": 0, "to": 2}),
                b=unit(count={"choose": {"no": 0, "two": 2}}),
            ),
            spares(unit(), {"from": 0, "to": 2}, 1),
            {"choose": [unit(), unit(), exponential(900, cost=11.5)]},
        ]
        periods = {"choose": ["30 h", "100 h"]} if policy == "interval" else None
        return rng.choice(blocks) | {
            "restore_time": "9 h",
            "restart_cost": rng.uniform(0, 2),
            "restart_every": periods,
        }

    policy = rng.choice(["none", "none", "interval"])
    aims = [
        ("minimize", "total_cost"),
        ("maximize", "reliability"),
        ("minimize", "build_cost"),
        ("maximize", "availability"),
    ]
    aims += [
        ("minimize", "expected_outages"),
        ("maximize", "a.mttf_hours"),
        ("maximize", "total_cost"),
        ("minimize", "uses.watts"),
    ]
    goal = {"minimize": [], "maximize": []}
    for verb, metric in {
        metric: (verb, metric) for verb, metric in rng.sample(aims, rng.choice([1, 1, 2]))
    }.values():
        goal[verb].append(metric)
    rules = [
        "build_cost <= 28",
        "uses.watts <= 14",
        "reliability >= 0.6",
        "reliability >= 0.3",
        "b.units <= 2",
        "units >= 4",
    ]
    rules += ["downtime_hours <= 4 h", "a.reliability >= 0.8", "total_cost <= 45"]
    tiers = {name: tier() for name in ("ab" if policy == "interval" else "abc")} | {
        "z": exponential(1e4, restore_time="1 h", uses={"watts": 1})
    }
    if seed % 2:
        tiers["a"]["restart_downtime"] = "20 min"
        goal["minimize"] += ["planned_downtime_hours"] if seed % 6 == 1 else []
    costs = {"outage_cost": rng.choice([0, 20]), "downtime_cost": rng.choice([0, "2/h"])}
    return {
        "horizon": "100 h",
        "tiers": tiers,
        "rejuvenation": {"policy": policy},
        "goal": goal | {"require": rng.sample(rules, rng.randint(0, 3))},
        **costs,
    }


@pytest.mark.long
@pytest.mark.parametrize("seed", range(80))
def test_exact_equals_exhaustive(seed):
    study = random_study(seed)
    names = study["goal"]["minimize"] + study["goal"]["maximize"]
    results = [solved(study, f"search.strategy={strategy}") for strategy in ("exact", "exhaustive")]
    assert results[0]["status"] == results[1]["status"] != "failed"
    if results[0]["best"]:
        exact, exhaustive = (
            np.array(
                [[entry["metrics"][name] for name in names] for entry in result["pareto"] or [result["best"]]]
            )
            for result in results
        )
        assert exact == near(exhaustive, 1e-11)
        assert results[0]["search"]["proven_optimal"]


@pytest.mark.parametrize("seed", range(100, 116))
def test_the_closest_design_is_the_one_that_trying_all_finds(seed):
    rules = ["build_cost <= 9", "uses.watts <= 5", "reliability >= 0.97", "a.reliability >= 0.999"]
    rules += ["downtime_hours <= 10 min", "b.units >= 5", "total_cost <= 12", "units >= 14"]
    study = random_study(seed)
    study["goal"] = {"minimize": "build_cost", "require": random.Random(seed).sample(rules, 4)}

    def distance(closest):
        def factor(miss):
            near_one = miss["metric"].endswith("reliability")
            return (1 - miss["value"]) / (1 - miss["limit"]) if near_one else miss["value"] / miss["limit"]

        return sum(abs(math.log(factor(miss))) for miss in closest["misses"])

    exact, exhaustive = (solved(study, f"search.strategy={strategy}") for strategy in ("exact", "exhaustive"))
    assert distance(exact["closest"]) == near(distance(exhaustive["closest"]), 1e-9)
    assert exact["search"]["certainty"].startswith("Proven infeasible")


def test_of_designs_that_are_as_near_the_closest_is_the_best():
    def tier():
        return parallel(a=exponential(100, cost=1, count={"from": 1, "to": 4}))

    goal = {"maximize": "reliability", "require": "a.units >= 5"}
    result = solved({"horizon": "10 h", "tiers": {"a": tier(), "b": tier()}, "goal": goal})
    assert result["closest"]["variables"] == {"a.parts.a.count": 4, "b.parts.a.count": 4}


def test_a_part_that_cannot_be_solved_fails_only_the_options_that_have_it(monkeypatch):
    monkeypatch.setattr(Weibull, "solve", lambda self, context: 1 / 0)
    counts = {"from": 0, "to": 1}
    tier = parallel(a=exponential(9, count=counts), b=weibull(3.125, 9, count=counts))
    result = solved({"horizon": "1 h", "tiers": {"a": tier, "b": tier}, "goal": {"maximize": "reliability"}})
    assert result["best"]["metrics"]["reliability"] == near(math.exp(-2 / 9), 1e-12)
    assert (result["search"]["failed"], result["search"]["proven_optimal"]) == (4, False)


@pytest.mark.long
def test_slow_options_go_to_the_workers_with_the_same_result(spareplan):
    tiers = {
        name: spares(weibull(shape, 900, cost=3), {"from": 0, "to": 12}, 0.5)
        for name, shape in (("a", 1.5), ("b", 2))
    }
    study = {
        "name": "s",
        "horizon": "1000 h",
        "start": START,
        "tiers": tiers,
        "outage_cost": 500,
        "goal": {"minimize": "total_cost"},
    }
    result = spareplan.json("run", spareplan.write("s.json", study), "--workers", 2)
    assert answer(result) == answer(solved(study))
    assert result["search"]["tier_options"] == 26


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ([], "rejuvenation.threshold is real"),
        (["rejuvenation.threshold=0.99"], "couples the tiers"),
        (["rejuvenation=null", "goal={maximize: mttf_hours}"], "neither adds nor multiplies"),
    ],
)
def test_where_exact_does_not_apply_it_says_why(overrides, reason):
    assert reason in refusal(EXAMPLES / "spares.yaml", "search.strategy=exact", *overrides)


class Voting(Parallel):
    """A subclass that solves differently, and inherits a short cut that no longer holds."""

    model = "voting"

    def solve(self, context):
        return SeriesLifetime(self.part_lifetimes(context))


class CarelessVoting(Voting):
    def cumulative_hazard_by_counts(self, counts, context):
        return super().cumulative_hazard_by_counts(counts, context)


def voters(model, register):
    register(model)
    tier = {"model": "voting", "parts": {"a": exponential(10, count={"from": 1, "to": 3})}}
    return solved({"horizon": "1 h", "tiers": {"a": tier, "b": tier}, "goal": {"maximize": "reliability"}})


def test_an_inherited_short_cut_is_not_used(register):
    result = voters(Voting, register)
    assert (set(result["best"]["variables"].values()), result["search"]["proven_optimal"]) == ({1}, True)


def test_a_short_cut_that_is_wrong_proves_nothing(register):
    search = voters(CarelessVoting, register)["search"]
    assert (search["proven_optimal"], "shortcut of a" in search["certainty"]) == (False, True)


def test_a_subclass_that_ages_is_no_constant_rate(register):
    class Ageing(Exponential):
        model = "ageing"

        def solve(self, context):
            return WeibullLife(2, self.mean)

    register(Ageing)
    block = {
        "model": "replicas",
        "replicas": 2,
        "repair_time": "1 h",
        "unit": {"model": "ageing", "mean": "9 h"},
    }
    plain = block | {"unit": {"model": "weibull", "shape": 2, "scale": "9 h"}}
    assert metrics(alone(block, 5)) == metrics(alone(plain, 5))
