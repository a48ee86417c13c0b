"""Searching the cells for many queries: the nearest in full, and farther ones with known chances.

Seen from a query, the ranked cells fall into shells that grow outwards. How much of a shell is read
follows from the share that the shell before it had, of the query's sum or of its sample. That is
decided before the shell is seen, so dividing by the chances leaves no bias. The one parameter is
the number of probes, which is the size of the first shell, and exact rows show how many are needed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..compiled.lanes import LANES
from ..core.arrays import Bools, Floats, Ints, runs_of, spans
from ..core.dask.spread import spread_into, threads_for
from ..core.threads import built_once, checkpoint
from ..core.tolerances import SMALLEST
from ..kernels.distances import uses_products
from ..kernels.kernel import formula_of
from ..kernels.matrix import KernelMatrix
from ..kernels.pairs import distances_between
from ..kernels.products import Factors
from ..kernels.tiles import SIDE, Points, Tile, open_tile, scale_of
from .cells import RANKED_TOGETHER, Cells
from .copies import Copies
from .reading import KNOWN, Columns, Rows, Visits, offer_known, read_cells
from .sample import NO_ENTRY, Sample

#: The rows that are compared with exact ones.
PILOT_ROWS = 512
#: A row whose sum equals its floor gets a sample of about this many entries.
ENTRIES_A_FLOOR = 16

#: A pilot tries these probes first, and then this many times the last.
_FEWEST_PROBES, _GROWTH = 2, 1.5
#: A shell ends at this multiple of the rank at which it starts.
_SHELL_GROWTH = 1.5
#: A shell gets this many times the probes, times the share that the shell before it had. So the
#: search reads in full until a shell has about 4% of the row, and then fades out.
_GAIN = 24
#: With more probes than this share of the cells, most rows would read nearly all of them.
MOST_PROBES = 1 / 6
#: Reading this many coordinates takes about 0.1 s. A compiled call reads no more, for Ctrl-C.
_COORDINATES_A_CALL = 2**31
#: A job of a few such calls is too short for a pilot to pay, and reads everything.
_SMALL_JOB = 4 * _COORDINATES_A_CALL
#: Gathering a cell costs as much as reading it for dozens of queries, so many are served together.
_QUERIES_A_UNIT, _SLOTS_A_UNIT = 2**15, 2**21
#: Copies can give a cell this many times the mean size. It counts from afar, so all read it.
_CROWDED = 6
#: Centres are multiples of this, in a tile's unit. Whole-numbered data then keeps its ties.
_CENTRE_STEP = 2.0**-10
#: A chance below one in this many is taken as 0. The table of noise stays in the cache.
_NOISE = 2**16


@dataclass(frozen=True, eq=False)
class Search:
    """A question for the points of `matrix`: the queries, and the terms that they sum."""

    matrix: KernelMatrix
    cells: Cells
    slots: int
    #: Rows of `matrix`, which ignore themselves; or, given `outside`, rows of that.
    rows: Ints
    outside: KernelMatrix | None = None
    #: By point: a weight of at most 1, and a part. A query ignores its own part.
    weights: Floats | None = None
    parts: Ints | None = None
    #: By query: a sum so small that only its error as a share of this matters.
    floors: Floats | None = None
    #: Without a key, the slots get the heaviest terms, and nothing is summed or sampled.
    key: int | None = None
    #: The share of a sum for which one sampled cell may stand.
    cap: float = 0.0
    #: The copies, and the neighbours of each distinct point with their distances. They are not
    #: searched for again, and so no sample can miss them.
    table: tuple[Copies, Ints, Floats] | None = None

    def only(self, places: Ints) -> "Search":
        floors = None if self.floors is None else self.floors[places]
        return replace(self, rows=self.rows[places], floors=floors)

    @property
    def is_small(self) -> bool:
        work = len(self.rows) * len(self.cells.order) * self._cost
        return work <= _SMALL_JOB or len(self.rows) <= 2 * PILOT_ROWS

    @property
    def _cost(self) -> int:
        """Of one weight, in coordinates. The profile and the sample cost about as much as 32."""
        return self.matrix.points.shape[1] + 32

    def pilot(self, seed: int) -> tuple[Ints, Sample]:
        """The places of some random queries, and their exact rows."""
        places = np.random.default_rng([seed, 4]).permutation(len(self.rows))[:PILOT_ROWS]
        return places, self.only(places).run(len(self.cells))

    def probes_needed(
        self,
        misses: Callable[[Ints, Sample, Sample], Bools | Floats],
        allowed: float,
        seed: int,
        least: int = 0,
    ) -> int:
        """The fewest probes with which at most `allowed` of a pilot's queries are off.

        `misses` takes the places of those queries, what was found for them, and the truth.
        """
        everything = len(self.cells)
        if self.is_small or least >= MOST_PROBES * everything:
            return everything
        places, truth = self.pilot(seed)
        pilot, probes = self.only(places), max(least, _FEWEST_PROBES)
        while probes < MOST_PROBES * everything:
            if misses(places, pilot.run(probes), truth).sum() <= allowed:
                return probes
            probes = math.ceil(_GROWTH * probes)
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
                    self._read_shells(tile, rows, streams[places], probes, floors[places])
                else:
                    self._read_everything(tile, rows, streams[places])
            return places, self._finished(rows)

        size, seconds = RANKED_TOGETHER, self._seconds(probes)
        if probes < len(self.cells):
            threads = threads_for(seconds)
            units = (
                math.ceil(count / min(_SLOTS_A_UNIT / slots, _QUERIES_A_UNIT) / threads) * threads
            )
            size *= math.ceil(count / max(units, 1) / size)
        _ = self._in_full_tiles, self._contents  # a worker must find them built
        spread_into(
            lambda found: sample.replace_rows(*found),
            work,
            spans(count, size),
            "searching",
            lasting=(self.matrix, self.cells, self.table),
            seconds=seconds,
            blas=True,
        )
        return sample

    def _seconds(self, probes: int) -> float:
        """A guess of the processor time of `run`."""
        share = min(probes / MOST_PROBES / len(self.cells), 1)
        return 0.1 * share * len(self.rows) * len(self.matrix) * self._cost / _COORDINATES_A_CALL

    @built_once
    def _column_of(self) -> Ints:
        """By row. Copies share a column, unless they are in different parts."""
        if self.parts is None:
            return self.cells.position
        keys = self.cells.position * (np.int64(self.parts.max()) + 1) + self.parts
        return np.unique(keys, return_inverse=True)[1].astype(np.int32)

    @built_once
    def _weights(self) -> Floats:
        """By column. For the heaviest terms, copies count once."""
        totals = np.bincount(self._column_of, self.weights).astype(np.float64)
        return np.ones_like(totals) if self.key is None else totals

    @built_once
    def _columns(self) -> Columns:
        members = np.argsort(self._column_of, kind="stable").astype(np.int32)
        bounds = np.append(0, np.cumsum(np.bincount(self._column_of)))
        rows, noise = members[bounds[:-1]], _noise()
        if self.key is None:
            members, bounds, noise = rows, np.arange(len(rows) + 1), np.empty(0, np.float32)
        with np.errstate(divide="ignore"):
            logs = np.log2(self._weights).astype(np.float32)
        parts = np.arange(len(rows)) if self.parts is None else self.parts[rows]
        starts = np.searchsorted(self.cells.position[rows], self.cells.starts)
        step = _CENTRE_STEP / scale_of(self.matrix)
        centres = np.round(self.cells.centres / step) * step
        terms = logs, parts.astype(np.int32), members, bounds, noise
        return Columns(Points.of(self.matrix, rows), starts, centres, *terms)

    @built_once
    def _in_full_tiles(self) -> Columns:
        """The same points, in cells that each fill a tile."""
        columns, count = self._columns, len(self._weights)
        starts = np.arange(0, count, SIDE)
        centres = columns.centres[np.searchsorted(columns.starts, starts, side="right") - 1]
        return columns._replace(starts=np.append(starts, count), centres=centres)

    @built_once
    def _crowded(self) -> Ints:
        sizes = np.diff(self._columns.bounds[self._columns.starts])
        return np.flatnonzero(sizes > _CROWDED * sizes.mean())

    @built_once
    def _contents(self) -> Ints:
        """By cell: -1 if no shell need read it, the part of all its points, or a part of none."""
        columns, starts = self._columns, self._columns.starts[:-1]
        least, most = (end.reduceat(columns.parts, starts) for end in (np.minimum, np.maximum))
        contents = np.where(least == most, least, most.max() + 1)
        contents[np.maximum.reduceat(columns.log_weights, starts) == -np.inf] = -1
        contents[self._crowded] = -1
        return contents

    def _read_everything(self, tile: Tile, rows: Rows, streams: Ints) -> None:
        columns = self._in_full_tiles
        self._read(tile, columns, rows, _all_of(np.arange(len(columns.centres)), streams), 0)

    def _read_shells(
        self, tile: Tile, rows: Rows, streams: Ints, probes: int, floors: Floats
    ) -> None:
        ignored = rows.parts[: 0 if self.parts is None else None]
        ranked = self.cells.ranked(self.queries.points, rows.points.rows, self._contents, ignored)
        self._read(tile, self._columns, rows, _all_of(self._crowded, streams), 0)
        readable = int(np.count_nonzero(self._contents >= 0))
        wanted, low, shell = np.full(len(streams), float(probes)), 0, 0
        while low < readable and wanted.any():
            high = min(max(low + probes, math.ceil(_SHELL_GROWTH * low)), readable)
            starts = _mixed(streams, np.array([-1 - shell])) / 2**32
            queries, ranks, chances = _systematic(wanted, high - low, starts, self.key is None)
            cells, before = ranked[queries, low + ranks], rows.totals.copy()
            order = np.argsort(cells, kind="stable")
            cells, queries = cells[order].astype(np.int64), queries[order]
            visits = Visits(
                cells, queries, chances[order], _mixed(streams[queries], cells) % _NOISE
            )
            rows.caps[:] = self.cap * before
            self._read(tile, self._columns, rows, visits, shell)
            of_sample = (rows.shells == shell).mean(axis=1)
            of_sum = (rows.totals - before) / np.maximum(rows.totals, floors)
            wanted = _GAIN * probes * np.maximum(of_sample, of_sum)
            low, shell = high, shell + 1

    @property
    def queries(self) -> KernelMatrix:
        return self.matrix if self.outside is None else self.outside

    def _new_rows(self, tile: Tile, places: Ints, slots: int, streams: Ints) -> Rows:
        """The state of some queries, with the entries that are known."""
        rows, count = self.rows[places], len(places)
        parts = np.full(count, -1) if self.outside else self._columns.parts[self._column_of[rows]]
        known, logs = self._known(rows)
        # The lowest float32, and not -inf, so that a masked term never reaches it.
        thresholds = np.full(count, np.finfo(np.float32).min)
        if self.floors is not None:
            with np.errstate(divide="ignore"):
                thresholds = np.maximum(thresholds, np.log2(self.floors[places] / ENTRIES_A_FLOOR))
        state = Rows(
            Points.of(self.queries, rows.astype(np.int32)),
            parts.astype(np.int32),
            known,
            streams.copy(),
            np.zeros(count),
            np.zeros(count),
            thresholds,
            np.zeros(count, np.int64),
            np.zeros(count, np.int64),
            np.full((count, slots), np.inf, np.float32),
            np.full((count, slots), NO_ENTRY, np.int32),
            np.full((count, slots), -np.inf, np.float32),
            np.ones((count, slots), np.float32),
            np.full((count, slots), KNOWN, np.int8),
        )
        if known.size:
            offer_known(
                tile, self._columns, state, _all_of(np.array([len(self.matrix)]), streams), logs
            )
        return state

    def _known(self, rows: Ints) -> tuple[Ints, Floats]:
        """The columns and the logarithms of a row's own copies, and of its table's neighbours."""
        has_any = self.table is not None or len(self.cells.order) < len(self.matrix)
        count = len(rows) if has_any and self.outside is None and self.key is not None else 0
        known, terms = np.full((count, LANES), -1, np.int32), np.zeros((count, LANES))
        if count and self.parts is None:
            known[:, -1] = own = self._column_of[rows]
            terms[:, -1] = self._weights[own] - (1 if self.weights is None else self.weights[rows])
        if count and self.table is not None:
            (firsts, places, _), neighbors, apart = self.table
            others, distances = firsts[neighbors[places[rows]]], apart[places[rows]]
            columns, used = self._column_of[others], slice(others.shape[1])
            weights = self._weigh(rows[:, None], others, distances) * self._weights[columns]
            if self.parts is not None:
                weights[self.parts[others] == self.parts[rows, None]] = 0
            known[:, used], terms[:, used] = columns, weights
        with np.errstate(divide="ignore"):
            return known, np.log2(np.maximum(terms, 0)).astype(np.float32)

    def _weigh(self, queries: Ints, rows: Ints, distances: Floats) -> Floats:
        own, other = self.queries.scales, self.matrix.scales
        ends = own and own[queries], other and other[rows]
        return self.matrix.at(distances / self.matrix.bandwidth, *ends)

    @property
    def _by_product(self) -> bool:
        """Not for a custom profile, which may jump at a distance that many pairs share."""
        kernel, dimensions = self.matrix.kernel, self.matrix.points.shape[1]
        return uses_products(kernel.metric, dimensions) and formula_of(kernel) is not None

    def _read(self, tile: Tile, columns: Columns, rows: Rows, visits: Visits, shell: int) -> None:
        factors = Factors.of(self.matrix.points.shape[1])
        effort = np.cumsum(np.diff(columns.starts)[visits.cells]) * self._cost
        for span in runs_of(effort // _COORDINATES_A_CALL):
            some = Visits._make(field[span] for field in visits)
            read_cells(tile, factors, columns, rows, some, shell, self._by_product)
            checkpoint()

    def _weigh_again(self, rows: Rows) -> None:
        """Replaces the heavy entries that a product gave by exact ones, in the sums too."""
        at = np.nonzero((rows.logs > rows.thresholds[:, None]) & (rows.shells != KNOWN))
        queries, others = rows.points.rows[at[0]], rows.columns[at]
        distances = distances_between(self.queries, queries, self.matrix, others)
        columns = self._column_of[others]
        sizes = self._columns.bounds[columns + 1] - self._columns.bounds[columns]
        exact = self._weigh(queries, others, distances) * self._weights[columns] / sizes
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
        chances = np.minimum(
            rows.chances, np.exp2(np.minimum(rows.logs - rows.thresholds[:, None], 0))
        )
        chances[empty] = 1
        if self.key is not None and self._by_product:
            self._weigh_again(rows)
        return Sample(rows.totals, rows.thresholds, rows.columns, rows.logs, chances)


def _all_of(cells: Ints, streams: Ints) -> Visits:
    """Each query visits each of `cells`."""
    places, queries = np.indices((len(cells), len(streams))).reshape(2, -1)
    phases = _mixed(streams[queries], cells[places]) % _NOISE
    return Visits(cells[places], queries, np.ones(len(queries)), phases)


def _systematic(
    wanted: Floats, size: int, starts: Floats, nearest_first: bool
) -> tuple[Ints, Ints, Floats]:
    """For each query about `wanted` of `size` cells: the queries, the ranks, and their chances."""
    wanted = np.minimum(wanted, size)
    counts = np.ceil(wanted - starts).astype(np.int64)
    queries = np.repeat(np.arange(len(wanted)), counts)
    steps = np.arange(len(queries)) - (np.cumsum(counts) - counts)[queries]
    chances = np.ones(len(queries)) if nearest_first else wanted[queries] / size
    return queries, np.minimum((steps + starts[queries]) / chances, size - 1).astype(int), chances


def _mixed(streams: Ints, numbers: Ints) -> Ints:
    """32 random bits for each stream and number: the top of their product."""
    odd = np.uint64(0x9E3779B97F4A7C15) * (2 * numbers + 1).astype(np.uint64)
    return (streams * odd >> np.uint64(32)).astype(np.int64)


@cache
def _noise() -> Floats:
    uniforms = (np.random.default_rng(0).permutation(_NOISE) + 0.5) / _NOISE
    return np.resize(-np.log2(uniforms), _NOISE + SIDE).astype(np.float32)
