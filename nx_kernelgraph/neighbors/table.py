"""The neighbour table of some points. It is searched once, and every later step reads it.

Copies are one point here. Unless a method says that it returns rows, a table has a line for each
distinct point, and its columns are numbers of distinct points.

Two settings trade exactness for time, and each has a method that switches it off.

- `allows_approximation`: a large search in many dimensions may miss a few neighbours. See `exact`.
- `merges_near_copies`: rows that differ only by rounding are copies too. See `unmerged`.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Bools, Floats, Ints, spans
from ..core.memory import release_freed_memory, require_memory
from ..core.shared import Memo, Tally
from ..core.tolerances import DENSE_NODES, FEW_DIMENSIONS
from ..kernels.bandwidth import median_bandwidth, safe_unit
from ..kernels.distances import STRIP_COORDINATES, paired
from ..kernels.kernel import NAMED
from ..kernels.matrix import KernelMatrix
from ..kernels.neighbors import ExactNeighbors
from .cells import Cells
from .copies import Copies, Rounding
from .found import NEAREST, RECALL, Judge, Table
from .sample import NO_ENTRY

if TYPE_CHECKING:
    from .search import Search

#: In many dimensions a search for fewer neighbours would be no quicker.
WIDTH = 31
#: Exact neighbours of this many rows cost less than the table does.
FEW_ROWS = 256
#: A k-d tree may take neighbours that are farther by this share, where only their distances count
#: and need only be typical. That is three times as quick in eight dimensions, and no gain in three.
_SLACK = 0.5
_LEAST_DIMENSIONS_FOR_SLACK = 4
#: The unit of distances leaves room for queries this many times as large as the points. From this
#: many typical distances away, a search in float32 could not tell the points apart either.
_HEADROOM = 2**8
#: An entry of a table, with the arrays that a search needs for it.
_BYTES_AN_ENTRY = 32


@dataclass(frozen=True, eq=False)
class Neighborhoods:
    """The neighbours among some points. What it finds is kept in `indexes`, and never pickled."""

    points: Floats
    metric: str
    seed: int
    evaluations: Tally
    indexes: Memo
    allows_approximation: bool = True
    merges_near_copies: bool = True

    def exact(self) -> "Neighborhoods":
        """Returns the same points with searches that miss no neighbour, whatever they cost."""
        return replace(self, allows_approximation=False)

    def suited_to(self, queries: int) -> "Neighborhoods":
        """Returns `exact()` if that is the quicker way for so many queries, or else `self`."""
        return self.exact() if queries <= FEW_ROWS else self

    def unmerged(self) -> "Neighborhoods":
        """Returns the same points with only equal rows as copies.

        What looks like rounding may be real, as in a burst of timestamps.
        """
        if not self.rounding.blur:
            return self
        return replace(self, indexes=self.indexes.get("unmerged", Memo), merges_near_copies=False)

    def among(self, rows: Ints) -> "Neighborhoods":
        """Returns the neighbours among some of the rows. Only equal ones are copies there."""
        return replace(self, points=self.points[rows], indexes=Memo(), merges_near_copies=False)

    @property
    def rounding(self) -> Rounding:
        """Which rows differ only by rounding, and by how much."""

        def build() -> Rounding:
            return Rounding(self.points, self.metric, self.unit, self.seed, self.merges_near_copies)

        return self.indexes.get("copies", build)

    @property
    def copies(self) -> Copies:
        """The distinct points, and the rows of each."""
        return self.rounding.copies

    @property
    def cells(self) -> Cells:
        """The inverted file of the distinct points."""
        return self.indexes.get("inverted file", lambda: Cells(self.points, self.copies, self.seed))

    @property
    def unit(self) -> float:
        """A unit of length in which no squared distance between the points overflows."""
        return safe_unit(self._magnitude)

    @property
    def is_thin(self) -> bool:
        """Whether there are so few dimensions that a k-d tree serves."""
        return self.points.shape[1] <= FEW_DIMENSIONS

    @property
    def is_exact(self) -> bool:
        """Whether every search finds the true neighbours: as it must, or as that is cheap."""
        if not self.allows_approximation:
            return True
        return self.is_thin or len(self.copies.firsts) <= DENSE_NODES

    def table(self, count: int) -> Table:
        """Returns the `count` nearest others of each distinct point, or all. Do not write to it."""
        return self._kept_table(count, slack=0.0)

    def typical_table(self, count: int) -> Table:
        """Returns a table whose distances need only be near the true ones, even at ε = 0."""
        is_large = len(self.copies.firsts) > DENSE_NODES
        slack_pays = is_large and self.is_thin
        slack_pays &= self.points.shape[1] >= _LEAST_DIMENSIONS_FOR_SLACK
        approximate = replace(self, allows_approximation=True)
        return approximate._kept_table(count, _SLACK if slack_pays else 0.0)

    def around(self, queries: Floats, count: int, judge: Judge | None = None) -> Table:
        """Returns the `count` nearest distinct points of each query, or all of them.

        A query that lies far outside the points is answered apart, so it slows no other.
        """
        count = min(count, len(self.copies.firsts))
        _require_room(len(queries), count)
        shape = len(queries), count
        table = Table(np.empty(shape, np.int32), np.empty(shape))
        is_huge = self._is_huge(queries)
        usual = np.flatnonzero(~is_huge)
        if self.is_exact:
            table.put(usual, self._exactly(queries[usual] if is_huge.any() else queries, count))
        elif usual.size:
            judge = judge or (NEAREST if count == 1 else RECALL)
            table.put(usual, self._search_around(queries, usual, count, judge))
        if is_huge.any():
            table.put(np.flatnonzero(is_huge), self._around_huge(queries[is_huge], count))
        return table

    def is_copy(self, queries: Floats, distances: Floats, nearest: Ints | None = None) -> Bools:
        """Returns whether each query is a copy of its nearest point, which lies at `distances`.

        Passing those distinct points as `nearest` spares a search.
        """
        with np.errstate(over="ignore"):
            is_copy = distances <= self.rounding.radii(queries) * self.unit
        unequal = np.flatnonzero(is_copy & (distances > 0))
        if unequal.size:
            some = queries[unequal]
            found = self.around(some, 1).columns[:, 0] if nearest is None else nearest[unequal]
            is_copy[unequal] = self.rounding.agree(some, self.points[self.copies.firsts[found]])
        return is_copy

    def of_rows(self, rows: Ints, count: int) -> Table:
        """Returns the `count` nearest other rows of each of `rows`, copies included.

        A few rows are searched exactly.
        """
        search = self.suited_to(len(rows))
        if search.is_exact and self.rounding.blur:
            return self.unmerged().of_rows(rows, count)
        if len(rows) <= FEW_ROWS:
            around = search.around(self.points[rows], count + 1)
            return self._as_rows(around, count, self.points, rows)
        own = self.copies.places[rows]
        table = self.table(count).take(own)
        if len(self.copies.firsts) == len(self.points):
            return table
        around = Table(np.c_[own, table.columns], np.c_[np.zeros(len(rows)), table.distances])
        table = self._as_rows(around, count, self.points, rows)
        crowded, members, crowds = self._crowds_near(own, count + 1)
        if crowded.size:
            found = crowds.of_rows(np.searchsorted(members, rows[crowded]), count)
            table.put(crowded, Table(members[found.columns], found.distances))
        return table

    def of_queries(self, queries: Floats, count: int) -> Table:
        """Returns the `count` nearest rows of each query, copies included."""
        search = self.suited_to(len(queries))
        if search.is_exact and self.rounding.blur:
            return self.unmerged().of_queries(queries, count)
        around = search.around(queries, count)
        table = self._as_rows(around, count, queries, None)
        crowded, members, crowds = self._crowds_near(around.columns[:, 0], count)
        if crowded.size:
            found = crowds.of_queries(queries[crowded], count)
            table.put(crowded, Table(members[found.columns], found.distances))
        return table

    def nearest_outside(self, asking: Ints, parts: Ints, count: int) -> Ints:
        """Returns the `count` nearest in other parts, for each of the distinct points `asking`.

        `parts` has a number for each distinct point. The search is approximate.
        """
        from .nearest import search_nearest

        firsts, places, _ = self.copies
        search = self._search(self._ranking, firsts[asking], count, parts=parts[places])
        return places[search_nearest(search, count, RECALL, self.seed).columns]

    def heaviest_outside(
        self, matrix: KernelMatrix, asking: Ints, parts: Ints
    ) -> tuple[Ints, Ints]:
        """Like `nearest_outside`, by the weights in `matrix`. Returns the two ends of each edge."""
        from .nearest import search_heaviest

        firsts, places, _ = self.copies
        search = self._search(matrix, firsts[asking], WIDTH, parts=parts[places])
        found = search_heaviest(search, self.seed)
        lines, slots = np.nonzero(found != NO_ENTRY)
        return asking[lines], places[found[lines, slots]]

    def _as_rows(self, table: Table, count: int, queries: Floats, own: Ints | None) -> Table:
        """Returns the first `count` rows among the copies of a table's distinct points.

        If `own` is given, the table is that of those rows of `queries`, which are left out.
        """
        width = count if own is None else count + 1
        _require_room(len(table.columns), width)
        columns, distances = self.copies.expanded(table, width)
        if self.rounding.blur:  # then each copy has a distance of its own
            asking = np.arange(len(columns)) if own is None else own
            unit = safe_unit(max(self._magnitude, _magnitude(queries)))
            for span in spans(len(columns), STRIP_COORDINATES // (width * queries.shape[1])):
                ends = queries[asking[span], None], self.points[columns[span]]
                distances[span] = paired(*ends, self.metric, unit) * unit
        if own is not None:
            distances[columns == own[:, None]] = np.inf
        order = np.argsort(distances, axis=1, kind="stable")[:, :count]
        return Table(np.take_along_axis(columns, order, 1), np.take_along_axis(distances, order, 1))

    def _crowds_near(self, nearest: Ints, room: int) -> tuple[Ints, Ints, "Neighborhoods"]:
        """Finds the queries whose `nearest` point has more than `room` copies, not all equal.

        Which of those copies are nearest takes a search among them. Returns the places of such
        queries, the rows of those copies, and the neighbourhoods among these rows.
        """
        _, places, counts = self.copies
        crowded = np.flatnonzero(self.rounding.is_blurred[nearest] & (counts[nearest] > room))
        members = np.flatnonzero(np.isin(places, nearest[crowded]))
        return crowded, members, self.among(members)

    def _kept_table(self, count: int, slack: float) -> Table:
        """Returns a table from those that are kept, or else searches for it and keeps it."""
        size = len(self.copies.firsts)
        width = min(count if self.is_thin else max(count, WIDTH), size - 1)
        kept: list[Table] = self.indexes.get(f"tables {self.is_exact} {slack}", list)
        # An approximate table's first columns would depend on its width, and so on history.
        wider_serves = self.is_exact and not slack
        for table in kept:
            kept_width = table.columns.shape[1]
            if kept_width == width or (kept_width > width and wider_serves):
                return table.first(count)
        _require_room(size, width)
        if self.is_exact:
            table = self._exact_table(width, slack)
            kept[:] = [table]
        else:
            table = self._joined_table(width)
            kept.append(table)
        release_freed_memory()
        return table.first(count)

    def _exact_table(self, width: int, slack: float) -> Table:
        columns, distances = self._exactly(None, width + 1, slack)
        # Where a distance underflows to 0, a point need not be the first of its own nearest.
        is_own = columns == np.arange(len(columns))[:, None]
        np.copyto(columns, columns[:, :1], where=is_own)
        return Table(columns[:, 1:], distances[:, 1:])

    def _joined_table(self, width: int) -> Table:
        from .nearest import join_nearest  # small graphs do not wait for numba to load

        search = self._search(self._ranking, self.copies.firsts, width)
        return self._as_distinct(join_nearest(search, width, self.seed))

    def _as_distinct(self, table: Table) -> Table:
        """Returns a table of rows with the numbers of their distinct points instead."""
        firsts, places, _ = self.copies
        if len(firsts) == len(places):
            return table
        return Table(places.astype(np.int32)[table.columns], table.distances)

    def _exactly(self, queries: Floats | None, count: int, slack: float = 0) -> Table:
        """Returns the true nearest of the queries, or else of the distinct points themselves."""
        exact = self.indexes.get("exact", lambda: self._exact_neighbors(self.unit))
        distances, rows = exact.nearest(queries, count, slack)
        distances *= self.unit
        return self._counted_table(rows, distances)

    def _around_huge(self, queries: Floats, count: int) -> Table:
        """Returns the true nearest of huge queries, which need a unit of their own."""
        unit = safe_unit(_magnitude(queries))
        distances, rows = self._exact_neighbors(unit).nearest_once(queries, count)
        return self._counted_table(rows, distances * unit)

    def _exact_neighbors(self, unit: float) -> ExactNeighbors:
        return ExactNeighbors(self.points, self.copies.firsts, self.metric, unit)

    def _counted_table(self, rows: Ints, distances: Floats) -> Table:
        """Returns the table that an exact search found, and counts the distances that it took."""
        firsts, places, _ = self.copies
        # A k-d tree does not tell how many distances it took, so those that it gives are counted.
        self.evaluations.add(rows.size if self.is_thin else len(rows) * len(firsts))
        return Table(places.astype(np.int32)[rows], distances)

    def _is_huge(self, queries: Floats) -> Bools:
        """Returns which queries are so large that their distances could overflow in `unit`."""
        limit = _HEADROOM * self._magnitude
        if _magnitude(queries) <= limit:
            return np.zeros(len(queries), bool)
        return np.maximum(queries.max(axis=1), -queries.min(axis=1), dtype=np.float64) > limit

    def _search_around(self, queries: Floats, asking: Ints, count: int, judge: Judge) -> Table:
        """Searches for the queries `asking`, and answers those far from all the points exactly."""
        from .nearest import search_nearest

        horizon = _HEADROOM * self._ranking.bandwidth

        def misses(places: Ints, found: Table, truth: Table) -> Floats:
            missed = judge.misses(asking[places], *map(self._as_distinct, (found, truth)))
            return np.where(truth.distances[:, 0] > horizon, 0.0, missed)

        outside = replace(self._ranking, points=queries)
        search = self._search(self._ranking, asking, count, outside=outside)
        found = search_nearest(search, count, Judge(misses, judge.share), self.seed)
        table = self._as_distinct(found)
        far = np.flatnonzero(table.distances[:, 0] > horizon)
        if far.size:
            table.put(far, self._exactly(queries[asking[far]], count))
        return table

    def _search(self, matrix: KernelMatrix, rows: Ints, count: int, **question: Any) -> "Search":
        from .search import Search

        # A search gives up the last of its slots.
        return Search(matrix, self.cells, count + 1, rows, **question)

    @property
    def _ranking(self) -> KernelMatrix:
        """A matrix whose logarithm is the distance, or its square, in a unit that fits float32."""

        def median() -> float:
            return median_bandwidth(self.points, self.metric, self._magnitude, self.seed)

        kernel = NAMED["laplacian" if self.metric == "manhattan" else "gaussian"]
        unit = self.indexes.get("median distance", median)
        return KernelMatrix(self.points, kernel, unit, self.evaluations)

    @property
    def _magnitude(self) -> float:
        return self.indexes.get("magnitude", lambda: _magnitude(self.points))


def _require_room(lines: int, count: int) -> None:
    what = f"A table of {count:,} neighbours for each of {lines:,} points"
    require_memory(lines * count * _BYTES_AN_ENTRY, what, "Ask for fewer neighbours or points.")


def _magnitude(points: Floats) -> float:
    """Returns the largest absolute coordinate."""
    return max(-float(points.min(initial=0)), float(points.max(initial=0)))
