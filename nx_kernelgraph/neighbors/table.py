"""The table of each point's nearest neighbours. It is searched once, and every later step reads it.

Copies are one point here, so a table's rows and columns are numbers of distinct points.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Bools, Floats, Ints, spans
from ..core.memory import release_freed_memory, require_memory
from ..core.threads import Memo, Tally
from ..core.tolerances import DENSE_NODES, FEW_DIMENSIONS
from ..kernels.bandwidth import median_bandwidth, safe_unit
from ..kernels.distances import paired
from ..kernels.kernel import NAMED
from ..kernels.matrix import KernelMatrix
from ..kernels.neighbors import ExactNeighbors
from .cells import Cells
from .copies import Copies, Rounding
from .found import NEAREST, RECALL, Judge, Table

#: In many dimensions a search for fewer neighbours would be no quicker.
WIDTH = 31
#: Exact neighbours of this many rows cost less than the table does.
FEW_ROWS = 256
#: A k-d tree may take neighbours that are farther by this share, where only their distances count
#: and need only be typical. That is three times as quick in eight dimensions, and no gain in three.
_SLACK, _LEAST_DIMENSIONS_FOR_SLACK = 0.5, 4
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
    #: Whether the user asked for exact answers, whatever they cost.
    insists: bool = False
    #: Whether only equal rows are copies.
    is_strict: bool = False

    @property
    def rounding(self) -> Rounding:
        space = self.points, self.metric, safe_unit(self._magnitude)
        return self.indexes.get("copies", lambda: Rounding(*space, self.seed, self.is_strict))

    @property
    def strict(self) -> "Neighborhoods":
        """For exact answers. What looks like rounding may be real, as in a burst of timestamps."""
        if not self.rounding.blur:
            return self
        return replace(self, indexes=self.indexes.get("strict", Memo), is_strict=True)

    @property
    def copies(self) -> Copies:
        return self.rounding.copies

    @property
    def cells(self) -> Cells:
        return self.indexes.get("cells", lambda: Cells(self.points, self.copies, self.seed))

    @property
    def is_thin(self) -> bool:
        """Whether there are so few dimensions that a k-d tree serves."""
        return self.points.shape[1] <= FEW_DIMENSIONS

    @property
    def is_exact(self) -> bool:
        """Whether every search finds the true neighbours."""
        return self.insists or self.is_thin or len(self.copies.firsts) <= DENSE_NODES

    def table(self, count: int) -> Table:
        """The `count` nearest others of each distinct point, or all. It is not to be changed."""
        return self._table(count, 0.0)

    def typical_table(self, count: int) -> Table:
        """A table whose distances are near the true ones, and do not depend on `insists`."""
        is_large = len(self.copies.firsts) > DENSE_NODES
        gains = is_large and _LEAST_DIMENSIONS_FOR_SLACK <= self.points.shape[1] <= FEW_DIMENSIONS
        return replace(self, insists=False)._table(count, _SLACK * gains)

    def around(
        self, queries: Floats, count: int, exact: bool = False, judge: Judge | None = None
    ) -> Table:
        """The `count` nearest distinct points of each query, or all of them."""
        count = min(count, len(self.copies.firsts))
        _require_room(len(queries), count)
        is_out = _magnitude(queries) > _HEADROOM * self._magnitude
        if exact or self.is_exact or is_out:
            return self._exactly(queries, count)
        judge = judge or (NEAREST if count == 1 else RECALL)
        table = self._searched(np.arange(len(queries)), count, judge, queries)
        far = np.flatnonzero(table.distances[:, 0] > _HEADROOM * self._matrix.bandwidth)
        table.columns[far], table.distances[far] = self._exactly(queries[far], count)
        return table

    def is_copy(self, queries: Floats, distances: Floats) -> Bools:
        """Whether each query is a copy of the point that lies at this distance from it."""
        with np.errstate(over="ignore"):
            return distances <= self.rounding.radii(queries) * safe_unit(self._magnitude)

    def equal_to(self, queries: Floats) -> Ints:
        """The distinct point of which each query is a copy, or -1."""
        columns, distances = self.around(queries, 1)
        return np.where(self.is_copy(queries, distances[:, 0]), columns[:, 0], -1)

    def of_rows(self, rows: Ints, count: int) -> Table:
        """The `count` nearest other rows, copies included. A few rows are searched exactly."""
        if self.rounding.blur and (self.is_exact or len(rows) <= FEW_ROWS):
            return self.strict.of_rows(rows, count)
        firsts, places, _ = self.copies
        if len(rows) <= FEW_ROWS:
            around = self.around(self.points[rows], count + 1, exact=True)
            return self._with_copies(around, count, self.points, rows)
        columns, distances = self.table(count).take(places[rows])
        if len(firsts) == len(places):
            return Table(columns, distances)
        around = Table(np.c_[places[rows], columns], np.c_[np.zeros(len(rows)), distances])
        return self._with_copies(around, count, self.points, rows)

    def of_queries(self, queries: Floats, count: int) -> Table:
        """The same for points outside."""
        exact = self.is_exact or len(queries) <= FEW_ROWS
        space = self.strict if exact else self
        return space._with_copies(space.around(queries, count, exact), count, queries, None)

    def _with_copies(self, table: Table, count: int, queries: Floats, own: Ints | None) -> Table:
        """The first `count` rows among the copies of a table's points, but for the rows `own`."""
        _, places, counts = self.copies
        width, lines = count + (own is not None), len(table.columns)
        _require_room(lines, width)
        ends = np.minimum(np.cumsum(counts[table.columns], axis=1), width)
        taken = np.diff(ends, prepend=0).ravel()
        entries = np.repeat(np.arange(taken.size), taken)
        ranks = np.arange(entries.size) - (np.cumsum(taken) - taken)[entries]
        starts = (np.cumsum(counts) - counts)[table.columns.ravel()[entries]]
        columns = np.argsort(places, kind="stable")[starts + ranks].reshape(lines, width)
        distances = table.distances.ravel()[entries].reshape(lines, width)
        asking = np.arange(lines) if own is None else own
        if self.rounding.blur:
            unit = safe_unit(max(self._magnitude, _magnitude(queries)))
            for span in spans(lines, 2**17 // (width * queries.shape[1])):
                pair = queries[asking[span], None], self.points[columns[span]]
                distances[span] = paired(*pair, self.metric, unit) * unit
        if own is not None:
            distances[columns == own[:, None]] = np.inf
        order = np.argsort(distances, axis=1, kind="stable")[:, :count]
        return Table(np.take_along_axis(columns, order, 1), np.take_along_axis(distances, order, 1))

    def _table(self, count: int, slack: float) -> Table:
        firsts = self.copies.firsts
        width = min(count if self.is_thin else max(count, WIDTH), len(firsts) - 1)
        kept: list[Table] = self.indexes.get(f"tables {self.is_exact} {slack}", list)
        for table in kept:
            # An approximate table's first columns would depend on its width, and so on history.
            has = table.columns.shape[1]
            if has == width or (has > width and self.is_exact and not slack):
                return table.first(count)
        _require_room(len(firsts), width)
        if self.is_exact:
            columns, distances = self._exactly(None, width + 1, slack)
            # Where a distance underflows to 0, a point need not be the first of its own nearest.
            np.copyto(columns, columns[:, :1], where=columns == np.arange(len(firsts))[:, None])
            table = Table(columns[:, 1:], distances[:, 1:])
        else:
            table = self._searched(firsts, width, RECALL, None)
        release_freed_memory()
        kept[:] = [table] if self.is_exact else [*kept, table]
        return table.first(count)

    @property
    def _magnitude(self) -> float:
        return self.indexes.get("magnitude", lambda: _magnitude(self.points))

    def _exactly(self, queries: Floats | None, count: int, slack: float = 0) -> Table:
        reach = 0 if queries is None else _magnitude(queries)
        unit = safe_unit(reach if reach > _HEADROOM * self._magnitude else self._magnitude)
        firsts, places, _ = self.copies
        build = lambda: ExactNeighbors(self.points, firsts, self.metric, unit)  # noqa: E731
        exact = self.indexes.get("exact", build) if unit == safe_unit(self._magnitude) else build()
        distances, rows = exact.nearest(queries, count, slack)
        # A k-d tree does not tell how many distances it took, so those that it gives are counted.
        self.evaluations.add(rows.size if self.is_thin else len(rows) * len(firsts))
        distances *= unit
        return Table(places.astype(np.int32)[rows], distances)

    @property
    def _matrix(self) -> KernelMatrix:
        """This kernel's logarithm is the distance, or its square, in a unit that fits float32."""
        kernel = NAMED["laplacian" if self.metric == "manhattan" else "gaussian"]
        rule = self.points, self.metric, self._magnitude, self.seed
        unit = self.indexes.get("median distance", lambda: median_bandwidth(*rule))
        return KernelMatrix(self.points, kernel, unit, self.evaluations)

    def _searched(self, rows: Ints, count: int, judge: Judge, queries: Floats | None) -> Table:
        from .nearest import search_nearest  # small graphs do not wait for numba to load
        from .search import Search

        outside = None if queries is None else replace(self._matrix, points=queries)
        search = Search(self._matrix, self.cells, count + 1, rows, outside)
        return search_nearest(search, self.copies.places, count, judge, self.seed)


def _require_room(rows: int, count: int) -> None:
    what = f"A table of {count:,} neighbours for each of {rows:,} points"
    require_memory(rows * count * _BYTES_AN_ENTRY, what, "Ask for fewer neighbours or points.")


def _magnitude(points: Floats) -> float:
    return max(-float(points.min(initial=0)), float(points.max(initial=0)))
