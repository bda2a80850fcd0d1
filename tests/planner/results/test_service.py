"""The answer for a whole service: its search, its warnings, and today's design."""

import pytest

from planner import load_study, solve
from planner.search import confirmation
from planner.search.duration import estimated_seconds
from planner.search.in_process import search
from planner.search.scheduling import evaluation_of
from planner.study.space import Space
from service.presentation import answer, reasons, slo, tables
from tests.services import AT_MOST_5, SLO, TRAFFIC, ZONES, eight_tiers, loaded, service, small_shop
from tests.studies import exponential, metrics, near, replicas, solved, spares, weibull

ONE_UNIT = exponential(1440, repair_time="1 h")


def warning(result, words):
    (found,) = [text for text in result["warnings"] if words in text]
    return found


@pytest.fixture(scope="module")
def shop():
    return solved(small_shop(), "web.replicas.now=4", "db.replicas.now=3")


def test_the_answer_leads_with_the_slo_and_the_changes(shop):
    kept = 1 - shop["best"]["metrics"]["breach_chance"]
    assert answer.what_to_do(shop) == [
        f"The best design keeps 99.9% in {100 * kept:.2f}% of 30-day windows.",
        "Change web from 4 to 5 replicas.",
    ]
    assert (shop["search"]["proven_optimal"], shop["simulation"]["search_runs"]) == (False, 2000)
    assert shop["simulation"]["runs"] >= 20_000


def test_todays_design_stands_beside_the_new_one(shop):
    today, table = shop["baseline"], answer.cost_and_risk(shop)
    assert today["variables"] == {"web.replicas": 4, "db.replicas": 3}
    assert today["metrics"] == metrics(small_shop(goal=None), "web.replicas=4", "db.replicas=3")
    assert [miss["requirement"] for miss in today["misses"]] == ["breach_chance <= 5%"]
    assert (table.headings, table.rows[0]) == (("", "Today", "New"), ("Build cost", "410", "430"))


def test_what_a_lost_zone_does(shop):
    assert slo.zone_loss(shop).rows == [
        ("web", "3 of 5 left, needs 3.5", "fails 14% of requests until the zone is back"),
        ("db", "2 of 3 left, needs 2", "keeps serving"),
    ]


def test_a_step_that_changes_nothing_shows_no_change():
    # The neighbour has the search's few runs, and the answer has many others.
    study = small_shop(goal={"minimize": "total_cost"}, downtime_cost="900/h")
    study["tiers"]["idle"] = replicas({"from": 1, "to": 2}, 1, exponential(9, cost=1), 1, impact=0)
    result = solved(study, "db.replicas=1")
    (step,) = [each for each in result["explanation"]["steps"] if each["variable"] == "idle.replicas"]
    assert (step["total_cost"], step["breach_chance"]) == pytest.approx((1, 0), abs=1e-9)


@pytest.mark.long
def test_the_cheapest_shop():
    best = solved(eight_tiers())["best"]
    assert 858 <= best["metrics"]["build_cost"] <= 895
    assert 0.01 < best["metrics"]["breach_chance"] + 2 * best["standard_errors"]["breach_chance"] <= 0.05


def test_a_lucky_winner_gives_way_to_the_next_best():
    # By Takács's formula these miss the SLO in 5.3%, 5.1% and 3.5% of months. With this seed all look fine.
    options = {str(mean): exponential(mean, repair_time="1 h", cost=mean) for mean in (6500, 6700, 10_000)}
    study = service(slo=SLO, goal=AT_MOST_5) | {"tiers": {"x": {"choose": options}}}
    space = Space(load_study(study | {"search": {"runs": 500, "seed": 272}}))
    state = search(space)
    assert state.rejected == [(0,), (1,)]
    assert space.labels(state.front[0].vector) == {"x": "10000"}
    result = solve(space.study)
    assert "2 better designs" in warning(result, "fresh random numbers")
    assert all(step["misses"] for step in result["explanation"]["steps"])
    assert result["best"]["metrics"] == evaluation_of(space, state.front[0].vector).metrics()


