"""Random numbers for compiled code."""

from typing import Any

import numpy as np

from .jit import inner


@inner
def uniform(state: Any) -> float:
    """The next number in [0, 1) from the stream in `state[0]`, a uint64 (SplitMix64)."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
