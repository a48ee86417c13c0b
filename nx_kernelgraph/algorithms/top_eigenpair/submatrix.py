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
from ...oracles.protocol import Oracle
from ...sparsifiers.form import sparse_form
from ..effort import should_sample
from ..registry import algorithm
from .power import noisy_power_method

# A sample starts at one tile, and grows a quarter beyond what its error predicts to be enough.
_FIRST_SAMPLE, _OVERSHOOT = 256, 1.25
# Up to here, reading a whole submatrix takes no more kernel values than sparsifying it.
_DENSE_SAMPLE = 4096
# The limit on LOBPCG's steps. On a stored graph they are cheap, so a tenth of it is always allowed.
_MOST_STEPS = 3000
# A sampled edge costs about as much as this many entries of exact products.
_EDGE_COST = 32


class _Top(NamedTuple):
    """The top eigenpair of A, and the relative error of the eigenvalue of K that it gives."""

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
    _, top = _from_sample(oracle, epsilon_of(G, epsilon), generator(seed), oracle.n // 2, method)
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
    epsilon, rng = epsilon_of(G, epsilon), generator(seed)
    # The vector touches every node anyway, so a large sample would save nothing.
    rows, top = _from_sample(oracle, epsilon, rng, min(_DENSE_SAMPLE, oracle.n // 2), method)
    vector = top.vector if len(rows) == oracle.n else _extended(oracle, rows, top, epsilon, rng)
    return 1 + top.value, vector


def _from_sample(
    oracle: Oracle, epsilon: float, rng: np.random.Generator, most: int, method: str
) -> tuple[Ints, _Top]:
    """Sampled rows, their top eigenvector, and its value scaled to the whole graph.

    If `most` rows are too few, it takes them all.
    """
    n, size = oracle.n, _FIRST_SAMPLE
    by_power = check_choice("method", method, ("auto", "power")) == "power"
    if not should_sample(oracle, epsilon):
        steps = max(steps_for(n, epsilon, _MOST_STEPS), _MOST_STEPS // 10)
        return np.arange(n), _checked(_iterate(oracle.product, n, steps), epsilon)
    while size <= most:
        rows = np.sort(rng.choice(n, size, replace=False))
        if by_power:
            top = _by_power(oracle.subset(rows), epsilon)
        elif size <= _DENSE_SAMPLE:
            steps = steps_for(size, epsilon, _MOST_STEPS)
            top = _iterate(oracle.block(rows, rows).__matmul__, size, steps)
        else:
            top = _of_whole(oracle.subset(rows), epsilon, rng)
        error = math.hypot(_sampling_error(top, n), top.error)
        if error <= epsilon:
            return rows, _Top(top.value * (n - 1) / (size - 1), top.vector, error)
        size = math.ceil(size * min(_OVERSHOOT * (error / epsilon) ** 2, n))
    top = _by_power(oracle, epsilon) if by_power else _of_whole(oracle, epsilon, rng)
    return np.arange(n), _checked(top, epsilon)


def _checked(top: _Top, epsilon: float) -> _Top:
    if top.error > NEARLY_CONVERGED:
        check_error("the relative error of the top eigenvalue", top.error, epsilon)
    return top


def _sampling_error(top: _Top, n: int) -> float:
    """How far the eigenvalue of a uniform sample may be from its share of the whole graph's."""
    size, value = len(top.vector), 1 + top.value
    # A node moves the value by the square of its entry. No weight exceeds 1, so a rival cluster
    # has at least `value` nodes in a fair sample. That bounds the variance of one that was missed.
    variance = max(float(np.sum(top.vector**4)), 1 / value) - 1 / size
    # The failure rate is shared among the size/value rivals that there can be, and two tails.
    standard_errors = -ndtri(FAILURE_RATE / 2 * value / size)
    return standard_errors * math.sqrt((max(variance, 0) + 1 / size) * (1 - size / n))


def _by_power(oracle: Oracle, epsilon: float) -> _Top:
    value, vector, error = noisy_power_method(oracle, epsilon)
    return _Top(value - 1, vector, error)


def _of_whole(oracle: Oracle, epsilon: float, rng: np.random.Generator) -> _Top:
    """From sparsifiers that grow until their error is small, or else from exact products."""
    n, steps = oracle.n, steps_for(oracle.n, epsilon, _MOST_STEPS)
    most = max(MOST_EDGES, 8 * n)  # however large the graph, each node needs a few edges
    budget = min(math.ceil(n / epsilon), most)
    while _EDGE_COST * budget < n * n:
        top = _bracketed(oracle.with_epsilon(epsilon / 2), budget, steps, rng)
        if top.error <= epsilon / 2 or budget == most:
            return top
        budget = min(4 * budget, most)
    return _iterate(oracle.product, n, steps)


def _bracketed(oracle: Oracle, budget: int, steps: int, rng: np.random.Generator) -> _Top:
    """The eigenvector of a sparse form, after one step of the power method on the graph itself.

    The top eigenvalue is convex, so sampling edges raises it, while no unit vector is stretched by
    more than it. The true value therefore lies between the two.
    """
    above = _iterate(sparse_form(oracle, budget, rng).__matmul__, oracle.n, steps)
    typical = (1 + above.value) / math.sqrt(oracle.n)
    image = oracle.sums(above.vector, floor=typical) + above.vector
    below = float(np.linalg.norm(image))
    error = math.hypot((1 + above.value) / below - 1, oracle.epsilon / 2)
    return _Top(below - 1, image / below, error)


def _iterate(product: BlockMap, n: int, steps: int) -> _Top:
    # The top eigenvector is non-negative, so a start of ones cannot be orthogonal to it.
    top, residual = dominant_eigenpairs(product, np.ones((n, 1)), 1, steps, signed=True)
    return _Top(float(top.values[0]), np.abs(top.vectors[:, 0]), residual / (1 + top.values[0]))


def _extended(
    oracle: Oracle, rows: Ints, top: _Top, epsilon: float, rng: np.random.Generator
) -> Floats:
    """K times the vector on `rows`, to within epsilon/2, from columns drawn by their entries."""
    total = top.vector.sum()
    # The vector spreads over about this many clusters, and each needs its own (2/epsilon)² columns.
    clusters = total**2 / ((1 + top.value) * len(rows) / oracle.n)
    chances = np.minimum(top.vector / total * clusters * (2 / epsilon) ** 2, 1)
    kept = systematic(chances, rng)
    columns, weights = rows[kept], top.vector[kept] / chances[kept]

    def work(span: slice) -> Floats:
        return weights @ oracle.block(columns, np.arange(span.start, span.stop), rough=True)

    strips = spans(oracle.n, 2**20 // len(columns))  # 8 MiB of the matrix at a time
    vector = np.concatenate(run(work, strips, "eigenvector", blas=True))
    vector[columns] += weights
    return vector / np.linalg.norm(vector)
