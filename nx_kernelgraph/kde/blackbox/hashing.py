"""The hashing-based estimator of the paper's experiments (section 7).

A table holds a random share of the points, in buckets. A query takes one point from its own bucket,
and divides that point's weight by the chance of finding it there. Heavy points are found most
often, so a small density needs fewer samples than it does with uniform sampling.
"""

import numpy as np

from ...core.arrays import Floats, Ints, spans
from ...core.threads import run
from ...kernels.matrix import KernelMatrix
from .adaptive import sample_until_accurate
from .estimator import Query
from .lsh import RandomBinning, RandomProjections, find_buckets, name_cells
from .reading import distances_to
from .uniform import UniformSampling

KERNELS = ("laplacian", "exponential", "gaussian")

# The chance of a collision should fall about as the square root of the kernel does.
_EUCLIDEAN_RATES = {"exponential": 0.5, "gaussian": 1.0}
# These bound the memory: 8 bytes a copy of a point, and hash functions smaller than the points.
_COPIES, _POINTS_A_TABLE, _MOST_TABLES = 2, 8, 2**14
# One table a sample: fewer than this seldom reach any useful error.
_FEWEST_TABLES = 256
# Beyond this many bandwidths from the centre, rounding would decide a query's cell.
_REACH = 1e10


def build_hashing(matrix: KernelMatrix, epsilon: float, seed: int) -> Query:
    tables = min(len(matrix) // _POINTS_A_TABLE, _MOST_TABLES)
    if tables < _FEWEST_TABLES:
        return UniformSampling(matrix, epsilon, seed)
    return HashTables(matrix, epsilon, seed, tables)


class HashTables:
    """A query that uses up the tables goes on with uniform sampling, which ends in an exact sum."""

    def __init__(self, matrix: KernelMatrix, epsilon: float, seed: int, count: int) -> None:
        self.matrix, self.epsilon, self.seed = matrix, epsilon, seed
        self.fallback = UniformSampling(matrix, epsilon, seed + 1)
        rng = np.random.default_rng(seed)
        shuffle = rng.permutation(len(matrix)).astype(np.int32)
        self.centre = np.median(matrix.points[shuffle[:101]], axis=0).astype(np.float64)
        self.family = self._draw_family(count, rng)
        # No term exceeds this multiple of what a point at distance 0 would give.
        probes = np.linspace(0, 8, 65)
        self.ceiling = np.max(matrix.at(probes) / self.family.chance(probes))
        self.members = np.resize(shuffle, (count, -(-_COPIES * len(matrix) // count)))
        self.names = np.empty_like(self.members)
        values_a_table = self.members.shape[1] * matrix.points.shape[1]
        run(self._fill, spans(count, 2**19 // values_a_table), "hash tables")

    def __call__(self, queries: Floats, floor: Floats) -> Floats:
        sums = sample_until_accurate(
            self._sample, len(self.members), self.matrix, queries, floor, self.epsilon, self.seed
        )
        left = np.isnan(sums)
        sums[left] = self.fallback(queries[left], floor[left])
        return sums

    def _draw_family(
        self, count: int, rng: np.random.Generator
    ) -> RandomBinning | RandomProjections:
        points, name = self.matrix.points, self.matrix.kernel.name
        if name in _EUCLIDEAN_RATES:
            return RandomProjections(_EUCLIDEAN_RATES[name], points.shape[1], count, rng)
        low, high = self._scaled(points.min(axis=0)), self._scaled(points.max(axis=0))
        return RandomBinning(low, high, count, rng)

    def _scaled(self, points: Floats) -> Floats:
        with np.errstate(over="ignore"):
            scaled = np.subtract(points, self.centre, order="C") / self.matrix.bandwidth
        return np.clip(scaled, -2 * _REACH, 2 * _REACH, out=scaled)

    def _fill(self, tables: slice) -> None:
        members, names = self.members[tables], self.names[tables]
        points = self._scaled(self.matrix.points[members])
        name_cells(self.family.grids, points, tables.start, names)
        order = np.argsort(names, axis=1, kind="stable")
        members[:], names[:] = (np.take_along_axis(side, order, 1) for side in (members, names))

    def _sample(self, queries: Floats, keys: Ints, samples: Ints) -> tuple[Floats, Floats]:
        count, held = self.members.shape
        scaled = self._scaled(queries)
        placed, moved = self.family.placed(scaled)
        tables = (keys[:, None] + samples) % count
        starts, sizes = np.empty_like(tables), np.empty_like(tables)
        find_buckets(self.family.grids, self.names, placed, tables, starts, sizes)
        out_of_reach = np.abs(scaled).max(axis=1) > _REACH
        sizes[out_of_reach] = 0
        found, crowds = sizes > 0, np.maximum(sizes, 1)
        # A bucket is in shuffled order, so any place in it holds a random member.
        places = tables * held + starts + keys[:, None] // count % crowds
        chosen = np.where(found, self.members.take(places, mode="clip"), -1)
        distances = distances_to(self.matrix, queries, chosen)
        chances = self.family.chance((distances - moved[:, None])[found])
        share, terms = held / len(self.matrix), np.zeros(tables.shape)
        terms[found] = self.matrix.at(distances[found]) / np.maximum(chances, 1e-300)
        exposure = (share / self.ceiling / crowds).sum(axis=1)
        return terms * sizes / share, np.where(out_of_reach, 0, exposure)
