"""Clustering coefficients.

With weights, networkx's coefficient at a node is the mean, over the pairs of other nodes, of the
geometric mean of the triangle's three weights, divided by the graph's largest weight.
"""

import math
from typing import Any

from ...algorithms.closest_pair import largest_weight
from ...algorithms.triangles.weights import node_triangles, total_triangles
from ...graph.kernel_graph import KernelGraph
from ..declarations import Case, Family

at_nodes = Family(
    Case.WEIGHTS,
    cost="Sampled triangles at each node that is asked for.",
    error="Each value within epsilon, relative.",
)

on_average = Family(
    Case.WEIGHTS,
    cost="Sampled triangles of the whole graph.",
    error="Within epsilon, relative.",
)


# The largest weight's error adds to that of the triangles, so it gets a small part of epsilon.
_LARGEST_WEIGHT_SHARE = 0.05


@at_nodes
def clustering(G: KernelGraph, nodes: Any, weight: Any) -> Any:
    members = list(G.nbunch_iter(nodes))
    if len(G) < 3 or weight != "weight" or not members:
        values = dict.fromkeys(members, 1.0 if len(G) > 2 else 0)
    else:
        divisor = math.comb(len(G) - 1, 2) * _largest(G)
        cube_roots = G._oracle.power(1 / 3)
        totals = node_triangles(cube_roots, G._labels.rows(members), G.epsilon, G._generator())
        values = dict(zip(members, (totals / divisor).tolist(), strict=True))
    return values[nodes] if nodes in G else values


@on_average
def average_clustering(G: KernelGraph, nodes: Any, weight: Any, count_zeros: bool) -> float:
    if nodes is None and count_zeros and weight == "weight" and len(G) > 2:
        divisor = math.comb(len(G), 3) * _largest(G)
        return total_triangles(G._oracle.power(1 / 3), G.epsilon, G._generator()) / divisor
    values = [value for value in clustering(G, nodes, weight).values() if value or count_zeros]
    return sum(values) / len(values)


def _largest(G: KernelGraph) -> float:
    """Returns the largest weight, which must not be 0."""
    weight = largest_weight(G._oracle, G.epsilon * _LARGEST_WEIGHT_SHARE, G._generator())
    if weight == 0:
        raise ZeroDivisionError(
            "clustering divides by the largest weight, and at this bandwidth every "
            "weight underflows to 0; use a larger one"
        )
    return weight
