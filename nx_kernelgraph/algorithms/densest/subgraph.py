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
# The sizes of sample to try, as multiples of the first.
_EFFORTS = (1, 2, 4, 8)
# The nodes of highest degree whose density gives a first lower bound. So few are summed exactly.
_PILOT_NODES = 1024
# A sample of nodes keeps this many neighbours of each member of a dense set, times 1/epsilon².
_SAMPLED_NEIGHBORS = 8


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
    """A set within `epsilon` of the densest, or the best one found and a warning."""
    nothing = DenseSet(np.zeros(0, dtype=np.int64), 0.0, 0.0)
    if not should_sample(oracle, epsilon):
        whole = sparse_form(oracle, oracle.n**2, rng)
        tolerance = epsilon / 4 if whole.nnz > 2 * _EXACT_EDGES else 0
        return densest_stored(whole, tolerance) if whole.nnz else nothing
    degrees = oracle.degrees()
    if degrees.max() <= NEGLIGIBLE:
        return nothing

    # A cheap lower bound: the density of the whole graph, or of its highest degrees.
    pilot = _density(oracle, np.argsort(-degrees)[:_PILOT_NODES])
    best = nothing._replace(density=max(float(degrees.mean() / 2), pilot))
    for effort in _EFFORTS:
        found, edges = _from_sample(oracle, best.density, epsilon, effort, rng)
        if found.density > best.density or not best.rows.size:
            best = found
        error = abs(1 - best.density / found.bound)
        if error <= epsilon / 2 or 2 * edges > MOST_EDGES:
            break
    check_error("the relative error of the density", error, epsilon)
    return best


def _density(oracle: Oracle, rows: Ints) -> float:
    return float(oracle.subset(np.sort(rows)).degrees().mean() / 2)


def _from_sample(
    oracle: Oracle, reached: float, epsilon: float, effort: int, rng: np.random.Generator
) -> tuple[DenseSet, int]:
    """A dense set, and the edges that were sampled to find it.

    No weight exceeds 1, so each member of a set denser than `reached` has over that many
    neighbours in it. Where those are thousands, a share of the nodes shows the same set.
    """
    # Each member of a densest set has at least that density as its degree.
    candidates = np.flatnonzero(oracle.degrees() >= (1 - epsilon) * reached)
    candidates = candidates[np.argsort(oracle.degrees(candidates), kind="stable")]
    share = _SAMPLED_NEIGHBORS * effort / max(reached * epsilon**2, _SAMPLED_NEIGHBORS * effort)
    kept = candidates[systematic(np.full(len(candidates), share), rng)]
    budget = math.ceil(len(kept) * effort * edges_a_node(epsilon))
    sample = sparse_form(oracle.subset(kept), budget, rng)
    # The solver's error must leave most of epsilon to the sample's.
    inside, density, bound = densest_stored(sample, epsilon / 5)

    rows = kept[inside]
    if share < 1:
        members = np.bincount(rows, minlength=oracle.n).astype(np.float64)
        inward = oracle.sums(members, candidates, floor=density)
        # A node belongs if its weight to the set exceeds the density: half a member's, on average.
        rows = candidates[inward >= min(density, float(inward.max()) / 2)]
    return DenseSet(rows, _density(oracle, rows), bound / share), sample.nnz // 2
