"""One unit of a search: a batch of queries, which reads the cells shell by shell.

Seen from a query, the ranked cells fall into shells that grow outwards. How much of a shell is read
follows from the share that the shell before it had, of the query's sum or of its sample. That is
decided before the shell is seen, so dividing by the chances leaves no bias. The one exception is a
heavy cell that was met by luck: `Question.cap` limits what it adds, which can only lower a sum.
"""

import numpy as np

from ..compiled.lanes import LANES
from ..core.arrays import Floats, Ints, runs_of
from ..core.threads import checkpoint
from ..core.tolerances import SMALLEST
from ..kernels.pairs import distances_between
from ..kernels.products import Quantized
from ..kernels.tiles import Points, Tile
from .reading import choose_visits, offer_known, read_cells
from .sample import NO_ENTRY, Sample
from .state import KNOWN, CellVisits, Rows
from .terms import Question, SearchTerms

#: A row whose sum equals its floor gets a sample of about this many entries.
ENTRIES_A_FLOOR = 16
#: A first shell has at least this many cells, as a query often lies on the border of two.
FEWEST_PROBES = 2
#: Reading this many coordinates takes about 0.1 s. A compiled call reads no more, for Ctrl-C.
COORDINATES_A_CALL = 2**31
#: A shell ends at this multiple of the rank at which it starts.
_SHELL_GROWTH = 2
#: A shell gets this many times the probes, times the share that the shell before it had. So the
#: search reads in full until a shell has about 4% of the row, and then fades out.
_GAIN = 24
#: 2⁶⁴ over the golden ratio, the multiplier of Fibonacci hashing.
_GOLDEN = 0x9E3779B97F4A7C15


