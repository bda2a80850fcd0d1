import json

import numpy as np
import pytest
import yaml
from scipy import stats

from planner import InputError, fit_history, fit_trend
from tests.gauges import BEGIN, SHAPES, as_csv, as_matrix, curve, leaking
from tests.studies import alone, metrics, near, solved

MIB = 2**20


def share_called_leaking(shapes, gain):
    verdicts = [
        fit_trend(as_csv(*curve(shape, seed, gain)), "2 GiB")["verdict"]
        for shape in shapes
        for seed in range(15)
    ]
    return verdicts.count("leaking") / len(verdicts)


@pytest.mark.long
def test_few_false_alarms_and_few_misses():
    assert share_called_leaking(SHAPES, 0) < 0.05
    assert share_called_leaking(SHAPES, 0.2) > 0.9


@pytest.mark.parametrize(
    ("shape", "verdict"), [("saw", "no-evidence"), ("daily", "no-evidence"), ("cache", "levelling-off")]
)
def test_what_is_no_leak(shape, verdict):
    found = fit_trend(as_csv(*curve(shape, 1)), "2 GiB")
    assert (found["verdict"], found["lives"], found["block"], found["hours_to_limit"]) == (
        verdict,
        1,
        None,
        None,
    )


@pytest.mark.parametrize("shape", ["saw", "all"])
def test_a_leak_under_a_saw_is_one_life_with_an_assumed_spread(shape):
    hours, values = curve(shape, 1)
    found = fit_trend(as_csv(hours, values + hours), "8 GiB")
    assert (found["lives"], found["growth_per_hour"], found["spread"]) == (1, near(1, 0.15), 0.3)
    assert "spread is assumed" in " ".join(found["warnings"])
    assert "far past the data" in " ".join(found["warnings"])


def test_the_estimates_are_those_of_the_true_growths():
    hours, values, rates = leaking(24)
    found = fit_trend(as_csv(hours, values), "2 GiB")
    growth, spread = stats.gmean(rates), np.log(rates).std(ddof=1)
    lives = stats.lognorm(spread, scale=(2048 - 300) / growth)
    assert (found["lives"], found["unit_bytes"]) == (24, MIB)
    assert [found[name] for name in ("start", "growth_per_hour", "spread")] == near(
        [300, growth, spread], 0.01
    )
    assert [found["hours_to_limit"], found["hours_to_first_percent"]] == near(lives.ppf([0.5, 0.01]), 0.01)
    assert found["hours_left"] == near((2048 - values[-1]) / rates[-1], 0.02)
    assert metrics(alone(yaml.safe_load(found["block"]), 120))["unreliability"] == near(lives.cdf(120), 0.02)
    assert solved(yaml.safe_load(found["study"]))["best"]["variables"]["app.recycle.after"]


def layouts():
    hours, values, _ = leaking(6)
    times, name = BEGIN + (3600 * hours).astype(int), "container_memory_working_set_bytes"
    parts = zip(np.split(hours, 6), np.split(values * MIB, 6), strict=True)
    yield as_matrix(*(({"__name__": name, "pod": f"web-{n}"}, *part) for n, part in enumerate(parts)))
    starts = {"__name__": "process_start_time_seconds"}, hours, BEGIN + hours // 30 * 108_000
    yield as_matrix(({"__name__": name}, hours, values * MIB), starts)
    grafana = (f"{np.datetime64(int(t), 's')},{v:.1f} MiB,\n" for t, v in zip(times, values, strict=True))
    yield f'"Time","web-1","web-2"\n{"".join(grafana)}'.encode()
    rows = [{"ts": int(t), "host": "a", "rss_bytes": v * MIB} for t, v in zip(times, values, strict=True)]
    yield "\n".join(map(json.dumps, rows[::-1])).encode()


@pytest.mark.parametrize(
    "data", list(layouts()), ids=["pods", "start times", "Grafana", "JSON Lines, newest first"]
)
def test_layouts(data):
    found = fit_trend(data, "2GiB")
    assert (found["lives"], found["growth_per_hour"]) == (6, near(stats.gmean(leaking(6)[2]) * MIB, 0.01))


def test_start_times_overrule_drops():
    hours, values, _ = leaking(4)
    starts = {"__name__": "process_start_time_seconds"}, hours, np.full(len(hours), BEGIN)
    assert fit_trend(as_matrix(({"__name__": "rss"}, hours, values), starts), 5000)["lives"] == 1
    assert fit_trend(as_csv(hours, values), "2GiB", restarts="none")["lives"] == 1


HOURS = np.arange(200.0)
GAPS = HOURS[(HOURS // 10) % 3 == 0]


@pytest.mark.parametrize(
    ("hours", "values", "verdict"),
    [
        (HOURS, 0 * HOURS + 300, "no-evidence"),
        (HOURS, 0 * HOURS, "no-evidence"),
        (GAPS, 300 + GAPS, "leaking"),
        (HOURS, HOURS, "leaking"),
    ],
)
def test_odd_series_get_a_plain_answer(hours, values, verdict):
    found = fit_trend(as_csv(hours, values), "1GiB")
    assert found["verdict"] == verdict
    json.dumps(found, allow_nan=False)


@pytest.mark.parametrize(
    ("data", "limit", "words"),
    [
        (as_csv(HOURS[:5], HOURS[:5]), "1GiB", "too few samples"),
        (as_csv(HOURS[:1], HOURS[:1]), "1GiB", "too few samples"),
        (as_csv(HOURS, 1000 + HOURS), "1GiB", "already past the limit"),
        (as_csv(HOURS, 300 + HOURS, "rss"), "1GiB", "--value-unit"),
        (as_csv(HOURS, 900 - HOURS), "1GiB", "falls, by 1 MiB an hour"),
        (as_csv(HOURS, HOURS), "plenty", "--limit"),
        (b"time,cpu,rss\n2026-01-01 00:00,1,2\n2026-01-01 01:00,3,4\n", "9", "pick one with --value"),
    ],
    ids=range(7),
)
def test_clear_errors(data, limit, words):
    with pytest.raises(InputError, match=words):
        fit_trend(data, limit)


@pytest.mark.parametrize("data", [as_csv(*leaking(2)[:2]), *layouts()], ids=range(5))
def test_fit_points_to_trend(data):
    with pytest.raises(InputError, match="spareplan trend"):
        fit_history(data)
