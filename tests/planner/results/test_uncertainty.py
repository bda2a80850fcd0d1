"""Ranges and confidence, against closed forms and plain Monte Carlo."""

import numpy as np
import pytest
import yaml
from scipy import integrate, stats

from planner import fit_history, fit_trend, load_study
from planner.evaluation.design import Evaluation
from planner.evaluation.drawn import in_draw
from planner.results.uncertainty import spread_of
from planner.study.space import Space
from planner.study.uncertain_inputs import Draws
from tests.gauges import as_csv, leaking
from tests.studies import alone, answer, exponential, near, parallel, refusal, solved, two_tiers, weibull

Z = stats.norm.ppf(0.975)


def about(value, low, high, unit=""):
    return {
        key: f"{each}{unit}" for key, each in zip(("about", "low", "high"), (value, low, high), strict=True)
    }


UNIT = weibull(2, 1) | {"scale": about(4000, 2500, 6400, " h")}
SCALES = stats.lognorm(np.log(1.6) / Z, scale=4000)


def failure(scale, shape=2, hours=1000):
    return -np.expm1(-((hours / scale) ** shape))


def copies(**goal):
    block = parallel(a=UNIT | {"cost": 1, "count": {"from": 1, "to": 12}})
    return alone(block, 1000, goal={"minimize": "build_cost", "require": "unreliability <= 1e-4", **goal})


def test_one_uncertain_scale():
    result = solved(alone(UNIT, 1000, goal={"require": "reliability >= 0.9"}))
    found = result["uncertainty"]
    assert result["best"]["metrics"]["unreliability"] == near(0.060586937186524206, 1e-12)
    exact = failure(SCALES.ppf([0.95, 0.5, 0.05])).tolist()
    assert exact == near([0.027997, 0.060587, 0.12852], 1e-4)
    mean = integrate.quad(lambda share: failure(SCALES.ppf(share)), 0, 1)[0]
    assert list(found["metrics"]["unreliability"].values()) == near([*exact, mean], 0.01)
    assert found["requirements"] == [
        {"requirement": "reliability >= 0.9", "chance": near(0.8618919098516403, 0.005)}
    ]


def test_all_else_works_from_the_best_guess():
    policy = {
        "rejuvenation": {"policy": "weakest-tier", "threshold": 0.99},
        "goal": {"minimize": "total_cost"},
    }
    plain = solved(two_tiers({"from": 1, "to": 2}, **policy))
    unsure = solved(
        two_tiers({"from": 1, "to": 2}, **policy), "db.unit.shape={about: 1.1, low: 1, high: 1.3}"
    )
    assert "best guesses" in unsure["search"]["certainty"]
    assert plain["uncertainty"] is None
    assert [unsure[key] for key in ("best", "schedule", "explanation")] == [
        plain[key] for key in ("best", "schedule", "explanation")
    ]


def test_the_schedule_stays_as_planned():
    result = solved(alone(UNIT, 1000, rejuvenation={"policy": "weakest-tier", "threshold": 0.99}))
    stretches = np.diff([0, *(restart["hours"] for restart in result["schedule"]), 1000])
    assert len(stretches) == 3
    high = failure(SCALES.ppf(0.05), hours=np.hypot.reduce(stretches))
    assert result["uncertainty"]["metrics"]["unreliability"]["high"] == near(high, 0.01)


def test_a_correlated_shape_and_scale():
    block = {
        "model": "weibull",
        "shape": about(2, 2 / 1.3, 2.6),
        "scale": about(4000, 4000 / 1.5, 6000, " h"),
    }
    found = solved(alone(block | {"correlation": -0.8}, 1000))["uncertainty"]["metrics"]["unreliability"]
    normal = np.random.default_rng(0).multivariate_normal([0, 0], [[1, -0.8], [-0.8, 1]], 10**6).T / Z
    sampled = np.quantile(failure(4000 * 1.5 ** normal[1], 2 * 1.3 ** normal[0]), [0.05, 0.95]).tolist()
    assert sampled == near([0.040699897995264016, 0.09192254074032591], 0.005)
    assert [found["low"], found["high"]] == near(sampled, 0.05)


def test_a_probability_is_normal_in_its_logit_on_each_side():
    block = {"model": "fixed", "reliability": about(99, 90, 99.5, "%")}
    found = solved(alone(block, 1))["uncertainty"]["metrics"]["unreliability"]
    odds = 99 * np.array([199 / 99, 9 / 99]) ** (stats.norm.ppf(0.95) / Z)
    assert [found["low"], found["high"]] == near((1 / (1 + odds)).tolist(), 0.03)


def test_drivers_are_shares_of_the_variance():
    study = alone(exponential(1) | {"mean": about(1e4, 9800, 1e8 / 9800, " h")}, 1)
    study["tiers"]["y"] = exponential(1) | {"mean": about(1e4, 9604, 1e8 / 9604, " h")}
    drivers = solved(study)["uncertainty"]["drivers"]
    assert drivers == [
        {"input": "y.mean", "share": near(0.8, 0.03)},
        {"input": "x.mean", "share": near(0.2, 0.1)},
    ]


def test_confidence_and_its_price():
    result = solved(copies(confidence="90%"))
    assert (
        result["best"]["variables"]
        == {"x.parts.a.count": np.ceil(np.log(1e-4) / np.log(failure(SCALES.ppf(0.1))))}
        == {"x.parts.a.count": 5}
    )
    without = result["uncertainty"]["without_confidence"]
    assert (without["variables"], without["price"]) == (solved(copies())["best"]["variables"], 1)
    assert without["chance"] == near(SCALES.sf(1000 / np.sqrt(-np.log(0.9))), 0.01)
    assert result["search"]["proven_optimal"]
    assert "a confidence of 90%" in result["explanation"]["steps"][0]["misses"]


