"""The hashing-based estimator of the paper's experiments (section 7).

A hash table holds a random share s of the points, in buckets. A query q takes a uniform point x
from its own bucket B. With p(q, x) for the chance that the two share a bucket,

    k(q, x)·|B| / (s·p(q, x))

is an unbiased estimate of the sum. Heavy points are found most often, so a small density needs
fewer samples than it does with uniform sampling.
"""

import math

import numpy as np

from ...core.arrays import Floats, Ints, spans
from ...core.random import generator
from ...core.shared import built_once
from ...core.threads import run
from ...kernels.matrix import KernelMatrix
from .estimator import Query
from .lsh import RandomBinning, RandomProjections, find_buckets, hash_points
from .reading import NO_POINT, distances_to
from .sequential import SequentialEstimator, UniformSampling

_KERNELS = ("laplacian", "exponential", "gaussian")

# The chance of a collision should fall about as the square root of the kernel does.
_EUCLIDEAN_RATES = {"exponential": 0.5, "gaussian": 1.0}
# Each point is in this many tables, and takes 8 bytes in each.
_TABLES_A_POINT = 4
# With one table for this many points, the hash functions take as much memory as the points do.
_POINTS_A_TABLE = 4
# One table gives one sample. Fewer than this seldom reach any useful error.
_FEWEST_TABLES = 1024
# This bounds the memory of the hash functions, however many points there are.
_MOST_TABLES = 2**14
# Only a part with this share of all points gets tables. Smaller ones are compact, and gain less.
_LEAST_SHARE = 0.1
# Beyond this many bandwidths from the centre, rounding would decide a query's bucket.
_REACH = 1e10
# The centre need only lie among the points, so the median of about this many will do.
_POINTS_FOR_CENTRE = 100
# The ratio of the kernel to the chance of a collision peaks among these distances, in bandwidths.
_PEAK_DISTANCES = np.linspace(0, 8, 65)
# Tables are filled this many coordinates at a time, so that a temporary array takes 4 MiB.
_VALUES_A_UNIT = 2**19
# A chance that underflows must not divide by 0.
_LEAST_CHANCE = 1e-300


