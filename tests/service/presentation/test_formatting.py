"""Numbers and tables as people read them: nothing may round into a false statement."""

import pytest

from service.application.comparison import compare
from service.cli.terminal import print_table
from service.presentation import answer, formatting, reasons, tables
from tests.studies import alone, exponential, near, solved, two_tiers


@pytest.mark.parametrize(
    ("name", "metrics", "text"),
    [
        ("x.mean_reliability_index", {"x.mean_reliability_index": 0.999999}, "99.999900%"),
        ("x.utilization", {"x.utilization": 0.99999}, "99.99900%"),
        ("x.utilization", {"x.utilization": 1.5}, "1.5"),
        ("unreliability", {"unreliability": 1.0, "reliability": 1e-30}, "over 99.9999999%"),
        ("unreliability", {"unreliability": 1e-30, "reliability": 1.0}, "1e-30"),
        ("reliability", {"unreliability": 1e-30, "reliability": 1.0}, "over 99.9999999%"),
    ],
)
def test_no_probability_is_rounded_to_one(name, metrics, text):
    assert formatting.metric(name, metrics) == text


def test_a_chosen_whole_number_keeps_its_digits():
    assert formatting.variable(12345678, None) == "12345678"


def test_a_share_is_not_rounded_to_all_or_nothing():
    result = solved({"horizon": "1 h", "tiers": {"a": exponential(10), "b": exponential(10000)}})
    assert [row[-1] for row in tables.by_tier(result).rows] == [">99%", "<1%"]
    assert ">99%" in reasons.sentences(result)[0]


def test_a_narrow_miss_shows_by_how_much():
    rules = ["build_cost <= 5500", "reliability >= 99.999999999999999%"]
    result = solved(alone(exponential(5e16, cost=5500.25), 1, goal={"require": rules}))
    assert [row[-1] for row in tables.misses(result["closest"]).rows] == ["0.25", "1e-17"]


def test_restarts_that_do_not_pay_are_said_to_cost_more():
    result = solved(two_tiers(outage_cost=0, rejuvenation={"policy": "weakest-tier", "threshold": 0.99}))
    extra = result["best"]["metrics"]["total_cost"] - result["best"]["metrics"]["build_cost"]
    assert reasons.comparisons(result)[0].endswith(
        f"In total, that costs {extra:,.0f} more, mostly for restarts."
    )


def test_a_comparison_keeps_the_digits_of_both_tails_and_shows_resources():
    first, second = (solved(alone(exponential(1, uses={"cores": hours}), hours)) for hours in (50, 60))
    compared = compare(first, second)
    change = second["best"]["metrics"]["reliability"] - first["best"]["metrics"]["reliability"]
    assert compared["metrics"]["reliability"]["difference"] == near(change, 1e-12)
    assert compared["metrics"]["unreliability"]["difference"] == near(-change, 1e-12)
    assert ("uses.cores", "50", "60", "+10") in tables.comparison(compared).rows


def test_simulation_noise_is_shown_in_a_comparison_and_on_the_front():
    first, second = (
        solved(alone(exponential(mean), 1, goal={"minimize": "unreliability"})) for mean in (10, 11)
    )
    assert not compare(first, second)["warnings"]
    first["best"]["standard_errors"]["unreliability"] = 0.001
    assert not compare(first, second)["warnings"]
    first["best"]["standard_errors"]["unreliability"] = 0.01
    assert "unreliability" in compare(first, second)["warnings"][0]
    assert answer.trade_offs(first | {"pareto": [first["best"]]}).rows[0][-1] == "9.5% ± 1%"


@pytest.mark.parametrize("terminal", ["0", "1"])
def test_a_table_too_wide_for_the_screen_cuts_no_number(terminal, monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", terminal)
    monkeypatch.setenv("COLUMNS", "80")
    numbers = [f"{12_345_000 + column:,}" for column in range(30)]
    print_table(
        tables.TextTable("Wide", ["name", *(f"tier{n}.spares" for n in range(30))], [["a", *numbers]])
    )
    assert capsys.readouterr().out.split()[-30:] == numbers


def test_a_control_character_from_a_file_does_not_reach_the_terminal(capsys):
    print_table(tables.TextTable("a\x1b[2Jb", ["Group"], [["c\x1b[2Jd"]]))
    assert capsys.readouterr().out.count("\\x1b[2J") == 2