def test_a_real_value_retreats_from_the_limit_until_it_holds():
    tier = ONE_UNIT | {"mean": {"from": "4000 h", "to": "20000 h"}}
    study = service(x=tier, slo=SLO, goal={"minimize": "x.mttf_hours", "require": "breach_chance <= 5%"})
    space = Space(load_study(study | {"search": {"runs": 1000, "budget": 40, "seed": 65}}))
    state = search(space)
    assert 0 < len(state.rejected) < confirmation.MAX_ATTEMPTS
    # The true chance is 5% at 6,890 h.
    assert 6890 < space.labels(state.front[0].vector)["x.mean"] < 9000


def test_of_designs_that_never_miss_the_cheapest_wins():
    tier = replicas({"choose": [6, 4, 5, 1]}, 1, exponential(1440, cost=1), 1)
    result = solved(service(x=tier, slo=SLO, goal={"minimize": "breach_chance"}, search={"runs": 500}))
    assert result["best"]["variables"] == {"x.replicas": 4}
    assert result["best"]["metrics"]["breach_chance"] == 0
    assert result["best"]["upper_bounds"]["breach_chance"] == near(3.68888 / 20_000, 1e-5)
    assert answer.what_to_do(result)[0] == "The best design keeps 99.9% in over 99.981% of 30-day windows."
    assert str(answer.headline_figures(result)["Windows that miss the SLO"]) == "under 0.019%"


def test_a_front_of_cost_against_breach_chance():
    result = solved(small_shop(goal={"minimize": ["build_cost", "breach_chance"]}))
    costs, chances = (
        [each["metrics"][name] for each in result["pareto"]] for name in ("build_cost", "breach_chance")
    )
    assert costs == sorted(costs)
    assert (costs[0], chances[0] > 0.25, chances[-1] < 0.01) == (190, True, True)
    assert all("breach_chance" in each["standard_errors"] for each in result["pareto"])


def test_a_requirement_that_the_runs_cannot_show_names_the_runs_that_could():
    study = service("360 d", x=ONE_UNIT, slo=SLO)
    chance = metrics(study)["breach_chance"]
    result = solved(study | {"goal": {"require": f"breach_chance <= {chance + 0.0008}"}})
    assert (result["status"], tables.misses(result["closest"]).rows[0][2]) == (
        "infeasible",
        "too close to tell",
    )
    runs = int(warning(result, "cannot show").split("search.runs to ")[1].rstrip("."))
    assert runs == near(
        1.2 * 20_000 * (2 * result["closest"]["standard_errors"]["breach_chance"] / 0.0008) ** 2, 0.1
    )


def test_the_answer_goes_on_until_its_runs_can_show_a_small_limit():
    tier = replicas(3, 1, exponential(5000), 1)
    result = solved(service(x=tier, slo=SLO, goal={"require": "breach_chance <= 0.005%"}))
    assert (result["status"], result["simulation"]["runs"] > 3.68 / 5e-5) == ("succeeded", True)


def test_an_slo_out_of_reach_names_the_tier_that_nothing_changes():
    study = small_shop()
    study["tiers"]["releases"] = ONE_UNIT
    result = solved(study)
    assert result["status"] == "infeasible"
    text = warning(result, "out of reach")
    assert "nothing but releases, which no open value changes" in text
    assert "crashes in releases" in text
    assert "widen" not in " ".join(answer.what_to_do(result))


def test_an_slo_that_two_zones_keep_out_of_reach_names_the_zones():
    result = solved(small_shop(), "zones.count=2", "zones.zone.mean=1 month", "web.load=1")
    assert "zone outages in db, with 100% of the failed requests. Raise zones.count" in warning(
        result, "No design that was tried"
    )


