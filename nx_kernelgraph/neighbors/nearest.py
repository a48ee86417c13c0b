"""Nearest neighbours in many dimensions: a search finds candidates, which are then measured."""

from dataclasses import replace

import numpy as np

from ..compiled.lanes import LANES
from ..core.arrays import Bools, Floats, Ints, spans
from ..core.shared import Memo
from ..core.threads import run
from ..kernels.pairs import distances_between
from .found import RECALL, Judge, Table
from .join import Join, JoinPilot
from .sample import NO_ENTRY, Sample
from .search import Search, is_rare

#: The distances of this many entries take some milliseconds.
_ENTRIES_A_STRIP = 2**16
#: A search ranks squared distances in float32, in units of its matrix's bandwidth. Shorter
#: distances than the first underflow, and longer ones than the second suffer from clipping.
_SHORTEST = 1e-17
_LONGEST = 1e12
#: The true neighbours of this many rows give a join's recall to about half a percent.
_PILOT_ROWS = 384
#: Where the fewest probes are ample, so many of those rows show it.
_FIRST_PILOT_ROWS = 128
#: The misses must not gather in a few lonely rows, whose bandwidths and degrees would then be far
#: off. So the share that a row misses has a root mean square of at most 10%.
_MEAN_SQUARED_MISS = 0.1**2
#: Fewer probes would save little, beside ranking the cells and measuring the neighbours.
_FEWEST_PROBES = 6
#: A join that needs this share of all its probes compares every pair, and needs no ranking.
_MOST_PROBES = 2 / 3


def search_nearest(search: Search, count: int, judge: Judge, seed: int) -> Table:
    """Returns the rows of the `count` nearest points of each query, and their exact distances.

    The weights of the search's matrix must fall with the distance alone. The search is as wide as
    a pilot needs to satisfy `judge`. Queries whose neighbours lie at distances that float32 cannot
    rank are searched again, in a unit that suits them.
    """
    table = _search_in_one_unit(search, count, judge, seed)
    _search_again_in_range(search, table, judge, seed)
    return table


def join_nearest(search: Search, count: int, seed: int) -> Table:
    """Like `search_nearest` with `RECALL`, where the queries are all the distinct points."""
    if count > LANES:  # longer lists would cost a join more to keep sorted than it saves
        return search_nearest(search, count, RECALL, seed)
    table = _measured(search, _joined(search, count, seed), count)
    _search_again_in_range(search, table, RECALL, seed)
    return table


def search_heaviest(search: Search, seed: int) -> Ints:
    """Returns the rows of the heaviest terms of each query, with NO_ENTRY in the unused slots.

    As many queries get their very heaviest term as `RECALL` asks for.
    """

    def misses(_: Ints, found: Sample, truth: Sample) -> Bools:
        heaviest = np.take_along_axis(truth.columns, truth.logs.argmax(axis=1)[:, None], 1)
        return (found.columns != heaviest).all(axis=1)

    return search.run(search.probes_needed(misses, seed, RECALL.share)).columns


def _search_in_one_unit(search: Search, count: int, judge: Judge, seed: int) -> Table:
    def misses(places: Ints, found: Sample, truth: Sample) -> Floats:
        pilot = search.only(places)
        found_table = _measured(pilot, found.columns, count)
        true_table = _measured(pilot, truth.columns, count)
        is_too_near, is_too_far = _out_of_range(search, true_table)
        # No wider search would help those, which are searched again anyway.
        return np.where(
            is_too_near | is_too_far, 0.0, judge.misses(places, found_table, true_table)
        )

    probes = search.probes_needed(misses, seed, judge.share)
    found = search.run(probes).columns
    short = np.flatnonzero((found != NO_ENTRY).sum(axis=1) < count)
    if short.size:
        found[short] = search.only(short).run(len(search.cells)).columns
    return _measured(search, found, count)


def _joined(search: Search, count: int, seed: int) -> Ints:
    """Returns the rows of `count` candidates for each of the search's rows."""
    join = Join(search.matrix, search.cells, count)
    probes = join.all_probes if search.is_small else _probes_of_a_join(search, join, count, seed)
    found = join.run(probes).take(search.cells.position[search.rows], axis=0)
    short = np.flatnonzero(found[:, -1] == NO_ENTRY)
    if short.size:
        found[short] = join.run_in_full(search.rows[short])
    return found


