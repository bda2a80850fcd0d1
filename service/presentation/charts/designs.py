"""Charts of the designs that a search evaluated."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.patches import Rectangle

from planner.numerics.pareto import undominated
from planner.result import Result
from service.presentation import formatting
from service.presentation.answer import required
from service.presentation.charts.canvas import (
    BLUE,
    GREY,
    RED,
    SKY,
    canvas,
    nines,
    plain_ticks,
    rendered,
    short,
)
from service.presentation.tables import objectives

Designs = Sequence[Mapping[str, Any]]
MAX_CELLS_A_SIDE = 30
MAX_NINES = 12


def _risk(result: Result) -> tuple[str, str]:
    """The metric that stands for a design's risk, and the name of its opposite."""
    if "breach_chance" in (*objectives(result), *required(result)):
        return "breach_chance", "windows that keep the SLO"
    return "unreliability", "chance of no outage"


def cost_against_risk(result: Result, designs: Designs) -> bytes | None:
    chosen = result["best"] or result["closest"]
    cost = (
        "build_cost"
        if "build_cost" in objectives(result) or not chosen or chosen["metrics"]["total_cost"] is None
        else "total_cost"
    )
    (risk, safety), simulation = _risk(result), result.get("simulation")
    usable = [design for design in designs if None not in map(design["metrics"].get, (cost, risk))]
    # A simulation cannot tell a chance from 0 that is less than one in its runs.
    is_simulated = simulation and chosen and risk in chosen["standard_errors"]
    least = 0.1 / simulation["search_runs"] if simulation and is_simulated else 1e-100
    points = np.array([[design["metrics"][cost], max(design["metrics"][risk], least)] for design in usable])
    if not chosen or len(points) < 3 or not np.ptp(points, axis=0).all():
        return None
    feasible = np.array([design["feasible"] for design in usable])
    x, y = chosen["metrics"][cost] or 0.0, max(chosen["metrics"][risk] or 0.0, least)
    # A few absurd designs would squeeze the interesting ones into a corner.
    near = points[:, 0] <= 3 * max(x, points[points[:, 1].argmin(), 0], float(np.median(points[:, 0])))
    points, feasible = points[near], feasible[near]
    with canvas(3.8) as figure:
        axes = figure.subplots()
        for rows, marker, colour, label in (
            (~feasible, "x", GREY, "misses a requirement"),
            (feasible, "o", SKY, "feasible"),
        ):
            if rows.any():
                axes.plot(
                    *points[rows].T,
                    marker,
                    color=colour,
                    markersize=3.5,
                    markeredgewidth=0.7,
                    alpha=0.7,
                    label=label,
                )
        if feasible.any():
            front = points[feasible][undominated(points[feasible])]
            axes.step(*front.T, where="post", color=BLUE, linewidth=1.4, label="front")
        axes.plot(
            x,
            y,
            "*",
            color=RED,
            markersize=16,
            markeredgecolor="white",
            label="chosen" if result["best"] else "closest",
        )
        nines(axes, max(points[:, 1].min(), y / 10**MAX_NINES) / 2, points[:, 1].max() * 1.5)
        if points[:, 0].min() > 0 and points[:, 0].max() > 8 * points[:, 0].min():
            axes.set_xscale("log")
        plain_ticks(axes.xaxis, log=axes.get_xscale() == "log")
        axes.set(
            xlabel=f"{formatting.in_a_sentence(cost)} (the study's currency)",
            ylabel=f"{safety} (scale of nines)",
        )
        figure.legend(loc="outside upper right", ncols=4)
        return rendered(figure)


def heat_map(result: Result, designs: Designs) -> bytes | None:
    """Over two variables, of one tier if there are such. Each cell shows the best design evaluated in it."""
    best = result["best"]
    values = {
        name: {design["variables"].get(name) for design in designs} - {None}
        for name in (best["variables"] if best else ())
    }
    pairs = list(
        combinations([name for name, seen in values.items() if 1 < len(seen) <= MAX_CELLS_A_SIDE], 2)
    )
    if not best or not pairs:
        return None
    across, up = max(pairs, key=lambda pair: pair[0].partition(".")[0] == pair[1].partition(".")[0])
    metric = "total_cost" if objectives(result)[:1] == ["total_cost"] else _risk(result)[0]
    columns, rows = (
        sorted(values[name], key=lambda value: (isinstance(value, str), value)) for name in (across, up)
    )
    cells: dict[tuple[int, int], tuple[bool, float]] = {}
    for design in designs:
        if design["metrics"].get(metric) and across in design["variables"] and up in design["variables"]:
            place = rows.index(design["variables"][up]), columns.index(design["variables"][across])
            cells[place] = min(
                cells.get(place, (True, math.inf)), (not design["feasible"], design["metrics"][metric])
            )
    if len({value for _, value in cells.values()}) < 2:
        return None
    grid = np.full((len(rows), len(columns)), np.nan)
    with canvas(3.8) as figure:
        axes = figure.subplots()
        for place, (_, value) in cells.items():
            grid[place] = value
        mesh = axes.pcolormesh(grid, cmap="viridis_r", norm=LogNorm(), edgecolors="white", linewidth=1)
        bar = figure.colorbar(
            mesh,
            label=formatting.in_a_sentence(metric)
            + (" (the study's currency)" if metric == "total_cost" else ""),
        )
        plain_ticks(bar.ax.yaxis, log=True)
        if missing := [(column + 0.5, row + 0.5) for (row, column), (misses, _) in cells.items() if misses]:
            axes.plot(
                *np.array(missing).T, "X", color="white", markeredgecolor=GREY, label="misses a requirement"
            )
        if best["variables"][across] in columns and best["variables"][up] in rows:
            corner = columns.index(best["variables"][across]), rows.index(best["variables"][up])
            axes.add_patch(
                Rectangle(
                    corner,
                    1,
                    1,
                    fill=False,
                    edgecolor=RED,
                    linewidth=3,
                    label="chosen",
                    zorder=3,
                    clip_on=False,
                )
            )
        for axis, name, labels in ((axes.xaxis, across, columns), (axes.yaxis, up, rows)):
            texts = [
                short(formatting.variable(label, result["variable_units"].get(name)), 12) for label in labels
            ]
            every = 1 + len(labels) // 15
            axis.set_ticks(np.arange(len(labels))[::every] + 0.5, texts[::every])
            axis.set_label_text(short(name, 45))
        axes.grid(visible=False)
        figure.legend(loc="outside upper right", ncols=2)
        return rendered(figure)
