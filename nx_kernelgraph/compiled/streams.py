"""Random numbers for compiled code."""

from typing import Any

import numpy as np

from ..core.arrays import Bools, Floats
from .jit import inner, jit

#: SplitMix64's constants: the step, which is 2⁶⁴ over the golden ratio, and its mixer's factors.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_FACTOR = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_FACTOR = np.uint64(0x94D049BB133111EB)
#: A float64 holds this many of the 64 random bits.
_DIGITS = 53
#: The two items of a systematic sample's `walk`. Both are positions in the current unit interval:
#: where the chances so far end, and where the next item will be taken.
_POSITION, _TARGET = range(2)


@inner
def uniform(state: Any) -> float:
    """Returns the next number in [0, 1) from the stream in `state[0]`, a uint64 (SplitMix64)."""
    state[0] += _STEP
    return np.int64(_mixed(state[0])) * 2.0**-_DIGITS


def uniforms(key: int, count: int) -> Floats:
    """Returns the first numbers of the stream whose state is `key`. It compiles nothing."""
    states = np.uint64(key) + _STEP * np.arange(1, count + 1, dtype=np.uint64)
    return _mixed(states) * 2.0**-_DIGITS


@inner
def _mixed(bits: Any) -> Any:
    """Returns the `_DIGITS` random bits of a state, or of each in an array."""
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_FACTOR
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_FACTOR
    bits = bits ^ (bits >> np.uint64(31))
    return bits >> np.uint64(64 - _DIGITS)


@inner
def start_pick(walk: Floats, state: Any) -> None:
    """Starts a systematic sample. `walk` is two floats, in which `pick` keeps its progress."""
    walk[_POSITION] = 0.0
    walk[_TARGET] = uniform(state)


@inner
def pick(walk: Floats, chance: float, state: Any) -> bool:
    """Returns whether the next item, whose chance is at most 1, is sampled (Deville's method).

    Chances are laid end to end, and each unit interval yields one item. Each has a fresh target:
    with a fixed step, rows of equal weights would keep the same columns, and make a poor expander.
    """
    reached = walk[_POSITION] + chance
    taken = reached > walk[_TARGET]
    if taken:
        walk[_TARGET] = np.inf  # this interval has its item
    if reached >= 1:
        # This item lies across two intervals. It may be the second's, unless it was the first's.
        reached -= 1
        if not taken and uniform(state) * walk[_POSITION] < reached:
            taken = True
        else:
            walk[_TARGET] = reached + uniform(state) * (1 - reached)
    walk[_POSITION] = reached
    return taken


@jit
def pick_all(chances: Floats, walk: Floats, state: Any, taken: Bools) -> None:
    """Marks a systematic sample in `taken`: item i is in it with the chance `chances[i]`."""
    start_pick(walk, state)
    for i in range(chances.size):
        taken[i] = pick(walk, chances[i], state)
