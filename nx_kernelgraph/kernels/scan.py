"""Exact nearest neighbours in many dimensions, by comparing each query with every point.

The points are read in a random order, in stages that each double the number read so far. A query's
k-th least distance from the earlier stages is its *limit*. On average only k points of a stage are
nearer than that, whatever the data. A matrix product, mostly in float32, rules out nearly all the
others, and those that remain are measured in float64.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, ranges, spans
from ..core.blas import one_blas_thread
from ..core.progress import counted
from ..core.shared import built_once
from ..core.threads import run
from .distances import STRIP_COORDINATES, crossed, paired
from .frame import Frame

#: A tile of this many queries and points takes some milliseconds. The first stage is one tile.
_TILE_QUERIES = 1024
_TILE_POINTS = 1024
#: For fewer queries, moving the points into the frame costs more than the product saves.
_LEAST_FILTERED_QUERIES = 8
#: A pair that is measured alone costs about as much as this many in a whole tile.
_COST_OF_A_LONE_PAIR = 16
#: This many points show where the others lie, and how far apart.
_FRAME_SAMPLE = 64


class _Pairs(NamedTuple):
    """Pairs of a query, by its place in the batch, and the row of a point."""

    queries: Ints
    rows: Ints
    distances: Floats


class Scan:
    """Finds the nearest among some `rows` of `points`. Distances are in `unit`."""

    def __init__(self, points: Floats, rows: Ints, metric: str, unit: float) -> None:
        self._points = points
        self._metric = metric
        self._unit = unit
        is_one_stage = len(rows) <= _TILE_POINTS
        self._rows = rows if is_one_stage else np.random.default_rng(0).permutation(rows)

    @np.errstate(under="ignore")
    def nearest(self, queries: Floats, count: int) -> tuple[Floats, Ints]:
        """Returns the distances and the rows of each query's `count` nearest, nearest first."""
        distances = np.empty((len(queries), count))
        rows = np.empty((len(queries), count), int)

        def work(span: slice) -> None:
            distances[span], rows[span] = self._nearest_to_batch(queries[span], count)

        batches = spans(len(queries), _TILE_QUERIES)
        if len(self._rows) <= len(queries):
            run(work, batches, "neighbours", blas=True)
        else:  # the threads share out the points of each stage
            with one_blas_thread():
                for span in counted(batches, "neighbours"):
                    work(span)
        return distances, rows

    def _nearest_to_batch(self, queries: Floats, count: int) -> tuple[Floats, Ints]:
        read = max(count, _TILE_POINTS)
        first = self._rows[:read]
        distances = crossed(queries, self._points[first], self._metric, self._unit)
        distances, rows = _least(distances, np.broadcast_to(first, distances.shape), count)

        while read < len(self._rows):
            stage = self._rows[read : 2 * read]
            limits = distances.max(axis=1)
            work = partial(self._nearer_pairs, queries, limits, self._filter(queries, limits))
            tiles = [stage[span] for span in spans(len(stage), _TILE_POINTS)]
            found = run(work, tiles, "neighbours", blas=True)
            pairs = _Pairs(*map(np.concatenate, zip(*found, strict=True)))
            distances, rows = _least(*_appended(distances, rows, pairs), count)
            read *= 2

        order = np.argsort(distances, axis=1)
        return np.take_along_axis(distances, order, 1), np.take_along_axis(rows, order, 1)

    def _filter(self, queries: Floats, limits: Floats) -> "_Filter | None":
        if self._metric != "euclidean" or len(queries) < _LEAST_FILTERED_QUERIES:
            return None
        return _Filter(self._frame, queries, limits * self._unit)

    @built_once
    def _frame(self) -> Frame:
        return Frame.around(self._points[self._rows[:_FRAME_SAMPLE]])

    def _nearer_pairs(
        self, queries: Floats, limits: Floats, filter: "_Filter | None", rows: Ints
    ) -> _Pairs:
        """Returns the pairs of a query and one of `rows` that are nearer than the query's limit."""
        points = self._points.take(rows, axis=0)
        if filter is not None:
            candidates = filter.candidates(points)
            if len(candidates) * _COST_OF_A_LONE_PAIR < len(queries) * len(points):
                us, vs = np.divmod(candidates, len(points))
                distances = np.empty(len(us))
                for span in spans(len(us), STRIP_COORDINATES // points.shape[1]):
                    ends = queries.take(us[span], axis=0), points.take(vs[span], axis=0)
                    distances[span] = paired(*ends, self._metric, self._unit)
                is_nearer = distances < limits[us]
                return _Pairs(us[is_nearer], rows[vs[is_nearer]], distances[is_nearer])
        tile = crossed(queries, points, self._metric, self._unit)
        us, vs = np.divmod(np.flatnonzero(tile < limits[:, None]), len(points))
        return _Pairs(us, rows[vs], tile[us, vs])


class _Filter:
    """Rules out pairs by the bound |x - y|² ≥ (1 - δ)·(|x|² + |y|²) - 2x·y, as it is computed.

    In d dimensions, δ = 2·(d + 4)·eps covers the rounding of the coordinates and of all the sums.
    """

    def __init__(self, frame: Frame, queries: Floats, limits: Floats) -> None:
        self._frame = frame
        precision = np.finfo(frame.dtype)
        self._delta = 2 * (queries.shape[1] + 4) * float(precision.eps)
        xs = frame.coordinates(queries)
        #: Rows (-2x, 1). Their product with (y, (1 - δ)·|y|²) has the terms that depend on y.
        self._left = np.column_stack([-2 * xs, np.ones(len(xs), frame.dtype)])
        with np.errstate(over="ignore", under="ignore"):
            squares = (1 + self._delta) * (limits / frame.unit) ** 2
            squares += precision.tiny / precision.eps  # for the terms that underflow
            self._thresholds = (squares - self._shrunk_squares(xs)).astype(frame.dtype)[:, None]

    def candidates(self, points: Floats) -> Ints:
        """Returns the flat indices, in [query, point], of the pairs that may be within a limit."""
        ys = self._frame.coordinates(points)
        right = np.column_stack([ys, self._shrunk_squares(ys)])
        return np.flatnonzero(self._left @ right.T <= self._thresholds)

    def _shrunk_squares(self, vectors: Floats) -> Floats:
        return (1 - self._delta) * np.einsum("ic,ic->i", vectors, vectors)


def _least(distances: Floats, rows: Ints, count: int) -> tuple[Floats, Ints]:
    """Returns the `count` least distances of each query, in no order, and their rows."""
    kept = np.argpartition(distances, count - 1, axis=1)[:, :count]
    return np.take_along_axis(distances, kept, 1), np.take_along_axis(rows, kept, 1)


def _appended(distances: Floats, rows: Ints, pairs: _Pairs) -> tuple[Floats, Ints]:
    """Returns both arrays with each query's pairs added. Unused slots are infinitely far."""
    order = np.argsort(pairs.queries, kind="stable")
    queries = pairs.queries[order]
    counts = np.bincount(queries, minlength=len(rows))
    slots = rows.shape[1] + ranges(np.zeros_like(counts), counts)
    padding = (0, 0), (0, int(counts.max()))
    distances = np.pad(distances, padding, constant_values=np.inf)
    rows = np.pad(rows, padding)
    distances[queries, slots] = pairs.distances[order]
    rows[queries, slots] = pairs.rows[order]
    return distances, rows
