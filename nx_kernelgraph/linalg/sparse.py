"""Operations on the edges of a stored graph: selecting them, following them and contracting them.

A graph is a CSR matrix. Large ones are processed in *strips*, which are runs of consecutive rows,
so that threads can share the work and temporary arrays stay small.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Bools, Floats, Ints, runs_of
from ..core.threads import run

#: A slice of consecutive rows, and the matrix of those rows.
Strip = tuple[slice, csr_array]

# A strip of this many entries is enough work to outweigh the cost of handing it to a thread.
_ENTRIES_PER_STRIP = 2**19
# Contraction has more temporary arrays. With this many entries they stay in the processor's cache.
_ENTRIES_PER_CONTRACTED_STRIP = 2**18


def strips_of(matrix: csr_array) -> list[Strip]:
    """Returns strips that cover the matrix, each with about the same number of entries."""
    strip_of_row = matrix.indptr[1:] // _ENTRIES_PER_STRIP
    return [(span, rows_of(matrix, span)) for span in runs_of(strip_of_row)]


def by_strips(work: Callable[[slice, csr_array], Any], matrix: csr_array, title: str) -> list[Any]:
    """Returns `work(span, rows)` for each strip of the matrix, computed on all threads."""
    return run(lambda strip: work(*strip), strips_of(matrix), title)


def rows_of(matrix: csr_array, span: slice) -> csr_array:
    """Returns `matrix[span]` as a view. SciPy's slicing and its constructor would both copy."""
    indptr = matrix.indptr[span.start : span.stop + 1]
    entries = slice(indptr[0], indptr[-1])
    rows = csr_array((len(indptr) - 1, matrix.shape[1]))
    rows.indptr = indptr - indptr[0]
    rows.indices = matrix.indices[entries]
    rows.data = matrix.data[entries]
    return rows


def at_rows(adjacency: csr_array, values: np.ndarray) -> np.ndarray:
    """Returns `values[i]` for each stored entry (i, j), as `values[adjacency.indices]` is for j."""
    return np.repeat(values, np.diff(adjacency.indptr))


def scale_both_ends(adjacency: csr_array, factors: Floats) -> None:
    """Multiplies each stored entry (i, j) by factors[i]·factors[j], in place."""

    def scale(span: slice, rows: csr_array) -> None:
        rows.data *= at_rows(rows, factors[span]) * factors.take(rows.indices)

    by_strips(scale, adjacency, "scaling edges")


def components(adjacency: csr_array) -> Ints:
    """Returns the number of each node's connected component. The matrix must be symmetric."""
    # With symmetry the strong components are the same, and SciPy finds them with no transpose.
    _, labels = connected_components(adjacency, connection="strong")
    return labels


def edges_where(adjacency: csr_array, kept: Bools) -> csr_array:
    """Returns a new matrix of the stored entries that the mask `kept` selects."""
    subgraph = adjacency.copy()
    subgraph.data *= kept
    subgraph.eliminate_zeros()
    return subgraph


def links_where(
    adjacency: csr_array, is_kept: Callable[[csr_array], Bools], sources: Ints
) -> csr_array:
    """Returns an unweighted subgraph for a breadth-first search from several `sources`.

    `is_kept` takes a strip's rows, and returns a mask of the entries to keep. The other entries
    become loops, so that no row changes its length. One extra node, the last, has an edge to each
    source. The result stores no weights, and so takes a third of the memory of a copy.
    """
    n = adjacency.shape[0]
    indptr = np.append(adjacency.indptr, adjacency.indptr[-1:] + len(sources))
    indices = np.empty(indptr[-1], adjacency.indices.dtype)
    indices[adjacency.nnz :] = sources

    def fill(span: slice, rows: csr_array) -> None:
        loops = at_rows(rows, np.arange(span.start, span.stop, dtype=indices.dtype))
        entries = slice(indptr[span.start], indptr[span.stop])
        indices[entries] = np.where(is_kept(rows), rows.indices, loops)

    by_strips(fill, adjacency, "choosing edges")
    ones = np.broadcast_to(1.0, len(indices))
    return csr_array((ones, indices, indptr), shape=(n + 1, n + 1))


def border_nodes(adjacency: csr_array, parts: Ints) -> Ints:
    """Returns the ascending nodes that have an edge into another part, for a symmetric matrix."""
    is_on_border = np.zeros(len(parts), bool)
    for span, rows in strips_of(adjacency):
        crosses = at_rows(rows, parts[span]) != parts.take(rows.indices)
        is_on_border[rows.indices[crosses]] = True
    return np.flatnonzero(is_on_border)


