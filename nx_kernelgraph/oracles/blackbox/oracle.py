"""The oracle that any KDE structure can serve."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.threads import Memo, built_once
from ...kernels.matrix import KernelMatrix
from ..engine import Engine
from ..protocol import NO_NEIGHBOR, Oracle, PointOracle
from .adaptive import UniformSampling
from .draws import descend, draw_exactly
from .estimator import SIGNATURE, Builder, UserBuilder
from .hashing import Hashing
from .levels import ESTIMATOR_SHARE, SMALL, Part, Plan, spatial_order
from .weighted import add_layers

# The power of the distance in the exponent of each kernel that has one.
_DISTANCE_POWERS = {"gaussian": 2, "exponential": 1, "laplacian": 1}


def black_box_for(
    estimator: object, matrix: KernelMatrix, epsilon: float, seed: int
) -> PointOracle:
    """The oracle that `estimator` serves. It checks the estimator, and builds nothing."""
    build: Builder
    if callable(estimator):
        build = UserBuilder(estimator, epsilon)
    elif isinstance(estimator, str) and estimator in ("uniform", "hashing"):
        build = UniformSampling if estimator == "uniform" else Hashing(matrix, seed)
    else:
        raise (ValueError if isinstance(estimator, str) else TypeError)(
            f"unknown estimator {estimator!r}; use 'auto', 'uniform', 'hashing', or a function "
            f"{SIGNATURE} that returns query(queries)"
        )
    if matrix.scales is not None:
        raise ValueError(
            "a black-box estimator knows one bandwidth, and cannot serve a graph that has one for "
            'each point; use estimator="auto", or a single bandwidth such as "local"'
        )
    if epsilon == 0:
        return Engine(matrix, epsilon, seed, Memo())
    return BlackBoxOracle(matrix, epsilon, seed, estimator, build)


class _Index(NamedTuple):
    root: Part
    #: The row at each place of the partition, and the place of each row.
    rows: Ints
    places: Ints


class BlackBoxOracle(PointOracle):
    """Every estimate comes from unweighted KDE queries on subsets of the points."""

    is_sampled = True

    def __init__(
        self, matrix: KernelMatrix, epsilon: float, seed: int, estimator: object, build: Builder
    ) -> None:
        super().__init__(matrix, epsilon, seed, Memo())
        self._estimator, self._build = estimator, build
        self._degrees = np.full(self.n, np.nan)

    @built_once
    def _index(self) -> _Index:
        rows = spatial_order(self.matrix.points)
        plan = self._plan(rows, np.arange(self.n))
        # A choice between halves adds at most half their error to a draw's total variation. The
        # built-in estimators' errors are independent and cancel; a user's might all point one way.
        depth = math.ceil(math.log2(self.n / SMALL))
        finer = plan.epsilon / (max(1, depth / 2) if isinstance(self._build, UserBuilder) else 1)
        root = Part(plan._replace(epsilon=finer), 0, self.n, plan.epsilon, always_asks=True)
        return _Index(root, rows, np.argsort(rows))

    def _plan(self, rows: Ints, labels: Ints) -> Plan:
        matrix, epsilon = self.matrix.take(rows), ESTIMATOR_SHARE * self.epsilon
        return Plan(matrix, labels, self._build, epsilon, self.seed)

    def degrees(self, rows: Ints | None = None) -> Floats:
        rows = self.every(rows)
        missing = np.unique(rows[np.isnan(self._degrees[rows])])
        if missing.size:
            own, queries = self._index.places[missing], self.matrix.points[missing]
            self._degrees[missing] = self._index.root.sums_without(own, queries, np.zeros(len(own)))
        return self._degrees[rows]

    def sums(self, weights: Floats, rows: Ints | None = None, floor: float = 0) -> Floats:
        rows, least = self.every(rows), weights.min()
        sums = least * self.degrees(rows) if least else np.zeros(len(rows))
        self._add_layers(sums, weights, self.matrix.points[rows], self._index.places[rows], floor)
        return sums

    def density(self, queries: KernelMatrix, weights: Floats | None = None) -> Floats:
        if weights is None:
            return self._index.root.sums(queries.points, np.zeros(len(queries)))
        # An estimator squares its terms to find their variance, so it gets weights of at most 1.
        top, own = weights.max() or 1, np.full(len(queries), -1)
        sums = weights.min() / top * self.density(queries) if weights.min() else np.zeros(len(own))
        self._add_layers(sums, weights / top, queries.points, own, 0)
        return top * sums

    def _add_layers(
        self, sums: Floats, weights: Floats, queries: Floats, own: Ints, floor: float
    ) -> None:
        root, rows, _ = self._index
        plan = root.plan._replace(epsilon=root.epsilon)
        add_layers(sums, plan, weights[rows].astype(np.float64), queries, own, floor)

    def cut_sums(self, parts: Ints, rows: Ints | None = None, floor: Floats | float = 0) -> Floats:
        rows, order = self.every(rows), np.argsort(parts, kind="stable")
        whole = Part.whole(self._plan(order, parts[order].astype(np.int64)))
        return whole.sums_apart(np.argsort(order)[rows], np.broadcast_to(floor, len(rows)))

    def neighbors(self, rows: Ints, rng: np.random.Generator, exact: bool = False) -> Ints:
        root, row_at, places = self._index
        if exact:
            drawn = draw_exactly(root, places[rows], rng)
        else:
            drawn, _ = descend(root, places[rows], np.zeros(len(rows)), rng, to_leaves=False)
            # An estimate can lead to a part whose true weight is 0.
            lost = np.flatnonzero(drawn == NO_NEIGHBOR)
            lost = lost[self.degrees(rows[lost]) > 0]
            drawn[lost] = draw_exactly(root, places[rows[lost]], rng)
        return np.where(drawn == NO_NEIGHBOR, NO_NEIGHBOR, row_at[drawn])

    def neighbors_with_chances(
        self, rows: Ints, rng: np.random.Generator
    ) -> tuple[Ints, Floats, Floats]:
        """A neighbour for each row, the chance of that draw, and that of the opposite draw.

        The chances are those that the estimates gave, so they are true however wrong those are.
        A descent that finds no weight gives NO_NEIGHBOR.
        """
        root, row_at, places = self._index

        def from_root(starts: Ints, choice: np.random.Generator | Ints) -> tuple[Ints, Floats]:
            masses: Floats = np.zeros(self.n)
            if root.is_small:
                masses = root.sums_apart(np.arange(self.n), masses)
            return descend(root, starts, masses[starts], choice, to_leaves=True)

        drawn, forth = from_root(places[rows], rng)
        found, back = forth > 0, np.zeros(len(rows))
        _, back[found] = from_root(drawn[found], places[rows[found]])
        return np.where(found, row_at[drawn], NO_NEIGHBOR), forth, back

    def similar(self, matrix: KernelMatrix, epsilon: float) -> PointOracle:
        return black_box_for(self._estimator, matrix, epsilon, self.seed)

    def power(self, exponent: float) -> Oracle:
        # An estimator may know only the named kernel, whose powers are itself at other bandwidths.
        if self.matrix.kernel.name not in _DISTANCE_POWERS:
            return super().power(exponent)
        shrink = exponent ** (1 / _DISTANCE_POWERS[self.matrix.kernel.name])
        matrix = replace(self.matrix, bandwidth=self.matrix.bandwidth / shrink)
        return self.similar(matrix, self.epsilon)
