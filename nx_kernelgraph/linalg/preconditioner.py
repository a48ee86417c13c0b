"""An approximate inverse of a Laplacian.

With the approximate Cholesky factorization of Gao, Kyng and Spielman (2023), the number of
iterations hardly depends on the graph or its weights. But where degrees are high it takes
microseconds an edge, in one call that Ctrl-C cannot stop. So a large graph of that kind is first
coarsened, as in aggregation multigrid. The preconditioner is then additive,

    M⁻¹ = D⁻¹ + Pᵀ·C⁻¹·P,

where P adds up each group of nodes, and C⁻¹ is the preconditioner of the contracted graph. The
Jacobi term D⁻¹ deals with what varies within a group.
"""

import approx_chol
import numpy as np
from scipy.sparse import csr_array, diags_array

from ..core.arrays import Floats, Ints
from ..core.threads import run
from ..core.tolerances import ROUNDING
from .blocks import by_rows
from .laplacian import BlockMap
from .sparse import contracted, followed, membership, strongest

# A graph with at most this many entries is quick to factor as it is.
_FACTORED_ENTRIES = 500_000
# With at most this many entries a node, contraction would save little.
_FACTORED_DEGREE = 10
# A node may join any neighbour that has this share of its heaviest weight. It is the customary
# threshold for a strong connection in algebraic multigrid.
_STRENGTH_THRESHOLD = 0.25


def approximate_inverse(weights: csr_array, surplus: Floats) -> BlockMap:
    """Returns a preconditioner for L + diag(surplus), where L is the Laplacian of `weights`.

    Scale the weights by `safe_exponent` first.
    """
    # The factorization tells a surplus from rounding only if it is well above it.
    diagonal = weights.sum(axis=1) * (1 + ROUNDING) + surplus
    diagonal[diagonal == 0] = 1
    if weights.nnz <= max(_FACTORED_ENTRIES, _FACTORED_DEGREE * len(diagonal)):
        return _approximate_cholesky(csr_array(diags_array(diagonal) - weights))

    groups = _groups_to_contract(weights)
    members = membership(groups)
    coarse_inverse = approximate_inverse(contracted(weights, groups), members @ surplus)

    inverse_diagonal = 1 / diagonal[:, None]

    def precondition(block: Floats) -> Floats:
        on_groups = coarse_inverse(members @ block)
        result = np.empty(block.shape)

        def combine(span: slice) -> None:
            np.multiply(block[span], inverse_diagonal[span], out=result[span])
            result[span] += on_groups.take(groups[span], axis=0)

        by_rows(combine, result)
        return result

    return precondition


def _groups_to_contract(weights: csr_array) -> Ints:
    """Returns each node's group, after every node has joined one of its heaviest neighbours.

    This is a round of Borůvka's algorithm, but each neighbour's weight is multiplied by a fixed
    random factor. The very heaviest edges would make tiny groups, or chain all nodes into one.
    """
    # The fourth power gives a few nodes far larger factors than most, so the groups are stars.
    attraction = np.random.default_rng(0).random(weights.shape[0]) ** 4
    factors = _STRENGTH_THRESHOLD + (1 - _STRENGTH_THRESHOLD) * attraction
    partners, _ = strongest(weights, factors)
    _, groups = followed(partners)
    return groups


def _approximate_cholesky(matrix: csr_array) -> BlockMap:
    """Returns the map that solves with the matrix's approximate factors, a column a thread."""
    config = approx_chol.Config(seed=0, backend=approx_chol.Backend.Approximate())
    factor = approx_chol.factorize(matrix, config)

    def solve(block: Floats) -> Floats:
        contiguous_columns = list(block.T.copy())
        return np.column_stack(run(factor.solve, contiguous_columns, "solving"))

    return solve
