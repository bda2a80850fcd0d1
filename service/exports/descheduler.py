"""Recycling as a policy for the Kubernetes descheduler, whose PodLifeTime evicts pods past an age."""

from typing import Any

from ruamel.yaml.scalarstring import DoubleQuotedScalarString as Quoted

from service.exports.recycling import RecycledTier, whole_seconds
from service.exports.targets import safe_name


def notes_on(recycled: list[RecycledTier]) -> list[str]:
    notes = [
        "Kubernetes has no field for recycling, so the ConfigMap holds a policy for the descheduler: mount it there",
        "CHECK its labelSelector: a target names no labels, so app=NAME is assumed",
        "It cannot express jitter. Each run evicts one pod of a namespace, so run it every few minutes",
        "An evicted pod stops before the fresh one is ready. A PodDisruptionBudget is respected",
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
            "labelSelector": {"matchLabels": {"app": name}},
        }
        return {
            "name": safe_name(series, each.tier),
            "pluginConfig": [{"name": "PodLifeTime", "args": arguments}],
            "plugins": {"deschedule": {"enabled": ["PodLifeTime"]}},
        }

    return {
        "apiVersion": "descheduler/v1alpha2",
        "kind": "DeschedulerPolicy",
        "maxNoOfPodsToEvictPerNamespace": 1,
        "profiles": list(map(profile, recycled)),
    }
