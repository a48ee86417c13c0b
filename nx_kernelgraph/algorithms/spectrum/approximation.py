"""All eigenvalues of the normalized Laplacian, in the earth mover's distance (section 5.3).

The Laplacian is I - M, where M = D^(-1/2) A D^(-1/2). Only the heavy entries of M move its
eigenvalues far from 0. Steps of a random walk measure how far the others can.
"""

import math

import networkx as nx
import numpy as np
from scipy.linalg import eigh_tridiagonal, eigvalsh
from scipy.sparse import csr_array, diags_array, triu

from ...core.arrays import Floats
from ...core.errors import check_choice, check_error
from ...core.memory import require_memory
from ...core.random import Seed, generator
from ...core.settings import setting
from ...core.threads import counted
from ...core.tolerances import DENSE_NODES, MOST_EDGES, STANDARD_ERRORS, SURE_MEETINGS
from ...graph.access import GraphLike, epsilon_of, oracle_of
from ...linalg.laplacian import inverse_roots, scaled
from ...linalg.solve import column_products
from ...oracles.protocol import NO_NEIGHBOR, Oracle
from ...sparsifiers.form import sparse_form
from ..effort import should_sample
from ..registry import algorithm
from .moments import from_moments

# Up to this n·epsilon, the dense matrix is cheaper than the quadrature.
_BREAK_EVEN = 50
# The search for heavy edges starts small, and grows fourfold.
_FIRST_EDGES_A_NODE = 8
# Random steps, times epsilon: a few to recognize a wide kernel, and more to bound what is omitted.
_PILOT_STEPS, _STEPS = 25, 400
# A Lanczos vector shorter than this is rounding: the Krylov space is exhausted.
_EXHAUSTED = 1e-10
# The shares of epsilon that go to the quadrature's depth, and to its random starts.
_DEPTH_SHARE, _STARTS_SHARE = 0.15, 0.2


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
    n, epsilon, rng = oracle.n, epsilon_of(G, epsilon), generator(seed)
    if method == "moments" and should_sample(oracle, epsilon):
        values, error = from_moments(oracle, epsilon, rng)
        check_error("the mean error", error, epsilon, 'Use a larger epsilon, or method="auto"')
    elif n <= DENSE_NODES or n * epsilon <= _BREAK_EVEN:
        values = _dense_spectrum(oracle, epsilon)
    elif oracle.is_stored:
        values = _quadrature(oracle.adjacency(), oracle.degrees(), epsilon, rng)
    elif _error_of_omitting(oracle, None, math.ceil(_PILOT_STEPS / epsilon), rng) <= epsilon:
        values = np.full(n, n / (n - 1))  # as in a complete graph of equal weights
    else:
        values = _quadrature(_heavy_edges(oracle, epsilon, rng), oracle.degrees(), epsilon, rng)
    values[0] = 0
    return np.clip(values, 0, 2)


def _dense_spectrum(oracle: Oracle, epsilon: float) -> Floats:
    n, limit = oracle.n, setting("max_dense_nodes")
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
    return eigvalsh(matrix.T, overwrite_a=True, check_finite=False)


