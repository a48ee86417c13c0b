"""Rules that choose a bandwidth from the points.

Each takes the points, the metric, the largest absolute coordinate and a seed. Where all the points
are equal, every bandwidth gives the same graph, and the rules give 1.
"""

import math

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.tolerances import FEW_DIMENSIONS
from .distances import between_rows
from .neighbors import ExactNeighbors, distinct_rows

# The median of a sample this large is within a few percent. A scan gets fewer queries the larger
# the data, so that it takes about a second.
_TREE_QUERIES, _SCAN_QUERIES, _SCANNED_COORDINATES = 1024, (64, 512), 2**30
# The same for pairs: the fewest and the most, and their coordinates in all.
_PAIRS, _PAIRED_COORDINATES = (2**12, 2**17), 2**21


def median_bandwidth(points: Floats, metric: str, magnitude: float, seed: int) -> float:
    """The median non-zero distance between two points, from a sample of pairs."""
    n, rng, unit = len(points), np.random.default_rng(seed), safe_unit(magnitude)
    count = int(np.clip(_PAIRED_COORDINATES // points.shape[1], *_PAIRS))
    is_sampled = n * (n - 1) // 2 > count
    us, vs = rng.integers(n, size=(2, count)) if is_sampled else np.triu_indices(n, 1)
    distances = between_rows(points, us, vs, metric, unit)
    if is_sampled and np.count_nonzero(distances) < count // 4:
        distances = between_rows(points, *_uncommon_pairs(points, count, rng), metric, unit)
    return float(np.median(distances[distances > 0])) * unit if distances.any() else 1.0


def local_bandwidth(points: Floats, metric: str, magnitude: float, seed: int) -> float:
    """The median distance from a point to its ⌊log2 n⌋-th nearest, where equal rows count once.

    The median is over a sample of the points. Their neighbours are found among all the points.
    """
    rng, unit = np.random.default_rng(seed), safe_unit(magnitude)
    distinct, _ = distinct_rows(points, rng)
    rank = min(int(math.log2(len(points))), len(distinct) - 1)
    if rank == 0:
        return 1.0
    count = _TREE_QUERIES
    if points.shape[1] > FEW_DIMENSIONS:
        count = int(np.clip(_SCANNED_COORDINATES // points.size, *_SCAN_QUERIES))
    queries = points[rng.choice(distinct, min(len(distinct), count), replace=False)]
    distances, _ = ExactNeighbors(points, distinct, metric, unit).nearest(queries, rank + 1)
    return float(np.median(distances[:, -1])) * unit


RULES = {"median": median_bandwidth, "local": local_bandwidth}


def safe_unit(magnitude: float) -> float:
    """The smallest unit in which no squared distance overflows, so that the fewest underflow."""
    return math.ldexp(1.0, max(math.frexp(magnitude)[1] - 490, -1000))


def _uncommon_pairs(points: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Uniform pairs, leaving out those of two copies of the row that most points share."""
    _, places = distinct_rows(points, rng)
    uncommon = np.flatnonzero(differs := places != np.bincount(places).argmax())
    if not len(uncommon):
        return uncommon, uncommon
    us, vs = rng.choice(uncommon, count), rng.integers(len(points), size=count)
    # A pair of two uncommon rows can be drawn in either order, so only one order counts.
    kept = ~differs[vs] | (us < vs)
    return us[kept], vs[kept]
