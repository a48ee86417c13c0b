"""The lowest eigenpairs of the Laplacian.

There are three ways: on the stored graph, on growing sparsifiers, and, for a small epsilon, on
products with the whole graph. `solved_problem` takes the quickest.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Bools, Eigenpairs, Floats, Ints, put_back
from ..core.errors import check_count, check_error, warn
from ..core.random import Seed, generator
from ..core.tolerances import MOST_EDGES, ROUNDING, SMALLEST
from ..graph.access import GraphLike, epsilon_of, oracle_of
from ..linalg.eigen import EXACT, ROOM_A_VECTOR, Eigenproblem, block_width, require_room_to_iterate
from ..linalg.laplacian import inverse_roots, scaled
from ..linalg.sparse import contracted, cuts_between, symmetrized
from ..oracles.protocol import Oracle, Products
from ..sparsifiers.form import sparse_form
from .effort import EDGES_A_NODE, MARGIN, product_error, step_length, stored_or_sampled
from .registry import algorithm

# Sampling may need n/epsilon² edges. Below this n·epsilon², that is most of the graph.
_BREAK_EVEN = 4
# An exact product costs the same for any number of columns, and more of them save iterations.
_SPARE_VECTORS = 8
# A start that comes from a small sparsifier gains nothing from a smaller error.
_START_TOLERANCE = 0.01
# A sample moves the values by up to epsilon. Beside that, this share of it is nothing.
_SOLVER_SHARE = 0.01
# At most this many pairs are found for each that is wanted. That bounds the time of skipping.
_MOST_PAIRS_A_KEPT = 3


class Skipping(NamedTuple):
    """How to pass over some eigenvectors of a sparsifier."""

    #: Takes an oracle and its sparsifier, and numbers groups of nodes that each become one node.
    groups: Callable[[Oracle, csr_array], Ints]
    #: Takes the problem on those nodes and some eigenpairs, and returns a mask of those to skip.
    is_skipped: Callable[[Eigenproblem, Eigenpairs], Bools]


@algorithm
def laplacian_eigenpairs(
    G: GraphLike,
    k: int,
    normalized: bool = True,
    *,
    epsilon: float | None = None,
    seed: Seed = None,
) -> Eigenpairs:
    """The k lowest eigenvalues of the Laplacian, with their eigenvectors.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph.
    k : int
        The number of eigenpairs, from 1 to the number of nodes.
    normalized : bool
        Whether the Laplacian is I - D^(-1/2)·A·D^(-1/2) or D - A. As in networkx, each isolated
        node adds an eigenvalue 0 to both.
    epsilon : float, optional
        The relative error of each value. By default the graph's own, which is 0 for stored edges.
    seed : int or random generator, optional
        The same seed gives the same result, on any number of threads.

    Returns
    -------
    Eigenpairs
        `values` ascending, and orthonormal `vectors` as columns, in the order of ``list(G)``.
        Each value is within `epsilon` of the true one, though values below 1e-12 of the largest
        eigenvalue are not told from 0. So is the Rayleigh quotient of its vector, to which the
        estimated degrees in a normalized vector can add epsilon²/4.

    Warns
    -----
    AccuracyWarning
        If that error was not reached, with the one that was.

    See Also
    --------
    approximate_spectrum : All eigenvalues, within a mean error.
    spectral_clustering : Clusters from these vectors.

    Notes
    -----
    The vectors are those of a sparsifier (section 5.1 of [1]_), by LOBPCG [2]_ with an approximate
    Cholesky preconditioner [3]_. A second, independent sparsifier measures their error, and the
    edges double until it is small enough. Values far below 1 need 16 edges a node; values near 1,
    from a wide kernel, need about 1/epsilon² and have vectors that `epsilon` hardly constrains.
    For a small `epsilon`, LOBPCG runs on the products of `laplacian_operator`, in O(nk) memory.
    With ``epsilon=0``, each of those takes n²/2 kernel evaluations.

    References
    ----------
    .. [1] A. Bakshi, P. Indyk, P. Kacham, S. Silwal and S. Zhou, "Sub-quadratic Algorithms for
       Kernel Matrices via Kernel Density Estimation", ICLR 2023, arXiv:2212.00642.
    .. [2] A. V. Knyazev, "Toward the Optimal Preconditioned Eigensolver: Locally Optimal Block
       Preconditioned Conjugate Gradient Method", SIAM Journal on Scientific Computing 23(2), 2001.
    .. [3] Y. Gao, R. Kyng and D. A. Spielman, "Robust and Practical Solution of Laplacian Equations
       by Approximate Elimination", 2023, arXiv:2303.00709.

    Examples
    --------
    >>> import networkx as nx, nx_kernelgraph as kg
    >>> kg.laplacian_eigenpairs(nx.cycle_graph(4), 3, normalized=False).values.round(6).tolist()
    [0.0, 2.0, 2.0]
    """
    oracle, _ = oracle_of(G, epsilon)
    k = check_count("k", k, least=1, nodes=oracle.n)
    return eigenpairs_of(oracle, k, bool(normalized), epsilon_of(G, epsilon), generator(seed))


def eigenpairs_of(
    oracle: Oracle, k: int, normalized: bool, epsilon: float, rng: np.random.Generator
) -> Eigenpairs:
    """Returns the k lowest eigenpairs of the oracle's Laplacian, each value within `epsilon`."""
    pairs, _, nodes = solved_problem(oracle, k, normalized, epsilon, rng)
    return Eigenpairs(pairs.values, pairs.vectors.take(nodes, axis=0))


