"""Recycling as gunicorn's max_requests and its jitter, in a configuration file for each tier."""

from planner.fields.units import format_rate, format_time
from service.application.export_context import ExportContext
from service.exports.dependencies import notes_on_dependencies
from service.exports.recycling import RecycledTier, recycled_tiers
from service.exports.targets import comments, safe_name
from service.protocol import FILE_MARKER


def write(context: ExportContext) -> list[bytes]:
    found, left_out = recycled_tiers(context, "gunicorn")
    # Python would read an encoding from a name in the first two lines.
    notes = [
        "Settings for gunicorn --config",
        "",
        f"Recycling planned by spareplan for: {context.result['name']}",
        *left_out,
    ]
    if context.schedule:
        notes.append(
            "LEFT OUT: the schedule's restarts, which gunicorn cannot make. Export those for systemd or Kubernetes."
        )
    if not found:
        notes.append("No worker is recycled, so leave max_requests at 0.")
    if len(found) > 1:
        notes.append("Each tier needs a file of its own: export with --output FOLDER/.")
    marked = (
        f"{FILE_MARKER}{safe_name(context.series.id, each.tier)}.conf.py\n{_settings(context, each)}"
        for each in found
    )
    return ["\n".join([comments(notes), *marked]).encode()]


def _settings(context: ExportContext, recycled: RecycledTier) -> str:
    rate, repair = recycled.target.requests, recycled.repair
    notes = [
        f"Each worker is replaced after {format_time(repair.after)} at {format_rate(rate)}, "
        f"or up to {format_time(repair.jitter)} later",
        "gunicorn counts requests, and cannot express an age: a worker that serves fewer lives longer",
        f"For the tier: {recycled.tier}",
        *notes_on_dependencies(context, [recycled.path]),
    ]
    if not repair.downtime:
        notes.append("A worker stops before the fresh one starts, though the study has no downtime for that")
    requests, jitter = max(round(rate * repair.after), 1), round(rate * repair.jitter)
    return f"{comments(notes)}max_requests = {requests}\nmax_requests_jitter = {jitter}\n"
