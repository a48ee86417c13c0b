"""Eccentricities: e(i) is the distance from the point i to the point that is farthest from it."""

import math

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import warn
from ...core.tolerances import FAILURE_RATE, ROUNDING, SURE_MEETINGS
from ...graph.space import MetricSpace

#: If none of this many random rows misses the error, fewer than FAILURE_RATE of all rows do.
_TEST_ROWS = math.ceil(SURE_MEETINGS / FAILURE_RATE)
#: The rows that are read in one pass over the points. Fewer would be bound by memory.
_BATCH_ROWS = 32
#: Rows are drawn at random from this share of the loosest, as the very loosest lie side by side.
_LOOSEST_SHARE = 1 / 16
#: The search for the greatest or the least eccentricity may read this many rows. Points all round
#: a globe, the hardest case in a few dimensions, take about 400 for an epsilon of 0.1.
_ALLOWED_ROWS = 1024
#: On a smaller graph it may read more rows, up to this many coordinates. That takes some seconds.
_ALLOWED_COORDINATES = 2**33
#: Beside its coordinates, a distance costs about as much as this many more.
_OVERHEAD_COORDINATES = 32


def eccentricities(space: MetricSpace, rows: Ints) -> Floats:
    """Returns e(i) for each i of `rows`. Each is a true distance, and so is never too large.

    Most points are nobody's farthest. So the farthest points of some random rows are collected as
    extremes, until they serve a fresh sample of rows within epsilon. They then serve all the rows.
    """
    epsilon = space.epsilon_for(rows)
    every = np.arange(space.n)
    if not epsilon:
        return _farthest(space, rows, every)[1]

    waiting = space.generator().permutation(len(rows))
    found = np.empty(len(rows))
    extremes = np.empty(0, np.int64)
    count = _BATCH_ROWS
    while len(waiting):
        sample, waiting = waiting[:count], waiting[count:]
        ends, found[sample] = _farthest(space, rows[sample], every)
        is_served = False
        if len(extremes):
            _, estimates = _farthest(space, rows[sample], extremes)
            is_served = bool(np.all(estimates >= (1 - epsilon) * found[sample]))
        extremes = np.union1d(extremes, ends)
        if is_served:
            break
        count = max(2 * count, _TEST_ROWS)

    found[waiting] = _farthest(space, rows[waiting], extremes)[1]
    return found


def extreme_eccentricity(space: MetricSpace, greatest: bool) -> tuple[float, Ints]:
    """Returns the diameter and the rows of the periphery, or the radius and those of the centre.

    Reading a row a gives e(a) and its farthest point f. By the triangle inequality that bounds all
    other rows: d(i, f) ≤ e(i) ≤ d(i, a) + e(a). Rows are read until the bounds rule out the rest,
    as in Takes and Kosters's method for sparse graphs. If that takes too many, the answer stands
    where the bounds put it within epsilon, and otherwise gets a warning.
    """
    name = "diameter" if greatest else "radius"
    found, rows, possible = space.memo.get(name, lambda: _search(space, greatest))
    if abs(found - possible) > space.epsilon * possible:
        warn(
            f"the {name} found is {found:.4g}, but the bounds allow one of {possible:.4g}, which "
            f"is beyond epsilon={space.epsilon:g}. For the exact one use epsilon=0, which may take "
            "every distance"
        )
    return found, rows


