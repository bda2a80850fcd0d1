"""The work of an exact search: one tier's options, each evaluated alone."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from planner.metrics import COMMON, kind_of
from planner.numerics.arrays import Indices
from planner.rare_events.tuning import REPLICATES
from planner.search.exact import trade_offs
from planner.search.exact.options import OptionTable, Row, table_of
from planner.search.exact.quantities import Quantities, quantities, seconds_for, short_cut_holds
from planner.search.exact.restart_options import restart_table
from planner.search.exact.separation import Separation
from planner.search.state import TierOptions
from planner.study.space import Space, simulates
from planner.study.study import Tier
from planner.study.variables import count

#: A tier's options are evaluated on demand if one option and the whole tier take this long, and there are at most
#: this many.
SLOW_OPTION_SECONDS, SLOW_TIER_SECONDS, MAX_DEFERRED = 0.1, 1.0, 2000
_FROM_THE_FOOTPRINT = {"build_cost", "running_total", "tie_break", "total_cost", "units", "uses"}
_NEVER_NEGATIVE = {*_FROM_THE_FOOTPRINT, *COMMON, "cumulative_hazard", "log_down"}


@lru_cache(maxsize=4)
def tier_seconds(space: Space) -> dict[str, float]:
    """Roughly how long each tier's options take."""
    separation = Separation.of(space.study)
    return {name: seconds_for(space, name, separation.needs(name)) for name in space.tier_roots}


def is_tabulated_rightly(space: Space, separation: Separation, name: str, numbers: Indices) -> bool:
    return short_cut_holds(space, name, numbers, separation.needs(name))


def tabulate(
    space: Space, separation: Separation, name: str, numbers: Sequence[int], resamples: int = 0
) -> OptionTable:
    wanted, needs = np.asarray(numbers), separation.needs(name) | trade_offs.NEEDS
    rows = np.tile(np.array(Row(0), dtype=int), (len(wanted), 1))
    rows[:, 0] = wanted
    found = [quantities(space, name, wanted, needs, replicate) for replicate in (None, *range(resamples))]
    return table_of(name, rows, found, separation)


def _resamples(space: Space, name: str) -> int:
    """Under `optimal` nothing simulated is proven, so its noise need not be known."""
    return REPLICATES if simulates(space.study.tiers[name]) and not space.study.is_optimal else 0


def _sensible(space: Space, name: str, numbers: range) -> dict[int, Tier]:
    roots, span = space.tier_roots[name], space.tier_span[name]
    options = {number: space.tier(name, space.numbered(number, roots)[span]) for number in numbers}
    return {number: tier for number, (tier, conflicts) in options.items() if not conflicts}


def answer(space: Space, request: TierOptions) -> OptionTable:
    name, first, stop, level = request
    separation = Separation.of(space.study)
    if space.study.is_optimal:
        options = _sensible(space, name, range(first, stop))
        designs = {number: space.design_of_tier(name, tier) for number, tier in options.items()}
        table = restart_table(name, designs, level, separation)
    else:
        table = tabulate(space, separation, name, range(first, stop), _resamples(space, name))
    return table | {"answers": [first, stop], "level": level}


def is_deferred(space: Space, separation: Separation, name: str) -> bool:
    """Whether a tier is slow, and what its options cost to build could rule some of them out."""
    size, seconds = count(space.tier_roots[name]) or 1, tier_seconds(space)[name]
    columns = [column for column in separation.columns if column.tier in (None, name)]
    return (
        1 < size <= MAX_DEFERRED
        and seconds > max(SLOW_OPTION_SECONDS * size, SLOW_TIER_SECONDS)
        and all(column.sign > 0 and kind_of(column.quantity) in _NEVER_NEGATIVE for column in columns)
        and not _FROM_THE_FOOTPRINT.isdisjoint(map(kind_of, separation.needs(name)))
    )


def footprint_bounds(space: Space, separation: Separation, name: str) -> OptionTable:
    """An optimistic bound for each of a tier's options: its build cost and size, with no risk at all."""
    options = _sensible(space, name, range(count(space.tier_roots[name]) or 1))
    footprints = [tier.block.footprint(space.study.horizon) for tier in options.values()]
    low = {need: np.zeros(len(options)) for need in separation.needs(name)}
    for need in low:
        if kind_of(need) == "uses":
            low[need][:] = [each.uses.get(need.removeprefix("uses."), 0.0) for each in footprints]
        elif need in _FROM_THE_FOOTPRINT:
            low[need][:] = [each.units if need == "units" else each.cost for each in footprints]
    # Only a cost or a size that is too high is sure to miss a requirement on the tier.
    sure = [
        rule
        for rule in separation.tier_rules.get(name, ())
        if rule.at_most and kind_of(rule.metric) in _FROM_THE_FOOTPRINT
    ]
    never = np.zeros(len(options), dtype=bool)
    found = [Quantities(low, low, ~never, never, never)] * (1 + _resamples(space, name))
    rows = [Row(number, is_bound=True, pending=0) for number in options]
    return table_of(name, rows, found, replace(separation, tier_rules={name: sure}))
