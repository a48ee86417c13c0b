"""Clusters around single nodes, from random walks (section 6.1 of the paper)."""

import math
from collections.abc import Hashable
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, tril

from ...core.arrays import Ints
from ...core.errors import check_count, check_real, warn
from ...core.random import Seed, generator
from ...core.tolerances import NEGLIGIBLE, ROUNDING
from ...graph.access import GraphLike, epsilon_of, oracle_of
from ...oracles.protocol import Oracle
from ...oracles.stored import StoredOracle
from ...sparsifiers.form import sparse_form
from ..effort import edges_a_node, should_sample
from ..registry import algorithm
from .distributions import LENGTHS, WalkDistribution, walk_distributions

# A set that a walk leaves with a larger chance than this, at each step, is no cluster.
_MOST_CONDUCTANCE = 0.2
# A set with this share of the volume is the whole graph, outliers aside.
_NEARLY_ALL = 0.99
# Within a cluster, visits over degree are about even. Below this share of their mean, they leaked.
_LEAKED_SHARE = 0.25
# The other side of a cut is a difference of volumes, and unreliable below this share of them.
_LEAST_SIDE = 1e-6


class _SweepCut(NamedTuple):
    rows: Ints
    conductance: float


@algorithm
def same_cluster(
    G: GraphLike,
    u: Hashable,
    v: Hashable,
    *,
    length: int | None = None,
    threshold: float = 0.5,
    epsilon: float | None = None,
    seed: Seed = None,
) -> bool:
    """Whether random walks from `u` and from `v` end in the same places.

    A cluster is a set in which walks mix well before they leave it: at most about 2% of them may
    leave at each step. Clusters may have any number and sizes. Groups that overlap more than that
    count as one, unless a short `length` is given.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph.
    u, v : nodes
        The starts of the walks.
    length : int, optional
        The steps of each walk. By default they double, up to 2,048, until the walks from a node
        have stopped spreading, or have met those from the other.
    threshold : float
        For the distributions p and q of the walks' ends, the answer is whether
        ‖p - q‖² / (‖p‖² + ‖q‖²) is below this. That ratio runs from 0, where they are equal, to 1.
    epsilon : float, optional
        By default the graph's own. With 0 the distributions are exact, at one product with the
        adjacency matrix a step; so they are on a stored graph. A smaller value takes more walks.
    seed : int or random generator, optional
        The same seed gives the same result, on any number of threads.

    Returns
    -------
    bool
        Whether the two nodes lie in one cluster.

    Warns
    -----
    AccuracyWarning
        If the longest walks have neither met nor stopped spreading.

    See Also
    --------
    local_cluster : The whole cluster around one node.
    spectral_clustering : A partition of all nodes.

    Notes
    -----
    This is the ℓ2 test of section 6.1 of [1]_, with norms estimated from collisions between
    walks. The paper's threshold of 1 / (7n) suits a few clusters of similar size; dividing by the
    norms removes that condition. Every step in the second half of a walk counts as an end. The
    cost is O(√n / epsilon) steps where clusters mix fast, and 100 / epsilon walks where they do
    not.

    References
    ----------
    .. [1] A. Bakshi, P. Indyk, P. Kacham, S. Silwal and S. Zhou, "Sub-quadratic Algorithms for
       Kernel Matrices via Kernel Density Estimation", ICLR 2023, arXiv:2212.00642.

    Examples
    --------
    >>> import nx_kernelgraph as kg
    >>> G = kg.KernelGraph([0, 0.2, 0.5, 0.6, 8, 8.1, 8.4], bandwidth=1)
    >>> kg.same_cluster(G, 0, 3), kg.same_cluster(G, 0, 4)
    (True, False)
    """
    oracle, labels = oracle_of(G, epsilon)
    starts = (labels.row(u), labels.row(v))
    length = _check_length(length)
    check_real("threshold", threshold, lambda x: 0 < x < 1, "between 0 and 1, such as 0.5")
    if starts[0] == starts[1]:
        return True

    rng = generator(seed)
    epsilon = epsilon_of(G, epsilon)
    from_u = walk_distributions(oracle, starts[0], length, epsilon, rng)
    from_v = walk_distributions(oracle, starts[1], length, epsilon, rng)
    p = next(from_u)
    q = next(from_v)
    for longer_p, longer_q in zip_longest(from_u, from_v):
        # Walks that have settled wait for the others: in that time they could leave their cluster.
        if longer_p is not None:
            p = longer_p
        if longer_q is not None:
            q = longer_q
        if p.distance(q) < threshold:
            break
    distance = p.distance(q)
    if distance >= threshold and not (p.is_settled and q.is_settled):
        _warn_unsettled(f"so they may yet meet (their distance is {distance:.2g})")
    return distance < threshold


