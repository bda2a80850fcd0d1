"""Models as they were written for 0.1.0: with its import paths, and overriding its members."""

import math
from typing import ClassVar

import numpy as np
import pytest

from planner import load_study, solve
from planner.models.block import AnyBlock, Block, Child, Context, OwnRestarts, parse_block
from planner.models.interfaces import Redundant
from planner.numerics.lifetime import Lifetime
from planner.study.fields import PositiveTime
from tests.studies import alone, exponential, metrics, near, parallel, solved, weibull


class Steady(Lifetime):
    def __init__(self, mean):
        self.scale, self.calls = mean, 0

    def cumulative_hazard(self, hours):
        return hours / self.scale

    def hazard_at(self, hours):
        self.calls += 1
        return super().hazard_at(hours)

    @property
    def landmark(self):
        return math.log(self.scale), 1.0


class Unit(Block):
    model = "released-unit"
    metric_names = ("warm_up_hours", "share")
    fraction_metrics: ClassVar = {"share": 1.0}
    recovery_fields = ("mean",)
    repairs_itself = True
    mean: PositiveTime

    def solve(self, context):
        return Steady(self.mean)

    @property
    def constant_rate(self):
        return 1 / self.mean

    def unavailability(self, context, stretches):
        return 0.125

    def own_restarts(self, hours):
        times = [4.0] if hours > 4 else []
        return OwnRestarts(times, [1] * len(times), 1, 0.0)

    def metrics(self, context, oldest):
        return {"warm_up_hours": 2.0, "share": 0.5}


class Twins(Block):
    model = "released-twins"
    side_by_side = True
    unit: AnyBlock

    def children(self):
        return [Child("unit", self.unit, 2)]

    def solve(self, context):
        return self.unit.lifetime(context)


def test_what_a_model_overrides_takes_effect(register):
    register(Unit)
    unit = {"model": "released-unit", "mean": "10 h"}
    goal = {"require": ["x.share >= 40%", "x.warm_up_hours <= 1 d", "availability >= 80%"]}
    found = metrics(alone(unit, 8, goal=goal))
    assert (found["downtime_hours"], found["restarts"], found["x.share"]) == (1, 1, 0.5)
    replicas = {"model": "replicas", "replicas": 1, "repair_time": "10 h", "unit": unit}
    assert metrics(alone(replicas, 8))["unavailability"] == near(0.5, 1e-12)
    assert solved(alone(unit | {"mean": {"choose": ["9 h"]}}, 8, goal={"minimize": "units"}))["warnings"]
    assert isinstance(Twins(unit=exponential(1)), Redundant)


def test_what_a_lifetime_overrides_takes_effect():
    life = Steady(10)
    assert (life.cumulative_hazard_at(5), life.calls, life.location_and_scale) == (0.5, 1, (math.log(10), 1))


def test_the_members_of_our_own_lifetimes():
    life = parse_block(weibull(2, 100)).lifetime(Context(1))
    assert (life.hazard_at(50), life.quick.hazard_at(50), *life.landmark) == near(
        (0.25, 0.25, math.log(100), 0.5), 1e-12
    )
    assert life.with_growth(np.log([50.0]))[1] == near([0.5], 1e-12)


def test_the_members_of_our_own_blocks():
    chain = parse_block({"model": "replicas", "replicas": 1, "repair_time": "1 h", "unit": exponential(3)})
    pair, context = parse_block(parallel(a=exponential(1, count=2))), Context(1)
    assert (chain.repairs_itself, chain.side_by_side, pair.repairs_itself, pair.side_by_side) == (
        True,
        False,
        False,
        True,
    )
    assert (chain.metric_names, chain.simulated) == (("mean_up_hours", "mean_down_hours"), False)
    assert chain.unavailability(context, np.array([1.0])) == near(0.25, 1e-12)
    assert [(path, block.constant_rate) for path, block in pair.descendants("x")] == [
        ("x", None),
        ("x.parts.a", 1),
    ]
    assert pair.hazard_by_counts(np.array([[1.0]]), context) == near([1], 1e-12)
    assert pair.own_restarts(1) is chain.hazard_by_counts(np.array([[1.0]]), context) is None
    with pytest.raises(NotImplementedError):
        pair.unavailability(context, np.array([1.0]))


def test_the_documented_model_loses_small_chances_and_is_solved_all_the_same(register):
    class LogLogisticLife(Lifetime):
        def cumulative_hazard(self, hours):
            return 2 * np.log(np.hypot(1, hours / 3))

    @register
    class LogLogistic(Block):
        model = "log-logistic"

        def solve(self, context):
            return LogLogisticLife()

    # The renewal equation, by the midpoint rule on 4,000 steps.
    hours = np.linspace(0, 10, 4001)
    failure, renewals = hours**2 / (9 + hours**2), np.zeros(4001)
    mass = np.diff(failure)
    for step in range(1, 4001):
        earlier = (renewals[step:0:-1] + renewals[step - 1 :: -1]) / 2
        renewals[step] = (failure[step] + earlier @ mass[:step]) / (1 - mass[0] / 2)
    found = metrics(alone({"model": "log-logistic"}, 10))
    assert (found["expected_outages"], found["mttf_hours"]) == near((renewals[-1], 1.5 * math.pi), 1e-6)


def test_the_methods_of_a_study():
    study = load_study({"horizon": "10 h", "tiers": {"a": exponential(10), "b": exponential(20)}})
    one = study.of_one_tier("b", study.tiers["b"]).restarted_at({"b": (1.0,)})
    assert (list(solve(one)["explanation"]["shares"]), one.context(3).replicate) == (["b"], 3)
