"""A workload as a tier. Each value is marked as read, measured or assumed."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from planner.errors import counted
from planner.fields.sizes import GIB, format_size
from planner.fields.units import format_time, significant
from planner.fields.writing import Name, Noted, assumed
from planner.fitting.starter import recycling_ages
from planner.fitting.trend.document import LIMIT_FACTORS
from service.importers import estimates
from service.importers.measurements import Leak, Measured
from service.importers.workloads import Workload

ASSUMED_CPU, ASSUMED_MEMORY = 0.1, 128 * 2**20
ASSUMED_UTILIZATION = 0.7
ASSUMED_LIFE, ASSUMED_DEPLOY = "30 d", "Tue 14:00"
#: From a container's start until it serves, beside what its probes wait.
ASSUMED_START_SECONDS = 30
#: Until Kubernetes notices that a node is lost.
NOTICE_SECONDS = 50
MAX_OPTIONS = 12
#: A leak stands for all of a tier's crashes, unless it leaves more than this many and this share unexplained.
FEW_OTHER_CRASHES, OTHER_SHARE = 2, 0.2


class Prices(NamedTuple):
    """For a month: of a core, and of a GiB."""

    cpu: float
    memory: float


def _read(value: Any, note: str) -> Noted:
    return Noted(value, f"read: {note}")


def _measured(value: Any, note: str) -> Noted:
    return Noted(value, f"measured: {note}")


def _monthly(amount: float) -> str:
    return f"{significant(amount, 4):g}/month"


@dataclass(frozen=True)
class ImportedTier:
    workload: Workload
    measured: Measured
    prices: Prices
    #: Those of the nodes.
    zones: frozenset[str]

    @property
    def is_quorum(self) -> bool:
        """A guess, as manifests do not say."""
        return self.workload.is_stateful and self.workload.replicas >= 3 and self.workload.replicas % 2 == 1

    @property
    def _cpu(self) -> float:
        return sum(each.cpu or 0.0 for each in self.workload.containers)

    @cached_property
    def measured_load(self) -> float | None:
        peak = estimates.peak_of(*self.measured.cpu) if self.measured.cpu and self._cpu else None
        return None if peak is None else max(peak / self._cpu, 0.01)

    @cached_property
    def load(self) -> Noted:
        workload, load = self.workload, self.measured_load
        aim = workload.autoscaler and workload.autoscaler.utilization
        if workload.autoscaler and (load is None or load > (aim or 1) * workload.replicas):
            # An autoscaler adds pods for the peak, which a study cannot. Its pods are then as full as at its minimum.
            share = min(aim or ASSUMED_UTILIZATION, 1.0)
            note = f"the autoscaler keeps its pods {share:.0%} busy" + (
                f"; {load:.3g} measured at the peak" if load else ""
            )
            return (_read if aim else assumed)(significant(share * workload.replicas, 3), note)
        if load is not None:
            return _measured(significant(load, 3), "the CPU use at the peak, divided by one pod's request")
        why = self.measured.missing.get("load") or self._why_no_load()
        note = f"its pods are {ASSUMED_UTILIZATION:.0%} busy at the peak"
        return assumed(
            significant(ASSUMED_UTILIZATION * workload.replicas, 3), f"{note}; {why}" if why else note
        )

    def _why_no_load(self) -> str:
        if not self.measured.cpu:
            return ""
        return (
            "there is under a day of data" if self._cpu else "it has no CPU request to compare its use with"
        )

    def fields(self) -> dict[str, Any]:
        leak = self.measured.leak
        return {
            "model": "replicas",
            "replicas": self._replicas(),
            **self._demand(),
            "impact": assumed("100%"),
            "unit": self._leaking_unit(leak) if leak else self._unit(),
            "repair_time": assumed(self._start_time(), "from a crash until the pod serves again"),
            **({"recycle": self._recycle(leak)} if leak else {}),
            **self._placement(),
            "rollout": self._rollout(),
            **self._deploys(),
            "target": Noted(self._target(), "read"),
        }

    def _demand(self) -> dict[str, Noted]:
        if self.is_quorum:
            return {"need": assumed("majority", "it is a quorum")}
        return (
            {"need": assumed(1, "any one pod can serve")}
            if self.workload.is_stateful
            else {"load": self.load}
        )

    def _replicas(self) -> Noted:
        workload, now = self.workload, self.workload.replicas
        if workload.autoscaler:
            note = f"the minReplicas of the autoscaler {workload.autoscaler.name}"
        else:
            note = "spec.replicas" if workload.has_replicas else "spec.replicas is not set, which means 1"
        if workload.is_singleton:
            return _read(
                {"choose": [now], "now": now}, f"{note}. It stays, as a second pod would share its volume"
            )
        if self.is_quorum:
            return _read({"choose": [now, now + 2], "now": now}, note)
        load = 0.0 if workload.is_stateful else self.load.value
        # Fewer pods are offered only on evidence: where the load was measured, and no autoscaler covers the peak.
        least = min(math.ceil(load), now) if self.measured_load and not workload.autoscaler else now
        most = max(now + (2 if workload.is_stateful else 1), math.ceil(1.5 * load) + 2)
        most = min(most, workload.autoscaler.most if workload.autoscaler else 1500)
        step = math.ceil((most - least + 1) / MAX_OPTIONS)
        least, most = now - (now - least) // step * step, now + (most - now) // step * step
        return _read({"from": least, "to": most, **({"step": step} if step > 1 else {}), "now": now}, note)

    def _cost(self, unpriced_memory: float = 0.0) -> Noted:
        cpu, memory = self._cpu, sum(each.memory or 0.0 for each in self.workload.containers)
        lacking = [name for name, amount in (("CPU", cpu), ("memory", memory)) if not amount]
        cpu, memory = cpu or ASSUMED_CPU, (memory or ASSUMED_MEMORY) - unpriced_memory
        cost = _monthly(cpu * self.prices.cpu + memory / GIB * self.prices.memory)
        what = f"{cpu:.3g} CPU" + (f" and {format_size(memory)}" if memory else "")
        if lacking:
            return assumed(cost, f"{what}, as it has no request for {' or '.join(lacking)}")
        return _read(cost, f"requests of {what}" + ", beside the memory that leaks" * bool(unpriced_memory))

    def _life(self, explained: int = 0) -> Noted:
        if not self.measured.crashes:
            why = self.measured.missing.get("crashes")
            return assumed(ASSUMED_LIFE, "the time between a pod's crashes" + (f"; {why}" if why else ""))
        crashes, hours = max(self.measured.crashes[0] - explained, 0), self.measured.crashes[1]
        note = (
            f"{counted(crashes, 'crash', 'crashes') if crashes else 'no crash'} in {hours / 24:,.0f} pod-days"
        )
        return _measured(
            estimates.mean_life(crashes, hours), note + ", beside those of the leak" * bool(explained)
        )

    def _unit(self) -> dict[str, Any]:
        return {"model": "exponential", "mean": self._life(), "cost": self._cost()}

    def _leaking_unit(self, leak: Leak) -> Noted:
        limit = leak.container.memory_limit or 0.0
        sizes = [format_size(factor * limit, 10) for factor in LIMIT_FACTORS]
        block = leak.fields | {
            "limit": _read({"choose": sizes, "now": sizes[0]}, f"the memory limit of {leak.container.name}"),
            "cost_per_gib": assumed(_monthly(self.prices.memory), "this memory is priced by its limit"),
        }
        cost, crashes = self._cost(leak.container.memory or 0.0), (self.measured.crashes or (0, 0))[0]
        note = f"its container {leak.container.name} leaks up to its limit in {format_time(leak.median_hours, 2)}"
        if crashes - leak.kills <= max(FEW_OTHER_CRASHES, OTHER_SHARE * crashes):
            return _measured(block | {"cost": cost}, note)
        parts = {"memory": block, "crashes": {"model": "exponential", "mean": self._life(leak.kills)}}
        return _measured({"model": "series", "parts": parts, "cost": cost}, note)

    def _recycle(self, leak: Leak) -> dict[str, Any]:
        return {
            "after": assumed(
                {"choose": recycling_ages(leak.median_hours), "now": None}, "no pod is recycled today"
            ),
            "jitter": assumed("20%"),
            "downtime": assumed(self._start_time(), "from a pod's eviction until the next one serves"),
        }

    @property
    def _start_seconds(self) -> int:
        return ASSUMED_START_SECONDS + max(each.delay for each in self.workload.containers)

    def _start_time(self, more_seconds: float = 0) -> str:
        return format_time((self._start_seconds + more_seconds) / 3600)

    def _placement(self) -> dict[str, Noted]:
        placement, fields = self.workload.placement, {}
        count = len(self.zones if placement.zones is None else self.zones & placement.zones) or 1
        if count < len(self.zones):
            fields["zones"] = _read(count, "it may run only in some of the zones")
        if len(self.zones) > 1:
            time = self._start_time(placement.toleration_seconds + NOTICE_SECONDS)
            stays = placement.stays_because or ("it may run in only one zone" if count < 2 else "")
            fields["reschedule_time"] = (
                Noted(time, f"read: left out, as {stays}", is_off=True)
                if stays
                else assumed(time, "the other zones have room for its pods")
            )
        return fields

    def _rollout(self) -> Noted:
        batch, source = self.workload.batch
        takes = self._start_time(self.workload.min_ready_seconds)
        return Noted({"batch": batch, "takes": takes}, f"read: {source}. ASSUMED: takes")

    def _deploys(self) -> dict[str, Noted]:
        if not self.measured.deploys:
            why = self.measured.missing.get("deploys")
            if self.workload.is_stateful:
                return {"deploys": assumed([], "it is seldom deployed" + (f"; {why}" if why else ""))}
            return {"deploys": assumed([ASSUMED_DEPLOY], "once a week" + (f"; {why}" if why else ""))}
        times, hours = self.measured.deploys
        note = f"{counted(len(times), 'deploy') if times else 'no deploy'} in {format_time(hours, 2)}"
        return {"deploys": _measured(estimates.weekly_deploys(times, hours), note)}

    def _target(self) -> dict[str, Any]:
        workload, leak = self.workload, self.measured.leak
        only = workload.containers[0].name if len(workload.containers) == 1 else None
        names = {
            "kubernetes": workload.reference,
            "container": leak.container.name if leak else only,
            "selector": workload.selector,
            "autoscaler": workload.autoscaler and workload.autoscaler.name,
            "disruption_budget": workload.disruption_budget,
        }
        target: dict[str, Any] = {key: Name(name) for key, name in names.items() if name}
        if workload.autoscaler:
            target["max_replicas"] = workload.autoscaler.most
        return target | ({"is_spread": True} if workload.placement.is_spread else {})
