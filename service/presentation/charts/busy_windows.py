"""A chart of each busy maintenance window: who is away when."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from matplotlib.ticker import FuncFormatter, MultipleLocator

from planner.errors import counted
from planner.fields.moments import clock_time, local_time
from planner.maintenance.calendar import ROUNDING_HOURS, calendar_of
from planner.maintenance.entries import Entry
from planner.study.design import Design
from service.application.export_context import ExportContext
from service.presentation.charts.canvas import SERIES, canvas, data_url, rendered, short

MAX_CHARTS = 30
#: With more steps than this in a window, a rollout's steps share one row.
MAX_STEP_ROWS = 24
#: A window that is open for longer is drawn in parts.
LONGEST_HOURS = 12.0
_TICK_MINUTES = (0.25, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 360, 720)
_MINUTE = timedelta(minutes=1)


class Absence(NamedTuple):
    tier: str
    #: The replicas of one step, or nothing for a whole tier.
    who: str
    #: In minutes after the first restart of the window.
    start: float
    end: float


class Chart(NamedTuple):
    url: str
    caption: str


class BusyWindows(NamedTuple):
    charts: list[Chart]
    #: How many busy windows have no chart.
    left_out: int


def _windows(design: Design, entries: list[Entry]) -> Iterator[list[Entry]]:
    """The entries of each window. In a study with no windows, those that overlap or follow with no gap."""
    opens = calendar_of(design).spans[:, 0]
    group: list[Entry] = []
    until = 0.0
    for entry in entries:
        if group:
            first, this = opens.searchsorted([group[0].hours + ROUNDING_HOURS, entry.hours + ROUNDING_HOURS])
            is_near = first == this if design.rejuvenation.windows else entry.hours <= until + ROUNDING_HOURS
            if not is_near or entry.hours - group[0].hours > LONGEST_HOURS:
                yield group
                group = []
        group.append(entry)
        until = max(until, entry.hours + entry.duration_hours)
    if group:
        yield group


def _absences(entries: list[Entry]) -> tuple[Absence, ...]:
    def minutes(moment: datetime) -> float:
        return round((moment - entries[0].at) / _MINUTE, 3)

    found = []
    for entry in entries:
        for tier in entry.tiers:
            found += [
                Absence(tier, entry.taken_in(step), minutes(step.at), minutes(entry.end_of(step)))
                for step in entry.steps
            ] or [Absence(tier, "", minutes(entry.at), minutes(entry.ends))]
    return tuple(found)


def _is_busy(entries: list[Entry], policy: str) -> bool:
    """Under `whole-system` the tiers always restart together, so that alone is nothing to show."""
    restarts = len(entries) if policy == "whole-system" else sum(len(entry.tiers) for entry in entries)
    return restarts > 1 or len(entries[0].steps) > 1


def busy_windows(context: ExportContext) -> BusyWindows:
    """Windows with the same restarts at the same times of day share a chart."""
    design, zone = context.design, context.design.timezone
    alike: dict[tuple[str, tuple[Absence, ...]], list[datetime]] = {}
    for entries in _windows(design, context.tier_restarts):
        if _is_busy(entries, design.rejuvenation.policy):
            alike.setdefault((clock_time(entries[0].at, zone), _absences(entries)), []).append(entries[0].at)
    charts = []
    for (_, absences), starts in list(alike.items())[:MAX_CHARTS]:
        caption = f"Who is away when, from {local_time(starts[0], zone)}."
        if len(starts) > 1:
            caption += (
                f" The schedule has {counted(len(starts) - 1, 'more window')} like it; the next is on "
                f"{local_time(starts[1], zone)}."
            )
        charts.append(Chart(data_url(_drawn(absences, starts[0], zone)), caption))
    return BusyWindows(charts, sum(map(len, list(alike.values())[MAX_CHARTS:])))


def _drawn(absences: tuple[Absence, ...], start: datetime, zone: str) -> bytes:
    by_step = len(absences) <= MAX_STEP_ROWS
    rows: dict[tuple[str, str], list[Absence]] = {}
    for absence in absences:
        rows.setdefault((absence.tier, absence.who * by_step), []).append(absence)
    tiers = list(dict.fromkeys(absence.tier for absence in absences))
    # The axis counts from a full hour of the local clock, so that its ticks are round times.
    past = int(clock_time(start, zone)[3:5]) + start.second / 60
    length = max(absence.end for absence in absences) or 10.0
    with canvas(0.75 + 0.26 * len(rows)) as figure:
        axes = figure.subplots()
        for row, ((tier, _), own) in enumerate(rows.items()):
            axes.broken_barh(
                [(past + each.start, max(each.end - each.start, length / 150)) for each in own],
                (row - 0.35, 0.7),
                facecolor=SERIES[tiers.index(tier) % len(SERIES)],
                edgecolor="white",
                linewidth=0.8 if len(own) < 100 else 0,
            )
        labels = [f"{short(tier, 20)}: {short(who, 24)}" if who else short(tier) for tier, who in rows]
        axes.set_yticks(range(len(rows)), labels)
        axes.grid(axis="y", visible=False)
        axes.xaxis.set_major_locator(
            MultipleLocator(next((step for step in _TICK_MINUTES if length / step <= 8), length))
        )
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda minutes, _: clock_time(start + (minutes - past) * _MINUTE, zone))
        )
        axes.set(xlim=(past - length / 50, past + length * 1.02), ylim=(len(rows) - 0.5, -0.5), xlabel=zone)
        return rendered(figure)
