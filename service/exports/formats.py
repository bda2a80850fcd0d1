"""The export formats, by name."""

from importlib import import_module
from typing import NamedTuple

from planner.errors import InputError, quote, suggest
from service.application.export_context import ExportContext
from service.protocol import Export


class Format(NamedTuple):
    #: The module whose `write` makes it. It is imported on use, as some need heavy libraries.
    module: str
    media_type: str
    suffix: str


FORMATS = {
    "json": Format("json_file", "application/json", "json"),
    "csv": Format("csv_file", "text/csv", "csv"),
    "ics": Format("ics", "text/calendar", "ics"),
    "html": Format("html_file", "text/html", "html"),
    "kubernetes": Format("kubernetes", "application/yaml", "yaml"),
    "patch": Format("patch", "application/yaml", "patch.yaml"),
    "systemd": Format("systemd", "text/plain", "systemd.txt"),
    "cron": Format("crontab", "text/plain", "crontab"),
    "gunicorn": Format("gunicorn", "text/plain", "conf.py"),
    "optuna": Format("journal", "application/x-ndjson", "journal.log"),
}
#: Names whose nearest spelling is not the format that the user means.
ALIASES = {"cronjob": 'for CronJobs, use "kubernetes"', "calendar": 'for a calendar, use "ics"'}
TABLES = ("schedule", "designs")
RECURRING = ("ics", "kubernetes", "systemd", "cron")


def export(context: ExportContext, name: str) -> Export:
    if name not in FORMATS:
        remedy = ALIASES.get(name.lower().removesuffix("s")) or suggest(name, FORMATS)
        raise InputError(f"{quote(name)} is not an export format; {remedy}")
    if context.table not in (None, *TABLES):
        raise InputError(f"{quote(context.table)} is not a table; {suggest(context.table, TABLES)}")
    if context.table and name != "csv":
        raise InputError(
            f"The {name} export has no tables to choose from; use --format csv, or name no table."
        )
    if context.recurring and name not in RECURRING:
        raise InputError(f"The {name} export has no recurring rules; use one of: {', '.join(RECURRING)}")
    module, media_type, suffix = FORMATS[name]
    chunks = import_module(f"service.exports.{module}").write(context)
    return Export(media_type, f"spareplan-{context.series.id[:8]}.{suffix}", chunks, _hint(context, name))


def _hint(context: ExportContext, name: str) -> str:
    if name == "csv" and context.table != "designs" and context.result["schedule"]:
        # A spreadsheet has no place for a comment.
        from service.exports import dependencies

        return dependencies.in_one_sentence(context)
    if name == "ics" and not context.result["schedule"]:
        return f"The calendar has no events. {context.result['schedule_summary']}"
    if name not in RECURRING or context.recurring:
        return ""
    from service.exports import rules, targets

    if name == "ics":
        return rules.HINT * rules.rules_would_help(context, rules.restart_times(context).items(), name)
    return rules.HINT * targets.have_rules(context, targets.targets_of(context, name), name)
