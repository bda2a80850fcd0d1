"""The cluster's rarest outages, against closed forms and convolutions."""

import math
import random
from functools import cache

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from planner.models.block import parse_block
from planner.rare_events import estimation, tuning
from planner.rare_events.curve import CurveEstimate
from planner.rare_events.engine.advance import advance
from planner.rare_events.engine.runs import Runs
from planner.rare_events.process import Process
from planner.rare_events.selection import choose_estimators
from planner.rare_events.tuning import BATCHES
from tests.simulations import agrees, cluster_life
from tests.studies import alone, life, near, solved

pytestmark = pytest.mark.slow

RATE, AGEING = 1e-5, 0.1


def cluster(active, load, **more):
    server = {"service_time": "1 s", "base_rate": f"{RATE}/h", "ageing": f"{AGEING}/h"}
    return {"model": "cluster", "active": active, "request_rate": f"{load}/s", "server": server, **more}


def gompertz(hours, growth):
    return -np.expm1(-RATE * np.expm1(growth * hours) / growth)


def assert_within_the_promise(block, horizon, exact):
    best = solved(alone(block, horizon))["best"]
    found, error = best["metrics"]["unreliability"], best["standard_errors"]["unreliability"]
    assert abs(found - exact) < 4 * error < 4 * 0.03 * found


def limit_simulations(monkeypatch, **limits):
    for name, value in limits.items():
        monkeypatch.setattr(tuning, name, value)
    # A cache of its own, so that no other test gets these estimates.
    monkeypatch.setattr(
        "planner.models.cluster.block.estimate_lifetime", cache(estimation.estimate_lifetime.__wrapped__)
    )


def more_failures_than(standbys, slots, hours):
    """In fully loaded slots that are refilled at once. Each is then a renewal process of its own."""
    edges = np.linspace(0, hours, 3001)
    lives = np.diff(gompertz(np.append(0, edges[:-1] + edges[1] / 2), AGEING))
    at_least, summed = [1.0], np.ones(1)
    for _ in range(12):
        summed = np.convolve(summed, lives)[:3001]
        at_least.append(summed[:3000].sum() + summed[3000:].sum() / 2)
    counts = np.ones(1)
    for _ in range(slots):
        counts = np.convolve(counts, np.maximum(-np.diff(at_least), 0))
    return counts[standbys + 1 :].sum()


@pytest.mark.long
@pytest.mark.parametrize(
    ("active", "standbys"),
    [(99, 21), (11, 22), (8, 27)],
    ids=["first wave", "after two waves", "within a wave"],
)
def test_standbys_that_run_out_early(active, standbys):
    block = cluster(active, active, servers=active + standbys, replacement_time=0)
    hours = optimize.brentq(lambda t: more_failures_than(standbys, active, t) - 2e-9, 20, 400)
    assert_within_the_promise(block, hours, 2e-9)


@pytest.mark.long
@pytest.mark.parametrize(
    ("active", "standbys", "limit"),
    [(99, 21, {"MAX_RUNS": 6000}), (8, 27, {"MAX_WORK": 3e8})],
    ids=["of memory", "of work"],
)
def test_simulations_are_pooled_when_one_misses_the_promise_for_lack(active, standbys, limit, monkeypatch):
    block = cluster(active, active, servers=active + standbys, replacement_time=0)
    hours = optimize.brentq(lambda t: more_failures_than(standbys, active, t) - 3e-9, 20, 400)
    limit_simulations(monkeypatch, **limit)
    assert_within_the_promise(block, hours, 3e-9)
    monkeypatch.setattr(tuning, "POOLING_WORK_FACTOR", 0)
    single = estimation.estimate_lifetime.__wrapped__(parse_block(block).process, hours, 0, 1e-5)
    assert single.error_at(hours) > 0.03


@pytest.mark.long
def test_tilting_holds_its_whole_curve():
    chances = [1e-8, 1e-6, 1e-4, 0.5]
    hours = [optimize.brentq(lambda t, p=p: more_failures_than(21, 6, t) - p, 120, 400) for p in chances]
    assert life(cluster(6, 6, servers=27, replacement_time=0), hours[-1]).failure(hours) == near(
        chances, 0.08
    )


@pytest.mark.long
def test_following_a_cluster_to_its_mean_leaves_its_rare_outages_alone():
    # No server is back within the horizon, and the survivors' extra load adds under 0.5% to the chance.
    server = {"service_time": "1 s", "base_rate": "0.0001117/h", "ageing": "0.01417/h"}
    block = cluster(25, 19.86, need=22, restart=True, replacement_time="5.7236 h", server=server)
    growth = 0.01417 * 19.86 / 25
    each = -math.expm1(-0.0001117 * math.expm1(growth * 5.435) / growth)
    assert_within_the_promise(block, 5.435, stats.binom.sf(3, 25, each))


@pytest.mark.long
def test_a_mixture_that_leaves_a_range_of_times_unreached_is_not_used(monkeypatch):
    process = Process(
        active=6, standbys=21, need=6, load=6, base_rate=RATE, ageing=AGEING, load_term=0, gap=0
    )
    assert choose_estimators(process, 0).mixture
    monkeypatch.setattr(tuning, "DEPTHS", np.array([0, 0.5, 1, 12, 13, 14]))
    monkeypatch.setattr(tuning, "MAX_MIXTURES", 1)
    assert choose_estimators(process, 0).mixture is None


