"""Charts of a simulated service: the use of its error budget, one bad window, and a check of an answer."""

from typing import Any

import numpy as np
from matplotlib.figure import FigureBase
from matplotlib.ticker import FuncFormatter, PercentFormatter

from planner.metrics import opposite
from planner.result import BadWindow, Result, SimulationCheck
from service.presentation import agreement, formatting
from service.presentation.charts.canvas import (
    BLUE,
    GREY,
    INK,
    RED,
    SERIES,
    canvas,
    rendered,
    short,
    time_unit,
)
from service.presentation.slo import CAUSES

MAX_TIERS = 20
_AS_PERCENT = FuncFormatter(lambda share, _: f"{formatting.number(float(f'{100 * share:.6g}'))}%")


def budget_used(result: Result) -> bytes | None:
    if not (slo := result.get("slo")) or not any(quantiles := slo["budget_used"]["quantiles"]):
        return None
    with canvas(2.8) as figure:
        axes = figure.subplots()
        shares = np.arange(1, len(quantiles) + 1) / (len(quantiles) + 1)
        axes.plot([0, *quantiles], [0, *shares], color=BLUE, linewidth=1.6)
        axes.axvline(1, color=RED, linestyle="--", linewidth=1, label="the whole budget")
        axes.plot(slo["budget_used"]["median"], 0.5, "o", color=INK, label="a typical window")
        axes.plot(slo["budget_used"]["p95"], 0.95, "s", color=INK, label="a bad window")
        # The worst windows can use hundreds of budgets, and would squeeze the rest into a corner.
        end = 1.1 * max(1.0, min(quantiles[-1], 2 * slo["budget_used"]["p95"]))
        axes.set(xlim=(-0.01 * end, end), ylim=(0, 1.03), xlabel="share of the error budget used")
        axes.set_ylabel("windows that use no more")
        axes.xaxis.set_major_formatter(_AS_PERCENT)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        figure.legend(loc="outside upper right", ncols=3)
        return rendered(figure)


def _tiers_of(window: BadWindow) -> list[str]:
    """Those that fail the most requests first."""
    used: dict[str, float] = {}
    for incident in window["incidents"]:
        used[incident["tier"]] = used.get(incident["tier"], 0.0) + incident["budget_used"]
    return sorted(used, key=lambda tier: -used[tier])[:MAX_TIERS]


def _height_of(window: BadWindow) -> float:
    return 2.6 + 0.26 * len(_tiers_of(window))


def _draw_window(figure: FigureBase, window: BadWindow, has_slo: bool) -> None:
    tiers, (start, end) = _tiers_of(window), (window["start_hours"], window["end_hours"])
    unit, name = time_unit(end - start)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[1.6, 0.2 + 0.26 * len(tiers)])
    top.plot(np.linspace(start, end, len(window["budget_used"])) / unit, window["budget_used"], color=INK)
    if has_slo:
        top.axhline(1, color=RED, linestyle="--", linewidth=1)
    top.set(ylim=(0, None), ylabel="budget used" if has_slo else "requests failed")
    top.yaxis.set_major_formatter(_AS_PERCENT)
    for colour, (cause, label) in zip(SERIES, CAUSES.items(), strict=True):
        own = [each for each in window["incidents"] if each["cause"] == cause and each["tier"] in tiers]
        if own:
            # Most outages are too short to see, so a mark has a least width.
            widths = [
                max(each["end_hours"] - each["start_hours"], (end - start) / 250) / unit for each in own
            ]
            rows, lefts = (
                [tiers.index(each["tier"]) for each in own],
                [each["start_hours"] / unit for each in own],
            )
            bottom.barh(rows, widths, 0.6, lefts, color=colour, label=label)
    bottom.set_yticks(range(len(tiers)), [short(tier) for tier in tiers])
    bottom.set(
        xlim=(start / unit, end / unit), ylim=(len(tiers) - 0.5, -0.5), xlabel=f"{name} from the start"
    )
    figure.legend(loc="outside upper right", ncols=len(CAUSES))


def bad_window(result: Result) -> bytes | None:
    if not (slo := result.get("slo")) or not (window := slo["bad_window"]):
        return None
    with canvas(_height_of(window)) as figure:
        _draw_window(figure, window, has_slo=True)
        return rendered(figure)


def _draw_ratios(axes: Any, check: SimulationCheck, names: list[str]) -> None:
    for row, name in enumerate(names):
        each = check["metrics"][name]
        ratio, error = (
            (each[key] or 0.0) / (each["computed"] or 1.0) for key in ("simulated", "standard_error")
        )
        colour = {True: BLUE, False: RED, None: GREY}[each["agrees"]]
        axes.errorbar(ratio, row, xerr=2 * error, fmt="o", color=colour, capsize=3)
    axes.axvline(1, color=INK, linewidth=1)
    axes.set_yticks(range(len(names)), [short(formatting.label(name), 40) for name in names])
    axes.set(
        ylim=(len(names) - 0.5, -0.5), xlabel="simulated, as a share of computed (± two standard errors)"
    )
    axes.xaxis.set_major_formatter(_AS_PERCENT)


def check_chart(check: SimulationCheck, format: str) -> bytes:
    # A chance near 1 has no telling ratio, so its opposite stands for it.
    names = [opposite(name) or name for name in agreement.shown(check)]
    names = [name for name in names if check["metrics"][name]["computed"]][:MAX_TIERS]
    window = check["bad_window"]
    heights = [1.0 + 0.3 * len(names), *([_height_of(window)] if window else [])]
    with canvas(sum(heights)) as figure:
        parts = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        parts[0].suptitle(agreement.verdict(check), fontsize=10, wrap=True)
        _draw_ratios(parts[0].subplots(), check, names or ["expected_outages"])
        if window:
            _draw_window(parts[1], window, has_slo=check["slo"] is not None)
        return rendered(figure, format)
