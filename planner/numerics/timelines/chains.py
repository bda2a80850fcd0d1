"""When a Markov chain is down, by Gillespie's method in all rows at once."""

import numpy as np

from planner.numerics.arrays import Array, Indices, Mask
from planner.numerics.timelines import random_numbers
from planner.numerics.timelines.intervals import Intervals, union
from planner.numerics.timelines.runs import Cause, Clock, Runs


def drawn_states(runs: Runs, chances: Array) -> Indices:
    """A state for each row, with the given chances."""
    bounds = chances.cumsum()
    states: Indices = bounds.searchsorted(
        random_numbers.uniform(runs.part("first state").keys, 0) * bounds[-1]
    )
    return states


def chain_intervals(
    runs: Runs, rates: Array, up: Mask, first_states: Indices, crash_rates: Array
) -> Intervals:
    """A reset puts the chain into state 0. `crash_rates` only go into the log."""
    exits = rates.sum(axis=1)
    sources, targets = np.nonzero(rates)
    # The moves out of state s share the range from s to s + 1, so one search finds the move for every row.
    bounds = sources + np.minimum(rates.cumsum(axis=1)[sources, targets] / exits[sources], 1.0)
    last_move = sources.searchsorted(np.arange(len(rates)), side="right") - 1
    mean_stays = 1 / np.maximum(exits, 1e-100)
    runs.log.note_absence(min(float(mean_stays[~up].max(initial=0.0)), runs.horizon))
    clock, states, found = Clock(runs), first_states, []
    for turn in clock.turns():
        leaves = clock.now + mean_stays[states] * random_numbers.exponential(clock.keys, 2 * turn)
        ends, down = np.minimum(leaves, clock.until), ~up[states] & (clock.now < clock.until)
        found.append(Intervals.of(clock.rows[down], clock.now[down], ends[down], runs.horizon))
        if crash_rates.any():
            runs.count(Cause.CRASHES, clock.rows, crash_rates[states] * (ends - clock.now))
        moving = np.flatnonzero(leaves < clock.until)
        moves = bounds.searchsorted(
            states[moving] + random_numbers.uniform(clock.keys[moving], 2 * turn + 1), side="right"
        )
        following = np.zeros_like(states)
        following[moving] = targets[np.minimum(moves, last_move[states[moving]])]
        states = following[clock.move_to(ends)]
    return union(*found)
