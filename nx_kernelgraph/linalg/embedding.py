"""Rough low eigenvectors of a large graph, for the price of a few products.

Clustering needs only the span of these vectors, roughly. A contracted graph gives their shape, and
a polynomial filter smooths away its steps. That is several times quicker than a factorization.
"""

from functools import partial

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Eigenpairs, Floats, Ints
from ..core.memory import release_freed_memory, require_memory
from ..core.threads import run
from ..core.tolerances import ROUNDING
from .eigen import Eigenproblem, block_width
from .laplacian import inverse_roots
from .lobpcg import whitening
from .solve import column_products
from .sparse import Strip, cuts_between, strips_of

# A filter of this degree shrinks what lies above its cutoff at least 15 times.
_FILTER_DEGREE = 6
# Below this cutoff a filter of that degree would shrink too little.
_LEAST_CUTOFF = 0.15
# Filtering ends at this residual, which moves no border of a cluster, or after this many filters.
_RESIDUAL, _MOST_FILTERS = 0.02, 15
# Cells of under this many nodes would save nothing.
_LEAST_CELL = 4
# The relative error of eigenvalues at which their vectors no longer move a border.
_TOLERANCE = 1e-3


def rough_eigenpairs(
    adjacency: csr_array, cells: Ints, k: int, rng: np.random.Generator
) -> Eigenpairs:
    """About the k lowest eigenpairs of the normalized Laplacian. `cells` cross no weak cut.

    The nodes in cell 0 take no part, and get rows of zeros. A large graph is not copied for that.
    """
    kept, width = cells > 0, block_width(k)
    n = int(kept.sum())
    is_dense = np.diff(adjacency.indptr)[kept].sum() > n * len(kept) / 4
    if is_dense or not width <= cells.max() <= n / _LEAST_CELL:
        subgraph = adjacency if kept.all() else adjacency[kept][:, kept]
        vectors: Floats = np.zeros((len(kept), k))
        values, vectors[kept] = Eigenproblem(subgraph, normalized=True).lowest(k, rng, _TOLERANCE)
        return Eigenpairs(values, vectors)
    degrees = adjacency @ kept * kept
    values, vectors = _from_cells(adjacency, degrees, cells, width, rng)
    release_freed_memory()
    walk = _Walk(adjacency, degrees)
    for _ in range(_MOST_FILTERS):
        walk.damp_above(float(np.clip(values[-1], _LEAST_CUTOFF, 1)), vectors)
        values, rotation, residuals = walk.rayleigh_ritz(vectors)
        vectors = vectors @ rotation
        if residuals[:k].max() <= _RESIDUAL:
            break
    return Eigenpairs(values[:k], vectors[:, :k] * np.sqrt(degrees)[:, None])


def require_room_to_embed(n: int, k: int) -> None:
    size = 32 * n * min(n, block_width(k))  # four blocks of float64
    require_memory(size, f"Embedding {n:,} nodes for {k:,} clusters", "Use a smaller k.")


def _from_cells(
    adjacency: csr_array, degrees: Floats, cells: Ints, width: int, rng: np.random.Generator
) -> Eigenpairs:
    """The lowest eigenpairs of I - D⁻¹A among the vectors that are constant on each cell."""
    coarse, volumes = cuts_between(adjacency, cells)[1:, 1:], np.bincount(cells, degrees) * 1.0
    # The two halves were added up in different orders, and the factorization wants them equal.
    problem = Eigenproblem((coarse + coarse.T) / 2, normalized=True, degrees=volumes[1:])
    values, vectors = problem.lowest(width, rng, _TOLERANCE)
    scales = inverse_roots(volumes)[:, None]
    return Eigenpairs(values, (np.pad(vectors, ((1, 0), (0, 0))) * scales).take(cells, axis=0))


class _Walk:
    """D⁻¹A, a strip of rows at a time, so that neither it nor its products need to be stored.

    √D times an eigenvector of I - D⁻¹A is one of the normalized Laplacian.
    """

    def __init__(self, adjacency: csr_array, degrees: Floats) -> None:
        self._strips, self._degrees = strips_of(adjacency), degrees

    def damp_above(self, cutoff: float, vectors: Floats) -> None:
        """Applies, in place, the Chebyshev polynomial that is small on [cutoff, 2]."""
        centre, radius = -cutoff / 2, 1 - cutoff / 2

        def step(factor: float, current: Floats, before: Floats, strip: Strip) -> None:
            span = strip[0]
            following = self._times(strip, current) - centre * current[span]
            before[span] = factor * following - before[span]

        # The two blocks take turns. The degree is even, so the last turn is that of `vectors`.
        blocks = vectors, np.zeros_like(vectors)
        for degree in range(_FILTER_DEGREE):
            run(partial(step, (2 if degree else 1) / radius, *blocks), self._strips, "embedding")
            blocks = blocks[::-1]

    def rayleigh_ritz(self, vectors: Floats) -> tuple[Floats, Floats, Floats]:
        """The best values in the span of `vectors`, the mixtures that have them, and residuals."""

        def products(strip: Strip) -> Floats:
            own = vectors[strip[0]]
            both = np.hstack([own, own - self._times(strip, vectors)])
            both *= np.sqrt(self._degrees[strip[0], None])
            return both.T @ both

        width = vectors.shape[1]
        total = np.sum(run(products, self._strips, "embedding", blas=True), 0)
        gram, forms, squares = total[:width, :width], total[:width, width:], total[width:, width:]
        basis = whitening(gram, inverse_roots(gram.diagonal()), ROUNDING)
        values, rotation = np.linalg.eigh(basis.T @ forms @ basis)
        rotation = basis @ rotation
        residuals = column_products(rotation, squares @ rotation) - values**2
        return values, rotation, np.sqrt(np.maximum(residuals, 0))

    def _times(self, strip: Strip, block: Floats) -> Floats:
        degrees = self._degrees[strip[0], None]
        return strip[1] @ block / np.where(degrees > 0, degrees, np.inf)
