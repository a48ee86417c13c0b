"""The spanning tree of the heaviest edges, by Borůvka's rounds.

In each round every component takes its best edge to another, so their number at least halves.
The table of neighbours has most of those edges. A point is *unsure* if an edge beyond its last
neighbour could still be its component's best, and only such points search further.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from ..core.arrays import Bools, Floats, Ints, spans
from ..core.threads import built_once, progress, run
from ..kernels.distances import between_rows, crossed, lengths
from ..kernels.matrix import KernelMatrix
from ..kernels.scales import Scales
from .table import WIDTH, Neighborhoods

#: The cost of an edge is its distance. Where each point has its own scales, it is the complex
#: number -weight + i·distance, which NumPy orders by weight first.
Costs = Any

#: In a few dimensions a wider table costs more than the searches that it spares.
_THIN_WIDTH = 10
#: A tile of a scan takes some milliseconds, and a batch of pairs of boxes stays in the cache.
_SCAN_ROWS, _SCAN_COLUMNS, _PAIRS = 256, 1024, 2**13
#: The points that a step of an approximate round scans, beside one for each component.
_PROBES = 256
#: From a random start, these steps to the nearest point outside end near the closest pair.
_PROBING_STEPS = 3


def spanning_edges(matrix: KernelMatrix, neighborhoods: Neighborhoods) -> tuple[Ints, Ints]:
    """The rows at the ends of the n - 1 edges, in order. They are exact if `neighborhoods` is."""
    neighborhoods = neighborhoods.strict if neighborhoods.is_exact else neighborhoods
    leaders, places, _ = neighborhoods.copies
    if matrix.scales is not None:  # the copy with the widest kernel has the heaviest edges
        widest = np.argsort(-matrix.scales.bandwidths, kind="stable")
        leaders = widest[np.unique(places[widest], return_index=True)[1]]
    others = np.flatnonzero(leaders[places] != np.arange(len(places)))
    edges = [np.array([leaders[places[others]], others])]
    forest = _Forest(matrix.take(leaders) if len(others) else matrix, neighborhoods)
    with progress("spanning tree", len(leaders)) as report:
        while forest.count > 1:
            edges.append(leaders[forest.grow()])
            report(len(leaders) - forest.count)
    us, vs = np.sort(np.hstack(edges), axis=0)
    order = np.argsort(us * len(places) + vs)
    return us[order], vs[order]


class _Forest:
    """Components of the distinct points, and in a round the best edge that each has seen."""

    def __init__(self, matrix: KernelMatrix, neighborhoods: Neighborhoods) -> None:
        self.matrix, self.neighborhoods = matrix, neighborhoods
        self.parts, self.count = np.arange(len(matrix)), len(matrix)
        self.rng = np.random.default_rng(neighborhoods.seed)
        columns, distances = neighborhoods.table(_THIN_WIDTH if neighborhoods.is_thin else WIDTH)
        us, vs = self.parts.repeat(columns.shape[1]), columns.ravel()
        self.known = us, vs, self.costs_at(distances.ravel() / matrix.bandwidth, us, vs)
        #: An edge that the table has for neither end costs at least this, at each of them.
        self.beyond = distances.max(axis=1, initial=0) / matrix.bandwidth
        #: With scales, the most that each end gives to the weight of such an edge, as a factor.
        self.factors = None
        if (scales := matrix.scales) is not None:
            self.factors = matrix.root(scales.seen(self.beyond, matrix.bandwidth))
            self.beyond = 1j * self.beyond - self.factors * self.factors.max()

    def costs(self, distances: Floats, a: Scales | None, b: Scales | None) -> Costs:
        return distances if a is None else 1j * distances - self.matrix.at(distances, a, b)

    def costs_at(self, distances: Floats, us: Ints, vs: Ints) -> Costs:
        scales = self.matrix.scales
        return self.costs(distances, scales and scales[us], scales and scales[vs])

    def grow(self) -> Ints:
        """Joins components by one round, and gives the ends of the new edges as two rows."""
        parts, count = self.parts, self.count
        self.best, self.ends = np.full(count, np.inf, self.beyond.dtype), np.zeros((2, count), int)
        leaves = np.flatnonzero(parts[self.known[0]] != parts[self.known[1]])
        self.known = self.known[0][leaves], self.known[1][leaves], self.known[2][leaves]
        self.offer(*self.known)
        self.offer(self.known[1], self.known[0], self.known[2])
        # The largest component would cost most to search. It waits for the others to find it.
        largest = np.bincount(parts).argmax()
        if (unsure := (self.beyond < self.best[parts]) & (parts != largest)).any():
            if self.neighborhoods.is_thin:
                self.boxes.search(self, unsure)
            elif self.neighborhoods.is_exact:
                self.scan(np.flatnonzero(unsure))
            else:
                self.probe(np.flatnonzero(unsure))
        # Equal costs can close a cycle, of which any edge may go.
        ends = np.delete(self.ends, largest, axis=1)
        links = csr_array((np.arange(1, count), parts[ends].astype(np.int32)), (count, count))
        links = minimum_spanning_tree(links)
        self.count, merged = connected_components(links, directed=False)
        self.parts = merged[parts]
        return ends[:, links.data.astype(int) - 1]

    def offer(self, us: Ints, vs: Ints, costs: Costs) -> None:
        """Shows each edge to the component of its first end, which it must leave."""
        owners = self.parts[us]
        np.minimum.at(self.best, owners, costs)
        taken = np.flatnonzero(costs == self.best[owners])
        self.ends[:, owners[taken]] = us[taken], vs[taken]

    def offer_pairs(self, us: Ints, vs: Ints) -> None:
        leaves, matrix = np.flatnonzero(self.parts[us] != self.parts[vs]), self.matrix
        us, vs = us[leaves], vs[leaves]
        matrix.evaluations.add(len(us) * (matrix.scales is None))
        distances = between_rows(matrix.points, us, vs, matrix.kernel.metric, matrix.bandwidth)
        self.offer(us, vs, self.costs_at(distances, us, vs))

    def scan(self, rows: Ints) -> Ints:
        """Reads every edge of some points, and gives the far end of the best that leaves."""
        matrix, found = self.matrix, np.empty(len(rows), int)
        space = matrix.kernel.metric, matrix.bandwidth
        matrix.evaluations.add(len(rows) * len(matrix) * (matrix.scales is None))

        def work(unit: tuple[Ints, slice]) -> tuple[Costs, Ints]:
            us, vs = unit[0], np.arange(unit[1].start, unit[1].stop)
            distances = crossed(matrix.points[us], matrix.points[unit[1]], *space)
            costs = self.costs_at(distances, us[:, None], vs)
            costs[self.parts[us, None] == self.parts[vs]] = np.inf
            return costs.min(axis=1), vs[costs.argmin(axis=1)]

        for span in spans(len(rows), _SCAN_ROWS):
            units = [(rows[span], strip) for strip in spans(len(matrix), _SCAN_COLUMNS)]
            costs, ends = map(np.array, zip(*run(work, units, "scanning", blas=True), strict=True))
            found[span] = np.take_along_axis(ends, costs.argmin(axis=0)[None], 0)[0]
            self.offer(rows[span], found[span], costs.min(axis=0))
            self.offer(found[span], rows[span], costs.min(axis=0))
        return found

    def probe(self, unsure: Ints) -> None:
        """Scans a few points of each component, then those that they found, and so on."""
        unsure = self.rng.permutation(unsure)
        one_each = unsure[np.unique(self.parts[unsure], return_index=True)[1]]
        rows, seen = np.union1d(one_each, unsure[:_PROBES]), np.empty(0, int)
        for _ in range(_PROBING_STEPS):
            seen = np.union1d(seen, rows)
            rows = np.setdiff1d(self.scan(rows), seen)

    @built_once
    def boxes(self) -> "_Boxes":
        return _Boxes(self.matrix)


class _Boxes:
    """A complete k-d tree, as an array for each level. Box i has the children 2i and 2i + 1."""

    def __init__(self, matrix: KernelMatrix) -> None:
        self.depth = (len(matrix) - 1).bit_length()
        # Some points stand twice, to make their number a power of two.
        self.order = np.arange(2**self.depth) * len(matrix) >> self.depth
        columns = np.array(matrix.points.T, np.float64, order="C")
        for level in range(self.depth):
            boxes = self.order.reshape(2**level, -1)
            # A few of a box's points show which of its sides is long.
            sides = np.ptp(columns[:, boxes[:, :: max(1, boxes.shape[1] // 8)].T], axis=1)
            along = columns[sides.argmax(axis=0)[:, None], boxes]
            halved = along.argpartition(boxes.shape[1] // 2)
            self.order = np.take_along_axis(boxes, halved, 1).ravel()
        points = np.asarray(matrix.points, np.float64)
        self.lows, self.highs = self.folded(np.minimum, points), self.folded(np.maximum, points)
        self.scales: list[Any] = [None] * len(self.lows)
        if (scales := matrix.scales) is not None:
            widest = (self.folded(np.maximum, part) for part in (scales.bandwidths, scales.offsets))
            self.scales = list(map(Scales, *widest))

    def folded(self, combine: Callable[[Any, Any], Any], values: Any) -> list[Any]:
        """For each level from the root, what the values of each box's points combine to."""
        levels = [values.take(self.order, axis=0)]
        for _ in range(self.depth):
            levels.append(combine(levels[-1][::2], levels[-1][1::2]))
        return levels[::-1]

    def search(self, forest: _Forest, unsure: Bools) -> None:
        """Offers the unsure points' best edges beyond the table, by descending pairs of boxes."""
        matrix, parts = forest.matrix, forest.parts
        # Points that follow each other are near, and give every component a first bound.
        forest.offer_pairs(self.order[1:], self.order[:-1])
        forest.offer_pairs(self.order[:-1], self.order[1:])
        owners = self.folded(lambda a, b: np.where(a == b, a, -1), parts)
        needs = self.folded(np.maximum, np.where(unsure, forest.best[parts], -np.inf))
        factors = None if forest.factors is None else self.folded(np.maximum, forest.factors)
        waiting = [(0, np.zeros(1, int), np.zeros(1, int))]
        while waiting:
            level, a, b = waiting.pop()
            owner, scales = owners[level][a], self.scales[level]
            need = needs[level][a]
            need = np.where(owner < 0, need, np.minimum(need, forest.best[owner]))
            live = np.flatnonzero((need > -np.inf) & ((owner < 0) | (owner != owners[level][b])))
            a, b, lows, highs = a[live], b[live], self.lows[level].take, self.highs[level].take
            gaps = np.maximum(lows(a, 0) - highs(b, 0), lows(b, 0) - highs(a, 0)).clip(0)
            distances = lengths(gaps / matrix.bandwidth, matrix.kernel.metric)
            least = forest.costs(distances, scales and scales[a], scales and scales[b])
            if factors:
                least = np.maximum(least, 1j * distances - factors[level][a] * factors[level][b])
            live = np.flatnonzero(least < need[live])
            # The nearest pairs go first, and what they find rules out the others.
            live = live[np.argsort(least[live])]
            a, b, below = a[live], b[live], self.depth - level
            forest.offer_pairs(self.order[a << below], self.order[b << below])
            for span in spans(len(a) * (below > 0), _PAIRS)[::-1]:
                ones, others = 2 * a[span, None] + (0, 0, 1, 1), 2 * b[span, None] + (0, 1, 0, 1)
                waiting.append((level + 1, ones.ravel(), others.ravel()))
