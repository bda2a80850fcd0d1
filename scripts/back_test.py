"""Prints the tables of the back-tests in docs/validation.md. What was observed is counted here, minute by minute."""

import csv
import json
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from planner import fit_history, load_study, solve

DAYS, SERVERS = 349, 400
IMPACTS = ("minor", "major", "critical")
BUDGET_HOURS = (7.2, 14.4, 21.6, 36)
MINUTE = timedelta(minutes=1)


def metrics(tier, **study):
    return solve(load_study({"horizon": "360 d", "tiers": {"x": tier}, **study}))["best"]["metrics"]


def exponential(fit):
    return {"model": "exponential", "mean": f"{fit['fits']['exponential']['mean_hours']} h"}


def gpu_servers(path):
    steps = {}
    for event in json.loads(path.read_text()):
        own = steps.setdefault(event["node_id"], np.zeros(DAYS * 1440 + 1, dtype=np.int8))
        own[min(round(event["event_time"] * 1440), DAYS * 1440)] += (
            1 if event["event_type"] == "fault_start" else -1
        )
    down = sum((own.cumsum()[:-1] > 0).astype(int) for own in steps.values())
    fit = fit_history(path, unit="d", since="0", until=str(DAYS), fleet=SERVERS)
    print("| Spares | Time with enough of them: predicted | Observed |\n| --- | --- | --- |")
    for spares in (12, 17, 20, 25, 31):
        tier = {"model": "pool", "need": SERVERS, "spares": spares, "unit": exponential(fit)}
        predicted = metrics(tier | {"repair_time": f"{fit['repair_hours']} h"})["availability"]
        print(f"| {spares} | {predicted:.3%} | {(down <= spares).mean():.1%} |")


def hours_down_by_month(path, year):
    """In twelve windows of 30 days."""
    start, is_down = datetime(year, 1, 1, tzinfo=UTC), np.zeros(360 * 1440, dtype=bool)
    for row in csv.DictReader(path.read_text().splitlines()):
        if row["impact"] in IMPACTS:
            first, last = (datetime.fromisoformat(row[name]) for name in ("downtime_start", "downtime_end"))
            is_down[max((first - start) // MINUTE, 0) : max((last - start) // MINUTE, 0)] = True
    return is_down.reshape(12, -1).sum(axis=1) / 60


def incidents(path):
    budgets = " | ".join(f"Over {hours:g} h" for hours in BUDGET_HOURS)
    print(
        f"| Fitted on | Tested on | Hours down a month | {budgets} |\n|{' --- |' * (3 + len(BUDGET_HOURS))}"
    )
    for year in (2023, 2024):
        window = {"since": f"{year}-01-01", "until": f"{year + 1}-01-01"}
        fit = fit_history(path, server="none", where=f"impact={','.join(IMPACTS)}", **window)
        tier = exponential(fit) | {
            "repair_time": f"{fit['repair_hours']} h",
            "repair_spread": fit["repair_spread"],
        }
        observed = hours_down_by_month(path, year + 1)
        cells = [f"{metrics(tier)['downtime_hours'] / 12:.0f}, and {observed.mean():.0f}"]
        for hours in BUDGET_HOURS:
            predicted = metrics(tier, slo={"target": 1 - hours / 720})["breach_chance"]
            cells.append(f"{predicted:.0%}, and {(observed > hours).mean():.0%}")
        print(f"| {year} | {year + 1} | {' | '.join(cells)} |")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit("Usage: back-test GPU_FAULTS.json GITHUB_INCIDENTS.csv")
    gpu_servers(Path(sys.argv[1]))
    print()
    incidents(Path(sys.argv[2]))
