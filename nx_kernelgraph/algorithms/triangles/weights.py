"""The weight of triangles, in all and at each node (section 6.4 of the paper)."""

from collections.abc import Hashable, Iterable

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import check_choice, check_error
from ...core.random import Seed, generator
from ...core.tolerances import FAILURE_RATE
from ...graph.access import GraphLike, epsilon_of, oracle_of
from ...oracles.protocol import Oracle
from ..effort import should_sample
from ..registry import algorithm
from . import sampling
from .edges import total_from_heavy_edges, total_from_uniform_edges
from .exact import exact_triangles

# Up to this many nodes, the exact weights at all of them take seconds.
_EXACT_NODES = 6000
# That beats reading and sampling whole rows, unless there are at most this many.
_FEW_ROWS = 64
# Whole rows may take this many kernel evaluations in any call, which is a few seconds.
_ROW_EFFORT = 2**28
# Or this many for each node that was asked for, which is what its landmarks may take.
_ROW_EFFORT_A_NODE = 2**15
_ADVICE = "Use a larger bandwidth or epsilon, or epsilon=0 for the exact sum"
# Each method has an estimator of the total for a wide kernel, and a costlier one for a narrow one.
_ESTIMATORS = {
    "auto": (sampling.total_from_subgraphs, sampling.total_from_wedges),
    "edges": (total_from_uniform_edges, total_from_heavy_edges),
}


@algorithm
def triangle_weight(
    G: GraphLike, *, method: str = "auto", epsilon: float | None = None, seed: Seed = None
) -> float:
    """The sum, over all triangles, of the product of their three weights.

    This is trace(A³) / 6 for the adjacency matrix A: with unit weights, the number of triangles.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph.
    method : {"auto", "edges"}
        "edges" is the algorithm of [1]_: it samples edges, orders the nodes by degree, and closes a
        wedge with a neighbour of each edge's lower end. "auto" is described in the Notes. Small and
        stored graphs, and `epsilon=0`, are summed exactly by both.
    epsilon : float, optional
        The relative error, met 99% of the time. By default the graph's own; 0 is exact.
    seed : int or random generator, optional
        The same seed gives the same result, on any number of threads.

    Returns
    -------
    float
        The total weight, within a relative error `epsilon`.

    Warns
    -----
    AccuracyWarning
        If a bounded sample does not reach `epsilon`. That takes a kernel so narrow that two
        neighbours of a node are hardly ever joined.

    See Also
    --------
    node_triangle_weights : The weight at each node.

    Notes
    -----
    Section 6.4 of [1]_. Small uniform samples of the nodes serve a wide kernel, at a cost
    that does not depend on n. Where they measure too large an error, or could have missed a dense
    cluster, nodes are drawn by their squared degree, and the weight between their random neighbours
    is read, which is wedge sampling [2]_. That costs one pass for the degrees.

    A stored graph of m edges is summed exactly, in O(m^1.5) time. With `epsilon=0`, a kernel graph
    takes O(n³) time. A sparsifier has its own triangles, which are not those of its source.

    References
    ----------
    .. [1] A. Bakshi, P. Indyk, P. Kacham, S. Silwal and S. Zhou, "Sub-quadratic Algorithms for
       Kernel Matrices via Kernel Density Estimation", ICLR 2023, arXiv:2212.00642.
    .. [2] C. Seshadhri, A. Pinar and T. G. Kolda, "Wedge Sampling for Computing Clustering
       Coefficients and Triangle Counts on Large Graphs", 2013, arXiv:1309.3321.

    Examples
    --------
    >>> import networkx as nx, nx_kernelgraph as kg
    >>> kg.triangle_weight(nx.complete_graph(5))
    10.0
    >>> round(kg.triangle_weight(kg.KernelGraph([0, 1, 2], bandwidth=1)), 4)
    0.0498
    """
    check_choice("method", method, tuple(_ESTIMATORS))
    oracle, _ = oracle_of(G, epsilon)
    return total_triangles(oracle, epsilon_of(G, epsilon), generator(seed), method)