def solved_problem(
    oracle: Oracle,
    k: int,
    normalized: bool,
    epsilon: float,
    rng: np.random.Generator,
    alpha: float = 0,
    skipping: Skipping | None = None,
) -> tuple[Eigenpairs, Eigenproblem, Ints]:
    """Returns the k lowest eigenpairs, the stored problem that led to them, and its `nodes`.

    The oracle's row i is row `nodes[i]` of the vectors and of the problem. Each weight is first
    multiplied by the `degree_factors` of its ends. `skipping` applies only if the problem is on
    sparsifiers.
    """
    n = oracle.n
    sample_is_most_edges = n * epsilon**2 < _BREAK_EVEN
    block_is_too_wide = ROOM_A_VECTOR * block_width(k + _SPARE_VECTORS) > n
    if oracle.is_stored or (sample_is_most_edges and block_is_too_wide):
        whole = _reweighted(stored_or_sampled(oracle, n, rng), oracle, alpha)
        problem = Eigenproblem(whole, normalized)
        return problem.lowest(k, rng, _tolerance(epsilon)), problem, np.arange(n)

    require_room_to_iterate(n, k)
    steps_are_cheap = step_length(n) * epsilon**2 < _BREAK_EVEN
    if sample_is_most_edges or (steps_are_cheap and oracle.product_cost(epsilon) < 1):
        coarse = oracle.with_epsilon(0).coarse() if epsilon else oracle
        coarse, rows = coarse.renumbered()
        found = _by_products(coarse, k, normalized, epsilon, rng, alpha)
        if found is not None:
            return *found, put_back(np.arange(n), rows)

    # The low eigenvalues of D - A are often the lowest degrees, whose errors pass straight on.
    sharper = oracle if normalized else oracle.with_epsilon(epsilon / 2)
    sharper, rows = sharper.renumbered()
    pairs, problem, nodes = _by_sampling(sharper, k, normalized, epsilon, rng, alpha, skipping)
    return pairs, problem, put_back(nodes, rows)


def degree_factors(graph: Products, alpha: float) -> Floats:
    """Returns each node's degree to the power -alpha."""
    return np.maximum(graph.degrees(), SMALLEST) ** -alpha


def _reweighted(graph: csr_array, oracle: Oracle, alpha: float) -> csr_array:
    """Returns `graph` with each weight multiplied by the `degree_factors` of its ends."""
    return scaled(graph, degree_factors(oracle, alpha)) if alpha else graph


def _tolerance(epsilon: float) -> float:
    """Returns the error of the values at which the vectors are within a tenth of `epsilon`."""
    return max(EXACT, epsilon**2 / 100)


