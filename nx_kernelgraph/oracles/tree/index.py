"""What is built once for a set of points, and what a sum adds to it: weights, or parts."""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...compiled.lanes import FARTHEST
from ...core.arrays import Floats, Ints, put_back
from ...core.random import new_key
from ...core.shared import Memo
from ...core.threads import run
from ...core.tolerances import FEW_DIMENSIONS, SMALLEST
from ...kernels.matrix import KernelMatrix
from ...kernels.scales import Scales
from ...kernels.tiles import SIDE, Points, tile_scales
from .partition import CHILD, START, STOP, Tree, partition
from .sketch import SKETCH_DIMENSIONS, Sketch

#: A level counts quarter halvings: a kernel value at level i is 2^(-i / LEVELS_AN_OCTAVE).
LEVELS_AN_OCTAVE = 4
NO_PART = -1

# Where the kernel is read to tabulate its reach. Each is under 1% beyond the last.
_DISTANCES = np.geomspace(1e-9, FARTHEST, 8192)
# The last few splits show the data's own dimension. In d dimensions, each shrinks a radius by
# 2^(-1/d), and boxes are tight up to about 5.
THIN_DIMENSIONS = 5
_THIN_SHRINKAGE = 0.5 ** (1 / THIN_DIMENSIONS)
# Those are the splits of the nodes with up to this many points.
_SMALL_NODE = 1024
# The halvings that take 1 to the least normal float64.
_OCTAVES = 1020


class Terms(NamedTuple):
    """The terms of a sum. An array by position is empty where it would be uniform."""

    #: By position: a weight of at most 1, and its log2.
    weights: Floats
    log_weights: Floats
    #: By position: the part. A query ignores its own.
    parts: Ints
    #: By node: the total weight, and the part of all its points or NO_PART.
    node_weights: Floats
    node_parts: Ints
    #: By node: the most weight that one leaf under it could hide from a sample, in levels.
    hidden_levels: Ints


class Reach(NamedTuple):
    """How far the kernel stays above each level."""

    #: By level: that distance, as a tile measures it. With scales it is in squared bandwidths,
    #: and for the factor of one end.
    distances: Floats
    #: [node, STRETCH | OFFSET]: the widest scales in it. Empty with one bandwidth.
    node_scales: Floats


