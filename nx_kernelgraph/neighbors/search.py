"""Searching the cells for many queries: the nearest in full, and farther ones with known chances.

Seen from a query, the ranked cells fall into shells that grow outwards. How much of a shell is read
follows from the share that the shell before it had, of the query's sum or of its sample. That is
decided before the shell is seen, so dividing by the chances leaves no bias. The one parameter is
the number of probes, which is the size of the first shell, and exact rows show how many are needed.
"""

import math
from collections.abc import Callable

import numpy as np

from ..compiled.lanes import LANES
from ..core.arrays import Bools, Floats, Ints, runs_of, spans
from ..core.dask import Job
from ..core.dask.spread import spread, threads_for
from ..core.threads import built_once, checkpoint
from ..core.tolerances import FAILURE_RATE, SMALLEST
from ..kernels.pairs import distances_between
from ..kernels.products import Packed
from ..kernels.tiles import Points, Tile, open_tile
from .cells import RANKED_TOGETHER
from .reading import KNOWN, Rows, Visits, choose_visits, nothing_found, offer_known, read_cells
from .sample import NO_ENTRY, Sample
from .terms import Question, Terms

#: A row whose sum equals its floor gets a sample of about this many entries.
ENTRIES_A_FLOOR = 16

#: A pilot compares this share of the queries with exact rows, and at least this many. A smaller one
#: could vouch only for a search that is far wider than it need be, which costs more than it saves.
_PILOT_SHARE, _LEAST_PILOT_ROWS = 1 / 32, 512
#: A pilot that may have this many misses knows their share to a sixth, and takes no more rows.
_PILOT_MISSES = 40
#: A pilot passes if it is this many standard errors better than it must be: by luck one time in 28.
_MARGIN = 1.8
#: A pilot tries these probes first, and then this many times the last.
_FEWEST_PROBES, _GROWTH = 2, 1.5
#: A shell ends at this multiple of the rank at which it starts.
_SHELL_GROWTH = 2
#: A shell gets this many times the probes, times the share that the shell before it had. So the
#: search reads in full until a shell has about 4% of the row, and then fades out.
_GAIN = 24
#: With more probes than this share of the cells, most rows would read nearly all of them.
MOST_PROBES = 1 / 6
#: Reading this many coordinates takes about 0.1 s. A compiled call reads no more, for Ctrl-C.
_COORDINATES_A_CALL = 2**31
#: A job of a few such calls is too short for a pilot to pay, and reads everything.
_SMALL_JOB = 4 * _COORDINATES_A_CALL
#: Many queries share the fetching of a cell, but their own state should stay in the cache.
_QUERIES_A_UNIT, _SLOTS_A_UNIT, _COORDINATES_A_UNIT = 2**13, 2**21, 2**23


