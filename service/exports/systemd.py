"""The schedule as a timer and a service for each tier and host, and recycling as a drop-in."""

from planner.errors import InputError
from planner.fields.windows import DAYS
from service.application.export_context import ExportContext
from service.exports.clock_checks import is_due
from service.exports.dependencies import notes_on_dependencies
from service.exports.recycling import RecycledTier, recycled_tiers, whole_seconds
from service.exports.targets import RestartTarget, comments, restart_targets
from service.protocol import FILE_MARKER

# RuntimeMaxSec counts from a unit's original start, and not from when the drop-in is loaded.
INSTALLING_A_DROP_IN = [
    "Install a drop-in in this order, one host at a time, or all old instances stop at once:",
    "  1. Restart the host's instances one after another, so that none is older than the limit",
    "  2. Put the drop-in's folder into /etc/systemd/system",
    "  3. Run systemctl daemon-reload, and check that the instances still serve",
]


def write(context: ExportContext) -> list[bytes]:
    recycled, left_out = recycled_tiers(context, "systemd")
    found, notes = restart_targets(context, "systemd", bool(recycled))
    notes += [*left_out, *notes_on_dependencies(context, [each.path for each in recycled])]
    if recycled:
        notes += INSTALLING_A_DROP_IN
    if found:
        notes.append(
            "With --output FOLDER/, each unit is a file of its own. Install the files, and then enable the timers."
        )
    if any(target.host for target in found):
        notes.append("Each host has its own folder of units: install on a host only those in its folder.")
    notes.append(
        "Disable the timers of an earlier export first, or those that this one lacks will still fire."
    )
    parts = [comments(notes)]
    for target in found:
        parts += [_file(target, "service", _service(target)), _file(target, "timer", _timer(target))]
    return ["\n".join([*parts, *(_drop_in(context, each) for each in recycled)]).encode()]


def _drop_in(context: ExportContext, recycled: RecycledTier) -> str:
    unit, repair = recycled.target, recycled.repair
    if "." not in unit:
        unit += ".service"
    if not unit.endswith(".service"):
        raise InputError(
            f"Only a service has a runtime limit, and {unit} is none; name one in target.systemd."
        )
    notes = [
        f"Recycling planned by spareplan for: {recycled.tier}",
        "WARNING: Restart=always breaks a unit of Type=oneshot, which then refuses to load",
        "WARNING: systemctl daemon-reload stops at once every instance that is older than the limit",
        *notes_on_dependencies(context, [recycled.path]),
        "systemd logs each recycle as a timeout, and cannot start the fresh process before it stops the old one",
    ]
    jitter = f"RuntimeRandomizedExtraSec={whole_seconds(repair.jitter)}\n" if repair.jitter else ""
    if not repair.downtime:
        notes.append("So there is a downtime, which the study does not have")
    if jitter:
        notes.append("The jitter needs systemd 250 or later")
    return (
        f"{FILE_MARKER}{unit}.d/spareplan.conf\n{comments(notes)}[Service]\n"
        f"RuntimeMaxSec={max(whole_seconds(repair.after), 1)}\n"
        f"{jitter}Restart=always\n"
    )


def _file(target: RestartTarget, kind: str, sections: str) -> str:
    # A percent sign would start a specifier, and a final backslash would take in the next line.
    about = f"Restart {target.subject} (planned by spareplan)".replace("%", "%%")
    name = f"{target.host}/{target.name}-{target.host}" if target.host else target.name
    return f"{FILE_MARKER}{name}.{kind}\n[Unit]\nDescription={about}\n\n{sections}"


def _service(target: RestartTarget) -> str:
    condition = is_due(target.times, target.rule).replace("%", "%%").replace("$", "$$")
    return (
        "[Service]\nType=oneshot\n"
        f"ExecCondition={condition}\n"
        f"ExecStart=systemctl restart -- {target.reference}\n"
    )


def _timer(target: RestartTarget) -> str:
    # In UTC, as a local time can be skipped or repeated by a clock change.
    times = "".join(f"OnCalendar={time:%Y-%m-%d %H:%M:%S} UTC\n" for time in target.times)
    if rule := target.rule:
        days = "" if rule.is_daily else ",".join(DAYS[day][:3] for day in rule.days) + " "
        hours = ",".join(f"{hour:02}" for hour in rule.hours)
        times = f"OnCalendar={days}*-*-* {hours}:{rule.minute:02}:{rule.second:02} {rule.zone}\n"
    return f"[Timer]\n{times}AccuracySec=1s\nPersistent=false\n\n[Install]\nWantedBy=timers.target\n"
