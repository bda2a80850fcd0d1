"""The answer: what it says first, and with how many digits."""

import gzip
import json

import pytest

from planner import InputError
from planner.modelling import Block, ConstantRate, PositiveCount
from service.cli.terminal import print_result
from service.presentation import answer, figures, formatting, reasons
from tests.studies import EXAMPLES, ROOT, alone, exponential, parallel, solved, two_tiers

HOSTS = EXAMPLES / "hosts.yaml"


@pytest.mark.parametrize(
    ("value", "complement", "text"),
    [
        (0.5, None, "50%"),
        (0.0956, None, "9.6%"),
        (0.9999712, None, "99.9971%"),
        (0.99999999, 1e-8, "99.9999990%"),
        (1.0, 1e-30, "over 99.9999999%"),
        (1.234e-30, 1.0, "1.2e-30"),
        (1.0, 0.0, "100%"),
    ],
)
def test_a_percentage_keeps_two_digits_of_its_smaller_side(value, complement, text):
    assert formatting.percentage(value, complement) == text


@pytest.mark.parametrize(("value", "text"), [(0.99, "99%"), (0.9897617, "98.97%"), (0.9, "90%")])
def test_a_threshold_is_rounded_down(value, text):
    assert figures.threshold(value) == text


def test_availability_has_its_downtime_and_nothing_unpriced_has_a_cost():
    table = answer.cost_and_risk(solved(alone(exponential(999, repair_time="1 h"), 100_000)))
    assert (table.title, dict(table.rows)["Availability"]) == ("Risk over 11.42 years", "99.90%, down 4.17 d")
    assert not any("cost" in label for label, _ in table.rows)


def test_a_range_stands_beside_the_best_guess():
    block = {"model": "weibull", "shape": 2, "scale": {"about": "4000 h", "low": "2500 h", "high": "6400 h"}}
    result = solved(alone(block, 1000, goal={"require": "unreliability <= 0.1"}))
    assert dict(answer.cost_and_risk(result).rows)["Chance of an outage"] == "6.1% (2.8% to 13%)"
    assert answer.how_sure(result) == ["unreliability <= 0.1 holds with a chance of 86%."]


def test_a_neighbour_has_its_own_values_and_what_it_misses():
    # One host: 0.999 * (1 - 0.001 ** 2).
    assert reasons.steps(solved(HOSTS)).rows[0] == ("1 host", "reliability >= 99.9997%", "6,000", "99.90%")


def test_a_few_trade_offs_reach_both_ends_of_the_front():
    result = solved(HOSTS, "goal={minimize: [build_cost, unreliability]}")
    rows = answer.trade_offs(result, 8).rows
    assert (len(rows), rows[0][-1], rows[-1][-1]) == (8, "0.20%", "1e-30")


def test_only_what_was_left_open_is_advised():
    leak = {"model": "leak", "start": "1 GiB", "growth": "1 MiB/h", "limit": "2 GiB", "cost": 1}
    tier = {"model": "replicas", "replicas": {"from": 2, "to": 3}, "unit": leak, "repair_time": "1 min"}
    study = {
        "horizon": "1 d",
        "tiers": {"a": tier, "b": tier | {"replicas": 5}},
        "goal": {"minimize": "total_cost"},
    }
    assert answer.what_to_do(solved(study)) == ["a: run 2 replicas."]


def test_a_large_design_is_a_table_without_the_parts_that_it_leaves_out():
    parts = {
        name: exponential(9, cost=cost, count={"from": 0, "to": 2}) for name, cost in (("a", 2), ("b", 1))
    }
    tiers = {f"t{number}": parallel(**parts) for number in range(11)}
    result = solved({"horizon": "1 h", "tiers": tiers, "goal": {"minimize": "build_cost"}})
    assert answer.what_to_do(result) == ["Choose the design below."]
    assert answer.design_table(result).rows == [(name, "1 of b") for name in tiers]


def test_the_tier_with_the_most_downtime_is_named_even_if_the_target_is_missed():
    # Down 1 h in 1000, against 0.01 h in 100.
    tiers = {"slow": exponential(1000, repair_time="1 h"), "often": exponential(100, repair_time="0.01 h")}
    result = solved({"horizon": "1 quarter", "tiers": tiers, "goal": {"require": "availability >= 99.99%"}})
    assert (result["status"], result["horizon_hours"]) == ("infeasible", 2190)
    assert answer.cause_of_downtime(result) == ["The largest share of downtime, 91%, comes from slow."]


def daemon(after, **goal):
    leak = {"model": "leak", "start": 200, "growth": "35/h", "limit": 4096, "repair_time": "10 min"}
    tier = leak | {"recycle": {"after": {"choose": after}, "downtime": "8 s"}}
    return solved(alone(tier, 8760, goal=goal))