class Batch:
    """Answers a question for all its rows, on one thread. `streams` has a random state for each."""

    def __init__(self, question: Question, terms: SearchTerms, tile: Tile, streams: Ints) -> None:
        self._question = question
        self._terms = terms
        self._tile = tile
        self._count = len(question.rows)

        if question.outside is None:
            parts = terms.columns.parts[terms.column_of[question.rows]]
        else:
            parts = np.full(self._count, -1)
        # The lowest float32, and not -inf, so that a masked term never reaches it.
        thresholds = np.full(self._count, np.finfo(np.float32).min)
        if question.floors is not None:
            with np.errstate(divide="ignore"):
                thresholds = np.maximum(thresholds, np.log2(question.floors / ENTRIES_A_FLOOR))
        known, known_logs = self._known_entries()
        points = Points.of(question.queries.take(question.rows))
        self._rows = Rows.with_empty_slots(
            points, question.rows, parts, known, streams, thresholds, question.padded_slots
        )
        if known.size:
            offer_known(tile, terms.columns, self._rows, known_logs)

    def run(self, probes: int) -> Sample:
        """Returns what a search finds whose first shell has `probes` cells."""
        cells = len(self._question.cells)
        if probes < cells:
            self._read_shells(probes)
        else:
            self._read(CellVisits.all_of(np.arange(cells), self._count), shell=0)
        return self._finished()

    def _known_entries(self) -> tuple[Ints, Floats]:
        """Returns the columns of each row's known entries, and log2 of their terms.

        The last lane has the row's own copies. Both arrays are empty if there can be no such entry.
        """
        question = self._question
        terms = self._terms
        has_copies = len(terms.weights) < len(question.matrix)
        sums_own_rows = question.is_summed and question.outside is None and question.parts is None
        if not sums_own_rows or (question.known is None and not has_copies):
            return np.empty((0, LANES), np.int32), np.empty((0, LANES), np.float32)

        own = terms.column_of[question.rows]
        columns: Ints
        logs: Floats
        if question.known is None:
            columns = np.full((self._count, LANES), -1, np.int32)
            logs = np.full((self._count, LANES), -np.inf, np.float32)
        else:
            columns = question.known.columns[own]
            logs = question.known.logs[own]
        own_weights = 1 if question.weights is None else question.weights[question.rows]
        columns[:, -1] = own
        with np.errstate(divide="ignore"):
            logs[:, -1] = np.log2(np.maximum(terms.weights[own] - own_weights, 0))
        return columns, logs

    def _read_shells(self, probes: int) -> None:
        question = self._question
        terms = self._terms
        rows = self._rows
        seeds = rows.streams.copy()
        floors = SMALLEST if question.floors is None else np.maximum(question.floors, SMALLEST)
        ignored = None if question.parts is None else rows.parts
        ranked = question.ranked_cells(terms.contents, ignored)
        readable = int(np.count_nonzero(terms.contents >= 0))
        self._read(CellVisits.all_of(terms.crowded, self._count), shell=0)

        # By query: the cells that it wants of the next shell, and the rank to which it reads all.
        wanted: Floats
        reaches: Floats
        if question.known is None:
            least_size = probes
            wanted = np.full(self._count, float(probes))
            reaches = np.zeros(self._count)
        else:  # a row with known entries needs no first shell in full
            least_size = FEWEST_PROBES
            wanted = np.zeros(self._count)
            reaches = probes * question.known.reaches[terms.column_of[rows.own]]

        shell = 0
        low = 0
        while low < readable and (wanted.any() or reaches.any()):
            # The shell has the ranks from low to high.
            high = min(max(low + least_size, _SHELL_GROWTH * low), readable)
            # Beyond a reach, a cell's chance falls with the square of its rank.
            by_reach = np.minimum(reaches, high) ** 2 / (max(low, 1) * high) * (high - low)
            wanted = np.minimum(np.maximum(wanted, by_reach), high - low)
            before = rows.totals.copy()
            rows.caps[:] = question.cap * before
            self._read(self._visits(ranked[:, low:high], wanted, _uniforms(seeds, shell)), shell)

            share = (rows.totals - before) / np.maximum(rows.totals, floors)
            if question.known is None:
                share_of_slots = (rows.shells == shell).mean(axis=1)
                share = np.maximum(share, share_of_slots)
            wanted = _GAIN * probes * share
            low = high
            shell += 1

    def _visits(self, ranked: Ints, wanted: Floats, phases: Floats) -> CellVisits:
        """Returns the visits in which each query takes `wanted` of its ranked cells, on average."""
        visits = CellVisits.empty(int(np.ceil(wanted - phases).sum()))
        places = np.zeros(len(self._question.cells) + 1, np.int64)
        choose_visits(ranked, wanted, phases, self._question.is_summed, places, visits)
        return visits

    def _read(self, visits: CellVisits, shell: int) -> None:
        columns = self._terms.columns
        staging = Quantized.for_queries(self._question.matrix.points.shape[1])
        effort = np.cumsum(np.diff(columns.starts)[visits.cells]) * self._question.cost_of_a_term
        for span in runs_of(effort // COORDINATES_A_CALL):
            some = CellVisits._make(field[span] for field in visits)
            read_cells(self._tile, staging, columns, self._rows, some, shell)
            checkpoint()

    def _finished(self) -> Sample:
        rows = self._rows
        # The entry of the lowest priority sets the threshold, and is no part of the sample.
        full = np.flatnonzero(rows.filled == rows.keys.shape[1])
        rows.columns[full, rows.victims[full]] = NO_ENTRY
        is_empty = rows.columns == NO_ENTRY
        rows.logs[is_empty] = -np.inf
        by_priority = np.exp2(np.minimum(rows.logs - rows.thresholds[:, None], 0))
        chances = np.where(is_empty, 1, np.minimum(rows.chances, by_priority))
        if self._question.is_summed and self._terms.columns.blocks.size:
            self._weigh_again()
        return Sample(rows.totals, rows.thresholds, rows.columns, rows.logs, chances)

    def _weigh_again(self) -> None:
        """Replaces the heavy entries that a 16-bit product gave by exact ones, in the sums too."""
        rows = self._rows
        queries = self._question.queries
        matrix = self._question.matrix
        heavy = np.nonzero((rows.logs > rows.thresholds[:, None]) & (rows.shells != KNOWN))
        lines, _ = heavy
        us = rows.own[lines]
        vs = rows.columns[heavy]

        distances = distances_between(queries, us, matrix, vs) / matrix.bandwidth
        if queries.scales is None or matrix.scales is None:
            exact = matrix.at(distances)
        else:
            exact = matrix.at(distances, queries.scales[us], matrix.scales[vs])
        columns = self._terms.column_of[vs]
        bounds = self._terms.columns.bounds
        exact *= self._terms.weights[columns] / (bounds[columns + 1] - bounds[columns])

        changes = (exact - np.exp2(rows.logs[heavy], dtype=float)) / rows.chances[heavy]
        rows.totals[:] = np.maximum(rows.totals + np.bincount(lines, changes, self._count), 0)
        with np.errstate(divide="ignore"):
            rows.logs[heavy] = np.where(exact > 0, np.log2(exact), rows.logs[heavy])


def _uniforms(seeds: Ints, shell: int) -> Floats:
    """Returns a uniform number for each seed: the top half of its product with an odd number."""
    odd = np.uint64(_GOLDEN * (2 * shell + 1) % 2**64)
    return (seeds * odd >> np.uint64(32)) / 2**32
