"""Whether an algorithm samples its graph, and how many edges it takes."""

import numpy as np
from scipy.sparse import csr_array

from ..oracles.protocol import Oracle
from ..sparsifiers.form import sparse_form

#: A sparsifier with this many edges a node is within about 10% on smooth vectors.
EDGES_A_NODE = 16
#: One with this many shows every weak cut.
FEW_EDGES_A_NODE = 6
#: A sample grows until its measured error is this share of epsilon, as the measure is noisy too.
MARGIN = 0.7
# Beside its product, a solver's step costs about as much as exact rows of this length.
_STEP_ROW_LENGTH = 10_000
# Products need not be nearer than the rounding of exact ones.
_LEAST_PRODUCT_ERROR = 1e-16


def should_sample(oracle: Oracle, epsilon: float) -> bool:
    """Returns whether an error is allowed, and an exact answer would first compute the edges."""
    return epsilon > 0 and not oracle.is_stored


def product_error(epsilon: float, spectral_gap: float) -> float:
    """Returns an error for `Oracle.products` that leaves most of `epsilon` to the solver.

    That is ε·spectral_gap/10. It moves the normalized Laplacian by up to twice as much, which must
    be small beside its lowest eigenvalue after 0, the `spectral_gap`, as a sparsifier shows it.
    """
    if not epsilon:
        return 0.0
    return max(epsilon * min(spectral_gap, 1) / 10, _LEAST_PRODUCT_ERROR)


def step_length(n: int, product_cost: float = 0) -> float:
    """Returns what one step of a solver costs for each node, in kernel evaluations.

    A step with exact products costs n. One with approximate products costs n·`product_cost`, from
    `Oracle.product_cost`, and the solver's own work. The cheaper of the two counts.
    """
    return min(n, _STEP_ROW_LENGTH + n * product_cost)


def edges_a_node(epsilon: float) -> float:
    """Returns the edges a node for an error of `epsilon` > 0 on smooth vectors.

    That error falls as 1/edges, so this is 1.6/ε, and at least `EDGES_A_NODE`.
    """
    return EDGES_A_NODE * max(1, 0.1 / epsilon)


def stored_or_sampled(oracle: Oracle, edges: int, rng: np.random.Generator) -> csr_array:
    """Returns the adjacency matrix if it is stored, and otherwise a sample of `edges` a node.

    With `edges=oracle.n` it is always the whole graph, or a refusal if that does not fit.
    """
    if oracle.is_stored:
        return oracle.adjacency()
    return sparse_form(oracle, edges * oracle.n, rng)
