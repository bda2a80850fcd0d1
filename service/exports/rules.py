"""Which tiers' restarts can be exported as one daily or weekly rule."""

from collections.abc import Iterable
from datetime import datetime

from planner.errors import InputError, quote
from planner.loading.stored import UnreadableStudyError, settings_of
from planner.maintenance.recurrence import NoRuleError, Rule, rule_of
from planner.study.design import Design
from planner.study.space import Space
from service.application.export_context import ExportContext

#: With fewer restarts of a tier, a rule is no help.
MIN_RESTARTS = 4
HINT = "These restarts follow a daily or weekly rule: --recurring exports one entry for each tier."


def restart_times(context: ExportContext) -> dict[str, list[datetime]]:
    """When each tier is restarted as a whole."""
    times: dict[str, list[datetime]] = {}
    for entry in context.tier_restarts:
        for tier in entry.tiers:
            times.setdefault(tier, []).append(entry.at)
    return times


def rules_of(context: ExportContext, tiers: Iterable[str]) -> dict[str, Rule]:
    """Raises `InputError` with the reason for each tier that has none."""
    times, rules, reasons = restart_times(context), {}, []
    for tier in tiers:
        try:
            rules[tier] = rule_of(_calendar_settings(context), times[tier])
        except NoRuleError as error:
            reasons.append(f"The tier {quote(tier)} {error}.")
    if reasons:
        raise InputError(*reasons)
    return rules


def _calendar_settings(context: ExportContext) -> Design:
    """A calendar can be exported without the study's models, unless its horizon or freezes were left open."""
    try:
        return context.design
    except UnreadableStudyError:
        settings = settings_of(context.stored.document)
        if any(variable.path[0] != "tiers" for variable in Space(settings).variables):
            raise
        return Design(settings)


def rules_would_help(context: ExportContext, tiers: Iterable[str]) -> bool:
    times, tiers = restart_times(context), list(tiers)
    if not any(len(times[tier]) >= MIN_RESTARTS for tier in tiers):
        return False
    try:
        return bool(rules_of(context, tiers))
    except InputError:
        return False
