"""Runs in which each server's life is drawn when it joins, so that all the rest follows from those draws.

They end at depletion: the failure that leaves too few servers for good. A random time change makes that possible. The
*clock* is the wear that a server would have, had all slots always been filled. It passes unevenly in real time, but on
it the failure rate does not depend on how many work, so a server's failure is known at its birth.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planner.numerics.arrays import Array, Indices, Mask
from planner.rare_events.process import Process

#: Given some runs and the clock at which a server joins each, the cumulative hazard at which that server fails.
DrawLife = Callable[[Indices, Array], Array]


class Depletion(NamedTuple):
    #: When each run's last failure came.
    hours: Array
    #: The clock at each of its failures.
    clocks: Array
    #: The runs that had no outage before.
    had_no_outage: Mask


def run_to_depletion(process: Process, count: int, draw: DrawLife) -> Depletion:
    """Follow ageing servers, with no rolling restarts, to the failure that leaves too few for good."""
    active, last, standbys = process.active, int(process.failures_to_depletion), int(process.standbys)
    rows, ratios_by_working = np.arange(count), process.growths / process.fresh_rates
    # By the number working: how much faster exp(wear) grows than exp(clock).
    paces, ratio = ratios_by_working / ratios_by_working[active], ratios_by_working[active]
    deaths = np.log1p(ratio * np.column_stack([draw(rows, np.zeros(count)) for _ in range(active)]))
    time, clock, lead = np.zeros((3, count))  # `lead` is the real wear less the clock
    failures, returns = np.zeros((2, count), dtype=int)
    clocks, back_at = np.zeros((count, last)), np.full((count, last + 1), np.inf)
    back_slot, had_no_outage = np.zeros((count, last), dtype=np.int16), np.ones(count, dtype=bool)
    slot = deaths.argmin(axis=1)
    death = deaths[rows, slot]
    while (going := failures < last).any():
        working = np.maximum(active - failures + returns, 1)
        growth, ahead = process.growths.take(working), paces.take(working) * np.exp(-lead)
        to_return = np.maximum(back_at[rows, returns] - time, 0) * growth
        to_death = _rise(np.maximum(death - clock, 0), ahead)
        returning = to_return <= to_death
        added_wear = np.where(going, np.minimum(to_return, to_death), 0)
        passed = _rise(added_wear, 1 / ahead)
        time, clock, lead = time + added_wear / growth, clock + passed, lead + added_wear - passed

        # Where a replacement comes first, it draws its life.
        at = np.flatnonzero(going & returning)
        joined = back_slot[at, returns[at]]
        cumulative_hazard = draw(at, clock[at] + lead[at] * ratio / (1 + ratio))
        due = deaths[at, joined] = clock[at] + np.log1p(cumulative_hazard * ratio * np.exp(lead[at]))
        sooner = due < death[at]
        slot[at[sooner]], death[at[sooner]] = joined[sooner], due[sooner]
        returns[at] += 1

        # Elsewhere the server that is due fails.
        at = np.flatnonzero(going & ~returning)
        number, replaced = failures[at], failures[at] < standbys
        clocks[at, number], back_slot[at, number] = clock[at], slot[at]
        back_at[at, number] = np.where(replaced, time[at] + process.gap, np.inf)
        deaths[at, slot[at]] = np.inf
        slot[at] = deaths.take(at, axis=0).argmin(axis=1)
        death[at] = deaths[at, slot[at]]
        failures[at] += 1
        had_no_outage[at] &= (
            (working[at] > process.need) | (number + 1 == last) | (replaced & (not process.gap))
        )
    return Depletion(time, clocks, had_no_outage)


def _rise(step: Array, factor: Array) -> Array:
    """log(1 + factor (exp(step) - 1)), for a step of any size."""
    rise: Array = np.log1p(factor * np.expm1(np.minimum(step, 300))) + (np.maximum(step - 300, 0))
    return rise
