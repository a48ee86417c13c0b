"""How much the guard must suspect of a leaf, in many dimensions.

There nearly every box is near, so a bound on each leaf's total would have all of them read. It is
usually enough to look for single heavy points. But a split can part a small, tight cluster, whose
members each weigh little and which a sample misses. So some degrees are compared with exact ones.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Floats, Ints, ranges, spans
from ...core.threads import run
from ...core.tolerances import SMALLEST
from ...kernels.matrix import KernelMatrix
from ...kernels.rough import rough_block
from ...kernels.tiles import SIDE
from .index import Index
from .partition import START, STOP

#: No leaf has more points.
WHOLE_LEAF = SIDE
#: With this, two parts of a cluster miss each other only if they are large enough for a sample.
SAFE_HIDDEN = 16
# The checked rows fill one tile, and come from enough leaves to be nearly independent.
_LEAVES = 64
_ROWS = SIDE
# By each value of `hidden` that is tried, how many of the checked degrees may miss epsilon.
# With 0.3% of the estimates off, as is usual, more than 3 of 256 are off once in 100 times.
# Once that test has failed, a fault is likely, and so no miss is allowed.
_MOST_MISSES = {1: 3, 4: 0, 16: 0, 64: 0}
# The exact rows are read in strips of this many columns, which take 4 MiB.
_STRIP = 2048
# Noise is almost never off by this many times epsilon, and a missed cluster usually is.
_GROSS = 1.5


def hidden_points(
    matrix: KernelMatrix,
    index: Index,
    epsilon: float,
    estimate: Callable[[Ints, int], Floats],
    rng: np.random.Generator,
) -> tuple[int, Ints, Floats]:
    """Returns the least `hidden` at which `estimate(rows, hidden)` is right.

    `hidden` is the number of heavy points that the guard assumes a leaf to hide from a sample.
    The rows that were estimated on the way, and their degrees, are returned too.
    """
    leaves = index.tree.links[rng.permutation(index.leaves)[:_LEAVES]]
    rows = index.order[ranges(leaves[:, START], leaves[:, STOP])]
    degrees = estimate(rows, 1)
    checked = rng.permutation(len(rows))[:_ROWS]
    checked = checked[epsilon * degrees[checked] < WHOLE_LEAF]  # no leaf can move a higher degree
    truth = _true_degrees(matrix, rows[checked]) if checked.size else np.empty(0)
    for hidden, allowed in _MOST_MISSES.items():
        if hidden > 1:
            degrees = estimate(rows, hidden)
        errors = np.abs(degrees[checked] - truth) / (epsilon * truth + SMALLEST)
        if np.sum(errors > 1) <= allowed and not np.any(errors > _GROSS):
            return hidden, rows, degrees
        if len(_MOST_MISSES) * len(rows) > len(matrix):
            break  # more trials could cost more than the full bounds
    return WHOLE_LEAF, rows[:0], degrees[:0]


def _true_degrees(matrix: KernelMatrix, rows: Ints) -> Floats:
    """Returns the degrees of a few rows from all their weights."""

    def work(span: slice) -> Floats:
        return rough_block(matrix, rows, np.arange(span.start, span.stop)).sum(axis=1)

    return np.sum(run(work, spans(len(matrix), _STRIP), "checking", blas=True), axis=0)
