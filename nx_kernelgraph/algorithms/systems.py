"""Laplacian systems.

A sparsifier gives a solver. If the graph is not stored, that solver's answer is then corrected:
by fresh sparsifiers or, for a small epsilon, by conjugate gradients on the whole graph.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array

from ..core.arrays import Floats, Ints, put_back, spans
from ..core.errors import check_error
from ..core.memory import require_memory
from ..core.progress import counted
from ..core.random import Seed, generator
from ..graph.access import GraphLike, epsilon_of, oracle_of
from ..graph.labels import Labels, shown
from ..graph.tables import read_table
from ..linalg.blocks import column_products
from ..linalg.laplacian import BlockMap
from ..linalg.mainland import Mainland
from ..linalg.solve import EXACT, LaplacianSolver, conjugate_gradients
from ..oracles.protocol import Oracle
from ..sparsifiers.form import sparse_form
from .effort import EDGES_A_NODE, MARGIN, product_error, step_length
from .operators import laplacian_product
from .registry import algorithm

# Sampling costs n/epsilon², and exact products n². They cost the same where n·epsilon² is this.
_BREAK_EVEN = 50
# The scatter of fewer solutions says too little about their error.
_FEWEST_SAMPLES = 4
# A correction is noisy itself, so it is solved roughly.
_CORRECTION_TOLERANCE = 0.1
# A preconditioner must be nearly linear.
_PRECONDITIONER_TOLERANCE = 1e-4
# b counts as adding up to 0 if this share of its digits cancel: its making may have lost the rest.
_CANCELLED_DIGITS = 0.6
# The entries of the adjacency matrix that are held at a time (16 MiB).
_STRIP_ENTRIES = 2**21
# A row that is taken edge by edge costs as much as this many rows of an exact product.
_EDGE_COST = 100
# Whole numbers up to this size are exact in float32, so they are not the result of rounding.
_LARGEST_EXACT_INTEGER = 2**16


@algorithm
def solve_laplacian(
    G: GraphLike,
    b: ArrayLike | Mapping[Any, float],
    *,
    epsilon: float | None = None,
    seed: Seed = None,
) -> Floats:
    """The x with Lx = b, where L = D - A is the Laplacian.

    Parameters
    ----------
    G : KernelGraph, Sparsifier or networkx.Graph
        An undirected graph.
    b : array-like or mapping
        A vector in the order of ``list(G)``, a block of such columns, or a mapping (or pandas
        Series) from node to value in which missing nodes have 0. It must add up to 0 on each
        connected component.
    epsilon : float, optional
        The relative error in the L norm, ‖x‖ = √(xᵀLx). By default the graph's own, which is 0
        for stored edges.
    seed : int or random generator, optional
        The same seed gives the same result, on any number of threads.

    Returns
    -------
    numpy.ndarray
        The solution that adds up to 0 on each component, in the order of ``list(G)``, with a
        column for each one of a block.

    Raises
    ------
    ValueError
        If the system has no solution.

    Warns
    -----
    AccuracyWarning
        If the error was not reached, with the one that was.

    See Also
    --------
    laplacian_operator : L itself, for other solvers.

    Notes
    -----
    Section 5.1.1 of [1]_ solves on one sparsifier, which needs about n/epsilon² edges at once. Here
    a small one gives a first solution, and further independent ones each correct it and measure its
    error, so the memory is O(n) for any `epsilon`. Where that would take longer, and with
    ``epsilon=0``, conjugate gradients run on the products of `laplacian_operator`. The
    preconditioner is an approximate Cholesky factorization [2]_ of a sparsifier.

    References
    ----------
    .. [1] A. Bakshi, P. Indyk, P. Kacham, S. Silwal and S. Zhou, "Sub-quadratic Algorithms for
       Kernel Matrices via Kernel Density Estimation", ICLR 2023, arXiv:2212.00642.
    .. [2] Y. Gao, R. Kyng and D. A. Spielman, "Robust and Practical Solution of Laplacian Equations
       by Approximate Elimination", 2023, arXiv:2303.00709.

    Examples
    --------
    >>> import networkx as nx, nx_kernelgraph as kg
    >>> x = kg.solve_laplacian(nx.path_graph(3), {0: 1, 2: -1})
    >>> round(float(x[0] - x[2]), 6)
    2.0
    """
    oracle, labels = oracle_of(G, epsilon)
    return solve_on(oracle, _read(b, labels), epsilon_of(G, epsilon), generator(seed), labels)


def solve_on(
    oracle: Oracle, b: Floats, epsilon: float, rng: np.random.Generator, labels: Labels
) -> Floats:
    """Returns the x with Lx = b, for a finite vector or block. An error names nodes by `labels`."""
    n = oracle.n
    block = b.reshape(n, -1)
    # Conjugate gradients hold about ten blocks like b.
    require_memory(80 * b.size, f"Solving for {block.shape[1]:,} columns", "Pass fewer at a time.")
    is_stored = oracle.is_stored
    if not is_stored and n * epsilon**2 > _BREAK_EVEN:
        # With b at a few nodes, the error is that of their degrees, which no sample averages away.
        oracle = oracle.with_epsilon(epsilon / 2)
    else:
        oracle = oracle.with_epsilon(0).coarse() if epsilon else oracle.with_epsilon(0)
    oracle, rows = oracle.renumbered()
    sample = oracle.adjacency() if is_stored else sparse_form(oracle, EDGES_A_NODE * n, rng)
    solver = LaplacianSolver(sample)

    # Each column is divided by a power of two, so that no product overflows or underflows.
    units = np.frexp(np.abs(block).max(axis=0))[1]
    block = np.ldexp(block[rows], -units)
    _require_solution(oracle, solver, block, units, rows, labels)
    right_side = solver.right_side(block.astype(np.float64))
    # The iterations only estimate their own error, so they aim well below epsilon.
    tolerance = max(epsilon / 4, EXACT)
    apply = None if is_stored else _whole_laplacian(oracle, solver, sample, epsilon, rng)
    if is_stored:
        solution = solver.invert(right_side, tolerance)
    elif apply is not None:
        precondition = partial(solver.invert, tolerance=_PRECONDITIONER_TOLERANCE)
        solution = conjugate_gradients(apply, precondition, right_side, tolerance)
    else:
        del sample
        solution = _by_sampling(oracle, solver, right_side, epsilon, rng)
    return put_back(solver.values(solution, units), rows).reshape(b.shape)


def _by_sampling(
    oracle: Oracle,
    solver: LaplacianSolver,
    right_side: Floats,
    epsilon: float,
    rng: np.random.Generator,
) -> Floats:
    """Returns the mean of proposed solutions, once their scatter shows that it is near enough.

    Each fresh sparsifier proposes one, by a step from the mean of those before.
    """
    solution = solver.invert(right_side, epsilon / 10)  # leaves the error to the sampling
    energy = np.maximum(column_products(solution, right_side), np.finfo(float).tiny)
    scatter = np.zeros(len(energy))
    # The error falls as 1/√count, so this many samples serve even if each is off by 70%.
    most = 2 * _FEWEST_SAMPLES + round(0.5 / epsilon**2)
    for count in counted(range(2, most + 1), "correcting the solution"):
        fresh = solver.laplacian(sparse_form(oracle, EDGES_A_NODE * oracle.n, rng))
        residual = right_side - fresh @ solution
        step = solver.invert(residual, _CORRECTION_TOLERANCE)
        solution += step / count
        # Welford's update of the proposals' sum of squares, in the L norm.
        scatter += column_products(step, residual) * (count - 1) / count
        error = np.sqrt(np.max(scatter / energy, initial=0) / (count - 1) / count)
        if count >= _FEWEST_SAMPLES and error <= MARGIN * epsilon:
            break
    check_error("the relative error of the solution", error, epsilon)
    return solution


def _whole_laplacian(
    oracle: Oracle,
    solver: LaplacianSolver,
    sample: csr_array,
    epsilon: float,
    rng: np.random.Generator,
) -> BlockMap | None:
    """Returns the whole graph's Laplacian as a map in the solver's coordinates.

    It returns None if sampling is quicker than such products.
    """

    def is_too_slow(product_cost: float) -> bool:
        return step_length(oracle.n, product_cost) * epsilon**2 > _BREAK_EVEN

    if is_too_slow(0) or is_too_slow(oracle.product_cost(epsilon)):
        return None
    exact = oracle.with_epsilon(0)
    mainland = Mainland(solver, sample)
    on_islands = np.flatnonzero(~solver.basis.is_mainland)
    mainland_oracle = exact.subset(mainland.rows) if on_islands.size else exact
    error = product_error(epsilon, mainland.spectral_gap(rng)) if epsilon else 0
    if is_too_slow(mainland_oracle.product_cost(error) + _EDGE_COST * len(on_islands) / oracle.n):
        return None
    within = partial(laplacian_product, mainland_oracle.products(error), normalized=False)

    def apply(block: Floats) -> Floats:
        total = mainland.product(within, block)
        # Edge by edge is slower, but it keeps the cuts that are lost in the rounding of a degree.
        for span in spans(len(on_islands), _STRIP_ENTRIES // oracle.n):
            strip = coo_array(exact.block(on_islands[span]))
            us = on_islands[span][strip.row]
            vs = strip.col
            # An edge with both ends on islands is met twice.
            once = solver.basis.is_mainland[vs] | (us < vs)
            edges = csr_array((strip.data[once], (us[once], vs[once])), (oracle.n, oracle.n))
            total += solver.laplacian(edges + edges.T) @ block
        return total

    return apply


def _require_solution(
    oracle: Oracle, solver: LaplacianSolver, block: Floats, units: Ints, rows: Ints, labels: Labels
) -> None:
    """Raises unless b adds up to 0 on each component. `block` is b[rows] / 2^units."""
    sums = solver.members @ block
    rounding = np.finfo(block.dtype).eps ** _CANCELLED_DIGITS * (solver.members @ np.abs(block))
    faults = np.argwhere(np.abs(sums) > rounding)
    if not len(faults):
        return
    sizes = np.bincount(solver.components)
    # The smallest faulty component is the most telling.
    component, column = faults[np.argmin(sizes[faults[:, 0]])]
    name = "b" if block.shape[1] == 1 else f"column {column} of b"
    total = sums[component, column] * 2.0 ** units[column]
    fault = f"Lx = b has no solution: {name} adds up to {total:.3g}"
    if len(sizes) == 1:
        raise ValueError(f"{fault}, not 0. Subtract its mean")
    node = shown(labels.sequence[rows[solver.components == component].min()])
    caveat = "" if oracle.samples_edges else " (as far as this estimator's samples show)"
    raise ValueError(
        f"{fault}, not 0, on the component of node {node}, which has {sizes[component]:,} of the "
        f"{oracle.n:,} nodes{caveat}. Subtract its mean on each of the {len(sizes):,} components, "
        "or connect them (on a KernelGraph, by a larger bandwidth)"
    )


def _read(b: Any, labels: Labels) -> Floats:
    """Returns the user's b in node order. Its dtype tells how nearly it can add up to 0."""
    n = len(labels)
    values, _, index, _ = read_table(b, "b")
    if (values == np.round(values.clip(-_LARGEST_EXACT_INTEGER, _LARGEST_EXACT_INTEGER))).all():
        values = values.astype(np.float64)
    if index is not None and getattr(b, "ndim", 1) == 1:  # a frame goes by position
        given = values
        values = np.zeros((n, *given.shape[1:]), given.dtype)
        np.add.at(values, labels.rows(index), given)
    if len(values) != n or not values.size:
        raise ValueError(
            f"b must have shape ({n},) or ({n}, columns), a row for each node; got {values.shape}"
        )
    return values
