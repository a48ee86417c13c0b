"""The largest eigenvalue of the kernel matrix, and its eigenvector (section 5.4 of the paper).

K = A + I has the eigenvectors of A. The work is done on A, where tiny weights keep their digits.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...compiled.systematic import systematic
from ...core.arrays import Floats, Ints, spans
from ...core.errors import check_choice, check_error
from ...core.random import Seed, generator
from ...core.threads import run
from ...core.tolerances import FAILURE_RATE, MOST_EDGES
from ...graph.access import GraphLike, epsilon_of, oracle_of
from ...linalg.laplacian import BlockMap
from ...linalg.lobpcg import NEARLY_CONVERGED, dominant_eigenpairs, steps_for
from ...oracles.protocol import STRIP_ENTRIES, Oracle
from ...sparsifiers.form import sparse_form
from ..effort import should_sample
from ..registry import algorithm
from .power import noisy_power_method

# A sample starts at one tile of the kernel matrix.
_FIRST_SAMPLE = 256
# Its error is noisy, so it grows this much beyond the size that is predicted to be enough.
_OVERSHOOT = 1.25
# Up to here, reading a whole submatrix takes no more kernel values than sparsifying it.
_DENSE_SAMPLE = 4096
# The limit on LOBPCG's steps. On a stored graph they are cheap, so a tenth of it is always allowed.
_MOST_STEPS = 3000
# A sampled edge costs about as much as this many entries of exact products.
_EDGE_COST = 32
# However large the graph is, a sparsifier may have this many edges a node.
_ALLOWED_EDGES_A_NODE = 8
# A sparsifier grows by this factor, which halves its noise.
_GROWTH = 4


class _TopEigenpair(NamedTuple):
    """The top eigenpair of A, and the relative error of 1 + `value` as an eigenvalue of K."""

    value: float
    vector: Floats
    error: float


@algorithm
def top_eigenvalue(
    G: GraphLike, *, method: str = "auto", epsilon: float | None = None, seed: Seed = None
) -> float:
    """The largest eigenvalue λ of K, the weighted adjacency matrix with ones on its diagonal.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph.
    method : {"auto", "power"}
        How the submatrix in the Notes is solved. "power" is the noisy power method, as in [1]_:
        each product is a density estimate for each node. "auto" reads or sparsifies the submatrix,
        which is quicker, and also serves small and stored graphs, and `epsilon=0`.
    epsilon : float, optional
        The relative error. By default the graph's own, which is 0 where the edges are stored.
    seed : int or random generator, optional
        The same seed gives the same result, on any number of threads.

    Returns
    -------
    float
        Within a relative error `epsilon` of λ, 99% of the time. If a bounded effort does not
        reach that, an `AccuracyWarning` gives the error that was reached.

    See Also
    --------
    top_eigenpair : The eigenvector too.
    low_rank : Several leading eigenpairs.

    Notes
    -----
    As in section 5.4 of [1]_, λ is read from a random principal submatrix. The submatrix
    grows until its own eigenvalue shows that it cannot have missed a small, dense cluster, which
    takes about 10·(n/λ)/epsilon² nodes. On a wide kernel λ is a fixed share of n, so the cost
    does not depend on n. On a narrow one it is a few thousand kernel values for each node.
    With `epsilon=0`, each step of LOBPCG [2]_ reads the whole matrix, in O(n) memory.

    References
    ----------
    .. [1] A. Bakshi, P. Indyk, P. Kacham, S. Silwal and S. Zhou, "Sub-quadratic Algorithms for
       Kernel Matrices via Kernel Density Estimation", ICLR 2023, arXiv:2212.00642.
    .. [2] A. V. Knyazev, "Toward the Optimal Preconditioned Eigensolver: Locally Optimal Block
       Preconditioned Conjugate Gradient Method", SIAM Journal on Scientific Computing 23(2), 2001.

    Examples
    --------
    >>> import numpy as np, nx_kernelgraph as kg
    >>> G = kg.KernelGraph(np.repeat([0.0, 50.0], [30, 10]), bandwidth=1.0)
    >>> round(kg.top_eigenvalue(G), 6)
    30.0
    """
    oracle, _ = oracle_of(G, epsilon)
    epsilon = epsilon_of(G, epsilon)
    _, top = _from_sample(oracle, epsilon, generator(seed), method, most_rows=oracle.n // 2)
    return 1 + top.value


@algorithm
def top_eigenpair(
    G: GraphLike, *, method: str = "auto", epsilon: float | None = None, seed: Seed = None
) -> tuple[float, Floats]:
    """The largest eigenvalue λ of K and its eigenvector. K is as in `top_eigenvalue`.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph.
    method : {"auto", "power"}
        How the submatrix in the Notes is solved. "power" is the noisy power method, as in [1]_:
        each product is a density estimate for each node. "auto" reads or sparsifies the submatrix,
        which is quicker, and also serves small and stored graphs, and `epsilon=0`.
    epsilon : float, optional
        The relative error. By default the graph's own, which is 0 where the edges are stored.
    seed : int or random generator, optional
        The same seed gives the same result, on any number of threads.

    Returns
    -------
    value : float
        Within a relative error `epsilon` of λ.
    vector : ndarray
        A non-negative unit vector v, in the order of `list(G)`, with vᵀKv ≥ (1 - epsilon)·λ.
        Where other eigenvalues lie that close to λ, v may mix their eigenvectors.

    See Also
    --------
    top_eigenvalue : The value alone, which is cheaper.
    low_rank : Several leading eigenpairs.

    Notes
    -----
    The bounds hold 99% of the time, or an `AccuracyWarning` gives the error that was reached.
    The vector of section 5.4 of [1]_ is zero outside a sample of the nodes. Here one product
    with K extends it to all of them, for about 4/epsilon² kernel values a node. A narrow kernel
    takes a few thousand: its vector is found on a sparsifier, and checked against the graph.

    References
    ----------
    .. [1] A. Bakshi, P. Indyk, P. Kacham, S. Silwal and S. Zhou, "Sub-quadratic Algorithms for
       Kernel Matrices via Kernel Density Estimation", ICLR 2023, arXiv:2212.00642.

    Examples
    --------
    >>> import numpy as np, nx_kernelgraph as kg
    >>> value, vector = kg.top_eigenpair(kg.KernelGraph([0, 0, 0, 0, 50], bandwidth=1.0))
    >>> round(value, 6), vector.round(6).tolist()
    (4.0, [0.5, 0.5, 0.5, 0.5, 0.0])
    """
    oracle, _ = oracle_of(G, epsilon)
    epsilon = epsilon_of(G, epsilon)
    rng = generator(seed)
    # The vector touches every node anyway, so a large sample would save nothing.
    most_rows = min(_DENSE_SAMPLE, oracle.n // 2)
    rows, top = _from_sample(oracle, epsilon, rng, method, most_rows)
    if len(rows) == oracle.n:
        return 1 + top.value, top.vector
    return 1 + top.value, _extend_to_all_nodes(oracle, rows, top, epsilon, rng)


def _from_sample(
    oracle: Oracle, epsilon: float, rng: np.random.Generator, method: str, most_rows: int
) -> tuple[Ints, _TopEigenpair]:
    """Returns a uniform sample of the rows, and its top eigenpair with the whole graph's value.

    A node has s - 1 of its n - 1 neighbours in a sample of s, so the value is scaled by their
    ratio. If `most_rows` are too few for `epsilon`, the sample is all the rows.
    """
    check_choice("method", method, ("auto", "power"))
    n = oracle.n
    if not should_sample(oracle, epsilon):
        steps = max(steps_for(n, epsilon, _MOST_STEPS), _MOST_STEPS // 10)
        top = _by_lobpcg(oracle.product, n, steps)
        _warn_if_inaccurate(top, epsilon)
        return np.arange(n), top

    def solve(graph: Oracle) -> _TopEigenpair:
        if method == "auto":
            return _by_sparsifiers(graph, epsilon, rng)
        value, vector, error = noisy_power_method(graph, epsilon)
        return _TopEigenpair(value - 1, vector, error)

    size = _FIRST_SAMPLE
    while size <= most_rows:
        rows = np.sort(rng.choice(n, size, replace=False))
        if method == "auto" and size <= _DENSE_SAMPLE:
            steps = steps_for(size, epsilon, _MOST_STEPS)
            top = _by_lobpcg(oracle.block(rows, rows).__matmul__, size, steps)
        else:
            top = solve(oracle.subset(rows))
        error = math.hypot(_sampling_error(top, n), top.error)
        if error <= epsilon:
            return rows, _TopEigenpair(top.value * (n - 1) / (size - 1), top.vector, error)
        # The error falls as 1/√size.
        growth = _OVERSHOOT * (error / epsilon) ** 2
        size = math.ceil(size * min(growth, n))
    top = solve(oracle)
    _warn_if_inaccurate(top, epsilon)
    return np.arange(n), top


def _warn_if_inaccurate(top: _TopEigenpair, epsilon: float) -> None:
    if top.error > NEARLY_CONVERGED:
        check_error("the relative error of the top eigenvalue", top.error, epsilon)


def _sampling_error(top: _TopEigenpair, n: int) -> float:
    """Returns a 99% bound on the relative error that comes from sampling s of the n nodes.

    A node moves the eigenvalue λ in proportion to the square of its entry in the vector v. So the
    relative variance is about Σv⁴·(1 - s/n).
    """
    size = len(top.vector)
    value = 1 + top.value
    # A rival cluster may have been undersampled. No weight exceeds 1, so it has at least λ nodes in
    # a fair sample, and its Σv⁴ is at most 1/λ. No unit vector has less than 1/size.
    fourth_powers = max(float(np.sum(top.vector**4)), 1 / value, 1 / size)
    # The failure rate is shared among the size/λ rivals that there can be, and two tails.
    standard_errors = -ndtri(FAILURE_RATE / 2 * value / size)
    return standard_errors * math.sqrt(fourth_powers * (1 - size / n))


def _by_sparsifiers(oracle: Oracle, epsilon: float, rng: np.random.Generator) -> _TopEigenpair:
    """Returns the pair from ever larger sparsifiers, or from exact products once those are cheaper.

    It aims at half of `epsilon`, and leaves the rest to the choice of the submatrix.
    """
    n = oracle.n
    steps = steps_for(n, epsilon, _MOST_STEPS)
    most_edges = max(MOST_EDGES, _ALLOWED_EDGES_A_NODE * n)
    budget = min(math.ceil(n / epsilon), most_edges)
    while _EDGE_COST * budget < n * n:
        top = _by_one_sparsifier(oracle.with_epsilon(epsilon / 2), budget, steps, rng)
        if top.error <= epsilon / 2 or budget == most_edges:
            return top
        budget = min(_GROWTH * budget, most_edges)
    return _by_lobpcg(oracle.product, n, steps)


def _by_one_sparsifier(
    oracle: Oracle, budget: int, steps: int, rng: np.random.Generator
) -> _TopEigenpair:
    """Returns a sparsifier's top eigenpair, after one step of the power method on the graph itself.

    The top eigenvalue is convex, so sampling edges raises it. And ‖Kv‖ is at most the true value
    for any unit vector v. The difference between these two bounds is the error.
    """
    sampled = _by_lobpcg(sparse_form(oracle, budget, rng).__matmul__, oracle.n, steps)
    upper_bound = 1 + sampled.value
    typical_entry = upper_bound / math.sqrt(oracle.n)
    image = oracle.sums(sampled.vector, floor=typical_entry) + sampled.vector
    lower_bound = float(np.linalg.norm(image))
    error = math.hypot(upper_bound / lower_bound - 1, oracle.epsilon / 2)
    return _TopEigenpair(lower_bound - 1, image / lower_bound, error)


def _by_lobpcg(product: BlockMap, n: int, steps: int) -> _TopEigenpair:
    """Returns the top eigenpair of the matrix A by which `product` multiplies."""
    # The top eigenvector is non-negative, so a start of ones cannot be orthogonal to it.
    pairs, residual = dominant_eigenpairs(product, np.ones((n, 1)), 1, steps, signed=True)
    value = pairs.values[0]
    return _TopEigenpair(float(value), np.abs(pairs.vectors[:, 0]), residual / (1 + value))


def _extend_to_all_nodes(
    oracle: Oracle, rows: Ints, top: _TopEigenpair, epsilon: float, rng: np.random.Generator
) -> Floats:
    """Returns K[:, rows]·v as a unit vector, within epsilon/2, for the sample's eigenvector v.

    It reads only some of those columns, each with a chance in proportion to its entry in v.
    """
    total = top.vector.sum()
    # v covers about total² nodes, and a cluster has about as many as the sample's eigenvalue.
    sample_value = (1 + top.value) * len(rows) / oracle.n
    clusters = total**2 / sample_value
    columns_a_cluster = (2 / epsilon) ** 2
    chances = np.minimum(top.vector / total * clusters * columns_a_cluster, 1)
    kept = systematic(chances, rng)
    columns = rows[kept]
    weights = top.vector[kept] / chances[kept]

    def multiply(span: slice) -> Floats:
        return weights @ oracle.block(columns, np.arange(span.start, span.stop), rough=True)

    strips = spans(oracle.n, STRIP_ENTRIES // len(columns))
    vector = np.concatenate(run(multiply, strips, "eigenvector", blas=True))
    vector[columns] += weights  # the diagonal of K
    return vector / np.linalg.norm(vector)
