"""Rough low eigenvectors of a large graph, from a few products.

Clustering needs only the span of these vectors, roughly. The graph of some *regions*, which are
small sets of nodes, gives their shape. Subspace iteration with a Chebyshev filter (Zhou and Saad,
2007) then smooths away the steps between regions. That is far quicker than a factorization,
unless the graph is small and dense.
"""

from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array

from ..core.arrays import Eigenpairs, Floats, Ints
from ..core.memory import release_freed_memory, require_memory
from ..core.threads import run
from ..core.tolerances import DENSE_NODES, ROUNDING
from .blocks import column_products
from .eigen import Eigenproblem, block_width
from .laplacian import inverse_roots
from .lobpcg import NEARLY_CONVERGED, dominant_eigenpairs, whitening
from .sparse import Strip, cuts_between, strips_of

# A filter of this degree shrinks what lies above its cutoff at least 15 times.
_FILTER_DEGREE = 6
# Below this cutoff a filter of that degree would shrink too little.
_LEAST_CUTOFF = 0.15
# Filtering ends at this residual, which moves no border of a cluster.
_RESIDUAL = 0.02
# It ends anyway after this many filters: vectors that converge so slowly show no clear clusters.
_MOST_FILTERS = 15
# Regions of under this many nodes would save nothing.
_LEAST_REGION = 4
# The relative error of eigenvalues at which their vectors no longer move a border.
_TOLERANCE = 1e-3
# With more than this share of all pairs as edges, a dense matrix is the quicker form.
_DENSE_SHARE = 0.25
# This shift makes a Laplacian invertible. A smaller one would set the lowest eigenvalues further
# apart, but leave fewer digits to those near 1, which are all that a wide kernel has.
_SHIFT = 1e-3
# Beyond this many steps with the inverse, LAPACK's eigensolver would have been about as quick.
_MOST_INVERSE_STEPS = 50
# So it would with fewer nodes than this for each vector.
_NODES_A_VECTOR = 50


def rough_eigenpairs(
    adjacency: csr_array, regions: Ints, k: int, rng: np.random.Generator
) -> Eigenpairs:
    """Returns roughly the k lowest eigenpairs of the normalized Laplacian.

    `regions` numbers each node's region, and no region may straddle a weak cut. The nodes in region
    0 take no part, and get rows of zeros. A large graph is not copied for that.
    """
    kept = regions > 0
    width = block_width(k)
    n = int(kept.sum())
    is_dense = np.diff(adjacency.indptr)[kept].sum() > _DENSE_SHARE * n * len(kept)
    degrees = (adjacency @ kept) * kept
    # A walk, which smooths the regions' vectors, cannot start from a node that has no edge.
    regions_serve = width <= regions.max() <= n / _LEAST_REGION and degrees[kept].all()
    if is_dense or not regions_serve:
        subgraph = adjacency if kept.all() else adjacency[kept][:, kept]
        vectors: Floats = np.zeros((len(kept), k))
        values, vectors[kept] = _of_all_nodes(subgraph, k, rng)
        return Eigenpairs(values, vectors)

    values, vectors = _from_regions(adjacency, degrees, regions, width, rng)
    release_freed_memory()
    walk = _Walk(adjacency, degrees)
    for _ in range(_MOST_FILTERS):
        walk.damp_above(float(np.clip(values[-1], _LEAST_CUTOFF, 1)), vectors)
        values, rotation, residuals = walk.rayleigh_ritz(vectors)
        vectors = vectors @ rotation
        if residuals[:k].max() <= _RESIDUAL:
            break
    return Eigenpairs(values[:k], vectors[:, :k] * np.sqrt(degrees)[:, None])


def is_small_and_dense(adjacency: csr_array) -> bool:
    """Returns whether a graph is best handled as a dense matrix."""
    n = adjacency.shape[0]
    return bool(n <= DENSE_NODES and adjacency.nnz > _DENSE_SHARE * n * n)


def require_room_to_embed(n: int, k: int) -> None:
    """Raises an error if the eigenvectors for k clusters of n nodes would not fit in memory."""
    size = 32 * n * min(n, block_width(k))  # four blocks of float64
    require_memory(size, f"Embedding {n:,} nodes for {k:,} clusters", "Use a smaller k.")


def _of_all_nodes(adjacency: csr_array, k: int, rng: np.random.Generator) -> Eigenpairs:
    """Returns the k lowest eigenpairs of the normalized Laplacian, without the help of regions."""
    has_few_vectors = _NODES_A_VECTOR * block_width(k) <= adjacency.shape[0]
    if is_small_and_dense(adjacency) and has_few_vectors:
        pairs = _by_inversion(adjacency.toarray(), k, rng)
        if pairs is not None:
            return pairs
    return Eigenproblem(adjacency, normalized=True).lowest(k, rng, _TOLERANCE)


