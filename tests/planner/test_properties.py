"""What must hold of every study, tried on random ones."""

import copy
import os
import random
import re

import pytest

from planner import InputError, load_study
from planner.evaluation.design import Evaluation
from planner.evaluation.drawn import in_draw
from planner.modelling import Failover, Recycle, Replicas
from planner.models.registry import MODELS
from planner.search.scheduling import scheduled_design
from planner.search.trial import try_design
from planner.study.space import Space
from planner.study.study import Tier
from planner.study.uncertain_inputs import Draws
from tests import random_studies
from tests.random_studies import HORIZON
from tests.studies import solved

SEEDS = range(int(os.environ.get("PROPERTY_SEEDS", len(random_studies.KINDS) + 5)))
PRICES_AND_TIMES = ("cost", "running_cost", "restart_cost", "outage_cost", "downtime_cost")
PRICES_AND_TIMES += ("repair_cost", "downtime", "restore_time", "restart_downtime")


def metrics(study, *overrides):
    """Without the explanation, which solves the design again for each input."""
    trial = try_design(Space(load_study(study, overrides)), ())
    assert trial.error is None
    return trial.metrics


def assert_same(found, expected, rel):
    assert found.keys() == expected.keys()
    assert found == {name: value and pytest.approx(value, rel=rel, abs=0) for name, value in expected.items()}


def mappings(node):
    if isinstance(node, dict):
        yield node
        for item in node.values():
            yield from mappings(item)


def nearly_certain(node):
    """With a narrow interval on each time and rate."""
    if isinstance(node, list):
        return list(map(nearly_certain, node))
    if isinstance(node, dict):
        found = {key: item if key == "restart_every" else nearly_certain(item) for key, item in node.items()}
        own = [
            key for key, item in found.items() if "{'about'" in str(item)[:8] and key not in Tier.own_keys()
        ]
        has_two = "model" in node and len(own) == str(found).count("'about'") == 2
        return found | ({"correlation": 0.5} if has_two else {})
    match = re.fullmatch(r"([\d.e+-]+)( h|/h)", str(node))
    if not match or not float(match[1]):
        return node
    return {"about": node, "low": node, "high": f"{float(match[1]) * (1 + 1e-7)}{match[2]}"}


@pytest.mark.long
@pytest.mark.parametrize("seed", SEEDS)
def test_a_draw_from_narrow_intervals_is_the_best_guess(seed):
    study = random_studies.study(seed)
    space = Space(load_study(study | {"tiers": nearly_certain(study["tiers"])}))
    expected = {name: value for name, value in metrics(study).items() if value and "." not in name}
    planned = Evaluation(scheduled_design(space, ()))
    found = in_draw(planned, Draws(space, planned.design), 0, list(expected)).metrics
    # A simulation takes other paths after the slightest change.
    tolerance = 0.1 if "'cluster'" in str(study) else 1e-3
    assert_same({name: found[name] for name in expected}, expected, tolerance)