@algorithm
def local_cluster(
    G: GraphLike,
    node: Hashable,
    *,
    length: int | None = None,
    epsilon: float | None = None,
    seed: Seed = None,
) -> set[Hashable]:
    """A set of low conductance around `node`.

    A random walk from `node` runs until it stops spreading. The nodes that it has reached are
    ranked by its visits over their degree, and the result is the prefix with the lowest
    conductance: a sweep cut. For a cluster in the sense of `same_cluster`, that is the cluster.

    If the walk settles only once it fills the graph, the result is the best sweep cut of any
    shorter walk. If none has a conductance below 0.2, it is every node that the walk reached.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph.
    node : node
        It is always in the result.
    length : int, optional
        The steps of the walk; fewer give a smaller set. By default they double, up to 2,048.
    epsilon : float, optional
        By default the graph's own. A kernel graph is sparsified to 1.6 / epsilon edges a node, and
        at least 16. With 0 it is stored whole, or refused if it does not fit.
    seed : int or random generator, optional
        The same seed gives the same result, on any number of threads.

    Returns
    -------
    set
        The nodes of the cluster.

    Warns
    -----
    AccuracyWarning
        If the longest walk has not stopped spreading.

    See Also
    --------
    same_cluster : A test for two nodes, which needs no sparsifier.
    spectral_clustering : A partition of all nodes.

    Notes
    -----
    This extends section 6.1 of [1]_ from a test to a set, by a sweep cut as in [2]_. It costs one
    sparsifier, and one product with it for each step. For many nodes, pass the result of `sparsify`
    as G.

    References
    ----------
    .. [1] A. Bakshi, P. Indyk, P. Kacham, S. Silwal and S. Zhou, "Sub-quadratic Algorithms for
       Kernel Matrices via Kernel Density Estimation", ICLR 2023, arXiv:2212.00642.
    .. [2] D. A. Spielman and S.-H. Teng, "A Local Clustering Algorithm for Massive Graphs and Its
       Application to Nearly Linear Time Graph Partitioning", 2013.

    Examples
    --------
    >>> import networkx as nx, nx_kernelgraph as kg
    >>> sorted(kg.local_cluster(nx.ring_of_cliques(4, 10), 12))
    [10, 11, 12, 13, 14, 15, 16, 17, 18, 19]
    """
    oracle, labels = oracle_of(G, epsilon)
    start = labels.row(node)
    length = _check_length(length)
    rng = generator(seed)
    stored = StoredOracle(_stored_form(oracle, epsilon_of(G, epsilon), rng))
    if stored.degrees()[start] <= NEGLIGIBLE:
        return {labels.sequence[start]}

    distributions = list(walk_distributions(stored, start, length, epsilon=0, rng=rng))
    longest = distributions[-1]
    if not longest.is_settled:
        _warn_unsettled("so the set may be only a part of a cluster")
    rows = _sweep(stored, start, longest, by_smaller_side=False).rows
    fills_graph = stored.degrees(rows).sum() > _NEARLY_ALL * stored.degrees().sum()
    if fills_graph:
        cuts = (_sweep(stored, start, each, by_smaller_side=True) for each in distributions)
        best = min(cuts, key=lambda cut: cut.conductance)
        if best.conductance < _MOST_CONDUCTANCE:
            rows = best.rows
    return set(labels.nodes(rows))


def _check_length(length: int | None) -> int | None:
    return None if length is None else check_count("length", length, least=1)


def _warn_unsettled(consequence: str) -> None:
    warn(
        f"random walks of {LENGTHS[-1]:,} steps are still spreading, {consequence}. "
        "Use a larger bandwidth, in which they mix faster, or choose their length"
    )


def _stored_form(oracle: Oracle, epsilon: float, rng: np.random.Generator) -> csr_array:
    """Returns the whole graph if `epsilon` allows no sample, and otherwise a sparsifier."""
    if not should_sample(oracle, epsilon):
        return sparse_form(oracle, oracle.n**2, rng)
    return sparse_form(oracle, math.ceil(edges_a_node(epsilon)) * oracle.n, rng)


def _sweep(
    stored: Oracle, start: int, distribution: WalkDistribution, *, by_smaller_side: bool
) -> _SweepCut:
    """Returns the prefix of least conductance, of the reached nodes ranked by visits over degree.

    The conductance is the prefix's cut over its own volume, so that all of those nodes can be the
    answer. With `by_smaller_side` it is the cut over the smaller of the two volumes.
    """
    degrees = stored.degrees()
    shares = distribution.shares
    scores = np.divide(shares, degrees, out=np.zeros(stored.n), where=degrees > NEGLIGIBLE)
    mean_score = scores @ shares
    scores[start] = np.inf
    reached_count = np.count_nonzero(scores >= _LEAKED_SHARE * mean_score)
    order = np.argsort(-scores, kind="stable")[:reached_count]

    volumes = np.cumsum(degrees[order])
    weights_to_earlier = tril(stored.adjacency()[order][:, order]).sum(axis=1)
    cuts = np.maximum(volumes - 2 * np.cumsum(weights_to_earlier), 0)
    sides = np.minimum(volumes, degrees.sum() - volumes) if by_smaller_side else volumes
    is_reliable = sides > _LEAST_SIDE * volumes
    conductances = np.divide(cuts, sides, out=np.ones(len(order)), where=is_reliable)
    # Outliers are too light to change a cut. They stay with the cluster that reaches them.
    last = np.flatnonzero(conductances <= conductances.min() + ROUNDING)[-1]
    return _SweepCut(order[: last + 1], float(conductances[last]))
