"""The look that all charts share."""

import base64
import io
import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from planner.errors import InputError
from planner.fields.units import format_probability
from service.presentation.formatting import number

# Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#8A929B",
)
SERIES = (BLUE, ORANGE, GREEN, PINK, RED, SKY)
INK = "#1F2933"
_STYLE: Any = {
    # A name with dollar signs is not a formula.
    "text.parse_math": False,
    # Text stays text, so the reader's fonts draw any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "spareplan",
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E6E9ED",
    "legend.frameon": False,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("xtick.color", "ytick.color"), GREY),
}
# matplotlib's settings are global, and the server draws from several threads.
_DRAWING = threading.RLock()


@contextmanager
def canvas(height: float = 3.2, width: float = 8.0) -> Iterator[Figure]:
    with _DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure(figsize=(width, height), layout="constrained")


def rendered(figure: Figure, format: str = "svg") -> bytes:
    if format not in ("svg", "png", "pdf"):
        raise InputError(f'A chart cannot be saved as "{format}"; end the name in .png, .svg or .pdf')
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format=format, dpi=150, metadata={"Date": None, "Creator": None} if format == "svg" else None
    )
    return buffer.getvalue()


def data_url(svg: bytes) -> str:
    """As an image, an SVG can run nothing, and needs no exception in the content security policy."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def short(name: str, most: int = 28) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def time_unit(hours: float) -> tuple[float, str]:
    """A unit that suits a span, as its hours and its name."""
    return (8760.0, "years") if hours > 4 * 8760 else (24.0, "days") if hours > 120 else (1.0, "hours")


def plain_ticks(axis: Any, *, log: bool = False) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(float(f"{value:.10g}"))))
    axis.set_minor_formatter(NullFormatter())
    low, high = sorted(axis.get_view_interval())
    if log and high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def _reliability_tick(failure: float) -> str:
    """Nobody can count more than nine nines, so a smaller risk is named itself."""
    return f"risk {failure:g}" if failure < 0.9e-9 else format_probability(1 - failure, failure)


def nines(axes: Any, least: float, most: float) -> None:
    """Make the y axis a scale of nines. What is plotted on it is the chance of failure."""
    axes.set_yscale("log")
    axes.set_ylim(min(most, 1.0), least)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if math.log10(most / least) < 2.5 else (1,)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda failure, _: _reliability_tick(failure)))
    axes.yaxis.set_minor_formatter(NullFormatter())
