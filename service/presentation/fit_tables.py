"""A fit as tables of text."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from planner.errors import counted
from planner.fields.units import format_time
from service.presentation import formatting
from service.presentation.formatting import NONE
from service.presentation.tables import TextTable

if TYPE_CHECKING:
    from planner.fitting.fit import Findings, Fit
    from planner.fitting.trend.document import Trend


def fits(findings: "Findings") -> TextTable:
    def parameters(values: dict[str, Any]) -> str:
        return ", ".join(
            f"{re.sub('_(per_hour|hours)$', '', name)} {formatting.amount(name, values[name])} "
            f"({formatting.amount(name, low)} to {formatting.amount(name, high)})"
            for name, (low, high) in values["intervals"].items()
        )

    least = findings["fits"][findings["best"]]["aicc"]
    rows = [
        (name, parameters(values), NONE if values["aicc"] is None else f"{values['aicc'] - least:.1f}")
        for name, values in findings["fits"].items()
    ]
    rows += [("cluster server", parameters(findings["cluster"]), NONE)] if findings["cluster"] else []
    return TextTable(
        "Fits, best first", ("Model", "Parameters (95% interval)", "AICc above best"), rows, words=2
    )


def fit_groups(fit: "Fit") -> TextTable:
    def outcome(group: Mapping[str, Any]) -> tuple[str, str]:
        return ("no fit", group["error"]) if "error" in group else (group["verdict"], group["block"])

    rows = [
        (name, *outcome(group), f"{group['rows']:,}", f"{group['failures']:,}")
        for name, group in fit["groups"].items()
    ]
    return TextTable("By group", ("Group", "Verdict", "Best fit", "Lives", "Failures"), rows, words=3)


def skipped_rows(fit: "Fit") -> TextTable:
    rows = [(str(entry["line"]), entry["reason"]) for entry in fit["skipped"]]
    return TextTable("Skipped rows", ("Line", "Why"), rows, words=2)


def reading(fit: "Fit") -> list[str]:
    counts = f"{fit['rows']:,} lives: {fit['failures']:,} failures and {fit['censored']:,} censored (no failure seen)"
    return [
        f"{fit['format']}; {counts}; {counted(fit['skipped_rows'], 'row')} skipped.",
        *fit["reading"],
    ]


def repairs(fit: "Fit") -> list[str]:
    found = []
    if fit["repair_hours"] is not None:
        found.append(f"A failed server was back after {format_time(fit['repair_hours'])}, on average.")
    if fit["repair_spread"] is not None:
        found.append(
            f"The median is {format_time(fit['repair_median_hours'] or 0, 3)}, which gives a repair_spread of "
            f"{fit['repair_spread']:.2f}."
        )
    if at_once := fit["down_at_once"]:
        found.append(
            f"For 99% of the time, no more than {counted(at_once['observed'], 'server')} had failed at once. "
            f"Independent faults would give {at_once['independent']:,}."
        )
    return found


def trend_reading(trend: "Trend") -> list[str]:
    lives = "1 life" if trend["lives"] == 1 else f"{trend['lives']:,} lives"
    return [f"{trend['format']}; {trend['samples']:,} samples; {lives}.", *trend["reading"]]
