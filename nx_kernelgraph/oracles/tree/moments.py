"""Several columns of values, estimated from the tiles that a group's sum computes anyway.

A tile holds the terms k of one sum. Each point also has a value v in each column, and there are two
things to estimate.

- Signed sums Σ k·v, for values in [-1, 1]. A shell's total of v is known, and serves as a control
  variate: with k̄ for the mean of the sampled terms, only Σ (k - k̄)·v is left to the sample. So
  values that change sign, or are mostly 0, add no variance where the kernel is flat.
- Means Σ k·v / Σ k, from one sample for both sums. The variance is that of Σ k·(v - mean), as for
  any ratio estimator (Cochran, Sampling Techniques, chapter 6). A control variate would let a huge
  value count at the shell's mean kernel, however far away it lies. So there is none.

This file gathers the moments of the terms, and `precision.py` turns them into answers and errors.
Each public step takes `work.moments`. Where that is None, the step compiles to nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from ...compiled import lanes
from ...compiled.jit import inner, raising
from ...compiled.lanes import LANES
from ...core.arrays import Bools, Floats
from ...kernels.tiles import SIDE, on_a_cache_line, padded
from .group import MOST_SHELLS, WHOLE, Work
from .partition import START, STOP

#: numba's rewrites, which `raising` keeps, also drop the branch for an argument that is None.
unless_none = raising

#: The leaves that were read count as one more stratum, after the shells.
READ_LEAVES = MOST_SHELLS

# The moments of a column, over the masses m for which the terms stand.
#   For signed sums: Σ m·v, Σ m·|v|, and the variance of the first.
#   For means: Σ m·v and Σ m·v²; then Σ m²·v² and Σ m²·v over the terms that were sampled.
MOMENTS = 4
SUM, SIZE, VARIANCE, COVARIANCE = range(MOMENTS)


class Values(NamedTuple):
    """The columns of one call."""

    #: [position, column].
    by_position: Floats
    #: [node, column]: the total of weight times value, for signed sums. Empty for means.
    by_node: Floats
    #: By column: whether SIZE is needed. It equals SUM in a sum of values that have no sign.
    needs_size: Bools
    #: For signed sums, `Mixture.least_share`. For means, 1.
    least_share: float


class Moments(NamedTuple):
    """One thread's working memory for `Values`, and its answers."""

    values: Values
    #: By column: what is subtracted from the values, so that float32 keeps their differences.
    centres: Floats
    #: By column: the weighted mean of the values in the shell at hand, for signed sums.
    shell_means: Floats
    #: [column, point of the tile]: v; and |v| for signed sums, or v² for means.
    panel: Floats
    size_panel: Floats
    #: [stratum, query, moment, column]: sums over the terms, not yet scaled up to masses.
    running: Floats
    #: [moment, column]: the total over the strata, for the query at hand.
    totals: Floats
    #: [query of the call, column], with NaN where there is no sure answer.
    answers: Floats
    #: By query of the call: Σ k.
    masses: Floats


def new_moments(values: Values, queries: int) -> Moments:
    """Returns the working memory for this many queries."""
    columns = values.by_position.shape[1]
    panels = on_a_cache_line(2 * columns * SIDE, np.dtype(np.float32)).reshape(2, columns, SIDE)
    return Moments(
        values=values,
        centres=np.zeros(columns),
        shell_means=np.zeros(columns),
        panel=panels[0],
        size_panel=panels[1],
        running=np.empty((READ_LEAVES + 1, SIDE, MOMENTS, columns)),
        totals=np.empty((MOMENTS, columns)),
        answers=np.empty((queries, columns)),
        masses=np.empty(queries),
    )


@unless_none
def start_moments(work: Work, moments: Moments | None) -> None:
    """Prepares for a new group."""
    if moments is not None:
        _start(work)


@unless_none
def add_tile(work: Work, moments: Moments | None, stratum: int, done: int) -> None:
    """Adds the tile to the moments of its rows, after `done` points. With 0, a shell restarts."""
    if moments is not None:
        _add_tile(work, stratum, done)


@inner
def wants_means(work: Work) -> bool:
    """Returns whether the columns are for means, and not for signed sums."""
    return work.moments.values.by_node.size == 0


