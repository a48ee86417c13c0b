"""A kernel graph's largest weight, which it has between points that are close."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Floats, spans
from ..core.errors import warn
from ..core.threads import run
from ..core.tolerances import FEW_DIMENSIONS
from ..kernels.distances import paired
from ..kernels.kd_tree import KdTree
from ..kernels.matrix import KernelMatrix
from ..oracles.protocol import STRIP_ENTRIES, PointOracle
from ..oracles.tree.sketch import Sketch

#: Each point is compared with this many of its nearest in the tree, itself among them.
_CANDIDATES = 8
#: With no bound yet, and many equal points, a query reads them all. So the first batch is small.
_FIRST_QUERIES = 16
#: The coordinates that a later batch gathers, 2 MiB, stay in the processor's cache.
_COORDINATES_A_BATCH = 2**18
#: A search that looks unable to settle the matter ends after this many points.
_DOUBTFUL_QUERIES = 100_000
#: Reading every pair is left to graphs for which that takes seconds.
_EXHAUSTIVE_NODES = 20_000


def largest_weight(oracle: PointOracle, tolerance: float, rng: np.random.Generator) -> float:
    """Returns the largest weight, less at most the share `tolerance` of it, or else warns."""
    if oracle.is_stored:
        return _by_every_pair(oracle)
    weight, is_certain = _by_tree(oracle, tolerance, rng)
    if is_certain:
        return weight
    if tolerance == 0 or oracle.n <= _EXHAUSTIVE_NODES:
        return _by_every_pair(oracle)
    if weight > 0:
        warn(
            f"the largest weight that was found is {weight:.3g}. With such points a larger "
            f"one may exist, and then every coefficient is too high by one factor, of at most "
            f"{1 / weight:.3g}. With epsilon=0 every pair is read"
        )
    return weight


def _by_every_pair(oracle: PointOracle) -> float:
    rows = np.arange(oracle.n)

    def work(span: slice) -> float:
        return float(oracle.block(rows[span], rows[span.start :]).max())

    return max(run(work, spans(oracle.n, STRIP_ENTRIES // oracle.n), "closest pair", blas=True))


def _by_tree(oracle: PointOracle, tolerance: float, rng: np.random.Generator) -> tuple[float, bool]:
    """Returns the largest weight between points that are near in a k-d tree, and if it is certain.

    No distance in the tree exceeds the true one. So a point is done with if all the others that
    the tree puts within the least distance so far have been read.
    """
    matrix = oracle.matrix
    dimensions = matrix.points.shape[1]
    places, metric = _in_few_dimensions(matrix, rng)
    tree = KdTree(places, metric, matrix.bandwidth)
    # Then the nearest point in the tree is the one with the heaviest edge.
    tree_is_exact = dimensions <= FEW_DIMENSIONS and matrix.scales is None

    largest = 0.0
    largest_unread = 0.0  # an upper bound on the weights of the pairs that were passed over
    reach = np.inf
    batches = spans(oracle.n, _COORDINATES_A_BATCH // dimensions // _CANDIDATES)
    for span in [slice(0, _FIRST_QUERIES), *batches]:
        rows = tree.order[span]
        bounds, others = tree.nearest(places[rows], _CANDIDATES, within=reach)
        lines, slots = np.nonzero((bounds < np.inf) & (others != rows[:, None]))
        a = matrix.take(rows[lines])
        b = matrix.take(others[lines, slots])
        distances = paired(a.points, b.points, matrix.kernel.metric, matrix.bandwidth)
        largest = float(matrix.at(distances, a.scales, b.scales).max(initial=largest))
        if largest >= 1 - tolerance:
            return largest, True
        if matrix.scales is None:  # then only a closer pair can be heavier
            reach = float(distances.min(initial=reach))

        # A weight is at most what one of its ends alone would give it.
        has_more = bounds[:, -1] < np.inf
        own = matrix.take(rows[has_more]).scales
        unread = matrix.at(bounds[has_more, -1], own, own)
        largest_unread = float(unread.max(initial=largest_unread))
        is_certain = tree_is_exact or largest >= (1 - tolerance) * largest_unread
        if not is_certain and span.stop > _DOUBTFUL_QUERIES:
            break
    return largest, is_certain


def _in_few_dimensions(matrix: KernelMatrix, rng: np.random.Generator) -> tuple[Floats, str]:
    """Returns coordinates that suit a k-d tree, and a metric in which no distance is longer."""
    points = matrix.points
    if points.shape[1] <= FEW_DIMENSIONS:
        return np.subtract(points, points[0], dtype=np.float64), matrix.kernel.metric
    # A Euclidean distance is a lower bound on the L1 distance too.
    sketch = Sketch.fit(points, "euclidean", rng)
    return replace(sketch, basis=sketch.basis[:, :FEW_DIMENSIONS])(points), "euclidean"
