"""What a history shows with no model, to set the fits against."""

import numpy as np

from planner.fitting.likelihood import Lives
from planner.numerics.arrays import Array


def kaplan_meier(lives: Lives) -> tuple[Array, Array]:
    """Each failure time, and the survival just after it. SciPy's `ecdf` takes no late entries."""
    times, which = np.unique(lives.hours[lives.failed], return_inverse=True)
    at_risk = _before(times, lives.entry, lives.weights) - _before(times, lives.hours, lives.weights)
    deaths = np.bincount(which, lives.weights[lives.failed]).astype(float)
    return times, np.cumprod(1 - deaths / at_risk)


def _before(times: Array, values: Array, weights: Array) -> Array:
    """The weight of the values below each of `times`."""
    order = values.argsort()
    below: Array = np.append(0.0, weights[order].cumsum())[values[order].searchsorted(times)]
    return below


def binned_rate(lives: Lives) -> tuple[Array, Array]:
    """Edges with about as many failures between each pair, and the failures per hour watched between them."""
    failures, weights = lives.hours[lives.failed], lives.weights[lives.failed]
    shares = np.linspace(0, 1, min(max(lives.failures // 12, 1), 20) + 1)[1:]
    edges = np.unique(np.append(0.0, np.quantile(failures, shares, weights=weights, method="inverted_cdf")))
    watched = np.diff(
        [(np.minimum(lives.hours, edge) - np.minimum(lives.entry, edge)) @ lives.weights for edge in edges]
    )
    return edges, np.diff(_before(np.nextafter(edges, np.inf), failures, weights)) / watched
