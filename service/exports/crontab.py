"""The schedule as crontab lines, with a crontab for each host."""

from collections.abc import Iterator
from datetime import datetime

from planner.maintenance.recurrence import Rule
from service.application.export_context import ExportContext
from service.exports.clock_checks import is_due
from service.exports.dependencies import notes_on_dependencies
from service.exports.targets import RestartTarget, comments, restart_targets
from service.protocol import FILE_MARKER

#: Cron's own PATH lacks /usr/local/bin, where kubectl usually is.
PATH = "/usr/local/bin:/usr/bin:/bin"


def cron_fields(time: datetime, rule: Rule | None) -> tuple[str, str]:
    """The five fields for one time in UTC or else for a rule, and the zone that they are in."""
    if rule is None:
        return f"{time.minute} {time.hour} {time.day} {time.month} *", "UTC"
    # In cron 0 is Sunday.
    days = "*" if rule.is_daily else ",".join(map(str, sorted((day + 1) % 7 for day in rule.days)))
    return f"{rule.minute} {','.join(map(str, rule.hours))} * * {days}", rule.zone


def write(context: ExportContext) -> list[bytes]:
    found, notes = restart_targets(context, "cron")
    notes += notes_on_dependencies(context)
    if (best := context.result["best"]) and best["metrics"].get("recycles"):
        notes.append("LEFT OUT: the recycling. Export that with --format systemd, kubernetes or gunicorn")
    if found and not context.recurring:
        notes.append("Cron has no year, so each line checks the time and does nothing in any other year.")
    if found:
        notes += [
            "Put the lines at the end of a crontab, in place of those of an earlier export.",
            "The cron of Debian and Ubuntu ignores CRON_TZ, so there the host's clock must be in that zone.",
            'If it is not, no restart is made, and cron reports "Skipped".',
        ]
    by_host: dict[str | None, list[RestartTarget]] = {}
    for target in found:
        by_host.setdefault(target.host, []).append(target)
    if by_host.keys() <= {None}:
        return [(comments(notes) + _crontab(found)).encode()]
    notes.append(
        "Each host has its own crontab: give it only that one. --output FOLDER/ writes them as files."
    )
    files = [
        f"{FILE_MARKER}{f'{host}/' if host else ''}spareplan-{context.series.id[:8]}.crontab\n{_crontab(targets)}"
        for host, targets in by_host.items()
    ]
    return ["\n".join([comments(notes), *files]).encode()]


def _crontab(targets: list[RestartTarget]) -> str:
    if not targets:
        return ""
    _, zone = cron_fields(targets[0].times[0], targets[0].rule)
    path = f"PATH={PATH}\n" * any(target.system == "kubernetes" for target in targets)
    return f"CRON_TZ={zone}\n{path}" + "".join(line for target in targets for line in _lines(target))


def _lines(target: RestartTarget) -> Iterator[str]:
    yield comments([f"Restart {target.subject}"])
    if target.system == "kubernetes":
        namespace, workload = target.reference.split("/", 1)
        restart = f"kubectl rollout restart {workload} --namespace {namespace}"
    else:
        restart = f"systemctl restart -- {target.reference}"
    for time in target.times[:1] if target.rule else target.times:
        # Cron has no seconds, and the steps of a rollout may be less than a minute apart.
        wait = f"sleep {time.second}; " if time.second else ""
        command = f'if {is_due([time], target.rule)}; then {wait}{restart}; else echo "Skipped: not due now" >&2; fi'
        # In a crontab a percent sign would end the command.
        yield f"{cron_fields(time, target.rule)[0]} " + command.replace("%", r"\%") + "\n"