@algorithm
def node_triangle_weights(
    G: GraphLike,
    nodes: Iterable[Hashable] | None = None,
    *,
    epsilon: float | None = None,
    seed: Seed = None,
) -> dict[Hashable, float]:
    """For each node, the sum over its triangles of the product of their three weights.

    This is the diagonal of A³ / 2. Over all nodes, it adds up to 3 times `triangle_weight`.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph.
    nodes : iterable of nodes, optional
        By default, all of them.
    epsilon : float, optional
        The relative error of 99% of the values, down to about 1e-290. By default the graph's own;
        0 is exact.
    seed : int or random generator, optional
        The same seed gives the same result, on any number of threads.

    Returns
    -------
    dict
        The weight of the triangles at each node, keyed by node.

    Warns
    -----
    AccuracyWarning
        If a bounded effort leaves more than 1% of the values short of `epsilon`.

    See Also
    --------
    triangle_weight : The total, which is far cheaper.

    Notes
    -----
    Section 6.4 of [1]_. Each node is sampled, by uniform nodes or by wedges [2]_, until its
    measured error is within `epsilon`. At 0.1, that takes a few thousand kernel evaluations a node
    with a wide kernel, about 100,000 with a narrow one, and up to a few million with a narrow one
    in many dimensions. A stored graph is summed exactly. With `epsilon=0`, a kernel graph takes
    O(n²) time a node.

    References
    ----------
    .. [1] A. Bakshi, P. Indyk, P. Kacham, S. Silwal and S. Zhou, "Sub-quadratic Algorithms for
       Kernel Matrices via Kernel Density Estimation", ICLR 2023, arXiv:2212.00642.
    .. [2] C. Seshadhri, A. Pinar and T. G. Kolda, "Wedge Sampling for Computing Clustering
       Coefficients and Triangle Counts on Large Graphs", 2013, arXiv:1309.3321.

    Examples
    --------
    >>> import networkx as nx, nx_kernelgraph as kg
    >>> kg.node_triangle_weights(nx.wheel_graph(6), [0, 1])
    {0: 5.0, 1: 2.0}
    """
    oracle, labels = oracle_of(G, epsilon)
    rows = oracle.every(None if nodes is None else labels.rows(nodes))
    weights = node_triangles(oracle, rows, epsilon_of(G, epsilon), generator(seed))
    return dict(zip(labels.nodes(rows), weights.tolist(), strict=True))


def total_triangles(
    oracle: Oracle, epsilon: float, rng: np.random.Generator, method: str = "auto"
) -> float:
    """Returns trace(A³) / 6 within `epsilon`, or with a warning."""
    if should_sample(oracle, epsilon):
        for estimator in _ESTIMATORS[method]:
            total, error = estimator(oracle, epsilon, rng)
            if error <= epsilon:
                return total
        if oracle.n > _EXACT_NODES or method == "edges":
            check_error("the relative error of the triangle weight", error, epsilon, _ADVICE)
            return total
    return float(exact_triangles(oracle, oracle.every(None)).sum() / 3)


def node_triangles(
    oracle: Oracle, rows: Ints | None, epsilon: float, rng: np.random.Generator
) -> Floats:
    """Returns the diagonal of A³ / 2 at `rows`, within `epsilon`, or with a warning.

    Each estimator gets only the rows that the cheaper ones before it left short of `epsilon`.
    """
    rows, asked = np.unique(oracle.every(rows), return_inverse=True)
    if not should_sample(oracle, epsilon):
        return exact_triangles(oracle, rows)[asked]

    values, errors = sampling.from_landmarks(oracle, rows, epsilon, rng)
    unsure = np.flatnonzero(errors > epsilon)
    if oracle.n <= _EXACT_NODES and len(unsure) > _FEW_ROWS:
        values[unsure] = exact_triangles(oracle, rows[unsure])
        return values[asked]
    affordable_rows = max(_ROW_EFFORT, _ROW_EFFORT_A_NODE * len(rows)) // oracle.n
    if len(unsure) > affordable_rows:
        values[unsure], errors[unsure] = sampling.from_wedges(oracle, rows[unsure], epsilon, rng)
        worst_first = np.argsort(-errors)
        unsure = worst_first[: min(affordable_rows, np.count_nonzero(errors > epsilon))]
    values[unsure], errors[unsure] = sampling.from_whole_rows(oracle, rows[unsure], epsilon, rng)

    missed = errors[errors > epsilon]
    if len(missed) > FAILURE_RATE * len(rows):
        subject = f"the median relative error at {len(missed):,} of {len(rows):,} nodes"
        check_error(subject, float(np.median(missed)), epsilon, _ADVICE)
    return values[asked]