def test_an_slo_out_of_reach_names_the_cause_that_more_replicas_do_not_remove():
    result = solved(small_shop(), "db.failover={time: 1 h}", "db.replicas={choose: [3, 5]}")
    assert "failovers in db" in warning(result, "No design that was tried")


def test_a_first_month_that_flatters():
    study = service(x=weibull(3, 2160, repair_time="2 h"), slo=SLO, rejuvenation={"policy": "interval"})
    result = solved(study | {"goal": {"require": "breach_chance <= 5%"}})
    assert result["best"]["metrics"]["breach_chance"] == pytest.approx(0.025, abs=0.004)
    text = warning(result, "look better than it is")
    assert "in 23% of the first 12, which misses breach_chance <= 5%. Set horizon to 360 d" in text
    assert warning(result, "restarts nothing")


@pytest.mark.parametrize("unit", [ONE_UNIT, {"model": "fixed", "reliability": 0.6, "repair_time": "1 h"}])
def test_a_unit_that_does_not_age_is_not_flattered(unit):
    assert solved(service(x=unit, slo=SLO))["warnings"] == []


def test_an_slo_that_the_goal_does_not_read_leaves_the_search_as_it_was():
    tiers = {name: replicas({"from": 1, "to": 3}, 1, exponential(500, cost=5), 2) for name in "ab"}
    study = service(**tiers, goal={"minimize": "total_cost"}, outage_cost=100)
    plain, with_slo = solved(study), solved(study | {"slo": SLO})
    assert (with_slo["search"], with_slo["explanation"]["steps"]) == (
        plain["search"],
        plain["explanation"]["steps"],
    )
    assert (plain["search"]["proven_optimal"], plain["slo"], with_slo["slo"]["windows"]) == (True, None, 1)


@pytest.mark.parametrize("policy", ["whole-system", "weakest-tier", "cheapest", "interval", "optimal"])
def test_every_policy_plans_as_it_does_for_independent_tiers(policy):
    web = replicas(
        4,
        4,
        weibull(3, 400),
        0.5,
        restart_cost=1,
        **({"restart_every": "4 d"} if policy == "interval" else {}),
    )
    db = spares(weibull(2, 3000), 1, restore_time="2 h", restart_cost=3)
    settings = {"policy": policy, **({} if policy in ("interval", "optimal") else {"threshold": 0.95})}
    independent = service(web=web, db=db, rejuvenation=settings, outage_cost=50, downtime_cost="100/h")
    expected = solved(independent)["schedule"]
    web["load"] = web.pop("need") - 0.5
    goal = {"minimize": "total_cost", "require": "breach_chance <= 50%"}
    result = solved(
        independent | {"slo": SLO, "traffic": TRAFFIC, "zones": ZONES, "goal": goal, "search": {"runs": 400}}
    )
    assert result["schedule"] == expected != []
    without = result["explanation"]["without_rejuvenation"]
    assert without["expected_outages"] > 2 * result["best"]["metrics"]["expected_outages"]
    assert "restarting cuts the share of windows that miss the SLO" in reasons.comparisons(result)[0]
    if policy == "optimal":
        assert not result["search"]["proven_optimal"]
        assert "use the policy interval, and leave restart_every open" in warning(result, "optimal")


@pytest.mark.long
def test_the_range_of_breach_chance_over_an_uncertain_input():
    unit = ONE_UNIT | {"mean": {"about": "1440 h", "low": "720 h", "high": "2880 h"}}
    found = solved(service(x=unit, slo=SLO, goal={"require": "breach_chance <= 30%"}, search={"runs": 5000}))[
        "uncertainty"
    ]
    # Takács's formula at the input's 95th and 5th percentiles, 2,576 h and 805 h. It gives 30% at 1,038 h.
    spread = found["metrics"]["breach_chance"]
    assert (spread["low"], spread["high"]) == pytest.approx((0.1300, 0.3760), abs=0.015)
    assert found["chance"] == pytest.approx(0.82, abs=0.04)