def _by_inversion(weights: Floats, k: int, rng: np.random.Generator) -> Eigenpairs | None:
    """Returns the k lowest eigenpairs of L as the highest of (L + σI)⁻¹, or None if that is slow.

    L is the normalized Laplacian of `weights`, which it overwrites. Cholesky's factorization takes
    a tenth of the time of LAPACK's eigensolver.
    """
    degrees = weights.sum(axis=1)
    scales = inverse_roots(degrees)
    weights *= scales
    weights *= -scales[:, None]
    np.fill_diagonal(weights, (degrees > 0) + _SHIFT)
    # The transpose is the same matrix, in the order that LAPACK need not copy.
    factor = cho_factor(weights.T, overwrite_a=True, check_finite=False)
    solve = partial(cho_solve, factor, check_finite=False)
    start = rng.standard_normal((len(weights), block_width(k)))
    pairs, residual = dominant_eigenpairs(solve, start, k, _MOST_INVERSE_STEPS, signed=True)
    if residual > NEARLY_CONVERGED * pairs.values[0]:
        return None
    return Eigenpairs(np.maximum(1 / pairs.values - _SHIFT, 0), pairs.vectors)


def _from_regions(
    adjacency: csr_array, degrees: Floats, regions: Ints, width: int, rng: np.random.Generator
) -> Eigenpairs:
    """Returns the lowest eigenpairs of I - D⁻¹A among vectors that are constant on each region."""
    coarse = cuts_between(adjacency, regions)[1:, 1:]
    volumes = np.bincount(regions, degrees).astype(float)
    # The two halves were added up in different orders, and the factorization wants them equal.
    problem = Eigenproblem((coarse + coarse.T) / 2, normalized=True, degrees=volumes[1:])
    values, vectors = problem.lowest(width, rng, _TOLERANCE)
    vectors = np.pad(vectors, ((1, 0), (0, 0)))  # a row of zeros for region 0
    vectors *= inverse_roots(volumes)[:, None]
    return Eigenpairs(values, vectors.take(regions, axis=0))


class _Walk:
    """D⁻¹A, a strip of rows at a time, so that neither it nor its products need to be stored.

    √D times an eigenvector of I - D⁻¹A is one of the normalized Laplacian.
    """

    def __init__(self, adjacency: csr_array, degrees: Floats) -> None:
        self._strips = strips_of(adjacency)
        self._degrees = degrees

    def damp_above(self, cutoff: float, vectors: Floats) -> None:
        """Shrinks, in place, the parts of `vectors` whose eigenvalues lie in [cutoff, 2].

        It multiplies them by the Chebyshev polynomial T(M), where M = (D⁻¹A - centre) / radius maps
        that interval to [-1, 1]. The recurrence is T₁ = M·T₀, and then Tⱼ₊₁ = 2M·Tⱼ - Tⱼ₋₁.
        """
        centre = -cutoff / 2
        radius = 1 - cutoff / 2

        def step(factor: float, current: Floats, previous: Floats, strip: Strip) -> None:
            span, _ = strip
            shifted = self._times(strip, current) - centre * current[span]
            previous[span] = factor * shifted - previous[span]

        # Each term overwrites the last but one. The degree is even, so the last is in `vectors`.
        current = vectors
        previous = np.zeros_like(vectors)
        for degree in range(_FILTER_DEGREE):
            factor = (2 if degree else 1) / radius
            run(partial(step, factor, current, previous), self._strips, "embedding")
            current, previous = previous, current

    def rayleigh_ritz(self, vectors: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns the Ritz values of L = I - D⁻¹A in the span of X, a rotation, and the residuals.

        X is `vectors`, and X times the rotation holds the Ritz vectors. Norms are weighted by D.
        """

        def inner_products(strip: Strip) -> Floats:
            span, _ = strip
            both = np.hstack([vectors[span], vectors[span] - self._times(strip, vectors)])
            both *= np.sqrt(self._degrees[span, None])
            return both.T @ both

        width = vectors.shape[1]
        total = np.sum(run(inner_products, self._strips, "embedding", blas=True), axis=0)
        gram = total[:width, :width]  # Xᵀ·D·X
        forms = total[:width, width:]  # Xᵀ·D·LX
        squares = total[width:, width:]  # (LX)ᵀ·D·LX
        basis = whitening(gram, inverse_roots(gram.diagonal()), ROUNDING)
        values, rotation = np.linalg.eigh(basis.T @ forms @ basis)
        rotation = basis @ rotation
        # For a Ritz pair, ‖Lx - λx‖² = ‖Lx‖² - λ².
        squared_residuals = column_products(rotation, squares @ rotation) - values**2
        return values, rotation, np.sqrt(np.maximum(squared_residuals, 0))

    def _times(self, strip: Strip, block: Floats) -> Floats:
        """Returns the strip's rows of D⁻¹A·block, with zeros at the nodes of degree 0."""
        span, rows = strip
        degrees = self._degrees[span, None]
        return rows @ block / np.where(degrees > 0, degrees, np.inf)
