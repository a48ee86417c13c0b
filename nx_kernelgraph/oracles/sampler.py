"""The two parts of the oracle for points. A plan picks them, and they know nothing of it."""

from abc import abstractmethod
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Bools, Floats, Ints
from ..core.shared import Memo
from ..core.tolerances import NEGLIGIBLE
from ..kernels.matrix import KernelMatrix
from ..kernels.passes import kernel_product
from .means import exact_means
from .mixture import Mixture
from .protocol import RowSample
from .shares import exact_shares

#: Exact sums over this many terms cost less than an estimate.
FEW_TERMS = 256


class Summer(Protocol):
    """What gives sums. `Oracle` and `PointOracle` describe the methods. The largest weight is 1."""

    def degrees(self, rows: Ints) -> Floats: ...

    def sums(self, weights: Floats, rows: Ints, floor: float) -> Floats: ...

    def density(self, queries: KernelMatrix, weights: Floats | None) -> Floats: ...

    def signed_density(self, queries: KernelMatrix, mixture: Mixture) -> Floats:
        """Returns Σ_j k(q, x_j)·weights[j]·ratios[j, c] as [query, column], in one pass.

        A sum is NaN where that pass cannot vouch for it. The caller then takes its column alone.
        """

    def weighted_means(
        self, queries: KernelMatrix, targets: Floats, weights: Floats | None
    ) -> Floats: ...

    def beside(self, sampler: "Sampler", rows: Ints | slice) -> "Summer":
        """Returns the summer for a twin of this one's sampler, whose points are these `rows`."""
        return sampler


class Sampler(Summer):
    """What draws neighbours and edges, and measures cuts. It can give the sums too."""

    matrix: KernelMatrix
    #: What it has built from its points alone.
    indexes: Memo | None = None

    @abstractmethod
    def cut_sums(self, parts: Ints, rows: Ints, floor: Floats | float) -> Floats: ...

    @abstractmethod
    def neighbors(self, rows: Ints, rng: np.random.Generator, exact: bool) -> Ints: ...

    @abstractmethod
    def sample_rows(
        self, rows: Ints, rates: Floats, parts: Ints, quota: float, rng: np.random.Generator
    ) -> list[RowSample]: ...

    def shares(self, queries: KernelMatrix, weights: Floats | None, draws: int) -> csr_array:
        return exact_shares(self.matrix, queries, weights)

    def weighted_means(
        self, queries: KernelMatrix, targets: Floats, weights: Floats | None
    ) -> Floats:
        return exact_means(self.matrix, queries, targets, weights)

    def thorough(self) -> "Sampler":
        """Returns a sampler that takes more care against rare errors."""
        return self

    def renumbered(self) -> "tuple[Sampler, Ints] | None":
        """Returns a twin with close numbers for close points and its rows here, if that pays."""
        return None

    def _as_shares(
        self, entries: tuple, is_left: Bools, queries: KernelMatrix, weights: Floats | None
    ) -> csr_array:
        """Returns `shares` from sampled entries (query, node, the mass for which it stands).

        The queries that `is_left` marks get exact rows instead.
        """
        lines, columns, masses = entries
        totals = np.bincount(lines, masses, len(queries))
        left = np.flatnonzero(is_left)
        kept = ((totals > NEGLIGIBLE) & ~is_left)[lines]
        exact = exact_shares(self.matrix, queries.take(left), weights).tocoo()
        ends = np.r_[lines[kept], left[exact.row]], np.r_[columns[kept], exact.col]
        shares = np.r_[masses[kept] / totals[lines[kept]], exact.data]
        return csr_array((shares, ends), shape=(len(queries), len(self.matrix)))

    def _with_exact_means(
        self, means: Floats, queries: KernelMatrix, targets: Floats, weights: Floats | None
    ) -> Floats:
        """Returns `means`, with exact ones for the queries that have a NaN."""
        rows = np.flatnonzero(np.isnan(means).any(axis=1))
        if rows.size:
            means[rows] = exact_means(self.matrix, queries.take(rows), targets, weights)
        return means

    def _few_terms(self, queries: KernelMatrix, weights: Floats, own: Ints | None = None) -> Floats:
        """Returns exact sums over the few points that have a weight."""
        terms = np.flatnonzero(weights)
        places = np.full(len(weights), -1)
        places[terms] = np.arange(len(terms))
        matrix = self.matrix.take(terms)
        return kernel_product(matrix, queries, weights[terms], None if own is None else places[own])

    def _redone(self, sums: Floats, off: Bools, at: KernelMatrix, weights: Floats | None) -> Floats:
        """Returns `sums` at the queries `at`, with exact ones where `off` is set."""
        rows = np.flatnonzero(off)
        if rows.size:
            terms = np.ones(len(self.matrix)) if weights is None else weights
            sums[rows] = kernel_product(self.matrix, at.take(rows), terms)
        return sums
