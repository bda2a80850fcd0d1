"""Periodic restarts that are all on time, where booking them one by one left some late.

That is a covering problem: every stretch of a period's length must hold a restart or a deploy of its tier. It is hard
in general, so it goes to an integer program, and only if it is small.

The program needs a finite list of starts. If any schedule is on time, so is one in which no restart can be later. Each
start of that one is a window's end or a first deadline, plus some periods and minus some lengths. So it is enough to
try those, and all times that are a multiple of the periods' and lengths' greatest common divisor away from them.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from planner.maintenance.calendar import ROUNDING_HOURS, end_of
from planner.maintenance.occupancy import Occupancy
from planner.maintenance.periodic import PeriodicTier, due_after
from planner.numerics.arrays import Array, Indices
from planner.numerics.timelines.intervals import ranges

#: The most starts of all tiers together, the most entries in the constraints, and the most branches of the solver.
MAX_STARTS, MAX_ENTRIES, MAX_NODES = 3000, 150_000, 200
_MILLISECONDS = 3_600_000


def on_time(tiers: Sequence[PeriodicTier], at_once: int, horizon: float) -> list[tuple[float, ...]] | None:
    """Each tier's times. None if there is no way, or if the problem is too large to tell."""
    end = end_of(horizon)
    for step, anchors in _grids(tiers, end):
        starts: list[Array] = []
        for tier in tiers:
            if (own := _starts(tier, step, anchors, end, MAX_STARTS - sum(map(len, starts)))) is None:
                break
            starts.append(own)
        else:
            if chosen := _solved(tiers, starts, at_once, end):
                return _as_late_as_can_be(tiers, chosen, at_once, end)
    return None


def _grids(tiers: Sequence[PeriodicTier], end: float) -> Iterator[tuple[int, list[float]]]:
    """A step in milliseconds, and the times that it counts from: the full grid, and then a coarser one."""
    lengths = [round(tier.calendar.length * _MILLISECONDS) for tier in tiers]
    periods = [round(tier.period * _MILLISECONDS) for tier in tiers if tier.period < math.inf]
    closes = [hours for tier in tiers for hours in tier.calendar.allowed.spans[:, 1].tolist() if hours < end]
    firsts = [tier.deadline(since) for tier in tiers for since in (-tier.calendar.age, *tier.deploys)]
    firsts = [hours for hours in firsts if hours < end]
    # A clock change makes a period an hour longer or shorter.
    by_clock = [_MILLISECONDS] * tiers[0].calendar.allowed.windowed
    yield math.gcd(*lengths, *periods, *by_clock), closes + firsts
    yield math.gcd(*lengths) or _MILLISECONDS, closes or firsts[:1]


