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

# The queries of the local rule. The median of a sample this large is within a few percent.
_TREE_QUERIES = 1024
# In many dimensions each query scans all the points. So there are fewer of them the larger the
# data, and together they read about this many coordinates, which takes about a second.
_SCANNED_COORDINATES = 2**30
_FEWEST_SCANS = 64
_MOST_SCANS = 512
# Likewise for the pairs of the median rule.
_PAIRED_COORDINATES = 2**21
_FEWEST_PAIRS = 2**12
_MOST_PAIRS = 2**17
# Coordinates below 2 to this power leave room in float64 for a sum of 2⁴⁰ squared differences.
_LARGEST_POWER = 490
# A unit must be a normal float64, whose least power is -1022, and have a finite inverse.
_LEAST_UNIT_POWER = -1000


def median_bandwidth(points: Floats, metric: str, magnitude: float, seed: int) -> float:
    """Returns the median non-zero distance between two points, from a sample of pairs."""
    n, dimensions = points.shape
    rng = np.random.default_rng(seed)
    unit = safe_unit(magnitude)
    count = int(np.clip(_PAIRED_COORDINATES // dimensions, _FEWEST_PAIRS, _MOST_PAIRS))
    is_sampled = n * (n - 1) // 2 > count
    us, vs = rng.integers(n, size=(2, count)) if is_sampled else np.triu_indices(n, 1)
    distances = between_rows(points, us, vs, metric, unit)
    if is_sampled and np.count_nonzero(distances) < count // 4:  # most points are copies of one
        us, vs = _uncommon_pairs(points, count, rng)
        distances = between_rows(points, us, vs, metric, unit)
    if not distances.any():
        return 1.0
    return float(np.median(distances[distances > 0])) * unit


def local_bandwidth(points: Floats, metric: str, magnitude: float, seed: int) -> float:
    """Returns the median distance from a point to its ⌊log2 n⌋-th nearest. Copies count once.

    The median is over a sample of the points. Their neighbours are found among all the points.
    """
    rng = np.random.default_rng(seed)
    unit = safe_unit(magnitude)
    distinct, _ = distinct_rows(points, rng)
    rank = min(int(math.log2(len(points))), len(distinct) - 1)
    if rank == 0:
        return 1.0
    count = _TREE_QUERIES
    if points.shape[1] > FEW_DIMENSIONS:
        count = int(np.clip(_SCANNED_COORDINATES // points.size, _FEWEST_SCANS, _MOST_SCANS))
    queries = points[rng.choice(distinct, min(len(distinct), count), replace=False)]
    distances, _ = ExactNeighbors(points, distinct, metric, unit).nearest(queries, rank + 1)
    return float(np.median(distances[:, -1])) * unit


RULES = {"median": median_bandwidth, "local": local_bandwidth}


def safe_unit(magnitude: float) -> float:
    """Returns the least unit in which no squared distance overflows, so that few underflow."""
    _, power = math.frexp(magnitude)
    return math.ldexp(1.0, max(power - _LARGEST_POWER, _LEAST_UNIT_POWER))


def _uncommon_pairs(points: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Returns uniform pairs, except those of two copies of the row that most points share."""
    _, places = distinct_rows(points, rng)
    is_uncommon = places != np.bincount(places).argmax()
    uncommon = np.flatnonzero(is_uncommon)
    if not len(uncommon):
        return uncommon, uncommon
    us = rng.choice(uncommon, count)
    vs = rng.integers(len(points), size=count)
    # A pair of two uncommon rows can be drawn in either order, so only one order counts.
    kept = ~is_uncommon[vs] | (us < vs)
    return us[kept], vs[kept]
