"""How many of some identical, independent parts are down. Every term is positive, so tiny chances keep their digits."""

import math

import numpy as np

from planner.numerics.arrays import Array

# Summing so many terms is quicker than the incomplete beta function.
_FEW_TERMS = 12


class Binomial:
    """Of parts that are each down with the chance `down`."""

    def __init__(self, down: Array, up: Array | None = None) -> None:
        self.down, self.up = down, 1 - down if up is None else up
        with np.errstate(divide="ignore"):
            self._logs = np.log(self.down), np.log(self.up)

    def exactly(self, failed: int, count: int) -> Array:
        if not 0 <= failed <= count:
            return np.zeros_like(self.down)
        ways = math.lgamma(count + 1) - math.lgamma(failed + 1) - math.lgamma(count - failed + 1)
        log = np.full_like(self.down, ways)
        for power, of_one in zip((failed, count - failed), self._logs, strict=True):
            if power:
                log += power * of_one
        # Arithmetic on subnormal numbers is a hundred times slower.
        return np.exp(log, out=np.zeros_like(log), where=log > -690)

    def at_least(self, failed: int, count: int) -> Array:
        if failed <= 0:
            return np.ones_like(self.down)
        if count - failed < _FEW_TERMS:
            terms = (self.exactly(more, count) for more in range(failed, count + 1))
            return np.minimum(sum(terms, np.zeros_like(self.down)), 1.0)
        from scipy.special import bdtrc

        chance: Array = bdtrc(failed - 1, count, self.down)
        return chance
