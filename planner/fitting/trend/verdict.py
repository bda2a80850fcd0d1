"""From the growth of each life to a verdict on each server, and then on them all."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from planner.fitting.trend.growth import Growth, Slope
from planner.fitting.trend.restarts import Life

Verdict = Literal["leaking", "levelling-off", "no-evidence"]
#: Growth is material if over a life it is this share of the level, by so many standard errors. Less must be surer.
MATERIAL = ((0.08, 2.0), (0.03, 8.0))
#: Any growth is material that is so sure, and reaches the limit within so many hours and so many times its own length.
SURE, IN_SIGHT_HOURS, IN_SIGHT_LENGTHS = 6.0, 90 * 24, 200
#: A slope that has fallen to this share of what it was is levelling off.
SLOWED = 0.55
MIN_RISE = 0.05
#: A server that surely grows by less than this share of what the leaking ones do is of another kind.
FLAT = 0.2


class Measured(NamedTuple):
    life: Life
    growth: Growth
    #: The first or the last sample cuts it short, so it may show only warm-up.
    is_cut_short: bool = False


def _pooled(lives: Sequence[Growth], part: str) -> Slope:
    """As a share of the level over a life."""
    scales = np.array([life.length / max(life.level, 1e-300) for life in lives])
    slopes, errors = np.array([getattr(life, part) for life in lives]).T * scales
    between = 1.48 * float(np.median(np.abs(slopes - np.median(slopes)))) if len(lives) > 2 else 0.0
    return Slope(float(np.median(slopes)), max(float(np.median(errors)), between / 2) / math.sqrt(len(lives)))


def verdict_on(lives: Sequence[Growth], limit: float, margin: float = 0.0) -> Verdict:
    """It leaks only if it is still growing, materially, in the last part of its lives.

    `margin` asks for so many standard errors more.
    """
    lately, middle, last = (_pooled(lives, part) for part in ("lately", "middle", "last"))
    grows = any(lately.per_hour > max(share, (errors + margin) * lately.error) for share, errors in MATERIAL)
    in_sight = [
        life.hours_left(limit) < min(IN_SIGHT_HOURS, IN_SIGHT_LENGTHS * life.length) for life in lives
    ]
    is_sure = lately.per_hour > (SURE + margin) * lately.error and last.per_hour > 2 * last.error
    slows = last.per_hour < SLOWED * middle.per_hour and middle.per_hour - last.per_hour > 3 * math.hypot(
        middle.error, last.error
    )
    has_stopped = last.per_hour + 2 * last.error < SLOWED * lately.per_hour
    if (grows or (is_sure and np.mean(in_sight) >= 0.5)) and not slows and not has_stopped:
        return "leaking"
    rise = float(np.median([life.rise / max(life.level, 1e-300) for life in lives]))
    return "levelling-off" if grows or rise > MIN_RISE else "no-evidence"


def judged(lives: list[Measured], limit: float) -> tuple[Verdict, list[Measured]]:
    """The verdict, and the lives to fit. If any server leaks, those are the lives of the leaking servers."""
    usual = [each for each in lives if not each.is_cut_short] or lives
    verdict = verdict_on([each.growth for each in usual], limit)
    if verdict == "leaking":
        rate = float(np.median([each.growth.per_hour for each in usual]))
        kept = [own for own in _by_server(usual) if _leaks(own, limit) or not _is_flat(own, rate)]
        return verdict, [each for own in kept for each in own] or usual
    servers = _by_server(_past_their_warm_up(lives, usual))
    # Of many servers some look like leaks by chance, so each must be surer.
    margin = 1 + 1.5 * math.sqrt(2 * math.log(max(len(servers), 1)))
    leaking = [next((part for part in (own, own[-1:]) if _leaks(part, limit, margin)), []) for own in servers]
    found = [each for own in leaking for each in own]
    return ("leaking", found) if found else (verdict, usual)


def _by_server(lives: list[Measured]) -> list[list[Measured]]:
    servers: dict[str, list[Measured]] = {}
    for each in lives:
        servers.setdefault(each.life.server, []).append(each)
    return list(servers.values())


def _leaks(lives: list[Measured], limit: float, margin: float = 0.0) -> bool:
    return verdict_on([each.growth for each in lives], limit, margin) == "leaking"


def _is_flat(lives: list[Measured], rate: float) -> bool:
    return bool(
        np.median([each.growth.lately.per_hour + each.growth.lately.error for each in lives]) < FLAT * rate
    )


def _past_their_warm_up(lives: list[Measured], usual: list[Measured]) -> list[Measured]:
    """A life that is younger than the others may still be on its way to their level. Above that, it is not."""
    length = float(np.median([each.growth.length for each in usual]))
    level = float(
        np.median([each.growth.first_peak + each.growth.per_hour * each.growth.length for each in usual])
    )
    return [
        each
        for each in lives
        if each.growth.length > 0.7 * length or each.life.values[-3:].min() > 1.1 * level
    ]
