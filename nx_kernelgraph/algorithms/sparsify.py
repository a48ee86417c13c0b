"""Spectral sparsification."""

from ..core.errors import check_choice, check_count, check_epsilon, warn
from ..core.random import Seed, generator
from ..graph.access import GraphLike, attributes_of, oracle_of
from ..graph.sparsifier import Sparsifier
from ..sparsifiers.form import edges_for, epsilon_for, sparse_form
from .registry import algorithm

# The sample is scaled to the estimated degrees, so their error takes this share of the whole.
_DEGREE_SHARE = 1 / 2.5


@algorithm
def sparsify(
    G: GraphLike,
    epsilon: float = 0.5,
    *,
    edges: int | None = None,
    method: str = "resistance",
    seed: Seed = None,
) -> Sparsifier:
    """A graph H with few edges whose Laplacian is close to G's: (1-ε)L ≼ L_H ≼ (1+ε)L.

    Every cut, degree and Laplacian eigenvalue of H is then within ε of G's. H has all the nodes of
    G, and at most 4n/ε² edges. A graph with no more edges than that comes back exact. For a
    `KernelGraph` the work is a few thousand kernel evaluations a point at the default ε, for any n.
    The exception is a narrow kernel in many dimensions, where each of a few passes can near the
    cost of exact sums. This is section 5.1 of [1]_.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph.
    epsilon : float in [0, 1)
        The error ε. With 0, every edge is kept.
    edges : int, optional
        The most edges to keep, in place of 4n/ε². The error is then about √(4n / edges).
    method : {"resistance", "weight"}
        "resistance" keeps an edge in proportion to its weight times an estimate of its effective
        resistance [2]_, and so keeps weak cuts. "weight" is the sampler of [1]_. It meets the bound
        only where all weights are of a similar size, and loses the cuts between clusters. On a
        black-box estimator it divides each weight by the chance of its draw, so that the
        estimator's error adds no bias.
    seed : int or random generator, optional
        The same seed gives the same result, on any number of threads.

    Returns
    -------
    Sparsifier
        With copies of the attributes of G and of its nodes, and with `to_scipy`,
        `to_networkx` and `to_igraph`.

    Warns
    -----
    AccuracyWarning
        If G's estimator cannot measure weak cuts, so that edges had to be sampled by weight.

    See Also
    --------
    Sparsifier : The class of the result.
    laplacian_operator : Exact products with the Laplacian.

    References
    ----------
    .. [1] A. Bakshi, P. Indyk, P. Kacham, S. Silwal and S. Zhou, "Sub-quadratic Algorithms for
       Kernel Matrices via Kernel Density Estimation", ICLR 2023, arXiv:2212.00642.
    .. [2] D. A. Spielman and N. Srivastava, "Graph Sparsification by Effective Resistances", SIAM
       Journal on Computing 40(6), 2011, arXiv:0803.0929.

    Examples
    --------
    >>> import numpy as np, nx_kernelgraph as kg
    >>> G = kg.KernelGraph(np.random.default_rng(0).random((300, 2)))
    >>> H = kg.sparsify(G, seed=1)
    >>> G.number_of_edges(), H.number_of_edges() <= 16 * 300
    (44850, True)
    """
    epsilon = check_epsilon(epsilon)
    rng = generator(seed)
    check_choice("method", method, ("resistance", "weight"))
    oracle, labels = oracle_of(G)
    if edges is None:
        budget = edges_for(oracle.n, epsilon)
    else:
        budget = check_count("edges", edges, least=1)
        # More edges deserve more accurate degrees.
        epsilon = min(epsilon, epsilon_for(oracle.n, budget))
    oracle = oracle.with_epsilon(epsilon * _DEGREE_SHARE)
    adjacency = sparse_form(oracle, budget, rng, method if oracle.samples_edges else "weight")
    is_whole = budget >= edges_for(oracle.n, 0)
    if method == "resistance" and not oracle.samples_edges and not is_whole:
        warn(
            "this graph's estimator cannot measure weak cuts, so edges were sampled by weight and "
            'the spectral bound is not promised. Use estimator="auto" for the bound, or pass '
            'method="weight" to accept this'
        )
    return Sparsifier._of((adjacency, None), labels, *attributes_of(G))
