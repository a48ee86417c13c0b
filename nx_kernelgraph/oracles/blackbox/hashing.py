"""The hashing-based estimator of the paper's experiments (section 7).

A table holds a random share of the points, in buckets. A query takes one point from its own bucket,
and divides that point's weight by the chance of finding it there. Heavy points are found most
often, so a small density needs fewer samples than it does with uniform sampling.
"""

import numpy as np

from ...core.arrays import Floats, Ints, spans
from ...core.random import generator
from ...core.threads import built_once, run
from ...kernels.matrix import KernelMatrix
from .adaptive import Adaptive, UniformSampling
from .estimator import Query
from .lsh import RandomBinning, RandomProjections, find_buckets, name_cells
from .reading import distances_to

_KERNELS = ("laplacian", "exponential", "gaussian")

# The chance of a collision should fall about as the square root of the kernel does.
_EUCLIDEAN_RATES = {"exponential": 0.5, "gaussian": 1.0}
# These bound the memory: 8 bytes a copy of a point, and hash functions as large as the points.
_COPIES, _POINTS_A_TABLE, _MOST_TABLES = 4, 4, 2**14
# Only the top levels of the partition get tables. Its small parts are compact, and gain less.
_LEAST_SHARE = 0.1
# One table a sample: fewer than this seldom reach any useful error.
_FEWEST_TABLES = 1024
# Beyond this many bandwidths from the centre, rounding would decide a query's cell.
_REACH = 1e10


class Hashing:
    """Builds the estimator on any subset of `matrix`. All of them share its hash functions."""

    def __init__(self, matrix: KernelMatrix, seed: int) -> None:
        if matrix.kernel.name not in _KERNELS:
            raise ValueError(
                f"estimator='hashing' supports the kernels {', '.join(map(repr, _KERNELS))}, "
                f"not {matrix.kernel.name!r}; 'auto' and 'uniform' support every kernel"
            )
        self.matrix, self.seed = matrix, seed

    def __call__(self, part: KernelMatrix, epsilon: float, seed: int) -> Query:
        if _tables_for(part) < _FEWEST_TABLES or len(part) < _LEAST_SHARE * len(self.matrix):
            return UniformSampling(part, epsilon, seed)
        return HashTables(self, part, epsilon, seed)

    @built_once
    def centre(self) -> Floats:
        sample = self.matrix.points[:: max(1, len(self.matrix) // 100)]
        return np.median(sample.astype(np.float64), axis=0)

    @built_once
    def family(self) -> RandomBinning | RandomProjections:
        points, name = self.matrix.points, self.matrix.kernel.name
        count, rng = _tables_for(self.matrix), generator(self.seed)
        if name in _EUCLIDEAN_RATES:
            return RandomProjections(_EUCLIDEAN_RATES[name], points.shape[1], count, rng)
        low, high = self.scaled(points.min(axis=0)), self.scaled(points.max(axis=0))
        return RandomBinning(low, high, count, rng)

    def scaled(self, points: Floats) -> Floats:
        """The points as the hash functions take them: centred, and in bandwidths."""
        with np.errstate(over="ignore"):
            scaled = np.subtract(points, self.centre, order="C") / self.matrix.bandwidth
        return np.clip(scaled, -2 * _REACH, 2 * _REACH, out=scaled)


def _tables_for(matrix: KernelMatrix) -> int:
    return min(len(matrix) // _POINTS_A_TABLE, _MOST_TABLES)


class HashTables(Adaptive):
    """A query that uses up the tables goes on with uniform sampling, which ends in an exact sum."""

    def __init__(self, hashing: Hashing, matrix: KernelMatrix, epsilon: float, seed: int) -> None:
        self.family, self.scaled = hashing.family, hashing.scaled
        count, rng = _tables_for(matrix), generator(seed)
        super().__init__(matrix, epsilon, seed, count, UniformSampling(matrix, epsilon, seed + 1))
        # No term exceeds this multiple of what a point at distance 0 would give.
        probes = np.linspace(0, 8, 65)
        self.ceiling = np.max(matrix.at(probes) / self.family.chance(probes))
        shuffles = [rng.permutation(len(matrix)).astype(np.int32) for _ in range(_COPIES)]
        self.members = np.resize(shuffles, (count, -(-_COPIES * len(matrix) // count)))
        self.names = np.empty_like(self.members)
        values_a_table = self.members.shape[1] * matrix.points.shape[1]
        run(self._fill, spans(count, 2**19 // values_a_table), "hash tables")

    def _fill(self, tables: slice) -> None:
        members, names = self.members[tables], self.names[tables]
        points = self.scaled(self.matrix.points[members])
        name_cells(self.family.grids, points, tables.start, names)
        order = np.argsort(names, axis=1, kind="stable")
        members[:], names[:] = (np.take_along_axis(side, order, 1) for side in (members, names))

    def sample(self, queries: Floats, keys: Ints, samples: Ints) -> tuple[Floats, Floats]:
        count, held = self.members.shape
        scaled = self.scaled(queries)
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
