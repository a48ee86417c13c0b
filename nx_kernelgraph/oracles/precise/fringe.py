"""The few sums that are too small for a grid, from the points around their queries.

Such a query lies at the *fringe* of the data, and so has few points in its reach. They are found
in *buckets*: equal parts of the box, into which the points are sorted far sooner than into a tree.
"""

import numpy as np

from ...core.arrays import Floats, Ints, ranges, runs_of
from ...core.shared import built_once
from ...core.threads import run
from ...kernels.matrix import KernelMatrix
from .cutoffs import LEAST_CUTOFF, sums_within
from .grid import PeriodicBox

# NumPy sorts 16-bit keys in linear time.
_BUCKETS = 2**16 - 1
# To read this many weights for each point takes half as long as to build the tree.
_MOST_WEIGHTS_A_POINT = 4
# The arrays of this many weights stay in the cache.
_WEIGHTS_A_UNIT = 2**15


def fringe_sums(
    matrix: KernelMatrix,
    box: PeriodicBox,
    queries: KernelMatrix | None,
    rows: Ints,
    weights: Floats,
    epsilon: float,
    floor: float,
) -> Floats:
    """Returns `Grid.sums` at some `rows` of the queries, or else of the points.

    They are NaN where so many points are in reach that the tree would be quicker.
    """
    n = len(matrix)
    buckets = _Buckets(box, n)
    asking = (matrix if queries is None else queries).take(rows)
    numbers = rows if queries is None else n + rows  # in the box

    def run_sums(owners: Ints, starts: Ints, stops: Ints) -> Floats:
        """Returns the sum over each run of the sorted points, at the query that owns it."""
        runs = np.repeat(np.arange(len(owners)), stops - starts)
        us = owners[runs]
        vs = buckets.order[ranges(starts, stops)]
        terms = asking.take(us).paired(matrix.take(vs)) * weights[vs]
        terms[vs == numbers[us]] = 0
        return np.bincount(runs, terms, len(owners))

    def sums_above(left: Ints, cutoffs: Floats) -> Floats:
        # Distances in a box are never longer than the true ones, so no point in reach is missed.
        radii = np.sqrt(-2 * np.log(np.maximum(cutoffs, LEAST_CUTOFF)))
        found = buckets.around(box.coordinates[:, numbers[left]], radii)
        if found is None:
            return np.full((len(left), 1), np.nan)
        owners, starts, stops = found
        units = runs_of(np.cumsum(stops - starts) // _WEIGHTS_A_UNIT)
        sums = run(lambda s: run_sums(left[owners[s]], starts[s], stops[s]), units, "small sums")
        return np.bincount(owners, np.concatenate(sums))[:, None]

    return sums_within(sums_above, len(rows), weights[:, None], 1, epsilon, floor)[:, 0]


class _Buckets:
    """The first `n` points of a box, sorted by their bucket along each axis in turn."""

    def __init__(self, box: PeriodicBox, n: int) -> None:
        self._coordinates = box.coordinates[:, :n]
        self._side = int(_BUCKETS ** (1 / len(box.periods)))
        self._buckets_a_unit = self._side / box.periods[:, None]

    @built_once
    def order(self) -> Ints:
        """The row at each position."""
        return np.argsort(self._keys, kind="stable")

    def around(self, centres: Floats, radii: Floats) -> tuple[Ints, Ints, Ints] | None:
        """Returns runs of positions that cover a cube around each of [dimension, centre].

        They come as the centre of each run, its start and its stop, or as None if they are many.
        """
        n = self._coordinates.shape[1]
        lows = self._places(centres - radii)
        highs = self._places(centres + radii) + 1
        if np.prod(highs[:-1] - lows[:-1], axis=0).sum() > n:
            return None
        # Buckets in a line along the last axis are one run. Each other axis multiplies the lines.
        owners = np.arange(len(radii))
        lines = np.zeros(len(radii), int)
        for low, high in zip(lows[:-1], highs[:-1], strict=True):
            counts = (high - low)[owners]
            lines = np.repeat(lines * self._side, counts) + ranges(low[owners], high[owners])
            owners = np.repeat(owners, counts)
        starts = self._starts[lines * self._side + lows[-1, owners]]
        stops = self._starts[lines * self._side + highs[-1, owners]]
        if (stops - starts).sum() > _MOST_WEIGHTS_A_POINT * n:
            return None
        return owners, starts, stops

    def _places(self, coordinates: Floats) -> Ints:
        """Returns the number of the nearest bucket along each axis."""
        return np.clip(coordinates * self._buckets_a_unit, 0, self._side - 1).astype(int)

    @built_once
    def _keys(self) -> Ints:
        """The bucket of each row."""
        keys = np.zeros(self._coordinates.shape[1], np.uint16)
        for axis, buckets_a_unit in zip(self._coordinates, self._buckets_a_unit, strict=True):
            keys *= self._side
            keys += (axis * buckets_a_unit).astype(np.uint16)
        return keys

    @built_once
    def _starts(self) -> Ints:
        """The position at which each bucket starts, and at which the last one stops."""
        return np.append(0, np.cumsum(np.bincount(self._keys, minlength=_BUCKETS)))
