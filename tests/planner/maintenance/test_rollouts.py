"""Tiers that are restarted and deployed batch by batch."""

import pytest

from service.presentation import reasons
from tests.studies import alone, exponential, metrics, near, refusal, replicas, solved, weibull

INTERVAL = {"policy": "interval"}


def quorum(**rollout):
    tier = replicas(
        3, "majority", exponential(200), 1, restart_every="7 d", rollout={"takes": "2 h", **rollout}
    )
    return alone(tier, 720, rejuvenation=INTERVAL)


def deployed(count, batch):
    rollout = {"batch": batch, "takes": "2 min"}
    return alone(
        replicas(count, 9, exponential(5000), 1 / 60, deploys=["Mon-Fri 14:00"], rollout=rollout), 672
    )


def test_a_crash_during_a_rollout_loses_a_quorum():
    result = solved(quorum())
    found = result["best"]["metrics"]
    assert found["unavailability"] == near(3.5115e-4, 0.06)
    assert found["expected_outages"] == near(0.37914, 0.04)
    # Its units do not age, and it is still restarted, with no warning that this buys nothing.
    assert (found["restarts"], result["warnings"]) == (4, [])
    first = result["schedule"][0]
    assert first["duration_hours"] == 6
    assert first["steps"] == [
        {"at": f"2027-01-11T0{2 * number}:00:00Z", "replicas": [number + 1]} for number in range(3)
    ]


def test_a_deploy_takes_capacity():
    found = metrics(deployed(9, 3))
    assert found["unavailability"] == near(0.0030061, 0.01)
    assert found["expected_outages"] == near(21.204, 0.01)


def test_a_percentage_is_rounded_down_and_nothing_is_a_surge():
    assert metrics(deployed(9, "39%")) == metrics(deployed(9, 3))
    surge = solved(deployed(9, "10%"))
    # Only the crashes are left: 9 replicas, each once in 5,000 h.
    assert surge["best"]["metrics"]["expected_outages"] == near(9 * 672 / 5000, 0.03)
    assert any("surge" in text or "fresh" in text for text in surge["decisive_assumptions"])


def test_the_batch_can_be_left_open():
    study = quorum(batch={"from": 1, "to": 3}) | {
        "goal": {"minimize": "unavailability"},
        "search": {"runs": 500},
    }
    assert solved(study)["best"]["variables"] == {"x.rollout.batch": 1}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            "rejuvenation.windows=Tue 02:00-04:00",
            "with 3 batches of 2 h it takes 6 h, and the longest window is 2 h",
        ),
        ("x.restart_downtime=1 min", "x.rollout: cannot go with restart_downtime"),
        ("x.restart_every=5 h", "is shorter than the rollout, which takes 6 h"),
        ("x.rollout.batch=0.25", 'for a share, write one like "25%"'),
        ("x.rollout.batch=120%", "it must be from 0% to 100%"),
        ("x.target.hosts=[a, b]", "names 2 hosts, but the tier has 3"),
        ("x.target.hosts=[a, b, A]", 'names "a" twice'),
        ("x.target.hosts=[a, b, ../c]", "is not the name of a host"),
    ],
)
def test_mistakes(change, message):
    assert message in refusal(quorum(), change)


def test_only_replicas_have_a_rollout():
    tier = weibull(2, 900, restore_time="1 h", rollout={"takes": "1 h"})
    assert "is only for a tier of the model replicas" in refusal(alone(tier, 720))


def test_a_rollout_that_begins_before_the_last_has_ended_is_pointed_out():
    result = solved(quorum() | {"search": {"runs": 100}}, "x.deploys=[Mon 14:00, Mon 16:00]")
    (warning,) = [text for text in result["warnings"] if "before its last one has ended" in text]
    assert "begins on Mon 2027-01-04 16:00 UTC" in warning


@pytest.mark.long
def test_a_rare_risk_is_not_compared_on_a_handful_of_outages():
    study = quorum(batch=0)
    result = solved(study, "x.unit.mean=6 months", "x.repair_time=4 h")
    # Two of three are down together at the rate 6 λ² × repair_time, and a surge changes next to nothing.
    assert result["explanation"]["without_rejuvenation"]["expected_outages"] == near(
        6 * 4 * 720 / 4380**2, 0.1
    )
    assert "leaves the expected outages at" in " ".join(reasons.comparisons(result))
