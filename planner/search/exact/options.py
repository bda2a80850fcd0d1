"""A tier's options as the rows of a table, in the sums that the goal reads."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from planner.evaluation.standard_errors import highest, lowest
from planner.numerics.arrays import Array, Indices, Mask
from planner.numerics.pareto import covered, undominated
from planner.search.exact import trade_offs
from planner.search.exact.quantities import Quantities
from planner.search.exact.separation import Separation
from planner.search.point import FAILED
from planner.study.goal import UNKNOWN

#: Some of a tier's options, as JSON.
OptionTable = dict[str, Any]
# So that a sum over tiers stays finite.
_MAX_VALUE = 1e250


class Doubt(IntEnum):
    """Why a row's schedule may not be the best. On a bound, it says why those options were not evaluated."""

    NONE = 0
    OTHER_TIMES = 1
    NOT_A_SUM = 2
    ONE_IN_A_WINDOW = 3
    COARSE = 4
    ENDLESS_FRONT = 5
    PAST_THE_LIMIT = 6
    AGEING_ZONES = 7


class Row(NamedTuple):
    #: The number of the tier's option.
    number: int
    #: Under the `optimal` policy: which of its schedules.
    schedule: int = 0
    #: The row is an optimistic bound on designs that have not been evaluated.
    is_bound: bool = False
    #: The level of the request that would evaluate them; -1 if none would.
    pending: int = -1
    doubt: Doubt = Doubt.NONE


class Options(NamedTuple):
    """Each array has an entry for each row. The first five are the fields of `Row`."""

    numbers: Indices
    schedules: Indices
    is_bound: Indices
    pending: Indices
    doubts: Indices
    #: The columns of the separated goal.
    sums: Array
    #: By how much it violates the requirements on its own tier.
    violation: Array
    late: Mask
    #: Given the noise, whether it possibly, and whether it certainly, meets its own tier's requirements on time.
    possible: Mask
    certain: Mask
    #: A column is only a lower bound.
    bounded: Mask
    #: For each resample of a simulation, by how much `sums` would differ.
    scatter: Array

    @classmethod
    def of(cls, tables: list[OptionTable], separation: Separation) -> "Options":
        def joined(key: str, kind: type) -> Any:
            return np.array([row for table in tables for row in table[key]], dtype=kind)

        numbers, columns = joined("numbers", int), len(separation.columns)
        resamples = max(table["resamples"] for table in tables)
        options = cls(
            numbers,
            joined("schedules", int),
            joined("is_bound", int),
            joined("pending", int),
            joined("doubts", int),
            joined("sums", float).reshape(len(numbers), columns),
            joined("violation", float),
            joined("late", bool),
            joined("possible", bool),
            joined("certain", bool),
            joined("bounded", bool),
            joined("scatter", float).reshape(len(numbers), resamples, columns),
        )
        if not (waiting := np.flatnonzero(options.pending >= 0)).size:
            return options
        done = {(number, table["level"]) for table in tables for number in range(*table["answers"])}
        outdated = [row for row in waiting if (numbers[row], options.pending[row]) in done]
        return options.only(np.setdiff1d(np.arange(len(numbers)), outdated))

    def only(self, rows: Indices | Mask) -> "Options":
        return Options._make(array[rows] for array in self)

    @property
    def passes(self) -> Mask:
        """Whether, as evaluated, it meets the requirements on its own tier and is on time."""
        met: Mask = self.violation == 0
        return met & ~self.late

    def evaluated(self) -> "Options":
        return self.only(self.is_bound == 0)

    def feasible(self) -> "Options":
        return self.only(self.passes & (self.is_bound == 0))


def _reduced(found: Quantities, separation: Separation, name: str) -> tuple[Array, Array, Array]:
    """Each option's sums, its violation, and its slack in each condition on its own tier."""
    sums = np.zeros((len(found.late), len(separation.columns)))
    for index, (quantity, sign, tier) in enumerate(separation.columns):
        if tier in (None, name):
            sums[:, index] = sign * np.minimum(found.low[quantity], _MAX_VALUE)
    unknown = np.isnan(sums)
    violation = UNKNOWN * unknown.sum(axis=1) + np.where(found.failed, FAILED, 0.0)
    slack = [np.where((violation > 0) | found.late, -1.0, 1.0)]
    for rule in separation.tier_rules.get(name, ()):
        metric = rule.judged_as()[0].removeprefix(f"{name}.")
        violation += rule.violation(found.low[metric], found.high[metric])
        slack.append(rule.slack(found.low[metric], found.high[metric]))
    return np.where(unknown, 0.0, sums), violation, np.column_stack(slack)


def table_of(
    name: str, rows: Sequence[Row] | Indices, found: list[Quantities], separation: Separation
) -> OptionTable:
    """The rows that could matter: to the best design, to the nearest if none is feasible, or to the proof.

    `found` has their quantities, and then the same on each resample of a simulation.
    """
    sums, violation, slack = map(
        np.array, zip(*(_reduced(each, separation, name) for each in found), strict=True)
    )
    full, bounded = found[0], np.zeros(len(rows), dtype=bool)
    for quantity, _, tier in separation.columns:
        if tier == name:
            bounded |= full.low[quantity] < full.high[quantity]
    numbers, schedules, is_bound, pending, doubts = np.array(rows, dtype=int).reshape(-1, len(Row._fields)).T
    options = Options(
        numbers=numbers,
        schedules=schedules,
        is_bound=is_bound,
        pending=pending,
        doubts=doubts,
        sums=sums[0],
        violation=violation[0],
        late=full.late,
        possible=~np.any(highest(slack) < 0, axis=1),
        certain=np.all(lowest(slack) >= 0, axis=1),
        bounded=bounded,
        scatter=(sums[1:] - sums[0]).swapaxes(0, 1),
    ).only(full.sensible)
    usable = full.sensible & ~full.late & (is_bound == 0)
    return {
        "tier": name,
        # The options that it has evaluated, as a range, and at which level of restarts.
        "answers": [0, 0],
        "level": 0,
        "tried": int(np.count_nonzero(np.diff(numbers[full.sensible], prepend=-1))),
        "failed": int(full.failed.sum()),
        "resamples": len(found) - 1,
        "trade_offs": trade_offs.rows_of(numbers, schedules, full.high, usable),
        **{key: array.tolist() for key, array in _without_dominated(options, separation)._asdict().items()},
    }


def _without_dominated(options: Options, separation: Separation) -> Options:
    good, bad = (np.flatnonzero(each & (options.is_bound == 0)) for each in (options.passes, ~options.passes))
    good = good[undominated(options.sums[good])]
    # An option that misses its own tier's requirements is kept only if it helps those of the system.
    helps = np.where(separation.required, options.sums, 0.0)
    bad = bad[~covered(helps[bad], helps[good])]
    bad = bad[undominated(np.column_stack([options.sums, options.violation, options.late])[bad])]
    bounds = np.flatnonzero(options.is_bound)
    bounds = bounds[~covered(options.sums[bounds], options.sums[good]) | (options.pending[bounds] == 0)]
    kept = np.sort(np.concatenate([good, bad, bounds]))
    # With noise or bounds, an option that looks dominated may still be the best, so every possible one is kept.
    if options.scatter.any() or (options.possible & (options.bounded | ~options.certain)).any():
        kept = np.union1d(kept, np.flatnonzero(options.possible))
    return options.only(kept)
