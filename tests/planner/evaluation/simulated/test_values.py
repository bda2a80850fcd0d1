"""Values of a whole service: from an independent simulation of 400,000 runs, or worked out by hand."""

import pytest

from planner import load_study, simulate
from planner.evaluation.design import Evaluation
from planner.evaluation.simulated import simulation, work
from planner.evaluation.simulated.simulation import Sampling, simulate_service
from planner.study.space import Space
from tests.services import SLO, TRAFFIC, ZONES, loaded, service
from tests.studies import exponential, metrics, near, parallel, replicas, solved, weibull

NEVER = {"model": "exponential", "rate": 0}
THREE_OF_THREE = replicas(3, 3, exponential(1e6), 1 / 60)
FAILOVER = {"time": "30 s", "success": "80%", "fallback": "45 min"}
#: The unavailability, the outages and the breach chance, and the study.
CASES = {
    "spread repairs": (
        (0.0013887097, 2.9977575, 0.3984075),
        service(x=exponential(240, repair_time="20 min", repair_spread=1.5), slo=SLO),
    ),
    "weekly windows": (
        (0.0003628884, 1.5815625, 0.0843860),
        service("13 weeks", x=replicas(3, 2, weibull(2, 100), 1), slo=SLO | {"window": "7 d"}),
    ),
    "one zone under four tiers": (
        (0.0020491676, 0.501935, 0.32392),
        service(**dict.fromkeys("abcd", THREE_OF_THREE), slo=SLO, zones=ZONES),
    ),
    "pods leave a lost zone": (
        (6.7183825e-05, 0.493835, 0.0),
        service(web=THREE_OF_THREE | {"reschedule_time": "6 min"}, slo=SLO, zones=ZONES),
    ),
    "a load": (
        (0.00075779797, 4.20141, None),
        service("4 weeks", web=loaded(6, 4.5, weibull(2, 100), "2 h")),
    ),
    "a load with a daily peak": (
        (0.0022575591, 9.9667475, None),
        service("4 weeks", web=loaded(6, 5.5, weibull(2, 100), "2 h"), traffic=TRAFFIC),
    ),
    "impacts": (
        (0.0026555119, 4.773375, 0.773145),
        service(
            **{
                f"t{share}": exponential(300, repair_time="40 min", impact=f"{share}%")
                for share in (100, 20, 0)
            },
            slo=SLO,
        ),
    ),
    "a nightly restart": (
        (0.0029706039, 0.3361225, None),
        service(
            "28 d",
            app=exponential(2000, repair_time="5 min", restart_every="1 d", restart_downtime="10 min"),
            start="2027-01-04 03:00",
            traffic=TRAFFIC,
            rejuvenation={"policy": "interval"},
        ),
    ),
    "a leader in shared zones": (
        (0.00011028464, 0.4936325, 0.0949825),
        service(
            db=replicas(3, "majority", exponential(2190), 1, failover=FAILOVER),
            slo={"target": "99.95%"},
            zones=ZONES,
        ),
    ),
    "outages of no length": ((0.0, 21.6, None), service(x=replicas(3, 3, exponential(100), 0, impact=0.5))),
}


def evaluated(study, runs=100):
    return Evaluation(Space(load_study(study)).design(()), sampling=Sampling("test", runs, is_reported=True))


@pytest.mark.parametrize("name", CASES)
def test_reference_values(name):
    (unavailability, outages, breach_chance), study = CASES[name]
    evaluation = Evaluation.for_answer(Space(load_study(study)).design(()))
    found = evaluation.metrics()
    assert found["unavailability"] == near(unavailability, 0.06)
    assert found["expected_outages"] == near(outages, 0.02)
    assert found.get("breach_chance") == (breach_chance and pytest.approx(breach_chance, abs=0.01))


