"""Hou, Chen, Wang and Shi: a cluster under proportional hazards."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from papers.common import figure, run, table

TABLE_1 = (196.871, 15.443, 10.047, 8.255, 8.006, 9.631, 114.984, 13.251)
TABLE_2 = "16 23 27 32 36 47 45 46 60 59 58 57 60 58 58 59 59 59 59 59 59 59 58 58 58 57 58 58"
TABLE_3 = {
    4: (0.0249, 0.7281, 7.5),
    6: (0.0257, 0.6071, 5),
    8: (0.0263, 0.50276, 3.75),
    10: (0.0268, 0.4146, 3),
}


@cache
def cluster(active: int, servers: int | None) -> dict[str, Any]:
    """The tier's details and metrics. The stages do not depend on the horizon, and a short one is quick."""
    server = {
        "service_time": "30 ms",
        "base_rate": "0.00001/day",
        "ageing": "0.1/h",
        "load_effect": "0.000001 h",
    }
    size = {"servers": servers} if servers else {"restart": True}
    block = {
        "model": "cluster",
        "active": active,
        "request_rate": "100/s",
        "replacement_time": "3 h",
        "server": server,
    }
    result = run(1, {"x": block | size})
    assert result["best"] is not None
    return result["details"]["x"] | {
        name.removeprefix("x."): value for name, value in result["best"]["metrics"].items()
    }


def difference(found: dict[str, Any]) -> str:
    index = found["mean_reliability_index"]
    return "n/a" if index is None else f"{index - found['mean_failure_rate_per_hour']:.2f}"


def reproduce(folder: Path) -> Iterator[str]:
    stages = zip(range(8), TABLE_1, (f"{hours:.3f}" for hours in cluster(6, 10)["stage_hours"]), strict=True)
    yield table("Hou et al., Table I: hours in each state", ("State", "Published", "Computed"), stages)
    rows = [
        (m, f"0.{digits}", difference(cluster(m, 30))) for m, digits in enumerate(TABLE_2.split(), start=3)
    ]
    yield table(
        "Hou et al., Table II: mean index less mean failure rate, n = 30",
        ("m", "Published", "Computed"),
        rows,
    )
    with_restart = [
        (
            m,
            rate,
            f"{found['mean_failure_rate_per_hour']:.4f}",
            index,
            f"{found['mean_reliability_index']:.4f}",
            f"{used}%",
            f"{found['utilization']:.1%}",
        )
        for m, (rate, index, used) in TABLE_3.items()
        if (found := cluster(m, None))
    ]
    headings = ("m", "Failure rate", "Computed", "Reliability", "Computed", "Utilization", "Computed")
    yield table("Hou et al., Table III: with restart", headings, with_restart)

    curves = {
        6: ("failure_rate_per_hour", [(6, 10)]),
        7: ("reliability_index", [(6, 10)]),
        9: ("failure_rate_per_hour", [(m, 10) for m in (4, 6, 8, 10)]),
        10: ("failure_rate_per_hour", [(m, None) for m in TABLE_3]),
    }
    for number, (name, sizes) in curves.items():
        with figure(
            folder, f"hou-{number}", f"Hou et al., Fig. {number}", "hours", name.replace("_", " ")
        ) as axes:
            for active, servers in sizes:
                points = cluster(active, servers)["stage_curves"]
                axes.plot(points["hours"], points[name], linewidth=1, label=f"m = {active}")
    with figure(folder, "hou-8", "Hou et al., Fig. 8: m = 3", "servers", "hours in all stages") as axes:
        axes.plot(
            range(3, 16), [cluster(3, servers)["stage_lifetime_hours"] for servers in range(3, 16)], "o-"
        )
