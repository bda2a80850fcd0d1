"""A namespace as its manifests describe it: the workloads, their autoscalers and budgets, and the zones."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from planner import limits
from planner.errors import InputError, counted, listed, quote
from planner.fitting.readers.vocabulary import words
from planner.study.target import LABEL, NAMESPACE, OBJECT_NAME
from service.importers.documents import Node
from service.importers.pods import (
    ZONE_LABELS,
    Container,
    Placement,
    containers_of,
    has_a_volume,
    placement_of,
    selects,
)

WORKLOADS = ("Deployment", "StatefulSet")
#: The kinds that run pods and are no tier, each with the reason.
OTHER_WORKLOADS = {
    "DaemonSet": "it runs a pod on each node, so there is no count to choose",
    "Job": "it serves no requests",
    "CronJob": "it serves no requests",
}
_READ = (*WORKLOADS, "HorizontalPodAutoscaler", "PodDisruptionBudget", "Node")
_CONTROL_PLANE = ("node-role.kubernetes.io/control-plane", "node-role.kubernetes.io/master")


class Autoscaler(NamedTuple):
    name: str
    least: int
    most: int
    #: The share of the CPU requests that it aims at, if it scales by that.
    utilization: float | None


@dataclass(frozen=True)
class Workload:
    kind: str
    namespace: str
    name: str
    #: Under an autoscaler, its minReplicas.
    replicas: int
    has_replicas: bool
    autoscaler: Autoscaler | None
    disruption_budget: str | None
    selector: str
    containers: list[Container]
    placement: Placement
    #: As a study's `rollout.batch`, and where it comes from.
    batch: tuple[int | str, str]
    min_ready_seconds: int
    #: A Deployment of one pod with a volume. A second pod would have to share that volume.
    is_singleton: bool

    @property
    def is_stateful(self) -> bool:
        return self.kind == "StatefulSet"

    @property
    def reference(self) -> str:
        return f"{self.namespace}/{self.kind.lower()}/{self.name}"


@dataclass
class Manifests:
    workloads: list[Workload] = field(default_factory=list)
    zones: set[str] = field(default_factory=set)
    nodes: int = 0
    #: Whether some workload names no namespace, and no flag gives one.
    lacks_namespace: bool = False
    #: The names of all that runs pods, whose pods' names begin with them.
    owners: set[str] = field(default_factory=set)
    left_out: list[str] = field(default_factory=list)


def read_manifests(objects: Iterable[Node], namespace: str | None) -> Manifests:
    if namespace is not None and not re.fullmatch(NAMESPACE, namespace):
        raise InputError(
            f'--namespace {quote(namespace)} is not a valid name; write it in lower case, like "shop"'
        )
    by_kind: dict[str, list[Node]] = {}
    found, elsewhere = Manifests(), Counter[str]()
    for node in objects:
        kind = _kind_of(node)
        own = node.get("metadata", "namespace").text if kind in (*WORKLOADS, *OTHER_WORKLOADS) else ""
        if namespace and own not in ("", namespace):
            elsewhere[own] += 1
        else:
            by_kind.setdefault(kind, []).append(node)
    _read_nodes(by_kind.pop("Node", []), found)
    others = [by_kind.pop(kind, []) for kind in ("HorizontalPodAutoscaler", "PodDisruptionBudget")]
    _check_the_pairs(sum(len(by_kind.get(kind, ())) for kind in WORKLOADS), sum(map(len, others)))
    seen: dict[str, Node] = {}
    for node in (node for kind in WORKLOADS for node in by_kind.pop(kind, [])):
        workload = _workload(node, namespace or "default", *others)
        _refuse_a_second(node, seen.setdefault(workload.name, node))
        found.owners.add(workload.name)
        found.lacks_namespace |= not (namespace or node.get("metadata", "namespace").text)
        if workload.replicas:
            found.workloads.append(workload)
        else:
            found.left_out.append(f"{node.owner}: it has 0 replicas.")
    for kind, reason in OTHER_WORKLOADS.items():
        if names := [node.get("metadata", "name").text for node in by_kind.pop(kind, [])]:
            found.owners.update(names)
            found.left_out.append(f"{kind} {listed(list(map(quote, names)))}: {reason}.")
    if elsewhere:
        found.left_out.append(
            f"{counted(elsewhere.total(), 'workload')} of other namespaces: {listed(list(map(quote, elsewhere)))}."
        )
    if skipped := sum(map(len, by_kind.values())):
        kinds = ", ".join(
            f"{len(nodes)} {kind[:60] or 'with no kind'}" for kind, nodes in list(by_kind.items())[:20]
        )
        found.left_out.append(f"{counted(skipped, 'object')} of other kinds: {kinds}.")
    _check_the_count(found)
    return found


def _kind_of(node: Node) -> str:
    """Operators have kinds of the same names in groups of their own, such as a StatefulSet of apps.kruise.io."""
    kind, group = node.get("kind").text, node.get("apiVersion").text.rpartition("/")[0]
    if kind not in _READ and (meant := [each for each in _READ if each.lower() == "".join(words(kind))]):
        raise node.get("kind").error(f"{quote(kind)} is not a kind that Kubernetes accepts; write {meant[0]}")
    return (
        kind
        if group in ("", "apps", "extensions", "batch", "autoscaling", "policy")
        else f"{kind} of {group}"
    )


def _check_the_pairs(workloads: int, others: int) -> None:
    """Each workload is compared with each autoscaler and budget."""
    if workloads * others > limits.MANIFEST_PAIRS:
        raise InputError(
            f"The manifests hold {workloads:,} workloads and {others:,} autoscalers and disruption budgets, which "
            f"is over the limit of {limits.MANIFEST_PAIRS:,} pairs. Give the objects of one namespace."
        )


def _check_the_count(found: Manifests) -> None:
    if not found.workloads:
        raise InputError(
            "The manifests hold no Deployment or StatefulSet that runs a pod. Give the output of "
            "kubectl get deploy,sts,hpa,pdb,nodes -n NAMESPACE -o yaml.",
            *(f"Left out: {each}" for each in found.left_out),
        )
    if len(found.workloads) > limits.TIERS:
        raise InputError(
            f"The manifests hold {len(found.workloads):,} workloads, and a study takes at most {limits.TIERS}. "
            "Choose one service's with --namespace, or with kubectl get -l LABEL=VALUE."
        )


def _refuse_a_second(node: Node, first: Node) -> None:
    if first is not node:
        namespaces = {each.get("metadata", "namespace").text for each in (node, first)}
        remedy = "choose one with --namespace" if len(namespaces) > 1 else "give only one of them"
        raise node.error(
            f"has the same name as {first.owner} in {first.source}, and each tier needs its own; {remedy}"
        )


def _read_nodes(nodes: list[Node], found: Manifests) -> None:
    for node in nodes:
        taints = [each.get("key").text for each in node.get("spec", "taints").items()]
        if not any(key in _CONTROL_PLANE for key in taints):
            labels = node.get("metadata", "labels").pairs()
            found.nodes += 1
            found.zones.update([labels[label] for label in ZONE_LABELS if labels.get(label)][:1])


def _workload(node: Node, default_namespace: str, autoscalers: list[Node], budgets: list[Node]) -> Workload:
    def namespace_of(each: Node) -> str:
        given = each.get("metadata", "namespace")
        return (
            given.matching(NAMESPACE, "a namespace's name in lower case") if given.text else default_namespace
        )

    kind, name, namespace, spec = node.get("kind").text, _name_of(node), namespace_of(node), node.get("spec")
    labels = spec.get("template", "metadata", "labels").pairs()
    scaling = [
        each
        for each in autoscalers
        if each.get("spec", "scaleTargetRef", "name").text == name
        and each.get("spec", "scaleTargetRef", "kind").text == kind
        and namespace_of(each) == namespace
    ]
    if len(scaling) > 1:
        raise scaling[1].error(f"scales {node.owner}, as {scaling[0].owner} does; give only one of them")
    autoscaler = _autoscaler(scaling[0]) if scaling else None
    written = spec.get("replicas").whole(1)
    # An autoscaler leaves a workload alone that was scaled to 0.
    replicas = autoscaler.least if autoscaler and written else written
    if replicas > limits.STATES // 2:
        raise spec.get("replicas").error(
            f"is over {limits.STATES // 2:,}; write this tier by hand, as a pool"
        )
    budget = next(
        (
            each
            for each in budgets
            if selects(each.get("spec", "selector"), labels) and namespace_of(each) == namespace
        ),
        None,
    )
    placement = placement_of(spec.get("template", "spec"), kind == "StatefulSet")
    if spec.get("volumeClaimTemplates").items():
        placement = placement._replace(stays_because="a volume holds it in its zone")
    return Workload(
        kind,
        namespace,
        name,
        replicas,
        bool(spec.get("replicas")),
        autoscaler,
        _name_of(budget) if budget else None,
        _selector(spec, labels),
        containers_of(spec.get("template", "spec")),
        placement,
        _batch(spec.get("updateStrategy" if kind == "StatefulSet" else "strategy"), kind, replicas),
        spec.get("minReadySeconds").whole(0),
        kind == "Deployment"
        and replicas == 1
        and not autoscaler
        and has_a_volume(spec.get("template", "spec")),
    )


def _name_of(node: Node) -> str:
    return node.get("metadata", "name").matching(OBJECT_NAME, "a name in lower case, such as api")


def _selector(spec: Node, labels: dict[str, str]) -> str:
    """A study can name only labels, so those of the pods stand in for a selector with expressions."""
    selector = spec.get("selector")
    own = selector.get("matchLabels").pairs() if not selector.get("matchExpressions").items() else {}
    pairs = [f"{key}={value}" for key, value in (own or labels).items()]
    if wrong := [pair for pair in pairs if not re.fullmatch(LABEL, pair)]:
        raise selector.error(f"{quote(wrong[0])} is not a label that Kubernetes accepts; correct it")
    return ",".join(pairs)


def _autoscaler(node: Node) -> Autoscaler:
    spec = node.get("spec")
    aims = [
        resource.get("target", "averageUtilization")
        for metric in spec.get("metrics").items()
        if (resource := metric.get("resource")).get("name").text == "cpu"
    ]
    aim = next(filter(None, [*aims, spec.get("targetCPUUtilizationPercentage")]), None)
    least = max(spec.get("minReplicas").whole(1), 1)
    return Autoscaler(
        _name_of(node),
        least,
        max(spec.get("maxReplicas").whole(least), least),
        aim.whole(0) / 100 if aim else None,
    )


def _batch(strategy: Node, kind: str, replicas: int) -> tuple[int | str, str]:
    def amount(name: str) -> str:
        given = strategy.get("rollingUpdate", name)
        return (
            given.matching("[0-9]{1,4}|([0-9]{1,2}|100)%", "a number of pods, or a share such as 25%")
            if given
            else ""
        )

    style = strategy.get("type")
    match style.matching("RollingUpdate|Recreate|OnDelete", "a known strategy") if style else "":
        case "Recreate":
            return "100%", "the strategy Recreate"
        case "OnDelete":
            return 1, "the strategy OnDelete, if pods are deleted one at a time"
    written = amount("maxUnavailable")
    batch = written or ("1" if kind == "StatefulSet" else "25%")
    size = replicas * int(batch[:-1]) // 100 if batch.endswith("%") else int(batch)
    if not size and (kind == "StatefulSet" or amount("maxSurge") in ("0", "0%")):
        return 1, "one pod at a time, as it may not surge"
    source = "maxUnavailable" if written else "the default maxUnavailable"
    return batch if batch.endswith("%") else size, source + ", which comes to 0: a surge" * (not size)
