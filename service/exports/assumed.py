"""What the study assumed of a tier's restart, and how to make the tool that performs it do the same."""

from planner.errors import InputError, counted, quote
from planner.fields.units import format_time
from planner.study.study import Tier


def assumed_of_a_restart(name: str, tier: Tier, system: str) -> list[str]:
    return _in_kubernetes(name, tier) if system == "kubernetes" else _in_systemd(name, tier)


def _in_kubernetes(name: str, tier: Tier) -> list[str]:
    workload, batches = (tier.target and tier.target.kubernetes) or "", tier.batches
    if tier.restart_downtime:
        return [
            f"The study assumes that a restart takes all of {name} away for {format_time(tier.restart_downtime)}"
        ]
    size, batch = (batches.size, tier.rollout.batch) if batches and tier.rollout else (0, 0)
    if batches and batch == "100%" and workload.split("/")[1] == "deployment":
        takes = format_time(batches.takes)
        return [
            f"The study assumes that all pods of {name} are away for {takes}, as with the strategy Recreate"
        ]
    if not batches:
        assumed = "it has no rollout, so a restart takes no pod away"
    elif size:
        assumed = f"{counted(size, 'pod')} at a time, ready again after {format_time(batches.takes)}"
    else:
        assumed = f"the fresh pods start first, and are ready after {format_time(batches.takes)}"
    notes = [f"The study assumes maxUnavailable: {size} for {name}: {assumed}"]
    if batch != size:
        notes.append(
            f"  The study's {batch} comes to {size} with this number of pods, so either value will do"
        )
    match workload.split("/")[1]:
        case "deployment":
            notes.append(f"  Set it in spec.strategy.rollingUpdate of {workload}. The default is 25%")
        case "statefulset" if not size:
            notes.append(
                "  WARNING: a StatefulSet stops a pod before it starts the fresh one. Give the tier a rollout"
            )
        case _ if size != 1:
            notes.append(f"  Set it in spec.updateStrategy.rollingUpdate of {workload}. The default is 1")
    return notes


def _in_systemd(name: str, tier: Tier) -> list[str]:
    if batches := tier.batches:
        if not batches.size:
            raise InputError(
                f"The rollout of {quote(name)} has a batch of 0, so the study assumes that fresh replicas start first. "
                "systemd would stop them all at once. Give rollout.batch 1 or more, and run the study again."
            )
        takes = format_time(batches.takes)
        notes = [
            f"The study assumes that a host of {name} serves again {takes} after its restart. No host waits for another"
        ]
        if not tier.hosts:
            notes.append(
                f"  {name} has no target.hosts, so its hosts are called replica-1 to replica-{batches.replicas}"
            )
        return notes
    notes = []
    if not tier.restart_downtime:
        notes.append(
            f"WARNING: systemd stops the old process of {name} before it starts the fresh one. The study has no "
            "restart_downtime for that"
        )
    if (tier.servers or len(tier.hosts)) > 1:
        notes.append(f"All hosts of {name} restart together. To take them in turn, give the tier a rollout")
    return notes
