"""The nearest neighbours of all the points among themselves: a *join* of the cells.

Each point visits the cells that `ranking.py` puts first, and each distance serves both its
ends. So two neighbours meet if either visits the other's cell. Where one lies deep inside its cell,
the other mostly lies near the border, and ranks that cell early. For the same recall, a point then
visits about half the cells that a lone query would have to read.

The visits are made in rounds, the first of them to each point's own cell. A unit of work offers a
member only those visitors that are nearer than its last neighbour was when the round began.
`pairing.py` has the compiled loops, and explains keys, lists and limits.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..compiled.lanes import LANES
from ..core.arrays import Floats, Ints, spans
from ..core.dask import Job
from ..core.dask.spread import spread, threads_for
from ..core.threads import checkpoint, run
from ..kernels.distances import uses_products
from ..kernels.matrix import KernelMatrix
from ..kernels.products import Quantized, first_blocks, quantized_cells
from ..kernels.tiles import Points, on_a_cache_line, open_tile, padded
from .cells import Cells
from .pairing import (
    HEIGHT,
    Members,
    Offers,
    Visitors,
    accept,
    empty_lists,
    limits_of,
    positions_in,
    visit_cells,
)
from .ranking import Ranking
from .sample import NO_ENTRY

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
_SLOTS_A_BATCH = 2**18
#: A batch has no more visits than this, which bounds its memory.
_VISITS_A_BATCH = 2**18


class _Finds(NamedTuple):
    """What a batch found: its visitors' own lists, and their offers to members."""

    lists: Ints
    receivers: Ints
    keys: Ints


class Join:
    """Finds candidates for the `count` nearest of the distinct points of `matrix`.

    Distances are ranked in float32, in the unit of the matrix's bandwidth. The *probes* are the
    cells that a point visits, its own included.
    """

    def __init__(self, matrix: KernelMatrix, cells: Cells, count: int) -> None:
        self._matrix = matrix
        self._cells = cells
        self._count = count
        self._slots = padded(count)
        self.ranking = Ranking(matrix.points, cells)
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
        for visited in self._rounds(homes, probes):
            self._visit_mutually(positions, visited, lists)
        return self._rows_in(lists)

    def run_in_full(self, rows: Ints) -> Ints:
        """Returns the candidates for some of the rows, each of which visits every cell."""
        shape = len(rows), len(self._cells)
        everywhere = np.broadcast_to(np.arange(len(self._cells)), shape)
        return self._rows_in(self._visit_alone(self._cells.position[rows], everywhere))

    def _rounds(self, homes: Ints, probes: int) -> Iterator[Ints]:
        """Yields for each round the cells that are visited, as [position, visit]."""
        cells = self._cells
        for ranks in spans(probes, _RANKS_AT_ONCE, start=1):
            if probes < self.all_probes:
                ranked = self.ranking.cells_at(ranks, probes)
            else:  # each cell visits the half that follows it, in a circle
                following = np.arange(len(cells))[:, None] + np.arange(ranks.start, ranks.stop)
                ranked = (following % len(cells)).astype(np.min_scalar_type(len(cells)))[homes]
            low = ranks.start
            while low < ranks.stop:
                high = min(_ROUND_GROWTH * low, ranks.stop)
                yield ranked[:, low - ranks.start : high - ranks.start]
                low = high

    def _visit_alone(self, positions: Ints, visited: Ints) -> Ints:
        """Returns the lists of these visitors, which offer nothing to the members."""
        lists = on_a_cache_line(len(positions) * self._slots, np.dtype(np.int64))
        lists = lists.reshape(-1, self._slots)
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
            finds = self._visit(positions[span], cells, limits[span], limits)
            is_used = positions_in(finds.lists) >= 0
            own = positions[span].repeat(is_used.sum(axis=1))
            return np.r_[own, finds.receivers], np.r_[finds.lists[is_used], finds.keys]

        spread(work, *self._batches(visited), take=lambda offers: accept(lists, *offers))

    def _batches(self, visited: Ints) -> tuple[list[tuple[slice, Ints]], Job]:
        """Returns each batch's span and its part of `visited`, and the job that they make."""
        visitors, visits = visited.shape
        mean_cell = len(self._cells.order) / len(self._cells)
        seconds = visited.size * mean_cell * self._seconds_a_pair
        largest = min(_SLOTS_A_BATCH / self._slots, _VISITS_A_BATCH / visits)
        threads = threads_for(seconds)
        batches = threads * math.ceil(visitors / largest / threads)
        units = [(span, visited[span]) for span in spans(visitors, math.ceil(visitors / batches))]
        return units, Job(
            "searching", (self._matrix, self._cells, self._members, self.ranking), seconds
        )

    def _visit(self, positions: Ints, visited: Ints, own_limits: Floats, limits: Floats) -> _Finds:
        """Makes the visits of one batch, on this thread. `limits` are those of the members."""
        members = self._members
        cells = visited.ravel()
        order = np.argsort(cells, kind="stable")
        visitors = (order // visited.shape[1]).astype(np.int32)
        lists = empty_lists(own_limits, self._slots)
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

        run(work, spans(len(lists), _SLOTS_A_BATCH // self._count), "neighbours")
        return rows
