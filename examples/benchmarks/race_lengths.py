"""Distance measures of the complete graph, against exact passes in SciPy and in float32 BLAS."""

import networkx as nx
import numpy as np
from measure import (
    figures,
    on_all_cores,
    percent,
    row,
    sample,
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


def sums_of_reciprocals(tile):
    return np.reciprocal(tile, out=tile, where=tile > 0).sum(axis=1)


#: Each measure's call, the summary of a tile, how two combine, and the measure from the summary.
MEASURES = {
    "closeness": (
        lambda G: nx.closeness_centrality(G, distance="distance"),
        lambda tile: tile.sum(axis=1),
        np.add,
        lambda sums, n: (n - 1) / sums,
    ),
    "harmonic": (
        lambda G: nx.harmonic_centrality(G, distance="distance"),
        sums_of_reciprocals,
        np.add,
        lambda sums, n: sums,
    ),
    "eccentricity": (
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


def exact_pass(tile_of, rows, n, summary, combine):
    def band(some):
        starts = range(0, n, TILE_COLUMNS)
        return combine.reduce([summary(tile_of(some, slice(j, j + TILE_COLUMNS))) for j in starts])

    return np.concatenate(on_all_cores(band, np.array_split(rows, ROWS // TILE_ROWS)))


def race(settings):
    table(
        "Distance measures of all nodes, against an exact pass",
        f"""networkx and igraph would need every edge in memory, so the peer is a pass over tiles of
        distances, on all cores: SciPy's cdist or a float32 product, whichever is quicker. It is
        timed on {ROWS:,} rows and scaled up. Symmetry could halve it.""",
        *("data", "measure", "ours, s", "error", "exact, s", "speed-up"),
    )
    for name in ("places", "images"):
        label, points = settings.data(name)
        n = len(points)
        rows = sample(points, ROWS)
        for measure, (call, summary, combine, finish) in MEASURES.items():
            ours, found = timed_once(lambda X, call=call: call(kg.KernelGraph(X)), points)
            job = rows, n, summary, combine
            scipy_seconds, summaries = timed(exact_pass, by_scipy(points), *job, least=1)
            blas_seconds, _ = timed(exact_pass, by_blas(points), *job, least=1)
            theirs = min(scipy_seconds, blas_seconds) * n / len(rows)
            error = sum_error(np.array([found[node] for node in rows]), finish(summaries, n))
            row(
                label,
                measure,
                figures(ours),
                percent(error),
                figures(theirs),
                verdict(ours, theirs),
            )
