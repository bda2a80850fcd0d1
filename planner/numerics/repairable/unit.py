"""One unit that crashes or is recycled, and comes back as new: an alternating renewal process."""

import math

import numpy as np

from planner.numerics.arrays import Array
from planner.numerics.lifetime import Lifetime
from planner.numerics.repairable.cells import common_edges
from planner.numerics.repairable.curves import OutageCurves
from planner.numerics.repairable.first_life import FirstLife, Repair
from planner.numerics.repairable.later_lives import RenewalSolver


def solve_unit(life: Lifetime, repair: Repair, horizon: float, age: float) -> OutageCurves:
    """It is up at `age`. If it would have been recycled by then, it starts in its long run."""
    fresh = FirstLife(life, repair, 0.0, horizon)
    if not fresh.renewed[-1]:
        return OutageCurves(np.zeros(1), _as_curves(np.zeros((4, 1)), repair))
    long_run = fresh.rates.cumulative[:, -1:] / fresh.mean_cycle
    if age >= repair.after + repair.jitter:
        return OutageCurves(np.zeros(1), _as_curves(long_run, repair))
    first = FirstLife(life, repair, age, horizon) if age else fresh
    later = RenewalSolver(first, fresh, repair).solve(horizon)
    parts = [first.rates, *later.rates]
    edges = common_edges(parts)
    edges = np.append(edges[edges < later.end], later.end)
    rates = np.sum([part.on(edges) for part in parts], axis=0)
    rates[:, -1:] = long_run
    if age > repair.after:
        recycled = (age - repair.after) / repair.jitter
        rates = (1 - recycled) * rates + recycled * long_run
    solved_until = later.end if later.cut_short else math.inf
    curves = OutageCurves(edges, _as_curves(rates, repair), later.error, solved_until)
    # The age of a unit with a constant failure rate makes no difference.
    if not math.isclose(hazard := life.cumulative_hazard_at(age), 2 * life.cumulative_hazard_at(age / 2)):
        curves.hazard_at_age = hazard
    return curves


def _as_curves(rates: Array, repair: Repair) -> Array:
    crashes, recycles, in_repair, in_recycling = rates
    return np.array(
        [
            np.minimum(in_repair + in_recycling, 1.0),
            crashes + recycles if repair.downtime else crashes,
            crashes,
            recycles,
            crashes * repair.crash_cost + recycles * repair.recycle_cost,
        ]
    )