def _starts(tier: PeriodicTier, step: int, anchors: list[float], end: float, most: int) -> Array | None:
    """In order. None if there are more than `most`."""
    if tier.period == math.inf:
        return np.zeros(0)
    spans = np.minimum(tier.calendar.allowed.spans, end)
    spans = np.rint(spans[spans[:, 0] < end] * _MILLISECONDS).astype(np.int64)
    found = [np.zeros(0)]
    for offset in {round(hours * _MILLISECONDS) % step for hours in anchors}:
        first, last = -((offset - spans[:, 0]) // step), (spans[:, 1] - offset) // step
        if sum(map(len, found)) + (last - first + 1).sum() > most:
            return None
        found.append((ranges(first, last - first + 1)[1] * step + offset) / _MILLISECONDS)
    starts = np.sort(np.concatenate(found))
    is_usable = (starts > -tier.calendar.age) & (starts >= tier.calendar.under_way_until) & (starts < end)
    return starts[is_usable]


def _stretches(tier: PeriodicTier, starts: Array, end: float) -> tuple[Indices, Indices]:
    """The runs of starts that must each hold a restart: the position of the first, and the one past the last."""
    resets = sorted([-tier.calendar.age, *tier.deploys, *starts.tolist()]) if len(starts) else []
    pairs = [(since, tier.deadline(since)) for since in resets]
    since, due = np.reshape(
        [(since, due) for since, due in pairs if due < min(end, tier.next_deploy(since) * (1 - 1e-12))],
        (-1, 2),
    ).T
    first, past = starts.searchsorted(since, side="right"), starts.searchsorted(due + ROUNDING_HOURS)
    # Where the calendar has no start at all, the restart is late whatever is chosen.
    return first[first < past], past[first < past]


def _solved(
    tiers: Sequence[PeriodicTier], starts: list[Array], at_once: int, end: float
) -> list[list[float]] | None:
    from scipy.optimize import LinearConstraint, milp
    from scipy.sparse import csr_array

    offsets = np.cumsum([0, *map(len, starts)])
    moments = np.unique(np.concatenate(starts))
    # Each constraint is a sum over runs of variables: their rows, their first variables, and those past their last.
    covers = [_stretches(tier, own, end) for tier, own in zip(tiers, starts, strict=True)]
    rows = np.cumsum([len(moments), *(len(first) for first, _ in covers)])
    runs = []
    for tier, own, offset, cover, row in zip(tiers, starts, offsets, covers, rows, strict=False):
        under_way = (
            own.searchsorted(moments + shift + ROUNDING_HOURS) for shift in (-tier.calendar.length, 0)
        )
        runs.append([np.arange(len(moments)), *(offset + each for each in under_way)])
        runs.append([row + np.arange(len(cover[0])), *(offset + each for each in cover)])
    row_of, first, past = map(np.concatenate, zip(*runs, strict=True))
    if not 0 < (past - first).sum() <= MAX_ENTRIES:
        return None
    owners, columns = ranges(first, past - first)
    matrix = csr_array((np.ones(len(columns)), (row_of[owners], columns)), shape=(rows[-1], offsets[-1]))
    least, most = np.ones(rows[-1]), np.full(rows[-1], np.inf)
    least[: len(moments)] = 0
    most[: len(moments)] = at_once - sum(
        moments < tier.calendar.under_way_until - ROUNDING_HOURS for tier in tiers
    )
    # The limit counts branches and not seconds, so the result is the same on every machine.
    chosen = milp(
        np.ones(offsets[-1]),
        constraints=LinearConstraint(matrix, least, np.maximum(most, 0)),
        integrality=np.ones(offsets[-1]),
        bounds=(0, 1),
        options={"node_limit": MAX_NODES, "mip_rel_gap": 0.2},
    ).x
    if chosen is None:
        return None
    return [
        own[chosen[offset:][: len(own)] > 0.5].tolist() for own, offset in zip(starts, offsets, strict=False)
    ]


def _as_late_as_can_be(
    tiers: Sequence[PeriodicTier], times: list[list[float]], at_once: int, end: float
) -> list[tuple[float, ...]]:
    """Puts each restart off as far as there is room, and drops those that the next one makes needless."""
    occupancy = Occupancy(at_once)
    for tier, own in zip(tiers, times, strict=True):
        occupancy.change(0.0, tier.calendar.under_way_until, 1)
        for start in own:
            occupancy.change(start, tier.calendar.length, 1)
    while (later := [_put_off(*each, occupancy, end) for each in zip(tiers, times, strict=True)]) != times:
        times = later
    return list(map(tuple, times))


def _put_off(tier: PeriodicTier, times: list[float], occupancy: Occupancy, end: float) -> list[float]:
    allowed, length, age = tier.calendar
    kept: list[float] = []
    for start, following in zip(times, [*times[1:], end], strict=False):
        occupancy.change(start, length, -1)
        due = due_after(tier, kept[-1] if kept else -age).deadline
        if following > due + ROUNDING_HOURS:
            later = occupancy.last_start(allowed, allowed.latest(due), length, start)
            kept.append(later if later > start + ROUNDING_HOURS else start)
            occupancy.change(kept[-1], length, 1)
    return kept