def _heavy_edges(oracle: Oracle, epsilon: float, rng: np.random.Generator) -> csr_array:
    """Enough edges, with their true weights, to leave room in `epsilon` for the quadrature."""
    n = oracle.n
    reserved = _DEPTH_SHARE * epsilon + STANDARD_ERRORS / math.sqrt(n * _start_count(n, epsilon))
    budget, heavy = _FIRST_EDGES_A_NODE * n, csr_array((n, n))
    while True:
        # A sparse form keeps the edges that are heavy for their ends. Its weights make up for the
        # edges that it drops, which would add more error here than it removes.
        found = triu(sparse_form(oracle, budget, rng), format="coo")
        found.data = oracle.weights(found.row, found.col)
        heavy = heavy.maximum(found.tocsr())
        error = reserved + _error_of_omitting(oracle, heavy, math.ceil(_STEPS / epsilon), rng)
        if error <= epsilon or budget >= min(MOST_EDGES, n * n // 2):
            break
        budget = min(4 * budget, MOST_EDGES)
    check_error("the mean error", error, epsilon)
    return heavy + heavy.T


def _error_of_omitting(
    oracle: Oracle, kept: csr_array | None, count: int, rng: np.random.Generator
) -> float:
    """A 99% bound on the mean shift of the eigenvalues, if M has only the edges in `kept`.

    `kept` is an upper triangle. With None, M is taken as zero even at nodes that have no edge.

    A step from a uniform node u to v, scored 2·w(uv) / (deg u + deg v), has the mean ‖M‖²/n, and
    the root of that bounds the shift (Hoffman and Wielandt). Edges that take a share p of the steps
    also shift it by at most p, which is less for rare, heavy ones, such as those never drawn.
    """
    us = rng.integers(oracle.n, size=count)
    vs = oracle.neighbors(us, rng)
    stuck = vs == NO_NEIGHBOR
    us, vs = us[~stuck], vs[~stuck]
    weights, scores = oracle.weights(us, vs), np.zeros(count)
    ends = oracle.degrees(np.concatenate([us, vs])).reshape(2, -1)
    means = np.maximum(ends.mean(axis=0), weights)
    scores[~stuck] = np.divide(weights, means, out=np.ones(len(us)), where=weights > 0)
    # A relative error in the degrees is the same relative error in the eigenvalues of M.
    from_degrees = oracle.epsilon / 2 * math.sqrt(scores.mean())
    if kept is None:
        scores[stuck] = 1
    elif len(us):
        scores[~stuck] *= kept[np.minimum(us, vs), np.maximum(us, vs)] == 0
    # Try every split of the scores into light ones and rare, heavy ones.
    scores.sort()
    light = np.sqrt((np.cumsum(scores) + STANDARD_ERRORS * np.sqrt(np.cumsum(scores**2))) / count)
    rare = np.arange(count)[::-1]
    heavy = (rare + STANDARD_ERRORS * np.sqrt(rare) + SURE_MEETINGS) / count
    return from_degrees + float(np.min(light + heavy))


def _start_count(n: int, epsilon: float) -> int:
    """The spectrum that s vectors of random signs see has a standard error of 1/√(n·s)."""
    return math.ceil((STANDARD_ERRORS / (_STARTS_SHARE * epsilon)) ** 2 / n)


def _quadrature(
    adjacency: csr_array, degrees: Floats, epsilon: float, rng: np.random.Generator
) -> Floats:
    """The ascending eigenvalues of I - M, by stochastic Lanczos quadrature."""
    n = len(degrees)
    # A walk stays at a node that has no edge, which gives the Laplacian a row of zeros.
    matrix = scaled(adjacency, inverse_roots(degrees)) + diags_array(1.0 * (degrees == 0))
    signs = rng.choice([-1.0, 1.0], (n, _start_count(n, epsilon)))
    # k steps match 2k - 1 moments, and so the spectrum to within π/2k (Jackson's theorem).
    depth = math.ceil(math.pi / (2 * _DEPTH_SHARE * epsilon))
    rules = map(eigh_tridiagonal, *_lanczos(matrix, signs / math.sqrt(n), depth))
    nodes, masses = np.hstack([(values, vectors[0] ** 2) for values, vectors in rules])
    order = np.argsort(-nodes)
    reached = np.cumsum(masses[order]) / masses.sum()
    return 1 - nodes[order][np.searchsorted(reached, (np.arange(n) + 0.5) / n)]


def _lanczos(matrix: csr_array, vectors: Floats, depth: int) -> tuple[Floats, Floats]:
    """For each unit column of `vectors`, the diagonal and the subdiagonal of its Lanczos matrix."""
    diagonal, subdiagonal = np.zeros((2, depth, vectors.shape[1]))
    before = np.zeros_like(vectors)
    for step in counted(range(depth), "spectrum"):
        image = matrix @ vectors - before
        diagonal[step] = column_products(image, vectors)
        image -= diagonal[step] * vectors
        subdiagonal[step] = np.sqrt(column_products(image, image))
        before = subdiagonal[step] * vectors
        # A column that has met all its distinct eigenvalues turns to zeros, which add no mass.
        vectors = image / np.where(subdiagonal[step] > _EXHAUSTED, subdiagonal[step], np.inf)
    return diagonal.T, subdiagonal[:-1].T
