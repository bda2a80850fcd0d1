"""A trend in sentences: the answer, how the series was read, and the warnings."""

from collections.abc import Iterator

import numpy as np

from planner.errors import counted, listed, quote
from planner.fields.units import format_time
from planner.fitting.trend.analysis import MIN_LIVES_FOR_A_SPREAD, Analysis
from planner.fitting.trend.growth import MIN_HOURS_FOR_A_CYCLE
from planner.models.distributions.leak import DEFAULT_SPREAD

#: To look so many times the longest life ahead is to look far past the data.
FAR_AHEAD = 3


def no_leak(found: Analysis) -> Iterator[str]:
    limit, peak = found.limit, found.limit.shown(found.as_given(found.peak))
    if found.verdict == "levelling-off":
        moves = "falls" if found.falls else "rises"
        yield f"It does not look like a leak: it {moves} and then levels off, as warm-up or a cache does."
    else:
        moving = "falling" if found.falls else "growing"
        yield f"There is no evidence of a leak: it does not keep {moving}, beyond its noise and cycles."
    yield f"Its {'lowest value' if found.falls else 'highest peak'} is {peak}, against a limit of {limit}."


def leak(found: Analysis, median: float, first_percent: float) -> Iterator[str]:
    limit, leaking = found.limit, found.fitted_servers
    moves = f"{'falls' if found.falls else 'grows'} by {limit.shown(found.growth)} an hour"
    yield f"It leaks: it {moves}, from {limit.shown(found.as_given(found.start))} at the start of a life."
    if found.healthy:
        yield (
            f"Only {len(leaking):,} of the {len(leaking) + len(found.healthy):,} servers "
            f"{'leaks' if len(leaking) == 1 else 'leak'}: {listed(list(map(quote, leaking)))}. The figures leave the "
            "others out."
        )
    yield (
        f"Half of all lives reach the limit of {limit} by the age of {format_time(median, 2)}, "
        f"and 1% by {format_time(first_percent, 2)}."
    )
    if found.hours_left is not None:
        yield (
            f"Of the processes that still run, the first reaches the limit {format_time(found.hours_left, 2)} "
            "after the last sample."
        )


def about_drops(found: Analysis) -> Iterator[str]:
    """It stands beside the verdict, as the other reading can give another."""
    if any(each.starts is not None for each in found.gauge.servers):
        return
    drop = "rise" if found.falls else "drop"
    if collections := sum(len(life.collections) for life in found.all_lives):
        yield (
            f"It has {counted(collections, f'lasting {drop}')}, taken as garbage collections and not as restarts. "
            "If they are restarts, add --restarts drops."
        )
    if restarts := sum(split.restarts for split in found.splits):
        yield (
            f"It has {counted(restarts, f'lasting {drop}')}, taken as restarts. If they are garbage collections, "
            "add --restarts none."
        )


def how_it_was_read(found: Analysis) -> Iterator[str]:
    if found.falls:
        yield (
            "The limit lies below the gauge, so it is read as what is left. The block for a study counts what "
            "has been used up."
        )
    if any(each.starts is not None for each in found.gauge.servers):
        yield "Each new start time begins a new life."
    if any(len(life.collections) for life in found.lives):
        yield (
            "The growth is measured on the low points after each garbage collection. A process dies when its "
            "peaks reach the limit."
        )
    if repeats := sum(split.repeats for split in found.splits):
        yield (
            f"Left out {counted(repeats, 'sample')} that only repeat the last value of a series. Prometheus does that "
            "for five minutes after a container has died."
        )
    if lulls := sum(split.in_lulls for split in found.splits):
        yield f"Left out {counted(lulls, 'sample')} in short dips, after which the gauge returned to its trend."
    if unused := len(found.all_lives) - len(found.lives):
        healthy = "they do not leak, because " if found.healthy else ""
        yield (
            f"Left out {unused:,} of the {len(found.all_lives):,} lives, because {healthy}they are too short, "
            "or because there are already enough lives."
        )
    if any(growth.has_a_daily_cycle for growth in found.growths):
        yield "It has a daily cycle, so only samples that are whole days apart were compared."


def about_the_data(found: Analysis) -> Iterator[str]:
    table, name = found.gauge.table, found.gauge.name
    if table.skipped:
        row, why = min(table.skipped.items())
        yield f"Skipped {counted(len(table.skipped), 'row')}, such as line {table.lines[row]}: {why}."
    gaps = np.concatenate([np.diff(each.hours) for each in found.gauge.servers])
    if (missing := float(gaps[gaps > 5 * found.step].sum() / gaps.sum())) > 0.2:
        yield f"{missing:.0%} of the time has no samples. A restart in such a gap can go unseen."
    if name.endswith("_total"):
        yield f"{quote(name)} is named like a counter, which always rises; give a gauge."
    is_leak, peak = found.verdict == "leaking", found.limit.shown(found.as_given(found.peak))
    # A leak ends each life at the limit, and its last sample can lie a little past it.
    if found.peak > found.ceiling * (1.02 if is_leak else 1):
        where = (
            f"dips go under the limit, to {peak}"
            if found.falls
            else f"peaks are over the limit, at up to {peak}"
        )
        yield f"Its {where}. Either the process was killed then, or --limit is not where that happens."
    elif not is_leak and found.peak > 0.9 * found.ceiling:
        where = "dips come near" if found.falls else "peaks come within 10% of"
        yield f"Its {where} the limit, so it may be killed even with no leak."


def about_the_leak(found: Analysis, median: float) -> Iterator[str]:
    longest = max(growth.length for growth in found.growths)
    if len(found.lives) < MIN_LIVES_FOR_A_SPREAD:
        yield (
            f"With so few lives the spread is assumed to be {DEFAULT_SPREAD}. The age by which 1% of lives "
            "reach the limit depends on that guess."
        )
    elif not found.all_grow:
        yield (
            "Some lives hardly grow, so they may be another kind of process. The spread is measured on the "
            "faster half of the lives."
        )
    if median > FAR_AHEAD * longest:
        yield (
            f"This forecast looks far past the data: the longest life that was watched is {format_time(longest)}. "
            "The growth is assumed to go on."
        )
    if all(life.began is None for life in found.lives):
        yield "No start was seen, so ages count from the first sample. A fresh process may last longer."
    if 3 < longest < MIN_HOURS_FOR_A_CYCLE and found.peak < 0.9 * found.ceiling:
        yield "No life was watched for a day and a half, so a daily cycle could be taken for growth."
    if (
        np.median([growth.last.per_hour - 2 * growth.last.error for growth in found.growths])
        > 1.5 * found.growth
    ):
        yield "It grows faster late in its lives, so the limit may come sooner."
