from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from planner import Result, load_study, solve


def run(hours: float, tiers: dict[str, Any], **settings: Any) -> Result:
    return solve(load_study({"horizon": f"{hours} h", "tiers": tiers, **settings}))


def metrics(hours: float, block: dict[str, Any]) -> dict[str, Any]:
    best = run(hours, {"x": block})["best"]
    assert best is not None
    return {name.removeprefix("x."): value for name, value in best["metrics"].items()}


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return f"### {title}\n\n" + "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


@contextmanager
def figure(folder: Path, name: str, title: str, x: str, y: str) -> Iterator[Any]:
    drawing = Figure(figsize=(7, 4), layout="constrained")
    axes = drawing.subplots()
    axes.set(title=title, xlabel=x, ylabel=y)
    axes.grid(alpha=0.3)
    yield axes
    if axes.get_legend_handles_labels()[0]:
        axes.legend()
    drawing.savefig(folder / f"{name}.png", dpi=120)
