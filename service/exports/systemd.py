"""The schedule as a timer and a service for each tier, one file after another, each under a marker line."""

from service.exports.subject import FILE_MARKER, Subject
from service.exports.targets import comments, duties


def write(subject: Subject) -> list[bytes]:
    found, notes = duties(subject, "systemd", "api.service")
    notes.append("To get separate files, export with --output FOLDER/ and then enable the timers.")
    parts = [comments(notes)]
    for duty in found:
        # A percent sign would start a specifier, and a final backslash would take in the next line.
        about = f"Restart {duty.tier} (planned by spareplan)".replace("%", "%%")
        # In UTC, as a local time can be skipped or repeated by a clock change.
        times = "".join(f"OnCalendar={time:%Y-%m-%d %H:%M:%S} UTC\n" for time in duty.times)
        parts += [
            f"{FILE_MARKER}{duty.name}.service\n"
            f"[Unit]\nDescription={about}\n\n[Service]\nType=oneshot\nExecStart=systemctl restart -- {duty.target}\n",
            f"{FILE_MARKER}{duty.name}.timer\n"
            f"[Unit]\nDescription={about}\n\n[Timer]\n{times}AccuracySec=1s\nPersistent=false\n\n"
            "[Install]\nWantedBy=timers.target\n",
        ]
    return ["\n".join(parts).encode()]
