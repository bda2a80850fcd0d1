"""What Prometheus knows of a workload, from the standard series of cAdvisor and kube-state-metrics.

Each workload takes the same few queries, however many pods it has.
"""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from planner.errors import InputError
from planner.fitting.options import TrendOptions
from planner.fitting.readers.prometheus import Series
from planner.fitting.trend.document import FittedTrend, trend_of_data
from planner.numerics.arrays import Array
from service.importers.pods import Container
from service.importers.workloads import Workload
from workers.prometheus import Prometheus

RESTARTS = "kube_pod_container_status_restarts_total"
REVISIONS = "kube_statefulset_status_update_revision"
CPU = "container_cpu_usage_seconds_total"
MEMORY, STARTS = "container_memory_working_set_bytes", "container_start_time_seconds"
#: About so many samples of a series, and of all series of one query; and no closer than Prometheus usually scrapes.
POINTS, SAMPLES, MIN_STEP = 4000, 1_000_000, 30
#: Long enough to hold two samples at any usual pace.
CPU_WINDOW_SECONDS = 1800
#: A life that ends above this share of its memory limit was killed for that.
KILLED_ABOVE = 0.9
#: A pod's name has at most 63 characters. Past so many of a Deployment's, the hash of its template is cut.
_LONGEST_NAME = 46
_HASH = "([a-z0-9]*[0-9][a-z0-9]*|[bcdfghjklmnpqrstvwxz]+)"


class Period(NamedTuple):
    """In Unix time."""

    start: float
    end: float


class Leak(NamedTuple):
    container: Container
    #: The fields of its block, with their intervals.
    fields: dict[str, Any]
    median_hours: float
    #: How many of its lives ended at the limit.
    kills: int
    caveats: list[str]


@dataclass
class Measured:
    """What is None was not measured, and `missing` says why."""

    #: The restarts of its containers, and the hours for which its pods ran in all.
    crashes: tuple[int, float] | None = None
    #: When it was deployed, in Unix time, and for how many hours it was watched.
    deploys: tuple[list[float], float] | None = None
    #: The times, and the cores that all its pods used.
    cpu: tuple[Array, Array] | None = None
    leak: Leak | None = None
    #: What was not measured -> why.
    missing: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def measure(
    server: Prometheus,
    workloads: list[Workload],
    owners: Collection[str],
    period: Period,
    track: Callable[[list[Workload]], Iterable[Workload]] = iter,
) -> dict[str, Measured]:
    """By the workload's name. `track` wraps the loop over them, to show progress."""
    # A refused login or a wrong address must stop the import, and must not pass as series that are missing.
    server.values_now("vector(1)")
    return {each.name: _Measurer(server, each, owners, period).measured() for each in track(workloads)}


def _pods(workload: Workload, owners: Collection[str]) -> str:
    """The label matchers for its pods. The names were checked, so a dot is all that has a meaning in a pattern."""

    def pattern(name: str) -> str:
        return name.replace(".", "[.]")

    if workload.is_stateful:
        own = f"{pattern(workload.name)}-[0-9]+"
    elif len(workload.name) > _LONGEST_NAME:
        own = f"{pattern(workload.name[:57])}[-a-z0-9]+"
    else:
        own = f"{pattern(workload.name)}-{_HASH}-[a-z0-9]+"
    longer = [
        pattern(name)
        for name in sorted(owners)
        if name.startswith(f"{workload.name}-") and set(name) <= set("abcdefghijklmnopqrstuvwxyz0123456789-.")
    ]
    others = f',pod!~"({"|".join(longer)})-.*"' if longer else ""
    return f'namespace="{workload.namespace}",pod=~"{own}"{others}'


