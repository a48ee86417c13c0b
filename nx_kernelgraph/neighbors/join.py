"""The nearest neighbours of all the points among themselves: a *join* of the cells.

Each point visits the cells that `ranking.py` puts first, and each distance serves both its
ends. So two neighbours meet if either visits the other's cell. Where one lies deep inside its cell,
the other mostly lies near the border, and ranks that cell early. For the same recall, a point then
visits about half the cells that a lone query would have to read.

Most misses are those of the *exposed* points, whose neighbours lie far beyond the border of the
last cell that they visited. Those points visit more cells in the end.

The visits are made in rounds, the first of them to each point's own cell. A unit of work offers a
member only those visitors that are nearer than its last neighbour was when the round began.
`pairing.py` has the compiled loops, and explains keys, lists and limits. The pilot in `nearest.py`
chooses the number of visits, for its `RECALL`.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..compiled.lanes import LANES
from ..core.arrays import Bools, Floats, Ints, spans
from ..core.dask import Job
from ..core.dask.spread import spread, threads_for
from ..core.threads import checkpoint, run
from ..kernels.distances import uses_products
from ..kernels.matrix import KernelMatrix
from ..kernels.products import Quantized, first_blocks, quantized_cells
from ..kernels.tiles import Points, open_tile
from .cells import Cells
from .found import Table
from .pairing import (
    HEIGHT,
    Members,
    Offers,
    Visitors,
    accept,
    empty_lists,
    limits_of,
    positions_in,
    room_for_lists,
    visit_cells,
)
from .ranking import Ranking
from .sample import NO_ENTRY

#: The share of the points that count as exposed, and their probes as a multiple of the others'. For
#: a third more visits, the worst percent of the points then miss half as many neighbours.
_EXPOSED_SHARE = 0.1
_MORE_IF_EXPOSED = 4
#: A round ends at this multiple of the rank at which it starts. Even among points in no order, a
#: member then gets only a few times as many offers as its list has slots.
_ROUND_GROWTH = 4
#: So many ranked cells of each point take as much memory as its list. Later ones are ranked anew.
_RANKS_AT_ONCE = 128
#: The time of one coordinate of a distance, on one core.
_SECONDS_A_COORDINATE = 2e-11
#: Comparing a distance with the limits takes as long as this many of its coordinates.
_OVERHEAD_OF_A_PAIR = 16
#: A compiled call takes no longer than this, for Ctrl-C.
_SECONDS_A_CALL = 0.1
#: Many visitors share the fetching of a cell, but their own lists should stay in the cache.
_VISITORS_A_BATCH = 2**13
#: A batch has no more visits than this, which bounds its memory.
_VISITS_A_BATCH = 2**18


class JoinPilot(NamedTuple):
    """Foretells which of the true neighbours of some rows a join would miss."""

    #: [row, neighbour]: the probes with which the row visits its cell, and it visits the row's.
    outward: Ints
    inward: Ints
    #: By row, the distance to its last neighbour.
    radii: Floats
    #: [row, rank]: the border of that cell.
    borders: Floats

    def missed(self, probes: int) -> Floats:
        """Returns the share that each row misses, at most. Exposed neighbours would find more."""
        is_exposed = _is_exposed(self.radii, self.borders[:, probes - 1])
        own_probes = np.where(is_exposed, _MORE_IF_EXPOSED * probes, probes)
        return ((self.outward > own_probes[:, None]) & (self.inward > probes)).mean(axis=1)


class _Finds(NamedTuple):
    """What a batch found: its visitors' own lists, and their offers to members."""

    lists: Ints
    receivers: Ints
    keys: Ints


