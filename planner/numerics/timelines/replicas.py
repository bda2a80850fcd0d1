"""What identical replicas have in common: shocks that crash them all, rollouts, zones, and a leader.

Replica j of the block in row r has the row r × replicas + j.
"""

import numpy as np

from planner.numerics.arrays import Array, Indices
from planner.numerics.lifetime import ConstantRate
from planner.numerics.repairable.first_life import Repair
from planner.numerics.timelines import random_numbers
from planner.numerics.timelines.intervals import (
    HORIZON,
    NO_INTERVALS,
    ROW_BITS,
    Intervals,
    to_hours,
    to_ticks,
    union,
)
from planner.numerics.timelines.runs import Cause, Log, Runs, Zones
from planner.numerics.timelines.units import Unit


def crashes(
    runs: Runs, unit: Unit, replicas: int, shock_rate: float = 0.0, failed_at_first: Indices | None = None
) -> Intervals:
    """When each replica is away for its own repair or recycle. A shock crashes every replica that works."""
    starts_down = (
        None if failed_at_first is None else (np.arange(replicas) < failed_at_first[:, None]).ravel()
    )
    if not shock_rate:
        return unit.down_intervals(runs.part("unit", replicas), starts_down)
    # A shock is no crash itself, so it stays out of the log.
    unlogged = Runs(runs.part("common cause").keys, runs.horizon, Log(runs.log.runs))
    shocks = union(Unit(ConstantRate(shock_rate), Repair(0.0), 0.0).down_intervals(unlogged))

    def next_shock(rows: Indices, hours: Array) -> Array:
        following = shocks.following(((rows // replicas) << ROW_BITS) + to_ticks(hours, runs.horizon) + 1)
        return np.where(following.rows == rows // replicas, to_hours(following.starts, runs.horizon), np.inf)

    return unit.down_intervals(runs.part("unit", replicas), starts_down, next_shock)


def in_rollouts(runs: Runs) -> Intervals:
    """When each replica is away in its batch."""
    batches = runs.batches
    if not (batches and batches.size):
        return NO_INTERVALS
    replicas = np.arange(batches.replicas)
    starts, ends = (np.add.outer(hours, runs.resets).ravel() for hours in batches.absence_of(replicas))
    in_one_run = union(Intervals.of(replicas.repeat(len(runs.resets)), starts, ends, runs.horizon))
    away = _dealt(runs, in_one_run, np.tile(replicas, runs.rows))
    runs.mark(Cause.RESTARTS, away.pooled(batches.replicas))
    return away


def in_own_zones(runs: Runs, outages: Intervals, replicas: int, zones: int) -> Intervals:
    """When each replica's zone is down. `outages` is in order, and has `zones` rows for each of the block's."""
    runs.mark(Cause.ZONE_OUTAGES, outages.pooled(zones))
    return _dealt(runs, outages, np.arange(runs.rows)[:, None] * zones + np.arange(replicas) % zones)


def in_shared_zones(
    runs: Runs, zones: Zones, replicas: int, spread: int, reschedule_time: float | None
) -> Intervals:
    """When each replica's zone is down. The block begins at a random zone, and deals its replicas over `spread`."""
    outages = (
        zones.outages if reschedule_time is None else zones.outages.cut_to(reschedule_time, runs.horizon)
    )
    first = random_numbers.below(runs.part("first zone").keys, 0, zones.number)
    places = (first[:, None] + np.arange(replicas) % spread) % zones.number
    down = _dealt(runs, outages, runs.run_of(np.arange(runs.rows))[:, None] * zones.number + places)
    runs.mark(Cause.ZONE_OUTAGES, down.pooled(replicas))
    return down


def _dealt(runs: Runs, outages: Intervals, sources: Indices) -> Intervals:
    runs.log.add_events(outages.size * sources.size // (int(sources.max()) + 1))
    return outages.dealt(sources.ravel())


def failover_intervals(
    runs: Runs, down: Intervals, replicas: int, need: int, success: float, times: tuple[float, float]
) -> Intervals:
    """The failovers that happen while `need` replicas still work. `times` are those of a success and of a failure.

    A leader stays until it is down, and then a working replica is picked at random. `down` must be in order.
    """
    rows, keys = np.arange(runs.rows), runs.part("leader").keys
    leaders, now = random_numbers.below(keys, 0, replicas), np.zeros(runs.rows, dtype=np.int64)
    lengths, found, turn = np.maximum(to_ticks(times, runs.horizon), 1), [], 0
    runs.log.note_absence(max(times))
    while len(rows):
        turn += 1
        runs.log.turns += 1
        offsets = (rows * replicas + leaders) << ROW_BITS
        lost = np.maximum(down.following(offsets + now).starts - offsets, now)
        going = lost < HORIZON
        rows, keys, lost = rows[going], keys[going], lost[going]
        runs.log.add_events(len(rows) * replicas)
        ticks = ((rows[:, None] * replicas + np.arange(replicas)) << ROW_BITS) + lost[:, None]
        next_down = down.following(ticks)
        waits = np.where(next_down.starts <= ticks, next_down.ends - ticks, 0)
        length = lengths[(random_numbers.uniform(keys, 2 * turn - 1) >= success).astype(int)]
        offsets = rows << ROW_BITS
        outages = Intervals(offsets + lost, offsets + np.minimum(lost + length, HORIZON))
        found.append(outages.only((waits == 0).sum(axis=1) >= need))
        # If no replica works, the first one that comes back leads.
        wait = waits.min(axis=1)
        candidates = (waits == wait[:, None]).cumsum(axis=1)
        picks = random_numbers.below(keys, 2 * turn, candidates[:, -1])
        leaders, now = (candidates > picks[:, None]).argmax(axis=1), lost + wait
    failovers = union(*found)
    runs.mark(Cause.FAILOVERS, failovers)
    return failovers
