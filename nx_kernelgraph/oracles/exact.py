"""The sampler that reads every kernel value that it needs."""

from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ..compiled.systematic import systematic
from ..core.arrays import Floats, Ints, spans
from ..core.dask import Job
from ..core.dask.spread import spread
from ..core.random import new_key
from ..core.threads import run
from ..core.tolerances import DENSE_NODES
from ..kernels.distances import uses_products
from ..kernels.matrix import KernelMatrix
from ..kernels.passes import adjacency_product, exact_seconds, kernel_product
from .mixture import Mixture
from .protocol import STRIP_ENTRIES, RowSample, keep_chance
from .rows import draw_from_rows
from .sampler import Sampler

#: Enough rows to a tile for BLAS to be quick, and few enough that one degree stays cheap.
_HEIGHT = 64
#: A tile of this width takes 2 MiB.
_WIDTH = 4096
#: A square tile with this side stays in the second-level cache.
_STORED_TILE_SIDE = 256

_Reader = Callable[[Ints], Floats]


def stored_matrix(matrix: KernelMatrix) -> Floats:
    """Returns the whole adjacency matrix of a few points, not to be changed.

    It is one triangle and its mirror image, and so is symmetric to the last digit.
    """

    def build() -> Floats:
        dense = np.empty((len(matrix), len(matrix)))

        def fill(unit: tuple[slice, slice]) -> None:
            down, across = unit
            tile = matrix.take(down).tile(matrix.take(across))
            if down == across:
                upper = np.triu(tile, 1)
                tile = upper + upper.T
            dense[down, across] = tile
            dense[across, down] = tile.T

        tiles = combinations_with_replacement(spans(len(matrix), _STORED_TILE_SIDE), 2)
        run(fill, list(tiles), "kernel matrix", blas=True)
        return dense

    return matrix.memo.get("dense", build)


def stored_adjacency(matrix: KernelMatrix) -> csr_array:
    """Returns `stored_matrix` in sparse form. SciPy's conversion takes several times as long."""
    dense = stored_matrix(matrix)
    n = len(dense)
    is_edge = dense != 0
    indptr = np.zeros(n + 1, np.int32)
    indptr[1:] = np.cumsum([np.count_nonzero(row) for row in is_edge])
    columns = np.broadcast_to(np.arange(n, dtype=np.int32), dense.shape)
    data, indices = run(lambda values: values[is_edge], [dense, columns], "kernel matrix")
    return csr_array((data, indices, indptr), dense.shape)


class ExactSampler(Sampler):
    """Exact answers in O(n) memory and O(n) kernel evaluations a row.

    Only `sample_rows` and very long passes use compiled code.
    """

    def __init__(self, matrix: KernelMatrix) -> None:
        self.matrix = matrix
        self.n = len(matrix)
        self.is_stored = len(matrix) <= DENSE_NODES
        self._degrees = np.full(self.n, np.nan)

    def degrees(self, rows: Ints) -> Floats:
        missing = rows[np.isnan(self._degrees[rows])]
        if not missing.size:
            return self._degrees[rows]
        if self.is_stored:
            self._degrees[:] = stored_matrix(self.matrix).sum(axis=1)
            return self._degrees[rows]
        missing = np.unique(missing)
        columns = np.arange(self.n)
        if uses_products(self.matrix.kernel.metric, self.matrix.points.shape[1]):
            # BLAS rounds a row according to the others in its tile. So tiles are always the same.
            missing = columns[np.isin(columns // _HEIGHT, missing // _HEIGHT)]

        block = self.matrix.block
        parts = spans(self.n, _WIDTH)

        def work(span: slice) -> Any:
            return sum(block(missing[span], columns[part]).sum(axis=1) for part in parts)

        found = self._spread(work, missing, "degrees", _HEIGHT)
        self._degrees[missing] = np.concatenate(found)
        return self._degrees[rows]

    def sums(self, weights: Floats, rows: Ints, floor: float) -> Floats:
        return adjacency_product(self.matrix, weights, rows)

    def density(self, queries: KernelMatrix, weights: Floats | None) -> Floats:
        return kernel_product(self.matrix, queries, np.ones(self.n) if weights is None else weights)

    def signed_density(self, queries: KernelMatrix, mixture: Mixture) -> Floats:
        return kernel_product(self.matrix, queries, mixture.columns)

    def cut_sums(self, parts: Ints, rows: Ints, floor: Floats | float) -> Floats:
        read = self._reader
        found = self._spread(lambda s: _leaving(read, rows[s], parts).sum(axis=1), rows, "cuts")
        return np.concatenate([np.empty(0), *found])

    def neighbors(self, rows: Ints, rng: np.random.Generator, exact: bool) -> Ints:
        block = (lambda some, _: self._reader(some)) if self.is_stored else self.matrix.block
        return draw_from_rows(block, rows, np.arange(self.n), rng)

    def sample_rows(
        self, rows: Ints, rates: Floats, parts: Ints, quota: float, rng: np.random.Generator
    ) -> list[RowSample]:
        key = new_key(rng)
        read = self._reader

        def work(span: slice) -> RowSample:
            weights = _leaving(read, rows[span], parts)
            chances = keep_chance(weights * rates[span, None]).ravel()
            kept = systematic(chances, np.random.default_rng([key, span.start]))
            down, across = np.divmod(kept, len(parts))
            return RowSample(rows[span][down], across, weights.ravel()[kept], chances[kept])

        return self._spread(work, rows, "sampling edges")

    @property
    def _reader(self) -> _Reader:
        """A function from rows to their weights. It may go to a cluster, so it has no index."""
        if self.is_stored:
            return stored_matrix(self.matrix).__getitem__
        return partial(self.matrix.block, columns=np.arange(self.n))

    def _spread(self, work: Callable, rows: Ints, title: str, height: int = 0) -> list[Any]:
        """Returns the results of `work` on strips of `rows`, from the threads or a cluster."""
        strips = spans(len(rows), height or STRIP_ENTRIES // self.n)
        seconds = 0 if self.is_stored else exact_seconds(self.matrix, len(rows))
        return spread(work, strips, Job(title, self.matrix, seconds, blas=True))


def _leaving(read: _Reader, rows: Ints, parts: Ints) -> Floats:
    """Returns whole rows, with 0 for the edges that stay within a part."""
    weights = read(rows)
    weights[parts[rows, None] == parts] = 0
    return weights
