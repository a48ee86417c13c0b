"""Groups of outliers, which each act as one node so that they take no coordinate.

The adaptive rule ties every point to its nearest neighbour, but not every small set to the rest. A
large graph has thousands of small sets with hardly an edge out, and each has an eigenvalue near its
*conductance*, which is its cut over the sum of its degrees. Those come before any eigenvalue that
tells of the data.

As one node, without the edges inside it, such a set follows its neighbours. The other eigenvectors
are nearly constant on it anyway, so their values change by about the share of nodes that is merged.

The merge tree may miss a few such sets. Their eigenvectors show them, and are left out.
"""

import math

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Bools, Eigenpairs, Floats, Ints
from ...core.tolerances import ROUNDING, SMALLEST
from ...linalg.eigen import Eigenproblem
from ...linalg.sparse import at_rows
from ...multilevel.merging import merge_tree
from ...multilevel.tree import roots
from ...oracles.protocol import Oracle, PointOracle
from ..nearest_outside import nearest_to_sets
from ..spectral_clustering.outline import LIGHT, least_cluster_size, merge_cuts

# The groups hold at most this many times epsilon of the nodes. That is within what the margin of a
# growing sample leaves of epsilon.
_SHARE_OF_EPSILON = 0.25
# A set's eigenvalue lies below its conductance, as the vector can fall gradually at its border.
_SLACK = 2
# A sample may find or miss a cut below this share of the median degree, so it cannot place a group.
_LEAST_CUT = 1e-6


def outlier_groups(oracle: Oracle, adjacency: csr_array, *, k: int, epsilon: float) -> Ints:
    """Returns each node's group, for a map with k coordinates. Most nodes are alone in theirs.

    `adjacency` is a sparsifier of the oracle's graph. A set of its merge tree is a group if it is
    too small to be a cluster, and would take a coordinate. The weakest sets come first. Close
    nodes get close numbers, so that a product finds their rows in the processor's cache.
    """
    assert isinstance(oracle, PointOracle)
    n = oracle.n
    if not adjacency.nnz:
        return np.arange(n)
    degrees = adjacency.sum(axis=1)
    median_degree = np.median(degrees[degrees > 0])
    tree = merge_tree(adjacency, degrees)
    cuts = merge_cuts(tree, adjacency)
    sizes = tree.totals(np.ones(n))
    is_small = sizes < least_cluster_size(n, k + 1)

    # A set's cut is the sum of its degrees, less both ends of each edge inside it.
    volumes = np.maximum(tree.totals(degrees), SMALLEST)
    conductances = tree.gathered(np.add, np.append(degrees, -2 * cuts)) / volumes
    weakest = tree.inherited(np.minimum, np.where(is_small, conductances, np.inf))
    # The normalized cut of a merge of two large sets estimates the eigenvalue that parts them.
    normalized_cuts = cuts / median_degree * (1 / sizes[tree.children]).sum(axis=1)
    joins_large_sets = ~is_small[tree.children].any(axis=1)
    last_eigenvalue = _kth_lowest(normalized_cuts[joins_large_sets], k)
    most_members = int(_SHARE_OF_EPSILON * epsilon * n)
    first_left_out = _kth_lowest(weakest[:n], most_members + 1)
    is_in_group = weakest < min(_SLACK * last_eigenvalue + ROUNDING, first_left_out)
    parents = tree.parents
    groups = roots(np.where(is_in_group[parents], parents, np.arange(len(parents))))[:n]

    members = np.flatnonzero(is_in_group[:n])
    stranded = members[_cuts_at(adjacency, groups, members) < _LEAST_CUT * median_degree]
    if stranded.size:
        groups[stranded] = groups[nearest_to_sets(oracle, stranded, groups[stranded])]
    return np.unique(tree.starts[groups], return_inverse=True)[1]


def lives_on_outliers(problem: Eigenproblem, pairs: Eigenpairs, *, k: int) -> Bools:
    """Returns which eigenvectors of a normalized problem lie on a set too small to be a cluster.

    The value 0 marks a connected component. Those are kept, so that the map can report them.
    """
    # The walk's vectors are these over √mass. A tiny mass would magnify the solver's error.
    masses = np.maximum(problem.masses, LIGHT * np.median(problem.masses))
    squares = pairs.vectors**2 / (masses / masses.min())[:, None]
    is_concentrated = have_half(squares, half_a_cluster(problem.n, k))
    return is_concentrated & (pairs.values > ROUNDING)


def half_a_cluster(n: int, k: int) -> int:
    """Returns how many nodes hold half of any vector that lies on fewer than a cluster has."""
    return math.ceil(least_cluster_size(n, k + 1) / 2)


def have_half(squares: Floats, count: int) -> Bools:
    """Returns for each column whether its `count` largest entries have over half of its sum."""
    return np.partition(squares, -count, axis=0)[-count:].sum(axis=0) > squares.sum(axis=0) / 2


def _kth_lowest(values: Floats, k: int) -> float:
    """Returns the k-th lowest value, or infinity if there are fewer."""
    return float(np.partition(values, k - 1)[k - 1]) if k <= len(values) else np.inf


def _cuts_at(adjacency: csr_array, groups: Ints, members: Ints) -> Floats:
    """Returns the cut of each member's group. `members` has all the nodes of those groups.

    Only the edges that leave a group are added, so a tiny cut is not lost in rounding.
    """
    rows = adjacency[members]
    own_groups = at_rows(rows, groups[members])
    leaving = rows.data * (own_groups != groups[rows.indices])
    return np.bincount(own_groups, leaving, 2 * len(groups))[groups[members]]