def test_a_confidence_that_no_design_has():
    result = solved(copies(confidence="90%"), "x.parts.a.count.to=4")
    assert (result["status"], result["closest"]["variables"]) == ("infeasible", {"x.parts.a.count": 4})
    assert result["uncertainty"]["without_confidence"]["price"] is None


@pytest.mark.long
def test_the_same_on_workers(spareplan):
    study = copies(confidence="90%")
    assert answer(spareplan.json("run", spareplan.write("study.json", study), "--workers", 2)) == answer(
        solved(study)
    )
    assert "a confidence of 90%" in spareplan("designs", "last").stdout


def test_slow_tiers_get_fewer_draws_and_senseless_ones_are_told(monkeypatch):
    monkeypatch.setattr("planner.study.uncertain_inputs.RANGE_SECONDS", 0.05)
    leak = {"model": "leak", "start": about(900, 400, 2000), "growth": "1/h", "limit": 1000}
    result = solved(alone(leak, 50, goal={"require": "units <= 1"}))
    assert (result["uncertainty"]["draws"], result["uncertainty"]["chance"]) == (32, near(0.6, 0.05))
    assert "come from only 32 draws" in result["warnings"][0]
    assert "contradict each other" in result["warnings"][1]


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("x.parts.a.scale.low=5000 h", "out of order"),
        ("x.parts.a.scale.low=null", "scale.low: is missing"),
        ("x.parts.a.scale.low=5", "scale.low"),
        ("x.parts.a.count={about: 3, low: 2, high: 4}", "only a real number can be uncertain"),
        ("x.parts.a.scale.from=1 h", "both open and uncertain"),
        ("x.parts.a.shape={choose: [1, {about: 2, low: 1, high: 3}]}", "both open and uncertain"),
        ("x.parts.a.shape={about: {from: 1, to: 2}, low: 1, high: 3}", "both open and uncertain"),
        ("x.parts.a.cost={about: 2, low: 0, high: 3}", "above 0"),
        ("x.parts.a.correlation=0.5", "exactly two uncertain inputs"),
        ("horizon={about: 2 h, low: 1 h, high: 3 h}", "is a setting"),
        ("goal.require=null", "there are none"),
        ("goal.confidence=99.9%", "256 draws"),
        ("search.strategy=exact", "neither adds nor multiplies"),
        ("rejuvenation.policy=optimal", "cannot be combined with the optimal policy"),
    ],
)
def test_mistakes(override, words):
    assert words in refusal(copies(confidence="90%"), override)


def test_parts_and_resources_may_have_those_names():
    block = parallel(low=exponential(9, uses={"about": 1, "low": 1, "high": 2}), high=exponential(9))
    assert solved(alone(block, 1))["best"]["metrics"]["uses.high"] == 2


def unit_of(document):
    return {
        key: value
        for key, value in yaml.safe_load(document["study"])["tiers"]["app"]["unit"].items()
        if "cost" not in key
    }


@pytest.mark.long
def test_the_range_from_a_fit_holds_the_truth_nine_times_in_ten(monkeypatch):
    # The ranges are those of one family, so the truth's is the only one fitted.
    monkeypatch.setattr("planner.fitting.fit.FAMILIES", {"weibull": lambda _, weibull: weibull})
    random, held = np.random.default_rng(0), []
    for _ in range(200):
        lives, ends = 1000 * random.weibull(2, 60), random.uniform(0, 2500, 60)
        rows = "".join(f"{min(life, end)},{int(life < end)}\n" for life, end in zip(lives, ends, strict=True))
        space = Space(load_study(alone(unit_of(fit_history(f"hours,failed\n{rows}".encode())), 400)))
        planned, draws = Evaluation(space.design(())), Draws(space, space.design(()))
        found = spread_of(
            np.array([in_draw(planned, draws, number).metrics["unreliability"] for number in range(128)])
        )
        held.append(found["low"] <= failure(1000, hours=400) <= found["high"])
    assert np.mean(held) == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_a_fits_correlation_is_that_of_the_large_sample_theory(family):
    random = np.random.default_rng(1)
    lives = random.weibull(2, 20_000) if family == "weibull" else random.lognormal(0, 0.5, 20_000)
    fit = fit_history(("hours\n" + "\n".join(map(str, lives))).encode(), failed="all")
    expected = (
        (1 - np.euler_gamma) / np.hypot(np.pi / np.sqrt(6), 1 - np.euler_gamma) if family == "weibull" else 0
    )
    assert unit_of(fit)["correlation"] == pytest.approx(expected, abs=0.005)
    assert "about" not in fit["block"]


def test_a_trends_intervals_are_those_of_a_normal_sample():
    hours, values, rates = leaking(12)
    unit, logs = unit_of(fit_trend(as_csv(hours, values), "2GiB")), np.log(rates)
    growth = [float(unit["growth"][end].split()[0]) for end in ("low", "high")]
    assert growth == near(np.exp(stats.ttest_1samp(logs, 0).confidence_interval()).tolist(), 0.005)
    spread = logs.std(ddof=1) * np.sqrt(11 / stats.chi2(11).ppf([0.975, 0.025]))
    assert [unit["spread"]["low"], unit["spread"]["high"]] == near(spread.tolist(), 0.01)
