import pytest

from planner.fields.units import format_rate, format_time, parse_cost, parse_rate, parse_time
from tests.studies import near


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("30 ms", 30 / 3600000.0),
        ("3 min", 0.05),
        ("250 Days", 6000),
        ("2 weeks", 336),
        ("1 month", 730),
        ("1 year", 8760),
        ("1h30m", 1.5),
        ("1 d 12 h", 36),
        ("1e3h", 1000),
        ("12\xa0h", 12),
        ("5 µs", 5 / 3600000000.0),
        (0, 0),
    ],
)
def test_times(text, hours):
    assert parse_time(text) == near(hours, 1e-15)
    assert parse_time(format_time(hours)) == near(hours, 1e-3)


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("100/s", 360000),
        ("2/year", 2 / 8760),
        ("5e-3 per day", 0.005 / 24),
        ("1 / 250 d", 1 / 6000),
        ("0.4%/year", 0.004 / 8760),
        ("1.5 % per annum", 0.015 / 8760),
        ("2 a day", 2 / 24),
    ],
)
def test_rates(text, rate):
    assert parse_rate(text) == near(rate, 1e-15)
    assert parse_rate(format_rate(rate)) == near(rate, 1e-3)


@pytest.mark.parametrize(
    ("parse", "text", "remedy"),
    [
        (parse_time, 250, '250 has no unit; write "250 h" or "250 d"'),
        (parse_time, "3 m", "minutes or months"),
        (parse_time, "1,5 h", 'write "1.5 h" or "15 h"'),
        (parse_time, "3 dais", 'did you mean "days"'),
        (parse_time, "10³ h", "raised digit"),
        (parse_time, "5/h", "is not a time"),
        (parse_rate, 0.1, 'write "0.1/h"'),
        (parse_cost, "5%/month", "a percentage, not a cost"),
        (parse_rate, "5 h", "is not a rate"),
        (parse_rate, "1/0 h", "a time of 0"),
    ],
)
def test_what_could_be_misread_is_refused_with_a_remedy(parse, text, remedy):
    with pytest.raises(ValueError, match=remedy):
        parse(text)
