"""The exact weight of the triangles at each node, which is the diagonal of A³ / 2."""

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints, runs_of, spans
from ...core.progress import counted
from ...core.threads import run
from ...oracles.protocol import Oracle

# The entries of a product that are held at a time (64 MiB).
_STRIP_ENTRIES = 2**23
# One pass over the kernel matrix serves this many rows. More would hardly make it cheaper.
_MOST_ROWS_A_PASS = 1024
# With this share of its entries filled, a matrix is multiplied more quickly as a dense one.
_DENSE_SHARE = 1 / 16


def exact_triangles(oracle: Oracle, rows: Ints) -> Floats:
    """Returns the diagonal of A³ / 2 at `rows`, by whichever product has the fewest terms."""
    if not rows.size:
        return np.zeros(0)
    if not oracle.is_stored:
        return _by_products(oracle, rows)
    adjacency = oracle.adjacency()
    if adjacency.nnz > _DENSE_SHARE * oracle.n**2:
        dense = adjacency.toarray()
        return np.einsum("uv,uv->u", dense[rows] @ dense, dense[rows]) / 2

    own_edges = adjacency[rows]
    upward = _towards_hubs(adjacency)
    if _count_paths(own_edges, adjacency).sum() <= _count_paths(adjacency, upward).sum():
        in_both_directions, _ = _closed_paths(own_edges, adjacency, own_edges)
        return in_both_directions / 2
    # Each triangle has a lowest, a middle and a highest corner, and is found once by each product.
    as_lowest, as_highest = _closed_paths(upward, upward, upward)
    as_middle, _ = _closed_paths(upward.T.tocsr(), upward, upward)
    return (as_lowest + as_middle + as_highest)[rows]


def _by_products(oracle: Oracle, rows: Ints) -> Floats:
    """Returns wᵀAw / 2 for the weights w of each row, without storing A."""
    values = np.empty(len(rows))
    rows_a_pass = min(_MOST_ROWS_A_PASS, _STRIP_ENTRIES // oracle.n)
    for span in counted(spans(len(rows), rows_a_pass), "triangles"):
        columns = np.ascontiguousarray(oracle.block(rows[span]).T)
        values[span] = np.einsum("vu,vu->u", oracle.product(columns), columns) / 2
    return values


def _towards_hubs(adjacency: csr_array) -> csr_array:
    """Returns each of the m edges once, directed from the end with fewer edges.

    No node then starts more than √(2m) of them, so there are O(m^1.5) paths of two steps.
    """
    edge_counts = np.diff(adjacency.indptr)
    ranks = np.argsort(np.argsort(edge_counts, kind="stable"))
    edges = adjacency.tocoo()
    is_upward = ranks[edges.row] < ranks[edges.col]
    ends = (edges.row[is_upward], edges.col[is_upward])
    return csr_array((edges.data[is_upward], ends), shape=adjacency.shape)


def _count_paths(first: csr_array, second: csr_array) -> Ints:
    """Returns for each row the number of terms in that row of `first @ second`."""
    paths_of_entry = np.diff(second.indptr)[first.indices]
    paths_before_entry = np.concatenate([[0], np.cumsum(paths_of_entry)])
    return np.diff(paths_before_entry[first.indptr])


def _closed_paths(first: csr_array, second: csr_array, closing: csr_array) -> tuple[Floats, Floats]:
    """Returns the row sums and column sums of `(first @ second) * closing`, in bounded memory."""

    def multiply(span: slice) -> csr_array:
        return (first[span] @ second) * closing[span]

    units = runs_of(np.cumsum(_count_paths(first, second)) // _STRIP_ENTRIES)
    strips = run(multiply, units, "triangles")
    row_sums = np.concatenate([strip.sum(axis=1) for strip in strips])
    column_sums = np.zeros(second.shape[1])
    for strip in strips:
        column_sums += strip.sum(axis=0)
    return row_sums, column_sums
