"""Histories of a whole fleet, made up with a seed."""

import numpy as np
import pytest
import yaml
from scipy import stats

from planner import InputError, fit_history
from tests.studies import near, solved

HOURS = 8000
WINDOW = {"unit": "h", "since": "0", "until": str(HOURS)}


def outages(seed, servers=200, life=6000, repair=100, sigma=1.5, bursts=0):
    """Rows of a server, a start and an end. A burst takes a tenth of the servers down together."""
    rng, rows = np.random.default_rng(seed), []
    for server in range(servers):
        now = 0.0
        while (now := now + rng.exponential(life)) < HOURS:
            rows.append((server, now, now := now + rng.lognormal(np.log(repair) - sigma**2 / 2, sigma)))
    for start in rng.uniform(0, HOURS - 200, bursts):
        rows += [(server, start, start + 150) for server in rng.choice(servers, servers // 10, replace=False)]
    return rows


def fit(rows, **options):
    text = "server,outage_start,outage_end\n" + "".join(
        f"node-{n},{start:.3f},{end:.3f}\n" for n, start, end in rows
    )
    return fit_history(text.encode(), **WINDOW | options)


def has_bursts(found):
    return any("come in bursts" in text for text in found["warnings"])


def test_the_servers_that_never_failed_count():
    rows = outages(0)
    whole, named = fit(rows, fleet=200), fit(rows)
    down = sum(min(end, HOURS) - start for _, start, end in rows)
    assert whole["fits"]["exponential"]["mean_hours"] == near((200 * HOURS - down) / len(rows), 1e-5)
    assert (whole["servers"], named["servers"]) == (200, len({row[0] for row in rows}))
    assert ["--fleet" in " ".join(each["warnings"]) for each in (whole, named)] == [False, True]


def test_the_spread_of_repairs():
    assert fit(outages(1, life=500, repair=5, sigma=1.2))["repair_spread"] == near(1.2, 0.05)


def test_bursts_are_named_with_the_spares_that_they_needed():
    rows, hours = outages(2, bursts=3), np.arange(0.25, HOURS, 0.5)
    is_down = np.zeros((200, len(hours)), dtype=bool)
    for server, start, end in rows:
        is_down[server] |= (start <= hours) & (hours < end)
    observed, independent = (
        np.quantile(is_down.sum(axis=0), 0.99, method="higher"),
        stats.binom.ppf(0.99, 200, is_down.mean()),
    )
    found = fit(rows, fleet=200)
    assert found["down_at_once"] == {"observed": observed, "independent": independent}
    assert f"this history needed {observed} spares" in found["warnings"][0]


@pytest.mark.parametrize("count", [20, pytest.param(400, marks=pytest.mark.long)])
def test_independent_faults_are_seldom_called_bursts(count):
    rng, warned = np.random.default_rng(count), 0
    for seed in range(count):
        servers = int(rng.choice([8, 40, 400]))
        shape = {
            "life": rng.choice([800, 3000]),
            "repair": rng.choice([2, 30, 300]),
            "sigma": rng.choice([0.3, 2]),
        }
        warned += has_bursts(fit(outages(seed, servers, **shape), fleet=servers))
    assert warned < 0.05 * count


def test_the_study_is_a_pool_and_repeats_every_caveat():
    found = fit(outages(2, bursts=3), fleet=200)
    comments = " ".join(
        " ".join(line[1:] for line in found["study"].splitlines() if line.startswith("#")).split()
    )
    assert all(text in comments for text in (found["meaning"], *found["warnings"]))
    assert f"# repair_spread: {found['repair_spread']:.2f}" in found["study"]
    assert solved(yaml.safe_load(found["study"]))["advice"][0].startswith("Keep ")


def test_early_failures_after_repairs_say_nothing_of_planned_restarts():
    frail = [(100 + server, start, end) for server, start, end in outages(0, 5, 150, 2)]
    found = fit(frail + outages(1, 60, 3000, 2))
    assert (found["verdict"], "harm" in found["meaning"]) == ("early-failures", False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fleet": 20}, "servers, and --fleet is 20; give the number of all servers"),
        ({"fleet": 200, "since": None}, "add --since and --until"),
        ({"fleet": 200, "server": "none"}, "name their column with --server"),
        ({"fleet": "many"}, '"many" is not a number of servers'),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(InputError, match=message):
        fit(outages(0), **options)
