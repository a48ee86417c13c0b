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

#: A hub is counted by more than this many times the neighbours that a point counts.
_HUB_MULTIPLE = 20
#: In a small set half of the points suffice, down to this multiple.
_LEAST_HUB_MULTIPLE = 4
#: The neighbours that are read beyond those that count, in case some are hubs.
_SPARE = 20
#: The weight of a query's last neighbour is this many times as sensitive as its bandwidth.
_SENSITIVITY = 4


def hubs(neighborhoods: Neighborhoods, neighbors: int) -> Bools:
    """Returns which distinct points are hubs, for a rule that counts this many neighbours."""
    return _in_degrees_of_hubs(neighborhoods, neighbors) > 0


def own_scales(neighborhoods: Neighborhoods, neighbors: int) -> Scales:
    """Returns the scales of each row: by `Scales.adaptive`, unless it is a hub.

    A hub has no offset. Let it have m times as many edges as a usual node, and its last neighbour
    at the distance d. Its factor on a Gaussian weight there is exp(-d² / 4h²), which is 1 / m for
    the bandwidth h = d / √(4·log m).
    """
    _, places, counts = neighborhoods.copies
    in_degrees = _in_degrees_of_hubs(neighborhoods, neighbors)
    is_hub = in_degrees > 0
    table = neighborhoods.typical_table(neighbors + min(_SPARE, int(is_hub.sum())))
    nearest, last = counted_distances(table, is_hub[table.columns], neighbors)
    usual = Scales.adaptive(nearest, last)

    multiples = in_degrees[is_hub] * counts[is_hub] / neighbors
    bandwidths = usual.bandwidths.copy()
    bandwidths[is_hub] = last[is_hub] / np.sqrt(4 * np.log(multiples))
    return Scales(bandwidths, np.where(is_hub, 0, usual.offsets))[places]


def scales_of(
    neighborhoods: Neighborhoods, queries: Floats, own: Scales, neighbors: int, epsilon: float
) -> Scales:
    """Returns the scales of new points, beside nodes whose scales are `own`.

    The search for their neighbours adds a relative error of `epsilon` to a sum. A query that is a
    copy of a node does not count that node, and the copy of a hub gets the hub's scales.
    """
    own = own[neighborhoods.copies.firsts]
    is_hub = (own.offsets == 0) & (len(own.offsets) > 1)  # only a hub has no offset

    def by_rule(asking: Floats, table: Table) -> Scales:
        nearest = table.columns[:, 0]
        is_copy = neighborhoods.is_copy(asking, table.distances[:, 0], nearest)
        is_skipped = is_hub[table.columns]
        is_skipped[:, 0] |= is_copy
        usual = Scales.adaptive(*counted_distances(table, is_skipped, neighbors))
        copies_a_hub = is_copy & is_hub[nearest]
        bandwidths = np.where(copies_a_hub, own.bandwidths[nearest], usual.bandwidths)
        return Scales(bandwidths, np.where(copies_a_hub, 0, usual.offsets))

    @np.errstate(invalid="ignore")  # a pilot's row may lack neighbours
    def misses(places: Ints, found: Table, truth: Table) -> Bools:
        ours = by_rule(queries[places], found)
        true = by_rule(queries[places], truth)
        is_near = np.abs(ours.bandwidths / true.bandwidths - 1) <= epsilon / _SENSITIVITY
        return ~is_near | (ours.offsets > true.offsets)

    width = neighbors + 1 + min(_SPARE, int(is_hub.sum()))
    return by_rule(queries, neighborhoods.around(queries, width, judge=Judge(misses)))


def counted_distances(table: Table, is_skipped: Bools, neighbors: int) -> tuple[Floats, Floats]:
    """Returns the distances to the first and to the last of the `neighbors` that count.

    A line with fewer gives the last that it has. A last distance of 0 becomes 1, as any bandwidth
    serves there.
    """
    if not table.columns.size:
        return np.zeros(len(is_skipped)), np.ones(len(is_skipped))
    ranks = np.cumsum(~is_skipped, axis=1, dtype=np.int32)
    last_rank = np.minimum(ranks[:, -1:], neighbors)
    lines = np.arange(len(ranks))
    nearest = table.distances[lines, (ranks > 0).argmax(axis=1)]
    last = table.distances[lines, (ranks >= last_rank).argmax(axis=1)]
    return nearest, np.where(last > 0, last, 1)


def _in_degrees_of_hubs(neighborhoods: Neighborhoods, neighbors: int) -> Ints:
    """Returns how many points count each hub, and 0 for the other distinct points."""
    count = len(neighborhoods.copies.firsts)
    if neighborhoods.is_thin:  # a few dimensions have no room for a hub
        return np.zeros(count, int)
    counted = neighborhoods.typical_table(neighbors).columns
    in_degrees = np.bincount(counted.ravel(), minlength=count)
    limit = np.clip(count / 2, _LEAST_HUB_MULTIPLE * neighbors, _HUB_MULTIPLE * neighbors)
    return np.where(in_degrees > limit, in_degrees, 0)
