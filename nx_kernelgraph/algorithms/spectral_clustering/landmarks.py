"""A spectral embedding for wide kernels, by the Nyström method (Fowlkes and others, 2004).

With a wide kernel the low eigenvalues lie near 1, within the noise of any sparsifier. But then a
sample of the nodes, the *landmarks*, has many neighbours of each node, and stands for the graph.
"""

import numpy as np

from ...core.arrays import Floats, Ints, spans
from ...core.threads import run
from ...linalg.dense import extreme_eigenpairs
from ...linalg.laplacian import inverse_roots
from ...linalg.lobpcg import orthonormal
from ...oracles.protocol import Oracle

# Their dense eigenproblem costs the cube of this, and each other node this many kernel values.
_LANDMARKS = 1500
# A landmark's number of neighbours is its degree over its heaviest weight. All but this share of
# the landmarks must have this many, for their sums to be steady.
_UNSTEADY_SHARE = 0.1
_ENOUGH_NEIGHBORS = 20
# A landmark with fewer is an outlier. Two that see only each other would take an eigenvector.
_FEWEST_NEIGHBORS = 4
# With fewer landmarks than this for each vector, a cluster might have none.
_LANDMARKS_A_VECTOR = 10
# The weights from this many rows to the landmarks take 3 MiB, and stay in the processor's cache.
_ROWS_A_UNIT = 256


def landmark_embedding(oracle: Oracle, rough: Floats, rng: np.random.Generator) -> Floats | None:
    """Returns sharper eigenvectors than the `rough` ones, or None if the kernel is too narrow.

    A node whose rough row is zero is no landmark. One that no landmark reaches gets a row of zeros.
    """
    k = rough.shape[1]
    landmarks, counts = _draw_landmarks(rough, rng)
    block = oracle.block(landmarks, landmarks)
    weights = block * counts
    neighbors = weights.sum(axis=1) / np.maximum(weights.max(axis=1), np.finfo(float).tiny)
    kept = neighbors >= _FEWEST_NEIGHBORS
    is_steady = np.quantile(neighbors, _UNSTEADY_SHARE) >= _ENOUGH_NEIGHBORS
    if not is_steady or kept.sum() < _LANDMARKS_A_VECTOR * k:
        return None

    # A landmark stands for nodes that have edges to each other. Without a weight to itself, the
    # matrix would have noise on its diagonal that swamps the small eigenvalues.
    np.fill_diagonal(block, block.max(axis=1))
    counts = counts[kept]
    weights = block[np.ix_(kept, kept)] * counts * counts[:, None]
    scales = inverse_roots(weights.sum(axis=1))
    _, vectors = extreme_eigenpairs(weights * scales * scales[:, None], k, largest=True)
    extended = _extended(oracle, landmarks[kept], counts, vectors * scales[:, None])
    return orthonormal(extended, extended[:, :0])


def _draw_landmarks(rough: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Returns the landmarks, and the nodes for which each stands: the inverse of its chance.

    Half are drawn uniformly. Half follow their leverage in `rough`, so a small cluster gets some.
    """
    n, k = rough.shape
    leverages = np.einsum("ij,ij->i", rough, rough)
    uniform_shares = (leverages > 0) / np.count_nonzero(leverages)
    shares = (uniform_shares + leverages / k) / 2
    chances = np.minimum(_LANDMARKS * shares, 1)
    landmarks = np.flatnonzero(rng.random(n) < chances)
    return landmarks, 1 / chances[landmarks]


def _extended(oracle: Oracle, landmarks: Ints, counts: Floats, walk_vectors: Floats) -> Floats:
    """Returns D^(-1/2)·A·x at all nodes, for each column x of `walk_vectors` on the landmarks."""
    rows = np.arange(oracle.n)
    # The first column gives the degree.
    terms = np.column_stack([np.ones(len(landmarks)), walk_vectors]) * counts[:, None]

    def extend(span: slice) -> Floats:
        block = oracle.block(rows[span], landmarks, rough=True)
        # A landmark's missing weight to itself would set it apart from the nodes around it.
        own_rows, own_columns = np.nonzero(rows[span, None] == landmarks)
        block[own_rows, own_columns] = block[own_rows].max(axis=1)
        sums = block @ terms
        return sums[:, 1:] * inverse_roots(sums[:, 0])[:, None]

    return np.vstack(run(extend, spans(oracle.n, _ROWS_A_UNIT), "embedding", blas=True))
