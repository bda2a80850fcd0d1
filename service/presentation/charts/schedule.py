"""Charts over time: the reliability curve, the restarts, the outage rate, and a cluster's stages."""

from typing import Any

import numpy as np

from planner.maintenance.curve import Curve
from service.application.export_context import ExportContext
from service.presentation.charts.canvas import (
    BLUE,
    GREY,
    INK,
    RED,
    SERIES,
    canvas,
    nines,
    plain_ticks,
    rendered,
    short,
    time_unit,
)

MAX_POINTS = 3000


def _failure_curve(context: ExportContext) -> tuple[Any, Any]:
    curve = Curve(context.design, context.snapshot.lives)
    restarts = context.tier_restarts
    times = np.sort(
        [*(restart.hours for restart in restarts), *(hours for hours, _ in curve.deploy_occasions)]
    )
    corners = times[:: 1 + len(times) // MAX_POINTS, None] + [0, curve.horizon * 1e-9]
    hours = np.unique(np.concatenate([np.linspace(0, curve.horizon, 700), corners.ravel()]))
    born, before = np.empty((2, len(hours), len(curve.names)))
    for tier, name in enumerate(curve.names):
        resets = sorted([*(each.hours for each in restarts if name in each.tiers), *curve.deploys[tier]])
        births = np.array([np.nan, curve.start.born[tier], *resets])
        made = births[2:].searchsorted(hours)
        born[:, tier], before[:, tier] = births[made + 1], births[made]
    return hours, -np.expm1(-curve.cumulative_hazard_table(born, before, hours).sum(axis=1))


def reliability_curve(context: ExportContext) -> bytes | None:
    if not context.snapshot.cumulative_hazards:
        return None
    (hours, failure), threshold = _failure_curve(context), context.result["threshold"]
    if failure.max() < 1e-200:
        return None
    unit, name = time_unit(hours[-1])
    worst = max(float(failure.max()), 1 - (threshold or 1))
    crowded = worst < 0.3

    def shown(values: Any) -> Any:
        return np.maximum(values, worst / 300) if crowded else 1 - np.asarray(values)

    with canvas() as figure:
        axes = figure.subplots()
        axes.plot(hours / unit, shown(failure), color=BLUE, linewidth=1.6, label="reliability")
        if threshold:
            axes.axhline(
                float(shown(1 - threshold)), color=RED, linestyle="--", linewidth=1, label="threshold"
            )
        restarts = [(each.hours / unit, 1 - each.reliability_before) for each in context.tier_restarts]
        if 0 < len(restarts) <= 150:
            axes.plot(
                [at for at, _ in restarts],
                shown([low for _, low in restarts]),
                "o",
                color=INK,
                markersize=4,
                label="restart",
            )
        if crowded:
            nines(axes, worst / 280, worst * 1.5)
        axes.set(
            xlim=(0, hours[-1] / unit),
            xlabel=f"{name} from the start",
            ylabel="reliability (scale of nines)" if crowded else "reliability",
        )
        figure.legend(loc="outside upper right", ncols=3)
        return rendered(figure)


def timeline(context: ExportContext) -> bytes | None:
    times: dict[str, list[float]] = {}
    for restart in context.schedule:
        for tier in restart.tiers:
            times.setdefault(tier, []).append(restart.hours)
    if not times:
        return None
    unit, name = time_unit(context.design.horizon)
    names = [tier for tier in context.design.tiers if tier in times]
    with canvas(0.8 + 0.36 * len(names)) as figure:
        axes = figure.subplots()
        for row, tier in enumerate(names):
            hours = np.array(times[tier][:: 1 + len(times[tier]) // MAX_POINTS])
            axes.vlines(
                hours / unit,
                row - 0.28,
                row + 0.28,
                color=SERIES[row % len(SERIES)],
                linewidth=3 if len(hours) < 80 else 0.6,
            )
        axes.set_yticks(range(len(names)), [short(tier) for tier in names])
        axes.set(
            xlim=(0, context.design.horizon / unit),
            ylim=(len(names) - 0.5, -0.5),
            xlabel=f"{name} from the start",
        )
        return rendered(figure)


def outage_rate(details: dict[str, Any]) -> bytes:
    rate = details["outage_rate"]
    unit, name = time_unit(rate["hours"][-1])
    with canvas(2.8) as figure:
        axes = figure.subplots()
        per_unit, edges = np.array(rate["per_hour"]) * unit, np.array(rate["hours"]) / unit
        axes.stairs(per_unit, edges, color=BLUE, linewidth=1.6, baseline=None, label="outage rate")
        axes.axhline(rate["long_run_per_hour"] * unit, color=GREY, linestyle="--", label="in the long run")
        axes.set(
            xlim=(0, edges[-1]),
            ylim=(0, None),
            xlabel=f"{name} after a deploy",
            ylabel=f"outages per {name[:-1]}",
        )
        plain_ticks(axes.yaxis)
        figure.legend(loc="outside upper right", ncols=2)
        return rendered(figure)


def stages(details: dict[str, Any]) -> bytes:
    curves = details["stage_curves"]
    unit, name = time_unit(curves["hours"][-1])
    ends = np.cumsum(details["stage_hours"])
    with canvas(2.8) as figure:
        axes = figure.subplots()
        axes.grid(axis="x", visible=False)
        axes.vlines(
            ends[ends <= curves["hours"][-1] * 1.001] / unit,
            0,
            1,
            transform=axes.get_xaxis_transform(),
            color=GREY,
            linewidth=0.6,
            linestyle=":",
            label="end of a stage",
        )
        axes.plot(
            np.array(curves["hours"]) / unit,
            np.array(curves["failure_rate_per_hour"]) * unit,
            color=BLUE,
            label="summed failure rate",
        )
        axes.set(
            xlim=(0, None),
            ylim=(0, None),
            xlabel=f"{name} from a fresh start",
            ylabel=f"server failures per {name[:-1]}",
        )
        plain_ticks(axes.yaxis)
        figure.legend(loc="outside upper right", ncols=2)
        return rendered(figure)
