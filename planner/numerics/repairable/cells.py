"""Functions of time that are known by their averages over cells, as in a finite-volume method.

Averages keep every integral, also that of a peak which is narrower than its cell. Within a cell a function is a
straight line, with the minmod slope limiter, so it stays positive and a jump stays a jump.
"""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from planner.numerics.arrays import Array, Indices


class CellAverages:
    """`values` has a row for each function, and a column for the cell that begins at each edge.

    The first edge is 0, and the last cell has no end.
    """

    def __init__(self, edges: Array, values: Array) -> None:
        self.edges, self.values = edges, values
        #: The endless cell has the width 0 here.
        self.widths: Array = np.diff(edges, append=edges[-1])

    @classmethod
    def of_integrals(cls, edges: Array, integrals: Array) -> "CellAverages":
        """From the integrals over the cells between `edges`. Beyond those the functions are 0."""
        values = np.zeros((len(integrals), len(edges)))
        values[:, :-1] = integrals / np.diff(edges)
        return cls(edges, values)

    @cached_property
    def cumulative(self) -> Array:
        """The integrals from 0 to each edge."""
        totals = np.zeros_like(self.values)
        np.cumsum(self.values[:, :-1] * self.widths[:-1], axis=1, out=totals[:, 1:])
        return totals

    def cells_at(self, hours: Array) -> Indices:
        return self.edges.searchsorted(hours, side="right") - 1

    def rises(self, cells: Indices) -> Array:
        """By how much each function rises from the start of these cells to their end."""
        before, after = np.maximum(cells - 1, 0), np.minimum(cells + 1, len(self.edges) - 1)
        own, width = self.values.take(cells, axis=1), self.widths[cells]
        left = (own - self.values.take(before, axis=1)) * (2 * width / (width + self.widths[before] + 1e-300))
        right = (self.values.take(after, axis=1) - own) * (2 * width / (width + self.widths[after] + 1e-300))
        return np.maximum(np.minimum(left, right), 0.0) + np.minimum(np.maximum(left, right), 0.0)

    def _share(self, cells: Indices, hours: Array) -> Array:
        width = self.widths[cells]
        return np.minimum(hours - self.edges[cells], width) / (width + 1e-300)

    def integral(self, hours: Array) -> Array:
        """From 0 to each of `hours`."""
        cells = self.cells_at(hours)
        mean = self.values.take(cells, axis=1) + self.rises(cells) * (self._share(cells, hours) - 1) / 2
        totals: Array = self.cumulative.take(cells, axis=1) + mean * (hours - self.edges[cells])
        return totals

    def on(self, edges: Array) -> Array:
        """The averages over finer cells, whose edges include these."""
        if len(edges) == len(self.edges) and edges[-1] == self.edges[-1]:
            return self.values
        cells = self.cells_at(edges)
        middles = edges + np.diff(edges, append=edges[-1]) / 2
        rises = self.rises(np.arange(cells[-1] + 1)).take(cells, axis=1)
        values: Array = self.values.take(cells, axis=1) + rises * (self._share(cells, middles) - 0.5)
        return np.maximum(values, 0.0)


def common_edges(functions: Sequence[CellAverages]) -> Array:
    return reduce(np.union1d, (each.edges for each in functions))


def geometric_edges(first: float, last: float, log_step: float) -> Array:
    """0, and then edges from `first` to `last` or just beyond."""
    return np.append(0.0, first * np.exp(np.arange(0, np.log(last / first) + log_step, log_step)))


def subdivided(edges: Array, pieces: Array) -> Array:
    """The edges with each cell cut evenly into so many pieces, rounded up."""
    ends = np.append(0, np.maximum(np.ceil(pieces), 1).cumsum())
    return np.unique(np.interp(np.arange(ends[-1] + 1), ends, edges))


def corners(x: Array, rows: Array, tolerances: Array) -> Array:
    """A few of the `x`, such that straight lines between them miss no row by more than its tolerance.

    This is the Ramer-Douglas-Peucker algorithm: a line is split at the point that it misses most.
    """
    kept, pending = {0, len(x) - 1}, [(0, len(x) - 1)]
    while pending:
        first, last = pending.pop()
        if last - first < 2:
            continue
        shares = (x[first:last] - x[first]) / (x[last] - x[first])
        lines = rows[:, [first]] + shares * (rows[:, [last]] - rows[:, [first]])
        misses = (np.abs(rows[:, first:last] - lines) / tolerances[:, None]).max(axis=0)
        if misses.max() > 1:
            kept.add(worst := first + int(misses.argmax()))
            pending += [(first, worst), (worst, last)]
    return x[sorted(kept)]
