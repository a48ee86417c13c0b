"""The nearest point to a set of nodes that no edge leaves."""

import math
from dataclasses import replace

import numpy as np

from ..core.arrays import Ints
from ..core.shared import Memo
from ..neighbors.table import WIDTH, Neighborhoods
from ..oracles.protocol import PointOracle

# A search across a gap may read every point. For this many nodes that costs less than the table.
_MOST_ASKING = 1024


def nearest_to_sets(oracle: PointOracle, nodes: Ints, set_of: Ints) -> Ints:
    """Returns for each of `nodes` the node outside them that is nearest to any member of its set.

    `set_of` numbers the set of each. On a large adaptive graph in many dimensions the search is
    approximate, and large sets are judged by some of their members.
    """
    asking: Ints
    if oracle.neighborhoods.is_exact or oracle.matrix.scales is None:
        asking = np.arange(len(nodes))
        nearest = _by_new_search(oracle, nodes)
    else:
        asking, nearest = _by_kept_search(oracle.neighborhoods, nodes, set_of)

    by_distance = np.argsort(oracle.matrix.distances(nodes[asking], nearest), kind="stable")
    numbers, closest = np.unique(set_of[asking[by_distance]], return_index=True)
    nearest_of_set = nearest[by_distance[closest]]
    return nearest_of_set[np.searchsorted(numbers, set_of)]


def _by_new_search(oracle: PointOracle, nodes: Ints) -> Ints:
    """Returns the nearest node to each of `nodes`, from a search among all the others."""
    points = oracle.matrix.points
    others = np.delete(np.arange(oracle.n), nodes)
    search = replace(oracle.neighborhoods, points=points[others], indexes=Memo())
    distinct_others = search.around(points[nodes], 1).columns[:, 0]
    return others[search.copies.firsts[distinct_others]]


def _by_kept_search(neighborhoods: Neighborhoods, nodes: Ints, set_of: Ints) -> tuple[Ints, Ints]:
    """Returns the positions of some members of each set, and the nearest outside node to each.

    The table of neighbours answers for most small sets, and its cells are searched for the others.
    Under the adaptive rule copies have a heavy edge, so they lie in one set.
    """
    firsts, places, _ = neighborhoods.copies
    points = places[nodes]
    is_inside = np.zeros(len(firsts), bool)
    is_inside[points] = True
    listed = neighborhoods.table(WIDTH).columns[points]
    is_outside = ~is_inside[listed]
    nearest = listed[np.arange(len(nodes)), is_outside.argmax(axis=1)]
    is_answered = is_outside.any(axis=1)

    left = np.flatnonzero(~np.isin(set_of, set_of[is_answered]))
    if left.size:
        _, first_members = np.unique(set_of[left], return_index=True)
        asking = np.union1d(left[first_members], left[:: math.ceil(len(left) / _MOST_ASKING)])
        nearest[asking] = neighborhoods.nearest_outside(points[asking], is_inside * 1, 1)[:, 0]
        is_answered[asking] = True
    return np.flatnonzero(is_answered), firsts[nearest[is_answered]]
