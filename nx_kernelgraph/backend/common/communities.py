"""networkx's Louvain and Leiden."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import networkx as nx

from ...algorithms.communities import Method, community_levels, leiden, louvain
from ...core.errors import warn
from ...core.random import Seed, generator
from ...graph.access import oracle_by
from ...graph.frozen import FrozenGraph
from ...graph.kernel_graph import KernelGraph
from ..declarations import Case, Family

by_igraph = Family(
    Case.WEIGHTS,
    cost="igraph on a sparsifier.",
    error="A heuristic, as in networkx, with igraph's random choices.",
)
by_igraph.add_composed("louvain_communities", "leiden_communities")

sparse_by_igraph = Family(
    Case.SPARSE, cost="igraph.", error="A heuristic, as in networkx, with igraph's random choices."
)
sparse_by_igraph.add_composed("louvain_communities", "leiden_communities")

Partitions = Iterator[list[set[Any]]]


@by_igraph
@sparse_by_igraph
def louvain_partitions(
    G: FrozenGraph, weight: Any, resolution: float, threshold: float, seed: Seed
) -> Partitions:
    method = partial(louvain, resolution=resolution, threshold=threshold)
    return _partitions(G, weight, method, resolution, True, seed)


@by_igraph
@sparse_by_igraph
def leiden_partitions(
    G: FrozenGraph,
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
    method = partial(leiden, resolution=resolution, metric=metric, theta=theta)
    return _partitions(G, weight, method, resolution, metric == "modularity", seed)


def _partitions(
    G: FrozenGraph, weight: Any, method: Method, resolution: float, is_modularity: bool, seed: Seed
) -> Partitions:
    if math.isnan(resolution):
        raise ValueError("resolution is nan; give a number, such as 1")
    if resolution < 0:
        # igraph refuses this. Every merger along an edge gains, so all that is connected merges.
        return iter([list(nx.connected_components(G))])
    if (oracle := oracle_by(G, weight)) is None:
        merges = resolution * (len(G) - 1) < len(G) if is_modularity else resolution < 1
        return iter([[set(G)] if merges else [{node} for node in G]])
    levels = community_levels(oracle, method, is_modularity, G._epsilon, generator(seed))
    return (G._labels.sets(parts, parts.max() + 1) for parts in levels)
