"""What an algorithm may ask of a weighted graph. This is the paper's reduction, as code.

Nodes are row numbers, 0 to n-1. A is the adjacency matrix, whose diagonal is zero. Where `rows` is
None it means every node. Every method is safe to call from several threads.

An argument that is called `weights` has a factor for each node, and not the weights of edges.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy.sparse import csr_array, vstack

from ..core.arrays import Floats, Ints, spans
from ..core.shared import Memo
from ..kernels.kernel import raised
from ..kernels.matrix import KernelMatrix
from ..kernels.passes import adjacency_product, kernel_product
from ..neighbors.table import Neighborhoods
from .means import exact_means
from .shares import exact_shares

NO_NEIGHBOR = -1
#: The entries of a dense strip of rows that a thread holds at once: 8 MiB, and about 10 ms of work.
STRIP_ENTRIES = 2**20


#: An edge is heavy if either end expects to keep it more often than this. Up to here, the two ends
#: seldom both keep it, which would waste a place in the budget.
HEAVY = 0.125


class RowSample(NamedTuple):
    """Entries of A, each with its weight and the chance with which it was kept."""

    rows: Ints
    columns: Ints
    weights: Floats
    chances: Floats


def keep_chance(expected: Floats) -> Floats:
    """Returns the chance to keep an edge that one end expects to keep this often.

    Both ends offer a light edge. One end offers a heavy edge, so it takes the chance of both.
    """
    return np.where(expected > HEAVY, np.minimum(2 * expected, 1), expected)


class Products(Protocol):
    """A fixed symmetric matrix that stands for A in a solver. An exact oracle is one."""

    def product(self, vectors: Floats) -> Floats:
        """Returns its product with a real vector or block."""

    def degrees(self) -> Floats:
        """Returns the sums of its rows."""


class Oracle(ABC):
    """A weighted graph that is queried, and need not be stored."""

    n: int
    #: The relative error of 99% of the estimated sums. With 0, they are exact.
    epsilon: float
    #: Whether it samples. If not, its draws and cuts are exact, and each costs a whole row.
    is_sampled: bool = False
    #: Whether the edges are in memory, so that `adjacency` and `product` are cheap.
    is_stored: bool = False
    #: Whether this is an `EdgeSampler`. Other oracles are sparsified by drawing neighbours.
    samples_edges: bool = False
    #: The end of a sentence that tells a user why a node has no neighbour, and what to do.
    isolation_advice: str

    def every(self, rows: Ints | None) -> Ints:
        """Returns `rows`, or all of them for None."""
        return np.arange(self.n) if rows is None else rows

    # Estimates, within `epsilon`. The same question always gets the same answer.

    @abstractmethod
    def degrees(self, rows: Ints | None = None) -> Floats:
        """Returns weighted degrees, as a new array. They are kept, so asking again is free."""

    @abstractmethod
    def sums(self, weights: Floats, rows: Ints | None = None, floor: float = 0) -> Floats:
        """Returns (A @ weights)[rows], for weights ≥ 0. The error may reach epsilon·floor."""

    @abstractmethod
    def cut_sums(self, parts: Ints, rows: Ints | None = None, floor: Floats | float = 0) -> Floats:
        """The weight from each row to the nodes of other parts; `parts` numbers each node's, ≥ 0.

        The error may reach epsilon·floor, where `floor` is one number or one for each row. That
        saves much work where only a total is wanted.
        """

    # Random draws.

    @abstractmethod
    def neighbors(self, rows: Ints, rng: np.random.Generator, exact: bool = False) -> Ints:
        """One neighbour for each entry of `rows`, which may repeat, in proportion to weight.

        Each is within total variation `epsilon` of that, or with `exact` follows it exactly.
        A node of degree 0 gets NO_NEIGHBOR. One large call is far cheaper than many small ones.
        """

    # Exact values.

    @abstractmethod
    def weights(self, us: Ints, vs: Ints) -> Floats:
        """Returns A[us[i], vs[i]] for each i."""

    @abstractmethod
    def block(self, rows: Ints, columns: Ints | None = None, rough: bool = False) -> Floats:
        """Returns a new dense A[rows][:, columns]. With `rough`, about five digits are enough."""

    @abstractmethod
    def product(self, vectors: Floats, rows: Ints | None = None) -> Floats:
        """Returns (A @ vectors)[rows] for a vector or a block of columns, in O(n) memory."""

    def adjacency(self) -> csr_array:
        """Returns all of A, not to be changed. The caller checks that it fits."""
        rows = np.arange(self.n)
        strips = []
        for span in spans(self.n, STRIP_ENTRIES // self.n):
            # One triangle, mirrored: the two would not round alike.
            strip = csr_array(np.triu(self.block(rows[span], rows[span.start :]), 1))
            parts = strip.data, strip.indices + span.start, strip.indptr
            strips.append(csr_array(parts, shape=(strip.shape[0], self.n)))
        upper = vstack(strips, format="csr")
        return upper + upper.T

    # Related graphs. They share this one's count of kernel evaluations.

    def products(self, epsilon: float, by_degree: bool = True) -> Products:
        """Returns A, or a matrix near it that is quicker to multiply.

        Call this on an oracle whose own epsilon is 0. It may return that oracle, whose `degrees`
        must then be the sums of its rows.

        In each row the errors add up to at most `epsilon` times the degree. Without `by_degree`
        less is promised: A @ v errs by at most `epsilon` times the largest entry of (A + I) @ |v|.
        """
        return self

    def product_cost(self, epsilon: float) -> float:
        """Returns the cost of one of those `products`, where that of an exact one is 1."""
        return 1

    def coarse(self) -> "Oracle":
        """Returns this graph with cheap estimates, whose sparsifier can precondition a solver."""
        return self

    @abstractmethod
    def with_epsilon(self, epsilon: float) -> "Oracle":
        """Returns the same graph, with estimates at least this accurate."""

    @abstractmethod
    def power(self, exponent: float) -> "Oracle":
        """Returns the graph with each weight raised to a positive power."""

    @abstractmethod
    def subset(self, rows: Ints) -> "Oracle":
        """Returns the subgraph on distinct `rows`, numbered in that order."""

    def renumbered(self) -> tuple[Self, Ints]:
        """The same graph with close numbers for close nodes, and the row here of each of its own.

        Work on a large sparse form of it stays in the processor's cache, and is twice as quick.
        """
        return self, np.arange(self.n, dtype=np.int32)


class EdgeSampler(Oracle):
    """An oracle that keeps edges with known chances, and measures a cut however weak it is."""

    samples_edges = True
    #: Whether weights fall strictly with a distance, so that an edge across a gap is a light one.
    has_light_bridges: bool = False

    @abstractmethod
    def sample_rows(
        self, rows: Ints, rates: Floats, parts: Ints, quota: float, rng: np.random.Generator
    ) -> list[RowSample]:
        """Keeps each edge from rows[i] to another part with about `keep_chance(rates[i]·weight)`.

        The sample is systematic along each row, and comes in strips. A row is expected to keep up
        to about `quota` edges, which tells an estimator how finely it must look.
        """

    def thorough(self) -> "EdgeSampler":
        """Returns the same graph with more care against rare errors, for a bound on every cut."""
        return self


class PointOracle(Oracle):
    """The kernel graph of a set of points. Exact values come from its kernel matrix."""

    def __init__(self, matrix: KernelMatrix, epsilon: float, seed: int, indexes: Memo) -> None:
        """`indexes` holds what is built from the points alone, for all the oracles on them."""
        self.matrix = matrix
        self.epsilon = epsilon
        self.seed = seed
        self.n = len(matrix)
        self.indexes = indexes
        self.neighborhoods = Neighborhoods(
            matrix.points,
            matrix.kernel.metric,
            seed,
            matrix.evaluations,
            indexes,
            allows_approximation=epsilon > 0,
        )
        self.isolation_advice = "every weight at it underflows to 0; " + (
            "use a larger bandwidth"
            if matrix.scales is None
            else "a weight needs the bandwidths of both its ends, so drop outliers, or use a "
            'kernel with a heavy tail, such as "rational_quadratic"'
        )

    @abstractmethod
    def density(self, queries: KernelMatrix, weights: Floats | None = None) -> Floats:
        """Returns Σ_j weights[j]·k(q, x_j) for each point q of `queries`, within `epsilon`."""

    def signed_density(self, queries: KernelMatrix, weights: Floats) -> Floats:
        """Returns `density` for each column of (n, c) `weights`, which may have any sign.

        The error is within epsilon·Σ_j |weights[j, c]|·k(q, x_j). This general way sums the
        positive and the negative weights of each column apart.
        """
        if self.epsilon == 0:
            return kernel_product(self.matrix, queries, weights)
        sums = np.zeros((len(queries), weights.shape[1]))
        for column, values in enumerate(weights.T):
            for sign in (1, -1):
                part = np.maximum(sign * values, 0)
                if part.any():
                    sums[:, column] += sign * self.density(queries, part)
        return sums

    def weighted_means(
        self, queries: KernelMatrix, targets: Floats, weights: Floats | None
    ) -> Floats:
        """Returns Σ_j m_j·targets[j] / Σ_j m_j for each query q, where m_j = weights[j]·k(q, x_j).

        `targets` is (n, c) and lies in [-1, 1], and the largest weight is 1. The error is within
        `epsilon` times the targets' standard deviation under the same m_j. Where all those
        underflow, the means are NaN.
        """
        return exact_means(self.matrix, queries, targets, weights)

    @abstractmethod
    def similar(self, matrix: KernelMatrix, epsilon: float) -> "PointOracle":
        """Returns an oracle from the same estimator, for another matrix or another error."""

    def shares(self, queries: KernelMatrix, weights: Floats | None, draws: int) -> csr_array:
        """A row for each query q, in proportion to weights[j]·k(q, x_j). It sums to 1, or is empty.

        It is as precise as `draws` random neighbours. Weights are at most 1, and equal at copies.
        """
        return exact_shares(self.matrix, queries, weights)

    def weights(self, us: Ints, vs: Ints) -> Floats:
        return np.where(us == vs, 0.0, self.matrix.pairs(us, vs))

    def block(self, rows: Ints, columns: Ints | None = None, rough: bool = False) -> Floats:
        if not (rough and self.is_sampled):
            return self.matrix.block(rows, self.every(columns))
        from ..kernels.rough import rough_block  # exact answers do not wait for numba to load

        return rough_block(self.matrix, rows, self.every(columns))

    def product(self, vectors: Floats, rows: Ints | None = None) -> Floats:
        return adjacency_product(self.matrix, vectors, rows)

    def with_epsilon(self, epsilon: float) -> Oracle:
        return self if epsilon >= self.epsilon else self.similar(self.matrix, epsilon)

    def power(self, exponent: float) -> Oracle:
        kernel = raised(self.matrix.kernel, exponent)
        return self.similar(replace(self.matrix, kernel=kernel), self.epsilon)

    def subset(self, rows: Ints) -> Oracle:
        return self.similar(self.matrix.take(rows), self.epsilon)
