"""Rules that choose a bandwidth from the points.

Each takes the points, the metric, the largest absolute coordinate and a seed. Where all the points
are equal, every bandwidth gives the same graph, and the rules give 1.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from ..core.arrays import Floats, Ints, spans
from ..core.threads import run
from .distances import crossed, paired

_TREE_DIMENSIONS = 8


def median_bandwidth(points: Floats, metric: str, magnitude: float, seed: int) -> float:
    """The median non-zero distance between two points, from a sample of pairs."""
    n, rng, unit = len(points), np.random.default_rng(seed), _unit(magnitude)
    count = int(np.clip(2**21 // points.shape[1], 2**12, 2**17))
    is_sampled = n * (n - 1) // 2 > count
    us, vs = rng.integers(n, size=(2, count)) if is_sampled else np.triu_indices(n, 1)
    distances = _non_zero_distances(points, us, vs, metric, unit)
    if is_sampled and len(distances) < count // 4:
        distances = _non_zero_distances(points, *_uncommon_pairs(points, count, rng), metric, unit)
    return float(np.median(distances)) * unit if len(distances) else 1.0


def local_bandwidth(points: Floats, metric: str, magnitude: float, seed: int) -> float:
    """The median distance from a point to its ⌊log2 n⌋-th nearest, where equal rows count once.

    The median is over a sample of the points. Their neighbours are found among all the points.
    """
    rng, unit = np.random.default_rng(seed), _unit(magnitude)
    distinct = _distinct_rows(points, rng)
    rank = min(int(math.log2(len(points))), len(distinct) - 1)
    if rank == 0:
        return 1.0
    search = _ranked_by_tree if points.shape[1] <= _TREE_DIMENSIONS else _ranked_by_scan
    return float(np.median(search(points, distinct, rank, metric, unit, rng))) * unit


RULES = {"median": median_bandwidth, "local": local_bandwidth}


def _unit(magnitude: float) -> float:
    """The smallest unit in which no squared distance overflows, so that the fewest underflow."""
    return math.ldexp(1.0, max(math.frexp(magnitude)[1] - 490, -1000))


def _non_zero_distances(points: Floats, us: Ints, vs: Ints, metric: str, unit: float) -> Floats:
    distances = np.empty(len(us))
    for span in spans(len(us), 2**17 // points.shape[1]):
        a, b = (points.take(ends[span], axis=0) for ends in (us, vs))
        distances[span] = paired(a, b, metric, unit)
    return distances[distances > 0]


def _uncommon_pairs(points: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Uniform pairs, leaving out those of two copies of the row that most points share."""
    sample = points[rng.integers(len(points), size=101)]
    common = np.sort(sample, axis=0)[len(sample) // 2]
    strips = spans(len(points), 2**20 // points.shape[1])
    differs = np.concatenate([(points[strip] != common).any(axis=1) for strip in strips])
    uncommon = np.flatnonzero(differs)
    if not len(uncommon):
        return uncommon, uncommon
    us, vs = rng.choice(uncommon, count), rng.integers(len(points), size=count)
    # A pair of two uncommon rows can be drawn in either order, so only one order counts.
    kept = ~differs[vs] | (us < vs)
    return us[kept], vs[kept]


def _distinct_rows(points: Floats, rng: np.random.Generator) -> Ints:
    """One row from each group of equal rows, told apart by a 64-bit hash."""
    factors = rng.integers(2**64, size=points.shape[1], dtype=np.uint64) | np.uint64(1)

    def hashes(strip: slice) -> Ints:
        # Adding 0 turns -0 into 0. Round numbers differ only in their high bits, which a product
        # would push out, so those are folded down first.
        bits = np.add(points[strip], 0.0, dtype=np.float64).view(np.uint64)
        bits ^= bits >> np.uint64(32)
        bits *= factors
        bits ^= bits >> np.uint64(32)
        return bits @ factors

    keys = np.concatenate(run(hashes, spans(len(points), 2**16 // points.shape[1]), "bandwidth"))
    return np.sort(np.unique(keys, return_index=True)[1])


def _ranked_by_tree(
    points: Floats, rows: Ints, rank: int, metric: str, unit: float, rng: np.random.Generator
) -> Floats:
    """The distance from some of `rows` to their `rank`-th nearest among `rows`."""
    scaled = np.divide(points.take(rows, axis=0), unit, dtype=np.float64)
    tree = KDTree(scaled, leafsize=256, balanced_tree=False, compact_nodes=False)
    queries = rng.choice(scaled, min(len(rows), 1024), replace=False)
    return tree.query(queries, [rank + 1], p=1 if metric == "manhattan" else 2)[0][:, 0]


def _ranked_by_scan(
    points: Floats, rows: Ints, rank: int, metric: str, unit: float, rng: np.random.Generator
) -> Floats:
    """The same, where there are too many dimensions for a tree to help."""
    count = int(np.clip(2**30 // points.size, 64, 512))
    queries = points[rng.choice(rows, min(len(rows), count), replace=False)]

    def nearest(distances: Floats) -> Floats:
        return np.partition(distances, min(rank, distances.shape[1] - 1))[:, : rank + 1].copy()

    def work(strip: slice) -> Floats:
        return nearest(crossed(queries, points[rows[strip]], metric, unit))

    strips = spans(len(rows), int(np.clip(2**20 // points.shape[1], 256, 4096)))
    return nearest(np.hstack(run(work, strips, "bandwidth", blas=True))).max(axis=1)
