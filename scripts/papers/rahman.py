"""Rahman and Kondrateva: a pair of nodes that back each other up."""

from collections.abc import Iterator
from pathlib import Path

from papers.common import metrics, table

PAIR = {
    "model": "failover-pair",
    "failure_rate": {"passive": "1/year", "active": "2/year", "backup": "3/year"},
    "repair_time": "12 h",
}
SWITCHING = dict.fromkeys(("activation_time", "takeover_time", "handback_time"), "3 min")


def reproduce(folder: Path) -> Iterator[str]:
    rows = []
    for name, block, published in (
        ("Simplified", PAIR, (0.999988802, 535820, 6)),
        ("Advanced", PAIR | SWITCHING, (0.999943315, 1101, 0.0624)),
    ):
        found = metrics(8760, block)
        computed = (
            f"{found['availability']:.9f}",
            f"{found['mean_up_hours']:.2f}",
            f"{found['mean_down_hours']:.4f}",
        )
        rows.append(
            (
                name,
                *(value for pair in zip(published, computed, strict=True) for value in pair),
                f"{found['mttf_hours']:.0f}",
            )
        )
    headings = (
        "Model",
        "Availability",
        "Computed",
        "Hours up",
        "Computed",
        "Hours down",
        "Computed",
        "Hours to first outage",
    )
    yield table("Rahman and Kondrateva, Table 1", headings, rows)
