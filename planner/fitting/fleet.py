"""A history of many servers: those that never failed, how long repairs take, and how many were down at once."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from typing_extensions import TypedDict

from planner.fitting.history import History
from planner.fitting.likelihood import Lives
from planner.fitting.options import FitOptions
from planner.fitting.readers.servers import sure_servers
from planner.fitting.readers.table import HistoryTable
from planner.numerics.arrays import Array, Indices

#: `down_at_once` is exceeded for at most this share of the time.
SHARE = 0.01
#: At most this share of histories with independent faults may be said to have bursts.
FALSE_ALARMS = 0.03
#: In a very large fleet a small excess is already unlikely. It is a burst only from this ratio on.
WELL_ABOVE = 1.2
MIN_REPAIRS = 5


class DownAtOnce(TypedDict):
    #: The least number of servers down that the history exceeded for at most 1% of the time.
    observed: int
    #: The same if the servers were down as often, but independently.
    independent: int


class Repairs(NamedTuple):
    mean: float
    median: float
    #: The sigma of the lognormal with both: mean = median × exp(sigma² / 2). None if there are too few repairs to say.
    spread: float | None

    @classmethod
    def of(cls, hours: Array | None) -> "Repairs | None":
        if hours is None or not len(hours):
            return None
        mean, median = float(hours.mean()), float(np.median(hours))
        is_known = len(hours) >= MIN_REPAIRS and median > 0
        return cls(mean, median, math.sqrt(2 * max(math.log(mean / median), 0.0)) if is_known else None)


class Overlap(NamedTuple):
    """How many servers were down, from each time to the next."""

    hours: Array
    down: Indices
    at_once: DownAtOnce
    has_bursts: bool

    @property
    def warning(self) -> str:
        observed, independent = self.at_once["observed"], self.at_once["independent"]
        return (
            f"The faults come in bursts. To have a spare for every failed server {1 - SHARE:.0%} of the time, this "
            f"history needed {observed:,} spares. With independent faults it would have needed {independent:,}. Every "
            "model here takes faults as independent, so a study with these rates will advise too few spares."
        )


def with_whole_fleet(table: HistoryTable, history: History, options: FitOptions) -> History:
    """Each server that the file does not name gets one censored life, as long as the observation."""
    if not options.fleet:
        return history
    if history.window is None or history.load:
        raise table.error(
            "--fleet needs times, not lengths or busy times; add a row for each server that never failed"
        )
    if not math.isfinite(length := history.window[1] - history.window[0]):
        raise table.error(
            "--fleet needs to know for how long the servers were watched; add --since and --until"
        )
    columns = sure_servers(table, options).columns if table.server_columns is None else table.server_columns
    if not columns:
        raise table.error("--fleet needs to know which servers failed; name their column with --server")
    named = len(np.unique(table.codes(columns)[np.union1d(history.rows, np.flatnonzero(table.usable))]))
    if named > options.fleet:
        raise table.error(
            f"names {named:,} servers, and --fleet is {options.fleet:,}; give the number of all servers"
        )
    table.notes.append(
        f"The file names {named:,} servers. --fleet adds {options.fleet - named:,} that never failed."
    )
    lives = history.lives
    if named < options.fleet:
        lives = Lives(
            np.append(lives.hours, length),
            np.append(lives.failed, False),
            np.append(lives.entry, 0.0),
            np.append(lives.weights, options.fleet - named),
        )
    return replace(history, lives=lives, servers=options.fleet)


def overlap_of(history: History) -> Overlap | None:
    """None unless the history has several servers, and shows when each was down.

    By Markov's inequality, a level that independent servers exceed for the share p of the time on average is exceeded
    for over 1% of one history with a chance of at most 100 p. That holds however long the repairs are.
    """
    if not history.downtimes or not history.window or (history.servers or 1) < 2:
        return None
    moments = np.concatenate(history.downtimes)
    if not len(seen := moments[np.isfinite(moments)]):
        return None
    since, until = np.where(np.isfinite(history.window), history.window, (seen.min(), seen.max()))
    order = moments.argsort(kind="stable")
    hours = np.concatenate([[since], np.clip(moments[order], since, until), [until]])
    down = np.append(0, np.where(order < len(order) // 2, 1, -1).cumsum())
    lasting = np.diff(hours) > 0
    if not down[lasting].any():
        return None
    shares = np.bincount(down[lasting], np.diff(hours)[lasting]) / (until - since)
    # The sums run from the highest count down.
    observed = int(np.count_nonzero(shares[:0:-1].cumsum() > SHARE))
    servers = max(history.servers or 0, len(shares) - 1)
    exceeded = _binomial_tail(servers, float(shares @ np.arange(len(shares))) / servers)
    independent, unlikely = (
        int(np.count_nonzero(exceeded > level)) for level in (SHARE, SHARE * FALSE_ALARMS)
    )
    return Overlap(
        np.append(hours[:-1][lasting], until) - since,
        down[lasting],
        {"observed": observed, "independent": independent},
        observed > unlikely and observed >= WELL_ABOVE * independent,
    )


def _binomial_tail(count: int, chance: float) -> Array:
    """The chance of more than 0, 1, 2 and so on."""
    from scipy.special import bdtrc

    tail: Array = bdtrc(np.arange(count), count, min(chance, 1.0))
    return tail
