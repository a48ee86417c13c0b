"""Distance measures of the complete graph, against an exact pass and against a sample of nodes."""

from collections.abc import Callable
from math import ceil
from typing import NamedTuple

import networkx as nx
import numpy as np
from datasets import rings
from measure import (
    figures,
    in_strips,
    on_all_cores,
    percent,
    row,
    sample,
    squared_distances,
    sum_error,
    table,
    timed,
    timed_once,
    verdict,
)
from scipy.spatial.distance import cdist

import nx_kernelgraph as kg

#: The exact passes are timed on this many rows, in tiles that stay in the cache.
ROWS, TILE_ROWS, TILE_COLUMNS = 1024, 128, 1024
CHECKED_ROWS = 300


def sums_of_reciprocals(tile):
    return np.reciprocal(tile, out=tile, where=tile > 0).sum(axis=1)


class Measure(NamedTuple):
    #: networkx's call on a graph.
    call: Callable
    #: The summary of each row of a tile. It may overwrite the tile.
    summary: Callable
    #: How two summaries combine.
    combine: np.ufunc
    #: The measure, from the summaries and the number of nodes.
    finish: Callable


MEASURES = {
    "closeness": Measure(
        lambda G: nx.closeness_centrality(G, distance="distance"),
        lambda tile: tile.sum(axis=1),
        np.add,
        lambda sums, n: (n - 1) / sums,
    ),
    "harmonic": Measure(
        lambda G: nx.harmonic_centrality(G, distance="distance"),
        sums_of_reciprocals,
        np.add,
        lambda sums, n: sums,
    ),
    "eccentricity": Measure(
        lambda G: nx.eccentricity(G, weight="distance"),
        lambda tile: tile.max(axis=1),
        np.maximum,
        lambda longest, n: longest,
    ),
}


def by_scipy(points):
    return lambda rows, columns: cdist(points[rows], points[columns])


def by_blas(points):
    """Tiles from one float32 product each. Short distances lose their digits."""
    centred = (points - points.mean(axis=0)).astype(np.float32)
    norms = np.einsum("ij,ij->i", centred, centred)
    left = np.column_stack([centred, norms, np.ones_like(norms)])
    right = np.column_stack([-2 * centred, np.ones_like(norms), norms])

    def tile(rows, columns):
        squares = left[rows] @ right[columns].T
        return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)

    return tile


def by_tiles(tile_of, rows, columns, measure):
    """The summary of each row's distances to the first `columns` points."""

    def band(some):
        tiles = (tile_of(some, slice(j, j + TILE_COLUMNS)) for j in range(0, columns, TILE_COLUMNS))
        return measure.combine.reduce([measure.summary(tile) for tile in tiles])

    return np.concatenate(on_all_cores(band, np.array_split(rows, ceil(len(rows) / TILE_ROWS))))


def quicker_tiles(points):
    """`by_scipy` or `by_blas`, whichever is quicker on these points."""
    few = points[:TILE_COLUMNS]
    tile = np.arange(min(TILE_ROWS, len(few))), slice(None)
    return min(by_scipy, by_blas, key=lambda method: timed(method(few), *tile, most=10)[0])


def true_summaries(points, rows, pivots):
    """For each measure, the rows' float64 summaries over all points, and over the pivots."""
    squares = squared_distances(points)

    def strip(some):
        lengths = np.sqrt(squares(some))
        lengths[np.arange(len(some)), some] = 0
        pairs = [
            [measure.summary(lengths.copy()), measure.summary(lengths[:, pivots])]
            for measure in MEASURES.values()
        ]
        return np.moveaxis(pairs, -1, 0)

    found = np.moveaxis(in_strips(strip, rows, len(points)), 0, -1)
    return dict(zip(MEASURES, found, strict=True))


def race_on(label, points):
    n = len(points)
    rows = sample(points, ROWS)
    checked = sample(points, CHECKED_ROWS)
    pivots = sample(points, TILE_COLUMNS, seed=2)
    summaries = true_summaries(points, checked, pivots)
    method = quicker_tiles(points)
    to_all = method(points)
    to_pivots = method(np.vstack([points[pivots], points]))

    for name, measure in MEASURES.items():
        whole, sampled = summaries[name]
        truth = measure.finish(whole, n)
        ours, found = timed_once(lambda X, call=measure.call: call(kg.KernelGraph(X)), points)
        error = sum_error(np.array([found[node] for node in checked]), truth)

        exact = timed(by_tiles, to_all, rows, n, measure, least=1)[0] * n / len(rows)
        after_pivots = len(pivots) + np.arange(n)
        sampling, _ = timed(by_tiles, to_pivots, after_pivots, len(pivots), measure, least=1)
        if measure.combine is np.add:
            sampled = sampled * n / len(pivots)
        sampling_error = sum_error(measure.finish(sampled, n), truth)
        row(
            *(label, name, figures(ours), percent(error), figures(exact), verdict(ours, exact)),
            *(figures(sampling), percent(sampling_error), verdict(ours, sampling)),
        )


def race(settings):
    table(
        "Distance measures of all nodes, against an exact pass and a sample",
        f"""networkx and igraph would need every edge in memory, so the peers are passes over tiles
        of distances, on all cores: SciPy's cdist or a float32 product, whichever is quicker. The
        exact pass is timed on {ROWS:,} rows and scaled up, and symmetry could halve it. The sample
        takes every node's distances to the same {TILE_COLUMNS:,} random nodes, and does not know
        its own error.""",
        *("data", "measure", "ours, s", "error", "exact, s", "speed-up"),
        *("sample, s", "its error", "speed-up over it"),
    )
    points, _ = rings(settings.size(1_000_000))
    race_on(f"Rings, {len(points):,} × 3", points)
    for name in ("places", "images"):
        race_on(*settings.data(name))
