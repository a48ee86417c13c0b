"""Random streams. A stream belongs to a unit of work, never to a thread."""

import numbers
import random
from typing import Any

import numpy as np

from .arrays import Floats, Ints

Seed = Any


def generator(seed: Seed) -> np.random.Generator:
    """Returns a NumPy generator from None, an int, or any generator that networkx accepts."""
    # networkx hands NumPy generators over in wrappers, and None as a global generator. A global
    # one is not drawn from, so that no call changes the global random state.
    seed = getattr(seed, "_rng", seed)
    if seed is None or _is_global(seed):
        return np.random.default_rng()
    if isinstance(seed, np.random.Generator):
        return seed
    if isinstance(seed, np.random.RandomState):
        return np.random.default_rng(seed.randint(2**31 - 1, size=4))
    if isinstance(seed, random.Random):
        return np.random.default_rng(seed.getrandbits(128))
    if isinstance(seed, numbers.Integral):
        return np.random.default_rng(int(seed) % 2**128)
    raise TypeError(f"seed must be None, an integer or a random generator; got {seed!r}")


def _is_global(seed: Seed) -> bool:
    """Returns whether `seed` is the global generator of Python or of NumPy, or its module."""
    shared = random, np.random, vars(random)["_inst"], vars(np.random.mtrand)["_rand"]
    return any(seed is source for source in shared)


def new_key(rng: np.random.Generator) -> int:
    """Returns an integer from which each unit of a job derives its own stream."""
    return int(rng.integers(2**63))


def in_proportion(masses: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Returns `count` independent positions, drawn by mass. Some mass must be positive."""
    cumulative = np.cumsum(masses / masses.max())
    return np.searchsorted(cumulative, rng.random(count) * cumulative[-1], side="right")


def in_proportion_by_line(masses: Floats, lines: Ints, rng: np.random.Generator) -> Ints:
    """Returns for each of `lines` a column, drawn by the masses in that row of the matrix.

    A row without mass gives -1.
    """
    width = masses.shape[1]
    peaks = masses.max(axis=1, keepdims=True)
    cumulative = np.cumsum(masses / np.where(peaks > 0, peaks, 1), axis=1)
    targets = rng.random(len(lines)) * cumulative[lines, -1]
    # A binary search in all the rows at once, for the number of totals that are below the target.
    found = np.zeros(len(lines), np.int64)
    for bit in reversed(range(width.bit_length())):
        ahead = np.minimum(found + 2**bit, width)
        found = np.where(cumulative[lines, ahead - 1] <= targets, ahead, found)
    has_mass = peaks[lines, 0] > 0
    return np.where(has_mass, np.minimum(found, width - 1), -1)
