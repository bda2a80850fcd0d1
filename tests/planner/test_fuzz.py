"""Whatever comes in, what comes out is a clear error or a sound result."""

import json
import math
import subprocess
import sys
from contextlib import suppress
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planner import InputError, fit_history, load_study, solve
from planner.fields import units
from planner.fields.moments import parse_moment
from planner.fields.windows import Freeze, Window, parse_freeze, parse_window
from planner.loading.source import from_bytes, from_text
from planner.loading.validation import validate
from planner.study.goal import Requirement, parse_requirement
from tests.fuzzing.oversized import OVERSIZED
from tests.studies import EXAMPLES, alone

PIECES = [
    "0",
    "1",
    "9",
    "1e999",
    "1e-999",
    ".",
    ",",
    "-",
    "+",
    "e",
    "/",
    "per",
    "%",
    "h",
    "m",
    "d",
    "s",
    "Sun",
    "Mon-Fri",
    "02:00",
    "24:00",
    "..",
    "2027-01-04",
    "<=",
    ">=",
    "reliability",
    "_hours",
    "²",
    "∞",
    "nan",
]
PHRASES = st.lists(st.sampled_from([*PIECES, " "]), max_size=7).map("".join) | st.text(max_size=12)
SCALARS = (
    st.none()
    | st.booleans()
    | st.integers(-2, 12)
    | st.floats()
    | PHRASES
    | st.sampled_from(["1 h", "2/h", "weibull"])
)
KEYS = st.sampled_from(["from", "to", "step", "choose", "model", "log", "now", "count", "block", "a"])
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=5,
)
TEXTS = [path.read_text() for path in sorted(EXAMPLES.glob("*.yaml"))]
DOCUMENTS = [json.dumps(from_text(text, "s.yaml").data) for text in TEXTS]


@pytest.mark.long
@settings(max_examples=1500)
@given(PHRASES)
def test_phrases(text):
    for parse, kind in (
        (units.parse_time, units.Hours),
        (units.parse_rate, units.PerHour),
        (units.parse_cost, float),
        (parse_requirement, Requirement),
        (parse_window, Window),
        (parse_freeze, Freeze),
        (parse_moment, datetime),
    ):
        with suppress(ValueError):
            value = parse(text)
            assert isinstance(value, kind)
            assert not (isinstance(value, float) and math.isnan(value))


def places(node):
    for key, item in (
        node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    ):
        yield node, key
        yield from places(item)


@pytest.mark.long
@settings(max_examples=800)
@given(st.sampled_from(DOCUMENTS), st.integers(0, 200), VALUES, st.booleans())
def test_studies_with_one_value_replaced(document, place, value, as_choice):
    study = json.loads(document)
    found = list(places(study))
    holder, key = found[place % len(found)]
    holder[key] = {"choose": [holder[key], value]} if as_choice else value
    with suppress(InputError):
        assert load_study(study).tiers


@pytest.mark.long
@settings(max_examples=300)
@given(
    st.sampled_from(TEXTS),
    st.integers(0, 2000),
    st.integers(0, 9),
    st.binary(max_size=3) | st.text("{}[]:,&*!|>'\"#-?%\n\t ", max_size=4).map(str.encode),
)
def test_damaged_study_files(text, at, cut, patch):
    data, at = text.encode(), at % len(text)
    with suppress(InputError):
        assert validate(from_bytes(data[:at] + patch + data[at + cut :], "s")).tiers


def test_a_long_key_is_cut_short_in_a_message():
    with pytest.raises(InputError) as caught:
        load_study(alone({"model": "exponential", "rate": "1/h", "k" * 100_000: 1}, 1))
    assert len(str(caught.value)) < 1000


CELLS = (
    st.sampled_from(
        [
            "",
            "1",
            "0",
            "2,5",
            "1e308",
            "1e-9",
            "7",
            "300",
            "crash",
            "start",
            "2026-01-05",
            "03/04/26",
            '"',
            "1767225600",
        ]
    )
    | PHRASES
)
HEADERS = [
    "hours,failed",
    "start,end,failed",
    "time,server,event",
    "hours;entry_hours;failed",
    "hours,failed,busy_hours,rps",
]


