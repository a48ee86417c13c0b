"""Articulation points, blocks and bridges, in the order in which networkx finds them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.arrays import Bools, Ints, groups, put_back
from ...multilevel.tree import roots
from ..declarations import Case, Family
from .arrays import Arrays, SparseGraph, components_of, loopless_arrays_of
from .components import sets_of
from .loops.depth_first import DepthFirstForest, grow_forest
from .loops.heap import NO_NODE

depth_first = Family(Case.SPARSE, cost="One depth-first search.", error="None.")


@depth_first
def articulation_points(G: SparseGraph) -> Iterator[Any]:
    arrays = loopless_arrays_of(G)
    forest = _forest(arrays)
    finished = forest.postorder
    parents = forest.parents[finished]
    is_root = forest.parents == NO_NODE
    children = np.bincount(forest.parents[~is_root], minlength=arrays.n)

    # A root is found when it finishes. Any other is found when a block below it does.
    is_split_root = is_root[finished] & (children[finished] > 1)
    splits_parent = _starts_block(forest)[finished] & ~is_root[parents]
    found = np.where(is_split_root, finished, parents)[is_split_root | splits_parent]
    return (node for node in dict.fromkeys(arrays.labels.nodes(found)))


@depth_first
def biconnected_component_edges(G: SparseGraph) -> Iterator[list[Any]]:
    arrays = loopless_arrays_of(G)
    return (list(arrays.pairs(entries)) for entries in _blocks(arrays))


@depth_first
def biconnected_components(G: SparseGraph) -> Iterator[set[Any]]:
    arrays = loopless_arrays_of(G)
    # Each node of a block has an entry that leads to it, except the top of a bridge.
    ends = (np.append(arrays.columns[block], arrays.rows[block[0]]) for block in _blocks(arrays))
    return (set(arrays.labels.nodes(rows)) for rows in ends)


@depth_first
def is_biconnected(G: SparseGraph) -> bool:
    arrays = loopless_arrays_of(G)
    return arrays.is_connected and int(_starts_block(_forest(arrays)).sum()) == 1


@depth_first
def bridges(G: SparseGraph, root: Any) -> Iterator[tuple[Any, Any]]:
    if root is not None:
        return NotImplemented  # networkx lists those in the order of a subgraph
    arrays = loopless_arrays_of(G)
    edges = arrays.edges
    return (edge for edge in arrays.pairs(edges[_is_bridge(arrays)[edges]]))


@depth_first
def has_bridges(G: SparseGraph, root: Any) -> bool:
    arrays = loopless_arrays_of(G)
    ends = arrays.columns[_is_bridge(arrays)]
    if root is None:
        return len(ends) > 0
    return bool((arrays.components[ends] == arrays.components[arrays.row(root)]).any())


@depth_first
def bridge_components(G: SparseGraph) -> Iterator[set[Any]]:
    arrays = loopless_arrays_of(G)
    others = arrays.matrix(~_is_bridge(arrays)).copy()
    others.eliminate_zeros()
    return sets_of(arrays, components_of(others))


@depth_first
def is_bipartite(G: SparseGraph) -> bool:
    """Whether every edge joins an even and an odd level of the depth-first forest."""
    arrays = loopless_arrays_of(G)
    parents = _forest(arrays).parents
    is_odd = parents != NO_NODE
    # `is_odd` is the parity of the path to `ancestors`, whose length doubles at each step.
    ancestors = np.where(is_odd, parents, np.arange(arrays.n))
    while not np.array_equal(ancestors[ancestors], ancestors):
        is_odd = is_odd ^ is_odd[ancestors]
        ancestors = ancestors[ancestors]
    return bool((is_odd[arrays.rows] != is_odd[arrays.columns]).all())


def _forest(arrays: Arrays) -> DepthFirstForest:
    n = arrays.n
    forest = DepthFirstForest(
        parents=np.empty(n, np.int32),
        ranks=np.full(n, -1, np.int32),
        lows=np.empty(n, np.int32),
        postorder=np.empty(n, np.int32),
        followed=np.empty(len(arrays.columns) // 2, np.int32),
    )
    grow_forest(arrays.starts, arrays.columns, arrays.starts.copy(), forest)
    return forest


def _starts_block(forest: DepthFirstForest) -> Bools:
    """For each node, whether no back edge from its subtree passes above its parent."""
    return (forest.parents != NO_NODE) & (forest.lows >= forest.ranks[forest.parents])


def _is_bridge(arrays: Arrays) -> Bools:
    """For each entry, whether it is a tree edge that no back edge passes."""
    forest = _forest(arrays)
    cut_off_from = np.where(forest.lows == forest.ranks, forest.parents, NO_NODE)
    rows = arrays.rows
    columns = arrays.columns
    return (cut_off_from[rows] == columns) | (cut_off_from[columns] == rows)


def _blocks(arrays: Arrays) -> Iterator[Ints]:
    """The entries of each block, one for each of its edges."""
    forest = _forest(arrays)
    # The tree edge above a node is in the block of the nearest node above that starts one.
    continues = (forest.parents != NO_NODE) & ~_starts_block(forest)
    heads = roots(np.where(continues, forest.parents, np.arange(arrays.n)))
    us = arrays.rows[forest.followed]
    vs = arrays.columns[forest.followed]
    lower_ends = np.where(forest.ranks[us] > forest.ranks[vs], us, vs)
    finishing_times = put_back(np.arange(arrays.n), forest.postorder)
    return (forest.followed[places] for _, places in groups(finishing_times[heads[lower_ends]]))
