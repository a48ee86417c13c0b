"""An approximate inverse of a Laplacian.

With the approximate Cholesky factorization of Gao, Kyng and Spielman (2023), the number of
iterations hardly depends on the graph or its weights. But where degrees are high it takes
microseconds an edge, in one call that Ctrl-C cannot stop. So a large graph of that kind is first
coarsened, as in aggregation multigrid, and a Jacobi step deals with what varies within a cell.
"""

import approx_chol
import numpy as np
from scipy.sparse import csr_array, diags_array

from ..core.arrays import Floats, Ints
from ..core.threads import run
from ..core.tolerances import ROUNDING
from .laplacian import BlockMap
from .sparse import cuts_between, followed, strongest

# A graph within either limit is factored as it is: it is small, or contraction would save little.
_FACTORED_ENTRIES, _FACTORED_DEGREE = 500_000, 10
# An edge is heavy if it has this share of its node's heaviest weight, as is customary in multigrid.
_HEAVY = 0.25


def approximate_inverse(weights: csr_array, surplus: Floats) -> BlockMap:
    """A preconditioner for L + diag(surplus), where L is the Laplacian of `weights`.

    Scale the weights by `safe_exponent` first.
    """
    # The factorization tells a surplus from rounding only if it is well above it.
    diagonal = weights.sum(axis=1) * (1 + ROUNDING) + surplus
    diagonal[diagonal == 0] = 1
    if weights.nnz <= max(_FACTORED_ENTRIES, _FACTORED_DEGREE * len(diagonal)):
        return _factored(csr_array(diags_array(diagonal) - weights))
    cells = _aggregates(weights)
    gather = csr_array((np.ones(len(cells)), (cells, np.arange(len(cells)))))
    coarse = cuts_between(weights, cells).sorted_indices()
    # The two halves were added up in different orders.
    inner = approximate_inverse((coarse + coarse.T) / 2, gather @ surplus)
    return lambda block: block / diagonal[:, None] + inner(gather @ block)[cells]


def _aggregates(weights: csr_array) -> Ints:
    """Each node joins about its heaviest neighbour, as in a round of Borůvka's algorithm.

    By fixed random factors, a few nodes attract far more than most. That makes large stars, where
    the very heaviest edges would make small cells, or chain the nodes into a single one.
    """
    ranks = np.random.default_rng(0).random(weights.shape[0])
    return followed(strongest(weights, _HEAVY + (1 - _HEAVY) * ranks**4)[0])[1]


def _factored(matrix: csr_array) -> BlockMap:
    config = approx_chol.Config(seed=0, backend=approx_chol.Backend.Approximate())
    factor = approx_chol.factorize(matrix, config)
    return lambda block: np.column_stack(run(factor.solve, list(block.T.copy()), "solving"))
