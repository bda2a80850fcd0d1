"""A gauge's lives by their age, against the fitted leak and its limit."""

import numpy as np

from planner.fields.sizes import UNIT_BYTES, format_size
from planner.fitting.trend.document import FittedTrend
from service.presentation.charts.canvas import (
    BLUE,
    INK,
    ORANGE,
    RED,
    canvas,
    plain_ticks,
    rendered,
    short,
    time_unit,
)

MAX_LIVES, MAX_POINTS = 60, 12_000


def trend_chart(fitted: FittedTrend, format: str = "svg") -> bytes:
    found, lives = fitted.document, fitted.lives[:: 1 + len(fitted.lives) // (MAX_LIVES + 1)]
    ages = [life.hours - (life.hours[0] if life.began is None else life.began) for life in lives]
    longest, median = max(float(each[-1]) for each in ages), found["hours_to_limit"]
    end = max(longest, min(1.1 * (median or 0.0), 4 * longest))
    (hours, name), scale, label = time_unit(end), 1.0, short(fitted.name, 40)
    top = max(found["limit"], *(float(life.values.max()) for life in lives))
    if found["unit_bytes"]:
        label = format_size(top * found["unit_bytes"]).split()[1]
        scale = found["unit_bytes"] / UNIT_BYTES[label.lower()]
    with canvas(3.6) as figure:
        axes = figure.subplots()
        for number, (life, age) in enumerate(zip(lives, ages, strict=True)):
            # The peaks are kept when a life is thinned.
            firsts = np.arange(0, len(age), 1 + len(age) * len(lives) // MAX_POINTS)
            peaks = np.maximum.reduceat(life.values, firsts) * scale
            axes.plot(
                age[firsts] / hours,
                peaks,
                color=BLUE,
                linewidth=0.7,
                alpha=0.6,
                label=None if number else "each life",
            )
        axes.axhline(found["limit"] * scale, color=RED, linestyle="--", linewidth=1, label="limit")
        for age_at_limit, colour, words in (
            (median, INK, "median"),
            (found["hours_to_first_percent"], ORANGE, "fastest 1%"),
        ):
            if age_at_limit:
                axes.plot(
                    [0, age_at_limit / hours],
                    [found["start"] * scale, found["limit"] * scale],
                    color=colour,
                    label=words,
                )
        axes.set(
            xlim=(0, end / hours),
            ylim=(0, 1.08 * top * scale),
            xlabel=f"age ({name})",
            ylabel=label,
        )
        plain_ticks(axes.yaxis)
        figure.legend(loc="outside upper right", ncols=4)
        return rendered(figure, format)
