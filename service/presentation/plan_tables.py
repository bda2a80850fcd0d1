"""Living plans as tables of text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from planner.errors import listed
from planner.fields.moments import stamp
from planner.fields.units import format_time
from planner.maintenance.entries import Kind, entries_in
from service.presentation import formatting
from service.presentation.formatting import NONE
from service.presentation.tables import TextTable

if TYPE_CHECKING:
    from service.documents import PlanView, TierStanding


#: A run that is later than this is not just waiting for a worker.
LATE_RUN_SECONDS = 900
_SOURCES = {
    "given": "the study",
    "restarted": "a recorded restart",
    "failed": "a recorded failure",
    "assumed": "a planned restart, taken as made",
    "observed": "Prometheus",
    "deployed": "a planned deploy",
}


def reliability_now(of: "PlanView | TierStanding") -> str:
    return (
        NONE
        if of["reliability"] is None
        else formatting.percentage(of["reliability"], of["unreliability"], 3)
    )


def _next_restarts(plan: "PlanView") -> dict[str, tuple[str, str]]:
    """Tier -> when it, or one of its servers, is next restarted, and which."""
    found = {name: (due, name) for name, tier in plan["tiers"].items() if (due := tier["next_restart"])}
    for entry in entries_in(plan["schedule"], Kind.SERVER):
        tier = entry.tiers[0]
        if tier not in found or stamp(entry.at) < found[tier][0]:
            found[tier] = stamp(entry.at), entry.subject
    return found


def next_due(plan: "PlanView") -> str:
    if plan.get("broken"):
        return "BROKEN: it cannot be read"
    if plan["overdue"]:
        return f"OVERDUE: {', '.join(plan['overdue'])}"
    if restarts := _next_restarts(plan).values():
        first = min(at for at, _ in restarts)
        together = [what for at, what in restarts if at == first]
        return f"{listed(together)}, {formatting.local_time(first, plan['timezone'])}"
    if plan["pending_job"]:
        return "being planned"
    return "nothing" if plan["job"] else "UNKNOWN: its job found no schedule"


def troubles(plan: "PlanView") -> list[str]:
    """Why the schedule may be out of date, in a few words each. The plan's warnings say more."""
    found = ["its last run found no schedule"] if plan.get("failing") and not plan.get("broken") else []
    if plan.get("unobserved"):
        found.append(f"Prometheus gave no age for {listed(plan['unobserved'])}")
    if plan.get("stale_seconds", 0) > LATE_RUN_SECONDS:
        found.append(f"its next run is {formatting.rough_time(plan['stale_seconds'])} late")
    return found


def next_run(plan: "PlanView") -> str:
    if not plan["next_run"]:
        return "The plan is paused, so it has no next run."
    return f"The next run is at {formatting.local_time(plan['next_run'], plan['timezone'])} (cron {plan['cron']})."


def _source_of_age(plan: "PlanView", name: str) -> str:
    tier = plan["tiers"][name]
    source, seen = _SOURCES.get(tier.get("age_source", ""), ""), tier.get("observed_at")
    if not seen:
        return source + "; Prometheus has not given it" * (name in plan.get("unobserved", ()))
    read = f"read at {formatting.local_time(seen, plan['timezone'])}"
    read = f"last {read}, and not at the latest run" if name in plan["unobserved"] else read
    return f"{source}, {read}" if tier["age_source"] == "observed" else f"{source}; Prometheus {read}"


def last_record(plan: "PlanView") -> str:
    record = plan["last_record"]
    return (
        f"{record['tier']} {record['event']} at {formatting.local_time(record['at'], plan['timezone'])}"
        if record
        else ""
    )


def plans(found: "Sequence[PlanView]") -> TextTable:
    rows = [
        (
            plan["id"][:8],
            plan["name"],
            "paused" if plan["paused"] else plan["cron"],
            "; ".join([next_due(plan), *(f"WARNING: {text}" for text in troubles(plan))]),
            reliability_now(plan),
        )
        for plan in found
    ]
    return TextTable("", ("Plan", "Name", "Cron", "Due next", "Reliability now"), rows, words=4)


def plan_tiers(plan: "PlanView") -> TextTable:
    restarts = _next_restarts(plan)

    def due(name: str) -> str:
        if name not in restarts:
            return "none planned"
        at, what = restarts[name]
        when = formatting.local_time(at, plan["timezone"])
        if name in plan["overdue"]:
            return f"OVERDUE since {when}"
        return when if what == name else f"{when} ({what})"

    rows = [
        (name, due(name), _source_of_age(plan, name), format_time(tier["age_hours"]), reliability_now(tier))
        for name, tier in plan["tiers"].items()
    ]
    return TextTable("Tiers", ("Tier", "Next restart", "Age comes from", "Age", "Reliability"), rows, words=3)


def plan_history(plan: "PlanView") -> TextTable:
    rows = [
        (
            formatting.local_time(entry["at"], plan["timezone"]),
            entry["event"],
            f"job {entry['job'][:8]} ({entry['note']})"
            if entry["job"]
            else ": ".join(filter(None, [entry["tier"], entry["note"]])),
        )
        for entry in plan["history"]
    ]
    return TextTable("History", ("When", "What", "Of"), rows, words=3)
