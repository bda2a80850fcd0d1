"""Chains that are large enough for implicit steps, against closed forms."""

import math

import pytest
from scipy import stats
from scipy.integrate import quad

from tests.studies import alone, exponential, metrics, near, parallel, replicas


def stages(count, up, extra=()):
    """A cycle of stages that each take an hour on average."""
    moves = [[str(stage), str((stage + 1) % count), "1/h"] for stage in range(count)]
    return {
        "model": "markov",
        "initial": "0",
        "up": list(map(str, range(up))),
        "transitions": [*moves, *extra],
    }


@pytest.mark.parametrize(("need", "mean", "repair"), [(1200, 100, 50), (1600, 100, 50), (1975, 1000, 1)])
def test_replicas_are_binomial_at_every_time(need, mean, repair):
    def down(hours):
        return repair / (mean + repair) * -math.expm1(-hours * (1 / mean + 1 / repair))

    def over_the_horizon(rate):
        return quad(rate, 0, 400, points=[5, 30, 100], epsabs=0, epsrel=1e-10, limit=200)[0]

    spare = 1999 - need
    found = metrics(alone(replicas(1999, need, exponential(mean), repair, rejuvenate=True), 400))
    assert found["downtime_hours"] == near(
        over_the_horizon(lambda t: stats.binom.sf(spare, 1999, down(t))), 1e-6
    )
    outages = over_the_horizon(lambda t: stats.binom.pmf(spare, 1999, down(t)) * need / mean)
    assert found["expected_outages"] == near(outages, 1e-6)


@pytest.mark.parametrize("hours", [450, 590, 700])
def test_a_long_line_of_stages_has_an_erlang_life(hours):
    found, life = metrics(alone(stages(620, 600), hours)), stats.gamma(600)
    assert (found["unreliability"], found["reliability"]) == near((life.cdf(hours), life.sf(hours)), 1e-5)
    assert found["mttf_hours"] == near(600, 1e-9)


@pytest.mark.long
def test_an_age_and_a_container():
    aged = metrics(alone(stages(620, 600) | {"age": "550 h"}, 40))
    life = stats.gamma(600)
    assert aged["expected_outages"] == near(1 - life.sf(590) / life.sf(550), 1e-5)
    both = metrics(alone(parallel(2, a=stages(620, 600), b=exponential(1e15, repair_time="1 h")), 900))
    assert both["downtime_hours"] == near(20, 1e-3)


@pytest.mark.long
def test_rates_too_far_apart_for_the_steps_are_squared_after_all():
    flicker = [["0", "busy", "1e9/h"], ["busy", "0", "1e9/h"], ["510", "lost", "1e-3/h"]]
    tier = stages(520, 500, flicker)
    found = metrics(alone(tier | {"up": [*tier["up"], "busy"]}, 8e5))
    # It is lost in one cycle of 1,001, and a cycle takes 521 h.
    assert found["mttf_hours"] == near(501, 1e-6)
    assert found["expected_outages"] == near(1001 * -math.expm1(-8e5 / 521 / 1000.5), 2e-3)


@pytest.mark.parametrize("count", [300, 1999])
def test_an_outage_too_rare_for_floats_is_not_a_certain_one(count):
    assert metrics(alone(replicas(count, "majority", exponential(1000), 1), 8760))["unreliability"] < 1e-30
