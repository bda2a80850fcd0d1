"""Counter-based random numbers, by SplitMix64 (Steele, Lea and Flood, 2014).

Each unit of each run has a key, and its nth number is a hash of that key and n. So a unit lives the same lives in every
design that has it, however the runs are cut into chunks. numpy's generators cannot give that for many keys at once.
"""

import hashlib
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from planner.numerics.arrays import Array

Keys = NDArray[np.uint64]
_GAMMA = 0x9E3779B97F4A7C15


def _mixed(values: Keys) -> Keys:
    """It overwrites its argument."""
    values ^= values >> np.uint64(30)
    values *= np.uint64(0xBF58476D1CE4E5B9)
    values ^= values >> np.uint64(27)
    values *= np.uint64(0x94D049BB133111EB)
    values ^= values >> np.uint64(31)
    return values


@lru_cache(maxsize=4096)
def _hash_of(name: str) -> np.uint64:
    return np.uint64(int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest()))


def child_keys(keys: Keys, name: str, copies: range) -> Keys:
    """For each key, one key for each copy of the part with that name."""
    steps = np.arange(copies.start + 1, copies.stop + 1, dtype=np.uint64) * np.uint64(_GAMMA)
    return _mixed((_mixed(keys ^ _hash_of(name))[:, None] + steps).ravel())


def run_keys(seed: str, runs: range) -> Keys:
    return child_keys(np.zeros(1, dtype=np.uint64), seed, runs)


def uniform(keys: Keys, counter: int) -> Array:
    """Each key's number with that position. It is above 0 and below 1."""
    bits = _mixed(keys + np.uint64((counter + 1) * _GAMMA % 2**64)) >> np.uint64(12)
    return (bits.view(np.int64) + 0.5) * 2.0**-52


def exponential(keys: Keys, counter: int) -> Array:
    """With the mean 1."""
    return -np.log(uniform(keys, counter))


def lognormal(keys: Keys, counter: int, sigma: float) -> Array:
    """With the mean 1."""
    from scipy.special import ndtri

    values: Array = np.exp(sigma * ndtri(uniform(keys, counter)) - sigma**2 / 2)
    return values


def below(keys: Keys, counter: int, bound: int | NDArray[np.intp]) -> NDArray[np.intp]:
    """A whole number from 0 to `bound` - 1."""
    return (uniform(keys, counter) * bound).astype(np.intp)
