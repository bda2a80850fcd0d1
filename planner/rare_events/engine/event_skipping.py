"""Event skipping: exact short cuts through the many rolling restarts between two failures.

With no failure a run is deterministic. So the restarts within a round are taken together, by cumulative sums; and once
a round has repeated the one before, whole rounds are skipped. A turn is the moment when a slot's restart is due.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.numerics.arrays import Array, Indices, Mask
from planner.rare_events import tuning
from planner.rare_events.engine.runs import Runs


class _Turns(NamedTuple):
    """The turns ahead of some runs, if none fails. A row is a run; column j is as of the end of the jth spacing."""

    working: Indices
    #: By how much the log of every failure rate has risen.
    wear: Array
    cumulative_hazard: Array
    #: The share of the server that came back in that spacing, or 0 if none did.
    returned_share: Array


class EventSkipper:
    """Moves on runs whose rolling restart is due. The cumulative hazard on the way goes from `left` to `spent`."""

    def __init__(self, runs: Runs, left: Array, spent: Array) -> None:
        self.runs, self.left, self.spent = runs, left, spent
        self.process = process = runs.process
        #: From then on, no server is away for a failure.
        self._replaced_by = runs.time + process.gap
        #: For each run, as its last round began: its wear, the servers away, the wait for the first, and `spent`.
        self._last_round = np.full((4, len(runs)), np.nan)
        #: A restarted server stays away over this many later turns.
        self._lag = max(math.ceil(process.gap / process.restart_spacing * (1 - 1e-12)) - 1, 0)
        wear_per_turn = process.growth(process.need) * process.restart_spacing
        #: One skip must meet no slot twice.
        self._max_turns = int(
            min(process.active - self._lag - 1, tuning.MAX_SKIP_WEAR / (wear_per_turn + 1e-9))
        )
        self.work = 0.0

    def skip(self, rows: Indices) -> None:
        if self._max_turns >= tuning.MIN_SKIP and len(able := self._able_to_skip(rows)):
            by_round = self.process.active // tuning.SKIPS_PER_ROUND
            by_tables = tuning.TABLES_PER_SKIP * tuning.SKIP_CELLS // len(able)
            turns = min(self._max_turns, max(by_round, by_tables, tuning.USUAL_SKIP))
            for part in np.array_split(able, 1 + len(able) * turns // tuning.SKIP_CELLS):
                self._skip_turns(part, turns)
        self._skip_rounds(rows[self.runs.next_turn[rows] % self.process.active == 0])

    def _able_to_skip(self, rows: Indices) -> Indices:
        """The runs that can spare a server for every restart, and are not about to fail."""
        runs, process = self.runs, self.process
        most_away = self._lag + 1 if process.gap else 0
        can_spare = runs.working[rows] + runs.away[rows] - most_away >= process.need
        far = self.left[rows] > runs.rate_and_growth(rows)[0] * process.restart_spacing * tuning.MIN_SKIP / 2
        return rows[can_spare & far & (runs.time[rows] > self._replaced_by[rows])]

    def _skip_turns(self, rows: Indices, turns: int) -> None:
        """Take up to so many turns at once, but stop before a run fails, and where a round begins."""
        runs, process, lag = self.runs, self.process, self._lag
        self.work += (
            len(rows) * (turns * tuning.SKIP_WORK + process.active * tuning.SUM_WORK) + tuning.SKIP_OVERHEAD
        )
        # These tables begin `lag` turns ago, so column j also holds the slot that is back in the jth spacing from now.
        slots = (runs.next_turn[rows, None].astype(int) - 1 + np.arange(-lag, turns)) % process.active
        places = slots + rows[:, None] * runs.share[0].size
        shares = runs.share.take(places)
        restarted = np.hstack([self._due_back(rows), shares[:, lag:] > 0])

        ahead = self._turns_ahead(rows, shares[:, lag:], restarted[:, lag:], restarted[:, :turns])
        before_failure = (ahead.cumulative_hazard < self.left[rows, None]).sum(axis=1)
        taken = np.minimum(before_failure, -runs.next_turn[rows] % process.active).astype(int)

        column = np.arange(lag + turns) - taken[:, None]
        has_left, is_back = restarted & (column < lag), restarted[:, :turns] & (column[:, :turns] < 0)
        np.copyto(shares, 0.0, where=has_left)
        np.copyto(shares[:, :turns], ahead.returned_share, where=is_back)
        runs.share.ravel()[places] = shares
        self._move(rows, ahead, taken)
        self._set_due_back(rows, np.take_along_axis(restarted, taken[:, None] + np.arange(lag), axis=1))

    def _turns_ahead(self, rows: Indices, shares: Array, leaves: Mask, returns: Mask) -> _Turns:
        """At each turn a server with that share may leave. Later in the same spacing an earlier one may return."""
        runs, process = self.runs, self.process
        returned = returns.view(np.int8)
        after = runs.working[rows, None] + (returned - leaves.view(np.int8)).cumsum(axis=1)
        before, until_return = after - returned, process.gap - self._lag * process.restart_spacing
        first_wear, first_exposure = self._wear_and_exposure(until_return)
        second_wear, second_exposure = self._wear_and_exposure(process.restart_spacing - until_return)

        since_return = second_wear.take(after)
        wear = (first_wear.take(before) + since_return).cumsum(axis=1)
        fresh_share = np.exp(since_return - wear - np.minimum(runs.scale[rows, None], 690))
        returned_share = np.where(returns, fresh_share, 0.0)
        total = runs.total[rows, None] + (returned_share - shares).cumsum(axis=1)
        first_part = first_exposure.take(before) * (total - returned_share)
        second_part = (second_exposure * np.exp(second_wear)).take(after) * total
        return _Turns(after, wear, ((first_part + second_part) / fresh_share).cumsum(axis=1), returned_share)

    def _wear_and_exposure(self, hours: float) -> tuple[Array, Array]:
        """By the number working: the wear of so many hours, and their cumulative hazard for a final wear of 0."""
        from scipy.special import exprel

        wear = self.process.growths * hours
        return wear, self.process.fresh_rates * hours * exprel(-wear)

    def _move(self, rows: Indices, ahead: _Turns, taken: Indices) -> None:
        runs, some = self.runs, np.flatnonzero(taken)
        moved, last = rows[some], (some, taken[some] - 1)
        runs.working[moved] = ahead.working[last]
        runs.scale[moved] += ahead.wear[last]
        self.left[moved] -= ahead.cumulative_hazard[last]
        self.spent[moved] += ahead.cumulative_hazard[last]
        runs.next_turn[rows] += taken
        runs.time[rows] = runs.next_turn[rows] * self.process.restart_spacing
        runs.sum_afresh(rows)

    def _due_back(self, rows: Indices) -> Mask:
        """Which of the last `lag` turns sent a server away."""
        runs, process = self.runs, self.process
        row, order = np.nonzero(np.arange(self._lag) < runs.away[rows, None])
        back_at = runs.back_at[rows[row], (runs.first_away[rows[row]] + order) % runs.back_at.shape[1]]
        turn = np.rint((back_at - process.gap) / process.restart_spacing) - runs.next_turn[rows[row]]
        due = np.zeros((len(rows), self._lag), dtype=bool)
        due[row, turn.astype(int) + self._lag] = True
        return due

    def _set_due_back(self, rows: Indices, due: Mask) -> None:
        """The inverse of `_due_back`."""
        runs, process = self.runs, self.process
        row, column = np.nonzero(due)
        turn = runs.next_turn[rows[row]] + column - self._lag
        place = rows[row], due.cumsum(axis=1)[row, column] - 1
        runs.back_at[place] = turn * process.restart_spacing + process.gap
        runs.back_slot[place] = (turn - 1) % process.active
        runs.first_away[rows], runs.away[rows] = 0, due.sum(axis=1)

    def _skip_rounds(self, rows: Indices) -> None:
        """A run that is where it was one round ago will repeat that round until its allowance is used up."""
        runs, process = self.runs, self.process
        if not len(rows):
            return
        wait = np.minimum(runs.next_return(rows) - runs.time[rows], process.gap + 1) / process.restart_spacing
        now = np.array([runs.scale[rows] + np.log(runs.total[rows]), runs.away[rows], wait, self.spent[rows]])
        change = now - self._last_round[:, rows]
        self._last_round[:, rows] = now
        same = (np.abs(change[:3]) < tuning.SAME_ROUND).all(axis=0)
        rows, per_round = rows[same], change[3, same]
        rounds = np.floor(np.minimum(self.left[rows] / np.maximum(per_round, 1e-300), 1e9))
        hours = rounds * process.active * process.restart_spacing
        runs.time[rows] += hours
        runs.back_at[rows] += hours[:, None]
        runs.next_turn[rows] += rounds * process.active
        self.left[rows] = np.maximum(self.left[rows] - rounds * per_round, 0)
        self.spent[rows] += rounds * per_round
        self._last_round[:, rows] = np.nan
