"""The densest subgraph, and its density, the arboricity (section 6.3 of the paper)."""

import math
from collections.abc import Hashable

import numpy as np

from ...compiled.systematic import systematic
from ...core.arrays import Ints
from ...core.errors import check_error
from ...core.random import Seed, generator
from ...core.tolerances import MOST_EDGES, NEGLIGIBLE
from ...graph.access import GraphLike, epsilon_of, oracle_of
from ...oracles.protocol import Oracle
from ...sparsifiers.form import sparse_form
from ..effort import edges_a_node, should_sample
from ..registry import algorithm
from .stored import DenseSet, densest_stored

# Up to this many stored edges, the optimum costs no more than an approximation.
_EXACT_EDGES = 20_000
# The sizes of sample to try, as multiples of the first. Doubling wastes at most half the work.
_EFFORTS = (1, 2, 4, 8)
# The nodes of highest degree whose density gives a first lower bound. So few are summed exactly.
_PILOT_NODES = 1024
# A sample of nodes keeps this many neighbours of each member of a dense set, times 1/epsilon².
_SAMPLED_NEIGHBORS = 8
# The solver's share of epsilon on a stored graph. It is cheap, so the answer may as well be good.
_STORED_SHARE = 1 / 4
# Its share on a sample, whose own error needs most of epsilon.
_SOLVER_SHARE = 1 / 5


@algorithm
def arboricity(G: GraphLike, *, epsilon: float | None = None, seed: Seed = None) -> float:
    """The largest density ``w(E(U)) / |U|`` of any set of nodes U.

    w(E(U)) is the weight of the edges inside U. This is the definition in section 6.3 of [1]_. The
    classical arboricity, a number of forests, divides by ``|U| - 1`` and rounds up.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph.
    epsilon : float, optional
        The relative error, met 99% of the time. By default the graph's own; 0 is exact.
    seed : int or random generator, optional
        The same seed gives the same result, on any number of threads.

    Returns
    -------
    float
        The density, which is 0 if no edge has a positive weight.

    Warns
    -----
    AccuracyWarning
        If a bounded effort does not reach `epsilon`.

    See Also
    --------
    densest_subgraph : The set too, with notes on the method and its cost.

    References
    ----------
    .. [1] A. Bakshi, P. Indyk, P. Kacham, S. Silwal and S. Zhou, "Sub-quadratic Algorithms for
       Kernel Matrices via Kernel Density Estimation", ICLR 2023, arXiv:2212.00642.

    Examples
    --------
    >>> import networkx as nx, nx_kernelgraph as kg
    >>> kg.arboricity(nx.complete_graph(5))
    2.0
    """
    oracle, _ = oracle_of(G, epsilon)
    return _densest_rows(oracle, epsilon_of(G, epsilon), generator(seed)).density


@algorithm
def densest_subgraph(
    G: GraphLike, *, epsilon: float | None = None, seed: Seed = None
) -> tuple[float, set[Hashable]]:
    """The set of nodes U with the largest density ``w(E(U)) / |U|``.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph.
    epsilon : float, optional
        The set's true density, and the one returned, are within this relative error of the
        optimum, 99% of the time. By default the graph's own; 0 gives the optimum itself.
    seed : int or random generator, optional
        The same seed gives the same result, on any number of threads.

    Returns
    -------
    density : float
        The weight of the edges inside the set, over its size.
    nodes : set
        Empty, with density 0, if no edge has a positive weight.

    Warns
    -----
    AccuracyWarning
        If a bounded effort does not reach `epsilon`.

    See Also
    --------
    arboricity : The density alone.

    Notes
    -----
    Section 6.3 of [1]_. The problem is solved on a random sparse graph, whose optimum errs on
    the high side. The set's density is then measured afresh in G, and the sample grows until the
    two agree within `epsilon` / 2. That takes about as long as five passes for the degrees.

    On a stored graph the guarantee is certain, from a bound by duality [2]_ or from minimum cuts
    [3]_. With `epsilon=0`, a kernel graph is stored whole, or refused if it does not fit.

    References
    ----------
    .. [1] A. Bakshi, P. Indyk, P. Kacham, S. Silwal and S. Zhou, "Sub-quadratic Algorithms for
       Kernel Matrices via Kernel Density Estimation", ICLR 2023, arXiv:2212.00642.
    .. [2] E. Harb, K. Quanrud and C. Chekuri, "Faster and Scalable Algorithms for Densest Subgraph
       and Decomposition", NeurIPS 2022.
    .. [3] A. V. Goldberg, "Finding a Maximum Density Subgraph", technical report UCB/CSD-84-171,
       University of California, Berkeley, 1984.

    Examples
    --------
    >>> import networkx as nx, nx_kernelgraph as kg
    >>> kg.densest_subgraph(nx.lollipop_graph(4, 10))
    (1.5, {0, 1, 2, 3})
    >>> kg.densest_subgraph(kg.KernelGraph([0, 5, 5, 5, 9], bandwidth=1))
    (1.0, {1, 2, 3})
    """
    oracle, labels = oracle_of(G, epsilon)
    found = _densest_rows(oracle, epsilon_of(G, epsilon), generator(seed))
    return found.density, set(labels.nodes(found.rows))