def test_every_model_and_setting_is_drawn():
    tiers = [tier for seed in SEEDS for tier in random_studies.study(seed)["tiers"].values()]
    tiers += [tier for seed in SEEDS for tier in random_studies.service(seed)["tiers"].values()]
    tiers += [tier for seed in SEEDS for tier in random_studies.rolled_out(seed)["tiers"].values()]
    assert {tier["model"] for tier in tiers} == set(MODELS)
    keys = {key for tier in tiers for node in mappings(nearly_certain(tier)) for key in node}
    assert keys >= {*Replicas.model_fields, *Recycle.model_fields, *Failover.model_fields}
    assert {key for tier in tiers for key in tier} >= set(Tier.own_keys())


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_outages_are_at_least_their_chance_and_downtime_at_least_the_planned(seed):
    study = random_studies.study(seed)
    found = metrics(study)
    for scope in ["", *(f"{name}." for name in study["tiers"])]:
        assert found[f"{scope}expected_outages"] >= found[f"{scope}unreliability"] * (1 - 1e-8)
        if (downtime := found[f"{scope}downtime_hours"]) is not None:
            assert found[f"{scope}planned_downtime_hours"] * (1 - 1e-12) <= downtime <= HORIZON
    planned = [found[f"{name}.planned_downtime_hours"] for name in study["tiers"]]
    assert max(planned) * (1 - 1e-12) <= found["planned_downtime_hours"] <= sum(planned) * (1 + 1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_restart_at_the_very_end_changes_little_but_its_own_cost(seed):
    study = random_studies.study(seed) | {"rejuvenation": {"policy": "interval"}}
    tier = study["tiers"]["a"]
    age = float(tier.get("age", "0 h").removesuffix(" h"))
    tier |= {"rejuvenate": True, "restart_every": "10 years", "deploys": []}
    without = metrics(study)
    tier["restart_every"] = f"{age + HORIZON - 1e-6} h"
    found = metrics(study)
    for name in ("restarts", "a.restarts", "rejuvenations"):
        assert found.pop(name) == pytest.approx(without.pop(name) + 1)
    for name in ("total_cost", "a.total_cost"):
        if without[name] is not None:
            without[name] += tier.get("restart_cost", 0)
    assert found == {
        name: value if value is None else pytest.approx(value, rel=1e-4, abs=1e-4)
        for name, value in without.items()
    }


@pytest.mark.long
@pytest.mark.parametrize("seed", SEEDS)
def test_a_count_equals_as_many_named_parts(seed):
    study, rng = random_studies.study(seed), random.Random(seed)
    tier = study["tiers"]["a"]
    settings = {key: tier.pop(key) for key in random_studies.SETTINGS if key in tier}
    holder = rng.choice([{"model": "series"}, {"model": "parallel"}, {"model": "parallel", "need": 2}])
    study["tiers"]["a"] = holder | settings | {"parts": {"all": tier | {"count": 3}}}
    named = copy.deepcopy(study)
    for node in list(mappings(named)):
        if "parts" in node:
            node["parts"] = {
                f"{name}{number}": part
                for name, part in node["parts"].items()
                for number in range(part.pop("count", 1))
            }
    counted, named = solved(study), solved(named)
    assert_same(counted["best"]["metrics"], named["best"]["metrics"], 1e-6)
    assert len(counted["schedule"]) == len(named["schedule"]) == counted["best"]["metrics"]["rejuvenations"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_order_and_names_of_tiers_change_nothing(seed):
    study = random_studies.study(seed)
    study["tiers"]["d"] = random_studies.tier(random.Random(f"d{seed}"), "weibull") | {
        "deploys": [],
        "restart_cost": 9,
        "restore_time": "1 h",
    }
    names = dict(zip(study["tiers"], ["staging", "Zoo", "units", "0"], strict=False))
    turned = metrics(
        study | {"tiers": {names[name]: tier for name, tier in reversed(study["tiers"].items())}}
    )
    expected = {}
    for name, value in metrics(study).items():
        tier, dot, own = name.partition(".")
        expected[names.get(tier, tier) + dot + own] = value
    if study["rejuvenation"]["policy"] == "cheapest":
        # Several schedules may cost the least, so only that cost is settled.
        def spent(found, called):
            costs = {name: tier.get("restart_cost", 0) for name, tier in study["tiers"].items()}
            return sum(found[f"{called[name]}.restarts"] * cost for name, cost in costs.items())

        assert spent(turned, names) == pytest.approx(spent(expected, names))
    else:
        assert_same(turned, expected, 1e-8)


@pytest.mark.long
@pytest.mark.parametrize("seed", SEEDS)
def test_every_price_and_downtime_shows_in_a_metric_or_is_warned_of(seed):
    study = random_studies.study(seed)
    result = solved(study)
    found, warnings = result["best"]["metrics"], " ".join(result["warnings"])
    given = [(node, key) for node in mappings(study) for key in PRICES_AND_TIMES if node.get(key)]
    for node, key in given:
        value, node[key] = node[key], 0
        try:
            shows = metrics(study) != found
        except InputError as error:
            shows = key in str(error)
        node[key] = value
        owner = next((name for name, tier in study["tiers"].items() if tier is node), None)
        # What could happen but does not has no cost.
        unneeded = (
            key.startswith("restart")
            and owner in could_be_restarted(study)
            and not found[f"{owner}.restarts"]
        )
        unneeded |= key == "restore_time" and found[f"{owner}.expected_outages"] < 1e-12
        unneeded |= key == "outage_cost" and found["expected_outages"] < 1e-12
        own_warnings = " ".join(line for line in result["warnings"] if line.startswith(owner or ""))
        assert shows or unneeded or key in own_warnings or "total_cost is unknown" in warnings, (key, node)


def could_be_restarted(study):
    policy = study["rejuvenation"]["policy"]
    return {
        name
        for name, tier in study["tiers"].items()
        if policy != "none"
        and tier.get("rejuvenate", is_restarted_by_default(tier))
        and (policy != "interval" or "restart_every" in tier)
    }


def is_restarted_by_default(tier):
    if tier["model"] == "replicas":
        return tier["unit"]["model"] != "exponential"
    return tier["model"] not in ("fixed", "markov", "failover-pair")
