"""All eigenvalues of the normalized Laplacian, in the earth mover's distance (section 5.3).

The Laplacian is I - M, where M = D^(-1/2) A D^(-1/2). Only the heavy entries of M move its
eigenvalues far from 0. Steps of a random walk measure how far the others can.
"""

import math

import networkx as nx
import numpy as np
from scipy.linalg import eigvalsh
from scipy.sparse import csr_array, triu

from ...core.arrays import Floats
from ...core.errors import check_choice, check_error
from ...core.memory import require_memory
from ...core.random import Seed, generator
from ...core.settings import setting
from ...core.tolerances import DENSE_NODES, MOST_EDGES, STANDARD_ERRORS, SURE_MEETINGS
from ...graph.access import GraphLike, epsilon_of, oracle_of
from ...linalg.laplacian import inverse_roots
from ...oracles.protocol import NO_NEIGHBOR, Oracle
from ...sparsifiers.form import sparse_form
from ..effort import should_sample
from ..registry import algorithm
from .moments import from_moments
from .quadrature import by_quadrature, quadrature_error

# Up to this n·epsilon, the dense matrix is cheaper than the quadrature.
_BREAK_EVEN = 50
# The search for heavy edges starts small, since a few a node often suffice.
_FIRST_EDGES_A_NODE = 8
# It grows by this factor, which halves the error of a sparsifier.
_GROWTH = 4
# This many times 1/epsilon random steps recognize a wide kernel. What they could miss is ε/5.
_PILOT_STEPS = 25
# This many times 1/epsilon bound the omitted edges, so closely that little of epsilon is wasted.
_BOUNDING_STEPS = 400


@algorithm
def approximate_spectrum(
    G: GraphLike, *, method: str = "auto", epsilon: float | None = None, seed: Seed = None
) -> Floats:
    """The n eigenvalues of the normalized Laplacian, I - D^(-1/2) A D^(-1/2), ascending.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph.
    method : {"auto", "moments"}
        "moments" is the algorithm of [1]_ alone: the spectrum that matches the moments from random
        walks. The number of walks does not depend on n, but grows exponentially in 1/epsilon, so
        on a narrow kernel it reaches about 0.1. "auto" is described in the Notes, and also serves
        small and stored graphs, and `epsilon=0`.
    epsilon : float, optional
        The mean absolute error. By default the graph's own, which is 0 where the edges are stored.
    seed : int or random generator, optional
        The same seed gives the same result, on any number of threads.

    Returns
    -------
    ndarray
        Values whose mean distance from the sorted eigenvalues is at most `epsilon`, 99% of the
        time; otherwise an `AccuracyWarning` gives the bound that was reached. As in networkx, a
        node with no edge has the eigenvalue 0. The bound is on the mean, and says nothing of a
        single eigenvalue: for the lowest ones, use `laplacian_eigenpairs`.

    See Also
    --------
    laplacian_eigenpairs : The lowest eigenvalues, each within a relative error.

    Notes
    -----
    Section 5.3 of [1]_ estimates the moments of the spectrum from random walks. Here walks
    estimate the second moment, which bounds the distance of the spectrum from 1. On a wide kernel
    that settles the answer, at a cost that does not depend on n. On a narrow one, the heavy edges
    are collected until walks show that the others hardly matter, and Lanczos quadrature [2]_ gives
    their spectrum. That takes a few thousand kernel values a node.

    With `epsilon=0`, and on small graphs, the dense matrix is solved. That is refused above
    `nx.config.backends.kernelgraph.max_dense_nodes`.

    References
    ----------
    .. [1] A. Bakshi, P. Indyk, P. Kacham, S. Silwal and S. Zhou, "Sub-quadratic Algorithms for
       Kernel Matrices via Kernel Density Estimation", ICLR 2023, arXiv:2212.00642.
    .. [2] T. Chen, T. Trogdon and S. Ubaru, "Analysis of stochastic Lanczos quadrature for spectrum
       approximation", ICML 2021, arXiv:2105.06595.

    Examples
    --------
    >>> import networkx as nx, nx_kernelgraph as kg
    >>> kg.approximate_spectrum(nx.cycle_graph(4)).round(6).tolist()
    [0.0, 1.0, 1.0, 2.0]
    """
    check_choice("method", method, ("auto", "moments"))
    oracle, _ = oracle_of(G, epsilon)
    n = oracle.n
    epsilon = epsilon_of(G, epsilon)
    rng = generator(seed)
    if method == "moments" and should_sample(oracle, epsilon):
        values, error = from_moments(oracle, epsilon, rng)
        check_error("the mean error", error, epsilon, 'Use a larger epsilon, or method="auto"')
    elif n <= DENSE_NODES or n * epsilon <= _BREAK_EVEN:
        values = _dense_spectrum(oracle, epsilon)
    elif oracle.is_stored:
        values = by_quadrature(oracle.adjacency(), oracle.degrees(), epsilon, rng)
    elif _error_of_omitting(oracle, None, math.ceil(_PILOT_STEPS / epsilon), rng) <= epsilon:
        values = np.full(n, n / (n - 1))  # as in a complete graph of equal weights
    else:
        values = by_quadrature(_heavy_edges(oracle, epsilon, rng), oracle.degrees(), epsilon, rng)
    values[0] = 0
    return np.clip(values, 0, 2)


