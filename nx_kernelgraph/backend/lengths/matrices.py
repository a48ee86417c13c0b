"""The matrix of all distances."""

from typing import Any

import networkx as nx

from ...core.arrays import Floats
from ...graph.kernel_graph import KernelGraph
from ..common import matrices
from ..declarations import Case, Family

distance_matrices = Family(
    Case.LENGTHS,
    cost="A dense matrix, from tiles, of at most `max_dense_nodes` rows.",
    error="None.",
)
distance_matrices(matrices.to_numpy_array)
distance_matrices(matrices.to_scipy_sparse_array)
distance_matrices.add_composed("to_pandas_adjacency", "adjacency_matrix")


@distance_matrices
def floyd_warshall_numpy(G: KernelGraph, nodelist: Any, weight: Any) -> Floats:
    if nodelist is not None and not len(nodelist) == len(set(nodelist)) == len(G):
        raise nx.NetworkXError(
            "nodelist must contain every node in G with no repeats. "
            "For the distances among some nodes, use G.subgraph(nodelist)"
        )
    return matrices.dense_adjacency(G, nodelist, weight, copies=1)
