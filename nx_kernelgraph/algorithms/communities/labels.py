"""Communities as an array of numbers."""

from collections.abc import Iterable
from typing import Any

from ...core.arrays import Ints
from ...graph.access import GraphLike, oracle_of
from ..registry import algorithm


@algorithm
def community_labels(G: GraphLike, communities: Iterable[Iterable[Any]]) -> Ints:
    """The number of each node's community, as scikit-learn and plots expect it.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
    communities : iterable of sets of nodes
        They must not overlap.

    Returns
    -------
    numpy.ndarray
        Integers in the order of ``list(G)``: the place in `communities`, or -1 for a node in none.

    Examples
    --------
    >>> import networkx as nx, nx_kernelgraph as kg
    >>> kg.community_labels(nx.path_graph("abcd"), [{"b", "c"}, {"a"}]).tolist()
    [1, 0, 0, -1]
    """
    _, labels = oracle_of(G)
    return labels.assignment(communities)
