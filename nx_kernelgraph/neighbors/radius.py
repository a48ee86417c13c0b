"""Every pair of points within a radius."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ..core.arrays import Floats, Ints, spans
from ..core.threads import Tally, run
from ..kernels.bandwidth import safe_unit
from ..kernels.distances import crossed
from .table import WIDTH, Neighborhoods

#: A search may round differently from the distance of a single pair, so it looks this much farther.
_SLACK = 1 + 1e-6
#: The pairs of this many points tell early, and cheaply, whether all of them would fit.
_PILOT_ROWS = 256
#: A tile of a scan takes some milliseconds.
_TILE_SIDE = 512


def pairs_within(
    neighborhoods: Neighborhoods, radius: float, require_room: Callable[[float], None]
) -> tuple[Ints, Ints]:
    """The rows of those pairs, in any order. Some may repeat, or lie just outside the radius.

    `require_room` is told their number before they are held.
    """
    points, reach = neighborhoods.points, radius * _SLACK
    unit = safe_unit(max(-float(points.min()), float(points.max())))
    if neighborhoods.is_thin:
        scaled = np.divide(points, unit, dtype=np.float64)
        ball = reach / unit, 1 if neighborhoods.metric == "manhattan" else 2
        tree, pilot = KDTree(scaled), KDTree(scaled[_pilot(len(points))])
        for some in (pilot, tree):
            require_room((some.count_neighbors(tree, *ball) / some.n - 1) * tree.n / 2)
        return tuple(tree.query_pairs(*ball, output_type="ndarray").T)
    rows = np.arange(len(points))
    columns, distances = neighborhoods.of_rows(rows, min(WIDTH, len(rows) - 1))
    is_near = distances <= reach
    # The table has every pair but those in which both points have more neighbours than it holds.
    crowded = rows[is_near.all(axis=1)]
    us, vs = _by_scan(neighborhoods, crowded, unit, reach / unit, require_room)
    return np.r_[np.nonzero(is_near)[0], us], np.r_[columns[is_near], vs]


def _by_scan(
    space: Neighborhoods, rows: Ints, unit: float, reach: float, require: Callable[[float], None]
) -> tuple[Ints, Ints]:
    found = Tally()

    def between(us: Ints, vs: Ints) -> Floats:
        space.evaluations.add(len(us) * len(vs))
        return crossed(space.points[us], space.points[vs], space.metric, unit)

    def work(tile: tuple[Ints, Ints]) -> Ints:
        us, vs = tile
        down, across = np.nonzero((between(us, vs) <= reach) & (us[:, None] < vs))
        found.add(len(down))
        require(found.total)  # the pilot may have missed a small, dense group
        return np.array([us[down], vs[across]])

    strips, pilot = [rows[span] for span in spans(len(rows), _TILE_SIDE)], rows[_pilot(len(rows))]
    counts = run(lambda vs: np.sum(between(pilot, vs) <= reach), strips, "radius", blas=True)
    require((sum(counts) / max(len(pilot), 1) - 1) * len(rows) / 2)
    tiles = [(us, vs) for i, us in enumerate(strips) for vs in strips[i:]]
    return tuple(np.hstack([np.empty((2, 0), int), *run(work, tiles, "radius", blas=True)]))


def _pilot(count: int) -> Ints:
    return np.random.default_rng(0).choice(count, min(count, _PILOT_ROWS), replace=False)
