"""A large, sparse Markov chain's distribution over time, by implicit steps.

A step multiplies by the (6, 7) Padé approximant of exp(hQ). In partial fractions that is four sparse solves, as in
Gallopoulos and Saad (1992). It is L-stable, so fast rates do not force short steps. Each step is as long as keeps the
logarithm of every chance above `FLOOR` smooth, so small chances keep their digits, and the steps can be interpolated.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from planner.numerics.arrays import Array
from planner.numerics.transitions import Transitions

#: Smaller chances may be far off.
FLOOR = 1e-40
#: No chance falls below this, as arithmetic on subnormal numbers is a hundred times slower.
LEAST = 1e-200
#: How many steps an extrapolation reads.
HISTORY = 7
#: The most by which a step may change the logarithm of a chance, and differ from an extrapolation of the steps before.
MAX_CHANGE, MAX_SURPRISE = 5.0, 1e-4
#: Past these, squaring the whole matrix is faster or safer: the steps, and the entries of a factor for each state.
MAX_STEPS, MAX_FILL = 20_000, 200
#: In a step that holds more jumps than this, rounding can hide the slowest rates.
MAX_JUMPS = 1e12


class UnsuitableError(ArithmeticError):
    """The chain is too dense or too stiff for these steps."""


class Step(NamedTuple):
    hours: float
    chances: Array
    #: The expected time in each state since the step before.
    spent: Array


@cache
def _partial_fractions() -> list[tuple[complex, complex]]:
    """Poles p and weights w, for which exp(z) ≈ Re Σ w / (p - z). One pole stands for each conjugate pair."""

    def polynomial(degree: int, sign: int) -> np.polynomial.Polynomial:
        return np.polynomial.Polynomial(
            [sign**power * math.comb(degree, power) / math.perm(13, power) for power in range(degree + 1)]
        )

    above, below = polynomial(6, 1), polynomial(7, -1)
    roots = below.roots().astype(complex).tolist()
    poles = [root if root.imag > 1e-6 else root.real for root in roots if root.imag > -1e-6]
    return [(pole, -above(pole) / below.deriv()(pole) * (2 if pole.imag else 1)) for pole in poles]


def _stepper(chain: Transitions) -> Callable[[Array, float], tuple[Array, Array]]:
    """A function from the chances and a length of time to the chances after it, and the time spent in each state."""
    from scipy.sparse import csc_array, diags_array
    from scipy.sparse.linalg import splu

    flows = csc_array((chain.rates, (chain.targets, chain.sources)), shape=(chain.size,) * 2)

    @lru_cache(maxsize=3)
    def solvers(length: float) -> list[Callable[[Array], Array]]:
        found = []
        for pole, _ in _partial_fractions():
            # The columns are diagonally dominant. So no pivoting is needed, which would mix large chances into small.
            matrix = csc_array(diags_array(pole + length * chain.exits) - length * flows)
            factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            if factors.nnz > MAX_FILL * chain.size:
                raise UnsuitableError
            found.append(factors.solve)
        return found

    def step(chances: Array, length: float) -> tuple[Array, Array]:
        after, spent = np.zeros((2, chain.size))
        for (pole, weight), solve in zip(_partial_fractions(), solvers(length), strict=True):
            term = weight * solve(chances)
            after += term.real
            spent += (term / pole).real
        after, spent = np.maximum(after, LEAST), np.maximum(spent, LEAST)
        return after / after.sum(), spent * (length / spent.sum())

    return step


def lagrange_weights(nodes: Array, points: Array) -> Array:
    """For each point and its row of nodes, the weights of the polynomial through those nodes."""
    own = np.eye(nodes.shape[1], dtype=bool)
    gaps = np.where(own, 1.0, nodes[:, :, None] - nodes[:, None, :])
    weights: Array = np.where(own, 1.0, (points[:, None] - nodes)[:, None, :] / gaps).prod(axis=2)
    return weights


def steps_after(chain: Transitions, known: Sequence[Step], until: float = math.inf) -> Iterator[Step]:
    """`known` has the first `HISTORY` steps, evenly spaced. The last step ends at `until` exactly."""
    advance, (hours, chances, _) = _stepper(chain), known[-1]
    length, longest = hours - known[-2].hours, MAX_JUMPS / chain.exits.max()
    times = deque((math.log(step.hours) for step in known), HISTORY)
    logs = np.log(np.maximum([step.chances for step in known], LEAST))
    steady = 0
    for _ in range(MAX_STEPS):
        if hours + length >= until:
            yield Step(until, *advance(chances, until - hours))
            return
        after, spent = advance(chances, length)
        new, time = np.log(after), math.log(hours + length)
        expected = lagrange_weights(np.array([times]), np.array([time]))[0] @ logs
        matters = logs.min(axis=0) > math.log(FLOOR)
        change = np.abs(new - logs[-1])[matters | (after > FLOOR)].max() / MAX_CHANGE
        surprise = np.abs(new - expected)[matters].max() / MAX_SURPRISE
        if max(change, surprise) > 1:
            length, steady = length / 2, 0
            continue
        hours, chances, logs, steady = hours + length, after, np.vstack([logs[1:], new]), steady + 1
        times.append(time)
        yield Step(hours, chances, spent)
        if steady >= HISTORY and change < 0.45 and surprise < 2.0**-HISTORY and 16 * length <= hours:
            length, steady = 2 * length, 0
        if length > longest:
            break
    raise UnsuitableError
