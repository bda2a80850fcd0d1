"""A real Prometheus holds two made-up weeks of a namespace, and the import must find what went into them."""

import time
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from planner.fields.sizes import parse_growth
from planner.fields.units import parse_time
from service.importers.measurements import Period, measure
from tests.namespaces import as_list, imported, nodes, workload
from tests.servers import Prometheus
from tests.services import TRAFFIC
from tests.studies import near
from workers.prometheus import Prometheus as Client
from workers.settings import Settings

pytestmark = pytest.mark.long
DAY, STEP, MIB = 86400, 240, 2**20
END = int(time.time()) // STEP * STEP
START = END - 14 * DAY
#: The pods, the days between deploys, the mean days between crashes, the cores at the peak, and the leak in MiB/h.
TRUTH = {"web": (6, 2, 3, 2.4, 0), "web-admin": (2, 99, 1e9, 0.2, 0), "cache": (3, 99, 1e9, 0.9, 15)}
OBJECTS = [
    *(workload(name, truth[0]) for name, truth in TRUTH.items()),
    workload("db", 3, "StatefulSet"),
    *nodes(),
]


def history():
    """Metric -> its lines, and workload -> its crashes."""
    rng, lines, crashes = np.random.default_rng(0), {}, dict.fromkeys(TRUTH, 0)

    def add(metric, labels, times, values):
        lines.setdefault(metric, []).extend(
            f'{metric}{{namespace="shop",{labels}}} {value:.3f} {at}\n'
            for at, value in zip(times, values, strict=True)
        )

    for name, (pods, period, life, cores, leak) in TRUTH.items():
        versions = [START, *range(START + DAY // 2, END, period * DAY)][:: 1 if period < 14 else 2]
        for (born, replaced), pod in (
            (span, pod) for span in pairwise([*versions, END]) for pod in range(pods)
        ):
            labels, began, restarts = f'pod="{name}-5d{born % 99991}f-x{pod}k2p",container="app"', born, 0
            while began < replaced:
                growth = leak * np.exp(rng.normal(0, 0.15))
                lasts = 724 / growth * 3600 if leak else rng.exponential(life * DAY)
                times = np.arange(began, min(began + max(lasts, 2 * STEP), replaced), STEP).astype(int)
                own = f'{labels},id="/{began}"'
                memory = (300 + growth * (times - began) / 3600 + rng.normal(0, 2, len(times))) * MIB
                use = cores / pods * np.array(TRAFFIC)[times // 3600 % 24] / 100
                add("container_memory_working_set_bytes", own, times, memory)
                add("container_start_time_seconds", own, times, np.full(len(times), began))
                add("container_cpu_usage_seconds_total", own, times, STEP * (use.cumsum() - use[0]))
                add("kube_pod_container_status_restarts_total", labels, times, np.full(len(times), restarts))
                crashes[name] += restarts > 0
                began, restarts = int(times[-1]) + STEP, restarts + 1
    return lines, crashes


@pytest.fixture(scope="module")
def world():
    lines, crashes = history()
    with closing(Prometheus("".join(line for own in lines.values() for line in own))) as server:
        yield server.url, crashes


@pytest.fixture(scope="module")
def found(world):
    with Client(world[0], Settings(), 60) as client:
        return imported(
            *OBJECTS, measure=lambda each: measure(client, each.workloads, each.owners, Period(START, END))
        )


def days(text):
    return parse_time(text) / 24


def test_a_crash_rate_with_its_interval(found, world):
    mean, crashes, watched = found[1]["tiers"]["web"]["unit"]["mean"], world[1]["web"], 6 * 14
    ends = 2 * watched / stats.chi2.ppf([0.975, 0.025], [2 * crashes + 2, 2 * crashes])
    assert [days(mean[key]) for key in ("about", "low", "high")] == near([watched / crashes, *ends], 0.02)
    assert days(mean["low"]) < 3 < days(mean["high"])


def test_a_workload_that_never_crashed(found):
    assert days(found[1]["tiers"]["web-admin"]["unit"]["mean"]["low"]) == near(2 * 14 / -np.log(0.025), 0.01)
    assert "measured: no crash in 28 pod-days" in found[0]


def test_the_one_leak(found):
    tiers = found[1]["tiers"]
    assert [name for name, tier in tiers.items() if "recycle" in tier] == ["cache"]
    unit = tiers["cache"]["unit"]
    assert (unit["model"], parse_growth(unit["growth"]["about"])) == ("leak", near(15 * MIB, 0.1))
    assert unit["limit"] == {"choose": ["1 GiB", "1.5 GiB", "2 GiB"], "now": "1 GiB"}
    assert (tiers["cache"]["recycle"]["after"]["now"], tiers["cache"]["target"]["container"]) == (None, "app")


def test_deploys_load_and_traffic(found):
    tiers = found[1]["tiers"]
    assert "measured: 7 deploys in 14 d" in found[0]
    assert sum(each.count(",") + 1 for each in tiers["web"]["deploys"]) in (3, 4)
    assert tiers["cache"]["deploys"] == []
    assert [tiers[name]["load"] for name in TRUTH] == near([truth[3] / 0.5 for truth in TRUTH.values()], 0.05)
    assert found[1]["traffic"] == pytest.approx(TRAFFIC, abs=3)


def test_a_missing_series_leaves_the_value_assumed_and_says_so(found):
    assert found[1]["tiers"]["db"]["unit"]["mean"] == "30 d"
    assert (
        "Not measured: the crashes of db, as Prometheus has no kube_pod_container_status_restarts_total"
        in found[0]
    )


def test_the_queries_do_not_grow_with_the_pods(world):
    def queries(replicas):
        sent = []
        with Client(world[0], Settings(), 60) as client:
            client.event_hooks["request"].append(sent.append)
            imported(
                workload("web", replicas),
                measure=lambda each: measure(client, each.workloads, (), Period(END - DAY, END)),
            )
        return len(sent)

    assert queries(600) <= queries(6) <= 6


def test_from_a_namespace_to_patches(world, spareplan):
    study = spareplan("import", "-", "--prometheus", world[0], input=as_list(OBJECTS[2], *nodes())).stdout
    best = spareplan.json(
        "run", "-", "--set", "search.runs=200", "--set", "cache.repair_cost=5", input=study
    )["best"]
    spareplan("export", "last", "--format", "patch", "--output", "patches/")
    patch = (spareplan.folder / "patches/shop.deployment.cache.patch.yaml").read_text()
    assert ("memory:" in patch) == (best["variables"]["cache.unit.limit"] > 2**30)
    assert ("replicas:" in patch) == (best["variables"]["cache.replicas"] != 3)
