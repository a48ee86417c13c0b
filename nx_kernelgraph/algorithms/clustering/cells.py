"""The leaves of a sparse graph's merge tree: cells that two breadth-first searches find."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ...core.arrays import Floats, Ints
from ...linalg.sparse import edges_where, links_where

# Cells whose nodes lie this far from their seed leave steps that one filter smooths away.
_MEAN_HOPS = 3.0


def cells_of(
    adjacency: csr_array, degrees: Floats, light: float, seeds: int, rng: np.random.Generator
) -> Ints:
    """Numbers each node's cell: the nodes that are nearest to one of at least so many seeds.

    A node whose degree is below `light` is a cell of its own, so that no cell hides outliers.
    """

    # A cell takes a node only by an edge that is heavy for that node, so it stops at weak cuts.
    n, floors = len(degrees), degrees / np.maximum(np.diff(adjacency.indptr), 1) / 2
    floors[degrees < light] = np.inf
    chosen = rng.choice(n, seeds := min(seeds, n // 4), replace=False)
    owners, hops = _nearest_seeds(adjacency, floors, chosen)
    if (mean_hops := hops.sum() / np.count_nonzero(owners >= 0)) > _MEAN_HOPS + 1:
        # Many hops mean few dimensions, where the contracted graph is sparse and may be larger.
        seeds = min(n // 4, round(seeds * (mean_hops / _MEAN_HOPS) ** 2))
        chosen = rng.choice(n, seeds, replace=False)
    else:
        # A small cluster that got no seed would be lost in a cell. Few paths lead into it, so its
        # nodes are among the farthest from the seeds.
        chosen = np.union1d(chosen, np.argpartition(rng.random(n) - hops, seeds)[:seeds])
    del hops
    owners = _nearest_seeds(adjacency, floors, chosen)[0]
    missed = np.flatnonzero(owners < 0)
    rest = adjacency[missed][:, missed]
    strong = edges_where(rest, rest.data >= floors[missed][rest.indices])
    owners[missed] = len(chosen) + connected_components(strong, directed=False)[1]
    return owners


def _nearest_seeds(adjacency: csr_array, floors: Floats, seeds: Ints) -> tuple[Ints, Ints]:
    """The place in `seeds` of the one nearest to each node, or -1, and the hops to it, or 0.

    A path enters a node only by an edge that weighs at least that node's floor.
    """
    n = adjacency.shape[0]
    links = links_where(adjacency, lambda rows: rows.data >= floors.take(rows.indices), seeds)
    before = breadth_first_order(links, n)[1]
    del links
    hops = ((before >= 0) & (before < n)).astype(np.int32)
    before = np.where(hops, before, np.arange(n + 1, dtype=before.dtype))
    while (further := hops[before]).any():
        hops, before = hops + further, before[before]
    places = np.full(n + 1, -1, np.int32)
    places[seeds] = np.arange(len(seeds))
    return places[before[:n]], hops[:n]
