"""Gauges as monitoring really gives them. The expected values are those that the curves were made from."""

import numpy as np
import pytest
import yaml
from scipy import stats

from planner import InputError, fit_trend
from tests.gauges import BEGIN, KINDS, as_csv, as_matrix, leaking, of_kind, pods_with_repeats
from tests.studies import alone, metrics, near

MIB = 2**20
HOURS = np.arange(0, 48, 0.5)
NOISE = np.random.default_rng(0).normal(0, 3, (6, len(HOURS)))
#: It reaches 1 GiB at the age of 60.3 h.
LEAK = 300 + 12 * HOURS + NOISE[0]
STAMPS = [str(np.datetime64(BEGIN + int(3600 * hour), "s")).replace("T", " ") for hour in HOURS]


def table(header, *columns, row=None):
    rows = (row.format(*cells) if row else ",".join(map(str, cells)) for cells in zip(*columns, strict=True))
    return "\n".join([header, *rows]).encode()


def said(found):
    return " ".join([*found["answer"], *found["warnings"], *found["reading"]])


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_with_and_without_a_leak(kind):
    assert fit_trend(*of_kind(kind, 1, False)[:2])["verdict"] != "leaking"
    data, limit, rate = of_kind(kind, 1, True)
    assert fit_trend(data, limit)["growth_per_hour"] == near(rate, 0.15)


@pytest.mark.long
@pytest.mark.parametrize(("leaks", "least", "most"), [(False, 0, 0.049), (True, 0.901, 1)])
def test_few_false_alarms_and_few_misses(leaks, least, most):
    verdicts = [
        fit_trend(*of_kind(kind, seed, leaks)[:2])["verdict"] for kind in KINDS for seed in range(500, 520)
    ]
    assert least <= verdicts.count("leaking") / len(verdicts) <= most


def test_one_leaking_pod_is_named_and_fitted_alone():
    flat = [(300 + noise).round() for noise in NOISE[1:5]]
    found = fit_trend(
        table(
            "time,worker-0 (MiB),worker-1 (MiB),worker-2 (MiB),worker-3 (MiB),worker-4 (MiB)",
            STAMPS,
            LEAK.round(),
            *flat,
        ),
        "1GiB",
    )
    assert (found["leaking_servers"], found["lives"]) == (["worker-0 (MiB)"], 1)
    assert (found["hours_to_limit"], found["hours_left"]) == near((60.3, 12.8), 0.05)
    assert 'Only 1 of the 5 servers leaks: "worker-0 (MiB)"' in found["answer"][1]


def test_a_young_pod_that_still_warms_up_is_no_leak():
    def cache(ages):
        return (800 - 500 * np.exp(-ages / 4)) * MIB

    old, young = np.arange(0, 100, 0.05), np.arange(0, 1.5, 0.05)
    pods = [({"pod": f"old-{n}"}, old, cache(old) + n) for n in range(3)]
    assert (
        fit_trend(as_matrix(*pods, ({"pod": "young"}, 98.5 + young, cache(young))), "1GiB")["verdict"]
        != "leaking"
    )


def test_lines_for_requests_and_limits_are_no_servers():
    data = table("Time,app,requests,limits", STAMPS, LEAK, row="{},{:.0f} MiB,512 MiB,2 GiB")
    found = fit_trend(data, "1GiB", value="all")
    assert (found["lives"], found["hours_to_limit"]) == (1, near(60.3, 0.02))


def old_generation(leak):
    hours = np.arange(0, 48, 1 / 12)
    return as_csv(
        hours,
        2000 + leak * hours + 2900 * (hours % 6) / 6 + np.random.default_rng(1).normal(0, 8, len(hours)),
    )


def test_a_slow_leak_under_a_collectors_teeth():
    found = fit_trend(old_generation(20), "8GiB")
    assert (found["lives"], found["growth_per_hour"]) == (1, near(20, 0.05))
    assert found["hours_left"] == near((8192 - 2000 - 2900) / 20 - 48, 0.05)
    assert (
        "taken as garbage collections and not as restarts. If they are restarts, add --restarts drops"
        in found["answer"][-1]
    )
    assert fit_trend(old_generation(20), "8GiB", restarts="drops")["growth_per_hour"] == near(
        20 + 2900 / 6, 0.02
    )


def test_slow_teeth_on_a_level_floor_are_restarts_unless_told_otherwise():
    assert "taken as restarts. If they are garbage collections, add --restarts none" in said(
        fit_trend(old_generation(0), "8GiB")
    )
    assert fit_trend(old_generation(0), "8GiB", restarts="none")["verdict"] == "no-evidence"


def test_free_memory_runs_out_at_a_limit_below_it():
    data = as_csv(HOURS, 3000 - 55 * HOURS + NOISE[0], "mem_free_mib")
    found = fit_trend(data, "100MiB")
    assert (found["growth_per_hour"], found["start"], found["limit"]) == near((-55, 3000, 100), 0.01)
    assert found["hours_left"] == near(2900 / 55 - 47.5, 0.05)
    assert metrics(alone(yaml.safe_load(found["block"]), 2900 / 55))["unreliability"] == near(0.5, 0.03)
    assert fit_trend(data, 0)["hours_to_limit"] == near(3000 / 55, 0.01)
    with pytest.raises(InputError, match="falls"):
        fit_trend(data, "4GiB")


