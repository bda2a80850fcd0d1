"""A history against its fits."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from planner.fitting.empirical import binned_rate, kaplan_meier
from planner.fitting.fit import FittedHistory, fields_of
from planner.fitting.fleet import Overlap
from planner.models.block import Context, parse_block
from service.presentation.charts.canvas import (
    GREY,
    INK,
    RED,
    SERIES,
    canvas,
    plain_ticks,
    rendered,
    time_unit,
)

_DASHES = ("-", "--", "-.", ":")


def fit_chart(fitted: FittedHistory, format: str = "svg") -> bytes:
    lives, longest = fitted.lives, float(fitted.lives.hours.max())
    unit, name = time_unit(longest)
    (times, survival), (edges, rates) = kaplan_meier(lives), binned_rate(lives)
    every = 1 + len(times) // 1500
    hours = np.unique([np.geomspace(longest / 2000, longest, 100), np.linspace(longest / 200, longest, 100)])
    with canvas(6.2 if fitted.overlap else 3.6) as figure:
        panels = figure.subplot_mosaic("LR;DD" if fitted.overlap else "LR")
        left, right = panels["L"], panels["R"]
        left.step(
            np.r_[0, times[::every], longest] / unit,
            np.r_[1, survival[::every], survival[-1]],
            where="post",
            color=INK,
            label="observed",
        )
        right.stairs(rates * unit, edges / unit, color=INK, baseline=None, linewidth=1.5)
        for (model, values), colour, dash in zip(
            fitted.document["fits"].items(), SERIES, _DASHES, strict=False
        ):
            if min(values.get("shape", 1), 1) >= 0.05:
                cumulative_hazard, slope = (
                    parse_block({"model": model, **fields_of(values)})
                    .lifetime(Context(longest))
                    .cumulative_hazard_and_slope(np.log(hours))
                )
                left.plot(hours / unit, np.exp(-cumulative_hazard), dash, color=colour, label=model)
                right.plot(hours / unit, slope / hours * unit, dash, color=colour)
        left.set(xlabel=f"uptime ({name})", ylabel="share still running (Kaplan-Meier)")
        right.set(
            xlabel=f"uptime ({name})",
            ylabel=f"failures per {name[:-1]}",
            yscale="log",
            ylim=(rates.min() * unit / 10, rates.max() * unit * 10),
        )
        plain_ticks(right.yaxis, log=True)
        figure.legend(loc="outside upper center", ncols=5)
        if fitted.overlap:
            _draw_overlap(panels["D"], fitted.overlap)
        return rendered(figure, format)


def _draw_overlap(axes: Any, overlap: Overlap) -> None:
    """Where there are too many steps to draw, each group of them shows its highest."""
    unit, name = time_unit(float(overlap.hours[-1]))
    firsts = np.arange(0, len(overlap.down), 1 + len(overlap.down) // 3000)
    edges = np.append(overlap.hours[firsts], overlap.hours[-1]) / unit
    axes.stairs(np.maximum.reduceat(overlap.down, firsts), edges, fill=True, color=GREY, alpha=0.6)
    observed, independent = overlap.at_once["observed"], overlap.at_once["independent"]
    axes.axhline(observed, color=RED, label=f"exceeded for 1% of the time: {observed:,}")
    axes.axhline(independent, color=INK, linestyle="--", label=f"the same, if independent: {independent:,}")
    axes.set(xlim=(0, edges[-1]), xlabel=f"{name} of observation", ylabel="servers down at once")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
