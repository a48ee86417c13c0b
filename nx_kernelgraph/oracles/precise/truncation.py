"""Float64 sums on the tree that leave out the weights below a cutoff.

Whether a weight counts depends on its value alone, and not on the tree, so a product can be
symmetric.
"""

import numpy as np

from ...core.arrays import Floats, Ints, put_back, ranges, spans
from ...core.dask import Job
from ...core.dask.spread import spread
from ...core.shared import Memo
from ...core.threads import checkpoint
from ...kernels.doubles import Profile, Side
from ...kernels.matrix import KernelMatrix
from ...kernels.tiles import on_a_cache_line
from ..tree.index import LEVELS_AN_OCTAVE, reach_of, shared_index
from ..tree.partition import START, STOP
from .cutoffs import LEAST_CUTOFF, sums_within
from .runs import ALIGNMENT, QUERY, Ends, add_runs, find_runs

# The weights of one step. Compiled, they take 10 ms. NumPy's arrays should stay in the cache.
_COMPILED_ENTRIES = 2**23
_NUMPY_ENTRIES = 2**15
# The runs of one step, beyond what a single query may need.
_SPARE_RUNS = 2**13
# The weights that are held at a time, in the first-level cache.
_ROW = 16 * ALIGNMENT
# Enough units to keep all threads busy, unless one would be too short to repay its calls.
_UNITS = 128
_LEAST_UNIT_ROWS = 64
# A typical row, which reads some thousands of weights.
_SECONDS_A_ROW = 1e-5


class Truncation:
    """The points of a matrix, ready for such sums. They have too few dimensions for a sketch."""

    def __init__(self, matrix: KernelMatrix, seed: int, indexes: Memo) -> None:
        index = shared_index(matrix, seed, indexes)
        self._index = index
        self._unit = 1 / matrix.scale
        self._reach = reach_of(matrix, index).distances
        # The last run is filled up with copies of a point. Their terms are 0.
        self._rows = np.pad(index.order, (0, -len(matrix) % ALIGNMENT), "edge")
        self._points = matrix.take(self._rows)
        self._side = Side.of(self._points, self._unit)
        self._boxes = index.tree.boxes / self._unit

    def sums(
        self, queries: KernelMatrix, own: Ints | None, weights: Floats, epsilon: float, floor: float
    ) -> Floats:
        """Returns Σ_j k(q, x_j)·weights[j] for each query q, for weights of at most 1.

        A sum is too low by at most epsilon·max(sum, floor). Query i leaves out the point `own[i]`.
        Its sum does not depend on the other queries.
        """
        return self.column_sums(queries, own, weights[:, None], 1, epsilon, floor)[:, 0]

    def column_sums(
        self,
        queries: KernelMatrix,
        own: Ints | None,
        block: Floats,
        leading: int,
        epsilon: float,
        floor: float = 0,
    ) -> Floats:
        """Returns `sums` for each of the `leading` columns, which have no negative weight.

        The later columns are summed over the same kernel values.
        """

        def sums_above(left: Ints, cutoffs: Floats) -> Floats:
            return self.product(
                queries.take(left), None if own is None else own[left], block, cutoffs
            )

        return sums_within(sums_above, len(queries), block, leading, epsilon, floor)

    def product(
        self,
        queries: KernelMatrix,
        own: Ints | None,
        block: Floats,
        cutoffs: Floats,
        point_cutoffs: Floats | None = None,
    ) -> Floats:
        """Returns K(queries, points) @ block, over the weights that reach either end's cutoff."""
        index = self._index
        n, width = block.shape
        if own is None:
            places = index.partition.locate(index.sketched(queries.points))
            own = np.full(len(queries), -1, np.int32)
        else:
            own = index.position[own]
            places = own
        order = np.argsort(places)  # near queries read the same points
        vectors = np.zeros((width, len(self._rows)))
        vectors[:, :n] = block.take(index.order, axis=0).T
        if point_cutoffs is None:
            points = Ends(self._side, np.full(len(self._rows), np.inf), vectors)
            node_radii = np.zeros(len(self._boxes))
        else:
            points = Ends(self._side, point_cutoffs[self._rows], vectors)
            node_radii = index.by_node(np.maximum, self._radii(self._points, points.cutoffs)[:n])

        def work(span: slice) -> Floats:
            chosen = order[span]
            asking = queries.take(chosen)
            sums = np.zeros((len(chosen), width))
            ends = Ends(Side.of(asking, self._unit), cutoffs[chosen], sums)
            self._add(asking, ends, own[chosen], points, node_radii)
            return sums

        units = spans(len(order), max(_LEAST_UNIT_ROWS, len(order) // _UNITS))
        found = spread(work, units, Job("truncated sums", self, _SECONDS_A_ROW * len(order)))
        return put_back(np.vstack([np.empty((0, width)), *found]), order)

    def _add(
        self, asking: KernelMatrix, queries: Ends, own: Ints, points: Ends, node_radii: Floats
    ) -> None:
        """Adds to `queries.values` the sums of `asking`, finding a few of their runs at a time."""
        links = self._index.tree.links
        compiled = asking.has_compiled_tiles
        manhattan = asking.kernel.metric == "manhattan"
        radii = self._radii(asking, queries.cutoffs)
        most_entries = _COMPILED_ENTRIES if compiled else _NUMPY_ENTRIES
        found = np.empty((len(links) + _SPARE_RUNS, 3), np.int64)
        stack = np.empty(len(links), np.int64)
        row = on_a_cache_line(_ROW, np.dtype(float))
        done = 0
        while done < len(asking):
            checkpoint()
            done, count = find_runs(
                links,
                self._boxes,
                node_radii,
                queries.side.coordinates,
                radii,
                manhattan,
                done,
                most_entries,
                found,
                stack,
            )
            runs = found[:count]
            if compiled:
                # By position, so that points are read while they are in the cache.
                runs = runs.take(np.argsort(runs[:, START]), axis=0)
                add_runs(runs, queries, own, points, Profile.of(asking, self._unit), row)
                asking.evaluations.add(int((runs[:, STOP] - runs[:, START]).sum()))
            else:
                self._add_runs_by_numpy(runs, asking, queries, own, points)

    def _add_runs_by_numpy(
        self, runs: Ints, asking: KernelMatrix, queries: Ends, own: Ints, points: Ends
    ) -> None:
        """`add_runs`, for any profile."""
        us = np.repeat(runs[:, QUERY], runs[:, STOP] - runs[:, START])
        vs = ranges(runs[:, START], runs[:, STOP])
        weights = asking.take(us).paired(self._points.take(vs))
        weights *= weights >= np.minimum(queries.cutoffs[us], points.cutoffs[vs])
        weights[vs == own[us]] = 0
        for sums, vector in zip(queries.values.T, points.values, strict=True):
            sums += np.bincount(us, weights * vector[vs], len(sums))

    def _radii(self, ends: KernelMatrix, cutoffs: Floats) -> Floats:
        """Returns the distances beyond which weights miss their cutoffs, squared if Euclidean."""
        levels = np.ceil(-LEVELS_AN_OCTAVE * np.log2(np.maximum(cutoffs, LEAST_CUTOFF)))
        radii = self._reach[np.clip(levels, 1, len(self._reach) - 1).astype(np.int64)]
        if ends.scales is None:
            return radii
        bandwidths = ends.scales.bandwidths / self._unit
        offsets = ends.scales.offsets / self._unit
        squares = offsets**2 + radii * bandwidths**2
        return np.sqrt(squares) if ends.kernel.metric == "manhattan" else squares
