import math
import random

import numpy as np
import pytest
from scipy import stats

from planner import InputError, fit_history
from planner.fitting.empirical import kaplan_meier
from planner.fitting.families import FAMILIES
from planner.fitting.likelihood import Lives, fit_weibull
from tests.studies import alone, metrics, near

TRUTH = {
    "exponential": (stats.expon(scale=100), {"mean_hours": 100}),
    "weibull": (stats.weibull_min(1.8, scale=100), {"shape": 1.8, "scale_hours": 100}),
    "lognormal": (stats.lognorm(0.7, scale=100), {"median_hours": 100, "sigma": 0.7}),
    "gamma": (stats.gamma(2.5, scale=40), {"shape": 2.5, "scale_hours": 40}),
}


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))]).encode()


def sample(name, size, seed, truncated=False):
    rng = np.random.default_rng(seed)
    life, entry = TRUTH[name][0].rvs(size, random_state=rng), rng.uniform(0, 80, size) * truncated
    stop = entry + rng.uniform(20, 300, size)
    return Lives(np.minimum(life, stop), life <= stop, entry).subset(np.flatnonzero(life > entry))


@pytest.mark.parametrize("size", [300, 20_000])
@pytest.mark.parametrize("name", TRUTH)
def test_censored_fits_agree_with_scipy(name, size):
    lives = sample(name, size, 1)
    found = fit_history(table("hours,failed", lives.hours, lives.failed))["fits"][name]
    family, data = TRUTH[name][0].dist, stats.CensoredData.right_censored(lives.hours, ~lives.failed)
    *shape, _, scale = family.fit(data, *TRUTH[name][0].args, floc=0, scale=TRUTH[name][0].kwds["scale"])
    ours = sorted(found["intervals"], key=lambda parameter: parameter.endswith("hours"))
    assert [found[parameter] for parameter in ours] == near([*shape, scale], 1e-4)
    distribution = family(*shape, scale=scale)
    likelihood = (
        distribution.logpdf(lives.hours[lives.failed]).sum()
        + distribution.logsf(lives.hours[~lives.failed]).sum()
    )
    assert found["log_likelihood"] == near(likelihood, 1e-8)
    assert found["aicc"] == near(
        2 * len(ours) * (1 + (len(ours) + 1) / (size - len(ours) - 1)) - 2 * likelihood, 1e-8
    )


@pytest.mark.long
@pytest.mark.parametrize("name", TRUTH)
def test_intervals_cover_about_95_percent_under_truncation_and_censoring(name):
    covered = dict.fromkeys(TRUTH[name][1], 0)
    for seed in range(300):
        lives = sample(name, 200, seed, truncated=True)
        for parameter, (_, low, high) in FAMILIES[name](lives, fit_weibull(lives)).parameters.items():
            covered[parameter] += low < TRUTH[name][1][parameter] < high
    assert all(0.91 < count / 300 < 0.985 for count in covered.values()), covered


def test_nearly_all_still_running():
    found = fit_history(table("hours,failed", [11, 19, 32, 41, 48] + [60] * 120, [1] * 5 + [0] * 120))
    # By the root of the profile score: censored_weibull in scripts/references/fitting.py.
    assert (found["fits"]["weibull"]["shape"], found["fits"]["weibull"]["scale_hours"]) == near(
        (1.2404830421287225, 789.148017178029), 1e-8
    )
    assert (found["rows"], found["failures"], found["verdict"]) == (125, 5, "no-evidence")


def test_pooling_hides_the_ageing_that_groups_show():
    rng = np.random.default_rng(0)
    hours = np.concatenate([10 * rng.weibull(3, 300), 1000 * rng.weibull(3, 300), [5]])
    found = fit_history(
        table("hours,failed,kind", hours, [1] * 600 + [0], ["frail"] * 300 + ["sound"] * 300 + ["new"]),
        by="kind",
    )
    assert (found["verdict"], found["groups"]["frail"]["verdict"], found["groups"]["sound"]["best"]) == (
        "early-failures",
        "ageing",
        "weibull",
    )
    assert "no failures" in found["groups"]["new"]["error"]
    assert "Mixing different kinds" in found["warnings"][-1]
    block = found["groups"]["sound"]["block"]
    assert metrics(alone({}, 1), f"x={block}")["mttf_hours"] == near(hours[300:600].mean(), 0.01)


def test_a_clusters_three_parameters_are_recovered_from_simulated_clusters():
    rng, base, ageing, effect, rows = random.Random(1), 1e-4, 0.05, 2e-5, []
    for _ in range(400):
        requests = rng.uniform(50, 150) * 3600
        now = busy = 0.0
        for working in (6, 5, 4, 3):
            pace, rate = requests * 0.03 / 3600 / working, requests / working
            failure_rate = working * base * math.exp(ageing * busy + effect * rate)
            step = math.log1p(rng.expovariate(1) * ageing * pace / failure_rate) / (ageing * pace)
            rows += [
                (now, now + step, busy, busy + pace * step, rate / 3600, server == 0)
                for server in range(working)
            ]
            now, busy = now + step, busy + pace * step
    found = fit_history(
        table("entry_hours,age_hours,busy_start_hours,busy_hours,rps,failed", *zip(*rows, strict=True))
    )["cluster"]
    for name, truth in {
        "base_rate_per_hour": base,
        "ageing_per_hour": ageing,
        "load_effect_hours": effect,
    }.items():
        low, high = found["intervals"][name]
        assert low < truth < high < 2 * low


@pytest.mark.parametrize(
    ("hours", "failed", "message"),
    [
        ([10, 20, 30], [0, 0, 0], "no failures"),
        ([5, 5, 5], [1, 1, 1], "all the times are equal"),
        ([900, 1250, 1310, 1400], [0, 0, 0, 1], "no maximum"),
        ([0, -3, 0], [1, 1, 1], "zero or negative"),
    ],
)
def test_data_that_cannot_carry_a_fit(hours, failed, message):
    with pytest.raises(InputError, match=message):
        fit_history(table("hours,failed", hours, failed))


def test_kaplan_meier_agrees_with_scipy():
    lives = sample("weibull", 200, 3)
    times, survival = kaplan_meier(lives)
    assert survival == pytest.approx(
        stats.ecdf(stats.CensoredData.right_censored(lives.hours, ~lives.failed)).sf.evaluate(times)
    )


def test_a_cluster_block_is_fitted_again_without_a_negative_effect():
    rng = np.random.default_rng(4)
    rate, hours = rng.uniform(95, 105, 400), 100 * rng.weibull(2, 400)
    hours *= np.exp(0.03 * (rate - 100))
    both = fit_history(table("hours,failed,busy_hours,rps", hours, [1] * 400, hours / 2, rate))["cluster"]
    ageing = fit_history(table("hours,failed,busy_hours", hours, [1] * 400, hours / 2))["cluster"]
    assert both["load_effect_hours"] < 0
    assert both["block"] == ageing["block"].replace("}", ", load_effect: 0 h}")


def test_busy_time_is_cut_short_with_its_life():
    hours = 100 * np.random.default_rng(5).weibull(2, 200)
    seen = np.minimum(hours, 90)
    whole = table("start_hours,end_hours,failed,busy_hours", [0] * 200, hours, [1] * 200, hours / 2)
    cut = table("hours,failed,busy_hours", seen, hours <= 90, seen / 2)
    found, expected = fit_history(whole, unit="h", until="90")["cluster"], fit_history(cut)["cluster"]
    assert found["ageing_per_hour"] == near(expected["ageing_per_hour"], 1e-8)