def test_free_memory_that_restarts_bring_back():
    hours, used, rates = leaking(6)
    data = as_csv(hours, 2000 - used, "available_mib")
    assert fit_trend(data, "50MiB")["growth_per_hour"] == near(-stats.gmean(rates), 0.02)
    with pytest.raises(InputError, match="falls"):
        fit_trend(data, "4GiB")


def test_slow_growth_counts_only_if_it_reaches_the_limit():
    data = as_csv(HOURS, 3700 + 2 * HOURS + NOISE[0])
    assert fit_trend(data, "4.2GiB")["hours_to_limit"] == near(300, 0.05)
    assert fit_trend(data, "64GiB")["verdict"] == "no-evidence"


def test_peaks_over_the_limit_are_said_to_be():
    found = fit_trend(as_csv(HOURS, 450 + NOISE[0] + 600 * (HOURS % 12 == 11)), "516Mi")
    assert found["warnings"][0].startswith("Its peaks are over the limit, at up to 1.0")


def test_a_dead_containers_repeated_value_is_left_out():
    series = list(pods_with_repeats(np.random.default_rng(3), 2400, pods=10))
    found = fit_trend(as_matrix(*series), "1000MiB")
    assert (found["verdict"], found["hours_to_limit"]) == ("leaking", near(1 / 3, 0.08))
    assert "10 ran at once" in found["study"]


def test_lives_with_few_samples_still_count():
    rates = 800 / 0.7 * np.exp(0.6 * stats.norm.ppf((np.arange(40) + 0.5) / 40))
    lives = [np.arange(0, 800 / rate, 1 / 20) for rate in rates]
    series = [
        ({"pod": f"p{n}"}, 4 * n + ages, 200 + rate * ages)
        for n, (rate, ages) in enumerate(zip(rates, lives, strict=True))
    ]
    assert fit_trend(as_matrix(*series), 1000)["hours_to_limit"] == near(0.7, 0.05)


def test_several_processes_in_one_series_are_refused():
    which = np.random.default_rng(0).integers(0, 3, len(HOURS))
    starts = {"__name__": "process_start_time_seconds"}, HOURS, BEGIN - 600 * which
    uptimes = table("time,uptime_s,rss_mib", STAMPS, (3600 * HOURS + 9000 * which).astype(int), LEAK.round())
    for data in (as_matrix(({"__name__": "rss"}, HOURS, LEAK), starts), uptimes):
        with pytest.raises(InputError, match="several processes"):
            fit_trend(data, 1024)


SECONDS = 3600 * HOURS


@pytest.mark.parametrize(
    ("data", "limit", "options"),
    [
        (
            table("Timestamp      OC      OU", SECONDS, LEAK * 1024, row="{:9.1f} 1048576.0 {:9.1f}"),
            "1GiB",
            {"unit": "s", "value_unit": "KiB"},
        ),
        (table("# time host rss", STAMPS, LEAK, row="{} web-1 {:.1f} MiB"), "1GiB", {}),
        (table("date time rss_mib", STAMPS, LEAK, row="{} {:.1f}"), "1GiB", {}),
        (
            table("Sample time          Used memory (MiB)", STAMPS, LEAK, row="{}  {:.1f}"),
            "1GiB",
            {"time": "Sample time"},
        ),
        (table(",host,rss_mib", STAMPS, LEAK, row="{},h1,{:.1f}"), "1GiB", {}),
        (table(",time,rss_mib", range(len(HOURS)), STAMPS, LEAK), "1GiB", {}),
        (
            table("Timestamp,Name,CPUPerc,MemUsage", STAMPS, LEAK, row="{},app,0.4%,{:.1f}MiB / 1GiB"),
            "1GiB",
            {},
        ),
        (table("time,mem,rss_mib", STAMPS, LEAK / 10.24, LEAK, row="{},{:.2f}%,{:.1f}"), "100%", {}),
        (table("time,memory_ratio", STAMPS, LEAK / 1024), "100%", {}),
    ],
    ids=range(9),
)
def test_ordinary_tables(data, limit, options):
    assert fit_trend(data, limit, **options)["hours_to_limit"] == near(60.3, 0.02)


@pytest.mark.parametrize(
    ("data", "limit", "options", "cause"),
    [
        (
            table("time,CPUPerc,mem", STAMPS, LEAK / 10, row="{},{:.1f}%,lots"),
            "1GiB",
            {},
            'no column of sizes.*"mem" holds "lots"',
        ),
        (
            table("time,mem", STAMPS, LEAK / 10, row="{},{:.1f}%"),
            "1GiB",
            {"value": "mem"},
            "holds percentages",
        ),
        (table("time,rss_mib", STAMPS, LEAK), "100%", {}, "holds no percentages"),
        (table("time,used", STAMPS, LEAK / 1024), "100%", {}, "write --limit 1 or --limit 100"),
    ],
    ids=range(4),
)
def test_a_refusal_names_its_cause(data, limit, options, cause):
    with pytest.raises(InputError, match=cause):
        fit_trend(data, limit, **options)
