"""Locality-sensitive hash functions: random grids, which cut space into buckets.

Lengths are in bandwidths. Near points share a bucket often, with a known chance at any distance.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from ...compiled.jit import inner, jit
from ...core.arrays import Floats, Ints
from ...kernels.pairs import dot

# Beyond these distances a chance is 1 or 0 in effect, and within them its formula cannot overflow.
_SHORTEST = 1e-30
_LONGEST = 1e30
# Odd constants with evenly mixed bits, so that nearby buckets get unrelated hashes.
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_INCREMENT = np.uint64(0x632BE59BD9B4E019)


class Grids(NamedTuple):
    """Grid g has the axes from `bounds[g]` up to `bounds[g + 1]`.

    Along axis a, a point lies in the interval floor(directions[a] · x + shifts[a]), where x is as
    many of its coordinates as a direction has, from `columns[a]` on.
    """

    bounds: Ints
    columns: Ints
    directions: Floats
    shifts: Floats


class RandomBinning:
    """Grids along the coordinate axes, for the points in the box from `low` to `high`.

    Two of them at the L1 distance u share a bucket with the chance exp(-u/2).
    """

    def __init__(self, low: Floats, high: Floats, count: int, rng: np.random.Generator) -> None:
        self.low = low
        self.high = high
        # Two points that are g apart share an interval whose width is Gamma(2, scale) with the
        # chance exp(-g / scale).
        widths = rng.gamma(shape=2, scale=2, size=(count, len(low)))
        slopes = (1 / widths).astype(np.float32)
        del widths
        shifts = rng.random(slopes.shape)
        # In many dimensions most axes leave the whole box in one interval, and need not be kept.
        splits_box = np.floor(low * slopes + shifts) != np.floor(high * slopes + shifts)
        self.grids = Grids(
            bounds=np.concatenate([[0], np.cumsum(splits_box.sum(axis=1))]),
            columns=np.nonzero(splits_box)[1].astype(np.int32),
            directions=slopes[splits_box][:, None].copy(),
            shifts=shifts[splits_box],
        )

    def placed(self, queries: Floats) -> tuple[Floats, Floats]:
        """Returns where each query is hashed, and how much nearer that is to every point."""
        inside = np.clip(queries, self.low, self.high)
        return inside, np.abs(queries - inside).sum(axis=1)

    def chance(self, distances: Floats) -> Floats:
        """Returns the chance that two points at each distance share a bucket."""
        return np.exp(-distances / 2)


class RandomProjections:
    """Grids along Gaussian directions.

    Two points at a small Euclidean distance u share a bucket with a chance of about exp(-rate·u).
    """

    #: With more axes the chance is closer to that exponential, and a hash takes longer.
    AXES = 4

    def __init__(self, rate: float, dimensions: int, count: int, rng: np.random.Generator) -> None:
        # Points at a distance u differ by u·√(2/π) along one axis, on average. All axes together
        # are to split them at `rate`.
        self.width = self.AXES * math.sqrt(2 / math.pi) / rate
        axes = count * self.AXES
        directions = rng.standard_normal((axes, dimensions), dtype=np.float32)
        directions /= self.width
        self.grids = Grids(
            bounds=np.arange(count + 1) * self.AXES,
            columns=np.zeros(axes, np.int32),
            directions=directions,
            shifts=rng.random(axes),
        )

    def placed(self, queries: Floats) -> tuple[Floats, Floats]:
        """Returns the queries, which are hashed where they are, and so come no nearer."""
        return queries, np.zeros(len(queries))

    def chance(self, distances: Floats) -> Floats:
        """Returns the chance that two points at each distance u share a bucket.

        Along one axis they differ by g = |N(0, u²)|, and part with the chance min(1, g / width).
        So they stay together with erf(t) - (1 - exp(-t²)) / (√π·t), for t = width / (√2·u).
        """
        t = self.width / math.sqrt(2) / np.clip(distances, _SHORTEST, _LONGEST)
        along_one_axis = erf(t) + np.expm1(-t * t) / (math.sqrt(math.pi) * t)
        return along_one_axis**self.AXES


@jit
def hash_points(grids: Grids, points: Floats, first_grid: int, hashes: Ints) -> None:
    """Fills `hashes[i, j]` with the hash of `points[i, j]` in the grid `first_grid + i`."""
    for i in range(hashes.shape[0]):
        for j in range(hashes.shape[1]):
            hashes[i, j] = _hash(grids, first_grid + i, points[i, j])


@jit
def find_buckets(
    grids: Grids, hashes: Ints, queries: Floats, tables: Ints, starts: Ints, sizes: Ints
) -> None:
    """Fills `starts[i, j]` and `sizes[i, j]` with the bucket of query i in table `tables[i, j]`.

    A table is a sorted row of `hashes`, and has the grid of the same number.
    """
    for i in range(tables.shape[0]):
        for j in range(tables.shape[1]):
            table = tables[i, j]
            wanted = _hash(grids, table, queries[i])
            row = hashes[table]
            starts[i, j] = np.searchsorted(row, wanted)
            sizes[i, j] = np.searchsorted(row, wanted + 1) - starts[i, j]


@inner
def _hash(grids: Grids, grid: int, point: Floats) -> int:
    """Returns 31 bits that stand for the point's bucket in one grid."""
    state = np.uint64(0)
    for axis in range(grids.bounds[grid], grids.bounds[grid + 1]):
        along = dot(grids.directions[axis], point[grids.columns[axis] :]) + grids.shifts[axis]
        interval = np.uint64(np.int64(np.floor(along)))
        # A product carries bits only upwards, so the high ones are folded back first.
        state ^= state >> np.uint64(29)
        state = (state + interval) * _MULTIPLIER + _INCREMENT
    return int(np.int64(state >> np.uint64(33)))
