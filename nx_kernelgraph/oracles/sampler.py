"""The two parts of the oracle for points. A plan picks them, and they know nothing of it."""

from abc import abstractmethod
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Bools, Floats, Ints
from ..core.threads import Memo
from ..core.tolerances import NEGLIGIBLE
from ..kernels.matrix import KernelMatrix
from ..kernels.passes import kernel_product
from .protocol import RowSample
from .shares import exact_shares

#: Exact sums over this many terms cost less than an estimate.
FEW_TERMS = 256


class Summer(Protocol):
    """What gives sums. `Oracle` and `PointOracle` describe the methods. The largest weight is 1."""

    def degrees(self, rows: Ints) -> Floats: ...

    def sums(self, weights: Floats, rows: Ints, floor: float) -> Floats: ...

    def density(self, queries: KernelMatrix, weights: Floats | None) -> Floats: ...

    def beside(self, sampler: "Sampler", rows: Ints | slice) -> "Summer":
        """What sums in its place, for a twin of its sampler whose points are these `rows`."""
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

    def thorough(self) -> "Sampler":
        return self

    def renumbered(self) -> "tuple[Sampler, Ints] | None":
        return None

    def _as_shares(
        self, entries: tuple, is_left: Bools, queries: KernelMatrix, weights: Floats | None
    ) -> csr_array:
        """From entries (query, node, the mass for which it stands). Those left are read whole."""
        lines, columns, masses = entries
        totals, left = np.bincount(lines, masses, len(queries)), np.flatnonzero(is_left)
        kept = ((totals > NEGLIGIBLE) & ~is_left)[lines]
        exact = exact_shares(self.matrix, queries.take(left), weights).tocoo()
        ends = np.r_[lines[kept], left[exact.row]], np.r_[columns[kept], exact.col]
        shares = np.r_[masses[kept] / totals[lines[kept]], exact.data]
        return csr_array((shares, ends), shape=(len(queries), len(self.matrix)))

    def _few_terms(self, queries: KernelMatrix, weights: Floats, own: Ints | None = None) -> Floats:
        """Exact sums over the few points that have a weight."""
        terms = np.flatnonzero(weights)
        places = np.full(len(weights), -1)
        places[terms] = np.arange(len(terms))
        matrix = self.matrix.take(terms)
        return kernel_product(matrix, queries, weights[terms], None if own is None else places[own])

    def _redone(self, sums: Floats, off: Bools, at: KernelMatrix, weights: Floats | None) -> Floats:
        """Densities at some queries, with exact ones where the tiles could not serve."""
        if (rows := np.flatnonzero(off)).size:
            terms = np.ones(len(self.matrix)) if weights is None else weights
            sums[rows] = kernel_product(self.matrix, at.take(rows), terms)
        return sums
