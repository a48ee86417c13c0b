"""The package's own oracle for points: a sampler and a summer, which a plan picks on first use."""

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, Ints, spans
from ..core.shared import Memo, built_once
from ..core.tolerances import DENSE_NODES
from ..kernels.matrix import KernelMatrix
from ..kernels.passes import kernel_product
from .costs import plan_products
from .exact import stored_adjacency, stored_matrix
from .mixture import COLUMNS_A_PASS, Mixture
from .plan import Plan, error_of_sums, is_sampled, plan_for
from .precise.products import products_for
from .protocol import EdgeSampler, Oracle, PointOracle, Products, RowSample
from .sampler import FEW_TERMS, Sampler

#: A sparsifier with the usual number of edges is noisier than estimates with this error.
_COARSE_EPSILON = 0.1


class Engine(PointOracle, EdgeSampler):
    """Its `epsilon` is the error of its sums: that which was asked, or 0 if they are exact.

    `Oracle`, `EdgeSampler` and `PointOracle` describe the methods. Before a summer gets weights,
    they are divided by their largest.
    """

    def __init__(self, matrix: KernelMatrix, epsilon: float, seed: int, indexes: Memo) -> None:
        super().__init__(matrix, error_of_sums(matrix, epsilon), seed, indexes)
        self.is_stored = self.n <= DENSE_NODES
        self.is_sampled = is_sampled(self.epsilon)
        self.has_light_bridges = matrix.kernel.name != "custom"

    @built_once
    def plan(self) -> Plan:
        return plan_for(self.matrix, self.epsilon, self.neighborhoods)

    def degrees(self, rows: Ints | None = None) -> Floats:
        return self.plan.summer.degrees(self.every(rows))

    def sums(self, weights: Floats, rows: Ints | None = None, floor: float = 0) -> Floats:
        if self.epsilon == 0:
            return self.product(weights, rows)
        top = float(weights.max())
        if top == 0:
            return np.zeros(len(self.every(rows)))
        return top * self.plan.summer.sums(weights / top, self.every(rows), floor / top)

    def density(self, queries: KernelMatrix, weights: Floats | None = None) -> Floats:
        if weights is None:
            return self.plan.summer.density(queries, None)
        top = float(weights.max())
        if top == 0:
            return np.zeros(len(queries))
        return top * self.plan.summer.density(queries, weights / top)

    def signed_density(self, queries: KernelMatrix, weights: Floats) -> Floats:
        if self.epsilon == 0:
            return super().signed_density(queries, weights)
        blocks = [weights[:, span] for span in spans(weights.shape[1], COLUMNS_A_PASS)]
        sums = np.hstack([self._shared_pass(queries, block, FEW_TERMS) for block in blocks])
        for column in np.flatnonzero(np.isnan(sums).any(axis=0)):
            rows = np.flatnonzero(np.isnan(sums[:, column]))
            alone = super().signed_density(queries.take(rows), weights[:, [column]])
            sums[rows, column] = alone[:, 0]
        return sums

    def _shared_pass(self, queries: KernelMatrix, weights: Floats, most_exact: int) -> Floats:
        """Returns `signed_density` from shared kernel values, with NaN where those do not serve.

        Up to `most_exact` points whose weights stand out are added exactly. Any of them could
        matter from afar, and so would widen the search for every column.
        """
        sums = np.zeros((len(queries), weights.shape[1]))
        is_used = weights.any(axis=0)
        if not is_used.any():
            return sums
        mixture = Mixture.of(weights if is_used.all() else weights[:, is_used])
        heavy = mixture.outstanding(most_exact)
        if heavy.size:
            others = weights.copy()
            others[heavy] = 0
            exact = kernel_product(self.matrix.take(heavy), queries, weights[heavy])
            return exact + self._shared_pass(queries, others, 0)
        sums[:, is_used] = self.plan.summer.signed_density(queries, mixture) * mixture.scales
        return sums

    def weighted_means(
        self, queries: KernelMatrix, targets: Floats, weights: Floats | None
    ) -> Floats:
        if self.epsilon == 0:
            return super().weighted_means(queries, targets, weights)
        blocks = [targets[:, span] for span in spans(targets.shape[1], COLUMNS_A_PASS)]
        return np.hstack(
            [self.plan.summer.weighted_means(queries, block, weights) for block in blocks]
        )

    def cut_sums(self, parts: Ints, rows: Ints | None = None, floor: Floats | float = 0) -> Floats:
        return self.plan.sampler.cut_sums(parts, self.every(rows), floor)

    def neighbors(self, rows: Ints, rng: np.random.Generator, exact: bool = False) -> Ints:
        return self.plan.sampler.neighbors(rows, rng, exact)

    def sample_rows(
        self, rows: Ints, rates: Floats, parts: Ints, quota: float, rng: np.random.Generator
    ) -> list[RowSample]:
        return self.plan.sampler.sample_rows(rows, rates, parts, quota, rng)

    def shares(self, queries: KernelMatrix, weights: Floats | None, draws: int) -> csr_array:
        return self.plan.sampler.shares(queries, weights, draws)

    def block(self, rows: Ints, columns: Ints | None = None, rough: bool = False) -> Floats:
        if not self.is_stored:
            return super().block(rows, columns, rough)
        dense = stored_matrix(self.matrix)
        return dense[rows] if columns is None else dense[np.ix_(rows, columns)]

    def product(self, vectors: Floats, rows: Ints | None = None) -> Floats:
        if not self.is_stored:
            return super().product(vectors, rows)
        return stored_matrix(self.matrix)[slice(None) if rows is None else rows] @ vectors

    def adjacency(self) -> csr_array:
        return stored_adjacency(self.matrix) if self.is_stored else super().adjacency()

    def products(self, epsilon: float, by_degree: bool = True) -> Products:
        return products_for(self, epsilon, by_degree)

    def product_cost(self, epsilon: float) -> float:
        return plan_products(self.matrix, epsilon).cost

    def similar(self, matrix: KernelMatrix, epsilon: float) -> PointOracle:
        indexes = self.indexes if matrix.points is self.matrix.points else Memo()
        return Engine(matrix, epsilon, self.seed, indexes)

    def coarse(self) -> Oracle:
        return self if self.is_stored else self.similar(self.matrix, _COARSE_EPSILON)

    def thorough(self) -> "Engine":
        sampler = self.plan.sampler.thorough()
        return self if sampler is self.plan.sampler else self._twin(sampler, slice(None))

    def renumbered(self) -> tuple["Engine", Ints]:
        found = self.plan.sampler.renumbered()
        if found is None:
            return super().renumbered()
        sampler, rows = found
        return self._twin(sampler, rows), rows

    def _twin(self, sampler: Sampler, rows: Ints | slice) -> "Engine":
        """Returns an engine with the same plan but another sampler, whose points are `rows`."""
        twin = Engine(sampler.matrix, self.epsilon, self.seed, sampler.indexes or self.indexes)
        twin.plan = Plan(sampler, self.plan.summer.beside(sampler, rows))
        return twin
