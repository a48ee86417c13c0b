"""networkx's Louvain and Leiden."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import networkx as nx

from ...algorithms.communities.louvain import Method, community_levels, leiden, louvain
from ...core.errors import warn
from ...core.random import Seed, generator
from ...graph.access import oracle_by
from ...graph.frozen import FrozenGraph
from ...graph.kernel_graph import KernelGraph
from ..converted import ConvertedGraph
from ..declarations import Case, Family
from ..sparse.arrays import sparsifier_of

_HEURISTIC = "A heuristic, as in networkx, with other random choices."

local_moves = Family(Case.WEIGHTS, cost="A few passes over a sparsifier.", error=_HEURISTIC)
local_moves.add_composed("louvain_communities", "leiden_communities")

sparse_local_moves = Family(Case.SPARSE, cost="A few passes over the edges.", error=_HEURISTIC)
sparse_local_moves.add_composed("louvain_communities", "leiden_communities")

Partitions = Iterator[list[set[Any]]]


@local_moves
@sparse_local_moves
def louvain_partitions(
    G: FrozenGraph, weight: Any, resolution: float, threshold: float, seed: Seed
) -> Partitions:
    method = partial(louvain, threshold=threshold)
    return _partitions(G, weight, method, resolution, "modularity", seed)


@local_moves
@sparse_local_moves
def leiden_partitions(
    G: FrozenGraph | ConvertedGraph,
    weight: Any,
    resolution: float,
    seed: Seed,
    metric: str = "modularity",  # before networkx 3.7 there is no other
    theta: float = 0.01,
) -> Partitions:
    if metric not in ("cpm", "modularity"):
        raise nx.NetworkXError(f'metric must be "cpm" or "modularity"; got {metric!r}')
    if metric == "cpm" and resolution >= 1 and weight == "weight" and isinstance(G, KernelGraph):
        warn(
            f'no weight of a KernelGraph exceeds 1, so with metric="cpm" and resolution='
            f'{resolution:g} each node is a community. You may mean metric="modularity", or a '
            "resolution below the mean weight within a community",
            UserWarning,
        )
        return iter([[{node} for node in G]])
    if isinstance(G, ConvertedGraph):
        if "networkx" in nx.community.leiden_partitions.backends:
            return NotImplemented  # from 3.7 on it has its own code, which also reads node weights
        G = sparsifier_of(G, weight)
        weight = "weight"
    return _partitions(G, weight, partial(leiden, theta=theta), resolution, metric, seed)


def _partitions(
    G: FrozenGraph, weight: Any, method: Method, resolution: float, metric: str, seed: Seed
) -> Partitions:
    """Returns the partition of the nodes at each level of `method`."""
    if math.isnan(resolution):
        raise ValueError("resolution is nan; give a number, such as 1")
    if resolution < 0:  # every merge along an edge gains, even along one of weight 0
        return iter([list(nx.connected_components(G))])
    is_modularity = metric == "modularity"
    oracle = oracle_by(G, weight)
    if oracle is None:  # all pairs are alike, so either every merge gains or none does
        merges_gain = resolution * (len(G) - 1) < len(G) if is_modularity else resolution < 1
        return iter([[set(G)] if merges_gain else [{node} for node in G]])
    rng = generator(seed)
    levels = community_levels(oracle, method, resolution, is_modularity, G._epsilon, rng)
    return (G._labels.sets(communities, communities.max() + 1) for communities in levels)
