"""What the two low-rank methods share: reading K, and eigenpairs from a short, wide factor."""

import math

import numpy as np
from scipy.linalg import solve_triangular

from ...core.arrays import Eigenpairs, Floats, Ints, spans
from ...core.memory import require_memory
from ...core.threads import run
from ...linalg.dense import extreme_eigenpairs
from ...oracles.protocol import Oracle

# An eigenvalue of a Gram matrix below this share of the largest is rounding.
_GRAM_ROUNDING = 1e-14
# Strips are wide enough for BLAS to run at full speed, and few, as each returns a partial sum.
_NARROWEST_STRIP = 1024
_MOST_STRIPS = 128


def require_room(n: int, rank: int, rows: int, itemsize: int = 4) -> None:
    """Refuses unless a factor of so many rows fits, with its Gram matrix and the result."""
    rows = min(n, rows)
    # The Gram matrix has up to four float64 copies, and the vectors two.
    size = rows * (n * itemsize + 32 * rows) + 16 * n * rank
    advice = "Use a lower rank, a larger epsilon or a subgraph."
    require_memory(size, f"A rank of {rank:,} from {rows:,} rows of {n:,} nodes", advice)


def read_kernel(oracle: Oracle, rows: Ints, columns: Ints | slice, rough: bool) -> Floats:
    """Returns K[rows][:, columns], with its ones on the diagonal. With `rough`, in float32."""
    columns = np.r_[columns]  # a slice becomes an array
    block = oracle.block(rows, columns, rough)
    block = block.astype(np.float32 if rough else np.float64, copy=False)
    block[rows[:, None] == columns] = 1
    return block


def squared_norms(oracle: Oracle) -> Floats:
    """Returns the squared norm of each row of K: 1 plus its degree under the squared kernel."""
    return oracle.power(2).degrees() + 1


def strips(n: int) -> list[slice]:
    """Returns slices of a factor's n columns, as units of work."""
    return spans(n, max(_NARROWEST_STRIP, n // _MOST_STRIPS))


def top_of_gram(gram: Floats, count: int) -> Eigenpairs:
    """Returns the top `count` eigenpairs, descending, without those that are lost in rounding."""
    values, vectors = extreme_eigenpairs(gram, count, largest=True)
    kept = np.flatnonzero(values > _GRAM_ROUNDING * values[-1])[::-1]
    return Eigenpairs(values[kept], vectors[:, kept])


def eigenpairs_from(
    factor: Floats, mixture: Floats, values: Floats, rank: int, rng: np.random.Generator
) -> Eigenpairs:
    """Returns `values` with the nearly orthonormal vectors factorᵀ·mixture, made exactly so.

    This is Cholesky QR, which corrects each vector against the earlier ones only. Random vectors
    with the value 0 fill up to `rank`.
    """
    n = factor.shape[1]
    found = len(values)
    vectors = np.empty((n, rank))
    vectors[:, found:] = rng.standard_normal((n, rank - found)) / math.sqrt(n)

    def mix(span: slice) -> Floats:
        vectors[span, :found] = factor[:, span].T @ mixture
        return vectors[span].T @ vectors[span]

    gram = np.sum(run(mix, strips(n), "eigenvectors", blas=True), axis=0)
    lower = np.linalg.cholesky(gram)

    def orthonormalize(span: slice) -> None:
        vectors[span] = solve_triangular(lower, vectors[span].T, lower=True).T

    run(orthonormalize, strips(n), "eigenvectors", blas=True)
    return Eigenpairs(np.pad(values, (0, rank - found)), vectors)