@pytest.mark.long
@settings(max_examples=500)
@given(
    st.sampled_from(HEADERS),
    st.lists(st.lists(CELLS, min_size=2, max_size=4), max_size=6),
    st.sampled_from([{}, {"failed": "all", "until": "last", "unit": "h"}]),
)
def test_histories(header, rows, options):
    text = "\n".join([header, *((";" if ";" in header else ",").join(row) for row in rows)])
    with suppress(InputError):
        assert json.dumps(fit_history(text.encode(), **options), allow_nan=False)


def fuzz(*flags):
    """In a process of its own, which caps its memory and its time. scripts/fuzz runs more cases."""
    command = [sys.executable, "-m", "tests.fuzzing", *flags]
    done = subprocess.run(command, cwd=EXAMPLES.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.long
def test_damaged_files_in_every_reader():
    fuzz("--count", "600")


@pytest.mark.long
@pytest.mark.parametrize("reader", sorted({reader for reader, *_ in OVERSIZED.values()}))
def test_oversized_files_are_refused_within_a_gigabyte(reader):
    fuzz("--oversized", *(name for name, case in OVERSIZED.items() if case[0] == reader))


POWERS = st.integers(-12, 12).map(lambda power: 10.0**power)
TIMES, RATES = POWERS.map("{} h".format), POWERS.map("{}/h".format)
SHARES = st.sampled_from([0, 1e-9, 0.5, 1])


def block(model, **fields):
    return st.fixed_dictionaries({"model": st.just(model), **fields})


EXPONENTIAL = block("exponential", rate=RATES | st.just(0))
LEAVES = st.one_of(
    EXPONENTIAL,
    block("weibull", shape=st.sampled_from([0.05, 0.5, 3, 40]), scale=TIMES),
    block("gamma", shape=st.sampled_from([0.05, 2, 300]), scale=TIMES),
    block("lognormal", sigma=st.sampled_from([0.05, 1, 20]), median=TIMES),
    block(
        "replicas",
        replicas=st.sampled_from([1, 3, 40]),
        unit=EXPONENTIAL,
        repair_time=TIMES,
        common_cause=SHARES,
    ),
)
BLOCKS = st.one_of(
    LEAVES,
    block("spares", unit=LEAVES, spares=st.integers(0, 2), idle_ageing=SHARES),
    block(
        "hosts",
        hosts=st.sampled_from([1, 10_000]),
        instances=st.sampled_from([1, 10_000]),
        hardware=LEAVES,
        instance=LEAVES,
    ),
    block(
        "workload",
        idle=LEAVES,
        task_service=LEAVES,
        arrivals=RATES,
        stress=RATES,
        channels=st.sampled_from([1, 50]),
        selection=SHARES,
    ),
)
CLUSTERS = block(
    "cluster",
    servers=st.sampled_from([3, 5]),
    active=st.integers(1, 3),
    need=st.just(1),
    request_rate=st.just("1/s"),
    replacement_time=TIMES | st.just(0),
    server=st.fixed_dictionaries(
        {"service_time": st.just("1 s"), "base_rate": RATES, "ageing": RATES | st.just(0)}
    ),
)


def assert_sound(tier, horizon):
    result = solve(load_study(alone(tier, horizon)))
    assert result["status"] == "succeeded", result["error"]
    assert json.dumps(result, allow_nan=False)
    found = result["best"]["metrics"]
    assert 0 <= found["unreliability"] <= 1
    assert math.isclose(found["reliability"] + found["unreliability"], 1)
    assert found["expected_outages"] >= found["unreliability"] * (1 - 1e-6) - 1e-90


@pytest.mark.long
@settings(max_examples=150)
@given(BLOCKS, st.sampled_from([1e-6, 1, 876000]))
def test_extreme_but_valid_models(tier, horizon):
    assert_sound(tier, horizon)


@pytest.mark.long
@settings(max_examples=15)
@given(CLUSTERS, st.sampled_from([1e-6, 1, 876000]))
def test_extreme_but_valid_clusters(tier, horizon):
    assert_sound(tier, horizon)
