"""An operator who does what the answer says gets the numbers in the answer, and is told what they rest on."""

import math
import random
import re
from datetime import datetime, timedelta

import pytest
from dateutil import rrule
from scipy.integrate import quad

from planner import load_study
from planner.evaluation.design import Evaluation
from planner.fields.units import format_setting, parse_time
from planner.results.assumptions import BEYOND_SIX_NINES
from planner.study.space import Space
from service.presentation import answer, reasons
from tests.studies import START, alone, exponential, metrics, near, replicas, solved, weibull

LEAK = {"model": "leak", "start": "300 MiB", "growth": "12 MiB/h", "limit": "1 GiB", "spread": 0.1}
LEAST_COST = {"minimize": "total_cost"}


def said(result):
    return " ".join([*answer.what_to_do(result), *reasons.comparisons(result)])


def zoned(need, zone, **more):
    return replicas(3, need, exponential(2190), 1 / 60, zones=2, zone=zone, **more)


def test_a_deploy_does_not_repair_a_zone():
    # The zone with two of the three members decides: 0.5 outages of 24 h, less the start from a working zone.
    found = metrics(alone(zoned(2, exponential(17520, repair_time="24 h"), deploys="daily 14:00"), 8760))
    assert (found["downtime_hours"], found["expected_outages"]) == near((11.951, 0.5104), 0.005)


@pytest.mark.parametrize("need", [2, 3])
@pytest.mark.parametrize("settings", [{"deploys": "daily 14:00"}, {"age": "900 h"}])
def test_an_ageing_zone_is_neither_renewed_nor_aged_with_its_tier(need, settings):
    # The units never fail, so the tier is down exactly when one of the zones that it needs is.
    zone = weibull(3, 2000, repair_time="24 h")
    tier = zoned(need, zone, **settings) | {"unit": exponential(1e12)}
    found, single = metrics(alone(tier, 1000)), metrics(alone(zone, 1000))
    assert found["downtime_hours"] == near((need - 1) * single["downtime_hours"], 0.01)
    # With every zone needed the chance of an outage is exact. Otherwise it is Vesely's estimate.
    hazard = 2 * 0.5**3 if need == 3 else single["expected_outages"]
    assert found["unreliability"] == near(-math.expm1(-hazard), 0.01)
    first_outage = quad(lambda t: 3 * t**2 / 2000**3 * math.exp(-((t / 2000) ** 3)), 0, 1000)[0]
    assert found["expected_outages"] == near((need - 1) * first_outage, 0.01)


def test_optimal_does_not_restart_to_end_a_zone_outage():
    tier = replicas(
        3, 2, weibull(1, 2190), 1, zones=2, zone=exponential(8760, repair_time="2 d"), restart_cost=20
    )
    result = solved(alone(tier, 2160, downtime_cost="1000/h", rejuvenation={"policy": "optimal"}))
    assert (result["schedule"], result["search"]["proven_optimal"]) == ([], True)


def recycled_pods(**more):
    recycle = {"after": {"from": "12 h", "to": "48 h", "step": "6 h"}, "jitter": "20%", "cost": 0.2}
    unit = LEAK | {"spread": 0.3, "cost": 30}
    tier = replicas({"from": 4, "to": 8}, 4, unit, 2 / 60, repair_cost=5, recycle=recycle, **more)
    return alone(tier, 720, outage_cost=500, goal=LEAST_COST)


def test_a_recycle_with_no_downtime_is_named_with_what_it_hides():
    result = solved(recycled_pods())
    # Each of four pods is recycled every 19.8 h, and is then away for 2 min: 4 × (720 / 19.83 - 0.5) = 143 times.
    assert re.search(
        r"x.recycle.downtime is 0.* 2 min, expect 14[23] outages", result["decisive_assumptions"][0]
    )
    assert result["warnings"] == []
    with_target = solved(recycled_pods(target={"gunicorn": {"requests": "5/s"}}))
    assert with_target["warnings"][0].startswith("x.recycle.downtime: it is 0, but gunicorn")
    assert solved(recycled_pods(), "x.recycle.downtime=1 s")["decisive_assumptions"] == [
        BEYOND_SIX_NINES.text
    ]


def test_recycling_is_compared_with_the_best_design_without_it():
    result = solved(recycled_pods())
    other = result["explanation"]["best_without_recycling"]
    assert other == {"variables": {"x.replicas": 5}, "total_cost": near(482.06, 0.01)}
    assert "without recycling (5 replicas), this design saves 324, mostly on crashes" in said(result)
    sampled = solved(recycled_pods(), "search.strategy=optuna")
    assert sampled["explanation"]["best_without_recycling"] is None
    assert re.search(
        r"With all else the same, .* In total, that saves 22,000, mostly on outages", said(sampled)
    )


