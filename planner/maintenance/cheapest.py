"""The schedule of least restart cost that holds the threshold, by best-first search with dominance.

Putting a restart off until the curve reaches the threshold never hurts, so the only question is which tier to restart
each time. A state is a schedule so far. States are expanded cheapest first, and one is dropped if a state that cost no
more restarted every tier no earlier. Past a limit, a beam search takes over.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from planner.maintenance.calendar import ALWAYS, Calendar
from planner.maintenance.curve import Curve
from planner.maintenance.schedule import Schedule
from planner.numerics.arrays import Array, Indices, Mask, safe_log
from planner.numerics.pareto import covered, undominated
from planner.numerics.roots import crossings

#: Past this many states, or this many in one layer, the exact search gives way to a beam.
MAX_STATES, MAX_LAYER = 1_500_000, 40_000
BEAM_STATES = 100_000
# A layer takes about as long as this many states, however few it holds.
LAYER_OVERHEAD = 150
# Restarting a tier that holds less of the cumulative hazard than this gains nothing.
NEGLIGIBLE_SHARE = 1e-7


CUT_SHORT = "there were too many schedules to try all, so the search for the cheapest was cut short"


class _States(NamedTuple):
    """Each array has a row for each state."""

    cost: Array
    restarts: Indices
    #: The latest restart: when, of which tier, and the number of the state before it (-1 at the start).
    hours: Array
    tier: Indices
    parent: Indices
    #: About when the curve next reaches the threshold, to start the root finder from.
    guess: Array
    late: Mask
    #: A column for each tier: when its copy was started, and the copy before that (NaN for the first).
    born: Array
    before: Array

    @property
    def size(self) -> int:
        return len(self.cost)

    def only(self, rows: Indices | Mask | slice) -> "_States":
        return _States._make(array[rows] for array in self)

    def joined(self, other: "_States") -> "_States":
        return _States._make(map(np.concatenate, zip(self, other, strict=True)))


def costs_of(curve: Curve) -> Array:
    """Of one restart of each tier. With no costs, the restarts are counted."""
    costs = np.array([tier.restart_cost for tier in curve.tiers])
    return costs if costs.any() else np.ones(len(costs))


class _Search:
    def __init__(self, curve: Curve, calendar: Calendar, fallback: Schedule) -> None:
        self.curve, self.calendar, self.fallback = curve, calendar, fallback
        self.costs = costs = costs_of(curve)
        self.usual_interval = curve.horizon / (len(fallback.occasions) + 1)
        self.root = _States(
            cost=np.zeros(1),
            restarts=np.zeros(1, dtype=int),
            hours=np.zeros(1),
            tier=np.array([-1]),
            parent=np.array([-1]),
            guess=np.array([self.usual_interval]),
            late=np.zeros(1, dtype=bool),
            born=np.array([curve.start.born]),
            before=np.full((1, len(costs)), np.nan),
        )
        #: For each layer that has been expanded, its states' `hours`, `tier` and `parent`.
        self.trail: list[tuple[Array, Indices, Indices]] = []
        self.expanded = 0
        #: All that the outcome depends on. Searches with the same key are one to the cache.
        self._key = (
            *curve.lives,
            curve.start,
            *self.costs,
            curve.duration,
            curve.limit,
            curve.horizon,
            calendar,
        )

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Search) and self._key == other._key

    @property
    def work(self) -> int:
        return self.expanded + LAYER_OVERHEAD * len(self.trail)

    def _due(self, states: _States) -> Array:
        """When the curve next reaches the threshold."""
        curve = self.curve

        def excess(rows: Indices, hours: Array) -> Array:
            table = curve.cumulative_hazard_table(states.born[rows], states.before[rows], hours)
            return safe_log(table.sum(axis=1) / curve.limit)

        return crossings(excess, states.hours, curve.horizon, states.guess)

    def _starts(self, born: Array, due: Array, worthwhile: Mask) -> tuple[Array, Mask, Mask]:
        """When each state's next restart is made, which tiers it may be of, and whether it is late."""
        start, cutoff = due.copy(), due.copy()
        if self.calendar is not ALWAYS:
            starts = [self.calendar.last_start(hours, self.curve.fresh_life) for hours in due.tolist()]
            start, cutoff = np.reshape(starts, (-1, 2)).T
        late: Mask = (due < self.curve.end) & ~(worthwhile & (born < cutoff[:, None])).any(axis=1)
        start[late] = cutoff[late] = list(map(self.calendar.next_start, due[late].tolist()))
        return start, worthwhile & (born < cutoff[:, None]), late

    def expand(self, states: _States) -> tuple[_States, _States]:
        """The states one restart on, and those of `states` that need no more."""
        curve, due = self.curve, self._due(states)
        # Just after, so as to see the step at the end of an overlap.
        by_tier = curve.cumulative_hazard_table(states.born, states.before, due * (1 + 1e-12))
        start, allowed, late = self._starts(states.born, due, by_tier > NEGLIGIBLE_SHARE * curve.limit)
        states = states._replace(late=states.late | late)
        done = (due >= curve.end) | (start >= curve.end)

        rows, tiers = np.nonzero(allowed & ~done[:, None])
        born, before, restarted = states.born[rows], states.before[rows], (np.arange(len(rows)), tiers)
        before[restarted], born[restarted] = born[restarted], start[rows]
        share = by_tier[rows, tiers] / by_tier.sum(axis=1)[rows]
        children = _States(
            cost=_rounded(states.cost[rows] + self.costs[tiers]),
            restarts=states.restarts[rows] + 1,
            hours=start[rows],
            tier=tiers,
            parent=self.expanded + rows,
            guess=np.maximum(due, start)[rows] + 1.5 * self.usual_interval * share,
            late=states.late[rows],
            born=born,
            before=before,
        )
        self.trail.append((states.hours, states.tier, states.parent))
        self.expanded += states.size
        return children, states.only(done)

    def _next_layer(self, waiting: _States) -> Mask:
        """The cheapest states. None of them can descend from another, so they are expanded together."""
        least = waiting.cost.min()
        layer: Mask = waiting.cost < least + self.costs.min() * (1 - 1e-6)
        if layer.any():
            return layer
        # Some tier is free, so the count of restarts must part the layers.
        cheapest = waiting.cost == least
        first: Mask = cheapest & (waiting.restarts == waiting.restarts[cheapest].min())
        return first

    def exact(self) -> _States | None:
        """The last state of the best schedule, or None if finding it is past the limits."""
        waiting = self.root
        # The times of birth that cheaper states have reached, negated since lower is better in a Pareto front.
        front: Array = np.zeros((0, len(self.costs)))
        while waiting.size and self.work < MAX_STATES:
            now = self._next_layer(waiting)
            layer, waiting = waiting.only(now), waiting.only(~now)
            layer = layer.only(~covered(-layer.born, front[::-1]))
            layer = layer.only(
                undominated(np.column_stack([_ranks(layer.cost, layer.restarts), -layer.born]))
            )
            if layer.size > MAX_LAYER:
                break
            front = np.vstack([front[~covered(front, -layer.born)], -layer.born])
            children, finished = self.expand(layer)
            if finished.size:
                return finished.only(slice(1))
            waiting = waiting.joined(children)
        return None

    def beam(self) -> _States | None:
        """Keeps the states with the least cost net of what their tiers' remaining lives are worth."""
        counts = np.array([len(self.fallback.times_of(name)) for name in self.curve.names])
        cost_per_hour = self.costs * (counts + 1) / self.curve.horizon
        width = max(BEAM_STATES // (self.fallback.restarts + 1), 2)
        layer, best, bound = self.root, None, self.costs @ counts
        while layer.size and layer.restarts[0] < 3 * self.fallback.restarts:
            layer, finished = self.expand(layer)
            if finished.size and finished.cost.min() < bound:
                best, bound = finished.only(finished.cost.argmin(axis=0, keepdims=True)), finished.cost.min()
            layer = layer.only(layer.cost < bound)
            layer = layer.only((layer.cost - layer.born @ cost_per_hour).argsort(kind="stable")[: 2 * width])
            layer = layer.only(np.sort(undominated(np.column_stack([layer.cost, -layer.born])))[:width])
        return best

    def schedule(self, last: _States) -> Schedule:
        times, tiers, parents = map(np.concatenate, zip(*self.trail, strict=True))
        restarts, (hours, tier, parent) = [], (last.hours[0], last.tier[0], last.parent[0])
        while parent >= 0:
            restarts.append((float(hours), int(tier)))
            hours, tier, parent = times[parent], tiers[parent], parents[parent]
        schedule = Schedule(self.curve, late=bool(last.late[0]), effort=1e-5 * self.work)
        for hours, tier in reversed(restarts):
            schedule.add(hours, [tier])
        return schedule


def _rounded(costs: Array) -> Array:
    """To 40 bits, so that equal sums in another order are equal."""
    fraction, exponent = np.frexp(costs)
    rounded: Array = np.ldexp(np.round(fraction * 2**40), exponent - 40)
    return rounded


def _ranks(costs: Array, restarts: Indices) -> Indices:
    """Numbers that order states by cost and then by restarts, and are equal where both are."""
    cost_ranks = np.unique(costs, return_inverse=True)[1]
    ranks: Indices = cost_ranks * (restarts.max(initial=0) + 1) + restarts
    return ranks


def cheapest(curve: Curve, calendar: Calendar, fallback: Schedule) -> Schedule:
    """`fallback` is any schedule that holds the threshold. It sets the scale, and a beam must beat it."""
    if len(curve.names) == 1 or not (fallback.occasions or fallback.late):
        return fallback
    return replace(_best(_Search(curve, calendar, fallback)), curve=curve)


# The winner of a search is evaluated again for its result and its explanation.
@lru_cache(maxsize=16)
def _best(search: _Search) -> Schedule:
    last = search.exact()
    proven = last is not None
    if last is None:
        last = search.beam()
    schedule = search.fallback if last is None else search.schedule(last)
    search.trail.clear()
    return replace(schedule, doubt="" if proven else CUT_SHORT)
