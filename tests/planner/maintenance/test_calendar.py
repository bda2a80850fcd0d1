import math
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner import InputError
from planner.maintenance.cron import next_fire
from service.presentation import answer
from tests.studies import alone, near, refusal, solved, two_tiers, weibull

DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


def times(result):
    return [restart["at"] for restart in result["schedule"]]


def test_sunday_windows_across_the_spring_change():
    rejuvenation = {
        "policy": "whole-system",
        "threshold": 0.99,
        "duration": "30 min",
        "windows": ["Sun 02:00-04:00"],
    }
    result = solved(two_tiers(horizon="120 d", timezone="Europe/Berlin", rejuvenation=rejuvenation))
    assert times(result) == [
        f"2027-{day}:30:00Z" for day in ("01-24T02", "02-14T02", "03-07T02", "03-28T01", "04-18T01")
    ]


@pytest.mark.parametrize(
    ("start", "window", "duration", "expected"),
    [
        ("2027-10-30", "Sun 01:00-02:30", "15 min", "2027-10-31T01:15:00Z"),  # the second 02:15
        (
            "2027-10-30",
            "Sun 01:00-02:30",
            "1 h",
            "2027-10-30T23:30:00Z",
        ),  # only the first pass is long enough
        ("2027-03-27", "Sun 01:00-02:30", "15 min", "2027-03-28T00:45:00Z"),  # it closes as the clocks jump
        ("2027-03-27", "Sat 22:00-04:00", "1 h", "2027-03-28T01:00:00Z"),
    ],
)
def test_windows_follow_the_wall_clock(start, window, duration, expected):
    rejuvenation = {"policy": "interval", "windows": [window], "duration": duration}
    assert times(
        solved(
            alone(
                weibull(2, 900, restart_every="2 d"),
                50,
                start=start,
                timezone="Europe/Berlin",
                rejuvenation=rejuvenation,
            )
        )
    ) == [expected]


def test_metrics_are_those_of_the_schedule_as_moved():
    result = solved(
        alone(
            weibull(2, 100, restart_every="30 h"),
            40,
            rejuvenation={"policy": "interval", "windows": "Mon 18:00-20:00"},
        )
    )
    assert result["best"]["metrics"]["reliability"] == near(math.exp(-0.04 - 0.04), 1e-12)


@pytest.mark.parametrize("policy", ["weakest-tier", "cheapest"])
def test_tiers_share_a_window_when_one_restart_would_not_last_to_the_next(policy):
    tiers = {name: weibull(2, 1000) for name in "abc"}
    rejuvenation = {"policy": policy, "threshold": math.exp(-0.1), "windows": ["Sun 22:00-23:00"]}
    result = solved({"horizon": "330 h", "start": "2027-01-04", "tiers": tiers, "rejuvenation": rejuvenation})
    assert [restart["tiers"] for restart in result["schedule"]] == [["a", "b", "c"]]
    (warning,) = result["warnings"]
    assert "The restarts of a, b, c overlap" in warning


@pytest.mark.parametrize("strategy", ["exact", "exhaustive"])
@pytest.mark.parametrize("policy", ["interval", "optimal"])
def test_a_search_can_accept_a_restart_that_a_freeze_delays(policy, strategy):
    study = alone(
        weibull(2, 100, restart_every="2 d", restart_cost=1e6),
        192,
        rejuvenation={"policy": policy, "freezes": ["2027-01-06..2027-01-09"]},
        goal={"minimize": "total_cost"},
        outage_cost=1,
        search={"strategy": strategy},
    )
    refused = solved(study, "x.scale={choose: [100 h, 200 h]}")
    assert (refused["status"], "allow_late_after_freeze" in refused["warnings"][0]) == ("infeasible", True)
    assert answer.what_to_do(refused)[-1].startswith("It misses no limit in your goal.")
    result = solved(study, "x.scale={choose: [100 h, 200 h]}", "rejuvenation.allow_late_after_freeze=true")
    assert times(result) == ["2027-01-05T23:59:59Z", "2027-01-10T00:00:00Z"]
    # The stretches last 48, 96 and 48 hours.
    assert result["best"]["metrics"]["reliability"] == pytest.approx(math.exp(-6 * (48 / 200) ** 2), rel=1e-5)


