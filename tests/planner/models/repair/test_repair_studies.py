"""Studies with blocks that come back: what is searched, what is said, and what is refused."""

import pytest

from planner import load_study
from planner.loading.pinning import pinned
from planner.modelling import (
    Block,
    ConstantRate,
    PositiveTime,
)
from planner.results.assumptions import BEYOND_SIX_NINES
from planner.study.space import Space
from tests.outside_models import Voting
from tests.studies import (
    EXAMPLES,
    alone,
    exponential,
    lognormal,
    metrics,
    near,
    parallel,
    recycle,
    refusal,
    replicas,
    solved,
    spares,
    weibull,
)

CHEAPEST = {"minimize": "total_cost"}
POD, WORN = lognormal(60, 0.25), weibull(2, 100, repair_time="1 h")
CHAIN = replicas(2, 1, exponential(720), 4)
MARKOV = {"model": "markov", "initial": "a", "up": "a", "transitions": [["a", "b", "1/d"], ["b", "a", "1/h"]]}
ZONES = {"zones": 2, "zone": exponential(5000, repair_time="4 h")}


def test_the_textbooks_age_replacement():
    ages = {"after": {"choose": [None, "300 h", "500 h", "700 h", "900 h"]}, "cost": 1}
    best = solved(
        alone(weibull(2.5, 1000, repair_time="1 h", repair_cost=5, recycle=ages), 50111, goal=CHEAPEST)
    )["best"]
    assert (best["variables"], best["metrics"]["total_cost"]) == (
        {"x.recycle.after": 500},
        near(172.813, 0.002),
    )


def test_three_servers_that_are_never_restarted():
    tier = replicas({"from": 2, "to": 8}, 2, weibull(1.95, 1280, cost="70/month"), 0.5, restart_cost=60)
    tier["restart_every"] = {"choose": [None, "1 week", "2 weeks", "8 weeks"]}
    result = solved(alone(tier, 8760, outage_cost=8000, rejuvenation={"policy": "interval"}, goal=CHEAPEST))
    found = result["best"]["metrics"]
    assert (found["units"], found["restarts"], found["total_cost"]) == (3, 0, near(2672.583, 1e-4))
    assert result["search"]["proven_optimal"]


def test_how_many_pods_recycled_when():
    study = EXAMPLES / "pods.yaml", "web.unit.cost=30", "web.recycle.after.step=12 h"
    result, never = solved(*study), metrics(*study, "web.replicas=6", "web.recycle.after=null")
    assert result["advice"] == ["Run 6 replicas, and recycle each after 24 h to 28.8 h."]
    assert result["best"]["metrics"]["total_cost"] == near(213.066, 0.002)
    assert (result["search"]["proven_optimal"], result["warnings"], result["decisive_assumptions"]) == (
        True,
        [],
        [BEYOND_SIX_NINES.text],
    )
    assert result["explanation"]["without_recycling"].items() <= never.items()
    assert never["recycles"] == 0
    assert result["estimates"] == [
        "reliability",
        "unreliability",
        "mttf_hours",
        "min_reliability",
        "web.reliability",
        "web.unreliability",
        "web.mttf_hours",
    ]


def test_the_outage_rate_after_a_deploy():
    result = solved(alone(replicas(3, 2, lognormal(60, 0.05), 1 / 30), 168))
    rate = result["details"]["x"]["outage_rate"]
    assert sum(rate["per_hour"]) * rate["hours"][1] == near(
        result["best"]["metrics"]["expected_outages"], 1e-9
    )
    assert rate["hours"][rate["per_hour"].index(max(rate["per_hour"]))] == pytest.approx(60, abs=1)
    assert rate["long_run_per_hour"] == near(6 / 30 / 60.11**2, 0.002)
    assert solved(alone(replicas(3, 2, exponential(500), 1, **ZONES), 8760))["details"] == {}


@pytest.mark.parametrize(
    "goal",
    [
        {"minimize": "total_cost", "require": ["crashes <= 20", "availability >= 99.9%"]},
        {"minimize": ["recycles", "crashes"], "require": ["units <= 4"]},
    ],
)
def test_exact_finds_what_trying_every_design_does(goal):
    ages = {"after": {"choose": [None, "30 h"]}, "jitter": "50%", "cost": 1}
    tiers = {
        "a": replicas({"from": 2, "to": 3}, "majority", POD | {"cost": 9}, 0.1, repair_cost=2, recycle=ages),
        "b": parallel(one=WORN | {"count": {"from": 1, "to": 3}, "cost": 4, "repair_cost": 1}),
    }
    study = {"horizon": "240 h", "tiers": tiers, "outage_cost": 30, "goal": goal}
    exact, every = (solved(study, f"search.strategy={name}") for name in ("exact", "exhaustive"))
    assert exact["search"]["tier_options"]
    assert exact["search"]["proven_optimal"]
    assert (exact["best"], exact["pareto"]) == (every["best"], every["pareto"])