class Index:
    """The tree of a set of points. Kernels with the same metric and bandwidths can share it."""

    def __init__(self, matrix: KernelMatrix, seed: int) -> None:
        rng = np.random.default_rng(seed)
        points = matrix.points
        self.sketch: Sketch | None = None
        if points.shape[1] > SKETCH_DIMENSIONS:
            # Through `run`, for one BLAS thread: the tree must not depend on how BLAS rounds.
            metric = matrix.kernel.metric
            self.sketch = run(lambda _: Sketch.fit(points, metric, rng), [0], "", blas=True)[0]
        # Gathering many coordinates pays only for a full tile. With few, small boxes prune more.
        leaf_size = SIDE if self.sketch else SIDE // 2
        self.partition = partition(self.sketched(points), leaf_size, matrix.scale, new_key(rng))
        self.tree = self.partition.tree
        self.order = self.partition.order
        #: The points in tree order. With a sketch, the tree holds no such copy.
        self.ordered: KernelMatrix | None = None
        if not self.sketch:
            in_order = self.partition.points.view()
            in_order.flags.writeable = False
            scales = matrix.scales and matrix.scales[self.order]
            self.ordered = replace(matrix, points=in_order, scales=scales)
        self.points = Points.of(self.ordered) if self.ordered else Points.of(matrix, self.order)
        self.position = put_back(np.arange(len(points), dtype=np.int32), self.order)
        leaves = np.flatnonzero(self.tree.links[:, CHILD] == 0)
        self.leaves = leaves[np.argsort(self.tree.links[leaves, START])]
        #: By node: the largest bandwidth and the largest offset of its points.
        self.node_scales = matrix.scales and Scales(
            self.by_node(np.maximum, matrix.scales.bandwidths[self.order]),
            self.by_node(np.maximum, matrix.scales.offsets[self.order]),
        )
        #: Whether a box says enough about its points to bound their total weight cheaply.
        self.has_tight_boxes = points.shape[1] <= FEW_DIMENSIONS or _is_thin(self.tree)

    def renumbered(self) -> "Index":
        """Returns the index of the same points in tree order. It must have no sketch."""
        twin = copy(self)
        twin.order = twin.position = np.arange(len(self.order), dtype=np.int32)
        return twin

    def sketched(self, points: Floats) -> Floats:
        """Returns a new float64 array of `points` in the space of the tree."""
        return self.sketch(points) if self.sketch else np.array(points, np.float64, order="C")

    def terms(self, hidden: int, weights: Floats | None = None, parts: Ints | None = None) -> Terms:
        """Returns the terms of a sum, for weights in [0, 1] and for parts, both by row.

        The guard takes it that a leaf hides at most `hidden` heavy points from a sample.
        """
        links = self.tree.links
        node_parts = np.full(len(links), NO_PART, np.int32)
        if parts is None:
            parts = np.empty(0, np.int32)
        else:
            parts = parts.astype(np.int32)[self.order]
            least = self.by_node(np.minimum, parts)
            most = self.by_node(np.maximum, parts)
            node_parts[least == most] = least[least == most]
        if weights is None:
            weights = np.empty(0)
            totals = (links[:, STOP] - links[:, START]).astype(np.float64)
            levels = self._levels(np.minimum(totals, hidden)[self.leaves])
        else:
            weights = weights[self.order]
            totals = self.by_node(np.add, weights)
            levels = self.hidden_levels(hidden, weights)
        with np.errstate(divide="ignore"):
            log_weights = np.log2(weights).astype(np.float32)
        return Terms(weights, log_weights, parts, totals, node_parts, levels)

    def hidden_levels(self, hidden: int, weights: Floats) -> Ints:
        """Returns `Terms.hidden_levels` for weights by position, or for their worst column."""
        starts = self.tree.links[self.leaves, START]
        totals = np.add.reduceat(weights, starts)
        peaks = np.maximum.reduceat(weights, starts)
        unseen = np.minimum(totals, hidden * peaks)
        return self._levels(unseen.reshape(len(starts), -1).max(axis=1))

    def _levels(self, at_leaves: Floats) -> Ints:
        """Returns for each node the largest weight at a leaf under it, in levels above 1."""
        largest = np.maximum(self._upwards(np.maximum, at_leaves), SMALLEST)
        return np.ceil(LEVELS_AN_OCTAVE * np.log2(largest)).astype(np.int32)

    def by_node(self, combine: np.ufunc, values: np.ndarray) -> np.ndarray:
        """Returns values by position, combined over each node."""
        return self._upwards(combine, combine.reduceat(values, self.tree.links[self.leaves, START]))

    def _upwards(self, combine: np.ufunc, at_leaves: np.ndarray) -> np.ndarray:
        """Returns a value for each node, from those of the leaves in tree order."""
        values = np.empty((len(self.tree.links), *at_leaves.shape[1:]), at_leaves.dtype)
        values[self.leaves] = at_leaves
        for parents in reversed(self.partition.parents):
            left = self.tree.links[parents, CHILD]
            values[parents] = combine(values[left], values[left + 1])
        return values


def shared_index(matrix: KernelMatrix, seed: int, indexes: Memo) -> Index:
    """Returns the one tree for all the oracles on these points."""
    return indexes.get("tree", lambda: Index(matrix, seed))


def reach_of(matrix: KernelMatrix, index: Index) -> Reach:
    """Returns the table of the kernel's reach, from its values at `_DISTANCES`."""
    if matrix.scales is not None:
        matrix = replace(matrix, kernel=matrix.root)
    values = np.minimum.accumulate(matrix.at(_DISTANCES))
    levels = np.exp2(-np.arange(LEVELS_AN_OCTAVE * _OCTAVES) / LEVELS_AN_OCTAVE)
    reach = np.append(_DISTANCES, np.inf)[np.searchsorted(-values, -levels, side="right")]
    reach[0] = 0
    if matrix.scales is None:
        reach *= matrix.scale * matrix.bandwidth
    is_squared = matrix.scales is not None or matrix.kernel.metric != "manhattan"
    return Reach(reach**2 if is_squared else reach, tile_scales(matrix, index.node_scales))


def _is_thin(tree: Tree) -> bool:
    """Returns whether splits shrink the smallest nodes as they would in a few dimensions."""
    left = tree.links[:, CHILD]
    sizes = tree.links[:, STOP] - tree.links[:, START]
    small = np.flatnonzero((left > 0) & (sizes <= _SMALL_NODE) & (tree.radii > 0))
    if not small.size:
        return True
    children = tree.radii[left[small]] + tree.radii[left[small] + 1]
    return bool(np.median(children / 2 / tree.radii[small]) < _THIN_SHRINKAGE)
