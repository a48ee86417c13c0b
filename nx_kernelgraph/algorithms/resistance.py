"""Effective resistances: between two nodes, and their sums over all nodes."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import pinvh
from scipy.sparse.csgraph import laplacian

from ..core.arrays import Floats
from ..core.errors import warn
from ..core.memory import require_memory
from ..core.tolerances import NEGLIGIBLE
from ..graph.limits import require_few_nodes
from ..oracles.protocol import Oracle
from .pseudoinverse import Summary, estimated_spreads, exact_spreads

# Up to this many nodes, elimination takes no longer than the fewest samples that measure an error.
_ELIMINATED_NODES = 4096
# A smaller epsilon needs more samples. Below this n·epsilon², elimination wins too.
_BREAK_EVEN = 1
# The dense matrices that elimination holds at once.
_DENSE_COPIES = 3


def conductances(resistances: Floats) -> Floats:
    """Returns the inverse of each entry off the diagonal. `resistances` is overwritten."""
    np.fill_diagonal(resistances, np.inf)
    if resistances.min() < len(resistances) * np.finfo(float).tiny:
        raise ZeroDivisionError(
            "at this bandwidth some weights underflow, and cannot be inverted; "
            "pass invert_weight=False to read them as conductances"
        )
    return np.reciprocal(resistances, out=resistances)


def dense_resistances(adjacency: Floats) -> Callable[[int], Floats]:
    """Returns a function from a row to its resistances to all. `adjacency` is overwritten.

    R_ij = L⁺_ii + L⁺_jj - 2·L⁺_ij, where the weights are conductances.
    """
    inverse, rank = pinvh(laplacian(adjacency, use_out_degree=True, copy=False), return_rank=True)
    if rank < len(adjacency) - 1:
        warn(
            "at this bandwidth the weights span too many orders of magnitude for float64, so "
            "resistances across the weakest cuts are far too low; use a larger one"
        )
    return lambda row: inverse[row, row] + inverse.diagonal() - 2 * inverse[row]


def resistance_sums(oracle: Oracle, epsilon: float, rng: np.random.Generator) -> Floats:
    """Returns the sum of each node's resistances to all, n·L⁺_ii + trace(L⁺), within `epsilon`."""

    @np.errstate(over="ignore")
    def sums(diagonal: Floats) -> Floats:
        return oracle.n * diagonal + diagonal.sum()

    return sums(_spreads(oracle, False, sums, epsilon, rng))


def kirchhoff_index(oracle: Oracle, epsilon: float, rng: np.random.Generator) -> float:
    """Returns the sum of the resistances of all pairs, n·trace(L⁺), within `epsilon`."""
    return oracle.n * _spreads(oracle, False, _total, epsilon, rng).sum().item()


def dense_kirchhoff_index(adjacency: Floats) -> float:
    """Returns the same for a dense matrix of conductances, exactly."""
    return len(adjacency) * exact_spreads(adjacency, by_degree=False).sum().item()


def kemeny_of(oracle: Oracle, epsilon: float, rng: np.random.Generator) -> float:
    """Returns Σ 1/λ over the normalized Laplacian's eigenvalues but the first, within `epsilon`.

    As in networkx, a node of degree 0 adds 1. So does one of a tiny degree, in the limit.
    """
    rows = np.flatnonzero(oracle.degrees() > (NEGLIGIBLE if oracle.n > _ELIMINATED_NODES else 0))
    if len(rows) < 2:
        return oracle.n - 1.0
    rest = oracle if len(rows) == oracle.n else oracle.subset(rows)
    return oracle.n - rest.n + _spreads(rest, True, _total, epsilon, rng).sum().item()


def _total(spreads: Floats) -> Floats:
    return spreads.sum(keepdims=True)


def _spreads(
    oracle: Oracle, by_degree: bool, summary: Summary, epsilon: float, rng: np.random.Generator
) -> Floats:
    """Returns the spreads of `pseudoinverse.py`, by elimination or by sampling."""
    n = oracle.n
    what = f"With epsilon={epsilon:g}, a sum of resistances"
    if n > _ELIMINATED_NODES:
        if n * epsilon**2 >= _BREAK_EVEN:
            return estimated_spreads(oracle, by_degree, summary, epsilon, rng)
        require_few_nodes(n, what)
    require_memory(8 * _DENSE_COPIES * n**2, what, "Use a larger epsilon.")
    return exact_spreads(oracle.block(np.arange(n)), by_degree)
