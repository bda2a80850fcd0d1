"""What the exports that perform restarts share: what they restart where and when, under which safe name."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from planner.errors import InputError, counted, quote
from planner.maintenance.entries import Entry, Kind
from planner.maintenance.recurrence import Rule, extra_firings
from service.application.export_context import ExportContext
from service.exports.assumed import assumed_of_a_restart
from service.exports.clock_checks import LATEST_START_SECONDS
from service.exports.rules import HINT, restart_times, rules_of, rules_would_help

#: The fields of a tier's `target` that a format can restart. It takes the first that the tier has.
SYSTEMS = {"kubernetes": ("kubernetes",), "systemd": ("systemd",), "cron": ("systemd", "kubernetes")}
EXAMPLES = {"kubernetes": "shop/deployment/api", "systemd": "api.service", "gunicorn": "{requests: 20/s}"}


class RestartTarget(NamedTuple):
    tier: str
    #: The field of the tier's target, and the workload or unit that it names.
    system: str
    reference: str
    #: None if the tier is restarted from one place.
    host: str | None
    #: Lower-case letters, digits and hyphens, at most 46 of them, and distinct for each tier.
    name: str
    times: list[datetime]
    #: Set if the export is to be recurring.
    rule: Rule | None = None

    @property
    def subject(self) -> str:
        return f"{self.tier} on {self.host}" if self.host else self.tier


def safe_name(series: str, tier: str) -> str:
    words = re.findall("[a-z0-9]+", unicodedata.normalize("NFKD", tier).lower())
    digest = hashlib.sha256(f"{series}/{tier}".encode()).hexdigest()[:8]
    return "-".join(filter(None, ["spareplan", "-".join(words)[:27].strip("-"), digest]))


def _system_of(context: ExportContext, tier: str, format: str) -> str | None:
    return next(
        (each for each in SYSTEMS[format] if getattr(context.design.tiers[tier].target, each, None)), None
    )


def _times_by_host(entries: Iterable[Entry]) -> dict[str | None, list[datetime]]:
    """A rollout's replicas stand for its hosts, if the study names none."""
    times: dict[str | None, list[datetime]] = {}
    for entry in entries:
        if entry.steps:
            replicas = entry.steps[-1].replicas[-1]
            if 0 < len(entry.hosts) < replicas:
                raise InputError(
                    f"The answer gives {quote(entry.tiers[0])} {replicas} replicas, but its target.hosts names "
                    f"{counted(len(entry.hosts), 'host')}; name one host for each, and run the study again."
                )
            hosts = entry.hosts or [f"replica-{number + 1}" for number in range(replicas)]
            for at, numbers in entry.steps:
                for number in numbers:
                    times.setdefault(hosts[number - 1], []).append(at)
        elif entry.hosts or entry.kind is Kind.TIERS:
            for host in entry.hosts or (None,):
                times.setdefault(host, []).append(entry.at)
    return times


def targets_of(context: ExportContext, format: str) -> list[RestartTarget]:
    """A systemd unit is restarted on each of its hosts. Kubernetes rolls a workload out by itself."""
    entries: dict[str, list[Entry]] = {}
    for entry in context.schedule:
        for tier in entry.tiers:
            entries.setdefault(tier, []).append(entry)
    found = []
    for tier, own in entries.items():
        if system := _system_of(context, tier, format):
            reference, name = (
                getattr(context.design.tiers[tier].target, system),
                safe_name(context.series.id, tier),
            )
            whole = {None: [entry.at for entry in own if entry.kind is Kind.TIERS]}
            by_host = _times_by_host(own).items() if system == "systemd" else whole.items()
            found += [
                RestartTarget(tier, system, reference, host, name, times) for host, times in by_host if times
            ]
    return found


def have_rules(context: ExportContext, targets: Iterable[RestartTarget], format: str) -> bool:
    """Whether --recurring would work, and would make the export much shorter."""
    return rules_would_help(context, [(target.tier, target.times) for target in targets], format)


def restart_targets(
    context: ExportContext, format: str, recycles: bool = False
) -> tuple[list[RestartTarget], list[str]]:
    """The restarts that a format can make, and notes on all that it cannot.

    With no target for any of them there is nothing to export, unless the format `recycles` a tier.
    """
    found, wanted = targets_of(context, format), " or ".join(SYSTEMS[format])
    restarted = restart_times(context)
    if restarted and not found and not recycles:
        field = SYSTEMS[format][0]
        raise InputError(
            f"No tier that is restarted has a {wanted} target; add one, like target: {{{field}: {EXAMPLES[field]}}}"
        )
    notes = [f"Restarts planned by spareplan for: {context.result['name']}"]
    notes += [
        f"LEFT OUT, as it has no {wanted} target: {tier}"
        for tier in restarted
        if not _system_of(context, tier, format)
    ]
    if any(
        entry.kind is Kind.SERVER
        and not (entry.hosts and _system_of(context, entry.tiers[0], format) == "systemd")
        for entry in context.schedule
    ):
        notes.append(
            "LEFT OUT: rolling restarts. They need a systemd target, with each server in target.hosts."
        )
    if any(entry.hours == 0 for entry in context.schedule):
        notes.append("A restart is due at the very start of the plan. If that has passed, make it by hand.")
    notes.append(
        f"A restart that cannot start within {LATEST_START_SECONDS} s of its time is skipped."
        if restarted or found
        else "The schedule has no restarts of whole tiers."
    )
    for name, tier in context.design.tiers.items():
        # Kubernetes rolls out a tier's deploys with the same settings, although no export makes them.
        system = _system_of(context, name, format)
        if system and (name in restarted or (system == "kubernetes" and tier.rollout)):
            notes += assumed_of_a_restart(name, tier, system)
        if system == "systemd" and tier.rollout and 0 < tier.age < tier.restart_hours:
            ends = context.design.begins + timedelta(hours=tier.restart_hours - tier.age)
            notes.append(
                f"WARNING: the last rollout of {name} may be under way until {ends:%Y-%m-%d %H:%M} UTC. This export "
                "lacks its remaining steps, so keep the earlier export installed until then"
            )
    if context.recurring:
        rules = rules_of(context, [(target.tier, target.times) for target in found], format)
        found = [target._replace(rule=rule) for target, rule in zip(found, rules, strict=True)]
        notes += _notes_on_rules(context, found)
    elif have_rules(context, found, format):
        notes.append(HINT)
    return found, notes


def _notes_on_rules(context: ExportContext, targets: list[RestartTarget]) -> Iterator[str]:
    ruled = [(target.subject, target.times, target.rule) for target in targets if target.rule]
    for subject, times, rule in ruled:
        yield f"Restart {subject} {rule.in_words()}, from {times[0]:%Y-%m-%d %H:%M} UTC"
    if ruled:
        yield "A rule goes on past the study's horizon, until it is removed."
    for subject, times, rule in ruled:
        if extra_firings(context.design, rule, times)[-1:] > times[-1:]:
            last = f"{times[-1]:%Y-%m-%d %H:%M} UTC"
            yield f"REMOVE the rule of {subject} after {last}: the answer counts no later restart"


def comments(notes: list[str]) -> str:
    # The full stop keeps a name that ends in a backslash from joining the next line to the comment.
    return "".join(
        f"# {note if note.endswith(('.', ':')) else note + '.'}\n" if note else "#\n" for note in notes
    )
