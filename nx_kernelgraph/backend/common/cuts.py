"""Cuts, volumes and modularity, from sums of weights."""

from functools import partial
from typing import Any

import networkx as nx
import numpy as np
from networkx.algorithms.community.quality import NotAPartition

from ...algorithms.cuts import coverage, weight_between
from ...core.arrays import Bools
from ...graph.access import oracle_by
from ...graph.frozen import FrozenGraph
from ..declarations import Case, Family

cut_sums = Family(
    Case.WEIGHTS,
    cost="One sum for each node of the smaller side, and degrees for a volume.",
    error="Each cut and each volume within epsilon, relative.",
)
cut_sums.add_composed(
    "volume", "conductance", "normalized_cut_size", "edge_expansion", "mixing_expansion"
)

community_sums = Family(
    Case.WEIGHTS,
    cost="Two passes of sums.",
    error="Within epsilon, absolute.",
)

sparse_cuts = Family(Case.SPARSE, cost="One pass over the edges.", error="None.")
sparse_cuts.add_composed(
    "volume", "conductance", "normalized_cut_size", "edge_expansion", "mixing_expansion"
)


@cut_sums
@sparse_cuts
def cut_size(G: FrozenGraph, S: Any, T: Any, weight: Any) -> float:
    first = _members(G, S)
    second = ~first if T is None else _members(G, T)
    oracle = oracle_by(G, weight)
    between = _pairs_between if oracle is None else partial(weight_between, oracle)
    # An edge counts once, even if both its ends lie in both sets.
    shared = first & second
    total = between(first & ~shared, second)
    total += between(shared, second & ~shared)
    total += between(shared, shared) / 2
    counts_edges = G._adj.oracle_by(weight) is None
    return round(total) if counts_edges else total


@community_sums
@sparse_cuts
def modularity(G: FrozenGraph, communities: Any, weight: Any, resolution: float) -> float:
    communities = list(communities)
    if not nx.community.is_partition(G, communities):
        raise NotAPartition(G, communities)
    oracle = oracle_by(G, weight)
    parts = G._labels.assignment(communities)
    # Without weights all degrees are equal, so a part's size stands for its volume.
    volumes = np.bincount(parts, None if oracle is None else oracle.degrees())
    if len(G) == 1 or not volumes.any():
        return 0
    if oracle is None:
        inside = float(volumes @ (volumes - 1)) / (len(G) * (len(G) - 1))
    else:
        inside = coverage(oracle, parts)
    return float(inside - resolution * np.sum((volumes / volumes.sum()) ** 2))


def _pairs_between(one: Bools, other: Bools) -> float:
    """Returns `weight_between` for a complete graph whose weights are 1."""
    return float(one.sum() * other.sum() - (one & other).sum())


def _members(G: FrozenGraph, nodes: Any) -> Bools:
    """Returns the mask of those of `nodes` that are in the graph."""
    members = np.zeros(len(G), bool)
    members[G._labels.rows([node for node in nodes if node in G])] = True
    return members