def _probes_of_a_join(search: Search, join: Join, count: int, seed: int) -> int:
    """Returns the fewest probes with which a pilot's rows meet enough of their true neighbours."""

    def pilot_of(places: Ints) -> JoinPilot:
        some = search.only(places)
        truth = _measured(some, join.run_in_full(some.rows), count)
        pilot = join.pilot(some.rows, truth)
        is_too_near, is_too_far = _out_of_range(search, truth)
        pilot.inward[is_too_near | is_too_far] = 0  # those are searched again anyway
        return pilot

    def suffices(probes: int, pilot: JoinPilot) -> bool:
        missed = pilot.missed(probes)
        return is_rare(missed, RECALL.share) and is_rare(missed**2, _MEAN_SQUARED_MISS)

    choices = range(_FEWEST_PROBES, int(_MOST_PROBES * join.all_probes))
    places = np.random.default_rng([seed, 4]).choice(len(search.rows), _PILOT_ROWS, replace=False)
    pilot = pilot_of(places[:_FIRST_PILOT_ROWS])
    if not suffices(_FEWEST_PROBES, pilot):
        rest = pilot_of(places[_FIRST_PILOT_ROWS:])
        pilot = JoinPilot._make(map(np.concatenate, zip(pilot, rest, strict=True)))
    return next((probes for probes in choices if suffices(probes, pilot)), join.all_probes)


def _search_again_in_range(search: Search, table: Table, judge: Judge, seed: int) -> None:
    """Replaces the lines of `table` whose distances float32 could not rank."""
    count = table.columns.shape[1]
    is_too_near, is_too_far = _out_of_range(search, table)
    for is_out, factor in (is_too_near, _SHORTEST), (is_too_far, _LONGEST):
        pending = np.flatnonzero(is_out)
        rescaled = search
        while pending.size:
            rescaled = _with_unit(rescaled, rescaled.matrix.bandwidth * factor)
            found = _search_in_one_unit(rescaled.only(pending), count, judge.among(pending), seed)
            table.put(pending, found)
            still_too_near, still_too_far = _out_of_range(rescaled, found)
            pending = pending[still_too_near if factor < 1 else still_too_far]


def _out_of_range(search: Search, table: Table) -> tuple[Bools, Bools]:
    """Returns which queries have their last neighbour too near to rank, and which too far."""
    unit = search.matrix.bandwidth
    last = table.distances[:, -1]
    is_too_near = (last > 0) & (last < _SHORTEST * unit)
    is_too_far = (last < np.inf) & (last > _LONGEST * unit)
    return is_too_near, is_too_far


def _with_unit(search: Search, unit: float) -> Search:
    matrix = replace(search.matrix, bandwidth=unit)
    outside = None if search.outside is None else replace(search.outside, bandwidth=unit)
    return replace(search, matrix=matrix, outside=outside, memo=Memo())


def _measured(search: Search, candidates: Ints, count: int) -> Table:
    """Returns the `count` nearest of each query's candidates. A missing one is infinitely far."""
    shape = len(candidates), count
    table = Table(np.empty(shape, np.int32), np.empty(shape))
    slots = candidates.shape[1]
    # Near queries have the same neighbours, which then stay in the cache.
    order = np.argsort(search.cells.position[candidates[:, 0]])

    def work(span: slice) -> None:
        places = order[span]
        found = candidates[places]
        us = np.repeat(search.rows[places], slots)
        vs = np.maximum(found, 0).ravel()
        distances = distances_between(search.queries, us, search.matrix, vs).reshape(found.shape)
        distances[found == NO_ENTRY] = np.inf
        nearest = np.argsort(distances, axis=1)[:, :count]
        table.columns[places] = np.take_along_axis(found, nearest, 1)
        table.distances[places] = np.take_along_axis(distances, nearest, 1)

    run(work, spans(len(candidates), _ENTRIES_A_STRIP // slots), "neighbours")
    return table
