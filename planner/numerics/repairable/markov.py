"""The outage curves of a Markov chain, from the rewards that it has earned by each cell's end."""

import numpy as np

from planner.numerics.arrays import Array, safe_log
from planner.numerics.repairable.cells import geometric_edges, subdivided
from planner.numerics.repairable.curves import OutageCurves
from planner.numerics.repairable.first_life import LOG_STEP
from planner.numerics.transient import Transient

#: Times by states: 30 MB.
MAX_CELLS = 4_000_000


def chain_curves(chain: Transient, slowest: float, horizon: float, crash_cost: float) -> OutageCurves:
    """Its rewards are for going down, being down, and crashes. `slowest` is its longest mean stay in a state."""
    edges = geometric_edges(1e-5 * min(horizon, 1 / chain.pace), 1e4 * max(horizon, slowest), LOG_STEP)
    rates, earned = chain.rewards_at(edges)
    # A chain of many stages goes down at nearly fixed times, which needs finer cells.
    rate = rates[:, 0]
    pieces = np.abs(np.diff(safe_log(np.maximum(rate, 1e-4 * rate.max())))) / (2 * LOG_STEP)
    if pieces[1:].max() > 2:
        most = max(MAX_CELLS / (len(edges) * len(chain.rewards)), 1)
        edges = subdivided(edges, np.minimum(np.where(edges[:-1] < horizon, pieces, 1), min(most, 16)))
        rates, earned = chain.rewards_at(edges)
    means: Array = np.maximum(np.diff(earned, axis=0), 0.0) / np.diff(edges)[:, None]
    outages, down, crashes = np.vstack([means, rates[-1]]).T
    rows = [np.minimum(down, 1.0), outages, crashes, np.zeros_like(down), crash_cost * crashes]
    return OutageCurves(edges, np.array(rows))