def strongest(graph: csr_array, factors: Floats) -> tuple[Ints, Floats]:
    """Returns for each row i the column j that maximizes graph[i, j]·factors[j], and that maximum.

    A tie goes to the entry that is stored first. An empty row gets its own number, and 0.
    """
    best_columns = np.arange(graph.shape[0])
    maxima = np.zeros(graph.shape[0])

    def search(span: slice, rows: csr_array) -> None:
        nonempty = np.flatnonzero(np.diff(rows.indptr))
        starts = rows.indptr[nonempty]
        products = factors.take(rows.indices)
        products *= rows.data
        maxima[span][nonempty] = np.maximum.reduceat(products, starts)
        maximal_entries = np.flatnonzero(products == at_rows(rows, maxima[span]))
        first_in_row = maximal_entries[np.searchsorted(maximal_entries, starts)]
        best_columns[span][nonempty] = rows.indices[first_in_row]

    by_strips(search, graph, "choosing edges")
    return best_columns, maxima


def arrows(links: Ints) -> csr_array:
    """Returns the directed graph with one edge from each node i, to `links[i]`."""
    n = len(links)
    indices = links.astype(np.int32, copy=False)
    indptr = np.arange(n + 1, dtype=np.int32)
    return csr_array((np.broadcast_to(1.0, n), indices, indptr), shape=(n, n))


def followed(links: Ints) -> tuple[int, Ints]:
    """Joins each node i to `links[i]`, and returns the number of groups and each node's group."""
    return connected_components(arrows(links), directed=False)


def membership(groups: Ints) -> csr_array:
    """Returns the matrix with a row for each group, which has ones at that group's nodes.

    Its product with a vector adds up the entries of each group.
    """
    n = len(groups)
    return csr_array((np.ones(n), (groups, np.arange(n))))


def cuts_between(graph: csr_array, groups: Ints) -> csr_array:
    """Contracts each group to one node, and returns the matrix of total weights between groups.

    This is P·A·Pᵀ without its diagonal, where P is the `membership` matrix. Its rows are not
    sorted.
    """
    group_count = int(groups.max()) + 1
    # Every array keeps the graph's own types, or SciPy would widen the result to match.
    index_type = graph.indices.dtype
    groups = groups.astype(index_type)
    nodes = np.arange(len(groups), dtype=index_type)
    ones = np.ones(len(nodes), graph.dtype)
    members = csr_array((ones, (groups, nodes)), shape=(group_count, len(groups)))

    def contract(span: slice) -> csr_array:
        height = span.stop - span.start
        member_bounds = members.indptr[span.start : span.stop + 1]
        member_rows = graph[members.indices[member_bounds[0] : member_bounds[-1]]]
        # A group's row is the rows of its members end to end, with groups for columns.
        indptr = member_rows.indptr[member_bounds - member_bounds[0]]
        indices = groups.take(member_rows.indices)
        strip = csr_array((member_rows.data, indices, indptr), shape=(height, group_count))
        own_groups = np.arange(span.start, span.stop, dtype=index_type)
        strip.data *= strip.indices != at_rows(strip, own_groups)
        # A product with the identity adds up repeated entries and drops zeros, without sorting.
        diagonal = np.arange(height + 1, dtype=index_type)
        identity = csr_array((np.ones(height, graph.dtype), diagonal[:-1], diagonal))
        return identity @ strip

    group_entries = np.bincount(groups, np.diff(graph.indptr)).astype(np.int64)
    group_spans = runs_of(np.cumsum(group_entries) // _ENTRIES_PER_CONTRACTED_STRIP)
    return vstack(run(contract, group_spans, "contracting"), format="csr")


def contracted(graph: csr_array, groups: Ints) -> csr_array:
    """Returns `cuts_between` with sorted rows, and exactly symmetric, as a factorization needs."""
    return symmetrized(cuts_between(graph, groups))


def symmetrized(cuts: csr_array) -> csr_array:
    """Returns the mean of a result of `cuts_between` and its transpose. Its rows get sorted."""
    by_strips(lambda _, rows: rows.sort_indices(), cuts, "sorting edges")
    # The two triangles were added up in different orders.
    cuts = cuts + cuts.T
    cuts.data /= 2
    return cuts