@pytest.mark.slow
def test_the_error_of_a_simulated_lifetime_adds_to_that_of_the_runs():
    server = {"service_time": "1 s", "base_rate": "0.004/h"}
    cluster = {
        "model": "cluster",
        "servers": 4,
        "active": 3,
        "request_rate": "2/s",
        "replacement_time": "1 h",
    }
    study = service(x=cluster | {"server": server, "restore_time": "0 s"})
    computed, result = solved(study)["best"], solved(study | {"traffic": [1] * 24})
    error = result["best"]["standard_errors"]["expected_outages"]
    assert error > 0.7 * computed["standard_errors"]["expected_outages"]
    assert result["best"]["metrics"]["expected_outages"] == pytest.approx(
        computed["metrics"]["expected_outages"], abs=3 * error
    )


def test_settings_with_no_effect_are_pointed_out():
    spread = solved(service(x=ONE_UNIT | {"repair_spread": 0}))
    assert "x.repair_spread" in warning(spread, "repair_spread has no effect")
    assert spread["best"] == solved(service(x=ONE_UNIT))["best"]
    assert warning(solved(service(x=ONE_UNIT, zones=ZONES)), "hold nothing")
    assert warning(solved(service(x=ONE_UNIT, search={"runs": 500})), "search.runs has no effect")
    assert warning(
        solved(small_shop(), "web.replicas.now=4", "db.replicas.now=1", "db.replicas=3"), "replaced a now"
    )


def test_todays_design_is_simulated_if_it_alone_has_a_load():
    options = {"choose": [ONE_UNIT], "now": loaded(2, 3, exponential(1e9), "1 h")}
    result = solved(service(goal={"minimize": "total_cost"}) | {"tiers": {"x": options}})
    assert result["baseline"]["metrics"]["availability"] == near(2 / 3, 1e-6)
    assert answer.what_to_do(result) == ["Change x to 0."]


def test_a_value_that_is_not_set_today():
    tier = weibull(3, 900, restart_every={"choose": ["7 d"], "now": None})
    result = solved(service(x=tier, rejuvenation={"policy": "interval"}, goal={"minimize": "total_cost"}))
    assert answer.what_to_do(result)[0] == "Set x.restart_every to 7 d (today it is not set)."


def test_the_one_tier_that_fails_requests_is_named():
    result = solved(service(sound=exponential(1e12, repair_time="1 h"), weak=ONE_UNIT, slo=SLO))
    assert ("Used by tier", "weak 100%") in slo.budget(result["slo"]).rows


def test_the_estimate_of_the_time_counts_the_simulation():
    study = service(web=loaded({"from": 20, "to": 29}, 19, weibull(2, 50), "1 min"), slo=SLO, goal=AT_MOST_5)
    del study["start"]
    few, many = (
        estimated_seconds(Space(load_study(study, [f"search.runs={runs}"]))) for runs in (20_000, 200_000)
    )
    # 10 options of about 400 events, at about a tenth of a microsecond each.
    assert many - few == near(10 * 400 * 180_000 * 1.2e-7, 0.4)


def test_changes_to_other_kinds_of_value():
    recycle = {"after": {"choose": [None, "24 h"], "now": None}, "jitter": "20%", "downtime": "30 s"}
    web = replicas({"from": 5, "to": 5, "now": 5}, 4, weibull(5, 60), 0.5, recycle=recycle)
    db = spares(exponential(900, cost=1), {"from": 2, "to": 3, "now": 0})
    study = service(web=web, db=db, outage_cost=1000, goal={"minimize": "total_cost"})
    result = solved(study)
    assert answer.what_to_do(result) == [
        "web: recycle each after 24 h to 28.8 h (today: do not recycle).",
        "Change db from 0 to 3 spares.",
    ]
    assert result["baseline"]["metrics"] == metrics(study, "web.recycle=null", "db.spares=0")
    assert answer.what_to_do(solved(study, "db.spares.now=3", "web.recycle.after.now=1 d")) == [
        "Keep today's design."
    ]