class Hashing:
    """A `Builder` for any subset of `matrix`. All its estimators share their hash functions."""

    def __init__(self, matrix: KernelMatrix, seed: int) -> None:
        if matrix.kernel.name not in _KERNELS:
            raise ValueError(
                f"estimator='hashing' supports the kernels {', '.join(map(repr, _KERNELS))}, "
                f"not {matrix.kernel.name!r}; 'auto' and 'uniform' support every kernel"
            )
        self.matrix = matrix
        self.seed = seed

    def __call__(self, part: KernelMatrix, epsilon: float, seed: int) -> Query:
        if _table_count(part) < _FEWEST_TABLES or len(part) < _LEAST_SHARE * len(self.matrix):
            return UniformSampling(part, epsilon, seed)
        return HashTables(self, part, epsilon, seed)

    @built_once
    def centre(self) -> Floats:
        """A point amid the data, which outliers do not move."""
        stride = max(1, len(self.matrix) // _POINTS_FOR_CENTRE)
        return np.median(self.matrix.points[::stride].astype(np.float64), axis=0)

    @built_once
    def family(self) -> RandomBinning | RandomProjections:
        """One hash function for each table, of the kind that suits the kernel's metric."""
        points = self.matrix.points
        name = self.matrix.kernel.name
        count = _table_count(self.matrix)
        rng = generator(self.seed)
        if name in _EUCLIDEAN_RATES:
            return RandomProjections(_EUCLIDEAN_RATES[name], points.shape[1], count, rng)
        low = self.scaled(points.min(axis=0))
        high = self.scaled(points.max(axis=0))
        return RandomBinning(low, high, count, rng)

    def scaled(self, points: Floats) -> Floats:
        """Returns the points as the hash functions take them: centred, and in bandwidths."""
        with np.errstate(over="ignore"):
            scaled = np.subtract(points, self.centre, order="C") / self.matrix.bandwidth
        # A clipped point is still out of reach, and its bucket's number fits in an integer.
        return np.clip(scaled, -2 * _REACH, 2 * _REACH, out=scaled)


def _table_count(matrix: KernelMatrix) -> int:
    return min(len(matrix) // _POINTS_A_TABLE, _MOST_TABLES)


class HashTables(SequentialEstimator):
    """The estimator on one set of points. A query that uses up the tables is sampled uniformly.

    Row t of `members` has the points in table t, sorted by their hashes, which are in `hashes`.
    """

    def __init__(self, hashing: Hashing, matrix: KernelMatrix, epsilon: float, seed: int) -> None:
        table_count = _table_count(matrix)
        fallback = UniformSampling(matrix, epsilon, seed + 1)
        super().__init__(matrix, epsilon, seed, table_count, fallback)
        self.family = hashing.family
        self.scaled = hashing.scaled
        #: The largest k(q, x) / p(q, x) at any distance.
        self.peak_ratio = np.max(matrix.at(_PEAK_DISTANCES) / self.family.chance(_PEAK_DISTANCES))

        rng = generator(seed)
        shuffles = [rng.permutation(len(matrix)).astype(np.int32) for _ in range(_TABLES_A_POINT)]
        table_size = math.ceil(_TABLES_A_POINT * len(matrix) / table_count)
        self.members = np.resize(shuffles, (table_count, table_size))
        self.hashes = np.empty_like(self.members)
        values_a_table = table_size * matrix.points.shape[1]
        run(
            self._hash_and_sort, spans(table_count, _VALUES_A_UNIT // values_a_table), "hash tables"
        )

    def _hash_and_sort(self, tables: slice) -> None:
        members = self.members[tables]
        hashes = self.hashes[tables]
        points = self.scaled(self.matrix.points[members])
        hash_points(self.family.grids, points, tables.start, hashes)
        order = np.argsort(hashes, axis=1, kind="stable")
        members[:] = np.take_along_axis(members, order, axis=1)
        hashes[:] = np.take_along_axis(hashes, order, axis=1)

    def sample(self, queries: Floats, keys: Ints, samples: Ints) -> tuple[Floats, Floats]:
        table_count, table_size = self.members.shape
        scaled = self.scaled(queries)
        placed, shortening = self.family.placed(scaled)
        tables = (keys[:, None] + samples) % table_count
        bucket_starts = np.empty_like(tables)
        bucket_sizes = np.empty_like(tables)
        find_buckets(self.family.grids, self.hashes, placed, tables, bucket_starts, bucket_sizes)
        is_out_of_reach = np.abs(scaled).max(axis=1) > _REACH
        bucket_sizes[is_out_of_reach] = 0
        found = bucket_sizes > 0
        nonzero_sizes = np.maximum(bucket_sizes, 1)

        # A bucket is in shuffled order, so any offset in it holds a random member. It comes from
        # the digits of the key that did not choose the table.
        offsets = keys[:, None] // table_count % nonzero_sizes
        entries = tables * table_size + bucket_starts + offsets
        chosen = np.where(found, self.members.take(entries, mode="clip"), NO_POINT)
        distances = distances_to(self.matrix, queries, chosen)
        chances = self.family.chance((distances - shortening[:, None])[found])
        ratios = np.zeros(tables.shape)
        ratios[found] = self.matrix.at(distances[found]) / np.maximum(chances, _LEAST_CHANCE)

        share = table_size / len(self.matrix)
        # A point of weight w is in the bucket with a chance of at least share·w / peak_ratio.
        exposures = (share / self.peak_ratio / nonzero_sizes).sum(axis=1)
        return ratios * bucket_sizes / share, np.where(is_out_of_reach, 0, exposures)