def test_accepting_a_freezes_delay_does_not_accept_a_windows():
    calendar = {"policy": "interval", "windows": "Sun 02:00-03:00", "allow_late_after_freeze": True}
    study = alone(
        weibull(2, 100, restart_every="2 d"), 300, rejuvenation=calendar, goal={"minimize": "restarts"}
    )
    result = solved(study, "x.scale={choose: [100 h, 200 h]}")
    assert result["status"] == "infeasible"
    assert any("allow_late_after_freeze has no effect" in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("windows=[Tue,Thu 02:00-04:00]", "the whole of Tuesday"),
        ("windows=04:00-02:00", "lasts 22 h"),
        ("freezes=2025-12-20..2026-01-02", "Check the year"),
        ("freezes=[2027-01-06, 2027-01-09]", '"2027-01-06..2027-01-09"'),
        ('windows=["Sat,Sun", "Mon-Fri 18:00-06:00"]', None),
        ("freezes=[2025-12-20..2026-01-02, 2027-12-20..2028-01-02]", None),
    ],
)
def test_a_calendar_that_looks_mistyped_is_warned_of(setting, words):
    study = alone(weibull(2, 1000, restart_every="2 weeks"), 200, rejuvenation={"policy": "interval"})
    warnings = solved(study, f"rejuvenation.{setting}")["warnings"]
    assert [words in warning for warning in warnings] == [True] * bool(words)


def test_an_abbreviation_of_a_zone_is_not_corrected_to_another():
    assert "use an IANA name" in refusal(two_tiers(), "timezone=CEST")


def test_a_freeze_too_long_to_last_warns_an_evaluation_and_fails_a_search():
    rejuvenation = {
        "policy": "whole-system",
        "threshold": math.exp(-0.04),
        "freezes": ["2027-01-05..2027-01-06"],
    }
    result = solved(alone(weibull(2, 100), 80, rejuvenation=rejuvenation))
    assert times(result) == ["2027-01-04T20:00:00Z", "2027-01-04T23:59:59Z", "2027-01-07T00:00:00Z"]
    assert "comes late. As a result, the reliability curve falls to 0.794" in result["warnings"][0]
    search = solved(
        alone(weibull(2, 100), 80, rejuvenation=rejuvenation, goal={"minimize": "restarts"}),
        "x.scale={choose: [100 h, 110 h]}",
    )
    assert search["status"] == "infeasible"
    assert "allowed start" in search["closest"]["misses"][0]["requirement"]


@pytest.mark.parametrize("policy", ["whole-system", "weakest-tier", "cheapest", "interval"])
def test_a_tier_that_cannot_last_between_windows_is_restarted_once_in_each(policy):
    tiers = {name: weibull(2, 100, restart_every="2 d") for name in "ab"}
    rejuvenation = {"policy": policy, "threshold": 0.7, "windows": "Sun 02:00-04:00"}
    result = solved({"horizon": "20 d", "start": "2027-01-04", "tiers": tiers, "rejuvenation": rejuvenation})
    assert times(result) == ["2027-01-10T02:00:00Z", "2027-01-17T02:00:00Z"]
    assert "comes late" in result["warnings"][0]


def test_a_second_restart_in_a_window_is_made_if_it_lasts_to_the_next():
    rejuvenation = {"policy": "interval", "windows": "Mon 00:00-04:00"}
    result = solved(
        alone(weibull(2, 100, restart_every="165 h", age="164 h"), 170, rejuvenation=rejuvenation)
    )
    assert ([restart["hours"] for restart in result["schedule"]], result["warnings"]) == ([1, 4, 169], [])


def nightly(
    every, window="daily 20:00-21:00", start="2027-10-20 21:00", zone="America/Los_Angeles", **calendar
):
    block = {"model": "lognormal", "sigma": 0.1, "median": "50 h", "restart_cost": 10, "restart_every": every}
    rejuvenation = {"policy": "interval", "duration": "30 min", "windows": window, **calendar}
    costs = {"outage_cost": 300, "goal": {"minimize": "total_cost"}}
    return solved(alone(block, 720, start=start, timezone=zone, rejuvenation=rejuvenation, **costs))


@pytest.mark.parametrize("start", ["2027-10-20 21:00", "2027-03-01 21:00"])
def test_a_period_of_whole_days_follows_the_wall_clock(start):
    result = nightly({"choose": ["1 d", "2 d"]}, start=start)
    assert (result["best"]["variables"], result["warnings"]) == ({"x.restart_every": 24}, [])
    local = [datetime.fromisoformat(at).astimezone(ZoneInfo("America/Los_Angeles")) for at in times(result)]
    assert {f"{moment:%H:%M}" for moment in local} == {"20:30"}
    assert {(later.date() - earlier.date()).days for earlier, later in pairwise(local)} == {1}


def test_without_windows_a_day_is_24_hours():
    assert [restart["hours"] for restart in nightly("1 d", window=[])["schedule"]] == [*range(24, 720, 24)]


