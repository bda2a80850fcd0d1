"""The simulation of a service against the computed metrics, and against an event loop."""

import math
import os

import pytest
from scipy import stats

from planner import load_study, simulate
from planner.evaluation.design import Evaluation
from planner.evaluation.simulated.simulation import Sampling
from planner.study.space import Space
from tests import random_studies, service_simulation
from tests.studies import alone, exponential, near, solved

KINDS = len(random_studies.KINDS)


def seeds(quick, count):
    count = int(os.environ.get("PROPERTY_SEEDS", count))
    return [pytest.param(seed, marks=() if seed in quick else pytest.mark.long) for seed in range(count)]


@pytest.mark.parametrize("seed", seeds({1, 2}, 40))
@pytest.mark.parametrize("draw", [random_studies.service, random_studies.rolled_out])
def test_the_new_fields_against_an_event_loop(draw, seed):
    study = draw(seed)
    evaluation = Evaluation(Space(load_study(study)).design(()), sampling=Sampling("test", 20_000))
    found = evaluation.metrics()
    for name, (mean, error) in service_simulation.simulated(study, 1500).items():
        allowed = 4 * math.hypot(error, evaluation.simulation_error(name)) + 1e-9
        # If every run of the loop had the same outcome, its standard error is 0 and says nothing.
        assert found[name] == pytest.approx(mean, abs=allowed if error else 0.005), name


@pytest.mark.parametrize("seed", seeds({6, 8, 18, 23}, 2 * KINDS))
def test_every_model_against_its_computed_metrics(seed):
    study = random_studies.study(seed)
    for tier in study["tiers"].values():
        # The computation is exact for outages that take no time, and for a mean over the horizon.
        tier.pop("restore_time", None) if study["rejuvenation"]["policy"] != "optimal" else tier.update(
            restore_time=0
        )
        tier.pop("restart_downtime", None)
        tier.setdefault("age", "0.001 h")
    check = simulate(load_study(study), runs=20_000)
    for name in study["tiers"]:
        kinds = ["expected_outages", "downtime_hours", "unreliability", "crashes", "recycles"]
        own = {key: each for kind in kinds if (each := check["metrics"].get(key := f"{name}.{kind}"))}
        assert own
        assert {
            key: each
            for key, each in own.items()
            if each["agrees"] is False and key not in check["estimates"]
        } == {}
    assert not any("No known" in note for note in check["notes"])


def takacs(mean_life, repair, window, budget):
    """The chance that one exponential unit is down for over `budget` hours of a window (Takács, 1957)."""
    failures = stats.poisson((window - budget) / mean_life)
    return sum(failures.pmf(count) * stats.gamma(count, scale=repair).sf(budget) for count in range(1, 60))


def test_the_mean_meets_the_slo_and_many_months_do_not():
    study = alone(exponential(1440, repair_time="1 h"), 720)
    result, computed = solved(study | {"slo": {"target": "99.9%"}}), solved(study)
    metrics, errors = result["best"]["metrics"], result["best"]["standard_errors"]
    assert takacs(1440, 1, 720, 0.72) == near(0.22479860501911758, 1e-9)
    assert metrics["breach_chance"] == pytest.approx(takacs(1440, 1, 720, 0.72), abs=0.01)
    assert set(errors) == {"breach_chance", "x.breach_chance"}
    assert errors["breach_chance"] <= 0.0025
    assert {name: value for name, value in metrics.items() if name not in errors} == computed["best"][
        "metrics"
    ]
    # No outage at all in 61% of the months; the 95th percentile is where Takács's chance is 5%.
    used = result["slo"]["budget_used"]
    assert (used["median"], takacs(1440, 1, 720, 0.72 * used["p95"])) == (0, pytest.approx(0.05, abs=0.005))


@pytest.mark.long
def test_the_reported_chance_of_a_search_is_within_two_standard_errors_of_the_truth():
    # Several options lie near the limit, so the winner of the search's own runs is a lucky one.
    means = [9000, 8400, 8000, 7800, 7600, 7400, 7200, 7000]
    options = {str(mean): exponential(mean, repair_time="1 h", cost=mean) for mean in means}
    goal = {"minimize": "build_cost", "require": "breach_chance <= 5%"}
    study = alone({"choose": options}, 720, slo={"target": "99.9%"}, goal=goal)
    deviations, truths = [], []
    for seed in range(100):
        best = solved(study, f"search.seed={seed}")["best"]
        truths.append(takacs(float(best["variables"]["x"]), 1, 720, 0.72))
        deviations.append(
            (best["metrics"]["breach_chance"] - truths[-1]) / best["standard_errors"]["breach_chance"]
        )
    assert sum(abs(each) <= 2 for each in deviations) >= 90
    assert max(truths) < 0.05