@pytest.mark.long
@pytest.mark.parametrize("gap", [80, 876_000])
def test_a_replacement_that_takes_much_of_a_life_or_far_longer(gap):
    rng = random.Random(4)
    process = {"active": 12, "need": 3, "load": 12, "base_rate": RATE, "ageing": AGEING, "gap": gap}
    lives = np.array([cluster_life(rng, servers=33, **process) for _ in range(3000)])
    best = solved(alone(cluster(12, 12, need=3, servers=33, replacement_time=f"{gap} h"), 85))["best"]
    found, errors = best["metrics"], best["standard_errors"]
    assert errors["unreliability"] < 0.03 * found["unreliability"]
    assert agrees(found["unreliability"], list(lives < 85), errors["unreliability"])
    assert agrees(found["mttf_hours"], list(lives), errors["mttf_hours"])


@pytest.mark.long
@pytest.mark.parametrize(
    ("work", "warning"), [(1e8, "reached its limit of work"), (3e8, "before the horizon, the chance")]
)
def test_an_error_that_the_work_leaves_too_large_is_warned_of(work, warning, monkeypatch):
    limit_simulations(monkeypatch, MAX_WORK=work, POOLING_WORK_FACTOR=0)
    result = solved(alone(cluster(12, 12, need=3, servers=33, replacement_time="30 h"), 85))
    assert any(warning in line for line in result["warnings"])


def test_the_error_between_two_knots_includes_the_later_ones():
    noise = np.random.default_rng(0).standard_normal(BATCHES)
    noise = (noise - noise.mean()) / noise.std(ddof=1) * math.sqrt(BATCHES)
    failure = np.array([np.full(BATCHES, 1e-9), 2e-9 * (1 + 0.04 * noise)])
    found = CurveEstimate(np.log([100, 100.02]), failure, 1 - failure, math.inf)
    assert found.error_at(100) < 1e-6
    assert found.error_at(100.01) == near(0.02, 0.1)
    assert found.error_at(100.02) == near(0.04, 0.01)


@pytest.mark.long
def test_tilting_with_gaps_spare_servers_and_overlapping_failures():
    rng = random.Random(3)
    process = {"active": 8, "need": 4, "load": 4, "base_rate": RATE, "ageing": AGEING, "gap": 3}
    lives = np.array([cluster_life(rng, servers=26, **process) for _ in range(4000)])
    block = cluster(8, 4, servers=26, replacement_time="3 h")
    best = solved(alone(block, 470, rejuvenation={"policy": "none"}))["best"]
    found, errors = best["metrics"], best["standard_errors"]
    assert agrees(found["unreliability"], list(lives < 470), errors["unreliability"])
    assert agrees(found["mttf_hours"], list(lives), errors["mttf_hours"])


def test_rare_overlapping_failures_among_ageing_servers():
    # So early, hardly any server has been replaced. Any two failures within a gap leave too few.
    active, gap, horizon = 4, 1e-4, 53.0
    growth = AGEING * 3 / active

    def two_at_once(hours):
        rate = RATE * math.exp(growth * hours)
        return active * rate * (active - 1) * rate * gap * (1 - gompertz(hours, growth)) ** active

    block = cluster(active, 3, restart=True, replacement_time=f"{gap} h")
    exact = integrate.quad(two_at_once, 0, horizon, epsabs=0)[0]
    assert exact < 1e-8
    assert_within_the_promise(block, horizon, exact)


def test_five_hundred_servers_that_restart():
    away = 0.001 * 0.5 / (1 + 0.001 * 0.5)
    server = {"service_time": "1 s", "base_rate": "0.001/h"}
    block = cluster(500, 492, restart=True, replacement_time="30 min", server=server)
    # Outages begin at the rate of the loss system. One that follows another within its gap is not a first.
    starts = stats.binom.pmf(8, 500, away) * 492 * 0.001 * (24 - 0.5)
    assert_within_the_promise(block, 24, starts * (1 - 0.5 * 0.492 / 8))


def test_a_load_effect_that_would_overflow_for_one_server():
    server = {"service_time": "1 s", "base_rate": "1e-12/h", "load_effect": "2 s"}
    block = cluster(400, 400, servers=400, replacement_time=0, server=server)
    assert_within_the_promise(block, 1, 400 * 1e-12 * math.exp(2))


@pytest.mark.parametrize("gap", [0, 0.04, 0.35])
def test_skipping_rolling_restarts_changes_nothing(gap, monkeypatch):
    process = Process(
        active=40,
        standbys=5,
        need=30,
        load=30,
        base_rate=0.002,
        ageing=0.3,
        load_term=2,
        gap=gap,
        restart_spacing=0.1,
    )

    def failure_times(min_skip):
        monkeypatch.setattr(tuning, "MIN_SKIP", min_skip)
        runs, rng, rows, times = Runs.fresh(process, 50), np.random.default_rng(1), np.arange(50), []
        for _ in range(8):
            advance(runs, rng.exponential(size=50))
            runs.fail(rows, runs.pick_failing(rows, rng.random(50)))
            times.append(runs.time.copy())
        return np.array(times)

    skipped, stepped = failure_times(8), failure_times(math.inf)
    assert skipped == near(stepped, 1e-8)
    assert (skipped != stepped).any()