@inner
def _start(work: Work) -> None:
    moments = work.moments
    for q in range(work.group.size):
        _clear(moments.running[READ_LEAVES, q])
    if wants_means(work):
        start = work.tree.links[work.group.home, START]
        last = work.tree.links[work.group.home, STOP] - 1
        values = moments.values.by_position
        for c in range(moments.centres.size):  # the median of three, which no lone outlier moves
            low = min(values[start, c], values[last, c])
            high = max(values[start, c], values[last, c])
            moments.centres[c] = max(low, min(values[(start + last) // 2, c], high))


@inner
def _clear(moments: Floats) -> None:
    for moment in range(MOMENTS):
        for c in range(np.uint64(moments.shape[1])):
            moments[moment, c] = 0


@inner
def _add_tile(work: Work, stratum: int, done: int) -> None:
    state = work.tile.state
    moments = work.moments
    is_shell = stratum != READ_LEAVES
    is_sampled = is_shell and work.group.drawn[stratum] != WHOLE
    has_baseline = is_sampled and not wants_means(work)
    _fill_panels(work)
    if has_baseline:
        _set_shell_means(work, stratum)
    for r in range(state.height):
        running = moments.running[np.uint64(stratum), np.uint64(state.rows[r])]
        if is_shell and done == 0:
            _clear(running)
        if state.sums[r] > 0:
            _add_row(work, r, running, is_sampled, has_baseline)


@inner
def _fill_panels(work: Work) -> None:
    """Copies the values of the tile's points into the panels."""
    state = work.tile.state
    moments = work.moments
    values = moments.values.by_position
    columns = values.shape[1]
    for j in range(np.uint64(state.width)):
        lanes.prefetch(values, state.columns[j] * columns)
        lanes.prefetch(values, state.columns[j] * columns + columns - 1)
    for j in range(np.uint64(state.width)):
        position = np.uint32(state.columns[j])
        for c in range(np.uint64(columns)):
            moments.panel[c, j] = values[position, c] - moments.centres[c]
    for c in range(columns):
        for at in range(c * SIDE, c * SIDE + state.width, LANES):
            v = lanes.load(moments.panel, at)
            size = lanes.multiply(v, v) if wants_means(work) else lanes.absolute(v)
            lanes.store(moments.size_panel, at, size)


@inner
def _set_shell_means(work: Work, shell: int) -> None:
    group = work.group
    moments = work.moments
    for c in range(moments.shell_means.size):
        total = 0.0
        for i in range(group.bounds[shell], group.bounds[shell + 1]):
            total += moments.values.by_node[group.nodes[i], c]
        moments.shell_means[c] = total / group.weights[shell]


@inner
def _add_row(work: Work, r: int, running: Floats, is_sampled: bool, has_baseline: bool) -> None:
    """Adds row r of the tile to a stratum's [moment, column]."""
    state = work.tile.state
    moments = work.moments
    stride = padded(state.width)
    row = state.values[r * stride : (r + 1) * stride]
    unit = state.units[r]
    baseline_sum = state.sums[r] if has_baseline else 0.0
    baseline = np.float32(baseline_sum / (unit * state.width))
    for c in range(np.uint64(moments.centres.size)):
        start = np.int64(c) * SIDE
        if is_sampled:
            total, squares = _sum_and_squares(row, baseline, moments.panel, start)
            running[SUM, c] += total * unit + baseline_sum * moments.shell_means[c]
            running[VARIANCE, c] += squares * unit * unit
        else:
            running[SUM, c] += _dot(row, moments.panel, start) * unit
        if moments.values.needs_size[c]:
            running[SIZE, c] += _dot(row, moments.size_panel, start) * unit
        if is_sampled and not has_baseline:
            running[COVARIANCE, c] += _dot_of_squares(row, moments.panel, start) * unit * unit


# The next three are separate loops, since AVX2's registers hold only two running vectors.


@inner
def _dot(row: Floats, panel: Floats, start: Any) -> Any:
    """Returns Σ k·v for the terms k in `row`, and the values v from item `start` of a panel."""
    total = lanes.full(0)
    for j in range(0, row.size, LANES):
        total = lanes.add(total, lanes.multiply(lanes.load(row, j), lanes.load(panel, start + j)))
    return lanes.total(total)


@inner
def _dot_of_squares(row: Floats, panel: Floats, start: Any) -> Any:
    """Returns Σ k²·v."""
    total = lanes.full(0)
    for j in range(0, row.size, LANES):
        k = lanes.load(row, j)
        total = lanes.add(total, lanes.multiply(lanes.multiply(k, k), lanes.load(panel, start + j)))
    return lanes.total(total)


@inner
def _sum_and_squares(row: Floats, baseline: Any, panel: Floats, start: Any) -> tuple[Any, Any]:
    """Returns the sum of (k - baseline)·v, and the sum of its squares."""
    total = lanes.full(0)
    squares = lanes.full(0)
    for j in range(0, row.size, LANES):
        excess = lanes.subtract(lanes.load(row, j), baseline)
        products = lanes.multiply(excess, lanes.load(panel, start + j))
        total = lanes.add(total, products)
        squares = lanes.add_square(squares, products)
    return lanes.total(total), lanes.total(squares)
