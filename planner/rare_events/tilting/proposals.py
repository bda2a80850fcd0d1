"""Exponential tilting: proposals for the servers' lives under which the standbys run out early.

To favour an outage that comes sooner by t with the factor exp(θt) is, to first order, to reward each failure by its
clock (see `depletion`). The slots then stay independent, and a backward pass gives the value of a failure with all that
follows it in its slot. A life is drawn in proportion to that value: Doob's h-transform.
"""

import math
from typing import NamedTuple

import numpy as np

from planner.numerics.arrays import Array, Indices
from planner.rare_events import tuning
from planner.rare_events.process import Process
from planner.rare_events.tilting.depletion import Depletion, run_to_depletion


class Tilts(NamedTuple):
    """The parameters of the proposals, with one entry for each."""

    #: The tilting parameter, for each unit of wear summed over the servers.
    theta: Array
    #: The clock at the last failure, and at the last that is replaced.
    end: Array
    last_replaced: Array
    #: The clock between two failures near the end.
    spacing: Array


class Proposals:
    """Births and lives are cut into cells of one width. Within its cell a life has its nominal distribution."""

    def __init__(self, process: Process, tilts: Tilts) -> None:
        self.process, span = process, tuning.TABLE_MARGIN * float(tilts.end.max())
        ratio = process.growth(process.active) / process.fresh_rate(process.active)
        longest = min(math.log1p(ratio * tuning.MAX_CUMULATIVE_HAZARD), span)
        self._step = math.sqrt(span * longest / tuning.PROPOSAL_CELLS)
        self._births, self._cells = math.ceil(span / self._step) + 1, math.ceil(longest / self._step) + 1
        #: The cumulative hazard at which each cell of a life begins, and the chance to fail in it having got there.
        self._starts = np.expm1(self._step * np.arange(self._cells)) / ratio
        self._within = np.append(-np.expm1(-np.diff(self._starts)), 1.0)
        #: In logs, with a column for each proposal: the value of a failure in each cell, and its mean for each birth.
        self._log_value = _rewards(
            process,
            tilts,
            self._step * np.arange(1.0, self._births + self._cells, dtype=np.float64),
            self._step,
        )
        self._log_mean_value = np.zeros((self._births, len(tilts.end)))
        shares = self._pass_backward(
            np.minimum(tilts.last_replaced / self._step, self._births - 1).astype(int)
        )
        #: Each proposal's and birth's distribution of lives, one above the other, so that one search draws from any.
        self._stacked = (shares + np.arange(shares[..., 0].size).reshape(-1, self._births, 1)).ravel()

    def _pass_backward(self, last_replaced: Indices) -> Array:
        """Add each replacement's value to the failure before it. Returns the chance to fail by each cell of a life."""
        process, origins = self.process, np.arange(len(last_replaced))
        chances = (self._within * np.exp(-self._starts))[:, None]
        away = min(process.gap * process.growth(process.active) / self._step, self._births)
        joins = np.minimum(np.arange(self._births) + 1 + int(away), self._births - 1)
        shares = np.empty((len(origins), self._births, self._cells))
        for birth in reversed(range(self._births)):
            # A failure here adds its replacement's value. That uses up a standby, so the failure that would have
            # had the last one loses its own replacement's.
            gain = self._log_mean_value[joins[birth]] - self._log_mean_value[joins[last_replaced], origins]
            self._log_value[birth] += np.where(birth < last_replaced, gain, 0.0)
            log_value = self._log_value[birth : birth + self._cells]
            top = log_value.max(axis=0)
            summed = (np.exp(log_value - top) * chances).cumsum(axis=0)
            self._log_mean_value[birth], shares[:, birth] = top + np.log(summed[-1]), (summed / summed[-1]).T
        return shares

    def simulate(self, origins: Indices, rng: np.random.Generator) -> tuple[Depletion, Array]:
        """A run from each proposal in `origins`, and its log density under every proposal over the nominal one."""
        ratios = np.zeros((len(origins), self._log_value.shape[1]))

        def draw(rows: Indices, clock: Array) -> Array:
            birth = np.clip(clock / self._step, 0, self._births - 1).astype(int)
            row, uniform = origins[rows] * self._births + birth, rng.random((2, len(rows)))
            cell = self._stacked.searchsorted(row + uniform[0], side="right") - row * self._cells
            cell = np.minimum(cell, self._cells - 1)
            ratios[rows] += self._log_value.take(birth + cell, axis=0) - self._log_mean_value.take(
                birth, axis=0
            )
            cumulative_hazard: Array = self._starts.take(cell) - np.log1p(
                -uniform[1] * self._within.take(cell)
            )
            return cumulative_hazard

        return run_to_depletion(self.process, len(origins), draw), ratios


def _rewards(process: Process, tilts: Tilts, clock: Array, step: float) -> Array:
    """θ times the summed wear that a failure at each clock saves.

    It brings the end nearer by one spacing for all who survive. If it is not replaced, its slot also stays empty,
    while the others make up for that by wearing faster. With b the clock for which it is empty, and p = βμ/w
    for w halfway between the active and the needed servers:

        saved = need × spacing + b - (1 - p) (1 - exp(-b))
    """
    before = np.maximum(tilts.end - np.maximum(clock[:, None], tilts.last_replaced), 0)
    load_effect = 2 * process.load_term / (process.active + process.need)
    saved = process.need * tilts.spacing + before + (1 - load_effect) * np.expm1(-before)
    rewards: Array = tilts.theta * saved * np.clip((tilts.end - clock[:, None]) / step + 0.5, 0, 1)
    return rewards
