"""The maximum spanning tree."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from ...core.arrays import Floats, Ints
from ...graph.kernel_graph import KernelGraph
from ...graph.sparsifier import edge_dicts, plain_graph
from ...neighbors.spanning import spanning_edges
from ..declarations import Case, Family

heaviest_tree = Family(
    Case.WEIGHTS,
    cost="Borůvka's rounds on the table of neighbours; `algorithm` has no effect.",
    error="None up to 8 dimensions. Above, about 1% of the total length or weight.",
)


@heaviest_tree
def maximum_spanning_edges(
    G: KernelGraph, algorithm: str, weight: Any, keys: bool, data: bool, ignore_nan: bool
) -> Iterator[Any]:
    if weight != "weight":
        return NotImplemented  # every tree is as heavy as any other
    us, vs, weights = _edges(G, algorithm)
    order = np.lexsort([G._oracle.matrix.distances(us, vs), -weights])  # Kruskal's order
    ends = G._labels.nodes(us[order]), G._labels.nodes(vs[order])
    return zip(*ends, *[edge_dicts(dict, weights[order])] * bool(data), strict=True)


@heaviest_tree
def maximum_spanning_tree(G: KernelGraph, weight: Any, algorithm: str, ignore_nan: bool) -> Any:
    return plain_graph(G, *_edges(G, algorithm)) if weight == "weight" else NotImplemented


def _edges(G: KernelGraph, algorithm: str) -> tuple[Ints, Ints, Floats]:
    nx.maximum_spanning_edges(nx.Graph(), algorithm)  # networkx checks the name
    us, vs = spanning_edges(G._oracle.matrix, G._oracle.neighborhoods)
    return us, vs, G._oracle.weights(us, vs)
