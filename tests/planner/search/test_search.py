import itertools
import math
import random

import numpy as np
import optuna
import pytest

from planner import load_study
from planner.models.distributions.weibull import Weibull
from planner.numerics.pareto import undominated
from planner.search.heuristic import sampling
from planner.search.point import Point
from planner.search.rounds import first_state
from planner.study.space import Space
from tests.studies import EXAMPLES, alone, exponential, near, parallel, refusal, solved, spares, weibull

HOSTS, SPARES = EXAMPLES / "hosts.yaml", EXAMPLES / "spares.yaml"


def test_two_hosts_with_two_instances_are_the_cheapest_that_suffice():
    result = solved(HOSTS)
    assert result["best"]["variables"] == {"pool.hosts": 2, "pool.instances": 2}
    assert result["best"]["metrics"]["build_cost"] == 12000
    # (1 - 0.999 (1 - 0.001²))²: hosts in scripts/references/allocation.py.
    assert result["best"]["metrics"]["unreliability"] == near(1.001998998001e-06, 1e-10)
    assert (result["search"]["space"], result["search"]["proven_optimal"]) == (100, True)


def test_an_infeasible_goal_shows_the_closest_design_and_what_it_misses():
    result = solved(HOSTS, "goal.require=[reliability >= 0.999997, build_cost <= 9000]")
    assert (result["status"], result["best"], result["schedule"]) == ("infeasible", None, [])
    assert result["closest"]["variables"] == {"pool.hosts": 2, "pool.instances": 2}
    assert result["closest"]["misses"] == [
        {"requirement": "build_cost <= 9000", "metric": "build_cost", "value": 12000, "limit": 9000}
    ]


def test_spare_counts_at_a_fixed_threshold():
    result = solved(SPARES, "rejuvenation.threshold=0.99")
    assert result["best"]["variables"] == {"app.spares": 2, "db.spares": 3}
    # The cheapest feasible design of all 36, to 8 digits: cheapest_spares in scripts/references/restarts.py.
    assert result["best"]["metrics"]["total_cost"] == near(17166.414402364862, 1e-6)
    assert result["search"]["proven_optimal"]


@pytest.mark.long
@pytest.mark.parametrize(("sampler", "budget"), [("nsga2", 2000), ("tpe", 400), ("random", 600)])
def test_the_search_gets_past_the_first_plateau_of_the_threshold(sampler, budget):
    result = solved(SPARES, f"search={{sampler: {sampler}, budget: {budget}}}")
    assert 16250 <= result["best"]["metrics"]["total_cost"] <= 16950
    assert result["best"]["metrics"]["expected_outages"] <= 0.1 + 1e-12
    assert (result["search"]["strategy"], result["search"]["space"], result["search"]["proven_optimal"]) == (
        "optuna",
        None,
        False,
    )
    assert result["search"]["evaluated"] <= budget


@pytest.mark.parametrize("strategy", ["exhaustive", "optuna"])
def test_the_front_is_the_one_found_by_plain_arithmetic(strategy):
    def outcome(hosts, instances):
        return hosts * (5000 + 500 * instances), (0.001 + 0.999 * 0.001**instances) ** hosts

    points = sorted({outcome(*pair) for pair in itertools.product(range(1, 7), range(1, 5))})
    front = [
        point for index, point in enumerate(points) if all(point[1] < other[1] for other in points[:index])
    ]
    goal = "goal={maximize: reliability, minimize: build_cost}"
    result = solved(HOSTS, goal, "pool.hosts.to=6", "pool.instances.to=4", f"search.strategy={strategy}")
    found = [
        (entry["metrics"]["build_cost"], entry["metrics"]["unreliability"]) for entry in result["pareto"]
    ]
    assert np.array(found) == near(np.array(front[::-1]), 1e-10)
    assert result["best"] == result["pareto"][0]
    assert result["search"]["proven_optimal"]