def test_the_short_cut_by_counts_is_not_taken():
    tiers = {name: parallel(one=CHAIN | {"count": {"from": 1, "to": 2}, "cost": 1}) for name in "ab"}
    result = solved({"horizon": "1 year", "tiers": tiers, "goal": {"require": ["reliability >= 99.99%"]}})
    assert list(result["best"]["variables"].values()) == [2, 2]


@pytest.mark.parametrize(
    ("settings", "reader"),
    [
        ({"goal": {"minimize": "units", "require": ["reliability >= 1%"]}}, "reliability"),
        ({"goal": {"maximize": "x.mttf_hours"}}, "x.mttf_hours"),
        ({"goal": CHEAPEST, "rejuvenation": {"policy": "weakest-tier", "threshold": 0.9}}, "the threshold"),
        ({"goal": {"minimize": "units", "require": ["y.reliability >= 1%", "expected_outages <= 9"]}}, None),
    ],
)
def test_nothing_is_proven_by_an_estimate(settings, reader):
    study = alone(replicas({"from": 1, "to": 2}, 1, weibull(2, 100), 1), 100, **settings)
    study["tiers"]["y"] = exponential(1e4)
    result = solved(study)
    assert result["search"]["proven_optimal"] == (reader is None)
    assert reader is None or (
        reader in result["search"]["certainty"] and "expected_outages" in result["warnings"][0]
    )


@pytest.mark.parametrize(
    ("tier", "remedy"),
    [
        (parallel(a=weibull(2, 100, count=2)), "add a repair_time"),
        (spares(weibull(2, 100), 1), "use replicas"),
        (parallel(2, a=weibull(2, 100, count=2)), None),
        (parallel(a=WORN | {"count": 2}), None),
    ],
)
def test_units_that_stay_failed_are_said_to(tier, remedy):
    result = solved(alone(tier, 100))
    assert [remedy in text for text in result["decisive_assumptions"]] == ([True] if remedy else [])
    assert set(result["decisive_assumptions"]) <= set(result["assumptions"])


@pytest.mark.parametrize(
    ("tier", "warning"),
    [
        (parallel(a=CHAIN | {"count": 2}) | {"restore_time": "1 h"}, "x: restore_time has no effect"),
        (
            parallel(a=CHAIN, b=weibull(2, 100)),
            "x: parts.a comes back by itself, but here only its first outage",
        ),
        (spares(parallel(a=CHAIN, b=MARKOV), 1), "x: unit comes back by itself"),
        (replicas(3, 2, POD, 1, age="30 d"), "x.age: every unit is taken to be 30 d old"),
        (replicas(3, 2, POD, 1, recycle=recycle(100)), "x: no unit reaches the age of"),
        (replicas(2, 2, exponential(9), 1, failover={"time": "1 s"}), "x: failover has no effect"),
    ],
)
def test_warnings(tier, warning):
    assert [text[: len(warning)] for text in solved(alone(tier, 100))["warnings"]] == [warning]


IN_STEP = recycle(24, 0.2, 0.01)


