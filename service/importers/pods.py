"""What a workload's pod template says: its requests, how long it takes to start, and where it may run."""

import re
from typing import NamedTuple

from planner.study.target import NAMESPACE
from service.importers.documents import Node

ZONE_LABELS = ("topology.kubernetes.io/zone", "failure-domain.beta.kubernetes.io/zone")
_UNREACHABLE = "node.kubernetes.io/unreachable"
#: How long a pod stays on a node that cannot be reached, unless it says otherwise.
DEFAULT_TOLERATION_SECONDS = 300
_SUFFIXES = {"": 1.0, "n": 1e-9, "u": 1e-6, "m": 1e-3}
for _power, _letter in enumerate("kMGTPE", start=1):
    _SUFFIXES |= {_letter: 1e3**_power, f"{_letter.upper()}i": 1024.0**_power}
_QUANTITY = rf"(\+?(?:[0-9]{{1,20}}\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{{1,2}})?)({'|'.join(_SUFFIXES)})"


def quantity(node: Node) -> float | None:
    """None if it is missing or 0, which Kubernetes takes as the same."""
    found = (
        re.fullmatch(_QUANTITY, node.matching(_QUANTITY, "a quantity such as 250m or 512Mi"))
        if node
        else None
    )
    return (found and float(found[1]) * _SUFFIXES[found[2]]) or None


class Container(NamedTuple):
    name: str
    #: Its requests, in cores and bytes.
    cpu: float | None
    memory: float | None
    memory_limit: float | None
    #: The seconds before its probes first ask whether it is ready.
    delay: int
    is_sidecar: bool

    @classmethod
    def of(cls, node: Node, is_sidecar: bool) -> "Container":
        requests, limits = node.get("resources", "requests"), node.get("resources", "limits")
        # A request that is missing is taken from the limit, as Kubernetes does.
        cpu, memory = (quantity(requests.get(name) or limits.get(name)) for name in ("cpu", "memory"))
        delay = max(
            node.get(probe, "initialDelaySeconds").whole(0) for probe in ("readinessProbe", "startupProbe")
        )
        name = node.get("name").matching(NAMESPACE, "a container's name in lower case")
        return cls(name, cpu, memory, quantity(limits.get("memory")), delay, is_sidecar)


def containers_of(spec: Node) -> list[Container]:
    """Those that run for the pod's whole life."""
    sidecars = [
        each for each in spec.get("initContainers").items() if each.get("restartPolicy").text == "Always"
    ]
    if not (main := spec.get("containers").items()):
        raise spec.get("containers").error(
            "is missing. If this is a patch, give the output of kustomize build instead"
        )
    return [Container.of(each, False) for each in main] + [Container.of(each, True) for each in sidecars]


class Placement(NamedTuple):
    #: The zones that it is held to, if any.
    zones: frozenset[str] | None
    is_spread: bool
    #: Why a pod stays in a zone that is lost; empty if it moves.
    stays_because: str
    toleration_seconds: int


def placement_of(spec: Node, is_stateful: bool) -> Placement:
    spreads = [each for each in spec.get("topologySpreadConstraints").items() if _is_by_zone(each)]
    apart = spec.get("affinity", "podAntiAffinity")
    is_kept_apart = any(map(_is_by_zone, apart.get("requiredDuringSchedulingIgnoredDuringExecution").items()))
    preferred = apart.get("preferredDuringSchedulingIgnoredDuringExecution").items()
    toleration = next(
        (each for each in spec.get("tolerations").items() if _tolerates_a_lost_node(each)), None
    )
    zones = _allowed_zones(spec)
    reasons = {
        "a volume holds it in its zone": has_a_volume(spec),
        "a StatefulSet's pod is not replaced while its node cannot be reached": is_stateful,
        "it may run in only one zone": zones is not None and len(zones) < 2,
        "its rule for spreading forbids the other zones": is_kept_apart
        or any(each.get("whenUnsatisfiable").text == "DoNotSchedule" for each in spreads),
        "it tolerates a lost node for ever": toleration is not None
        and not toleration.get("tolerationSeconds"),
    }
    return Placement(
        zones,
        bool(spreads) or is_kept_apart or any(_is_by_zone(each.get("podAffinityTerm")) for each in preferred),
        next((reason for reason, holds in reasons.items() if holds), ""),
        toleration.get("tolerationSeconds").whole(0) if toleration else DEFAULT_TOLERATION_SECONDS,
    )


def has_a_volume(spec: Node) -> bool:
    return any(each.get("persistentVolumeClaim") for each in spec.get("volumes").items())


def _is_by_zone(rule: Node) -> bool:
    return rule.get("topologyKey").text in ZONE_LABELS


def _tolerates_a_lost_node(toleration: Node) -> bool:
    key = toleration.get("key").text
    is_for_it = key == _UNREACHABLE or (not key and toleration.get("operator").text == "Exists")
    return is_for_it and toleration.get("effect").text in ("", "NoExecute")


def _allowed_zones(spec: Node) -> frozenset[str] | None:
    selector = spec.get("nodeSelector").pairs()
    if named := [selector[label] for label in ZONE_LABELS if label in selector]:
        return frozenset(named)
    required = spec.get("affinity", "nodeAffinity", "requiredDuringSchedulingIgnoredDuringExecution")
    by_term = [
        {
            value.text
            for rule in term.get("matchExpressions").items()
            if rule.get("key").text in ZONE_LABELS and rule.get("operator").text == "In"
            for value in rule.get("values").items()
        }
        for term in required.get("nodeSelectorTerms").items()
    ]
    # A node need only match one of the terms.
    return frozenset().union(*by_term) if by_term and all(by_term) else None


def selects(selector: Node, labels: dict[str, str]) -> bool:
    def holds(rule: Node) -> bool:
        key, operator = rule.get("key").text, rule.get("operator").text
        values = [value.text for value in rule.get("values").items()]
        is_in = labels.get(key) in values if operator.endswith("In") else key in labels
        return is_in == (operator in ("In", "Exists"))

    wanted = selector.get("matchLabels").pairs().items()
    return (
        bool(selector)
        and wanted <= labels.items()
        and all(map(holds, selector.get("matchExpressions").items()))
    )