def _by_sampling(
    oracle: Oracle,
    k: int,
    normalized: bool,
    epsilon: float,
    rng: np.random.Generator,
    alpha: float,
    skipping: Skipping | None,
) -> tuple[Eigenpairs, Eigenproblem, Ints]:
    """Returns what `solved_problem` does, from a sparsifier that grows until `epsilon` is met.

    Eigenvectors fit the noise of their own sample, so its values are too low. On a fresh sample the
    same vectors give values that are too high, to first order by as much.
    """
    budget = EDGES_A_NODE * oracle.n
    graph = _reweighted(sparse_form(oracle, budget, rng), oracle, alpha)
    nodes = skipping.groups(oracle, graph) if skipping else np.arange(oracle.n)
    if skipping:
        graph = contracted(graph, nodes)
    while True:
        problem = Eigenproblem(graph, normalized)
        low, vectors = _lowest_kept(problem, k, _SOLVER_SHARE * epsilon, rng, skipping)
        fresh = _reweighted(sparse_form(oracle, budget, rng), oracle, alpha)
        if skipping:
            fresh = cuts_between(fresh, nodes)
        high, vectors = problem.rayleigh_ritz(fresh, vectors)
        rounding = ROUNDING * problem.unit
        null_values = high[: problem.nullity]
        null_values[null_values <= rounding] = 0
        error = np.max(np.abs(high - low) / (high + low + rounding / epsilon))
        if error <= MARGIN * epsilon or 2 * budget > MOST_EDGES:
            break
        graph = (graph + (symmetrized(fresh) if skipping else fresh)) / 2
        budget *= 2
    advice = "Ask for fewer, or use a smaller bandwidth or a larger epsilon"
    check_error("the relative error of the eigenvalues", error, epsilon, advice)
    if not oracle.samples_edges and k > 1 and high[1] <= rounding:
        warn(
            "the second eigenvalue is 0 on the edges that this estimator sampled, but they can "
            'miss a weak cut, and the graph may be connected; use estimator="auto"'
        )
    return Eigenpairs((low + high) / 2, vectors), problem, nodes


def _lowest_kept(
    problem: Eigenproblem,
    k: int,
    tolerance: float,
    rng: np.random.Generator,
    skipping: Skipping | None,
) -> Eigenpairs:
    """Returns the k lowest eigenpairs that are not skipped. If it finds too few, it skips fewer."""
    pairs = problem.lowest(k, rng, tolerance)
    if skipping is None:
        return pairs
    is_skipped = skipping.is_skipped(problem, pairs)
    most = min(_MOST_PAIRS_A_KEPT * k + 1, problem.n)
    while (~is_skipped).sum() < k and len(is_skipped) < most:
        # Some of the next pairs may be skipped too.
        lacking = k - int((~is_skipped).sum())
        count = min(len(is_skipped) + 2 * lacking + 1, most)
        pairs = problem.extended(pairs, count, rng, tolerance)
        is_skipped = skipping.is_skipped(problem, pairs)
    kept = np.lexsort((pairs.values, is_skipped))[:k]
    kept = kept[np.argsort(pairs.values[kept], kind="stable")]
    return Eigenpairs(pairs.values[kept], pairs.vectors[:, kept])


def _by_products(
    coarse: Oracle, k: int, normalized: bool, epsilon: float, rng: np.random.Generator, alpha: float
) -> tuple[Eigenpairs, Eigenproblem] | None:
    """Returns the eigenpairs by LOBPCG on the whole graph, or None if sampling is quicker.

    A sparsifier gives the start and the preconditioner, and tells how precise products must be.
    """
    n = coarse.n
    exact = coarse.with_epsilon(0)
    sample = sparse_form(coarse, EDGES_A_NODE * n, rng)
    rough = Eigenproblem(_reweighted(sample, coarse, alpha), normalized)
    values, start = rough.lowest(block_width(k + _SPARE_VECTORS) + 1, rng, _START_TOLERANCE)
    error = product_error(epsilon, values[1] / rough.unit)
    rough_factors = degree_factors(coarse, alpha)[coarse.degrees() > 0]
    if rough_factors.size:
        error *= float(rough_factors.min() / rough_factors.max())  # they magnify some errors
    if step_length(n, exact.product_cost(error)) * epsilon**2 >= _BREAK_EVEN:
        return None

    weights = exact.products(error)
    factors = degree_factors(weights, alpha)
    degrees = factors * weights.product(factors) if alpha else weights.degrees()
    problem = Eigenproblem(scaled(sample, factors), normalized, degrees)
    if not degrees.any():
        return Eigenpairs(np.zeros(k), start[:, :k]), problem
    # The Laplacian is diag(diagonal) - S·A·S for S = diag(scales), and `null` is its null vector.
    diagonal: Floats
    scales: Floats
    if normalized:
        null = np.sqrt(degrees / degrees.sum())[:, None]
        diagonal = np.where(degrees > 0, 1.0, 0.0)[:, None]
        scales = (factors * inverse_roots(degrees))[:, None]
    else:
        null = np.sqrt(np.full((n, 1), 1 / n))
        diagonal = degrees[:, None]
        scales = factors[:, None]
    known = Eigenpairs(np.zeros(1), null)
    if k == 1:
        return known, problem

    def apply(block: Floats) -> Floats:
        return (diagonal * block - scales * weights.product(scales * block)) / problem.unit

    start = start[:, 1:] * np.sqrt(problem.masses / rough.masses)[:, None]
    return problem.iterate(apply, start, known, k - 1, _tolerance(epsilon), rng), problem