@pytest.mark.parametrize(
    ("outages", "downtime", "study"),
    [
        (0.65591345, 1.9799565, service(x=replicas(3, 2, weibull(1.95, 200), 6))),
        (
            0.39355372,
            1.6148790,
            service(
                x={"model": "hosts", "hosts": 2, "instances": 2}
                | {
                    "hardware": exponential(500, repair_time="20 h"),
                    "instance": weibull(2, 50, repair_time="5 h"),
                }
            ),
        ),
        (
            32.12124,
            1647.9275,
            service("1 year", **dict.fromkeys("abc", weibull(1.5, 720, repair_time="2 d"))),
        ),
        (7.059645, 14.099130, service(x=exponential(100, restore_time="2 h"))),
    ],
)
def test_reference_values_of_a_check(outages, downtime, study):
    found = simulate(load_study(study))["metrics"]
    assert found["expected_outages"]["simulated"] == near(outages, 0.03)
    assert found["downtime_hours"]["simulated"] == near(downtime, 0.05)


def test_a_tier_that_is_overloaded_at_each_peak():
    # For two hours of each day, 4 replicas serve 4 of 5 parts of the work.
    traffic = [1] * 10 + [2, 2] + [1] * 12
    evaluation = evaluated(service("10 d", web=loaded(4, 5, NEVER, "1 min", impact=0.5), traffic=traffic))
    found = evaluation.metrics()
    assert (found["expected_outages"], found["unavailability"]) == near((10, 0.5 * 0.2 * 4 / 26), 1e-9)
    assert (found["reliability"], found["mttf_hours"], found["web.mean_up_hours"]) == (0, None, None)
    assert [cause.value for _, cause in evaluation.simulated.findings.shares] == ["overload"]


def test_a_load_that_just_fits_is_no_overload():
    found = evaluated(
        service(web=loaded(3, 3, NEVER, "1 min"), traffic=[0.1 + 0.2] * 12 + [0.3] * 12)
    ).metrics()
    assert (found["expected_outages"], found["unavailability"]) == (0, 0)


@pytest.mark.parametrize(
    ("zone", "start", "hours_of_the_week"),
    [
        ("Europe/Berlin", "2027-03-22 00:00", 167),
        ("Europe/Berlin", "2027-10-25 00:00", 169),
        ("Asia/Kathmandu", "2027-01-04 00:00", 168),
    ],
)
def test_traffic_follows_the_wall_clock(zone, start, hours_of_the_week):
    # The service is overloaded only in the last hour of Sunday. The week is cut half an hour before its end.
    study = service(f"{hours_of_the_week - 0.5} h", web=loaded(1, 2, NEVER, "1 h"), traffic=[1] * 167 + [2])
    found = evaluated(study | {"timezone": zone, "start": start}).metrics()
    assert found["unavailability"] == near(0.5 * 2 * 0.5 / (hours_of_the_week - 1 + 2 * 0.5), 1e-8)


def test_only_whole_windows_with_requests_are_judged():
    # A daily restart at midnight takes 30 of the 60 minutes with traffic on Monday. The first day has no restart.
    app = NEVER | {"repair_time": "1 h", "restart_every": "1 d", "restart_downtime": "30 min"}
    study = service("14.5 d", app=app, traffic=[1] + [0] * 167, slo={"target": "99%", "window": "1 d"})
    found = evaluated(study | {"rejuvenation": {"policy": "interval"}}).metrics()
    assert (found["breach_chance"], found["unavailability"], found["expected_outages"]) == near(
        (0.5, 1 / 3, 0), 1e-8
    )


def test_a_window_that_uses_exactly_its_budget_keeps_the_slo():
    app = NEVER | {"repair_time": "1 h", "restart_every": "500 h", "restart_downtime": "43.2 min"}
    study = service(app=app, slo=SLO, rejuvenation={"policy": "interval"})
    assert evaluated(study).metrics()["breach_chance"] == 0
    app["restart_downtime"] = "43.21 min"
    assert evaluated(study).metrics()["breach_chance"] == 1


def test_shared_zones_cost_and_crash_once_and_hold_nested_replicas():
    zones = {
        "count": 2,
        "zone": exponential(1000, repair_time="0 s", repair_cost=7, cost=100, uses={"racks": 1}),
    }
    inner = replicas(2, 2, NEVER, 1)
    study = service(a=inner, b=parallel(part=inner), c=inner | {"zones": 0}, zones=zones, outage_cost=10)
    result = solved(study)
    found = result["best"]["metrics"]
    assert (found["build_cost"], found["units"], found["uses.racks"], found["a.build_cost"]) == (200, 8, 2, 0)
    assert found["crashes"] == near(1.44, 1e-3)
    assert found["total_cost"] == near(200 + 7 * 1.44 + 10 * found["expected_outages"], 1e-4)
    assert (
        found["expected_outages"]
        == found["a.expected_outages"]
        == found["b.expected_outages"]
        == near(1.44, 0.02)
    )
    assert (found["c.expected_outages"], result["zones"]["outside"]) == (0, ["c"])


