import math
import random

import pytest
from scipy.optimize import brentq

from planner.maintenance import cheapest
from tests.studies import alone, metrics, near, solved, two_tiers, weibull


@pytest.mark.parametrize(
    ("costs", "policy", "total"),
    [
        ((1, 5), "cheapest", 72),
        ((5, 1), "cheapest", 56),
        ((1, 5), "weakest-tier", 79),
        ((1, 5), "whole-system", 84),
    ],
)
def test_a_year_of_the_published_system(costs, policy, total):
    study = two_tiers(horizon="1 year", outage_cost=0, rejuvenation={"policy": policy, "threshold": 0.99})
    found = metrics(study, f"app.restart_cost={costs[0]}", f"db.restart_cost={costs[1]}")
    assert (found["total_cost"] - found["build_cost"], found["min_reliability"]) == (total, 0.99)


def random_system(seed, horizon):
    rng = random.Random(seed)
    prices = [[0, 0], [1, 2, 5], [0.7, 1.3, 3.1]][seed % 3]
    tiers = [
        (rng.uniform(1.3, 3), rng.uniform(80, 160), rng.uniform(0, 8), rng.choice(prices))
        for _ in range(rng.choice([2, 3]))
    ]
    blocks = {
        f"t{n}": weibull(shape, scale, age=f"{age} h", restart_cost=cost)
        for n, (shape, scale, age, cost) in enumerate(tiers)
    }
    return tiers, {
        "horizon": f"{horizon} h",
        "tiers": blocks,
        "rejuvenation": {"policy": "cheapest", "threshold": math.exp(-0.1)},
    }


@pytest.mark.parametrize("seed", range(24))
def test_cheapest_equals_brute_force(seed):
    tiers, study = random_system(seed, 75)
    priced = any(tier[3] for tier in tiers)
    found = metrics(study)["total_cost" if priced else "restarts"]

    def least(born, now, allowance):
        def excess(hours):
            return (
                sum(
                    ((hours - since) / scale) ** shape
                    for since, (shape, scale, _, _) in zip(born, tiers, strict=True)
                )
                - 0.1
            )

        if excess(75) <= 0:
            return 0
        due = brentq(excess, now, 75) if excess(now) < 0 else now
        costs = {n: tier[3] or 1 for n, tier in enumerate(tiers) if (tier[3] or 1) <= allowance}
        return min(
            (
                cost + least([*born[:n], due, *born[n + 1 :]], due, allowance - cost)
                for n, cost in costs.items()
            ),
            default=math.inf,
        )

    assert least([-tier[2] for tier in tiers], 0, found + 1e-9) == near(found, 1e-12)


def test_a_free_tier_is_restarted_in_place_of_a_dear_one():
    found = metrics(
        two_tiers(outage_cost=0, rejuvenation={"policy": "cheapest", "threshold": 0.99}), "app.restart_cost=0"
    )
    # Alone, the database reaches the threshold after 29.1 days.
    assert (found["db.restarts"], found["min_reliability"]) == (4, 0.99)


def test_past_its_size_a_beam_takes_over_and_says_so(monkeypatch):
    study = random_system(4, 600)[1]
    exact, greedy = metrics(study), metrics(study, "rejuvenation.policy=weakest-tier")
    monkeypatch.setattr(cheapest, "MAX_STATES", 10)
    monkeypatch.setattr(cheapest, "_best", cheapest._best.__wrapped__)
    result = solved(study)
    assert (
        exact["total_cost"]
        <= result["best"]["metrics"]["total_cost"]
        <= min(1.03 * exact["total_cost"], greedy["total_cost"])
    )
    assert not result["search"]["proven_optimal"]
    assert "not proven to be the cheapest" in result["warnings"][0]


def periodic(shape):
    block = weibull(shape, 1000, restart_cost=1, restart_every={"from": "100 h", "to": "10000 h"})
    return alone(
        block,
        10000,
        outage_cost=5,
        rejuvenation={"policy": "interval"},
        goal={"minimize": "total_cost"},
        search={"budget": 400},
    )


def test_the_best_interval():
    # 21 equal stretches, the best in a scan with the renewal function's power series, to 9 digits:
    # best_interval in scripts/references/restarts.py.
    assert metrics(periodic(2.5))["total_cost"] == near(35.435706464609275, 1e-5)


def test_never_restarting_is_an_answer():
    result = solved(periodic(0.7))
    assert (result["best"]["metrics"]["restarts"], result["schedule"]) == (0, [])
    assert result["schedule_summary"].startswith("Never restart")
