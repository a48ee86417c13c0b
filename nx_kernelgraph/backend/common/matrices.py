"""networkx's matrices and spectra, from tiles of the kernel matrix or a sparsifier's arrays."""

from typing import Any

import networkx as nx
import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.linalg import eigvalsh
from scipy.sparse import csr_array
from scipy.sparse.csgraph import laplacian

from ...core.arrays import Floats, Ints
from ...core.memory import require_memory
from ...graph.frozen import FrozenGraph
from ...graph.kernel_graph import KernelGraph
from ...graph.labels import shown
from ...graph.limits import require_few_nodes
from ..declarations import Case, Family

dense_matrices = Family(
    Case.WEIGHTS,
    cost="A dense matrix, from tiles, of at most `max_dense_nodes` rows.",
    error="None.",
)
dense_matrices.add_composed(
    "to_pandas_adjacency",
    "adjacency_matrix",
    "modularity_matrix",
    "bethe_hessian_matrix",
    "google_matrix",
    "adjacency_spectrum",
    "modularity_spectrum",
)

sparse_matrices = Family(Case.SPARSE, cost="networkx's code, on the arrays.", error="None.")
sparse_matrices.add_composed(
    "to_pandas_adjacency",
    "adjacency_matrix",
    "laplacian_matrix",
    "normalized_laplacian_matrix",
    "modularity_matrix",
    "bethe_hessian_matrix",
    "google_matrix",
    "adjacency_spectrum",
    "laplacian_spectrum",
    "normalized_laplacian_spectrum",
    "modularity_spectrum",
    "pagerank",
    "katz_centrality_numpy",
    "eigenvector_centrality_numpy",
)


@dense_matrices
@sparse_matrices
def to_numpy_array(
    G: FrozenGraph,
    nodelist: Any,
    dtype: DTypeLike,
    order: Any,
    multigraph_weight: Any,
    weight: Any,
    nonedge: Any,
) -> NDArray[Any]:
    dtype = np.asarray(nonedge).dtype if dtype is None else np.dtype(dtype)
    if dtype.names:
        return NotImplemented
    if not isinstance(G, KernelGraph):
        edges = _stored_adjacency(G, nodelist, weight).tocoo()
        _require_dense(edges.shape[0], copies=1)
        matrix = np.full(edges.shape, nonedge, dtype, order)
        matrix[edges.coords] = edges.data
        return matrix
    copies = 1 if dtype == np.float64 and order in (None, "C") else 2
    matrix = np.asarray(dense_adjacency(G, nodelist, weight, copies), dtype, order)
    np.fill_diagonal(matrix, nonedge)
    return matrix


@dense_matrices
@sparse_matrices
def to_scipy_sparse_array(
    G: FrozenGraph, nodelist: Any, dtype: DTypeLike, weight: Any, format: str
) -> Any:
    if nodelist is not None and not len(nodelist):
        raise nx.NetworkXError("nodelist has no nodes")
    if isinstance(G, KernelGraph):
        # As in networkx, an edge whose weight underflows is a stored zero. The callers of this
        # function in networkx copy its result, so room is asked for that too.
        matrix = _sparse(dense_adjacency(G, nodelist, weight, copies=4), diagonal=False)
    else:
        matrix = _stored_adjacency(G, nodelist, weight)
    if dtype is not None:
        matrix = matrix.astype(dtype, copy=False)
    try:
        return matrix.asformat(format)
    except ValueError as error:
        raise nx.NetworkXError(f"Unknown sparse matrix format: {format}") from error


@dense_matrices
def laplacian_matrix(G: KernelGraph, nodelist: Any, weight: Any) -> csr_array:
    return _sparse(_laplacian(G, nodelist, weight, normalized=False), diagonal=True)


@dense_matrices
def normalized_laplacian_matrix(G: KernelGraph, nodelist: Any, weight: Any) -> csr_array:
    return _sparse(_laplacian(G, nodelist, weight, normalized=True, copies=3), diagonal=True)


@dense_matrices
def laplacian_spectrum(G: KernelGraph, weight: Any) -> Floats:
    return eigvalsh(_laplacian(G, None, weight, normalized=False))


@dense_matrices
def normalized_laplacian_spectrum(G: KernelGraph, weight: Any) -> Floats:
    return eigvalsh(_laplacian(G, None, weight, normalized=True))


def _laplacian(
    G: KernelGraph, nodelist: Any, weight: Any, normalized: bool, copies: int = 2
) -> NDArray[Any]:
    adjacency = dense_adjacency(G, nodelist, weight, copies)
    return laplacian(adjacency, normalized, use_out_degree=True, copy=False)


def dense_adjacency(G: KernelGraph, nodelist: Any, weight: Any, copies: int) -> NDArray[Any]:
    """Returns a new adjacency matrix of `nodelist`, if there is room for `copies` of it."""
    count = len(G if nodelist is None else nodelist)
    require_few_nodes(count, "This call")
    _require_dense(count, copies)
    rows = _rows(G, nodelist)
    if weight == "weight":
        return G._oracle.block(rows, rows) if count else np.zeros((0, 0))
    if weight == "distance":
        return G._adj.space.block(rows)
    return (rows[:, None] != rows).astype(np.int64)


def _stored_adjacency(G: FrozenGraph, nodelist: Any, weight: Any) -> csr_array:
    """Returns a new adjacency matrix of `nodelist`: integer ones, if `weight` is no attribute."""
    matrix = G._adj.matrix(weight)
    rows = _rows(G, nodelist)
    if not np.array_equal(rows, np.arange(len(G))):
        matrix = matrix[rows][:, rows].sorted_indices()
    return matrix


def _require_dense(count: int, copies: int) -> None:
    require_memory(
        8 * count**2 * copies,
        f"A dense matrix of {count:,} nodes",
        "Use nx_kernelgraph.sparsify(G).to_scipy(), or fewer nodes.",
    )


def _rows(G: FrozenGraph, nodelist: Any) -> Ints:
    """Returns the rows of `nodelist`, or raises networkx's errors for it."""
    if nodelist is None:
        return np.arange(len(G))
    for node in nodelist:
        if node not in G:
            raise nx.NetworkXError(f"Node {shown(node)} in nodelist is not in G")
    if len(set(nodelist)) < len(nodelist):
        raise nx.NetworkXError("nodelist contains duplicates.")
    return G._labels.rows(nodelist)


def _sparse(matrix: NDArray[Any], diagonal: bool) -> csr_array:
    """Returns as stored entries all off the diagonal or, with `diagonal`, all that are not 0."""
    n = len(matrix)
    if not n:
        raise nx.NetworkXError("nodelist has no nodes")
    kept = matrix != 0 if diagonal else ~np.eye(n, dtype=bool)
    index = np.int32 if n * n < 2**31 else np.int64
    columns = np.broadcast_to(np.arange(n, dtype=index), (n, n))[kept]
    starts = np.concatenate([[0], np.cumsum(kept.sum(axis=1))]).astype(index)
    return csr_array((matrix[kept], columns, starts), shape=(n, n))
