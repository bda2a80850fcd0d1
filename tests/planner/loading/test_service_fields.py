"""The fields of a whole service, and `now`: what is read, and what is refused."""

import pytest

from planner import load_study
from planner.loading.pinning import pinned
from planner.loading.stored import settings_of
from planner.study.space import Space
from planner.study.today import labels_today
from tests.services import AT_MOST_5, SLO, TRAFFIC, ZONES, loaded, service
from tests.studies import exponential, metrics, parallel, refusal, replicas, solved, spares, weibull

UNIT = exponential(900)
PODS = replicas(3, 2, UNIT, 1)
OWN_ZONES = {"zones": 2, "zone": ZONES["zone"]}
UNCERTAIN = {"about": "1 h", "low": "30 min", "high": "2 h"}
OPEN = loaded({"from": 1, "to": 8}, 5.5, UNIT, "2 h")
CHEAPEST = {"minimize": "total_cost"}


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (service(x=PODS, traffic=TRAFFIC[1:]), "traffic: has 23 levels; list 24 numbers"),
        (service(x=PODS, traffic="45 38"), "traffic: is not a list"),
        (service(x=PODS, traffic=[0] * 24), "traffic: is 0 in every hour"),
        (service(x=PODS, traffic=[-1, *TRAFFIC[1:]]), "traffic.0: -1 is out of range"),
        (service(x=PODS | {"load": 2}), "tiers.x.load: cannot go with need; keep load if"),
        (service(x=parallel(a=loaded(3, 2, UNIT, "1 h"))), "tiers.x.parts.a.load: is only for a whole tier"),
        (service(x=parallel(a=PODS | {"impact": 0})), "tiers.x.parts.a.impact: does not belong here"),
        (service(x=PODS | {"reschedule_time": "6 min"}), "reschedule_time: needs shared zones"),
        (
            service(x=PODS | {"reschedule_time": "6 min"}, zones=ZONES | {"count": 1}),
            "reschedule_time: needs another zone",
        ),
        (
            service(x=PODS | OWN_ZONES | {"reschedule_time": "6 min"}, zones=ZONES),
            "reschedule_time: would be ignored",
        ),
        (service(x=PODS | {"zones": 2}), "tiers.x.zone: is missing"),
        (service(x=PODS | OWN_ZONES | {"zones": 0}), "tiers.x.zones: is 0, so zone would be ignored"),
        (service(x=PODS | {"zones": 4}, zones=ZONES), "4 are more than the 3 shared zones"),
        (
            service(x=PODS | {"zones": {"from": 0, "to": 3}}, zones=ZONES, goal=CHEAPEST),
            "zones: may not include 0",
        ),
        (service(x=PODS, zones={"count": 3, "zone": UNIT}), "zones.zone.repair_time: is missing"),
        (
            service(x=spares(PODS, 1, restore_time="1 h"), zones=ZONES),
            "tiers.x.unit: lies in the shared zones",
        ),
        (service(x=weibull(2, 900), slo=SLO), "tiers.x.restore_time: is missing"),
        (service(x=weibull(2, 900, impact=0.5)), "tiers.x.restore_time: is missing"),
        (service("7 d", x=PODS, slo=SLO), "horizon: 7 d is shorter than the SLO's window of 30 d"),
        (service(x=PODS, slo=SLO | {"window": "1 s"}), "slo.window: 1 s cuts the horizon into more windows"),
        (service(x=PODS, slo={"target": 99.9}), "slo.target: 99.9 is out of range"),
        (service(x=PODS, goal=AT_MOST_5), "breach_chance needs an SLO"),
        (service(x=PODS, zones=ZONES, goal={"maximize": "mttf_hours"}), "use expected_outages instead"),
        (service(x=UNIT | {"repair_spread": 1}), "repair_time: is missing, and repair_spread needs it"),
        (service(x=OPEN, outage_cost=9, goal=CHEAPEST), "counts outages but not downtime"),
        (service(x=OPEN, goal={"require": "x.expected_outages <= 2"}), "counts outages but not downtime"),
        (service(x=OPEN, slo=SLO, goal=AT_MOST_5, search={"strategy": "exact"}), "make it a simulation"),
        (
            service(
                x=PODS | {"replicas": {"from": 2, "to": 3}},
                slo=SLO,
                goal=AT_MOST_5,
                search={"strategy": "exact"},
            ),
            "breach_chance comes from a simulation",
        ),
        (
            service(x=PODS | {"repair_time": UNCERTAIN}, slo=SLO, goal=AT_MOST_5 | {"confidence": 0.9}),
            "goal.confidence: cannot be used with a requirement on breach_chance",
        ),
        (
            service("1 year", x=exponential(0.001, repair_time="1 s"), slo=SLO),
            "more events than the limit of 200,000",
        ),
        (
            service("1 year", x=replicas(1999, 1, weibull(2, 1), 0.1), slo=SLO),
            "more events than the limit of 2,000,000",
        ),
        (
            service(x=replicas(50, 1, weibull(2, 9), 1), slo=SLO, search={"runs": 10**7}),
            "search.runs: 10,000,000 runs have",
        ),
        (
            service(x=PODS) | {"tiers": {"slo": PODS}, "slo": SLO},
            "tiers.slo: has the name of the study's key",
        ),
    ],
)
def test_a_mistake_is_named_once_with_its_remedy(study, message):
    found = refusal(study)
    assert message in found
    assert "\n" not in found