def test_a_comparison_has_the_objective_and_says_if_doing_nothing_wins():
    # Cycles of 116.6 h with a squared variation of 0.094: 8760 / 116.6 + (0.094 - 1) / 2 = 74.7 crashes of 10 min.
    (text,) = reasons.comparisons(daemon(["1 d", "2 d"], minimize="downtime_hours"))
    assert "downtime from 12.4 h to" in text
    assert "better" not in text
    result = daemon(["1 d", "2 d"], minimize="expected_outages")
    assert result["warnings"][-1].startswith("Never recycling is better")
    del result["explanation"]["savings"]  # as 0.2.0 stored it
    assert reasons.comparisons(result)[-1] == "Never recycling is better."


@pytest.mark.parametrize(
    ("ages", "is_said"),
    [(["1 d", "2 d"], True), (["2 d", "4 d", None], True), (["1 d", "2 d", "4 d"], False)],
)
def test_a_winner_at_the_end_of_its_range_is_said_to_be(ages, is_said):
    certainty = daemon(ages, minimize="downtime_hours")["search"]["certainty"]
    assert ("x.recycle.after is at the end of its range" in certainty) == is_said


def test_defaults_that_decide_stand_next_to_the_answer_until_they_are_given():
    leak = {"model": "leak", "start": 1, "growth": "1/h", "limit": 400, "restart_every": "1 week"}
    study = alone(leak, 1000, rejuvenation={"policy": "interval", "windows": "Sun 03:00-05:00"})
    said = " ".join(solved(study)["decisive_assumptions"])
    assert all(field in said for field in ("spread", "restart_downtime", "rejuvenation.duration"))
    given = solved(study, "x.spread=0.3", "x.restart_downtime=0", "rejuvenation.duration=0")
    assert given["decisive_assumptions"] == []


def test_a_design_that_just_misses_the_confidence_is_a_close_call():
    # One unit meets it with a chance of 86%, as above.
    unit = {"model": "weibull", "shape": 2, "scale": {"about": "4000 h", "low": "2500 h", "high": "6400 h"}}
    tier = parallel(a=unit | {"cost": 1, "count": {"from": 1, "to": 3}})
    study = alone(tier, 1000, goal={"require": "unreliability <= 0.1"})
    said = [" ".join(answer.how_sure(solved(study, f"goal.confidence={each}"))) for each in (0.87, 0.95)]
    assert ["close call" in text for text in said] == [True, False]


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        ("x.availability=99.99%", "mean: 5000 h, repair_time: 30 min"),
        ("goal.require=build_cost <= 1500/month", "over the whole horizon"),
    ],
)
def test_a_natural_mistake_has_a_remedy_that_keeps_its_meaning(change, remedy):
    with pytest.raises(InputError, match=remedy):
        solved(alone({"model": "fixed", "reliability": 0.9}, 1000), change)


def test_details_add_the_rest_of_a_long_schedule(here, spareplan):
    study = two_tiers(rejuvenation={"policy": "weakest-tier", "threshold": 0.9999})
    brief, full = here("run", spareplan.write("s.json", study)), here("show", "last", "--details")
    assert (brief.count(" UTC"), full.count(" UTC")) == (3, len(solved(study)["schedule"]))
    assert brief.index("Restart app") < brief.index("stays failed") < brief.index("Cost and risk")


@pytest.mark.parametrize("details", [False, True])
def test_the_first_releases_results_are_shown(details, capsys):
    stored = ROOT / "tests/contract/0.1.0/example-results.json.gz"
    for result in json.loads(gzip.decompress(stored.read_bytes())).values():
        print_result(result, details)
        assert capsys.readouterr().out.startswith(("Choose ", "Restart "))


def test_a_chosen_value_is_left_out_only_if_its_own_block_states_it(register):
    @register
    class Pool(Block):
        model = "connection-pool"
        limit: PositiveCount

        def solve(self, context):
            return ConstantRate(1 / self.limit)

    replicas = {"model": "replicas", "replicas": {"from": 1, "to": 2}, "repair_time": "1 h"}
    tiers = {
        "web": {"model": "connection-pool", "limit": {"choose": [100, 200]}},
        "web2": replicas | {"unit": exponential(100)},
    }
    result = solved({"horizon": "10 h", "tiers": tiers, "goal": {"minimize": "expected_outages"}})
    assert answer.what_to_do(result) == ["web2: run 2 replicas.", "Choose limit 200 for web."]
    # A result of 0.2.0 does not say which values its advice states, so all are shown.
    del result["advised_variables"]
    assert answer.what_to_do(result)[1] == "Choose limit 200 for web; 2 replicas for web2."
