"""Regions: small connected sets of nodes, each grown from a seed by breadth-first search.

On a large sparsifier they are the leaves of the merge tree, which saves most of its time.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ...core.arrays import Floats, Ints
from ...linalg.sparse import edges_where, links_where

# Regions whose nodes lie this far from their seed leave steps that one filter smooths away.
_MEAN_HOPS = 3.0
# Regions of fewer nodes than this would save no time.
_LEAST_MEAN_SIZE = 4


def regions_of(
    adjacency: csr_array, degrees: Floats, light: float, seed_count: int, rng: np.random.Generator
) -> Ints:
    """Returns each node's region: that of the nearest of `seed_count` or more seeds.

    A region takes a node only by an edge of at least half that node's mean weight, so it stops at
    weak cuts. A node whose degree is below `light` stays alone, so that no region hides outliers.
    """
    n = len(degrees)
    edge_counts = np.maximum(np.diff(adjacency.indptr), 1)
    least_weights = degrees / edge_counts / 2
    least_weights[degrees < light] = np.inf
    seeds = _choose_seeds(adjacency, least_weights, min(seed_count, n // _LEAST_MEAN_SIZE), rng)
    regions, _ = _nearest_seeds(adjacency, least_weights, seeds)

    # What no seed reaches forms further regions, along the same heavy edges.
    missed = np.flatnonzero(regions < 0)
    rest = adjacency[missed][:, missed]
    heavy = edges_where(rest, rest.data >= least_weights[missed][rest.indices])
    _, components = connected_components(heavy, directed=False)
    regions[missed] = len(seeds) + components
    return regions


def _choose_seeds(
    adjacency: csr_array, least_weights: Floats, count: int, rng: np.random.Generator
) -> Ints:
    """Returns at least `count` nodes. A trial with random ones shows where more are needed."""
    n = len(least_weights)
    trial = rng.choice(n, count, replace=False)
    regions, hops = _nearest_seeds(adjacency, least_weights, trial)
    mean_hops = hops.sum() / np.count_nonzero(regions >= 0)
    if mean_hops > _MEAN_HOPS + 1:
        # Many hops mean few dimensions, where the graph of the regions is sparse and may be larger.
        # In a plane, a region's nodes grow as the square of its radius.
        count = round(count * (mean_hops / _MEAN_HOPS) ** 2)
        return rng.choice(n, min(count, n // _LEAST_MEAN_SIZE), replace=False)
    # A small cluster that got no seed would be lost in a region. Few paths lead into it, so its
    # nodes are among the farthest from the seeds. The random term breaks ties.
    farthest = np.argpartition(rng.random(n) - hops, count)[:count]
    return np.union1d(trial, farthest)


def _nearest_seeds(adjacency: csr_array, least_weights: Floats, seeds: Ints) -> tuple[Ints, Ints]:
    """Returns the position in `seeds` of each node's nearest, or -1, and the hops to it, or 0.

    A path enters node v only by an edge that weighs at least `least_weights[v]`.
    """
    n = adjacency.shape[0]
    # The search starts at an extra node, number n, which has an edge to each seed.
    links = links_where(
        adjacency, lambda rows: rows.data >= least_weights.take(rows.indices), seeds
    )
    _, predecessors = breadth_first_order(links, n)
    del links
    has_predecessor = (predecessors >= 0) & (predecessors < n)
    ancestors = np.where(has_predecessor, predecessors, np.arange(n + 1, dtype=predecessors.dtype))
    hops = has_predecessor.astype(np.int32)
    while True:  # each pass doubles the path from a node to its ancestor, until that is a seed
        further_hops = hops[ancestors]
        if not further_hops.any():
            break
        hops += further_hops
        ancestors = ancestors[ancestors]
    positions = np.full(n + 1, -1, np.int32)
    positions[seeds] = np.arange(len(seeds))
    return positions[ancestors[:n]], hops[:n]
