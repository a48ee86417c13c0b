"""The adaptive rule: each point's bandwidth and offset, from the distances to its neighbours.

A hub is a neighbour of far more points than it has neighbours itself, as a row of zeros is among
unit vectors. It would set everyone's offset, and tie all clusters together. So it counts as
nobody's neighbour, and its kernel is so narrow that its many edges weigh as a usual node's do.
"""

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..kernels.scales import Scales
from .found import Judge, Table
from .table import Neighborhoods

#: A hub is counted by more than this many times the neighbours that a point counts. In a small set
#: half of the points suffice, down to the lesser multiple.
_HUB_MULTIPLES = 4, 20
#: The neighbours that are read beyond those that count, in case some are hubs.
_SPARE = 20
#: The weight of a query's last neighbour is this many times as sensitive as its bandwidth.
_SENSITIVITY = 4


def hubs(neighborhoods: Neighborhoods, neighbors: int) -> Bools:
    """Which distinct points are hubs, for a rule that counts this many neighbours."""
    return _in_degrees_of_hubs(neighborhoods, neighbors) > 0


def own_scales(neighborhoods: Neighborhoods, neighbors: int) -> Scales:
    """Of each row."""
    _, places, counts = neighborhoods.copies
    in_degrees = _in_degrees_of_hubs(neighborhoods, neighbors)
    is_hub = in_degrees > 0
    table = neighborhoods.typical_table(neighbors + min(_SPARE, int(is_hub.sum())))
    nearest, last = counted_distances(table, is_hub[table.columns], neighbors)
    usual = Scales.adaptive(nearest, last)
    # At its last neighbour, a hub's factor on a Gaussian weight is one over its excess of edges.
    excess = in_degrees[is_hub] * counts[is_hub] / neighbors
    bandwidths = usual.bandwidths.copy()
    bandwidths[is_hub] = last[is_hub] / np.sqrt(4 * np.log(excess))
    return Scales(bandwidths, np.where(is_hub, 0, usual.offsets))[places]


def scales_of(
    neighborhoods: Neighborhoods, queries: Floats, own: Scales, neighbors: int, epsilon: float
) -> Scales:
    """Of new points, beside nodes whose scales are `own`. The search adds `epsilon` to a sum.

    A query that is a copy of a node does not count that node. Only a hub has no offset.
    """
    own = own[neighborhoods.copies.firsts]
    is_hub = (own.offsets == 0) & (len(own.offsets) > 1)

    def by_rule(places: Ints | slice, table: Table) -> Scales:
        is_skipped, first = is_hub[table.columns], table.columns[:, 0]
        is_copy = neighborhoods.is_copy(queries[places], table.distances[:, 0])
        is_skipped[:, 0] |= is_copy
        usual = Scales.adaptive(*counted_distances(table, is_skipped, neighbors))
        copies_a_hub = is_copy & is_hub[first]
        bandwidths = np.where(copies_a_hub, own.bandwidths[first], usual.bandwidths)
        return Scales(bandwidths, np.where(copies_a_hub, 0, usual.offsets))

    @np.errstate(invalid="ignore")  # a pilot's row may lack neighbours
    def misses(places: Ints, found: Table, truth: Table) -> Bools:
        ours, true = by_rule(places, found), by_rule(places, truth)
        is_near = np.abs(ours.bandwidths / true.bandwidths - 1) <= epsilon / _SENSITIVITY
        return ~is_near | (ours.offsets > true.offsets)

    width = neighbors + 1 + min(_SPARE, int(is_hub.sum()))
    return by_rule(slice(None), neighborhoods.around(queries, width, judge=Judge(misses)))


def _in_degrees_of_hubs(neighborhoods: Neighborhoods, neighbors: int) -> Ints:
    """How many points count each hub, and 0 for the others. In a few dimensions there is none."""
    count = len(neighborhoods.copies.firsts)
    if neighborhoods.is_thin:
        return np.zeros(count, int)
    in_degrees = np.bincount(neighborhoods.typical_table(neighbors).columns.ravel(), None, count)
    least = np.clip(count / 2, *np.multiply(_HUB_MULTIPLES, neighbors))
    return np.where(in_degrees > least, in_degrees, 0)


def counted_distances(table: Table, is_skipped: Bools, neighbors: int) -> tuple[Floats, Floats]:
    """To the first and to the last neighbour that counts. With none, any bandwidth serves."""
    if not table.columns.size:
        return np.zeros(len(is_skipped)), np.ones(len(is_skipped))
    ranks = np.cumsum(~is_skipped, axis=1, dtype=np.int32)
    lines, counted = np.arange(len(ranks)), np.minimum(ranks[:, -1:], neighbors)
    nearest = table.distances[lines, (ranks > 0).argmax(axis=1)]
    last = table.distances[lines, (ranks >= counted).argmax(axis=1)]
    return nearest, np.where(last > 0, last, 1)
