"""`proven_optimal` against a stand-in for a simulation, whose standard error is known and costs nothing."""

import math

import pytest

from planner.evaluation.design import Evaluation
from planner.maintenance import cheapest
from planner.models import block
from planner.models.distributions.gamma import Gamma
from planner.numerics.lifetime import ConstantRate
from planner.results import proof
from planner.search import state
from tests.studies import alone, exponential, solved, two_tiers

STRATEGIES = ["exact", "exhaustive"]


def noisy(mean, error, **more):
    """A constant failure rate of 1 / mean, with that relative standard error."""
    return {"model": "gamma", "scale": f"{mean} h", "shape": 1 + error, **more}


@pytest.fixture(autouse=True)
def stand_in(monkeypatch):
    def solve(self, context):
        side = 0 if context.replicate is None else (-1) ** context.replicate
        return ConstantRate((1 + side * (self.shape - 1)) / self.scale)

    monkeypatch.setattr(Gamma, "solve", solve)
    monkeypatch.setattr(Gamma, "simulates", True)
    yield
    block._solved.cache_clear()


def outcome(first, second, goal, strategy):
    tiers = {"a": {"choose": first}, "b": {"choose": second}}
    result = solved({"horizon": "1 h", "tiers": tiers, "goal": goal, "search": {"strategy": strategy}})
    return result["status"], result["search"]["certainty"].startswith("Proven")


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(("error", "proven"), [(0.1, True), (0.25, False)])
def test_a_distant_rival_with_a_wide_error_spoils_the_proof(strategy, error, proven):
    # Its rate is twice the winner's, so three standard errors reach it from 1/6 on.
    first = [*(exponential(1000 - n) for n in range(30)), noisy(500, error)]
    found = outcome(first, [exponential(1e6), exponential(9e5)], {"maximize": "reliability"}, strategy)
    assert found == ("succeeded", proven)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(("error", "proven"), [(0.01, True), (0.05, False)])
def test_a_rival_may_differ_from_the_winner_in_two_tiers(strategy, error, proven):
    # Only the two cheap options together are within the cost, and they miss the outages by 5%.
    first = [exponential(2000, cost=10, uses={"watts": 1}), noisy(1000, error, cost=1, uses={"watts": 9})]
    second = [exponential(1e9, cost=10, uses={"watts": 9}), exponential(1e9, cost=11, uses={"watts": 1})]
    goal = {"minimize": "build_cost", "require": ["expected_outages <= 0.00095", "uses.watts <= 10"]}
    assert outcome(first, second, goal, strategy) == ("succeeded", proven)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(("limit", "status"), [(0.00095, "infeasible"), (0.006, "succeeded")])
@pytest.mark.parametrize("error", [0.01, 0.1])
def test_an_option_that_just_misses_a_requirement_on_its_tier(strategy, limit, status, error):
    first = [noisy(1000 if status == "infeasible" else 160, error, cost=1), exponential(300, cost=2)]
    goal = {"minimize": "build_cost", "require": f"a.expected_outages <= {limit}"}
    found = outcome(first, [exponential(9, cost=1), exponential(9, cost=2)], goal, strategy)
    assert found == (status, error == 0.01)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_noise_that_all_designs_share_decides_nothing(strategy):
    found = outcome(
        [noisy(100, 0.2)], [exponential(1e4), exponential(9e3)], {"minimize": "expected_outages"}, strategy
    )
    assert found == ("succeeded", True)


def test_rivals_too_many_to_rule_out_are_not_all_simulated_again(monkeypatch):
    again = []
    monkeypatch.setattr(proof, "CONTENDERS", 5)
    monkeypatch.setattr(state, "CONTENDERS", 5)
    monkeypatch.setattr(proof, "Evaluation", lambda design: again.append(design) or Evaluation(design))
    second = [exponential(1e4 - n) for n in range(6)]
    found = outcome([noisy(100, 0.2)], second, {"minimize": "expected_outages"}, "exhaustive")
    assert (found, len(again)) == (("succeeded", False), 1)


def test_an_evaluation_that_meets_its_requirement_within_the_noise():
    result = solved(alone(noisy(1000, 0.1), 1, goal={"require": "expected_outages <= 0.0011"}))
    assert (result["status"], result["search"]["proven_optimal"]) == ("succeeded", False)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_lower_bound_rules_nothing_out(monkeypatch, strategy):
    def solve(self, context):
        life = ConstantRate(1 / self.scale)
        life.known_until = 10.0
        return life

    monkeypatch.setattr(Gamma, "solve", solve)
    first = [noisy(1e6, 0, cost=1), exponential(2000, cost=2)]
    for goal in ({"minimize": "build_cost", "require": "a.mttf_hours >= 1000"}, {"maximize": "a.mttf_hours"}):
        assert outcome(first, [exponential(8), exponential(9)], goal, strategy) == ("succeeded", False)


def test_a_rival_whose_schedule_is_not_proven(monkeypatch):
    monkeypatch.setattr(cheapest, "MAX_STATES", 10)
    monkeypatch.setattr(cheapest, "_best", cheapest._best.__wrapped__)
    rejuvenation = {"policy": "cheapest", "threshold": {"choose": [math.exp(-9), 0.99]}}
    result = solved(two_tiers(rejuvenation=rejuvenation, goal={"minimize": "total_cost"}))
    assert (result["schedule"], result["search"]["proven_optimal"]) == ([], False)
    assert "for another design" in result["search"]["certainty"]


@pytest.mark.long
def test_a_stored_search_is_as_sure_as_one_in_memory(spareplan):
    server = {"service_time": "30 ms", "base_rate": "0.001/h"}
    cluster = {"model": "cluster", "servers": 3, "active": 2, "request_rate": "10/s", "server": server}
    tier = cluster | {"replacement_time": {"choose": ["3 h", "3.0001 h"]}}
    study = alone(tier, 150, goal={"maximize": "reliability"})
    stored = spareplan.json("run", spareplan.write("s.json", study))["search"]
    assert stored == solved(study)["search"]
    assert "simulation noise" in stored["certainty"]