@pytest.mark.parametrize(
    ("every", "window", "start", "due", "made"),
    [
        (24, "02:00-03:00", "2027-03-15 03:00", "Sun 2027-03-28 03:30 CEST", "Mon 2027-03-29 02:00 CEST"),
        (
            12,
            ["08:00-08:30", "20:00-20:30"],
            "2027-10-15",
            "Sun 2027-10-31 07:00 CET",
            "Sun 2027-10-31 08:00 CET",
        ),
    ],
)
def test_a_delay_by_the_clock_change_alone_is_warned_of_but_rules_nothing_out(
    every, window, start, due, made
):
    result = nightly({"choose": [f"{every} h", "5 d"]}, window, start, "Europe/Berlin")
    (warning,) = result["warnings"]
    assert result["best"]["variables"] == {"x.restart_every": every}
    assert (
        f"x is due on {due}, but the clock change moves or skips its window, so it is made on {made}"
        in warning
    )


@pytest.mark.parametrize(
    ("calendar", "words"),
    [
        ({"freezes": "2027-10-25"}, "due on Mon 2027-10-25 20:30 PDT, but a freeze is in the way"),
        ({"window": "Tue-Sun 20:00-21:00"}, "due on Mon 2027-10-25 20:30 PDT, but no window opens in time"),
    ],
)
def test_a_late_restart_is_named_by_its_date_and_cause(calendar, words):
    assert words in nightly("1 d", **calendar)["warnings"][0]


@pytest.mark.parametrize("scale", [1e30, 1e9, 1e4, 50, 5])
def test_reliability_never_falls_to_1(scale):
    rejuvenation = {"policy": "interval", "windows": "Sun 02:00-04:00"}
    (warning,) = solved(alone(weibull(2, scale, restart_every="1 d"), 400, rejuvenation=rejuvenation))[
        "warnings"
    ]
    assert "comes late" in warning
    assert "falls to 1" not in warning


@settings(max_examples=120)
@given(
    policy=st.sampled_from(["whole-system", "weakest-tier", "cheapest", "interval"]),
    zone=st.sampled_from(["UTC", "Europe/Berlin", "America/Santiago", "Australia/Lord_Howe"]),
    start=st.sampled_from([date(2027, 3, 14), date(2027, 9, 25), date(2027, 10, 15), date(2027, 8, 22)]),
    days=st.sets(st.integers(0, 6), min_size=1),
    opens=st.integers(0, 47),
    length=st.integers(2, 20),
    minutes=st.sampled_from([0, 20, 60]),
    frozen=st.tuples(st.integers(0, 25), st.integers(0, 5)),
    scales=st.lists(st.integers(500, 2000), min_size=1, max_size=3),
)
def test_no_restart_breaks_the_calendar_and_no_fall_goes_unsaid(
    policy, zone, start, days, opens, length, minutes, frozen, scales
):
    def clock(half_hours):
        return f"{half_hours // 2 % 24:02}:{half_hours % 2 * 30:02}"

    first = start + timedelta(days=frozen[0])
    last = first + timedelta(days=frozen[1])
    rejuvenation = {
        "policy": policy,
        "threshold": 0.95,
        "duration": f"{minutes} min",
        "windows": [f"{','.join(DAYS[day] for day in days)} {clock(opens)}-{clock(opens + length)}"],
        "freezes": [f"{first}..{last}"],
    }
    tiers = {
        f"t{n}": weibull(2, scale, restart_every=f"{scale // 6} h", restart_cost=n + 1)
        for n, scale in enumerate(scales)
    }
    result = solved(
        {
            "horizon": "30 d",
            "start": f"{start} 12:00",
            "timezone": zone,
            "tiers": tiers,
            "rejuvenation": rejuvenation,
        }
    )
    born, worst = [0.0] * len(scales), 0.0
    for restart in [*result["schedule"], {"hours": 720, "tiers": []}]:
        worst = max(
            worst,
            sum(((restart["hours"] - since) / scale) ** 2 for since, scale in zip(born, scales, strict=True)),
        )
        for name in restart["tiers"]:
            born[int(name[1:])] = restart["hours"]
    assert math.exp(-worst) > 0.95 - 1e-5 or any(
        "the reliability curve falls to" in warning for warning in result["warnings"]
    )
    for at in times(result):
        moments = [
            datetime.fromisoformat(at) + timedelta(seconds=second)
            for second in range(0, max(minutes * 60, 1), 299)
        ]

        def inside(moment):
            local = moment.astimezone(ZoneInfo(zone))
            since_monday = local.weekday() * 86400 + local.hour * 3600 + local.minute * 60 + local.second
            return any(
                (since_monday - day * 86400 - opens * 1800) % (7 * 86400) < length * 1800 for day in days
            )

        assert all(
            inside(moment) or (not minutes and inside(moment - timedelta(seconds=1))) for moment in moments
        )
        assert not any(first <= moment.astimezone(ZoneInfo(zone)).date() <= last for moment in moments)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("rejuvenation.windows=[Sonntag 02:00-04:00]", '"sonntag" is not a day'),
        ("rejuvenation.windows=[Sun 2-4]", "is not a window"),
        ("rejuvenation.windows=[Sun 25:00-26:00]", "from 00:00 to 24:00"),
        ("rejuvenation.freezes=[2027-02-30..2027-03-01]", "real dates"),
        ("rejuvenation={windows: Sun 02:00-03:00, duration: 2 h}", "fits no window"),
        ("rejuvenation={windows: [Sun 02:00-03:00, Mon 02:00-03:00], duration: 90 min}", "fits no window"),
        ("rejuvenation={windows: ['Mon,Wed'], duration: 25 h}", "fits no window"),
        ("timezone=Europe/Berln", 'did you mean "Europe/Berlin"'),
        ("timezone=../../etc/passwd", "is not a time zone"),
        ("start=2027-03-28 02:30", "the clocks skip"),
        ("start=04/01/2027", 'day-first or month-first; write "2027-01-04" or "2027-04-01"'),
        ("start=2027/13/01", "is not a date"),
        ("start=4 Jan 27", "is not a date"),
        ("start=Jan 2027", "is not a date"),
        ("start=2027-01-04 06:00 IST", "is not a date"),
        ("rejuvenation.freezes=[04/01/2027]", "day-first or month-first"),
        ("rejuvenation.freezes=[2027-01-04 06:00..2027-01-05]", "whole days"),
    ],
)
def test_bad_calendars(override, message):
    assert message in refusal(two_tiers(timezone="Europe/Berlin"), override)