def test_a_real_variable_is_taken_to_the_edge_of_its_requirement():
    block = {"model": "exponential", "mean": {"from": "1 h", "to": "1 year", "log": True}}
    result = solved(
        alone(
            block,
            10,
            goal={"minimize": "mttf_hours", "require": "reliability >= 90%"},
            search={"budget": 300},
        )
    )
    assert result["best"]["variables"]["x.mean"] == near(-10 / math.log(0.9), 1e-6)
    assert result["variable_units"] == {"x.mean": "hours"}


def test_the_bounds_of_a_real_variable_are_tried():
    study = alone(
        weibull({"from": 1, "to": 3}, 100), 10, goal={"maximize": "reliability"}, search={"budget": 40}
    )
    assert solved(study)["best"]["variables"] == {"x.shape": 3}


def test_a_choice_of_blocks_is_searched_with_the_variables_inside_it():
    options = {
        "big": exponential(1000, cost=50),
        "many": spares(exponential(100, cost=7), {"from": 0, "to": 5}, {"from": 0, "to": 1}),
    }
    study = alone(
        {"choose": options},
        100,
        goal={"minimize": "build_cost", "require": "reliability >= 0.9"},
        search={"budget": 200},
    )
    variables = solved(study)["best"]["variables"]
    assert (variables["x"], variables["x.spares"]) == ("many", 2)


def test_combinations_that_make_no_sense_are_skipped():
    block = parallel({"from": 1, "to": 3}, a=exponential(9, count={"from": 0, "to": 3}))
    search = solved(alone(block, 1, goal={"maximize": "reliability"}))["search"]
    assert (search["space"], search["evaluated"], search["proven_optimal"]) == (12, 6, True)


def test_a_design_that_raises_is_counted_and_spoils_the_proof(monkeypatch):
    solve_block = Weibull.solve
    monkeypatch.setattr(
        Weibull, "solve", lambda self, context: 1 / 0 if self.shape == 3.25 else solve_block(self, context)
    )
    result = solved(alone(weibull({"choose": [1.25, 2.25, 3.25]}, 100), 10, goal={"maximize": "reliability"}))
    assert result["best"]["variables"] == {"x.shape": 2.25}
    assert (result["search"]["failed"], result["search"]["proven_optimal"]) == (1, False)


def test_exhaustive_refuses_a_real_variable():
    assert "rejuvenation.threshold, which is real" in refusal(SPARES, "search.strategy=exhaustive")


def test_an_open_recovery_time_without_a_price_on_downtime_is_warned_of():
    result = solved(
        alone(
            exponential(9, restore_time={"choose": ["1 h", "2 h"]}), 1, goal={"minimize": "expected_outages"}
        )
    )
    assert "favours slow recovery" in result["warnings"][0]


@pytest.mark.parametrize("columns", [1, 2, 3, 5])
def test_undominated_equals_the_definition(columns):
    points = np.random.default_rng(columns).integers(0, 30, (2500, columns)).astype(float)
    distinct = np.unique(points, axis=0)
    expected = [row for row in distinct if (distinct <= row).all(axis=1).sum() == 1]
    assert points[undominated(points)].tolist() == np.array(expected).tolist()


def test_nsga2_breeds_from_the_replayed_designs():
    space = Space(load_study(SPARES))
    state = first_state(space)
    state.absorb(space, [Point((n % 6, n // 6, 0.99), (float(n),), 0.0) for n in range(30)])
    study = sampling._study(space, state, random.Random(0))
    study.ask(sampling._distributions(space))
    assert len(study.sampler.get_parent_population(study, 1)) == 30
    assert study.trials[-1].system_attrs["NSGAIISampler:generation"] == 1


def test_a_search_leaves_optunas_logging_as_it_was():
    optuna.logging.set_verbosity(optuna.logging.INFO)
    solved(
        alone(weibull({"from": 1, "to": 3}, 100), 10, goal={"maximize": "reliability"}, search={"budget": 20})
    )
    assert optuna.logging.get_verbosity() == optuna.logging.INFO