def test_harmful_recycling_is_pointed_out_under_a_requirement():
    tier = replicas(2, 1, exponential(500), 1, recycle={"after": "1 d", "cost": 1})
    study = alone(tier, 720, goal=LEAST_COST | {"require": "availability >= 99%"})
    assert solved(study)["warnings"][0].startswith("Never recycling is better")


def test_a_limit_is_advised_only_if_it_was_open():
    tier = replicas({"from": 2, "to": 3}, 1, LEAK | {"cost_per_gib": 1}, 1)
    study = alone(tier, 720, goal=LEAST_COST)
    assert solved(study)["advice"] == ["Run 2 replicas."]
    assert solved(study, "x.unit.limit={choose: [1 GiB, 2 GiB]}")["advice"][1] == "Set the limit to 1 GiB."
    restarted = alone(LEAK | {"restart_every": "1 d"}, 100, rejuvenation={"policy": "interval"})
    assert "limit" not in said(solved(restarted))


def test_a_deploy_is_said_to_take_no_downtime():
    tier = weibull(2, 500, deploys="Mon 14:00", restart_downtime="5 min")
    assert "although a restart of x has" in solved(alone(tier, 500))["decisive_assumptions"][0]


@pytest.mark.parametrize(
    ("unit", "age", "is_warned"), [(LEAK, 62, True), (LEAK, 58, False), (exponential(10), 78, False)]
)
def test_an_age_that_under_half_of_the_units_reach(unit, age, is_warned):
    # The leak's median life is 724 MiB / 12 MiB/h = 60.3 h.
    warnings = solved(alone(replicas(6, 5, unit, 0, age=f"{age} h"), 24))["warnings"]
    assert any(text.startswith("x.age: ") for text in warnings) == is_warned


def test_the_long_run_is_told_from_the_horizon():
    study = alone(replicas(3, 2, exponential(4380), 336), 720)
    result = solved(study)
    assert result["downtime_basis"] == {"x": "long-run"}
    assert re.search(r"10.4 h is that of the long run.* 4.(59|6) h in the first 30 d", result["warnings"][0])
    assert solved(study, "x.repair_time=1 h")["warnings"] == []
    assert solved(study, "x.age=1 h")["downtime_basis"] == {"x": "horizon"}
    assert solved(alone(weibull(2, 100), 10))["downtime_basis"] == {}


@pytest.mark.parametrize(("repair", "is_warned"), [("2 d", True), ("1 h", False)])
def test_tiers_that_are_often_down_together(repair, is_warned):
    tiers = {name: weibull(1.5, 720, repair_time=repair) for name in "abc"}
    assert ("upper bound" in "".join(solved({"horizon": "1 year", "tiers": tiers})["warnings"])) == is_warned


@pytest.mark.parametrize(("count", "is_said"), [(1, False), (3, True)])
def test_past_six_nines(count, is_said):
    result = solved(alone(replicas(count, 1, exponential(1000), 1), 720))
    assert ("Past six nines" in "".join(result["decisive_assumptions"])) == is_said


def leaking(need, **settings):
    tier = replicas(4, need, LEAK, 1 / 6, restart_cost=1, repair_cost=20)
    return alone(tier, 336, outage_cost=500, rejuvenation={"policy": "optimal", **settings})


def test_a_leak_is_not_said_not_to_age():
    result = solved(leaking(3, windows="Mon-Fri 02:00-04:00", duration="10 min"))
    assert result["schedule"]
    assert result["warnings"] == []


@pytest.mark.parametrize(
    ("override", "reason"),
    [
        ("rejuvenation.freezes=2027-01-04..2027-01-20", "the freeze"),
        ("rejuvenation.windows=Mon 00:00-00:01", None),
        ("goal={minimize: total_cost, require: [restarts <= 0, units <= 9]}", "but miss restarts <= 0."),
        ("x.restart_cost=1e6", "no restart is worth what it costs"),
    ],
)
def test_the_real_reason_for_no_restarts(override, reason):
    result = solved(leaking(4), override, *(["horizon=6 d"] if reason is None else []))
    assert (reason or "no window opens") in result["schedule_summary"]


@pytest.mark.parametrize(
    ("hours", "text"), [(42, "42 h"), (50, "50 h"), (60, "2.5 d"), (1 / 3, "20 min"), (100 / 7, "14.2858 h")]
)
def test_a_setting_keeps_its_digits(hours, text):
    assert format_setting(hours) == text


