"""Korzeniowski and Traylor: a server under the stress of its workload."""

from collections.abc import Iterator
from pathlib import Path

from papers.common import figure, metrics, table

FIGURES = {3: [(0.1, 0), (0.1, 1), (0.9, 0), (0.9, 1)], 4: [(0.5, 0), (0.5, 0.5), (0.5, 1)]}


def mean_life(arrivals: float, selection: float, dependence: float) -> float:
    unit = {"model": "exponential", "mean": "1 h"}
    load = {"arrivals": f"{arrivals}/h", "channels": 3, "selection": selection, "dependence": dependence}
    return float(
        metrics(1, {"model": "workload", "idle": unit, "service": unit, "stress": "1/h", **load})[
            "mttf_hours"
        ]
    )


def reproduce(folder: Path) -> Iterator[str]:
    for number, cases in FIGURES.items():
        title = f"Korzeniowski and Traylor, Fig. {number}"
        with figure(folder, f"korzeniowski-{number}", title, "arrivals per hour", "mean life, hours") as axes:
            for p, delta in cases:
                axes.plot(
                    range(21),
                    [mean_life(rate, p, delta) for rate in range(21)],
                    label=f"p = {p}, δ = {delta}",
                )
    rows = [
        (*case, *(f"{mean_life(rate, *case):.4f}" for rate in (1, 5, 20)))
        for case in sorted(FIGURES[3] + FIGURES[4])
    ]
    yield table(
        "Korzeniowski and Traylor, Figs. 3 and 4: mean life", ("p", "δ", "1 arrival/h", "5", "20"), rows
    )
