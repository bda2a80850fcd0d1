"""Living plans as tables of text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from planner.study.units import format_probability, format_time
from service import formatting
from service.formatting import NONE
from service.tables import Table

if TYPE_CHECKING:
    from service.plan_desk import PlanView, TierStanding


def reliability_now(of: "PlanView | TierStanding") -> str:
    return NONE if of["reliability"] is None else format_probability(of["reliability"], of["unreliability"])


def next_due(plan: "PlanView") -> str:
    if plan["overdue"]:
        return f"OVERDUE: {', '.join(plan['overdue'])}"
    due = sorted((tier["next_restart"], name) for name, tier in plan["tiers"].items() if tier["next_restart"])
    if due:
        return f"{due[0][1]}, {formatting.local_time(due[0][0], plan['timezone'])}"
    if plan["pending_job"]:
        return "being planned"
    return "nothing" if plan["job"] else "UNKNOWN: its job found no schedule"


def plans(found: "Sequence[PlanView]") -> Table:
    rows = [
        (
            plan["id"][:8],
            plan["name"],
            "paused" if plan["paused"] else plan["cron"],
            next_due(plan),
            reliability_now(plan),
        )
        for plan in found
    ]
    return Table("", ("Plan", "Name", "Cron", "Due next", "Reliability now"), rows, words=4)


def plan_tiers(plan: "PlanView") -> Table:
    rows = [
        (
            name,
            ("OVERDUE since " if tier["overdue"] else "") + formatting.local_time(due, plan["timezone"])
            if (due := tier["next_restart"])
            else "none planned",
            format_time(tier["age_hours"]),
            reliability_now(tier),
        )
        for name, tier in plan["tiers"].items()
    ]
    return Table("Tiers", ("Tier", "Next restart", "Age", "Reliability"), rows, words=2)


def plan_history(plan: "PlanView") -> Table:
    rows = [
        (
            formatting.local_time(entry["at"], plan["timezone"]),
            entry["event"],
            entry["tier"] or f"job {(entry['job'] or '')[:8]} ({entry['note']})",
        )
        for entry in plan["history"]
    ]
    return Table("History", ("When", "What", "Of"), rows, words=3)
