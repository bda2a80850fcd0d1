"""Recycling as a policy for the Kubernetes descheduler, whose PodLifeTime evicts pods past an age."""

from collections.abc import Iterator
from typing import Any

from ruamel.yaml.scalarstring import DoubleQuotedScalarString as Quoted

from planner.fields.units import format_time
from service.exports.manifests import quoted
from service.exports.recycling import RecycledTier, whole_seconds
from service.exports.targets import safe_name

#: How often the descheduler runs, unless it is set to run more often.
USUAL_INTERVAL_HOURS = 5 / 60
#: A pod may go later by its jitter, or by this share of its recycling age if that is more.
TOLERATED_DELAY = 0.05


def _notes_on_pace(recycled: list[RecycledTier]) -> Iterator[str]:
    """Pods that started together come due together, but each run evicts only one pod of a namespace."""
    for each in recycled:
        namespace = each.target.partition("/")[0]
        ahead = sum(other.units for other in recycled if other.target.partition("/")[0] == namespace) - 1
        allowed = max(each.repair.jitter, TOLERATED_DELAY * each.repair.after)
        if (late := ahead * USUAL_INTERVAL_HOURS) > allowed:
            yield (
                f"TOO SLOW at one run in {format_time(USUAL_INTERVAL_HOURS)}: the last pod of {each.tier} would go "
                f"{format_time(late, 2)} late. Run the descheduler at least every {format_time(allowed / ahead, 2)}"
            )


def notes_on(recycled: list[RecycledTier]) -> list[str]:
    notes = [
        "Kubernetes has no field for recycling, so the ConfigMap holds a policy for the descheduler: mount it there",
        *["CHECK its labelSelector: app=NAME is assumed where a target has no selector"]
        * any(not each.labels for each in recycled),
        "It cannot express jitter. Each run evicts one pod of a namespace, so run it every few minutes",
        "An evicted pod stops before the fresh one is ready. A PodDisruptionBudget is respected",
        "It also evicts pods that have an emptyDir or a hostPath. What is in an emptyDir is then lost",
        *_notes_on_pace(recycled),
    ]
    if any(each.target.split("/")[1] == "daemonset" for each in recycled):
        notes.append("A DaemonSet's pods are evicted only if the DefaultEvictor is set to allow it")
    return notes


def policy(recycled: list[RecycledTier], series: str) -> dict[str, Any]:
    def profile(each: RecycledTier) -> dict[str, Any]:
        namespace, _, name = map(Quoted, each.target.split("/"))
        arguments = {
            "maxPodLifeTimeSeconds": max(whole_seconds(each.repair.after), 1),
            "namespaces": {"include": [namespace]},
            "labelSelector": {"matchLabels": quoted(each.labels or {"app": name})},
        }
        return {
            "name": safe_name(series, each.tier),
            "pluginConfig": [
                {"name": "PodLifeTime", "args": arguments},
                {"name": "DefaultEvictor", "args": {"evictLocalStoragePods": True}},
            ],
            "plugins": {"deschedule": {"enabled": ["PodLifeTime"]}},
        }

    return {
        "apiVersion": "descheduler/v1alpha2",
        "kind": "DeschedulerPolicy",
        "maxNoOfPodsToEvictPerNamespace": 1,
        "profiles": list(map(profile, recycled)),
    }
