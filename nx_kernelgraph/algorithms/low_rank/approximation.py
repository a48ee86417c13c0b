"""The best approximation of the kernel matrix at a given rank (section 5.2 of the paper)."""

import numpy as np
from scipy.linalg import eigh

from ...core.arrays import Eigenpairs
from ...core.errors import check_choice, check_count, warn
from ...core.memory import require_memory
from ...core.random import Seed, generator
from ...core.tolerances import ROUNDING
from ...graph.access import GraphLike, epsilon_of, oracle_of
from ...linalg.lobpcg import NEARLY_CONVERGED, dominant_eigenpairs, steps_for
from ...oracles.protocol import Oracle
from ..effort import should_sample
from ..registry import algorithm
from .pivoted import by_pivots
from .rows import by_row_norms

# LAPACK is quicker than an iteration up to this many nodes, or this many for each eigenpair.
_DENSE_NODES = 1024
_DENSE_NODES_A_RANK = 8
# Spare vectors keep a close next eigenvalue from stalling LOBPCG.
_SPARE_VECTORS = 8
# This bounds its effort where the eigenvalues are nearly equal. It then warns.
_MOST_STEPS = 500


@algorithm
def low_rank(
    G: GraphLike,
    rank: int,
    method: str = "pivoted",
    *,
    epsilon: float | None = None,
    seed: Seed = None,
) -> Eigenpairs:
    """An approximation V·diag(values)·Vᵀ of K, the adjacency matrix with ones on its diagonal.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph.
    rank : int
        From 1 to the number of nodes.
    method : {"pivoted", "row_norm"}
        With E the error in the Frobenius norm, and E₀ the least that the rank allows:

        - "pivoted" is randomly pivoted Cholesky [2]_ [3]_, for E ≤ (1 + epsilon)·E₀ + 1e-10·n. It
          reads rows of K until it measures E at about (1 + epsilon/2)·E₀: a few times `rank` where
          the eigenvalues fall fast, and about 2·rank/epsilon where they fall slowly.
        - "row_norm" is section 5.2 of [1]_, for E² ≤ E₀² + epsilon·‖K‖². It estimates the
          squared norm of each row, and draws 2.5·rank/epsilon rows in proportion. A regression on
          sampled columns fits K to their span. In all it reads about 3.5·rank/epsilon rows.
    epsilon : float, optional
        By default the graph's own, which is 0 where the edges are stored.
    seed : int or random generator, optional
        The same seed gives the same result, on any number of threads.

    Returns
    -------
    Eigenpairs
        `rank` descending `values`, and an (n, rank) array of orthonormal `vectors`, whose rows
        follow `list(G)`. Values beyond the rank of K are 0. Where K is not positive semi-definite,
        as for most stored graphs and some custom kernels, the eigenvalues of largest size are
        kept, and some may be negative. No value is negative otherwise.

    See Also
    --------
    top_eigenpair : The largest eigenpair, within a relative error.
    kernel_operator : Exact products with K.

    Notes
    -----
    The bounds hold 99% of the time, or an `AccuracyWarning` gives the error that was reached. They
    bound the matrix, not each pair: on a narrow kernel E₀ is nearly ‖K‖, and they say little.

    The rows that are read stay in memory, at 4 or 8 bytes an entry. If Cholesky, or a check of its
    result on random entries, finds that K is indefinite, rows are drawn by norm instead. They aim
    for the same E, down to 1e-5·‖K‖, and can miss a fault that lies in very few entries of K.

    Small and stored graphs, ranks above n/8 and `epsilon=0` are solved by LAPACK or LOBPCG [4]_ on
    the whole of K, whatever the method.

    References
    ----------
    .. [1] A. Bakshi, P. Indyk, P. Kacham, S. Silwal and S. Zhou, "Sub-quadratic Algorithms for
       Kernel Matrices via Kernel Density Estimation", ICLR 2023, arXiv:2212.00642.
    .. [2] Y. Chen, E. N. Epperly, J. A. Tropp and R. J. Webber, "Randomly pivoted Cholesky:
       Practical approximation of a kernel matrix with few entry evaluations", 2022,
       arXiv:2207.06503.
    .. [3] E. N. Epperly, J. A. Tropp and R. J. Webber, "Embrace rejection: Kernel matrix
       approximation by accelerated randomly pivoted Cholesky", 2024, arXiv:2410.03969.
    .. [4] A. V. Knyazev, "Toward the Optimal Preconditioned Eigensolver: Locally Optimal Block
       Preconditioned Conjugate Gradient Method", SIAM Journal on Scientific Computing 23(2), 2001.

    Examples
    --------
    >>> import numpy as np, nx_kernelgraph as kg
    >>> G = kg.KernelGraph(np.repeat([0.0, 50.0], [3000, 1000]), bandwidth=1.0)
    >>> values, vectors = kg.low_rank(G, 3, seed=0)
    >>> values.round(6).tolist(), vectors.shape
    ([3000.0, 1000.0, 0.0], (4000, 3))
    """
    check_choice("method", method, ("pivoted", "row_norm"))
    oracle, _ = oracle_of(G, epsilon)
    rank = check_count("rank", rank, least=1, nodes=oracle.n)
    epsilon = epsilon_of(G, epsilon)
    rng = generator(seed)

    if oracle.n <= max(_DENSE_NODES, _DENSE_NODES_A_RANK * rank):
        values, vectors = _from_dense(oracle, rank)
    elif should_sample(oracle, epsilon):
        values, vectors = _from_rows(oracle, rank, method == "pivoted", epsilon, rng)
    else:
        values, vectors = _from_products(oracle, rank, epsilon, rng)

    values[np.abs(values) < ROUNDING * values.max()] = 0  # rounding gives these either sign
    order = np.argsort(-values, kind="stable")
    vectors = vectors[:, order]
    # Each vector's largest entry is positive, so that its sign does not depend on the method.
    vectors *= np.where(vectors.max(axis=0) >= -vectors.min(axis=0), 1.0, -1.0)
    return Eigenpairs(values[order], vectors)


