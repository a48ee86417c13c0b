"""The Fiedler vector, for a graph that weights of 0 may leave in several components."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Floats, Ints, groups
from ..core.tolerances import ROUNDING
from ..oracles.protocol import Oracle
from ..sparsifiers.form import edges_for_smooth, sparse_form
from .eigenpairs import eigenpairs_of


def fiedler_of(
    oracle: Oracle, normalized: bool, epsilon: float, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """Returns the Laplacian's second eigenvector, and each node's component, numbered from 0."""
    values, vectors = eigenpairs_of(oracle, 2, normalized, epsilon, rng)
    vector = vectors[:, 1].copy()
    scale = 1 if normalized else oracle.degrees().max()
    if values[1] > ROUNDING * scale:
        return vector, np.zeros(oracle.n, np.int64)
    # The eigenvalue does not tell a cut of 0 from a very weak one, but a sparsifier does.
    sparse = sparse_form(oracle, edges_for_smooth(oracle.n, epsilon), rng)
    return vector, connected_components(sparse, directed=False)[1]


def fiedler_order(
    oracle: Oracle, normalized: bool, epsilon: float, rng: np.random.Generator
) -> Ints:
    """Returns the rows in order of their component, and within each by its own Fiedler vector."""
    vector, components = fiedler_of(oracle, normalized, epsilon, rng)
    for _, rows in groups(components):
        if 2 < len(rows) < oracle.n:
            pairs = eigenpairs_of(oracle.subset(rows), 2, normalized, epsilon, rng)
            vector[rows] = pairs.vectors[:, 1]
    return np.lexsort([vector, components])
