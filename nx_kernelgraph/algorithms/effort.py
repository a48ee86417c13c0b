"""Whether an algorithm samples its graph, and how many edges it takes."""

import numpy as np
from scipy.sparse import csr_array

from ..oracles.protocol import Oracle
from ..sparsifiers.form import sparse_form

#: A sparsifier with this many edges a node is within about 10% on smooth vectors.
EDGES_A_NODE = 16
#: One with this many shows every gap.
FEW_EDGES_A_NODE = 6
#: A sample grows until its measured error is this share of epsilon, as the measure is noisy too.
MARGIN = 0.7
#: Beside its product, a solver's step costs about as much as exact rows of this length.
_STEP_ROW_LENGTH = 10_000
#: Products need not be nearer than the rounding of exact ones.
_LEAST_PRODUCT_ERROR = 1e-16


def should_sample(oracle: Oracle, epsilon: float) -> bool:
    """Whether an error is allowed, and an exact answer would have to compute the edges first."""
    return epsilon > 0 and not oracle.is_stored


def product_error(epsilon: float, gap: float) -> float:
    """The error of `Oracle.products` that leaves most of `epsilon` to the solver.

    It moves the normalized Laplacian by up to twice as much, which must be small beside `gap`: its
    lowest eigenvalue after 0, as a sparsifier shows it.
    """
    return max(epsilon * min(gap, 1) / 10, _LEAST_PRODUCT_ERROR) if epsilon else 0.0


def step_length(n: int, product_cost: float = 0) -> float:
    """The nodes of a graph whose exact products would cost a row as much as these steps do."""
    return min(n, _STEP_ROW_LENGTH + n * product_cost)


def edges_a_node(epsilon: float) -> float:
    """Enough for an error of `epsilon` > 0 on smooth vectors. It falls as 1/edges."""
    return EDGES_A_NODE * max(1, 0.1 / epsilon)


def stored_or_sampled(oracle: Oracle, edges: int, rng: np.random.Generator) -> csr_array:
    """The adjacency matrix if it is stored, and otherwise a sparsifier with `edges` for each node.

    With `edges=oracle.n` it is always the whole graph, or a refusal if that does not fit.
    """
    return oracle.adjacency() if oracle.is_stored else sparse_form(oracle, edges * oracle.n, rng)