def test_a_tier_alone_has_its_own_metrics():
    web, db = loaded(6, 5.5, weibull(2, 100), "2 h", impact=0.6), replicas(3, 2, exponential(300), 5)
    settings = {"slo": SLO, "traffic": TRAFFIC, "zones": ZONES}
    both, own = (
        evaluated(service(**tiers, **settings), 500).metrics()
        for tiers in ({"db": db, "web": web}, {"web": web})
    )
    for name in ("expected_outages", "unavailability", "reliability", "breach_chance"):
        assert both[f"web.{name}"] == near(own[name], 1e-12)


def test_the_figures_do_not_depend_on_how_the_runs_are_cut(monkeypatch):
    study = service(
        web=loaded(6, 5.5, weibull(2, 100), "2 h"), db=CASES["a leader in shared zones"][1]["tiers"]["db"]
    )
    plan, sampling = (
        evaluated(study | {"slo": SLO, "zones": ZONES}).plan,
        Sampling("test", 600, is_reported=True),
    )
    whole = simulate_service(plan, sampling)
    monkeypatch.setattr(work, "MAX_CHUNK_EVENTS", 900)
    monkeypatch.setattr(simulation, "FIRST_WINDOWS", 70)
    cut = simulate_service(plan, sampling)
    assert cut.estimates[None].means == near(whole.estimates[None].means, 1e-9)
    assert cut.estimates[None].error("breach_chance") == near(
        whole.estimates[None].error("breach_chance"), 1e-9
    )
    assert dict(cut.findings.shares) == pytest.approx(dict(whole.findings.shares), abs=1e-9)


def test_where_the_budget_goes():
    # Each cause is rare, so its share is its rate times its length times its impact.
    recycle = {"after": "95 h", "jitter": "10 h", "downtime": "36 s"}
    study = service(
        "3000 h",
        crashing=exponential(1000, repair_time="0.4 h", impact=0.5),
        zoned=replicas(3, 3, NEVER, 1, reschedule_time="0.1 h"),
        led=replicas(2, 1, exponential(500), 0.001, failover={"time": "0.05 h"}, zones=0),
        recycled=NEVER | {"repair_time": "1 h", "recycle": recycle},
        restarted=NEVER | {"repair_time": "1 h", "restart_every": "1000 h", "restart_downtime": "0.3 h"},
        zones={"count": 3, "zone": exponential(1000, repair_time="1 h", repair_spread=0)},
        rejuvenation={"policy": "interval"},
        slo=SLO | {"window": "250 h"},
    )
    slo = solved(study)["slo"]
    hours = {"crashes": 0.6, "zone_outages": 0.9, "failovers": 0.3, "recycles": 0.295, "restarts": 0.6}
    assert slo["causes"]["kinds"] == near(
        {kind: each / sum(hours.values()) for kind, each in hours.items()}, 0.03
    )
    assert slo["causes"]["tiers"]["zoned"] == slo["causes"]["by_tier"]["zoned"]["zone_outages"]
    window = slo["bad_window"]
    assert window["budget_used"][-1] == near(sum(each["budget_used"] for each in window["incidents"]), 1e-6)
    assert window["budget_used"][-1] == near(slo["budget_used"]["p95"], 0.05)


def test_a_common_cause_reaches_replicas_that_share_a_load():
    # With a load of 1, two replicas are short only while both are down, as they are with need: 1.
    pair = replicas(2, 1, exponential(200), 5, common_cause=0.2, age="1 h")
    computed = metrics(service(x=pair))
    pair["load"] = pair.pop("need")
    found = metrics(service(x=pair))
    for name in ("expected_outages", "downtime_hours", "crashes"):
        assert found[name] == near(computed[name], 0.04)
