"""Systematic sampling. Importing this does not load numba."""

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.random import new_key


def systematic(chances: Floats, rng: np.random.Generator) -> Ints:
    """Returns positions, each kept with its chance in [0, 1], spread evenly along the array."""
    from .streams import pick_all  # numba loads only when it is needed

    taken = np.empty(len(chances), bool)
    state = np.array([new_key(rng)], np.uint64)
    walk = np.empty(2)
    pick_all(np.array(chances, np.float64), walk, state, taken)
    return np.flatnonzero(taken)
