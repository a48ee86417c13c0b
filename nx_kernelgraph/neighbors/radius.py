"""Every pair of points within a radius."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Bools, Ints, spans
from ..core.shared import Tally
from ..core.threads import run
from ..kernels.distances import crossed
from ..kernels.kd_tree import KdTree
from .table import WIDTH, Neighborhoods

#: A search may round differently from the distance of a single pair, so it looks this much farther.
_SLACK = 1 + 1e-6
#: The pairs of this many points tell early, and cheaply, whether all of them would fit.
_PILOT_ROWS = 256
#: A tile of a scan takes some milliseconds.
_TILE_SIDE = 512

#: Takes a number of pairs, and raises if they would not fit in memory.
RequireRoom = Callable[[float], None]


def pairs_within(
    neighborhoods: Neighborhoods, radius: float, require_room: RequireRoom
) -> tuple[Ints, Ints]:
    """Returns the rows of those pairs, in any order. Some may repeat, or lie just outside.

    `require_room` is told their number before they are held.
    """
    reach = radius * _SLACK
    if neighborhoods.is_thin:
        return _by_tree(neighborhoods, reach, require_room)
    rows = np.arange(len(neighborhoods.points))
    columns, distances = neighborhoods.of_rows(rows, min(WIDTH, len(rows) - 1))
    is_near = distances <= reach
    # The table has every pair but those in which both points have more neighbours than it holds.
    crowded = rows[is_near.all(axis=1)]
    us, vs = _by_scan(neighborhoods, crowded, reach, require_room)
    return np.r_[np.nonzero(is_near)[0], us], np.r_[columns[is_near], vs]


def _by_tree(
    neighborhoods: Neighborhoods, reach: float, require_room: RequireRoom
) -> tuple[Ints, Ints]:
    points = neighborhoods.points
    tree = KdTree(points, neighborhoods.metric, neighborhoods.unit)
    radius = reach / neighborhoods.unit
    pilot = points[_pilot(len(points))]
    require_room(_all_pairs(tree.count_within(pilot, radius), len(pilot), len(points)))
    require_room(_all_pairs(tree.count_within(None, radius), len(points), len(points)))
    return tree.pairs_within(radius)


def _by_scan(
    neighborhoods: Neighborhoods, rows: Ints, reach: float, require_room: RequireRoom
) -> tuple[Ints, Ints]:
    """Returns the pairs among `rows`, by measuring all of them."""
    points = neighborhoods.points
    unit = neighborhoods.unit
    found = Tally()

    def is_near(us: Ints, vs: Ints) -> Bools:
        neighborhoods.evaluations.add(len(us) * len(vs))
        return crossed(points[us], points[vs], neighborhoods.metric, unit) <= reach / unit

    def pairs_in(tile: tuple[Ints, Ints]) -> Ints:
        us, vs = tile
        down, across = np.nonzero(is_near(us, vs) & (us[:, None] < vs))
        found.add(len(down))
        require_room(found.total)  # the pilot may have missed a small, dense group
        return np.array([us[down], vs[across]])

    if not rows.size:
        return rows, rows
    strips = [rows[span] for span in spans(len(rows), _TILE_SIDE)]
    pilot = rows[_pilot(len(rows))]
    counts = run(lambda vs: int(is_near(pilot, vs).sum()), strips, "radius", blas=True)
    require_room(_all_pairs(sum(counts), len(pilot), len(rows)))
    tiles = [(us, vs) for i, us in enumerate(strips) for vs in strips[i:]]
    pairs = np.hstack(run(pairs_in, tiles, "radius", blas=True))
    return pairs[0], pairs[1]


def _pilot(count: int) -> Ints:
    return np.random.default_rng(0).choice(count, min(count, _PILOT_ROWS), replace=False)


def _all_pairs(found: int, asking: int, points: int) -> float:
    """Returns the expected pairs of all the points, if some found so many, themselves included."""
    neighbors_a_point = found / asking - 1
    return neighbors_a_point * points / 2
