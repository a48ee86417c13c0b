"""The oracle that any KDE structure can serve."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.shared import Memo, built_once
from ...kernels.matrix import KernelMatrix
from ..engine import Engine
from ..protocol import NO_NEIGHBOR, Oracle, PointOracle
from .draws import descend, draw_exactly
from .estimator import SIGNATURE, Builder, UserBuilder
from .hashing import Hashing
from .parts import ESTIMATOR_SHARE, SMALL, BinaryPartition, Part, spatial_order
from .sequential import UniformSampling
from .weighted import NO_POSITION, add_layers

# The power p of each kernel that has the form exp(-c·(distance / bandwidth)^p).
_DISTANCE_POWERS = {"gaussian": 2, "exponential": 1, "laplacian": 1}


def black_box_for(
    estimator: object, matrix: KernelMatrix, epsilon: float, seed: int
) -> PointOracle:
    """Returns the oracle that `estimator` serves. It checks the estimator, and builds nothing."""
    build = _builder_of(estimator, matrix, epsilon, seed)
    if matrix.scales is not None:
        raise ValueError(
            "a black-box estimator knows one bandwidth, and cannot serve a graph that has one for "
            'each point; use estimator="auto", or a single bandwidth such as "local"'
        )
    if epsilon == 0:
        return Engine(matrix, epsilon, seed, Memo())
    return BlackBoxOracle(matrix, epsilon, seed, estimator, build)


def _builder_of(estimator: object, matrix: KernelMatrix, epsilon: float, seed: int) -> Builder:
    if callable(estimator):
        return UserBuilder(estimator, epsilon)
    message = (
        f"unknown estimator {estimator!r}; use 'auto', 'uniform', 'hashing', or a function "
        f"{SIGNATURE} that returns query(queries)"
    )
    if not isinstance(estimator, str):
        raise TypeError(message)
    if estimator == "uniform":
        return UniformSampling
    if estimator == "hashing":
        return Hashing(matrix, seed)
    raise ValueError(message)


class _SpatialPartition(NamedTuple):
    """The partition of all points into compact parts, which serves degrees and draws."""

    root: Part
    row_at_position: Ints
    position_of_row: Ints


class BlackBoxOracle(PointOracle):
    """An oracle whose estimates all come from unweighted KDE queries on subsets of the points."""

    is_sampled = True

    def __init__(
        self, matrix: KernelMatrix, epsilon: float, seed: int, estimator: object, build: Builder
    ) -> None:
        super().__init__(matrix, epsilon, seed, Memo())
        self._estimator = estimator
        self._build = build
        # NaN stands for a degree that has not been asked for yet.
        self._degrees = np.full(self.n, np.nan)

    @built_once
    def _spatial(self) -> _SpatialPartition:
        order = spatial_order(self.matrix.points)
        partition = self._partition(order, labels=np.arange(self.n))
        root_epsilon = partition.epsilon
        # A choice between halves adds at most half their error to a draw's total variation. The
        # built-in estimators' errors are independent and cancel; a user's might all point one way.
        if isinstance(self._build, UserBuilder):
            depth = math.ceil(math.log2(self.n / SMALL))
            partition = partition._replace(epsilon=root_epsilon / max(1, depth / 2))
        root = Part(partition, 0, self.n, root_epsilon, always_asks=True)
        return _SpatialPartition(root, order, np.argsort(order))

    def _partition(self, order: Ints, labels: Ints) -> BinaryPartition:
        epsilon = ESTIMATOR_SHARE * self.epsilon
        return BinaryPartition(self.matrix.take(order), labels, self._build, epsilon, self.seed)

    def degrees(self, rows: Ints | None = None) -> Floats:
        rows = self.every(rows)
        missing = np.unique(rows[np.isnan(self._degrees[rows])])
        if missing.size:
            own = self._spatial.position_of_row[missing]
            queries = self.matrix.points[missing]
            no_floor = np.zeros(len(missing))
            self._degrees[missing] = self._spatial.root.sums_without(own, queries, no_floor)
        return self._degrees[rows]

    def sums(self, weights: Floats, rows: Ints | None = None, floor: float = 0) -> Floats:
        rows = self.every(rows)
        least = weights.min()
        sums = least * self.degrees(rows) if least else np.zeros(len(rows))
        own = self._spatial.position_of_row[rows]
        self._add_layers(sums, weights, self.matrix.points[rows], own, floor)
        return sums

    def density(self, queries: KernelMatrix, weights: Floats | None = None) -> Floats:
        if weights is None:
            return self._spatial.root.sums(queries.points, np.zeros(len(queries)))
        # An estimator squares its terms to find their variance, so it gets weights of at most 1.
        largest = weights.max() or 1
        least = weights.min()
        sums = least / largest * self.density(queries) if least else np.zeros(len(queries))
        own = np.full(len(queries), NO_POSITION)
        self._add_layers(sums, weights / largest, queries.points, own, floor=0)
        return largest * sums

    def _add_layers(
        self, sums: Floats, weights: Floats, queries: Floats, own: Ints, floor: float
    ) -> None:
        root, row_at_position, _ = self._spatial
        # No draw descends through a layer, so its parts need only the root's accuracy.
        partition = root.partition._replace(epsilon=root.epsilon)
        weights_by_position = weights[row_at_position].astype(np.float64)
        add_layers(sums, partition, weights_by_position, queries, own, floor)

    def cut_sums(self, parts: Ints, rows: Ints | None = None, floor: Floats | float = 0) -> Floats:
        rows = self.every(rows)
        # A partition of its own, in which each side of the cut is one run of labels.
        order = np.argsort(parts, kind="stable")
        root = Part.whole(self._partition(order, labels=parts[order].astype(np.int64)))
        positions = np.argsort(order)[rows]
        return root.sums_apart(positions, np.broadcast_to(floor, len(rows)))

    def neighbors(self, rows: Ints, rng: np.random.Generator, exact: bool = False) -> Ints:
        root, row_at_position, position_of_row = self._spatial
        sources = position_of_row[rows]
        if exact:
            drawn = draw_exactly(root, sources, rng)
        else:
            drawn, _ = descend(root, sources, np.zeros(len(rows)), rng, to_leaves=False)
            # An estimate can lead to a part whose true weight is 0.
            lost = np.flatnonzero(drawn == NO_NEIGHBOR)
            lost = lost[self.degrees(rows[lost]) > 0]
            drawn[lost] = draw_exactly(root, sources[lost], rng)
        return np.where(drawn == NO_NEIGHBOR, NO_NEIGHBOR, row_at_position[drawn])

    def neighbors_with_chances(
        self, rows: Ints, rng: np.random.Generator
    ) -> tuple[Ints, Floats, Floats]:
        """Returns a neighbour v for each row u, and the chances p(v | u) and p(u | v).

        The chances are those that the estimates gave, so they are true however wrong those are.
        A descent that finds no weight gives NO_NEIGHBOR.
        """
        root, row_at_position, position_of_row = self._spatial

        def from_root(starts: Ints, choice: np.random.Generator | Ints) -> tuple[Ints, Floats]:
            sums: Floats = np.zeros(self.n)
            if root.is_small:  # a small part needs its exact sums, and has no parent to give them
                sums = root.sums_apart(np.arange(self.n), floor=np.zeros(self.n))
            return descend(root, starts, sums[starts], choice, to_leaves=True)

        sources = position_of_row[rows]
        drawn, forward = from_root(sources, rng)
        found = forward > 0
        backward = np.zeros(len(rows))
        _, backward[found] = from_root(drawn[found], sources[found])
        return np.where(found, row_at_position[drawn], NO_NEIGHBOR), forward, backward

    def similar(self, matrix: KernelMatrix, epsilon: float) -> PointOracle:
        return black_box_for(self._estimator, matrix, epsilon, self.seed)

    def power(self, exponent: float) -> Oracle:
        # An estimator may know only the named kernel, whose powers are itself at other bandwidths.
        name = self.matrix.kernel.name
        if name not in _DISTANCE_POWERS:
            return super().power(exponent)
        bandwidth = self.matrix.bandwidth / exponent ** (1 / _DISTANCE_POWERS[name])
        return self.similar(replace(self.matrix, bandwidth=bandwidth), self.epsilon)
