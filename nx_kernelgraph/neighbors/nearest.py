"""Nearest neighbours in many dimensions: the search over cells, and then their exact distances."""

import numpy as np

from ..core.arrays import Floats, Ints, spans
from ..core.threads import run
from ..kernels.pairs import distances_between
from .found import Judge, Table
from .sample import NO_ENTRY, Sample
from .search import Search

#: The distances of this many entries take some milliseconds.
_ENTRIES_A_STRIP = 2**16


def search_nearest(search: Search, places: Ints, count: int, judge: Judge, seed: int) -> Table:
    """The `count` nearest points of each query. `places` gives the distinct point of each row.

    The search is as wide as a pilot needs to satisfy `judge`.
    """

    def misses(asked: Ints, *samples: Sample) -> Floats:
        tables = (_measured(search.only(asked), found.columns, places, count) for found in samples)
        return judge.misses(asked, *tables)

    probes = search.probes_needed(misses, seed, judge.share)
    found = search.run(probes).columns
    short = np.flatnonzero((found != NO_ENTRY).sum(axis=1) < count)
    found[short] = search.only(short).run(len(search.cells)).columns
    return _measured(search, found, places, count)


def _measured(search: Search, found: Ints, places: Ints, count: int) -> Table:
    """The nearest among the rows that each query found. One that is lacking is infinitely far."""
    rows, shape = search.rows, (len(found), count)
    table = Table(np.empty(shape, np.int32), np.empty(shape))
    # Near queries have the same neighbours, which then stay in the cache.
    order = np.argsort(search.cells.position[found[:, 0]])

    def work(span: slice) -> None:
        lines, candidates = order[span], found[order[span]]
        ends = search.queries, np.repeat(rows[lines], found.shape[1])
        apart = distances_between(*ends, search.matrix, np.maximum(candidates, 0).ravel())
        apart = np.where(candidates == NO_ENTRY, np.inf, apart.reshape(candidates.shape))
        nearest = np.argsort(apart, axis=1)[:, :count]
        table.columns[lines] = places[np.take_along_axis(candidates, nearest, 1)]
        table.distances[lines] = np.take_along_axis(apart, nearest, 1)

    run(work, spans(len(rows), _ENTRIES_A_STRIP // found.shape[1]), "neighbours")
    return table
