"""Finding the thin parts of a graph: its curves and sheets.

In many dimensions a node has more neighbours than a map has room for, so a pull must fade with
distance and let some go (the "crowding problem" of van der Maaten and Hinton, 2008). But a chain of
pulls that fade snaps at its weakest link, as the link grows weaker when it is stretched. A curve or
a sheet has room for all its neighbours, so there no pull needs to fade.
"""

import numpy as np

from ...core.arrays import Bools
from ...linalg.sparse import components
from .levels import Level

#: The regions of a plane touch six others on average (Euler), and a square touches eight. On a
#: curve a cluster touches 2 to 5, in a cube 12, and among images or texts 15 to 80.
_MOST_CONTACTS = 8
#: A smaller cluster could have few contacts merely because it has few edges.
_LEAST_SIZE = 2 * _MOST_CONTACTS


def thin_nodes(levels: list[Level]) -> Bools:
    """Returns which nodes lie on or beside a long stretch of clusters that touch few others."""
    level = _level_to_judge(levels)
    contacts = np.diff(level.graph.indptr)
    candidates = np.flatnonzero(contacts <= _MOST_CONTACTS)
    is_thin = np.zeros(level.count, bool)
    if len(candidates):
        # The parts of a small, isolated group touch few others in any dimension. So a stretch must
        # go on well beyond the contacts of one cluster.
        stretches = components(level.graph[candidates][:, candidates])
        is_thin[candidates] = np.bincount(stretches)[stretches] > 2 * _MOST_CONTACTS
    # A cluster where curves cross has many contacts, and must hold them too.
    is_beside_thin = level.graph @ is_thin > 0
    return is_beside_thin[level.clusters]


def _level_to_judge(levels: list[Level]) -> Level:
    """Returns the finest level whose clusters are large enough to show the graph's shape."""
    n = levels[0].count
    mean_neighbors = levels[0].graph.nnz / n
    # On a curve, a node's neighbours then span at most half of the contacts allowed.
    size = max(_LEAST_SIZE, mean_neighbors / (_MOST_CONTACTS / 2))
    return next((level for level in levels if level.count <= n / size), levels[-1])
