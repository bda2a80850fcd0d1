"""A whole study to start from, around a fitted unit."""

import math
from typing import Any

from planner import limits
from planner.fields.units import format_time
from planner.fields.writing import Noted, assumed, study_text
from planner.fitting.fleet import Repairs

ASSUMED_SERVERS, ASSUMED_REPAIR = 3, "5 min"
#: The recycling ages to try, as shares of the median life.
RECYCLING_SHARES = (0.1, 0.2, 0.35, 0.5, 0.7)
#: A recycle is assumed to take 30 s, but for very short lives at most this share of the median.
ASSUMED_DOWNTIME_HOURS, DOWNTIME_SHARE = 30 / 3600, 0.01
#: A horizon of more lives than this shows nothing new.
MAX_LIVES = 100
_YOUR_FIGURES = "Put your own figures where it says ASSUMED."


def _repair_fields(repairs: Repairs | None) -> dict[str, Noted]:
    if not repairs:
        return {"repair_time": assumed(ASSUMED_REPAIR, "from a crash until a fresh one serves")}
    fields = {"repair_time": Noted(format_time(repairs.mean), "the mean that was observed")}
    if repairs.spread is not None:
        note = f"use it with an slo; the median repair took {format_time(repairs.median, 3)}"
        fields["repair_spread"] = Noted(f"{min(repairs.spread, 10):.2f}", note, is_off=True)
    return fields


def recycling_ages(median: float) -> list[str | None]:
    return [None, *(format_time(min(share * median, 1e20), 2) for share in RECYCLING_SHARES)]


def fleet_study(
    unit: dict[str, Any], mean_life: float, fleet: int, repairs: Repairs, caveats: list[str]
) -> str:
    """As YAML. `unit` has the fields of an exponential block."""
    down = fleet * repairs.mean / mean_life
    least, most = (max(math.ceil(down + sigmas * (math.sqrt(down) + 1)), 0) for sigmas in (-1, 6))
    tier = {
        "model": "pool",
        "need": assumed(fleet, "how many must work"),
        "spares": Noted({"from": least, "to": most}, "left open"),
        "unit": Noted(
            unit | {"cost": assumed("50/month")},
            "as fitted, with 95% intervals; a pool takes the constant rate, even if another model fits better",
        ),
        **_repair_fields(repairs),
    }
    goal = {"minimize": "build_cost", "require": ["availability >= 99%"]}
    study = {"horizon": assumed("1 year"), "tiers": {"fleet": tier}, "goal": assumed(goal)}
    return study_text(study, [f"How many spares does this fleet need? {_YOUR_FIGURES}", *caveats])


def starter_study(
    unit: dict[str, Any], median: float, servers: int | None, repairs: Repairs | None, caveats: list[str]
) -> str:
    """As YAML. `unit` has the block's fields, and `median` is its median life.

    It repeats the caveats, as it is kept and passed on without the rest of the output.
    """
    count = min(servers or ASSUMED_SERVERS, limits.STATES // 2)
    need = max(count - max(count // 10, 1), 1)
    step = math.ceil((2 * (count - need) + 2) / 8)
    most = need + step * math.ceil((2 * (count - need) + 2) / step)
    horizon = "1 year" if median * MAX_LIVES >= 8760 else "30 d" if median * MAX_LIVES >= 24 else "1 d"
    seen = f"{servers:,} ran at once" if servers else f"ASSUMED: about {ASSUMED_SERVERS} run now"
    downtime = format_time(min(ASSUMED_DOWNTIME_HOURS, DOWNTIME_SHARE * median), 2)
    tier = {
        "model": "replicas",
        "replicas": Noted(
            {"from": need, "to": most} | ({"step": step} if step > 1 else {}), f"left open; {seen}"
        ),
        "need": assumed(need, "how many must work"),
        "unit": Noted(unit | {"cost": assumed("50/month")}, "as fitted, with 95% intervals"),
        **_repair_fields(repairs),
        "repair_cost": assumed(20, "what one crash costs, even with no outage"),
        "recycle": {
            "after": Noted({"choose": recycling_ages(median)}, "left open; null is never"),
            "jitter": assumed("20%"),
            "downtime": assumed(downtime, "from stopping the old one until the fresh one serves"),
            "cost": assumed(1),
        },
    }
    study = {
        "horizon": assumed(horizon),
        "tiers": {"app": tier},
        "outage_cost": assumed(1000),
        "goal": {"minimize": "total_cost"},
    }
    question = "How many replicas, and at what age should each be recycled?"
    return study_text(study, [f"{question} {_YOUR_FIGURES}", *caveats])