def _from_rows(
    oracle: Oracle, rank: int, pivoted: bool, epsilon: float, rng: np.random.Generator
) -> Eigenpairs:
    """Returns the eigenpairs from a sample of K's rows, and warns if they miss their error."""
    found = by_pivots(oracle, rank, epsilon, rng) if pivoted else None
    if found is None:  # either no pivots were asked for, or they showed K to be indefinite
        found = by_row_norms(oracle, rank, epsilon, rng, relative=pivoted)
    pairs, excess = found
    if pivoted and 1 + excess > (1 + epsilon) ** 2:
        _warn_short(f"an error of up to about {(1 + excess) ** 0.5:.3g} times the least", epsilon)
    elif not pivoted and excess > epsilon:
        _warn_short(f"a squared error of up to about {excess:.2g}·‖K‖² above the least", epsilon)
    return pairs


def _from_dense(oracle: Oracle, rank: int) -> Eigenpairs:
    """Returns the eigenpairs of largest size, by LAPACK on the whole of K."""
    n = oracle.n
    # LAPACK holds three matrices.
    require_memory(24 * n * n, f"A rank of {rank:,} on {n:,} nodes", "Use a lower rank.")
    matrix = oracle.block(np.arange(n))
    np.fill_diagonal(matrix, 1)
    values, vectors = eigh(matrix.T, overwrite_a=True, driver="evd")
    kept = np.argsort(-np.abs(values), kind="stable")[:rank]
    return Eigenpairs(values[kept], vectors[:, kept])


def _from_products(
    oracle: Oracle, rank: int, epsilon: float, rng: np.random.Generator
) -> Eigenpairs:
    """Returns the eigenpairs of largest size, by LOBPCG on exact products with K."""
    n = oracle.n
    width = rank + _SPARE_VECTORS
    # LOBPCG holds about 14 blocks of vectors.
    require_memory(112 * n * width, f"A rank of {rank:,} on {n:,} nodes", "Use a lower rank.")
    start = rng.standard_normal((n, width))
    steps = steps_for(n, epsilon, _MOST_STEPS)
    pairs, residual = dominant_eigenpairs(
        lambda block: oracle.product(block) + block, start, rank, steps, signed=False
    )
    allowed = max(epsilon * abs(pairs.values[-1]), NEARLY_CONVERGED * abs(pairs.values[0]))
    if residual > allowed:
        _warn_short(f"eigenvalues within {residual:.2g} of true ones", epsilon)
    return pairs


def _warn_short(reached: str, epsilon: float) -> None:
    warn(
        f"low_rank reached {reached}, which is short of epsilon={epsilon:g}, within its bounds on "
        "effort and memory; use a larger epsilon or a lower rank"
    )
