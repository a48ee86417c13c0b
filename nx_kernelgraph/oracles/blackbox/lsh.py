"""Locality-sensitive hash functions: random grids, whose cells are the buckets.

Lengths are in bandwidths. Near points share a cell often, and the chance is known at any distance.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from ...compiled.jit import inner, jit
from ...core.arrays import Floats, Ints
from ...kernels.pairs import dot


class Grids(NamedTuple):
    """Grid g has the axes from `bounds[g]` up to `bounds[g + 1]`.

    Along axis a, a point lies in the cell floor(directions[a] · x + shifts[a]), where x is as many
    of its coordinates as a direction has, from `columns[a]` on.
    """

    bounds: Ints
    columns: Ints
    directions: Floats
    shifts: Floats


class RandomBinning:
    """For the L1 distance u: two points of a box share a cell with chance exp(-u/2)."""

    def __init__(self, low: Floats, high: Floats, count: int, rng: np.random.Generator) -> None:
        self.low, self.high = low, high
        # Cells with Gamma(2) widths part two points at a rate of one over the Gamma's scale.
        slopes = (1 / rng.gamma(2, 2, (count, len(low)))).astype(np.float32)
        shifts = rng.random(slopes.shape)
        # In many dimensions most axes leave the whole box in one cell, and need not be kept.
        cuts = np.floor(low * slopes + shifts) != np.floor(high * slopes + shifts)
        bounds = np.concatenate([[0], np.cumsum(cuts.sum(axis=1))])
        columns = np.nonzero(cuts)[1].astype(np.int32)
        self.grids = Grids(bounds, columns, slopes[cuts][:, None].copy(), shifts[cuts])

    def placed(self, queries: Floats) -> tuple[Floats, Floats]:
        """Where each query is hashed, and by how much that brings it nearer to every point."""
        inside = np.clip(queries, self.low, self.high)
        return inside, np.abs(queries - inside).sum(axis=1)

    def chance(self, distances: Floats) -> Floats:
        return np.exp(-distances / 2)


class RandomProjections:
    """For the Euclidean distance u: near 0, two points share a cell with chance exp(-rate·u)."""

    #: With more axes the chance is closer to that exponential, and a hash takes longer.
    AXES = 4

    def __init__(self, rate: float, dimensions: int, count: int, rng: np.random.Generator) -> None:
        self.width = self.AXES * math.sqrt(2 / math.pi) / rate
        axes = count * self.AXES
        directions = rng.standard_normal((axes, dimensions), dtype=np.float32)
        directions /= self.width
        bounds = np.arange(count + 1) * self.AXES
        self.grids = Grids(bounds, np.zeros(axes, np.int32), directions, rng.random(axes))

    def placed(self, queries: Floats) -> tuple[Floats, Floats]:
        return queries, np.zeros(len(queries))

    def chance(self, distances: Floats) -> Floats:
        # Along one axis the gap is |N(0, u²)|, and it is cut with chance min(1, gap / width).
        t = self.width / math.sqrt(2) / np.clip(distances, 1e-30, 1e30)
        return (erf(t) + np.expm1(-t * t) / (math.sqrt(math.pi) * t)) ** self.AXES


@jit
def name_cells(grids: Grids, points: Floats, first_grid: int, names: Ints) -> None:
    """Fills `names[i, j]` with the cell of `points[i, j]` in grid `first_grid + i`."""
    for i in range(names.shape[0]):
        for j in range(names.shape[1]):
            names[i, j] = _cell(grids, first_grid + i, points[i, j])


@jit
def find_buckets(
    grids: Grids, names: Ints, queries: Floats, tables: Ints, starts: Ints, sizes: Ints
) -> None:
    """Finds the cell of query i in the sorted row `tables[i, j]` of `names`, for each j."""
    for i in range(tables.shape[0]):
        for j in range(tables.shape[1]):
            name, row = _cell(grids, tables[i, j], queries[i]), names[tables[i, j]]
            starts[i, j] = np.searchsorted(row, name)
            sizes[i, j] = np.searchsorted(row, name + 1) - starts[i, j]


@inner
def _cell(grids: Grids, grid: int, point: Floats) -> int:
    """A name of 31 bits for the point's cell."""
    mixed = np.uint64(0)
    for axis in range(grids.bounds[grid], grids.bounds[grid + 1]):
        along = dot(grids.directions[axis], point[grids.columns[axis] :]) + grids.shifts[axis]
        cell = np.uint64(np.int64(np.floor(along)))
        mixed = ((mixed ^ (mixed >> np.uint64(29))) + cell) * np.uint64(0x9E3779B97F4A7C15)
        mixed += np.uint64(0x632BE59BD9B4E019)
    return int(np.int64(mixed >> np.uint64(33)))