@pytest.mark.parametrize(
    ("tier", "message"),
    [
        (replicas(3, 2, POD, 1, recycle=IN_STEP), "x.recycle.jitter: is under 1% of 24 h, so 3 units"),
        (replicas({"from": 1, "to": 3}, 1, POD, 1, recycle=IN_STEP), "x.recycle.jitter: is under 1%"),
        (parallel(a=WORN | {"recycle": IN_STEP}, b=WORN | {"recycle": IN_STEP}), "x.parts.a.recycle.jitter"),
        (WORN | {"recycle": {"after": "1 d", "jitter": 50}}, 'or a percentage like "20%"'),
        (
            WORN | {"recycle": {"after": "1 d", "jitter": {"from": "1 h", "to": "9%"}}},
            "times and percentages",
        ),
        (WORN | {"recycle": {"jitter": "5%"}}, "x.recycle.after: is missing"),
        (POD | {"recycle": recycle(24)}, "x.repair_time: is missing, and recycle needs it"),
        (POD | {"repair_cost": 5}, "x.repair_time: is missing, and repair_cost needs it"),
        (
            parallel(a=WORN, b=POD),
            "x.parts.b.repair_time: is missing, so the repair of parts.a would be ignored",
        ),
        (parallel(a=WORN, b=POD | {"count": {"from": 0, "to": 2}}), "x.parts.b.repair_time: is missing"),
        (parallel(a=WORN, b=spares(CHAIN, 1)), "x.parts.b: does not come back as a whole"),
        (parallel(a=CHAIN | {"repair_cost": 1}, b=POD), "x.parts.b.repair_time: is missing"),
        (
            {"model": "hosts", "hosts": 2, "instances": 2, "hardware": POD, "instance": WORN},
            "x.hardware.repair_time",
        ),
        (spares(WORN, 1), "x.unit: comes back, which spares would ignore"),
        (
            parallel(a=WORN) | {"repair_time": "1 h"},
            "x.repair_time: cannot be given here, as parts.a comes back",
        ),
        (MARKOV | {"repair_time": "1 h"}, "x.repair_time: would be ignored, as markov comes back"),
        (replicas(2, 1, WORN, 1), "x.unit.repair_time: would be ignored inside a unit"),
        (replicas(2, 1, MARKOV, 1), "x.unit: comes back by itself"),
        (replicas(2, 1, POD, 1, common_cause=0.1), "x.common_cause: cannot go with a unit that is lognormal"),
        (CHAIN | ZONES | {"common_cause": 0.1}, "x.common_cause: cannot go with zones"),
        (CHAIN | {"need": "most"}, "write a whole number, or majority"),
        (CHAIN | {"zones": 2}, "x.zone: is missing"),
        (CHAIN | ZONES | {"zone": POD}, "x.zone.repair_time: is missing"),
        (replicas(2, 1, POD, 1, failover={"time": "1 s"}), "x.failover: is for exponential units"),
        (CHAIN | {"failover": {"time": "1 s", "success": 0.9}}, "x.failover.fallback: is missing"),
        (CHAIN | {"failover": {"time": "1 s", "fallback": "1 h"}}, "x.failover.success: is missing"),
    ],
)
def test_refusals(tier, message):
    assert message in refusal(alone(tier, 100, goal=CHEAPEST))


def test_only_options_that_do_not_come_back_need_a_restore_time():
    study = alone({"choose": {"a": WORN, "b": parallel(a=CHAIN)}}, 100, goal={"maximize": "availability"})
    assert solved(study)["best"]["variables"] == {"x": "b"}
    assert "add restore_time to x" in refusal(study, "x.a.repair_time={choose: [1 h, null]}")


def test_an_open_jitter_skips_its_small_values_and_can_be_pinned():
    ages = recycle(24, downtime=0.01) | {"jitter": {"from": 0, "to": "30%", "step": "15%"}}
    study = alone(replicas(3, 2, POD, 0.1, recycle=ages), 100, goal={"minimize": "expected_outages"})
    result = solved(study)
    assert (result["best"]["variables"], result["search"]["evaluated"]) == ({"x.recycle.jitter": 0.3}, 2)
    assert metrics(pinned(study, Space(load_study(study)), (2,))) == result["best"]["metrics"]


def test_the_order_of_released_variables_stays():
    # A stored design is a vector of its open values, in this order.
    times = {"from": "1 h", "to": "2 h"}
    pair = {
        "model": "failover-pair",
        "repair_time": times,
        "failure_rate": {"active": 0, "backup": {"choose": [0]}},
    }
    tiers = {"a": CHAIN | {"repair_time": times, "need": {"from": 1, "to": 2}}, "b": pair}
    space = Space(load_study({"horizon": "1 d", "tiers": tiers, "goal": CHEAPEST}))
    assert [each.name for each in space.variables] == [
        "a.need",
        "a.repair_time",
        "b.failure_rate.backup",
        "b.repair_time",
    ]


def test_outside_models_come_back_too(register):
    @register
    class Steady(Block):
        model = "steady"

        def solve(self, context):
            return ConstantRate(0.01)

    register(Voting)
    found = metrics(alone({"model": "voting", "unit": {"model": "steady", "repair_time": "2 h"}}, 500))
    chain = metrics(alone(replicas(3, 2, exponential(100), 2, rejuvenate=True), 500))
    assert found["downtime_hours"] == near(chain["downtime_hours"], 0.002)


def test_a_models_own_repair_time_keeps_its_meaning(register):
    @register
    class Mirror(Block):
        model = "mirror"
        repair_time: PositiveTime

        def solve(self, context):
            return ConstantRate(self.repair_time / 1000)

    found = metrics(alone({"model": "mirror", "repair_time": "2 h"}, 500))
    assert (found["expected_outages"], found["crashes"], found["downtime_hours"]) == (1, 0, None)


def test_a_percentage_is_not_taken_for_the_same_number_of_hours():
    found = [
        metrics(alone(replicas(3, 2, POD, 0.1, recycle=recycle(24, downtime=0.01) | {"jitter": jitter}), 100))
        for jitter in ("50%", "0.5 h", "12 h")
    ]
    assert found[0] == found[2] != found[1]
