"""Finding the parts of a graph that are curves.

A map seldom has room for all of a node's neighbours, so a pull must fade with distance and let some
go (the "crowding problem" of van der Maaten and Hinton, 2008). Even a sphere must be torn open. But
a curve always fits, and a chain of pulls that fade snaps at its weakest link, which grows weaker
still as it is stretched. So curves need other pulls.

A curve shows in the *contacts* of the merge tree's clusters: the number of others that each
touches. A cluster on a curve has 2, one on a sheet 6 (Euler), and one among texts dozens.
"""

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Bools, Floats, Ints
from ...linalg.sparse import components, edges_where
from .levels import Level

#: From close by, a thick curve or a crossing looks like a sheet, on which a square touches eight.
_MOST_CONTACTS = 8
#: From farther off, the mean over a whole stretch tells them apart. This is midway.
_MOST_MEAN_CONTACTS = 4
#: A smaller cluster could have few contacts merely because it has few edges.
_LEAST_SIZE = 2 * _MOST_CONTACTS
#: The parts of a small, isolated group touch few others in any dimension. A curve goes on for more
#: than this many times the contacts of one cluster.
_LEAST_LENGTH = 3
#: A lighter cut, where the heaviest pull is 1, is a token edge between groups that lie far apart.
_LIGHTEST_CONTACT = 1e-5


def on_curves(levels: list[Level]) -> Bools:
    """Returns which nodes lie on or beside a long stretch of clusters that touch few others."""
    n = levels[0].count
    mean_neighbors = levels[0].graph.nnz / n
    # Along a curve, one node's neighbours then fill at most half of the clusters it may touch.
    size = max(_LEAST_SIZE, mean_neighbors / (_MOST_CONTACTS / 2))
    large_enough = [level for level in levels if level.count <= n / size]
    if len(large_enough) < 2:
        return np.zeros(n, bool)
    close, far = large_enough[:2]

    touching = _touching(close)
    contacts = np.diff(touching.indptr)
    candidates = np.flatnonzero(contacts <= _MOST_CONTACTS)
    if not len(candidates):
        return np.zeros(n, bool)
    stretches = components(touching[candidates][:, candidates])
    is_long = np.bincount(stretches) > _LEAST_LENGTH * _means(contacts[candidates], stretches)
    parents = close.within(far.clusters)[candidates]
    far_contacts = np.diff(_touching(far).indptr)[parents]
    is_curve = is_long & (_means(far_contacts, stretches) <= _MOST_MEAN_CONTACTS)

    is_on_curve = np.zeros(close.count, bool)
    is_on_curve[candidates] = is_curve[stretches]
    # A cluster where many curves meet is no candidate, but must hold them too.
    touches_curve = touching @ is_on_curve > 0
    return touches_curve[close.clusters]


def _touching(level: Level) -> csr_array:
    """Returns the matrix of the cuts that count as contacts."""
    return edges_where(level.graph, level.graph.data > _LIGHTEST_CONTACT)


def _means(values: Ints, groups: Ints) -> Floats:
    """Returns the mean of the values in each group."""
    return np.bincount(groups, values) / np.bincount(groups)
