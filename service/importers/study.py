"""A namespace as a whole study, with its main assumptions and what was left out at the top."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from planner import limits
from planner.errors import counted, listed
from planner.fields.writing import Name, Noted, assumed, study_text
from planner.study.study import SERVICE_KEYS
from service.importers import estimates
from service.importers.measurements import Measured
from service.importers.tiers import ASSUMED_LIFE, ASSUMED_UTILIZATION, ImportedTier, Prices
from service.importers.workloads import Manifests

DEFAULT_PRICES = Prices(cpu=25.0, memory=3.0)
ASSUMED_DOWNTIME_COST = "1000/h"
ASSUMED_ZONE = {"model": "exponential", "mean": "2 years", "repair_time": "4 h"}
#: With more tiers, each design of the search gets fewer runs.
MANY_TIERS, FEWER_RUNS = 20, 1000
_RESERVED = ("rejuvenation", "uses", *SERVICE_KEYS)


class ImportedStudy(NamedTuple):
    #: With `Noted` values.
    data: dict[str, Any]
    comments: list[str]

    @property
    def text(self) -> str:
        return study_text(self.data, self.comments)


def _tier_names(manifests: Manifests) -> list[str]:
    """A tier's name has no dot, is no key of a study, and has at most 200 characters."""
    taken, names = {workload.name for workload in manifests.workloads}, []
    for workload in manifests.workloads:
        name = workload.name.replace(".", "_")[:190]
        while name in _RESERVED or (name != workload.name and name in taken):
            name += "_"
        taken.add(name)
        names.append(name)
    return names


def study_of(manifests: Manifests, measured: Mapping[str, Measured], prices: Prices) -> ImportedStudy:
    """`measured` is empty without Prometheus."""
    zones = frozenset(sorted(manifests.zones)[: limits.ZONES])
    tiers = {
        name: ImportedTier(workload, measured.get(workload.name, Measured()), prices, zones)
        for name, workload in zip(_tier_names(manifests), manifests.workloads, strict=True)
    }
    namespaces = list(dict.fromkeys(workload.namespace for workload in manifests.workloads))
    data: dict[str, Any] = {
        "name": Name(namespaces[0] if len(namespaces) == 1 else "cluster"),
        "horizon": assumed("90 d"),
        "slo": assumed({"target": "99.9%", "window": "30 d"}),
    }
    if traffic := estimates.traffic_of(each.cpu for each in measured.values() if each.cpu):
        since = "00:00 UTC" if len(traffic) == 24 else "Monday 00:00 UTC"
        data["traffic"] = Noted(
            traffic, f"measured: the CPU use of all Deployments in each hour from {since}"
        )
    if zones:
        data["zones"] = {
            "count": Noted(len(zones), f"read: the zones of {counted(manifests.nodes, 'node')}"),
            "zone": assumed(ASSUMED_ZONE),
        }
    data |= {
        "tiers": {name: tier.fields() for name, tier in tiers.items()},
        "downtime_cost": assumed(ASSUMED_DOWNTIME_COST, "what an hour with no service costs"),
        "goal": {
            "minimize": "total_cost",
            "require": Noted(["breach_chance <= 5%"], "to keep the SLO in 95% of months", is_off=True),
        },
    }
    if len(tiers) > MANY_TIERS:
        data["search"] = assumed({"runs": FEWER_RUNS}, "fewer than usual, as there are many tiers")
    comments = [
        f"How many replicas does each workload of {listed(namespaces)} need?",
        "Each value is marked as read from the manifests, measured by Prometheus, or ASSUMED.",
        "",
        "Check these assumptions first, as they can change the answer:",
        *(f"- {text}" for text in _main_assumptions(manifests, tiers, prices, has_traffic=bool(traffic))),
    ]
    for heading, items in (
        ("From Prometheus:", list(_of_the_measurements(tiers))),
        ("Left out:", manifests.left_out),
    ):
        comments += ["", heading, *(f"- {text}" for text in items)] if items else []
    return ImportedStudy(data, comments)


def _main_assumptions(
    manifests: Manifests, tiers: dict[str, ImportedTier], prices: Prices, has_traffic: bool
) -> Iterator[str]:
    yield (
        "impact: all requests fail while any tier is down. Lower it for a tier that only some requests need. "
        "Set 0 for an optional tier."
    )
    guessed = [
        name
        for name, tier in tiers.items()
        if not tier.workload.is_stateful and not tier.workload.autoscaler and tier.measured_load is None
    ]
    if guessed:
        always = "" if has_traffic else ", and the traffic is always at its peak"
        yield f"load: the pods of {listed(guessed)} are {ASSUMED_UTILIZATION:.0%} busy at the peak{always}."
    if overloaded := [
        name
        for name, tier in tiers.items()
        if not tier.workload.is_stateful and tier.load.value > tier.workload.replicas
    ]:
        yield (
            f"load: {listed(overloaded)} used more CPU than it requests, so it counts as overloaded today. If it "
            "serves well all the same, lower its load."
        )
    if quorums := [name for name, tier in tiers.items() if tier.is_quorum]:
        yield f"need: a majority must work in {listed(quorums)}, as in a quorum. If any one pod can serve, write 1."
    if others := [name for name, tier in tiers.items() if tier.workload.is_stateful and not tier.is_quorum]:
        yield (
            f"need: any one pod can serve in {listed(others)}, and another takes over at once. If the software cannot "
            "do that, fix its replicas."
        )
    if unmeasured := [
        name for name, tier in tiers.items() if not (tier.measured.crashes or tier.measured.leak)
    ]:
        yield f"mean: each pod of {listed(unmeasured)} crashes once in {ASSUMED_LIFE}. --prometheus measures that."
    if manifests.zones:
        yield f"zones: each fails once in {ASSUMED_ZONE['mean']}, for {ASSUMED_ZONE['repair_time']}."
    else:
        why = "no node has a zone's label" if manifests.nodes else "the manifests hold no nodes"
        yield f"zones: no outage of a zone is counted, as {why}."
    yield (
        f"Prices: an hour of downtime costs {ASSUMED_DOWNTIME_COST.removesuffix('/h')}, a core {prices.cpu:g} a month "
        f"(--cpu-price), and a GiB {prices.memory:g} a month (--memory-price)."
    )
    if manifests.lacks_namespace:
        yield "target: a workload that names no namespace is taken to be in default. --namespace changes that."


def _of_the_measurements(tiers: dict[str, ImportedTier]) -> Iterator[str]:
    by_reason: dict[str, tuple[dict[str, None], dict[str, None]]] = {}
    for name, tier in tiers.items():
        for what, why in tier.measured.missing.items():
            values, names = by_reason.setdefault(why, ({}, {}))
            values[what], names[name] = None, None
    for why, (values, names) in by_reason.items():
        yield f"Not measured: the {' and '.join(values)} of {listed(list(names))}, as {why.removesuffix('.')}."
    for name, tier in tiers.items():
        yield from (f"{name}: {text}." for text in tier.measured.warnings)
        yield from (
            f"The leak of {name}: {text}"
            for text in (tier.measured.leak.caveats if tier.measured.leak else ())
        )
