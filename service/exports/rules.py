"""Which tiers' restarts can be exported as one recurring rule."""

from collections.abc import Collection, Iterable
from datetime import datetime

from planner.errors import InputError, quote
from planner.loading.stored import UnreadableStudyError, settings_of
from planner.maintenance.recurrence import NoRuleError, Rule, rule_of
from planner.study.design import Design
from planner.study.space import Space
from service.application.export_context import ExportContext

#: With fewer restarts of a tier, a rule is no help.
MIN_RESTARTS = 4
HINT = "These restarts follow a rule: --recurring exports one entry for each tier."

#: A tier, and the times at which it or one of its hosts is restarted.
Restarts = tuple[str, list[datetime]]


def restart_times(context: ExportContext) -> dict[str, list[datetime]]:
    """When each tier is restarted as a whole."""
    times: dict[str, list[datetime]] = {}
    for entry in context.tier_restarts:
        for tier in entry.tiers:
            times.setdefault(tier, []).append(entry.at)
    return times


def rules_of(context: ExportContext, restarts: Iterable[Restarts], format: str) -> list[Rule]:
    """A rule for each, in order. Raises `InputError` with the reason for each tier that has none."""
    settings, rules = _calendar_settings(context), []
    reasons: dict[str, str] = {}
    for tier, times in restarts:
        try:
            rules.append(rule := rule_of(settings, times))
            if rule.every > 1 and format != "ics":
                raise NoRuleError(
                    f"is restarted {rule.in_words()}, which {'a timer' if format == 'systemd' else 'cron'} cannot "
                    "say; export without --recurring, or use --format ics"
                )
        except NoRuleError as error:
            reasons.setdefault(tier, f"The tier {quote(tier)} {error}.")
    if reasons:
        raise InputError(*reasons.values())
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


def rules_would_help(context: ExportContext, restarts: Collection[Restarts], format: str) -> bool:
    if not any(len(times) >= MIN_RESTARTS for _, times in restarts):
        return False
    try:
        return bool(rules_of(context, restarts, format))
    except InputError:
        return False