class Search(Question):
    """A question, with the ways to answer it."""

    @property
    def is_small(self) -> bool:
        work = len(self.rows) * len(self.cells.order) * self._cost
        return work <= _SMALL_JOB or len(self.rows) <= 2 * _LEAST_PILOT_ROWS

    @property
    def _cost(self) -> int:
        """Of one weight, in coordinates. The profile and the sample cost about as much as 32."""
        return self.matrix.points.shape[1] + 32

    def pilot(self, seed: int, share: float = FAILURE_RATE) -> tuple[Ints, Sample]:
        """Random queries, enough to measure a `share` of misses: their places and exact rows."""
        useful = min(_PILOT_SHARE * len(self.rows), _PILOT_MISSES / share)
        count = max(int(useful), _LEAST_PILOT_ROWS)
        places = np.random.default_rng([seed, 4]).permutation(len(self.rows))[:count]
        return places, self.only(places).run(len(self.cells))

    def probes_needed(
        self,
        misses: Callable[[Ints, Sample, Sample], Bools | Floats],
        seed: int,
        share: float = FAILURE_RATE,
        least: int = 0,
        pilot: tuple[Ints, Sample] | None = None,
    ) -> int:
        """The fewest probes with which a pilot shows that less than `share` is missed.

        `misses` takes the places of those queries, what was found for them, and the truth.
        """
        everything = len(self.cells)
        if self.is_small or least >= MOST_PROBES * everything:
            return everything
        places, truth = pilot or self.pilot(seed, share)
        trial, probes = self.only(places), max(least, _FEWEST_PROBES)
        while probes < MOST_PROBES * everything:
            missed = misses(places, trial.run(probes), truth)
            if is_rare(missed, share):
                return probes
            # A table gains from a surplus. Sums do not, so they take short steps at the end.
            is_near = self.key is not None and missed.mean() < share
            probes = math.ceil((math.sqrt(_GROWTH) if is_near else _GROWTH) * probes)
        return everything

    def run(self, probes: int) -> Sample:
        """What a search finds whose first shell has `probes` cells."""
        count, slots = len(self.rows), -(-self.slots // LANES) * LANES
        if self.outside is None:
            order = np.argsort(self.cells.position[self.rows], kind="stable")
        else:
            order = np.argsort(self.cells.homes(self.queries.points, self.rows), kind="stable")
        sample = Sample.empty(count, slots)
        # A stream belongs to a query, so no result depends on how the queries are divided.
        rng = np.random.default_rng(self.key or 0)
        streams = rng.integers(2**64, size=len(self.queries), dtype=np.uint64)[self.rows]
        floors = np.maximum(np.zeros(count) if self.floors is None else self.floors, SMALLEST)

        def work(span: slice) -> tuple[Ints, Sample]:
            places = order[span]
            with open_tile(self.matrix) as tile:
                rows = self._new_rows(tile, places, slots, streams[places])
                if probes < len(self.cells):
                    self._read_shells(tile, rows, probes, floors[places])
                else:
                    self._read(tile, rows, _all_of(np.arange(len(self.cells)), rows), 0)
            return places, self._finished(rows)

        seconds = self._seconds(probes)
        threads = threads_for(seconds)
        most = min(_QUERIES_A_UNIT, _SLOTS_A_UNIT / slots, _COORDINATES_A_UNIT / self._cost)
        units = math.ceil(count / (most if probes < len(self.cells) else RANKED_TOGETHER) / threads)
        size = RANKED_TOGETHER * math.ceil(count / max(units * threads, 1) / RANKED_TOGETHER)
        # This also builds the terms, which a worker must find ready.
        lasting = self.matrix, self.cells, self.known, self._terms.columns.packed
        job = Job("searching", lasting, seconds, blas=True)
        spread(work, spans(count, size), job, take=lambda found: sample.replace_rows(*found))
        return sample

    def _seconds(self, probes: int) -> float:
        """A guess of the processor time of `run`."""
        share = min(probes / MOST_PROBES / len(self.cells), 1)
        return 0.1 * share * len(self.rows) * len(self.matrix) * self._cost / _COORDINATES_A_CALL

    @built_once
    def _terms(self) -> Terms:
        return Terms(self)

    def _read_shells(self, tile: Tile, rows: Rows, probes: int, floors: Floats) -> None:
        ignored, streams = rows.parts[: 0 if self.parts is None else None], rows.streams.copy()
        ranked = self.cells.ranked(self.queries.points, rows.own, self._terms.contents, ignored)
        self._read(tile, rows, _all_of(self._terms.crowded, rows), 0)
        readable, low, shell = int(np.count_nonzero(self._terms.contents >= 0)), 0, 0
        # A row with known entries needs no first shell in full. It has its own reach instead.
        least = probes
        reaches: Floats = np.zeros(len(streams))
        wanted = reaches + probes
        if self.known is not None:
            least, wanted = _FEWEST_PROBES, reaches
            reaches = probes * self.known.reaches[self._terms.column_of[rows.own]]
        while low < readable and (wanted.any() or reaches.any()):
            high, before = min(max(low + least, _SHELL_GROWTH * low), readable), rows.totals.copy()
            # Beyond a reach, a cell's chance falls with the square of its rank.
            by_reach = np.minimum(reaches, high) ** 2 / (max(low, 1) * high) * (high - low)
            wanted = np.minimum(np.maximum(wanted, by_reach), high - low)
            starts = _mixed(streams, shell)
            count = int(np.ceil(wanted - starts).sum())
            visits = Visits(np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count))
            places = np.zeros(len(self.cells) + 1, np.int64)
            choose_visits(ranked[:, low:high], wanted, starts, self.key is not None, places, visits)
            rows.caps[:] = self.cap * before
            self._read(tile, rows, visits, shell)
            share = (rows.totals - before) / np.maximum(rows.totals, floors)
            if self.known is None:
                share = np.maximum(share, (rows.shells == shell).mean(axis=1))
            wanted, low, shell = _GAIN * probes * share, high, shell + 1

    def _new_rows(self, tile: Tile, places: Ints, slots: int, streams: Ints) -> Rows:
        """The state of some queries, with the entries that are known."""
        rows, count, terms = self.rows[places], len(places), self._terms
        parts = np.full(count, -1) if self.outside else terms.columns.parts[terms.column_of[rows]]
        known, logs = self._known(rows)
        # The lowest float32, and not -inf, so that a masked term never reaches it.
        thresholds = np.full(count, np.finfo(np.float32).min)
        if self.floors is not None:
            with np.errstate(divide="ignore"):
                thresholds = np.maximum(thresholds, np.log2(self.floors[places] / ENTRIES_A_FLOOR))
        asking = Points.of(self.queries.take(rows)), rows.astype(np.int32), parts.astype(np.int32)
        state = Rows(*asking, known, streams.copy(), thresholds, *nothing_found(count, slots))
        if known.size:
            offer_known(tile, terms.columns, state, logs)
        return state

    def _known(self, rows: Ints) -> tuple[Ints, Floats]:
        """The columns of each row's known entries, with its own copies, and their logarithms."""
        has_any = self.known is not None or len(self._terms.weights) < len(self.matrix)
        if not has_any or self.outside is not None or self.key is None or self.parts is not None:
            return np.empty((0, LANES), np.int32), np.empty((0, LANES), np.float32)
        own, shape = self._terms.column_of[rows], (len(rows), LANES)
        columns = self.known.columns[own] if self.known else np.full(shape, -1, np.int32)
        logs = self.known.logs[own] if self.known else np.full(shape, -np.inf, np.float32)
        others = self._terms.weights[own] - (1 if self.weights is None else self.weights[rows])
        with np.errstate(divide="ignore"):
            columns[:, -1], logs[:, -1] = own, np.log2(np.maximum(others, 0))
        return columns, logs

    def _read(self, tile: Tile, rows: Rows, visits: Visits, shell: int) -> None:
        columns, queries = self._terms.columns, Packed.for_queries(self.matrix.points.shape[1])
        effort = np.cumsum(np.diff(columns.starts)[visits.cells]) * self._cost
        for span in runs_of(effort // _COORDINATES_A_CALL):
            some = Visits._make(part[span] for part in visits)
            read_cells(tile, queries, columns, rows, some, shell)
            checkpoint()

    def _weigh_again(self, rows: Rows) -> None:
        """Replaces the heavy entries that a product gave by exact ones, in the sums too."""
        terms, own, other = self._terms, self.queries.scales, self.matrix.scales
        at = np.nonzero((rows.logs > rows.thresholds[:, None]) & (rows.shells != KNOWN))
        us, vs = rows.own[at[0]], rows.columns[at]
        distances = distances_between(self.queries, us, self.matrix, vs) / self.matrix.bandwidth
        columns, bounds = terms.column_of[vs], terms.columns.bounds
        exact = self.matrix.at(distances, own and own[us], other and other[vs])
        exact *= terms.weights[columns] / (bounds[columns + 1] - bounds[columns])
        changes = (exact - np.exp2(rows.logs[at], dtype=float)) / rows.chances[at]
        rows.totals[:] = np.maximum(rows.totals + np.bincount(at[0], changes, len(rows.totals)), 0)
        with np.errstate(divide="ignore"):
            rows.logs[at] = np.where(exact > 0, np.log2(exact), rows.logs[at])

    def _finished(self, rows: Rows) -> Sample:
        # The entry of the lowest priority sets the threshold, and is no part of the sample.
        full = np.flatnonzero(rows.filled == rows.keys.shape[1])
        rows.columns[full, rows.victims[full]] = NO_ENTRY
        empty = rows.columns == NO_ENTRY
        rows.logs[empty] = -np.inf
        by_priority = np.exp2(np.minimum(rows.logs - rows.thresholds[:, None], 0))
        chances = np.where(empty, 1, np.minimum(rows.chances, by_priority))
        if self.key is not None and self._terms.columns.blocks.size:
            self._weigh_again(rows)
        return Sample(rows.totals, rows.thresholds, rows.columns, rows.logs, chances)


def is_rare(misses: Bools | Floats, share: float = FAILURE_RATE) -> bool:
    """Whether a pilot's numbers in [0, 1] show that their mean over all rows is below `share`."""
    total, limit = float(misses.sum()), share * len(misses)
    size = float((misses * misses).sum()) / total if total else 0
    return total <= limit - _MARGIN * math.sqrt(limit * size)


def _all_of(cells: Ints, rows: Rows) -> Visits:
    """Each query visits each of `cells`."""
    places, queries = np.indices((len(cells), len(rows.totals))).reshape(2, -1)
    return Visits(cells[places], queries, np.ones(len(queries)))


def _mixed(streams: Ints, shell: int) -> Floats:
    """A uniform number for each stream: the top of its product with an odd number."""
    odd = np.uint64(0x9E3779B97F4A7C15 * (2 * shell + 1) % 2**64)
    return (streams * odd >> np.uint64(32)) / 2**32