class Join:
    """Finds candidates for the `count` nearest of the distinct points of `matrix`.

    `count` is at most LANES. Distances are ranked in float32, in the unit of the matrix's
    bandwidth. The *probes* are the cells that a point visits, its own included.
    """

    def __init__(self, matrix: KernelMatrix, cells: Cells, count: int) -> None:
        self._matrix = matrix
        self._cells = cells
        self._count = count
        self._ranking = Ranking(matrix.points, cells)
        dimensions = matrix.points.shape[1]
        self._seconds_a_pair = _SECONDS_A_COORDINATE * (dimensions + _OVERHEAD_OF_A_PAIR)

        points = Points.of(matrix, cells.order)
        quantized = Quantized.empty(0, 0, 0, 0)
        blocks = cells.starts[:0]
        if uses_products(matrix.kernel.metric, dimensions):
            quantized = quantized_cells(matrix, points, cells.starts, cells.centres)
            blocks = first_blocks(cells.starts)
        self._members = Members(points, cells.starts, cells.centres, quantized, blocks)

    @property
    def all_probes(self) -> int:
        """The probes with which every pair is compared. Of two cells, one visits the other."""
        return len(self._cells) // 2 + 1

    def run(self, probes: int) -> Ints:
        """Returns the rows of the candidates, by position, with NO_ENTRY in the unused slots."""
        positions = np.arange(len(self._cells.order), dtype=np.int32)
        homes = self._cells.at(positions)
        lists = self._visit_alone(positions, homes[:, None])
        if probes >= self.all_probes:
            self._visit_in_a_circle(positions, lists)
            return self._rows_in(lists)

        borders = self._visit_by_rank(positions, 1, probes, lists)
        radii = limits_of(lists)
        if self._matrix.kernel.metric == "euclidean":
            radii = np.sqrt(radii)
        exposed = positions[_is_exposed(radii, borders)]
        if exposed.size:
            stop = min(_MORE_IF_EXPOSED * probes, len(self._cells))
            self._visit_by_rank(exposed, probes, stop, lists)
        return self._rows_in(lists)

    def run_in_full(self, rows: Ints) -> Ints:
        """Returns the candidates for some of the rows, each of which visits every cell."""
        shape = len(rows), len(self._cells)
        everywhere = np.broadcast_to(np.arange(len(self._cells)), shape)
        return self._rows_in(self._visit_alone(self._cells.position[rows], everywhere))

    def pilot(self, rows: Ints, truth: Table) -> JoinPilot:
        """Returns what it takes to find the true neighbours of these rows."""
        others = truth.columns
        inward = self._ranking.probes_to_visit(others.ravel(), rows.repeat(self._count)[:, None])
        return JoinPilot(
            outward=self._ranking.probes_to_visit(rows, others),
            inward=inward.reshape(others.shape),
            radii=truth.distances[:, -1] / self._matrix.bandwidth,
            borders=self._ranking.borders(rows),
        )

    def _visit_by_rank(self, positions: Ints, start: int, stop: int, lists: Ints) -> Floats:
        """Visits the cells of the ranks from `start` to `stop`. Returns the last one's borders."""
        borders: Floats = np.zeros(len(positions), np.float32)
        for ranks in spans(stop, _RANKS_AT_ONCE, start):
            ranked, borders = self._ranking.cells_at(positions, ranks)
            for part in _rounds(ranks):
                self._visit_mutually(positions, ranked[:, part], lists)
        return borders

    def _visit_in_a_circle(self, positions: Ints, lists: Ints) -> None:
        """Lets each cell visit the half of the others that follows it, as if in a circle."""
        count = len(self._cells)
        homes = self._cells.at(positions)
        for steps in spans(self.all_probes, _RANKS_AT_ONCE, start=1):
            following = (np.arange(count)[:, None] + np.arange(steps.start, steps.stop)) % count
            following = following.astype(np.min_scalar_type(count))
            for part in _rounds(steps):
                self._visit_mutually(positions, following[:, part][homes], lists)

    def _visit_alone(self, positions: Ints, visited: Ints) -> Ints:
        """Returns the lists of these visitors, which offer nothing to the members."""
        lists = room_for_lists(len(positions))
        no_limits = np.zeros(len(self._cells.order) + LANES, np.float32)

        def work(batch: tuple[slice, Ints]) -> tuple[slice, Ints]:
            span, cells = batch
            limits = np.full(len(cells), np.inf, np.float32)
            return span, self._visit(positions[span], cells, limits, no_limits).lists

        def take(found: tuple[slice, Ints]) -> None:
            span, some = found
            lists[span] = some

        spread(work, *self._batches(visited), take=take)
        return lists

    def _visit_mutually(self, positions: Ints, visited: Ints, lists: Ints) -> None:
        """Makes one round of visits, and adds what it finds to the `lists` of all the points."""
        limits = np.pad(limits_of(lists), (0, LANES))

        def work(batch: tuple[slice, Ints]) -> tuple[Ints, Ints]:
            span, cells = batch
            finds = self._visit(positions[span], cells, limits[positions[span]], limits)
            is_used = positions_in(finds.lists) >= 0
            own = positions[span].repeat(is_used.sum(axis=1))
            return np.r_[own, finds.receivers], np.r_[finds.lists[is_used], finds.keys]

        spread(work, *self._batches(visited), take=lambda offers: accept(lists, *offers))

    def _batches(self, visited: Ints) -> tuple[list[tuple[slice, Ints]], Job]:
        """Returns each batch's span and its part of `visited`, and the job that they make."""
        visitors, visits = visited.shape
        mean_cell = len(self._cells.order) / len(self._cells)
        seconds = visited.size * mean_cell * self._seconds_a_pair
        largest = min(_VISITORS_A_BATCH, _VISITS_A_BATCH / visits)
        threads = threads_for(seconds)
        batches = threads * math.ceil(visitors / largest / threads)
        units = [(span, visited[span]) for span in spans(visitors, math.ceil(visitors / batches))]
        return units, Job(
            "searching", (self._matrix, self._cells, self._members, self._ranking), seconds
        )

    def _visit(self, positions: Ints, visited: Ints, own_limits: Floats, limits: Floats) -> _Finds:
        """Makes the visits of one batch, on this thread. `limits` are those of the members."""
        members = self._members
        cells = visited.ravel()
        order = np.argsort(cells, kind="stable")
        visitors = (order // visited.shape[1]).astype(np.int32)
        lists = empty_lists(own_limits)
        batch = Visitors(positions, lists, cells[order].astype(np.int32), visitors)

        room = 2 * HEIGHT * int(np.diff(members.starts).max())
        offers = Offers(limits, np.empty(room, np.int32), np.empty(room, np.int64))
        staging = Quantized.for_queries(self._matrix.points.shape[1])
        most_pairs = math.ceil(_SECONDS_A_CALL / self._seconds_a_pair)
        receivers = []
        keys = []
        done = 0
        with open_tile(self._matrix) as tile:
            while done < len(cells):
                done, count = visit_cells(tile, staging, members, batch, offers, done, most_pairs)
                receivers.append(offers.receivers[:count].copy())
                keys.append(offers.keys[:count].copy())
                checkpoint()
        return _Finds(lists, np.concatenate(receivers), np.concatenate(keys))

    def _rows_in(self, lists: Ints) -> Ints:
        """Returns the rows of the points in these lists, with NO_ENTRY for an empty slot."""
        rows_then_none = np.append(self._cells.order, np.int32(NO_ENTRY))
        rows = np.empty((len(lists), self._count), np.int32)

        def work(span: slice) -> None:
            rows[span] = rows_then_none[positions_in(lists[span, : self._count])]

        run(work, spans(len(lists), _VISITORS_A_BATCH), "neighbours")
        return rows


def _rounds(ranks: slice) -> Iterator[slice]:
    """Yields the rounds in which some ranks are visited, as slices that count from the first."""
    low = ranks.start
    while low < ranks.stop:
        high = min(_ROUND_GROWTH * low, ranks.stop)
        yield slice(low - ranks.start, high - ranks.start)
        low = high


def _is_exposed(radii: Floats, borders: Floats) -> Bools:
    """Returns the points whose last neighbour lies farthest away, in units of their last border."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        shares_covered = np.nan_to_num(borders / radii, nan=np.inf)
    return shares_covered < np.quantile(shares_covered, _EXPOSED_SHARE, method="lower")
