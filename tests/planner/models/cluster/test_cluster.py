import math
import random

import numpy as np
import pytest
from scipy import stats

from tests.simulations import agrees, cluster_life
from tests.studies import alone, life, metrics, near, refusal, solved

SERVER = {"service_time": "30 ms", "base_rate": "0.00001/day", "ageing": "0.1/h", "load_effect": "0.000001 h"}
STEADY = {"service_time": "30 ms", "base_rate": "0.001/h"}


def cluster(**changes):
    fields = {
        "servers": 10,
        "active": 6,
        "request_rate": "100/s",
        "replacement_time": "3 h",
        "server": SERVER,
    }
    return {"model": "cluster", **fields, **changes}


def test_the_published_stages_and_the_true_process():
    result = solved(alone(cluster(), 350))
    found, errors = result["best"]["metrics"], result["best"]["standard_errors"]
    # Where each stage's cumulative hazard reaches 1, by quadrature: stages in scripts/references/cluster.py.
    stages = [196.87081285908263, 15.447318569097527, 10.050652869346049, 8.257974650075411]
    stages += [8.007942389616316, 9.62638408862767, 116.98095917625497, 13.25243114365449]
    assert result["details"]["x"]["stage_hours"] == near(stages, 1e-10)
    assert (found["x.stage_lifetime_hours"], found["x.utilization"], found["units"]) == near(
        (sum(stages), 0.5, 10), 1e-10
    )
    # Monte Carlo values for the same process, which cluster_life in tests/simulations.py reproduces within its noise.
    assert found["mttf_hours"] == near(365.459, 0.002)
    assert found["reliability"] == near(0.83997, 0.005)
    assert 0 < errors["mttf_hours"] < 0.5
    assert {"build_cost", "x.utilization", "restarts"}.isdisjoint(errors)
    curves = result["details"]["x"]["stage_curves"]
    assert np.trapezoid(curves["reliability_index"], curves["hours"]) / sum(stages) == near(
        found["x.mean_reliability_index"], 0.05
    )


@pytest.mark.parametrize(("active", "rate"), [(4, 0.0249), (6, 0.0257), (8, 0.0263), (10, 0.0268)])
def test_the_published_failure_rates_with_restart(active, rate):
    found = metrics(alone(cluster(servers=None, restart=True, active=active), 1))
    assert found["x.mean_failure_rate_per_hour"] == pytest.approx(rate, abs=1e-4)


def test_a_rare_outage_without_ageing_is_hypoexponential():
    best = solved(alone(cluster(servers=8, active=5, replacement_time=0, server=STEADY), 24))["best"]
    found, error = best["metrics"]["unreliability"], best["standard_errors"]["unreliability"]
    # By the death process's matrix exponential: rare_outage in scripts/references/cluster.py.
    assert abs(found - 1.814845875047133e-09) < 4 * error < 4 * 0.03 * found
    assert best["metrics"]["mttf_hours"] == near(4 * 200 + 250 + 1000 / 3, 0.005)


def test_a_cluster_with_no_slack_is_gompertz_along_its_whole_curve():
    hours = np.geomspace(0.01, 150, 200)
    exact = -np.expm1(-3 * (1e-5 / 24) * math.exp(0.12) * np.expm1(0.1 * hours) / 0.1)
    assert life(cluster(servers=3, active=3), 100).failure(hours) == near(exact, 0.02)


def test_many_servers_with_no_standbys_are_binomial():
    chance = -math.expm1(-0.3)
    best = solved(alone(cluster(servers=60, active=60, need=24, server=STEADY), 300))["best"]
    found, error = best["metrics"]["unreliability"], best["standard_errors"]["unreliability"]
    assert abs(found - stats.binom.sf(36, 60, chance)) < 4 * error < 4 * 0.03 * found < 1e-8


def test_rare_overlapping_restarts_match_the_rate_of_a_loss_system():
    # With constant rates the number away is binomial whatever the gap's distribution, so outages come at a known rate.
    away = 0.001 * 0.5 / (1 + 0.001 * 0.5)
    expected = stats.binom.pmf(3, 6, away) * 3 * 0.001 * 500
    result = solved(alone(cluster(servers=None, restart=True, replacement_time="30 min", server=STEADY), 500))
    found, error = (
        result["best"]["metrics"]["unreliability"],
        result["best"]["standard_errors"]["unreliability"],
    )
    assert abs(found - expected) < 4 * error < 4 * 0.03 * found
    assert result["best"]["metrics"]["mttf_hours"] is None
    assert "mttf_hours cannot be estimated: it is at least" in result["warnings"][0]


