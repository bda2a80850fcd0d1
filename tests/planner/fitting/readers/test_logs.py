"""Logs that once gave the wrong verdict. Their lives are Weibull, and SciPy's fit of those lives is the reference."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy import stats

from planner import InputError, fit_history
from tests.gauges import BEGIN, as_matrix
from tests.studies import near

START = datetime(2026, 3, 1, tzinfo=UTC)
LIVES = np.round(60 * 200 * np.random.default_rng(0).weibull(2.6, (3, 20))) / 60
SHAPE = stats.weibull_min.fit(LIVES.ravel(), floc=0)[0]


def at(hours):
    return (START + timedelta(hours=float(hours))).isoformat()


def outages():
    """Each server, the start of each of its lives, and its length. An outage of half an hour follows."""
    for server, lives in enumerate(LIVES):
        for began, hours in zip(np.cumsum(lives + 0.5) - lives - 0.5, lives, strict=True):
            yield ("db", "web", "api")[server], began, hours


def fit(header, rows, **options):
    return fit_history("\n".join([header, *rows]).encode(), **options)


def states(form):
    for server, began, hours in outages():
        for state, start, length in (("up", began, hours), ("down", began + hours, 0.5)):
            yield form.format(
                server=server,
                state=state,
                start=at(start),
                end=at(start + length),
                minutes=round(60 * length),
            )


@pytest.mark.parametrize(
    ("header", "form", "order"),
    [
        ("time,host,state,duration_minutes", "{start},{server},{state},{minutes}", -1),
        ("time,host,state,duration_minutes", "{end},{server},{state},{minutes}", 1),
        ("host,status,start,end", "{server},{state},{start},{end}", 1),
        ("host,state,duration_minutes", "{server},{state},{minutes}", 1),
    ],
)
def test_a_log_of_states_with_their_lengths(header, form, order):
    found = fit(header, list(states(form))[::order])
    assert (found["fits"]["weibull"]["shape"], found["repair_hours"]) == near((SHAPE, 0.5), 1e-3)


def test_a_state_that_is_not_known_does_not_make_it_a_table_of_lives():
    rows = [row.replace("down", "broken") for row in states("{start},{server},{state},{minutes}")]
    found = fit("time,host,state,duration_minutes", rows, failed="state=broken")
    assert found["fits"]["weibull"]["shape"] == near(SHAPE, 1e-3)


def test_states_that_do_not_take_turns_are_asked_about():
    with pytest.raises(InputError, match="--layout lives or --layout outages"):
        fit("state,duration_minutes", sorted(states("{state},{minutes}")))


def incidents(column, rename=str):
    rows = [
        f"I{n},{rename(server)},{at(began + hours)},{at(began + hours + 0.5)}"
        for n, (server, began, hours) in enumerate(outages())
    ]
    return fit(f"id,{column},created_at,resolved_at", rows, since=at(0))


@pytest.mark.parametrize("column", ["service_name", "affectedHost", "k8s.pod.name"])
def test_a_name_with_a_word_for_a_server(column):
    assert incidents(column)["fits"]["weibull"]["shape"] == near(SHAPE, 1e-3)


@pytest.mark.parametrize("column", ["component", "node_type"])
def test_an_ignored_column_with_a_few_values_is_pointed_out(column):
    assert any(f"add --server {column}" in text for text in incidents(column)["warnings"])


@pytest.mark.parametrize("other", ["Café", "cafe\u0301"])
def test_names_that_differ_only_in_case_or_form(other):
    warnings = incidents("host", {"db": "café", "web": other, "api": "api"}.get)["warnings"]
    assert any("differ only in case or Unicode form" in text for text in warnings)


def pods(first_start):
    def pod(number, start, end):
        ended = {"exitCode": 137, "reason": "OOMKilled", "startedAt": start, "finishedAt": end}
        status = {"name": "api", "restartCount": 0, "state": {"terminated": ended}}
        return {"metadata": {"name": f"api-{number}"}, "status": {"containerStatuses": [status]}}

    items = [pod(number, at(0), at(hours)) for number, hours in enumerate(LIVES.ravel())]
    return fit_history(
        json.dumps({"kind": "List", "items": [*items, pod(99, first_start, at(100))]}).encode()
    )


@pytest.mark.parametrize("never", ["1970-01-01T00:00:00Z", "0001-01-01T00:00:00Z"])
def test_a_container_that_never_started_is_skipped(never):
    found = pods(never)
    assert found["fits"]["weibull"]["shape"] == near(SHAPE, 1e-3)
    assert "never started" in found["skipped"][0]["reason"]


def test_one_life_that_decides_the_verdict_is_named():
    warnings = pods("2001-01-01T00:00:00Z")["warnings"]
    assert any(
        "One life decides the verdict" in text and "in line 61, it would be ageing" in text
        for text in warnings
    )


def start_times(deploys):
    """Ten pods over 14 days, each with a few crashes. A deploy replaces them all within five minutes."""
    hours, rng = np.arange(0, 336, 1 / 12), np.random.default_rng(2)
    for pod in range(10):
        starts = np.sort([-1, *rng.uniform(0, 336, 2), *(each + pod / 120 for each in deploys)])
        yield (
            {"__name__": "process_start_time_seconds", "pod": str(pod)},
            hours,
            BEGIN + 3600 * starts[starts.searchsorted(hours) - 1],
        )


@pytest.mark.parametrize(("deploys", "is_warned"), [([], False), ([30, 100, 200, 290], True)])
def test_lives_that_end_together_may_be_deploys(deploys, is_warned):
    found = fit_history(as_matrix(*start_times(deploys)), failed="all")
    assert any("many lives end together" in text for text in found["warnings"]) == is_warned


def test_several_processes_in_one_series_are_refused():
    hours = np.arange(0, 5, 0.05)
    starts = BEGIN - 60 * np.random.default_rng(0).integers(0, 3, len(hours))
    with pytest.raises(InputError, match="several processes"):
        fit_history(as_matrix(({"__name__": "process_start_time_seconds"}, hours, starts)), failed="all")