@pytest.mark.parametrize(
    "more", [{"downtime_cost": "9/h"}, {"goal": CHEAPEST | {"require": "availability >= 99%"}}]
)
def test_outages_may_be_priced_beside_a_load_if_the_downtime_counts_too(more):
    assert load_study(service(x=OPEN, outage_cost=9, goal=CHEAPEST) | more)


def test_a_fault_in_the_zones_is_not_also_blamed_on_the_tiers():
    study = service(
        x=PODS | {"zones": 2, "reschedule_time": "1 min"}, zones={"count": 3}, slo={}, goal=AT_MOST_5
    )
    assert [line.split(": ")[1] for line in refusal(study).splitlines()] == ["slo.target", "zones.zone"]


def test_a_search_over_the_zones_skips_those_that_make_no_sense():
    zones = {"count": {"from": 1, "to": 3}, "zone": ZONES["zone"] | {"cost": 10}}
    study = service(x=PODS | {"reschedule_time": "6 min"}, zones=zones, goal=CHEAPEST, search={"runs": 100})
    result = solved(study)
    assert (result["best"]["variables"], result["search"]["evaluated"]) == ({"zones.count": 2}, 2)


@pytest.mark.parametrize("name", ["slo", "traffic", "zones", "search"])
def test_a_tier_may_have_the_name_of_a_key(name):
    assert metrics(service() | {"tiers": {name: PODS}}, f"{name}.replicas=5")["units"] == 5


def test_levels_of_traffic_may_be_percentages_or_text():
    levels = load_study(service(x=PODS, traffic=["50%", "0.25", *[0.125] * 22])).traffic
    assert levels[:3] == (1, 0.5, 0.25)


BLOCKS = {"small": exponential(100, cost=1), "large": spares(UNIT, {"from": 0, "to": 1})}


@pytest.mark.parametrize(
    ("tier", "today"),
    [
        (PODS | {"replicas": {"from": 3, "to": 4, "now": 9}}, {"x.replicas": 9}),
        (PODS | {"replicas": {"choose": [3, 5], "now": 2}}, {"x.replicas": 2}),
        (PODS | {"need": {"choose": {"one": 1, "most": "majority"}, "now": "most"}}, {"x.need": "most"}),
        (PODS | {"need": {"choose": {"one": 1, "two": 2}, "now": 2}}, {"x.need": "two"}),
        (PODS | {"repair_time": {"choose": ["1 h", "2 h"], "now": "120 min"}}, {"x.repair_time": 2}),
        (PODS | {"restart_every": {"from": "1 d", "to": "9 d", "now": None}}, {"x.restart_every": "none"}),
        ({"choose": BLOCKS, "now": "small"}, {"x": "small"}),
        ({"choose": [UNIT, UNIT | {"age": "1 d"}], "now": 1, "restart_cost": 2}, {"x": 1}),
        ({"choose": [UNIT, PODS], "now": exponential(5), "rejuvenate": False}, {"x": "other"}),
        (PODS | {"recycle": {"choose": [None, {"after": "1 d"}], "now": None}}, {"x.recycle": "none"}),
    ],
)
def test_how_todays_value_is_written(tier, today):
    study = service(goal=CHEAPEST) | {"tiers": {"x": tier}}
    space = Space(load_study(study))
    assert labels_today(space) == today
    built = pinned(study, space, space.at(1))
    assert "now" not in str(built)
    assert not Space(load_study(built)).variables


@pytest.mark.parametrize(
    ("tier", "message"),
    [
        ({"choose": BLOCKS, "now": "large"}, "tiers.x.spares: has no now, although x has one"),
        ({"choose": BLOCKS, "now": "smal"}, 'now: "smal" is no option; did you mean "small"?'),
        (PODS | {"replicas": {"from": 3, "to": 4, "now": 3}, "need": {"choose": [1, 2]}}, "need: has no now"),
        (
            PODS | {"replicas": {"from": 3, "to": 4, "now": 1}},
            "there are 1; lower need or add replicas (this is in today's",
        ),
        (PODS | {"replicas": {"from": 3, "to": 4, "now": None}}, "replicas.now: an empty value"),
        (
            PODS | {"replicas": {"from": 3, "to": 4, "now": {"from": 1, "to": 2}}},
            "now: cannot itself be open",
        ),
        (
            UNIT | {"mean": {"from": "1 d", "to": "2 d", "now": None}},
            "mean.now: is null, but a value is needed",
        ),
        (UNIT | {"mean": {"from": "1 d", "to": "2 d", "now": 3}}, "mean.now: 3 has no unit"),
    ],
)
def test_a_mistake_in_todays_value(tier, message):
    assert message in refusal(service(goal=CHEAPEST) | {"tiers": {"x": tier}})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("horizon={choose: [30 d, 90 d], now: 7 d}", "shorter than the SLO's window"),
        (
            "y={model: exponential, mean: 9 d, restore_time: {choose: [2 h], now: null}}",
            "restore_time: is missing",
        ),
        ("x.zones={choose: [null], now: 2}", "zone: is missing"),
    ],
)
def test_todays_design_is_checked_as_any_other(change, message):
    text = refusal(service(x=PODS, y=PODS, slo=SLO, goal=CHEAPEST), change)
    assert message in text
    assert "this is in today's design" in text


def test_the_settings_open_without_the_model_of_the_zones():
    study = service(x=PODS | {"impact": "high"}, zones={"count": 2, "zone": {"model": "elsewhere"}}, slo=SLO)
    assert settings_of(study).slo.window == 720