def _densest_rows(oracle: Oracle, epsilon: float, rng: np.random.Generator) -> DenseSet:
    """Returns a set within `epsilon` of the densest, or the best one found with a warning."""
    empty = DenseSet(np.zeros(0, dtype=np.int64), 0.0, 0.0)
    if not should_sample(oracle, epsilon):
        whole = sparse_form(oracle, oracle.n**2, rng)
        if not whole.nnz:
            return empty
        is_small = whole.nnz <= 2 * _EXACT_EDGES
        return densest_stored(whole, 0 if is_small else _STORED_SHARE * epsilon)
    degrees = oracle.degrees()
    if degrees.max() <= NEGLIGIBLE:
        return empty

    # A cheap lower bound: the density of the whole graph, or of its highest degrees.
    whole_density = float(degrees.mean() / 2)
    pilot_density = _density(oracle, np.argsort(-degrees)[:_PILOT_NODES])
    best = empty._replace(density=max(whole_density, pilot_density))
    for effort in _EFFORTS:
        found, edges = _from_sample(oracle, best.density, epsilon, effort, rng)
        if found.density > best.density or not best.rows.size:
            best = found
        error = abs(1 - best.density / found.bound)
        # Both densities are estimates, so they must agree within half of epsilon.
        if error <= epsilon / 2 or 2 * edges > MOST_EDGES:
            break
    check_error("the relative error of the density", error, epsilon)
    return best


def _density(oracle: Oracle, rows: Ints) -> float:
    """Returns an estimate of w(E(U)) / |U| for the set U of `rows`: half its mean inner degree."""
    return float(oracle.subset(np.sort(rows)).degrees().mean() / 2)


def _from_sample(
    oracle: Oracle, lower_bound: float, epsilon: float, effort: int, rng: np.random.Generator
) -> tuple[DenseSet, int]:
    """Returns a dense set, and the number of edges that were sampled to find it.

    No weight exceeds 1, so each member of a set denser than `lower_bound` has over that many
    neighbours in it. Where those are thousands, a share of the nodes shows the same set. The
    result's `bound` is the sample's, scaled to the whole graph.
    """
    # Each member of a densest set has at least that density as its degree.
    candidates = np.flatnonzero(oracle.degrees() >= (1 - epsilon) * lower_bound)
    # A systematic sample in this order has its fair share of each range of degrees.
    candidates = candidates[np.argsort(oracle.degrees(candidates), kind="stable")]
    neighbors = _SAMPLED_NEIGHBORS * effort
    node_share = neighbors / max(lower_bound * epsilon**2, neighbors)
    sampled_rows = candidates[systematic(np.full(len(candidates), node_share), rng)]
    budget = math.ceil(len(sampled_rows) * effort * edges_a_node(epsilon))
    sample = sparse_form(oracle.subset(sampled_rows), budget, rng)
    in_sample = densest_stored(sample, _SOLVER_SHARE * epsilon)

    rows = sampled_rows[in_sample.rows]
    if node_share < 1:
        indicator = np.bincount(rows, minlength=oracle.n).astype(np.float64)
        weights_to_set = oracle.sums(indicator, candidates, floor=in_sample.density)
        # A node belongs if its weight to the set exceeds the density: half a member's, on average.
        threshold = min(in_sample.density, float(weights_to_set.max()) / 2)
        rows = candidates[weights_to_set >= threshold]
    return DenseSet(rows, _density(oracle, rows), in_sample.bound / node_share), sample.nnz // 2