def random_study(rng):
    unit = LEAK | {"spread": rng.choice([0.1, 0.3]), "cost": 9, "cost_per_gib": 2}
    unit["limit"] = rng.choice(["3 GiB", {"choose": ["2 GiB", "3 GiB"]}])
    tier = replicas({"from": 2, "to": 3}, 2, unit, 0.1, repair_cost=20, restart_cost=rng.choice([2, 15]))
    policy = rng.choice(["interval", "interval", "interval", "optimal"])
    if policy == "interval":
        tier["restart_every"] = {"choose": rng.sample(["1 d", "42 h", "50 h", "101 h", "1 week"], 2)}
    if rng.random() < 0.4:
        tier["recycle"] = {"after": {"choose": ["77 h", "5 d"]}, "jitter": "20%", "downtime": "5 s"}
    if rng.random() < 0.4:
        tier["deploys"] = "Mon 14:00"
    windows = rng.choice([[], [], ["Sun 02:00-02:30"], ["daily 03:00-04:00"]])
    settings = {
        "rejuvenation": {"policy": policy, "windows": windows},
        "outage_cost": 300,
        "goal": LEAST_COST,
    }
    return alone(tier | {"age": f"{rng.choice([0, 20])} h"}, rng.choice([530, 672]), **settings)


def restarts_by_the_words(text, study, result):
    """In hours from the start, as an operator would read them."""
    start, tier, horizon = datetime.fromisoformat(START), study["tiers"]["x"], parse_time(study["horizon"])

    def hours(moment):
        return (moment - start) / timedelta(hours=1)

    dates = [datetime.fromisoformat(each) for each in re.findall(r"\d{4}-\d\d-\d\d \d\d:\d\d", text)]
    if rule := re.search(r"every (.*?) at (\d\d):(\d\d) \(UTC\)", text):
        days = [getattr(rrule, day[:2].upper()) for day in re.findall(r"[A-Z]\w+", rule[1])] or None
        end = start + timedelta(hours=horizon, seconds=-1)
        first, last = [*(dates or [start]), end][:2]
        at = {
            "byhour": int(rule[2]),
            "byminute": int(rule[3]),
            "interval": int(re.sub(r"\D", "", rule[1]) or 1),
        }
        return [hours(each) for each in rrule.rrule(rrule.DAILY, first, until=last, byweekday=days, **at)]
    if period := re.search(r"times?: (.*) after its last restart|twice: (.*) after its last restart", text):
        deploys = [14 + 168 * week for week in range(4)] if "deploys" in tier else []
        every, last, times = parse_time(period[1] or period[2]), -parse_time(tier["age"]), []
        while last + every < horizon:
            deploy = next((each for each in deploys if last < each <= last + every), None)
            last = deploy or last + every
            times += [] if deploy else [last]
        return times
    if "in the schedule" in text:
        return [hours(datetime.fromisoformat(each["at"]).replace(tzinfo=None)) for each in result["schedule"]]
    return list(map(hours, dates))


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(each, marks=pytest.mark.long) for each in range(8, 40))]
)
def test_following_the_words_gives_the_numbers(seed):
    study = random_study(random.Random(seed))
    result = solved(study)
    if result["status"] == "infeasible":
        assert result["closest"]["misses"][0]["requirement"].startswith("every restart has an allowed start")
        return
    text = " ".join(answer.what_to_do(result))
    fixed = [
        f"x.replicas={re.search(r'Run (.) replicas', text)[1]}",
        "x.restart_every=null",
        "rejuvenation.policy=optimal",
    ]
    fixed += [f"x.unit.limit={each}" for each in re.findall(r"Set the limit to (. GiB)", text)]
    fixed += [f"x.recycle.after={each}" for each in re.findall(r"recycle each after (.*?) to", text)]
    times = tuple(restarts_by_the_words(text, study, result))
    found = Evaluation(Space(load_study(study, fixed)).design(()).restarted_at({"x": times})).metrics()
    for name in ("restarts", "total_cost", "expected_outages", "crashes", "downtime_hours"):
        assert found[name] == near(result["best"]["metrics"][name], 1e-3), (name, text)


def test_a_chance_about_an_average_says_so():
    tier = {
        "model": "exponential",
        "mean": {"about": "60 d", "low": "55 d", "high": "65 d"},
        "repair_time": "1 h",
    }
    result = solved(alone(tier, 720, goal={"require": "availability >= 99.9%"}))
    assert answer.how_sure(result) == ["The average meets availability >= 99.9% with a chance of over 99%."]


def test_a_tier_may_have_the_name_of_an_internal_field():
    study = {"horizon": "1 h", "tiers": {"reading_warnings": exponential(10)}}
    assert metrics(study, "reading_warnings.mean=20 h")["mttf_hours"] == near(20, 1e-9)
