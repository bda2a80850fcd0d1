"""The answer as strategic merge patches: what differs from today, and what the result assumed."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ruamel.yaml.scalarstring import DoubleQuotedScalarString as Quoted

from planner.errors import InputError, counted, quote
from planner.fields.sizes import Bytes, format_size
from planner.fields.units import format_time
from planner.models.advice import SetLimit
from planner.models.block import advice_of, running_blocks, zones_in
from planner.models.timelines import placement_of
from planner.study.space import Space
from planner.study.study import Tier
from planner.study.target import Target
from planner.study.today import design_today, has_today
from service.application.export_context import ExportContext
from service.exports.dependencies import HEADING, other_chosen_values
from service.exports.manifests import as_yaml, quoted
from service.exports.targets import comments
from service.presentation import figures
from service.protocol import FILE_MARKER

KINDS = {"deployment": "Deployment", "statefulset": "StatefulSet", "daemonset": "DaemonSet"}
ZONE_LABEL = "topology.kubernetes.io/zone"


class Manifest(NamedTuple):
    document: dict[str, Any]
    #: Why, in sentences.
    reasons: list[str]
    #: If not, it is a new object.
    is_patch: bool = True

    @property
    def file_name(self) -> str:
        metadata = self.document["metadata"]
        ending = "patch.yaml" if self.is_patch else "yaml"
        return f"{metadata['namespace']}.{self.document['kind'].lower()}.{metadata['name'][:150]}.{ending}"

    @property
    def command(self) -> str:
        metadata = self.document["metadata"]
        if not self.is_patch:
            return f"kubectl apply -f {self.file_name}"
        kind = self.document["kind"].lower()
        return f"kubectl patch {kind} {metadata['name']} -n {metadata['namespace']} --patch-file {self.file_name}"


def write(context: ExportContext) -> list[bytes]:
    space, tiers = Space(context.study), context.design.tiers
    today = design_today(space).tiers if has_today(space) else {}
    found = [
        _TierPatch(context, name, tier, tier.target, today.get(name))
        for name, tier in tiers.items()
        if tier.target and tier.target.kubernetes
    ]
    if not found:
        raise InputError(
            "No tier has a kubernetes target; add one, like target: {kubernetes: shop/deployment/api}"
        )
    _refuse_shared_workloads(found)
    budgets = Counter((each.namespace, each.target.disruption_budget) for each in found)
    shared = [name for (_, name), tiers in budgets.items() if name and tiers > 1]
    manifests = [
        manifest
        for each in found
        for manifest in each.manifests(shares_its_budget=each.target.disruption_budget in shared)
    ]
    files = [
        f"{FILE_MARKER}{each.file_name}\n---\n{comments(each.reasons)}# Apply it with: {each.command}\n"
        + as_yaml([each.document]).removeprefix("---\n")
        for each in manifests
    ]
    files.append(f"{FILE_MARKER}kustomization.yaml\n{as_yaml([_component(manifests)])}")
    notes = [*_notes(context, found, manifests)]
    notes += [f"LEFT OUT, as it covers several tiers: the PodDisruptionBudget {name}" for name in shared]
    return ["\n".join([comments(notes), *files]).encode()]


def _refuse_shared_workloads(found: list["_TierPatch"]) -> None:
    owners: dict[str | None, str] = {}
    for each in found:
        if (other := owners.setdefault(each.target.kubernetes, each.name)) != each.name:
            raise InputError(
                f"The tiers {quote(other)} and {quote(each.name)} have the same kubernetes target, so their patches "
                "would contradict each other; give each its own."
            )


def _notes(context: ExportContext, found: list["_TierPatch"], manifests: list[Manifest]) -> Iterator[str]:
    yield f"Patches planned by spareplan for: {context.result['name']}"
    if not manifests:
        yield "There is nothing to change."
    yield "With --output FOLDER/, each patch is a file of its own, and begins with the command that applies it."
    yield "For Kustomize, list that folder under components."
    if fixed := [value for each in found for value in each.fixed_values()]:
        yield "CHECK that the cluster has these values. The study fixes them, so no patch sets them:"
        yield from (f"  {value}" for value in fixed)
    patched = {each.name for each in found}
    yield from (
        f"LEFT OUT, as it has no kubernetes target: {name}"
        for name in context.design.tiers
        if name not in patched
    )
    best = context.result["best"]
    if context.schedule or (best and best["metrics"].get("recycles")):
        yield "LEFT OUT: the restarts and the recycling. The answer needs them too: use --format kubernetes."
    if others := other_chosen_values(context, exported={name for each in found for name in each.variables}):
        yield HEADING
        yield from (f"  {value}" for value in others)


def _component(manifests: list[Manifest]) -> dict[str, Any]:
    """A patch finds its object by kind and name, as a Kustomize base often has no namespace."""
    component: dict[str, Any] = {"apiVersion": "kustomize.config.k8s.io/v1alpha1", "kind": "Component"}
    has_one_namespace = len({each.document["metadata"]["namespace"] for each in manifests}) == 1

    def entry(manifest: Manifest) -> dict[str, Any]:
        name = Quoted(manifest.document["metadata"]["name"].replace(".", "[.]"))
        target = {"target": {"kind": manifest.document["kind"], "name": name}} if has_one_namespace else {}
        return {"path": manifest.file_name, **target}

    return component | {
        "resources": [each.file_name for each in manifests if not each.is_patch],
        "patches": [entry(each) for each in manifests if each.is_patch],
    }


def _limits(name: str, tier: Tier) -> dict[str, float]:
    """The memory limits in a tier, by the name that each would have as a variable."""
    return {
        f"{path}.limit": advice.limit
        for path, block, copies in running_blocks(tier.block, name)
        for advice in advice_of(block, copies)
        if isinstance(advice, SetLimit) and isinstance(advice.limit, Bytes)
    }


def _as_quantity(size: float) -> str:
    unit, suffix = next(
        (unit, suffix)
        for unit, suffix in ((2**30, "Gi"), (2**20, "Mi"), (2**10, "Ki"), (1, ""))
        if round(size) % unit == 0
    )
    return f"{round(size) // unit}{suffix}"


@dataclass
class _TierPatch:
    context: ExportContext
    name: str
    tier: Tier
    target: Target
    #: None if the study has no `now`.
    today: Tier | None

    def __post_init__(self) -> None:
        self.namespace, self.kind, self.workload = (self.target.kubernetes or "").split("/")
        # The nodes decide how many pods a DaemonSet has, and where.
        self.placement = None if self.kind == "daemonset" else placement_of(self.tier.block)

    @property
    def variables(self) -> list[str]:
        """Those that its patches set."""
        own = ["replicas"] * bool(self.placement) + ["rollout.batch"]
        return [*(f"{self.name}.{field}" for field in own), *_limits(self.name, self.tier)]

    def fixed_values(self) -> Iterator[str]:
        """Those that a patch could set, but that the study neither leaves open nor compares with today's."""
        best = self.context.result["best"]
        values = {name: format_size(limit) for name, limit in _limits(self.name, self.tier).items()}
        if self.placement:
            values = {f"{self.name}.replicas": str(self.placement.replicas)} | values
        for name, value in values.items():
            if best and not any(f"{name}.".startswith(f"{chosen}.") for chosen in best["variables"]):
                yield f"{name} = {value}"

    def _is_to_be_set(self, variable: str, new: object, old: object) -> bool:
        best = self.context.result["best"]
        return new != old if self.today else bool(best and {variable, self.name} & best["variables"].keys())

    def _object(self, version: str, kind: str, name: str, spec: dict[str, Any]) -> dict[str, Any]:
        metadata = {"name": Quoted(name), "namespace": Quoted(self.namespace)}
        return {"apiVersion": version, "kind": kind, "metadata": metadata, "spec": spec}

    def manifests(self, shares_its_budget: bool) -> Iterator[Manifest]:
        spec: dict[str, Any] = {}
        reasons: list[str] = []
        if self.placement and self._is_to_be_set(
            f"{self.name}.replicas", self.placement.replicas, self.today and self.today.servers
        ):
            count = self.placement.replicas
            why = [
                f"Run {counted(count, 'replica')}"
                + (f" in place of {self.today.servers}" if self.today else ""),
                *self._effect,
            ]
            if self.target.autoscaler:
                yield self._autoscaler(self.target.autoscaler, count, why)
            else:
                spec["replicas"], reasons = count, why
                reasons += ["CHECK that the software takes in a new member by itself"] * (
                    self.kind == "statefulset"
                )
        pod: dict[str, Any] = {}
        for part, whole in ((self._memory_limit(), pod), (self._strategy(), spec), (self._spreading(), pod)):
            for reason, fields in part:
                reasons += [each for each in reason if each not in reasons]
                whole |= fields
        if spec := spec | ({"template": {"spec": pod}} if pod else {}):
            reasons += ["This changes the pod template, so applying it rolls the pods out"] * bool(pod)
            yield Manifest(self._object("apps/v1", KINDS[self.kind], self.workload, spec), reasons)
        if not shares_its_budget:
            yield from self._disruption_budget()

    def _autoscaler(self, name: str, count: int, why: list[str]) -> Manifest:
        """Kubernetes refuses a minReplicas that is above the maxReplicas."""
        spec, most = {"minReplicas": count}, self.target.max_replicas
        reason = "That is the minimum. The autoscaler still adds pods, up to its maxReplicas"
        if most is None:
            reason += f". CHECK that maxReplicas is at least {count}"
        elif most < count:
            spec["maxReplicas"] = count
            reason = f"This also raises maxReplicas from {most}. Raise it further if the autoscaler should add pods"
        return Manifest(self._object("autoscaling/v2", "HorizontalPodAutoscaler", name, spec), [*why, reason])

    @cached_property
    def _effect(self) -> list[str]:
        """What the tier's changes cost and buy together."""
        result = self.context.result
        best, baseline = result["best"], result.get("baseline")
        if not (best and baseline):
            return ["The search found that best for the study's goal"]
        labels = {
            "build_cost": "cost",
            "downtime_hours": "downtime",
            "breach_chance": "windows that miss the SLO",
        }
        changes = [
            f"  {label}: {' today, '.join(figures.with_its_error(each, metric).value for each in (baseline, best))} new"
            for kind, label in labels.items()
            if best["metrics"].get(metric := f"{self.name}.{kind}") is not None
        ]
        horizon = format_time(self.context.design.horizon, 3)
        return [f"These figures are for {self.name} alone, with all its changes, over {horizon}:", *changes]

    def _memory_limit(self) -> Iterator[tuple[list[str], dict[str, Any]]]:
        before = _limits(self.name, self.today) if self.today else {}
        changed = {
            variable: limit
            for variable, limit in _limits(self.name, self.tier).items()
            if self._is_to_be_set(variable, limit, before.get(variable))
        }
        if changed and (len(changed) > 1 or not self.target.container):
            remedy = (
                "Give the tier only one leak"
                if len(changed) > 1
                else "Name it in the tier's target.container"
            )
            raise InputError(
                f"The answer sets a memory limit for {quote(self.name)}, but not for which container. {remedy}, "
                "and run the study again."
            )
        for variable, limit in changed.items():
            instead = f" in place of {format_size(before[variable])}" if variable in before else ""
            resources = {"limits": {"memory": Quoted(_as_quantity(limit))}}
            reason = f"Set the memory limit to {format_size(limit)}{instead}, as it decides when the leak kills a pod"
            yield (
                [reason, *self._effect],
                {"containers": [{"name": Quoted(self.target.container or ""), "resources": resources}]},
            )

    def _strategy(self) -> Iterator[tuple[list[str], dict[str, Any]]]:
        tier = self.tier
        is_restarted = tier.deploys or any(self.name in entry.tiers for entry in self.context.tier_restarts)
        batch = (
            tier.rollout.batch if tier.rollout else 0 if is_restarted and not tier.restart_downtime else None
        )
        # All at once is what the strategy Recreate does, which takes no maxUnavailable. A StatefulSet cannot surge.
        if batch in (None, "100%") or (self.kind != "deployment" and batch in (0, 1)):
            return
        size = tier.batches.size if tier.batches else 0
        reason = (
            f"The answer assumes that a rollout takes {counted(size, 'pod')} away at a time"
            if size
            else "The answer assumes that a rollout starts fresh pods first. That needs a maxSurge above 0"
        )
        update = {"type": "RollingUpdate", "rollingUpdate": {"maxUnavailable": batch}}
        yield [reason], {"strategy" if self.kind == "deployment" else "updateStrategy": update}

    def _spreading(self) -> Iterator[tuple[list[str], dict[str, Any]]]:
        shared, placement = self.context.design.study.zones, self.placement
        if not placement or self.target.is_spread:
            return
        own = sum(zone.copies for zone in zones_in(self.tier.block))
        if (zones := own or placement.zones_in_use(shared.count if shared else 0)) > 1 and (own or shared):
            rule = {
                "maxSkew": 1,
                "topologyKey": ZONE_LABEL,
                "whenUnsatisfiable": "ScheduleAnyway",
                "labelSelector": {"matchLabels": quoted(self.target.labels)},
            }
            reasons = [
                f"The answer assumes that the pods are spread evenly over {zones} zones",
                "ScheduleAnyway lets them move when a zone is lost. Roll them out again once it is back",
            ]
            yield [*reasons, *self._about_the_labels()], {"topologySpreadConstraints": [rule]}

    def _about_the_labels(self) -> list[str]:
        return (
            []
            if self.target.selector
            else [f"CHECK the labels: the target has no selector, so app={self.workload} is assumed"]
        )

    def _disruption_budget(self) -> Iterator[Manifest]:
        """A budget that allows no eviction would block every drain, so it allows one at least."""
        placement, existing = self.placement, self.target.disruption_budget
        if not placement or (placement.replicas == 1 and not existing):
            return
        need = math.ceil(placement.load) if placement.load else placement.need
        spare = placement.replicas - need
        reasons = [
            f"The tier needs {need} of its {counted(placement.replicas, 'pod')}, so a drain may evict {spare} at a time"
            if spare > 0
            else "The tier needs all of its pods. A drain must still evict one, and the answer does not count that"
        ]
        spec: dict[str, Any] = {"maxUnavailable": max(spare, 1)}
        if existing:
            spec["minAvailable"] = None
        else:
            spec["selector"] = {"matchLabels": quoted(self.target.labels)}
            reasons += self._about_the_labels()
        yield Manifest(
            self._object("policy/v1", "PodDisruptionBudget", existing or self.workload, spec),
            reasons,
            bool(existing),
        )
