"""Choosing, following and contracting the edges of a stored graph, a strip of rows at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Bools, Floats, Ints, runs_of
from ..core.threads import run

#: Consecutive rows of a matrix: which they are, and their entries.
Strip = tuple[slice, csr_array]

# Enough work for a thread to outweigh the cost of handing it over.
_ENTRIES_A_UNIT = 2**19
# Rows are contracted in strips of this many entries, whose temporary arrays stay in the cache.
_CONTRACTED_ENTRIES = 2**18


def strips_of(matrix: csr_array) -> list[Strip]:
    """The rows in runs, each a unit of work whose temporary arrays are small."""
    return [(span, rows_of(matrix, span)) for span in runs_of(matrix.indptr[1:] // _ENTRIES_A_UNIT)]


def by_strips(work: Callable[[slice, csr_array], Any], matrix: csr_array, title: str) -> list[Any]:
    """What `work` gives for the place and the entries of each strip, on all threads."""
    return run(lambda strip: work(*strip), strips_of(matrix), title)


def rows_of(matrix: csr_array, span: slice) -> csr_array:
    """Consecutive rows that share the matrix's memory. A slice, or the constructor, would copy."""
    bounds = matrix.indptr[span.start : span.stop + 1]
    strip = csr_array((len(bounds) - 1, matrix.shape[1]))
    strip.indptr, entries = bounds - bounds[0], slice(bounds[0], bounds[-1])
    strip.indices, strip.data = matrix.indices[entries], matrix.data[entries]
    return strip


def components(adjacency: csr_array) -> Ints:
    """The number of each node's connected component, for a symmetric matrix."""
    # With symmetry the strong components are the same, and SciPy finds them with no transpose.
    return connected_components(adjacency, connection="strong")[1]


def edges_where(adjacency: csr_array, kept: Bools) -> csr_array:
    """A new matrix of the stored entries that the mask `kept` selects."""
    part = adjacency.copy()
    part.data *= kept
    part.eliminate_zeros()
    return part


def links_where(
    adjacency: csr_array, is_kept: Callable[[csr_array], Bools], sources: Ints
) -> csr_array:
    """The entries that `is_kept` selects in each strip, as a graph to search, with no weights.

    It takes a third of the memory of a copy. The other entries become loops. One more node links
    to the `sources`.
    """
    n, bounds = adjacency.shape[0] + 1, adjacency.indptr
    bounds = np.append(bounds, bounds[-1:] + len(sources))
    ends = np.empty(bounds[-1], adjacency.indices.dtype)
    ends[adjacency.nnz :] = sources

    def work(span: slice, rows: csr_array) -> None:
        loops = at_rows(rows, np.arange(span.start, span.stop, dtype=ends.dtype))
        entries = slice(bounds[span.start], bounds[span.stop])
        ends[entries] = np.where(is_kept(rows), rows.indices, loops)

    by_strips(work, adjacency, "choosing edges")
    return csr_array((np.broadcast_to(1.0, len(ends)), ends, bounds), shape=(n, n))


def border_nodes(adjacency: csr_array, parts: Ints) -> Ints:
    """The nodes that have an edge into another part, in order, for a symmetric matrix."""
    on_border = np.zeros(len(parts), bool)
    for span, rows in strips_of(adjacency):
        on_border[rows.indices[at_rows(rows, parts[span]) != parts.take(rows.indices)]] = True
    return np.flatnonzero(on_border)


def strongest(graph: csr_array, factors: Floats) -> tuple[Ints, Floats]:
    """In each row, the column of the greatest weight times its factor, and that product.

    An empty row gets its own number, and 0.
    """
    best, strengths = np.arange(graph.shape[0]), np.zeros(graph.shape[0])

    def work(span: slice, rows: csr_array) -> None:
        filled = np.flatnonzero(np.diff(rows.indptr))
        products, starts = factors.take(rows.indices), rows.indptr[filled]
        products *= rows.data
        strengths[span][filled] = np.maximum.reduceat(products, starts)
        tops = np.flatnonzero(products == at_rows(rows, strengths[span]))
        best[span][filled] = rows.indices[tops[np.searchsorted(tops, starts)]]

    by_strips(work, graph, "choosing edges")
    return best, strengths


def arrows(links: Ints) -> csr_array:
    """The directed graph with one edge from each node, to its link."""
    m = len(links)
    columns, starts = links.astype(np.int32, copy=False), np.arange(m + 1, dtype=np.int32)
    return csr_array((np.broadcast_to(1.0, m), columns, starts), (m, m))


def followed(links: Ints) -> tuple[int, Ints]:
    """The number of groups, and that of each node, if every node joins its link."""
    return connected_components(arrows(links), directed=False)


def at_rows(adjacency: csr_array, values: np.ndarray) -> np.ndarray:
    """For each stored entry, the value of its row."""
    return np.repeat(values, np.diff(adjacency.indptr))


def cuts_between(graph: csr_array, cells: Ints) -> csr_array:
    """The weight between each two cells. A node in cell -1 must have no edge."""
    return vstack(strips_between(graph, cells), format="csr")


def strips_between(graph: csr_array, cells: Ints) -> list[csr_array]:
    """The rows of `cuts_between`, in pieces."""
    count, index = int(cells.max()) + 1, graph.indices.dtype
    cells, nodes = cells.astype(index), np.flatnonzero(cells >= 0).astype(index)
    ones = np.ones(len(nodes), graph.dtype)
    members = csr_array((ones, (cells[nodes], nodes)), (count, len(cells)))

    def work(span: slice) -> csr_array:
        bounds = members.indptr[span.start : span.stop + 1]
        rows = graph[members.indices[bounds[0] : bounds[-1]]]
        parts = rows.data, cells.take(rows.indices), rows.indptr[bounds - bounds[0]]
        strip = csr_array(parts, (len(bounds) - 1, count))
        strip.data *= strip.indices != at_rows(strip, np.arange(span.start, span.stop, dtype=index))
        # A product adds up repeated entries and drops zeros, with no sorting.
        ends = np.arange(len(bounds), dtype=index)
        return csr_array((ones[: len(ends) - 1], ends[:-1], ends)) @ strip

    entries = np.cumsum(np.bincount(cells[nodes], np.diff(graph.indptr)[nodes])).astype(np.int64)
    return run(work, runs_of(entries // _CONTRACTED_ENTRIES), "contracting") or [csr_array((0, 0))]
