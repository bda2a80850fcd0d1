"""The schedule as a timer and a service for each tier, and recycling as a drop-in, each under a marker line."""

from planner.errors import InputError
from planner.maintenance.recurrence import DAYS
from service.application.export_context import ExportContext
from service.exports.dependencies import notes_on_dependencies
from service.exports.recycling import RecycledTier, recycled_tiers, whole_seconds
from service.exports.targets import HAS_BEGUN, IS_DUE, RestartTarget, comments, restart_targets
from service.protocol import FILE_MARKER

# A timer that is reloaded, or whose machine wakes, fires at once for any time since it last fired.
ANY_IS_DUE = f"now=$(date +%s); for at; do {IS_DUE} && exit 0; done; exit 1"
# Its arguments are the first restart, the zone, and the times of day.
RULE_IS_DUE = (
    f"now=$(date +%s); at=$1; zone=$2; shift 2; {HAS_BEGUN} || exit 1; "
    f"for time; do at=$(TZ=$zone date -d $time +%s); {IS_DUE} && exit 0; done; exit 1"
)
# RuntimeMaxSec counts from a unit's original start, and not from when the drop-in is loaded.
INSTALLING_A_DROP_IN = [
    "Install a drop-in in this order, one host at a time, or all old instances stop at once:",
    "  1. Restart the host's instances one after another, so that none is older than the limit",
    "  2. Put the drop-in's folder into /etc/systemd/system",
    "  3. Run systemctl daemon-reload, and check that the instances still serve",
]


def write(context: ExportContext) -> list[bytes]:
    recycled, left_out = recycled_tiers(context, "systemd", "api.service")
    found, notes = restart_targets(context, "systemd", "api.service", bool(recycled))
    notes += [*left_out, *notes_on_dependencies(context, [each.path for each in recycled])]
    if recycled:
        notes += INSTALLING_A_DROP_IN
    if found:
        notes += [
            "systemd stops the old process before it starts the fresh one, which is a restart_downtime.",
            "On several hosts the timers fire together. To take the hosts in turn, run the timer on one,",
            "and have its ExecStart restart each.",
        ]
        notes.append("To get separate files, export with --output FOLDER/ and then enable the timers.")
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
    about = f"Restart {target.tier} (planned by spareplan)".replace("%", "%%")
    return f"{FILE_MARKER}{target.name}.{kind}\n[Unit]\nDescription={about}\n\n{sections}"


def _service(target: RestartTarget) -> str:
    script, times = ANY_IS_DUE, " ".join(f"{time.timestamp():.0f}" for time in target.times)
    if rule := target.rule:
        script = RULE_IS_DUE
        times = " ".join([f"{target.times[0].timestamp():.0f}", rule.zone, *map(str, rule.times)])
    script = script.replace("%", "%%").replace("$", "$$")
    return (
        "[Service]\nType=oneshot\n"
        f"ExecCondition=/bin/sh -c '{script}' sh {times}\n"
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
