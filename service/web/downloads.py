"""The exports that a page offers. Each is tried first, so that no link ends on an error page."""

from dataclasses import dataclass, replace
from urllib.parse import urlencode

from planner.errors import InputError
from service.application.export_context import ExportContext
from service.exports.formats import RECURRING, export

#: Longer settings are for downloading, and not for reading on a page.
MAX_SHOWN_BYTES = 12_000
_SETTINGS = {
    "patch": "Patches",
    "kubernetes": "Kubernetes",
    "systemd": "systemd",
    "cron": "cron",
    "gunicorn": "gunicorn",
}


@dataclass(frozen=True)
class Download:
    title: str
    query: str
    #: The file itself, if it holds settings and is short.
    text: str = ""
    #: Why it cannot be made. It is empty if it can.
    needs: str = ""


def of_job(context: ExportContext) -> list[Download]:
    always = {
        "Report": "format=html",
        "JSON": "format=json",
        "Designs CSV": "format=csv&table=designs",
        "Optuna": "format=optuna",
    }
    return [*(Download(title, query) for title, query in always.items()), *of_answer(context)]


def of_answer(context: ExportContext) -> list[Download]:
    """The exports of the best design and its schedule."""
    result = context.result
    if result["status"] != "succeeded" or not result["best"]:
        return []
    scheduled, recycles = bool(result["schedule"]), bool(result["best"]["metrics"].get("recycles"))
    has_use = {"patch": bool(result["best"]["variables"]), "cron": scheduled, "gunicorn": recycles}
    titles = {"ics": "Calendar"} if scheduled else {}
    titles |= {name: title for name, title in _SETTINGS.items() if has_use.get(name, scheduled or recycles)}
    found = [Download("Schedule CSV", "format=csv&table=schedule")] if scheduled else []
    for name, title in titles.items():
        found.append(dated := _tried(context, name, title))
        if scheduled and name in RECURRING and not dated.needs:
            recurring = _tried(replace(context, recurring=True), name, f"{title} (recurring)")
            found += [] if recurring.needs else [recurring]
    return found


def _tried(context: ExportContext, name: str, title: str) -> Download:
    query = urlencode({"format": name} | ({"recurring": "true"} if context.recurring else {}))
    try:
        content = b"".join(export(context, name).chunks)
    except InputError as error:
        return Download(title, query, needs=str(error))
    is_shown = name in _SETTINGS and len(content) <= MAX_SHOWN_BYTES
    return Download(title, query, content.decode() if is_shown else "")