@pytest.mark.parametrize(
    ("windows", "duration", "hours"),
    [(["Sun 23:00-24:00", "Mon 00:00-01:00"], "2 h", 167), (["daily"], "8 d", 170)],
)
def test_windows_that_touch_are_one(windows, duration, hours):
    rejuvenation = {"policy": "interval", "windows": windows, "duration": duration}
    result = solved(alone(weibull(2, 100, restart_every="170 h"), 200, rejuvenation=rejuvenation))
    assert [restart["hours"] for restart in result["schedule"]] == [hours]


@pytest.mark.parametrize(
    ("start", "stamp"),
    [
        *(
            (text, "01-03T23:00")
            for text in ("2027/01/04", "4 Jan 2027", "January 4th, 2027", "2027-1-4", "4.1.2027")
        ),
        ("Mon, 04 Jan 2027 06:30:00 -0500", "01-04T11:30"),
        ("2027/01/04 6:30 pm", "01-04T17:30"),
        ("4 January 2027 06:00 UTC", "01-04T06:00"),
        ("13/01/2027", "01-12T23:00"),
        ("01/13/2027", "01-12T23:00"),
    ],
)
def test_a_start_as_people_write_it(start, stamp):
    study = alone(weibull(2, 100), 1, start=start, timezone="Europe/Berlin")
    assert solved(study)["start"] == f"2027-{stamp}:00Z"


def test_a_freeze_as_people_write_it():
    assert times(nightly("1 d", freezes="25 Oct 2027..2027/10/27")) == times(
        nightly("1 d", freezes="2027-10-25..2027-10-27")
    )


def test_cron_fires_once_in_the_repeated_hour_and_never_in_the_past():
    first = next_fire("30 2 * * *", "Europe/Berlin", datetime(2027, 10, 30, 12, tzinfo=UTC))
    assert first == datetime(2027, 10, 31, 0, 30, tzinfo=UTC)
    for after in (first, datetime(2027, 10, 31, 1, 10, tzinfo=UTC)):
        assert next_fire("30 2 * * *", "Europe/Berlin", after) == datetime(2027, 11, 1, 1, 30, tzinfo=UTC)
    assert next_fire("@daily", "UTC", first) == datetime(2027, 11, 1, tzinfo=UTC)


@pytest.mark.parametrize("cron", ["* * * * * *", "61 * * * *", "0 0 30 2 *", "", "daily"])
def test_bad_crons(cron):
    with pytest.raises(InputError, match="is not valid"):
        next_fire(cron, "UTC", datetime(2027, 1, 1, tzinfo=UTC))