def _search(space: MetricSpace, greatest: bool) -> tuple[float, Ints, float]:
    """Returns the best eccentricity found, its rows, and the best that the bounds still allow."""
    bounds = _Bounds(space, greatest)
    rng = space.generator()
    allowed = _allowed_rows(space)
    while len(bounds.doubtful) and bounds.is_read.sum() < allowed:
        # The most promising points find the answer. Those with the loosest bounds prove it.
        promising = _highest(bounds.doubtful, bounds.merits(bounds.lower), _BATCH_ROWS // 2)
        loose_count = max(_BATCH_ROWS, int(_LOOSEST_SHARE * len(bounds.doubtful)))
        loosest = _highest(bounds.doubtful, bounds.merits(bounds.at_best), loose_count)
        bounds.read(np.union1d(promising, rng.choice(loosest, _BATCH_ROWS // 2)))

    possible = bounds.found
    if len(bounds.doubtful):
        possible = bounds.best_of(bounds.at_best[bounds.doubtful])
    return bounds.found, bounds.rows_found(), possible


class _Bounds:
    """Bounds on the eccentricity of each distinct point, in a search for the greatest or least."""

    def __init__(self, space: MetricSpace, greatest: bool) -> None:
        self.space = space
        self.greatest = greatest
        # Copies have the same eccentricity, and no bound could rule them out.
        self.firsts, self.places, _ = space.oracle.neighborhoods.unmerged().copies
        count = len(self.firsts)
        self.lower = np.zeros(count)
        self.upper = np.full(count, np.inf)
        self.is_read = np.zeros(count, bool)
        #: The unread points that may still match or beat `found`.
        self.doubtful: Ints = np.arange(count)

    @property
    def at_best(self) -> Floats:
        """Each point's bound on the side that the search wants."""
        return self.upper if self.greatest else self.lower

    @property
    def found(self) -> float:
        """The best eccentricity among the points that were read."""
        return self.best_of(self.lower[self.is_read])

    def best_of(self, eccentricities: Floats) -> float:
        return float(eccentricities.max() if self.greatest else eccentricities.min())

    def merits(self, eccentricities: Floats) -> Floats:
        """Returns numbers that are the higher, the better each eccentricity is."""
        return eccentricities if self.greatest else -eccentricities

    def read(self, points: Ints) -> None:
        """Finds the eccentricities of some points, and tightens the bounds of the others."""
        anchors = self.firsts[points]
        ends, exact = _farthest(self.space, anchors, self.firsts)
        self.lower[points] = exact
        self.upper[points] = exact
        self.is_read[points] = True
        np.maximum.at(self.lower, self.places[ends], exact)

        others = self.doubtful[~self.is_read[self.doubtful]]
        _, to_ends = _farthest(self.space, self.firsts[others], np.unique(ends))
        self.lower[others] = np.maximum(self.lower[others], to_ends)
        if self.greatest:
            detours = _least_detour(self.space, self.firsts[others], anchors, exact)
            self.upper[others] = np.minimum(self.upper[others], detours)
        found = self.found
        self.doubtful = others[self.merits(self.at_best[others] - found) >= -ROUNDING * found]

    def rows_found(self) -> Ints:
        """Returns the rows that are known to have the eccentricity `found`."""
        has_it = self.lower == self.found
        # An unread point whose lower bound is the diameter is the far end of a longest edge.
        if not self.greatest:
            has_it &= self.is_read
        return np.flatnonzero(has_it[self.places])


def _allowed_rows(space: MetricSpace) -> float:
    if not space.epsilon:
        return math.inf
    coordinates_a_row = space.n * (space.matrix.points.shape[1] + _OVERHEAD_COORDINATES)
    return max(_ALLOWED_ROWS, _ALLOWED_COORDINATES / coordinates_a_row)


def _highest(points: Ints, scores: Floats, count: int) -> Ints:
    """Returns the `count` of `points` whose scores are highest, in any order."""
    if len(points) <= count:
        return points
    return points[np.argpartition(-scores[points], count)[:count]]


def _farthest(space: MetricSpace, rows: Ints, among: Ints) -> tuple[Ints, Floats]:
    """Returns for each of `rows` the farthest of the rows `among`, and the distance to it."""

    def length_and_place(tile: Floats, across: slice) -> Floats:
        places = tile.argmax(axis=1)
        return np.column_stack([tile[np.arange(len(tile)), places], across.start + places])

    def longer(first: Floats, second: Floats) -> Floats:
        return np.where(first[:, :1] >= second[:, :1], first, second)

    places = space.fold(rows, among, length_and_place, longer)[:, 1]
    ends = among[places.astype(np.int64)]
    return ends, space.between(rows, ends)


def _least_detour(space: MetricSpace, rows: Ints, anchors: Ints, tails: Floats) -> Floats:
    """Returns the least d(i, anchors[j]) + tails[j], for each i of `rows`."""

    def least(tile: Floats, across: slice) -> Floats:
        tile += tails[across]
        return tile.min(axis=1)

    return space.fold(rows, anchors, least, np.minimum)
