"""Where the failed requests go: by tier and by cause, over all runs, and in one bad window."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from planner.evaluation.simulated.plan import ServicePlan
from planner.evaluation.simulated.series import Series
from planner.evaluation.simulated.steady import steady_state, steady_state_of
from planner.evaluation.simulated.timeline import CAUSES, Timeline
from planner.numerics.arrays import Array, Indices
from planner.numerics.timelines.intervals import HORIZON, Intervals, to_hours, union
from planner.numerics.timelines.runs import Cause
from planner.result import BadWindow, Incident

#: The use of the budget is kept for this many windows. That fixes its quantiles well enough.
KEPT_WINDOWS = 500_000
BAD_QUANTILE = 0.95
CURVE_POINTS, MAX_INCIDENTS = 240, 200


class _Losses(NamedTuple):
    """Periods of one tier, with the requests that are lost in each and its cause."""

    periods: Intervals
    lost: Array
    causes: Indices


def _by_failures(timelines: Sequence[Timeline], series: Series) -> list[_Losses]:
    lost = np.split(series.lost_by_period(), np.cumsum([each.periods.size for each in timelines])[:-1])
    return [_Losses(each.periods, own, each.causes) for each, own in zip(timelines, lost, strict=True)]


def _steady(plan: ServicePlan) -> Iterator[_Losses]:
    """For each tier, in one run. Tiers that lose requests at one time share the loss by what each would lose alone."""
    total, tiers = steady_state(plan.tiers, plan.demand).lost, list(map(steady_state_of, plan.tiers))
    steps = Intervals(total.edges, np.append(total.edges[1:], HORIZON)).only(total.values > 0)
    lost = total.integral(steps.ends) - total.integral(steps.starts)
    together = sum(tier.failed_at(steps.starts) for tier in tiers if tier.has_losses)
    for tier in tiers:
        own, grid = tier.failed_at(steps.starts), tier.grid
        chosen = own > 0
        is_paused = grid.is_paused[grid.edges.searchsorted(steps.starts[chosen], side="right") - 1]
        yield _Losses(
            steps.only(chosen),
            (lost * own / together)[chosen],
            np.where(is_paused, CAUSES.index(Cause.RESTARTS), CAUSES.index(Cause.OVERLOAD)),
        )


class Breakdown:
    """It takes in the batches of one simulation in turn."""

    def __init__(self, plan: ServicePlan) -> None:
        self._plan, self._runs = plan, 0
        self._lost = np.zeros((len(plan.tiers), len(CAUSES)))
        self._used: list[Array] = []
        self._first: Sequence[Timeline] = ()

    def add(self, timelines: Sequence[Timeline], series: Series) -> None:
        self._runs += series.runs
        self._lost += _totals(_by_failures(timelines, series))
        self._first = self._first or timelines
        if sum(each.size for each in self._used) < KEPT_WINDOWS:
            self._used.append(series.budget_used)

    def finished(self) -> "Findings":
        lost = self._lost / self._runs + _totals(_steady(self._plan))
        shares = Counter(
            {
                (tier.name, cause): float(own[position] / lost.sum())
                for tier, own in zip(self._plan.tiers, lost, strict=True)
                for position, cause in enumerate(CAUSES)
                if own[position] > 1e-9 * lost.sum()
            }
        )
        used = np.sort(np.concatenate(self._used), axis=None)
        if not len(used):
            return Findings(shares, [], None)
        return Findings(shares, np.quantile(used, np.arange(1, 200) / 200).tolist(), self._bad_window(used))

    def _bad_window(self, used: Array) -> BadWindow | None:
        """Of the first batch, the window that comes nearest to the bad quantile. None if no window has a loss."""
        own = self._used[0]
        if not (own > 0).any():
            return None
        distances = np.where(own > 0, np.abs(own - np.quantile(used, BAD_QUANTILE)), np.inf)
        run, column = np.unravel_index(distances.argmin(), own.shape)
        found = _window(self._plan, [each.of_run(int(run)) for each in self._first], int(column))
        return found | {
            "worse_share": float(1 - used.searchsorted(own[run, column], side="right") / len(used))
        }


class Findings(NamedTuple):
    #: The share of the failed requests, for each tier and cause that has any.
    shares: Counter[tuple[str, Cause]]
    #: Of the share of its budget that a window uses, at 0.5%, 1% ... 99.5%.
    quantiles: list[float]
    bad_window: BadWindow | None


def _totals(tiers: Iterable[_Losses]) -> Array:
    return np.array([np.bincount(tier.causes, tier.lost, len(CAUSES)) for tier in tiers], dtype=float)


def _window(plan: ServicePlan, timelines: list[Timeline], column: int) -> BadWindow:
    demand, steady = plan.demand, steady_state(plan.tiers, plan.demand)
    series, number = Series(timelines, steady, 1), int(demand.judged[column])
    opens, closes = demand.window_edges[number : number + 2]
    budget = demand.by_window[number] * (1 - demand.slo.target if demand.slo else 1)
    incidents = [
        incident
        for losses in (_by_failures(timelines, series), _steady(plan))
        for tier, own in zip(plan.tiers, losses, strict=True)
        for incident in _incidents(tier.name, own, (int(opens), int(closes)), demand.horizon, float(budget))
    ]
    largest = sorted(incidents, key=lambda incident: -incident["budget_used"])[:MAX_INCIDENTS]
    ticks = np.linspace(opens, closes, CURVE_POINTS + 1).astype(np.int64)
    ended = series.ticks[series.spans + 1].searchsorted(ticks, side="right")
    so_far = np.append(0.0, series.lost.cumsum())[ended] + steady.lost.integral(ticks)
    first, last = to_hours(np.array([opens, closes]), demand.horizon).tolist()
    return {
        "start_hours": first,
        "end_hours": last,
        "budget_used": ((so_far - so_far[0]) / budget).tolist(),
        "incidents": sorted(largest, key=lambda incident: incident["start_hours"]),
        "worse_share": 0.0,
    }


def _incidents(
    name: str, losses: _Losses, window: tuple[int, int], horizon: float, budget: float
) -> Iterator[Incident]:
    """A tier's periods in the window, with those merged that touch and have one cause."""
    inside = (window[0] <= losses.periods.starts) & (losses.periods.starts < window[1])
    for position, cause in enumerate(CAUSES):
        chosen = inside & (losses.causes == position)
        merged = union(periods := losses.periods.only(chosen))
        lost = np.bincount(
            merged.ends.searchsorted(periods.starts, side="right"), losses.lost[chosen], merged.size
        )
        for start, end, own in zip(
            *(to_hours(each, horizon).tolist() for each in merged), lost.tolist(), strict=True
        ):
            yield {
                "tier": name,
                "cause": cause.value,
                "start_hours": start,
                "end_hours": end,
                "budget_used": own / budget,
            }