class _Measurer:
    def __init__(
        self, server: Prometheus, workload: Workload, owners: Collection[str], period: Period
    ) -> None:
        self.server, self.workload, self.period, self.pods = server, workload, period, _pods(workload, owners)
        pods = workload.autoscaler.most if workload.autoscaler else workload.replicas
        points = min(POINTS, SAMPLES // (2 * pods * len(workload.containers)))
        self.step = max(math.ceil((period.end - period.start) / max(points, 100)), MIN_STEP)
        self.found = Measured()

    def _series(
        self, what: Iterable[str], metric: str, query: str, step: float | None = None
    ) -> list[Series]:
        try:
            series = self.server.over_time(query, *self.period, step or self.step)
            why = f"Prometheus has no {metric} for its pods"
        except InputError as error:
            series, why = [], str(error)
        self.found.missing |= {} if series else dict.fromkeys(what, why)
        return series

    def measured(self) -> Measured:
        workload, found = self.workload, self.found
        what = ["crashes"] if workload.is_stateful else ["crashes", "deploys"]
        restarts = self._series(what, RESTARTS, f"max by (pod, container) ({RESTARTS}{{{self.pods}}})")
        if restarts:
            found.crashes = self._crashes(restarts)
        if workload.is_stateful:
            query = f'max by (revision) ({REVISIONS}{{namespace="{workload.namespace}",statefulset="{workload.name}"}})'
            found.deploys = self._deploys(
                self._series(["deploys"], REVISIONS, query), lambda labels: labels.get("revision", "")
            )
        elif len(workload.name) > _LONGEST_NAME:
            found.missing["deploys"] = (
                "its name is too long for its pods' names to tell one version from another"
            )
        else:
            found.deploys = self._deploys(restarts, lambda labels: labels.get("pod", "").rpartition("-")[0])
        if not workload.is_stateful:
            query = f'sum(rate({CPU}{{{self.pods},container!="",container!="POD"}}[{CPU_WINDOW_SECONDS}s]))'
            if series := self._series(["load"], CPU, query, max(self.step, CPU_WINDOW_SECONDS / 3)):
                found.cpu = series[0].times - CPU_WINDOW_SECONDS / 2, series[0].values
        self._look_for_a_leak()
        return found

    def _crashes(self, series: list[Series]) -> tuple[int, float] | None:
        """A container that crashes takes its pod out of service."""
        watched_from, count = min(each.times[0] for each in series), 0.0
        spans: dict[str, float] = {}
        for labels, times, values in series:
            changes = np.diff(values, prepend=values[0] if times[0] == watched_from else 0.0)
            # A pod that comes back under the same name counts from 0 again.
            count += np.where(changes < 0, values, changes).sum()
            pod = labels.get("pod", "")
            spans[pod] = max(spans.get(pod, 0.0), times[-1] - times[0] + self.step)
        if count > sum(spans.values()):
            self.found.missing["crashes"] = f"its {RESTARTS} counts more than one restart a second"
            return None
        return round(count), sum(spans.values()) / 3600

    def _deploys(
        self, series: list[Series], version_of: Callable[[dict[str, str]], str]
    ) -> tuple[list[float], float] | None:
        """A deploy is a version that was not seen before."""
        if not series:
            return None
        firsts: dict[str, float] = {}
        for each in sorted(series, key=lambda each: each.times[0]):
            firsts.setdefault(version_of(each.labels), float(each.times[0]))
        first, last = min(firsts.values()), max(each.times[-1] for each in series)
        return [time for time in firsts.values() if time > first], (last - first + self.step) / 3600

    def _look_for_a_leak(self) -> None:
        query = f'{{__name__=~"{MEMORY}|{STARTS}",{self.pods},container!="",container!="POD"}}'
        series, leaks = self._series(["leaks"], MEMORY, query), []
        for container in self.workload.containers:
            own = [each for each in series if each.labels.get("container") == container.name]
            if trend := self._trend(container, own):
                leaks += self._leak(container, trend)
        if series and not any(each.name == MEMORY for each in series):
            self.found.missing["leaks"] = f"Prometheus has no {MEMORY} for its pods"
        leaks.sort(key=lambda leak: leak.median_hours)
        self.found.leak = leaks[0] if leaks else None
        self.found.warnings += [
            f"its container {each.container.name} leaks too, more slowly" for each in leaks[1:]
        ]

    def _trend(self, container: Container, series: list[Series]) -> FittedTrend | None:
        peak = max((float(each.values.max()) for each in series if each.name == MEMORY), default=0.0)
        if not peak:
            return None
        try:
            return trend_of_data(
                series, container.name, TrendOptions(limit=f"{container.memory_limit or 10 * peak:.0f}B")
            )
        except InputError as error:
            self.found.missing["leaks"] = f"trend cannot judge its container {error}"
            return None

    def _leak(self, container: Container, trend: FittedTrend) -> list[Leak]:
        document, limit = trend.document, container.memory_limit
        if not (trend.leak and document["hours_to_limit"]):
            return []
        if not limit or container.is_sidecar:
            why = "is a sidecar" if limit else "has no memory limit"
            self.found.warnings.append(
                f"its container {container.name} leaks. It {why}, so the study leaves that out"
            )
            return []
        has_ended = [
            life for life in trend.lives if life.hours[-1] < (self.period.end - 2 * self.step) / 3600
        ]
        kills = sum(bool(life.values.max() > KILLED_ABOVE * limit) for life in has_ended)
        return [Leak(container, trend.leak, document["hours_to_limit"], kills, document["warnings"])]
