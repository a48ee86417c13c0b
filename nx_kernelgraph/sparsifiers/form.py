"""A sparse form of any oracle's graph, within a budget of edges."""

import math

import numpy as np
from scipy.sparse import csr_array

from ..core.memory import require_memory
from ..oracles.protocol import EdgeSampler, Oracle
from .per_node import sample_per_node
from .resistance import sample_by_resistance
from .weight import sample_by_weight

# The most memory that a sampler holds at any time, for each edge of its result.
_PEAK_BYTES_AN_EDGE = 64
# With this many times n/ε² edges, sampling by resistance keeps every quadratic form within ε.
_SPECTRAL_FACTOR = 4
# With this many times n/ε edges, it keeps those of smooth vectors well within ε.
_SMOOTH_FACTOR = 1.6


def sparse_form(
    oracle: Oracle, budget: int, rng: np.random.Generator, method: str = "resistance"
) -> csr_array:
    """Returns a symmetric adjacency matrix of at most `budget` edges, which must not be changed.

    It is the graph itself if that has no more edges. Otherwise it is a sample by `method`, which is
    "resistance" or "weight". An oracle that cannot measure weak cuts has only its degrees to
    estimate resistances by, and draws at least one edge for each node, whatever the budget.
    """
    if oracle.is_stored:
        whole = oracle.adjacency()
        if whole.nnz // 2 <= budget:
            return whole
    all_pairs = edges_for(oracle.n, 0)
    edges = min(budget, all_pairs)
    advice = "Use a larger epsilon, or sparsify with fewer edges."
    require_memory(edges * _PEAK_BYTES_AN_EDGE, f"A graph of {edges:,} edges", advice)
    if edges == all_pairs:
        return oracle.adjacency()
    if method == "weight":
        return sample_by_weight(oracle, budget, rng)
    if isinstance(oracle, EdgeSampler):
        return sample_by_resistance(oracle, budget, rng)
    return sample_per_node(oracle, max(budget // oracle.n, 1), rng)


def edges_for(n: int, epsilon: float) -> int:
    """Returns the edges that keep every quadratic form within `epsilon`: 4n/ε², or all pairs."""
    all_pairs = n * (n - 1) // 2
    if _SPECTRAL_FACTOR * n >= all_pairs * epsilon**2:
        return all_pairs
    return math.floor(_SPECTRAL_FACTOR * n / epsilon**2)


def epsilon_for(n: int, edges: int) -> float:
    """Returns the error that so many edges leave, √(4n / edges). It inverts `edges_for`."""
    return math.sqrt(_SPECTRAL_FACTOR * n / edges)


def edges_for_smooth(n: int, epsilon: float) -> int:
    """Returns the edges that keep the quadratic forms of smooth vectors well within `epsilon`.

    Such a form averages the noise of many nodes. So the count is 1.6n/ε, with no square: 16 for
    each node at an epsilon of 0.1.
    """
    return edges_for(n, math.sqrt(_SPECTRAL_FACTOR / _SMOOTH_FACTOR * epsilon))
