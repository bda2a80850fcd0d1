"""How one metric spreads over the uncertain inputs."""

import numpy as np
from matplotlib.ticker import FuncFormatter, PercentFormatter

from planner.result import Result
from planner.study.goal import parse_requirement
from service.presentation import figures, formatting
from service.presentation.charts.canvas import BLUE, INK, RED, canvas, plain_ticks, rendered


def spread(result: Result) -> bytes | None:
    found, design = result.get("uncertainty"), result["best"] or result["closest"]
    if not found or not design or not (name := found["metric"]):
        return None
    values, ends = np.array(found["quantiles"]), found["metrics"][name]
    is_wide = values[-1] > 20 * values[0] > 0
    with canvas(2.8) as figure:
        axes = figure.subplots()
        axes.axvspan(ends["low"], ends["high"], color=BLUE, alpha=0.1, linewidth=0, label="90% range")
        axes.plot(values, np.arange(1, len(values) + 1) / (len(values) + 1), color=BLUE, linewidth=1.6)
        axes.axvline(design["metrics"][name] or 0.0, color=INK, linewidth=1, label="at the best guesses")
        for judged, _, limit in (parse_requirement(rule).judged_as() for rule in result["goal"]["require"]):
            if judged == name and values[0] / 10 < limit < 10 * values[-1]:
                axes.axvline(limit, color=RED, linestyle="--", linewidth=1, label="requirement")
        axes.set(xscale="log" if is_wide else "linear", ylim=(0, 1), ylabel="chance of no more than this")
        axes.set_xlabel(formatting.in_a_sentence(name))
        plain_ticks(axes.xaxis, log=is_wide)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: figures.figure(name, {name: value}, 4)))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        figure.legend(loc="outside upper right", ncols=3)
        return rendered(figure)
