"""The time down for restarts, and for outages that take long to restore."""

import random

import numpy as np
import pytest

from tests.studies import START, alone, exponential, metrics, near, solved, spares, weibull


def periodic(horizon="95 d", goal=None, **tiers):
    return {
        "horizon": horizon,
        "start": START,
        "tiers": tiers,
        "rejuvenation": {"policy": "interval"},
        "goal": goal,
    }


def sturdy(every, down, **more):
    return weibull(3, 1e7, restart_every=every, restart_downtime=down, **more)


def test_tiers_that_restart_together_are_down_once():
    found = metrics(periodic(**{name: sturdy("10 d", "30 min", restore_time="1 h") for name in "abc"}))
    assert (found["downtime_hours"], found["planned_downtime_hours"], found["a.downtime_hours"]) == near(
        (4.5,) * 3, 1e-9
    )


def test_planned_downtime_needs_no_restore_time():
    found = metrics(periodic(x=sturdy("10 d", "10 min")))
    assert (found["planned_downtime_hours"], found["downtime_hours"]) == (near(1.5, 1e-12), None)


@pytest.mark.parametrize("seed", range(5))
def test_planned_downtime_is_the_count_of_minutes_in_which_some_tier_restarts(seed):
    rng, down, tiers = random.Random(seed), np.zeros(3000, dtype=bool), {}
    for name in "abc":
        every, length = rng.randint(40, 400), rng.randint(1, 60)
        tiers[name] = sturdy(f"{every} min", f"{length} min")
        for start in range(every, 3000, every):
            down[start : start + length] = True
    assert metrics(periodic("3000 min", **tiers))["planned_downtime_hours"] == near(down.sum() / 60, 1e-10)


def test_a_restart_adds_no_downtime_while_another_tier_is_down():
    found = metrics(
        periodic("95 h", a=sturdy("10 h", "1 h", restore_time=0), b=exponential(95, restore_time="5 h"))
    )
    assert found["availability"] == near((1 - 9 / 95) * 0.95, 1e-12)


def coupled(strategy, down="1 h"):
    """Alone, b is best restarted every 45 h. With a, every 40 h costs no further downtime."""
    a = sturdy({"choose": ["40 h", "20 h"]}, down, restore_time=0)
    b = weibull(
        3, 100, restart_every={"choose": ["40 h", "45 h"]}, restart_downtime="1 h", restore_time="1 h"
    )
    return solved(periodic("170 h", {"minimize": "downtime_hours"}, a=a, b=b), f"search.strategy={strategy}")


def test_shared_downtime_is_proven_only_by_trying_every_design():
    tried, summed = coupled("auto"), coupled("exact")
    assert (tried["best"]["variables"]["b.restart_every"], tried["search"]["proven_optimal"]) == (40, True)
    assert (summed["best"]["variables"]["b.restart_every"], summed["search"]["proven_optimal"]) == (45, False)
    assert "restart_downtime" in summed["search"]["certainty"]


def test_the_downtime_of_one_tier_alone_couples_nothing():
    assert coupled("auto", down=0)["search"] == coupled("exact", down=0)["search"]
    assert coupled("exact", down=0)["search"]["proven_optimal"]


ROLLING = {
    "model": "cluster",
    "active": 4,
    "restart": True,
    "request_rate": "100/s",
    "replacement_time": "1 h",
    "rolling_restart": "100 h",
    "server": {"service_time": "30 ms", "base_rate": "0.01/h", "ageing": "0.01/h"},
}


@pytest.mark.long
@pytest.mark.parametrize(
    ("block", "copies"),
    [
        ({"model": "parallel", "parts": {"c": ROLLING | {"count": 2}}}, 2),
        (
            {"model": "hosts", "hosts": 2, "instances": 3, "hardware": exponential(1e5), "instance": ROLLING},
            6,
        ),
        (spares(ROLLING, 2, 1), 3),
        (spares(ROLLING, 1, 0), 1),
    ],
)
def test_every_running_copy_makes_its_rolling_restarts(block, copies):
    result = solved(alone(block | {"restart_cost": 8, "restart_downtime": "1 h"}, 210))
    found = result["best"]["metrics"]
    assert (found["restarts"], found["total_cost"], found["planned_downtime_hours"]) == (
        2 * copies,
        16 * copies,
        2,
    )
    assert len({(each["at"], each.get("copy")) for each in result["schedule"]}) == 8 * copies


@pytest.mark.parametrize(("restore_time", "warning"), [("72 h", "too high by about 34%"), ("2 h", None)])
def test_a_long_restore_time_is_warned_of(restore_time, warning):
    # The mean life is 213 h, and 72 h are 34% of that.
    warnings = solved(alone(weibull(2, 240, restore_time=restore_time), 8760))["warnings"]
    assert [warning in line and "restore_time" in line for line in warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        (["rejuvenation=null", "a.restart_every=null"], "the rejuvenation policy is none"),
        (["b.rejuvenate=false"], "it is not restarted without rejuvenate: true"),
        ([], "it is not restarted without a restart_every"),
    ],
)
def test_the_price_of_a_restart_that_cannot_happen_is_warned_of(overrides, reason):
    study = periodic(a=weibull(2, 900, restart_every="9 d"), b=weibull(2, 900, restart_cost=5))
    assert solved(study, *overrides)["warnings"] == [f"b: restart_cost has no effect, as {reason}."]
