"""The kernel matrix and the Laplacian as SciPy operators."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..core.arrays import Floats
from ..core.errors import check_epsilon
from ..graph.access import GraphLike, oracle_of
from ..linalg.laplacian import inverse_roots
from ..oracles.protocol import Products
from .registry import algorithm


@algorithm
def kernel_operator(G: GraphLike, *, epsilon: float = 0) -> LinearOperator:
    """The kernel matrix K, which is the adjacency matrix with ones on its diagonal.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph.
    epsilon : float in [0, 1)
        No entry of Kv is off by more than this times the largest entry of K·abs(v). The default is
        exact, whatever the graph's own epsilon.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        One fixed symmetric matrix for any `epsilon`, so it suits conjugate gradients and Lanczos.
        Its rows and columns are in the order of ``list(G)``.

    See Also
    --------
    laplacian_operator : The Laplacian, in the same form.
    low_rank : An approximation of K whose products are cheap.

    Notes
    -----
    On a KernelGraph an exact product takes n²/2 kernel evaluations and O(n) memory. A block of
    columns takes no more evaluations than one vector. With `epsilon`, two ways can be far quicker,
    and the quickest is taken: a Fourier grid [1]_ for one Gaussian in up to three dimensions, and
    leaving out the far pairs for a narrow kernel in up to eight.

    References
    ----------
    .. [1] A. H. Barnett, J. F. Magland and L. af Klinteberg, "A parallel non-uniform fast Fourier
       transform library based on an 'exponential of semicircle' kernel", SIAM Journal on Scientific
       Computing 41(5), 2019.

    Examples
    --------
    >>> import nx_kernelgraph as kg
    >>> K = kg.kernel_operator(kg.KernelGraph([0, 1, 3], "rational_quadratic", 1.0))
    >>> (K @ [1, 0, 0]).round(6).tolist()
    [1.0, 0.5, 0.1]
    """
    oracle, _ = oracle_of(G, 0)
    weights = oracle.products(check_epsilon(epsilon), by_degree=False)
    return _symmetric_operator(oracle.n, lambda block: weights.product(block) + block)


@algorithm
def laplacian_operator(
    G: GraphLike, normalized: bool = False, *, epsilon: float = 0
) -> LinearOperator:
    """The Laplacian D - A, or the normalized one, I - D^(-1/2)·A·D^(-1/2).

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph.
    normalized : bool
        As in networkx, an isolated node has a row of zeros in both.
    epsilon : float in [0, 1)
        The Laplacian is that of weights whose errors, at each node, add up to at most this share of
        its degree. The default is exact, whatever the graph's own epsilon.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        One fixed symmetric matrix for any `epsilon`, so it suits conjugate gradients and Lanczos.
        Its rows and columns are in the order of ``list(G)``.

    See Also
    --------
    kernel_operator : The kernel matrix, in the same form.
    solve_laplacian : Linear systems in the Laplacian.
    sparsify : A sparse graph with nearly the same Laplacian.

    Notes
    -----
    A product costs about as much as one with `kernel_operator`. The first also sums the degrees.

    Examples
    --------
    >>> import networkx as nx, nx_kernelgraph as kg
    >>> (kg.laplacian_operator(nx.path_graph(3)) @ [1, 0, 0]).tolist()
    [1.0, -1.0, 0.0]
    """
    oracle, _ = oracle_of(G, 0)
    weights = oracle.products(check_epsilon(epsilon))
    return _symmetric_operator(oracle.n, partial(laplacian_product, weights, normalized=normalized))


def laplacian_product(weights: Products, block: Floats, normalized: bool) -> Floats:
    """Returns (D - A)·block, or (I - D^(-1/2)·A·D^(-1/2))·block, where `weights` stands for A."""
    degrees = weights.degrees()
    if not normalized:
        return degrees[:, None] * block - weights.product(block)
    scales = inverse_roots(degrees)[:, None]
    has_edges = scales > 0  # an isolated node has a row of zeros
    return has_edges * block - scales * weights.product(scales * block)


def _symmetric_operator(n: int, multiply: Callable[[Floats], Floats]) -> LinearOperator:
    """Returns the n × n operator of `multiply`, which need only take blocks of real columns."""

    @np.errstate(under="ignore")
    def product(vectors: Floats) -> Floats:
        block = np.asarray(vectors, dtype=complex if np.iscomplexobj(vectors) else float)
        if not block.size:
            return block
        # A complex column is two real ones.
        columns = np.ascontiguousarray(block.reshape(n, -1)).view(float)
        return np.ascontiguousarray(multiply(columns)).view(block.dtype)

    return LinearOperator(
        (n, n), matvec=product, rmatvec=product, matmat=product, rmatmat=product, dtype=np.float64
    )
