"""Communities by label propagation, and by greedy merging."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...algorithms.communities.greedy import greedy_communities
from ...algorithms.communities.propagation import propagated_communities
from ...core.random import Seed, generator
from ...graph.kernel_graph import KernelGraph
from ...graph.limits import are_few_edges
from ..declarations import Case, Family

propagation = Family(
    Case.WEIGHTS,
    cost="A few passes over a sparsifier. A small graph gets networkx's own code.",
    error="All but a share epsilon of the nodes are in the community where they have most weight.",
)

greedy_merging = Family(
    Case.WEIGHTS,
    cost="The merge tree of a sparsifier, and then networkx's rule on 1,024 groups.",
    error="A heuristic, as in networkx. A small graph gets networkx's merges.",
)


@propagation
def fast_label_propagation_communities(
    G: KernelGraph, weight: Any, seed: Seed
) -> Iterator[set[Any]]:
    if weight != "weight":
        return iter([set(G)])  # a node of the smallest community always has more edges elsewhere
    if G._oracle.is_stored and are_few_edges(G.number_of_edges()):
        return NotImplemented  # only networkx's own code gives its answer for this seed
    communities = propagated_communities(G._oracle, G.epsilon, generator(seed))
    return iter(G._labels.sets(communities, communities.max() + 1))


@propagation
def asyn_lpa_communities(G: KernelGraph, weight: Any, seed: Seed) -> Iterator[set[Any]]:
    return fast_label_propagation_communities(G, weight, seed)


@greedy_merging
def greedy_modularity_communities(
    G: KernelGraph, weight: Any, resolution: float, cutoff: int, best_n: int | None
) -> list[Any]:
    n = len(G)
    if n == 1:
        return [set(G)]
    most = n if best_n is None else best_n
    for name, count in (("cutoff", cutoff), ("best_n", most)):
        if not 1 <= count <= n:
            raise ValueError(f"{name} must be between 1 and {n}. Got {count}.")
    if most < cutoff:
        raise ValueError(f"Must have best_n >= cutoff. Got {best_n} < {cutoff}")
    if not math.isfinite(resolution):
        raise ValueError(f"resolution is {resolution}; give a finite number, such as 1")
    if most == 1:
        return [set(G)]

    fewest = math.floor(cutoff)
    if weight == "weight":
        limits = (fewest, math.floor(most))
        communities = greedy_communities(G._oracle, resolution, *limits, G.epsilon, G._generator())
    elif resolution * (n - 1) <= n:  # every merge gains, and most of all one with the largest
        communities = np.maximum(np.arange(n) - (n - fewest), 0)
    else:
        return NotImplemented
    found = G._labels.sets(communities, communities.max() + 1)
    return sorted(map(frozenset, found), key=len, reverse=True)
