"""Szymczyk and Szymczyk: hosts and instances."""

from collections.abc import Iterator
from pathlib import Path

from papers.common import figure, metrics, table

FIGURES = {
    "2": (0.999, 0.999, 10),
    "3a": (0.999, 0.999, 4),
    "3b": (0.999, 0.9999, 4),
    "4a": (0.9999, 0.999, 4),
    "4b": (0.9999, 0.9999, 4),
}


def failure(hosts: int, instances: int, hardware: float, instance: float) -> float:
    parts = {
        "hardware": {"model": "fixed", "reliability": hardware},
        "instance": {"model": "fixed", "reliability": instance},
    }
    return float(
        metrics(1, {"model": "hosts", "hosts": hosts, "instances": instances, **parts})["unreliability"]
    )


def reproduce(folder: Path) -> Iterator[str]:
    for name, (hardware, instance, most) in FIGURES.items():
        title = f"Szymczyk and Szymczyk, Fig. {name}: hardware {hardware}, instance {instance}"
        with figure(folder, f"szymczyk-{name}", title, "hosts", "1 - reliability") as axes:
            for instances in (1, 2, 3, most):
                counts = range(1, most + 1)
                axes.semilogy(
                    counts,
                    [failure(k, instances, hardware, instance) for k in counts],
                    "o-",
                    label=f"{instances} instance(s)",
                )
    rows = [(k, *(f"{failure(k, n, 0.999, 0.999):.4g}" for n in (1, 2, 10))) for k in (1, 2, 3, 10)]
    yield table("Szymczyk and Szymczyk, Fig. 2: 1 - reliability", ("Hosts", "1 instance", "2", "10"), rows)
