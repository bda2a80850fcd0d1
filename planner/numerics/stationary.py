"""Long-run behaviour of a continuous-time Markov chain.

Stationary distributions and mean first-passage times both come from Grassmann-Taksar-Heyman (GTH) elimination. For a
birth and death chain that is a product and a recursion, which need no matrix.
"""

import math

import numpy as np

from planner.numerics.arrays import Array
from planner.numerics.transitions import Transitions


def stationary(chain: Transitions) -> Array:
    """The long-run distribution of an irreducible chain."""
    if not (rates := chain.births_and_deaths()):
        return _by_elimination(chain.matrix())
    logs = log_weights(*rates)
    weights: Array = np.exp(logs - logs.max()).astype(float)
    return weights / float(weights.sum())


def log_weights(births: Array, deaths: Array) -> Array:
    """The logarithms of a birth and death chain's long-run chances, with that of state 0 taken as 1."""
    # Extended precision keeps the rounding errors of thousands of terms from adding up.
    return np.append(0.0, np.log(births[:-1].astype(np.longdouble) / deaths[1:]).cumsum())


def _by_elimination(rates: Array) -> Array:
    """For a matrix of rates, which it overwrites. Every state must lead to the first.

    Grassmann, Taksar and Heyman's elimination never subtracts, so each probability is right to nearly full
    relative precision, however small it is and however stiff the rates.
    """
    size = len(rates)
    links = rates > 0
    # The first entry of each row and of each column, as elimination will fill them in.
    row_start = np.where(links.any(axis=1), links.argmax(axis=1), size)
    column_start = np.where(links.any(axis=0), links.argmax(axis=0), size)
    exits = np.ones(size)
    for state in range(size - 1, 0, -1):
        left, top = row_start[state], column_start[state]
        outward = rates[state, left:state]
        exits[state] = max(outward.sum(), 1e-300)
        if top < state:
            inward = rates[top:state, state]
            rates[top:state, left:state] += inward[:, None] * (outward / exits[state])
            np.minimum(row_start[top:state], left, out=row_start[top:state], where=inward > 0)
            np.minimum(column_start[left:state], top, out=column_start[left:state], where=outward > 0)
    weights = np.zeros(size)
    weights[0] = 1.0
    for state in range(1, size):
        top = column_start[state]
        inflow = weights[top:state] @ rates[top:state, state]
        if inflow > 1e100 * exits[state]:
            weights[:state] *= exits[state] / inflow
            inflow = exits[state]
        weights[state] = inflow / exits[state]
    return weights / float(weights.sum())


def mean_time_to_leave(chain: Transitions, leaving: Array, start: Array) -> float:
    """The mean time from the distribution `start` until an exit, taken at the rates `leaving`, is taken.

    Sent back to `start` after a mean wait of 1, the chain spends that mean time inside for each 1 outside.
    """
    if rates := chain.births_and_deaths():
        return _by_recursion(*rates, leaving, start)
    closed = np.zeros((chain.size + 1,) * 2)
    closed[1:, 1:], closed[1:, 0], closed[0, 1:] = chain.matrix(), leaving, start
    weights = _by_elimination(closed)
    return float(weights[1:].sum() / weights[0]) if weights[0] > 1e-300 else np.inf


def _by_recursion(births: Array, deaths: Array, leaving: Array, start: Array) -> float:
    """From the top down, it finds each state's mean time until it leaves or moves down, and the chance of each."""
    time, leaves, stages = 0.0, 0.0, []
    for birth, death, rate in zip(
        births[::-1].tolist(), deaths[::-1].tolist(), leaving[::-1].tolist(), strict=True
    ):
        out = rate + birth * leaves
        if death + out < 1e-300 or time > 1e290:
            return math.inf
        time, leaves = (1 + birth * time) / (death + out), out / (death + out)
        stages.append((time, death / (death + out)))
    mean, total = 0.0, 0.0
    for (time, moves_down), chance in zip(reversed(stages), start.tolist(), strict=True):
        mean = time + moves_down * mean
        total += chance * mean
    return total if total < 1e300 else math.inf
