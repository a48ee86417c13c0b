"""The ego graph by distance: the complete graph on the nodes within a ball."""

from copy import copy
from typing import Any

import networkx as nx
import numpy as np

from ...graph.kernel_graph import KernelGraph
from ...graph.limits import are_few_edges
from ...graph.sparsifier import plain_graph
from ..declarations import Case, Family

balls = Family(
    Case.LENGTHS,
    cost="One distance for each node. The result is a plain graph, with weights and distances, up "
    "to `max_edges` edges. A larger one is a `KernelGraph`.",
    error="None.",
)


@balls
def ego_graph(
    G: KernelGraph, n: Any, radius: float | None, center: bool, undirected: bool, distance: Any
) -> nx.Graph:
    row = G._labels.row(n)
    is_kept = G._adj.space.from_row(row) <= (np.inf if radius is None else radius)
    is_kept[row] = center
    if not is_kept.any():
        return G.subgraph([]).copy()

    ball = G.subgraph(G._labels.nodes(np.flatnonzero(is_kept)))
    if not are_few_edges(ball.number_of_edges()):
        return copy(ball)  # a subgraph would share its nodes' attributes with G
    us, vs = np.triu_indices(len(ball), 1)
    return plain_graph(ball, us, vs, ball._oracle.weights(us, vs), ball._adj.space.between(us, vs))