def _dense_spectrum(oracle: Oracle, epsilon: float) -> Floats:
    """Returns the exact eigenvalues, or raises an error if the dense matrix is too large."""
    n = oracle.n
    limit = setting("max_dense_nodes")
    advice = f"Pass a larger epsilon, such as {max(0.05, 2 * _BREAK_EVEN / n):.2g}."
    if limit is not None and n > max(limit, DENSE_NODES):
        raise nx.NetworkXError(
            f"epsilon={epsilon:g} needs the dense matrix of {n:,} nodes, and the limit is "
            f"{limit:,} (nx.config.backends.kernelgraph.max_dense_nodes). {advice}"
        )
    require_memory(8 * n * n, f"The exact spectrum of {n:,} nodes", advice)
    matrix = oracle.block(np.arange(n))
    degrees = matrix.sum(axis=1)
    scale = inverse_roots(degrees)
    matrix *= -scale
    matrix *= scale[:, None]
    np.fill_diagonal(matrix, degrees > 0)
    # The transpose is in LAPACK's order, and so is not copied.
    return eigvalsh(matrix.T, overwrite_a=True, check_finite=False)


def _heavy_edges(oracle: Oracle, epsilon: float, rng: np.random.Generator) -> csr_array:
    """Returns the subgraph of the heaviest edges, with their true weights.

    It has enough of them to leave room in `epsilon` for the quadrature, or comes with a warning.
    """
    n = oracle.n
    steps = math.ceil(_BOUNDING_STEPS / epsilon)
    budget = _FIRST_EDGES_A_NODE * n
    upper = csr_array((n, n))
    while True:
        # A sparse form keeps the edges that are heavy for their ends. Its weights make up for the
        # edges that it drops, which would add more error here than it removes.
        found = triu(sparse_form(oracle, budget, rng), format="coo")
        found.data = oracle.weights(found.row, found.col)
        upper = upper.maximum(found.tocsr())
        error = quadrature_error(n, epsilon) + _error_of_omitting(oracle, upper, steps, rng)
        if error <= epsilon or budget >= min(MOST_EDGES, n * n // 2):
            break
        budget = min(_GROWTH * budget, MOST_EDGES)
    check_error("the mean error", error, epsilon)
    return upper + upper.T


def _error_of_omitting(
    oracle: Oracle, kept: csr_array | None, steps: int, rng: np.random.Generator
) -> float:
    """Returns a 99% bound on the mean shift of the eigenvalues, if M has only the edges in `kept`.

    `kept` is an upper triangle. With None, M is taken as zero even at nodes that have no edge.

    A random step from a uniform node u to v has the *score* 2·w(uv) / (deg u + deg v). Its mean is
    ‖M‖²/n in the Frobenius norm. With a score of 0 for each edge that is kept, it is the same for
    the omitted part of M.
    """
    us = rng.integers(oracle.n, size=steps)
    vs = oracle.neighbors(us, rng)
    moved = vs != NO_NEIGHBOR
    us = us[moved]
    vs = vs[moved]
    weights = oracle.weights(us, vs)
    end_degrees = oracle.degrees(np.concatenate([us, vs])).reshape(2, -1)
    mean_degrees = np.maximum(end_degrees.mean(axis=0), weights)
    scores = np.zeros(steps)
    scores[moved] = np.divide(weights, mean_degrees, out=np.ones(len(us)), where=weights > 0)
    # A relative error in the degrees is the same relative error in the eigenvalues of M.
    error_from_degrees = oracle.epsilon / 2 * math.sqrt(scores.mean())
    if kept is None:
        scores[~moved] = 1
    elif len(us):
        is_omitted = kept[np.minimum(us, vs), np.maximum(us, vs)] == 0
        scores[moved] *= is_omitted
    return error_from_degrees + _shift_bound(scores)


def _shift_bound(scores: Floats) -> float:
    """Returns a 99% bound on the mean shift of the eigenvalues, from the scores of omitted edges.

    The root of the mean score is one bound (Hoffman and Wielandt). Edges that take a share p of the
    steps also shift the mean by at most p, which is less for rare, heavy ones, such as those never
    drawn. So this tries every split into low and high scores, with one bound for each kind.
    """
    steps = len(scores)
    scores = np.sort(scores)
    low_totals = np.cumsum(scores) + STANDARD_ERRORS * np.sqrt(np.cumsum(scores**2))
    high_counts = np.arange(steps)[::-1]
    high_shares = (high_counts + STANDARD_ERRORS * np.sqrt(high_counts) + SURE_MEETINGS) / steps
    return float(np.min(np.sqrt(low_totals / steps) + high_shares))
