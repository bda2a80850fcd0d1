"""What the exports that perform restarts share: which tiers they can serve, safe names, and a check of the time."""

import hashlib
import re
import unicodedata
from datetime import datetime
from typing import NamedTuple

from planner.errors import InputError
from planner.maintenance.entries import Kind
from planner.maintenance.recurrence import Rule, extra_firings
from service.application.export_context import ExportContext
from service.exports.rules import HINT, restart_times, rules_of, rules_would_help

LATEST_START_SECONDS = 300
#: A shell test of the variables `now` and `at`, in Unix time. Neither cron nor a timer fires only when it should.
IS_DUE = f"[ $((now - at)) -le {LATEST_START_SECONDS} ] && [ $((at - now)) -le {LATEST_START_SECONDS} ]"
#: The same for a rule, which must not fire before its first restart `at`.
HAS_BEGUN = f"[ $((at - now)) -le {LATEST_START_SECONDS} ]"


class RestartTarget(NamedTuple):
    tier: str
    #: The workload or unit, as the study names it.
    reference: str
    #: Lower-case letters, digits and hyphens, at most 46 of them, and distinct for each tier.
    name: str
    times: list[datetime]
    #: Set if the export is to be recurring.
    rule: Rule | None


def safe_name(series: str, tier: str) -> str:
    words = re.findall("[a-z0-9]+", unicodedata.normalize("NFKD", tier).lower())
    digest = hashlib.sha256(f"{series}/{tier}".encode()).hexdigest()[:8]
    return "-".join(filter(None, ["spareplan", "-".join(words)[:27].strip("-"), digest]))


def restart_targets(
    context: ExportContext, system: str, example: str, recycles: bool
) -> tuple[list[RestartTarget], list[str]]:
    """Each tier's restarts that `system` can make, and notes on all that it cannot.

    With no target for any of them there is nothing to export, unless `system` `recycles` a tier.
    """
    times = restart_times(context)
    notes = [f"Restarts planned by spareplan for: {context.result['name']}"]
    targets = {tier: getattr(context.design.tiers[tier].target, system, None) for tier in times}
    if times and not any(targets.values()) and not recycles:
        raise InputError(
            f"No tier that is restarted has a {system} target; add one, like target: {{{system}: {example}}}"
        )
    notes += [
        f"LEFT OUT, as it has no {system} target: {tier}" for tier, target in targets.items() if not target
    ]
    if any(entry.kind is Kind.SERVER for entry in context.schedule):
        notes.append("LEFT OUT: rolling restarts, as a target cannot name single servers.")
    if any(entry.hours == 0 for entry in context.schedule):
        notes.append("A restart is due at the very start of the plan. If that has passed, make it by hand.")
    notes.append(
        f"A restart that cannot start within {LATEST_START_SECONDS} s of its time is skipped."
        if times
        else "The schedule has no restarts of whole tiers."
    )
    served = [tier for tier, target in targets.items() if target]
    rules = rules_of(context, served) if context.recurring else {}
    notes += [
        f"Restart {tier} {rule.in_words()}, from {times[tier][0]:%Y-%m-%d %H:%M} UTC"
        for tier, rule in rules.items()
    ]
    if rules:
        notes.append("A rule goes on past the study's horizon, until it is removed.")
        notes += [
            f"REMOVE the rule of {tier} after {times[tier][-1]:%Y-%m-%d %H:%M} UTC: the answer counts no later restart"
            for tier, rule in rules.items()
            if extra_firings(context.design, rule, times[tier])[-1:] > times[tier][-1:]
        ]
    elif rules_would_help(context, served):
        notes.append(HINT)
    found = [
        RestartTarget(tier, target, safe_name(context.series.id, tier), times[tier], rules.get(tier))
        for tier, target in targets.items()
        if target
    ]
    return found, notes


def comments(notes: list[str]) -> str:
    # The full stop keeps a name that ends in a backslash from joining the next line to the comment.
    return "".join(
        f"# {note if note.endswith(('.', ':')) else note + '.'}\n" if note else "#\n" for note in notes
    )
