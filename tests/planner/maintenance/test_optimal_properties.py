"""The optimal policy on random small studies, against brute force and against the other policies."""

import itertools
import os
import random
from functools import cache

import numpy as np
import pytest

from tests import random_studies
from tests.studies import START, alone, answer, lognormal, metrics, recycle, replicas, solved, spares, weibull

SEEDS = range(int(os.environ.get("PROPERTY_SEEDS", 10)))
DAYS = 7
#: The windows allow a start at 06:00 each day, and no other.
STARTS = [6 + 24 * day for day in range(DAYS)]
HORIZON = 24 * DAYS
READ = ("expected_outages", "total_cost", "reliability")


def drawn_tier(rng):
    scale = rng.uniform(40, 300)
    unit = rng.choice([weibull(rng.choice([0.8, 2, 5]), scale), lognormal(scale, rng.choice([0.1, 0.5]))])
    block = rng.choice(
        [
            unit,
            spares(unit, 1, 0.5),
            replicas(3, 2, unit, 4, repair_cost=3),
            replicas(2, 1, unit, 2, recycle=recycle(40, 9, 1)),
        ]
    )
    settings = {"age": "30 h", "deploys": "Tue,Fri 18:00", "restart_every": "80 h"}
    return (
        block
        | {key: value for key, value in settings.items() if rng.random() < 0.35}
        | {"restart_cost": rng.uniform(1, 30)}
    )


def every_schedule(tier, outage_cost):
    """Its outages, cost and reliability under each set of starts, from its stretches one by one."""
    block = {key: value for key, value in tier.items() if key not in random_studies.SETTINGS}
    deploys, age = [42, 114] if "deploys" in tier else [], 30 if "age" in tier else 0

    @cache
    def stretch(hours, aged):
        found = metrics(alone(block | {"age": f"{aged} h"}, hours, outage_cost=outage_cost))
        return [found[name] for name in READ]

    for count in range(DAYS + 1):
        for times in itertools.combinations(STARTS, count):
            first, *later = np.diff(sorted([0, *times, *deploys, HORIZON])).tolist()
            if "restart_every" not in tier or max([first + age, *later]) <= 80:
                outages, cost, reliability = np.array(
                    [stretch(first, age), *(stretch(each, 0) for each in later)]
                ).T
                yield outages.sum(), cost.sum() + count * tier["restart_cost"], reliability.prod()


@pytest.mark.long
@pytest.mark.parametrize("seed", SEEDS)
def test_it_equals_brute_force(seed):
    rng = random.Random(seed)
    tiers, outage_cost = {name: drawn_tier(rng) for name in "ab"}, rng.choice([0, 30, 1000])
    first, second = (np.array(list(every_schedule(tier, outage_cost))) for tier in tiers.values())
    outages, cost = ((first[:, None, column] + second[:, column]).ravel() for column in range(2))
    reliability = np.outer(first[:, 2], second[:, 2]).ravel()
    # Limits that lie between two schedules' values, and bind.
    most, least = np.quantile(outages, 0.1) * 1.002, np.quantile(reliability, 0.8) * 0.998
    rules, feasible = rng.choice(
        [
            ([], cost >= 0),
            ([f"expected_outages <= {most}"], outages <= most),
            ([f"reliability >= {least}"], reliability >= least),
        ]
    )
    calendar = {"policy": "optimal", "duration": "1 h", "windows": "daily 06:00-07:00"}
    study = {"horizon": f"{HORIZON} h", "start": START, "tiers": tiers, "outage_cost": outage_cost}
    result = solved(study | {"rejuvenation": calendar, "goal": {"minimize": "total_cost", "require": rules}})
    found, best = result["best"]["metrics"]["total_cost"], cost[feasible].min()
    assert {each["hours"] for each in result["schedule"]} <= set(STARTS)
    assert found >= best * (1 - 1e-3)
    if result["search"]["proven_optimal"] or "reliability" not in str(rules):
        assert found <= best * (1 + 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_no_other_policy_beats_a_proof(seed):
    rng = random.Random(seed)
    tiers = {name: drawn_tier(rng) for name in "ab"[: rng.randint(1, 2)]}
    for tier in tiers.values():
        tier.pop("restart_every", None)
        tier |= {} if tier["model"] == "replicas" else {"restore_time": "1 h"}
    calendar = rng.choice(
        [{}, {"windows": "daily 01:00-09:00"}, {"windows": "weekdays"}, {"freezes": "2027-01-08..2027-01-10"}]
    )
    study = {
        "horizon": f"{rng.choice([100, 480])} h",
        "start": START,
        "tiers": tiers,
        "downtime_cost": "20/h",
    }
    study |= {"outage_cost": rng.choice([30, 1000]), "rejuvenation": calendar | {"policy": "optimal"}}
    result = solved(study)
    # What a grid of starts may miss where it proves nothing.
    slack = 1e-3 if result["search"]["proven_optimal"] else 0.02
    others = [
        [f"rejuvenation.policy={name}", f"rejuvenation.threshold={rng.uniform(0.5, 0.99)}"]
        for name in ("whole-system", "weakest-tier")
    ]
    for shift in (-1, 0, 1):
        counts = {name: result["best"]["metrics"][f"{name}.restarts"] + shift for name in tiers}
        periods = [
            f"{name}.restart_every={result['horizon_hours'] / max(count + 1, 1)} h"
            for name, count in counts.items()
        ]
        others.append(["rejuvenation.policy=interval", *periods])
    for overrides in others:
        assert metrics(study, *overrides)["total_cost"] >= result["best"]["metrics"]["total_cost"] * (
            1 - slack
        )


@pytest.mark.long
@pytest.mark.parametrize("seed", SEEDS[:2])
def test_it_gives_the_same_result_on_workers(seed, spareplan):
    rng = random.Random(seed)
    tiers = {
        name: spares(weibull(2, rng.uniform(300, 900), cost=200), {"from": 0, "to": 7}, 0.5) for name in "ab"
    }
    tiers = {
        name: tier | {"restart_cost": rng.uniform(1, 3), "deploys": "Mon 09:00"}
        for name, tier in tiers.items()
    }
    goal = [{"minimize": "total_cost"}, {"minimize": ["total_cost", "units"]}][seed]
    study = {"name": "s", "horizon": "90 d", "start": START, "tiers": tiers, "outage_cost": 900, "goal": goal}
    study["rejuvenation"] = {"policy": "optimal"}
    assert answer(spareplan.json("run", spareplan.write("s.json", study), "--workers", 2)) == answer(
        solved(study)
    )
