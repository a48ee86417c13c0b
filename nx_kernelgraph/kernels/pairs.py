"""Compiled float64 distances and products of single pairs, for entries that must be exact."""

import numpy as np

from ..compiled import lanes
from ..compiled.jit import inner, jit, reduction
from ..compiled.reference import by_reference
from ..core.arrays import Floats, Ints
from .matrix import KernelMatrix
from .tiles import Points

#: The float32 coordinates in a cache line.
_LINE = 16
#: A row is fetched this many pairs before it is read, which hides the wait for memory.
_AHEAD = 6


def distances_between(a: KernelMatrix, us: Ints, b: KernelMatrix, vs: Ints) -> Floats:
    """Returns the distance from each point us[i] of `a` to vs[i] of `b`, in their own unit."""
    found = np.empty(len(us))
    scale = b.scale
    manhattan = b.kernel.metric == "manhattan"
    us = us.astype(np.int32)
    vs = vs.astype(np.int32)
    _fill(Points.of(a), us, Points.of(b), vs, scale, manhattan, found)
    return (found if manhattan else np.sqrt(found)) / scale


@jit
def _fill(
    left: Points, us: Ints, right: Points, vs: Ints, scale: float, manhattan: bool, out: Floats
) -> None:
    a = by_reference(left)
    b = by_reference(right)
    for i in range(us.size):
        fetch(b, vs[min(i + _AHEAD, us.size - 1)])
        out[i] = distance(a, us[i], b, vs[i], scale, manhattan)


@inner
def fetch(points: Points, row: int) -> None:
    """Asks for a row that will soon be read, and may lie anywhere in memory."""
    size = points.singles.shape[1]
    step = _LINE if points.singles.size else _LINE // 2
    for at in range(row * size, (row + 1) * size, step):
        if points.singles.size:
            lanes.prefetch(points.singles, at)
        else:
            lanes.prefetch(points.doubles, at)


@inner
def distance(a: Points, u: int, b: Points, v: int, scale: float, manhattan: bool) -> float:
    """Returns the distance between two rows, times `scale`. A Euclidean one is squared."""
    if a.singles.size:  # queries are at least as precise as the points
        return between(a.singles[u], b.singles[v], scale, manhattan)
    if b.singles.size:
        return between(a.doubles[u], b.singles[v], scale, manhattan)
    return between(a.doubles[u], b.doubles[v], scale, manhattan)


@reduction
def between(x: Floats, y: Floats, scale: float, manhattan: bool) -> float:
    """Returns `distance`, from the coordinates."""
    total = 0.0
    for c in range(x.size):
        difference = (np.float64(x[c]) - np.float64(y[c])) * scale
        total += abs(difference) if manhattan else difference * difference
    return total


@reduction
def dot(short: Floats, long: Floats) -> float:
    """Returns the inner product of a vector with the start of another, of any float type."""
    total = 0.0
    for i in range(len(short)):
        total += short[i] * long[i]
    return total