@pytest.mark.long
@pytest.mark.parametrize(
    ("servers", "active", "gap", "rolling", "horizon"),
    [
        (9, 5, 6, None, 150),
        (math.inf, 5, 6, None, 200),
        (6, 4, 2, 30, 900),
        (math.inf, 4, 9, 24, 40),
        (5, 3, 0, 40, 500),
    ],
)
def test_against_an_event_by_event_simulation(servers, active, gap, rolling, horizon):
    rng = random.Random(5)
    process = {
        "servers": servers,
        "active": active,
        "need": 3,
        "load": 3,
        "base_rate": 0.001,
        "ageing": 0.05,
        "pressure": 0.36,
    }
    failed = [
        cluster_life(rng, **process, gap=gap, rolling=rolling, until=horizon) < horizon for _ in range(4000)
    ]
    size = {"servers": servers} if servers < math.inf else {"servers": None, "restart": True}
    server = SERVER | {"base_rate": "0.001/h", "ageing": "0.05/h"}
    block = cluster(
        **size,
        active=active,
        replacement_time=f"{gap} h",
        rolling_restart=rolling and f"{rolling} h",
        server=server,
    )
    best = solved(alone(block, horizon))["best"]
    assert agrees(best["metrics"]["unreliability"], failed, best["standard_errors"]["unreliability"])


@pytest.mark.long
def test_standard_errors_match_the_scatter_between_seeds_after_a_schedule():
    study = alone(
        cluster(servers=7, active=5), 1060, rejuvenation={"policy": "whole-system", "threshold": 0.9999}
    )
    results = [solved(study, f"search.seed={seed}") for seed in range(10)]
    # The peak is a formula, but of an age that the simulated schedule sets.
    for name in ("x.unreliability", "x.peak_failure_rate_per_hour"):
        found = np.array([result["best"]["metrics"][name] for result in results])
        errors = np.array([result["best"]["standard_errors"][name] for result in results])
        assert 0.4 < found.std(ddof=1) / np.sqrt((errors**2).mean()) < 2.5
    assert "x.stage_lifetime_hours" not in results[0]["best"]["standard_errors"]
    first = np.array([result["schedule"][0]["hours"] for result in results])
    assert np.ptp(first) < 0.01 * first.mean()
    assert (np.diff(life(cluster(servers=7, active=5), 1000).failure(np.linspace(1, 200, 2000))) > 0).all()


def test_rolling_restarts_are_scheduled_priced_and_bound_the_failure_rate():
    block = cluster(servers=4, active=4, rolling_restart="40 h", replacement_time="1 h", restart_cost=8)
    result = solved(alone(block, 85))
    found = result["best"]["metrics"]
    assert [(entry["hours"], entry["server"]) for entry in result["schedule"]] == [
        (10 * n, (n - 1) % 4 + 1) for n in range(1, 9)
    ]
    assert (found["restarts"], found["total_cost"], found["rejuvenations"]) == (2, 16, 8)
    # Just before the first round's last restart. Each ten hours add 9 × 0.075 of wear, and 0.1 while one is away.
    wears = [0.675, 0.675 + 0.775, 0.675 + 2 * 0.775, 0.75 + 3 * 0.775]
    assert found["x.peak_failure_rate_per_hour"] == near(
        1e-5 / 24 * math.exp(0.09) * sum(map(math.exp, wears)), 1e-10
    )


def test_what_the_model_cannot_do_is_said():
    assert "every replacement is an outage" in solved(alone(cluster(servers=4, active=3), 10))["warnings"][0]
    slow = solved(alone(cluster(replacement_time="60 h"), 300))
    assert slow["details"]["x"]["stage_hours"] is slow["best"]["metrics"]["x.stage_lifetime_hours"] is None
    assert "stages do not apply" in slow["warnings"][0]
    assert "limit of 50,000" in refusal(alone(cluster(rolling_restart="1 min", replacement_time=0), 8760))
    assert "2 are fewer than the 3 that must work" in refusal(alone(cluster(active=2), 1))


def test_an_outage_too_rare_to_see_still_ranks_above_zero():
    study = alone(
        cluster(servers={"choose": [6, 16]}, server=STEADY, replacement_time=0),
        1,
        goal={"minimize": "unreliability"},
    )
    result = solved(study)
    assert result["best"]["variables"] == {"x.servers": 16}
    assert 0 < result["best"]["metrics"]["unreliability"] < 1e-30


@pytest.mark.long
def test_a_winner_within_the_noise_is_not_called_proven():
    def proven(times):
        block = cluster(servers=6, active=4, replacement_time={"choose": times})
        return solved(alone(block, 150, goal={"maximize": "reliability"}))["search"]["proven_optimal"]

    assert proven(["1 h", "3 h"])
    assert not proven(["3 h", "3.0001 h"])
