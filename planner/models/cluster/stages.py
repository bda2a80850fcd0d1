"""Hou, Chen, Wang and Shi's closed form: the oldest server fails whenever the summed failure rate integrates to 1."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from planner.rare_events.process import Process

STAGES_WITH_RESTART = 1000
CURVE_STAGES = 60


class Piece(NamedTuple):
    """A time over which the failure rate is `rate` exp(`growth` t)."""

    hours: float
    rate: float
    growth: float
    cumulative_hazard: float


@dataclass(frozen=True)
class Stages:
    #: Each stage's pieces: the replacement gap that opens it, if there is one, and the rest.
    pieces: list[list[Piece]]

    @property
    def hours(self) -> list[float]:
        return [sum(piece.hours for piece in stage) for stage in self.pieces]

    def mean_index(self) -> float:
        """The time average of exp(-λ/φ). Over a piece it integrates to (E1(λ/φ) - E1(λ/φ + H)) / φ."""
        from scipy.special import exp1

        hours, rate, growth, cumulative_hazard = np.array(
            [piece for stage in self.pieces for piece in stage]
        ).T
        if not growth.all():
            return 0.0
        start, busy = rate / growth, rate > 0
        integrals = (exp1(start[busy]) - exp1(start[busy] + cumulative_hazard[busy])) / growth[busy]
        return float((integrals.sum() + hours[~busy].sum()) / hours.sum())

    def curves(self) -> dict[str, list[float]]:
        """The failure rate and the index through the first stages. Each jump has two points at one time."""
        points, clock = [], 0.0
        for piece in (piece for stage in self.pieces[:CURVE_STAGES] for piece in stage):
            # Evenly in the rate as well as in time, or the steep end of a long stage would be missed.
            rise = piece.growth * piece.hours if piece.rate else 0.0
            shares = {
                *np.linspace(0, 1, 6),
                *(np.log1p(np.linspace(0, 0.9, 7) * math.expm1(rise)) / rise if rise > 1 else ()),
            }
            for share in sorted(shares):
                rate = piece.rate * math.exp(rise * share)
                points.append(
                    (
                        clock + piece.hours * float(share),
                        rate,
                        math.exp(-rate / piece.growth) if piece.growth else 0.0,
                    )
                )
            clock += piece.hours
        return dict(
            zip(
                ("hours", "failure_rate_per_hour", "reliability_index"),
                map(list, zip(*points, strict=True)),
                strict=True,
            )
        )


@lru_cache(maxsize=256)
def stages(process: Process) -> Stages | None:
    """None if a gap's cumulative hazard alone passes 1, where the closed form does not apply."""
    count = min(process.failures_to_depletion, STAGES_WITH_RESTART)
    wears, found = [0.0] * process.active, []
    for stage in range(int(count)):
        pieces, left = [], 1.0
        wears = wears[1:] if stage else wears
        if 0 < stage <= process.standbys:
            rate, growth = process.summed_rate(wears), process.growth(len(wears))
            cumulative_hazard = rate * (
                math.expm1(min(growth * process.gap, 150)) / growth if growth else process.gap
            )
            if cumulative_hazard >= 1 or (wears and growth * process.gap > 150):
                return None
            if process.gap:
                pieces.append(Piece(process.gap, rate, growth, cumulative_hazard))
            wears, left = [*(wear + growth * process.gap for wear in wears), 0.0], 1 - cumulative_hazard
        rate, growth = process.summed_rate(wears), process.growth(len(wears))
        hours = math.log1p(left * growth / rate) / growth if growth else left / rate
        found.append([*pieces, Piece(hours, rate, growth, left)])
        wears = [wear + growth * hours for wear in wears]
    return Stages(found)
