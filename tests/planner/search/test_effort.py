"""How much work a search does, and what it expects to take. Work is counted here, and timed in the benchmarks."""

import pytest

from planner import load_study
from planner.numerics.repairable.later_lives import RenewalSolver
from planner.search.duration import estimated_seconds
from planner.study.space import Space
from tests.studies import alone, exponential, recycled_pods, recycled_tiers, refusal, solved, weibull


@pytest.fixture
def solutions(monkeypatch):
    """Gains an entry each time that a unit's curves are solved."""
    found, solve = [], RenewalSolver.solve
    monkeypatch.setattr(RenewalSolver, "solve", lambda *arguments: found.append(1) or solve(*arguments))
    return found


@pytest.mark.long
def test_the_curves_of_many_tiers_are_not_solved_over_and_over(solutions):
    assert solved(recycled_tiers(140), "goal.minimize=total_cost")["search"]["proven_optimal"]
    # Each tier has three recycling ages, and is solved once without recycling.
    assert len(solutions) < 3 * 140 * 4


@pytest.mark.long
@pytest.mark.parametrize("require", [[], ["expected_outages <= 0.0001"]])
def test_a_real_recycling_age_is_found_with_few_solutions(solutions, require):
    def study(**step):
        tier = recycled_pods({"from": 3, "to": 5}, {"from": "6 h", "to": "60 h", **step})
        return alone(tier, 720, outage_cost=500, goal={"minimize": "total_cost", "require": require})

    found = solved(study())["best"]["metrics"]["total_cost"]
    assert len(solutions) < 120
    assert (
        found
        < 1.001 * solved(study(step="0.25 h"), "search.strategy=exhaustive")["best"]["metrics"]["total_cost"]
    )


def test_the_guess_for_optimal_grows_with_the_restarts_and_the_windows():
    def guess(years, **calendar):
        tier, rejuvenation = weibull(2, 1000, restart_cost=10), {"policy": "optimal", **calendar}
        study = alone(tier, 8760 * years, outage_cost=1000, rejuvenation=rejuvenation)
        return estimated_seconds(Space(load_study(study)))

    nightly = {"windows": ["daily 02:00-04:00"]}
    assert max(guess(1, **nightly), guess(10)) < 1 < 3 < guess(10, **nightly) < 20


@pytest.mark.parametrize("start", ["2027-01-04", "null"])
def test_too_many_deploys_are_refused_in_a_space_of_any_size(start):
    tier = exponential(1000, deploys=["daily 09:00", "daily 15:00"], cost={"from": 1, "to": 2})
    study = alone(tier, 8760 * 70, goal={"minimize": "build_cost"})
    assert "x.deploys: gives more deploys than the limit of 50,000" in refusal(study, f"start={start}")
    assert load_study(study, [f"start={start}", "horizon=68 year"])
