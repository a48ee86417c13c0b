"""A sparse form of any oracle's graph, within a budget of edges."""

import math

import numpy as np
from scipy.sparse import csr_array

from ..core.memory import require_memory
from ..oracles.protocol import EdgeSampler, Oracle
from .resistance import sample_by_resistance
from .weight import sample_by_weight

_PEAK_BYTES_AN_EDGE = 64


def edges_for(n: int, epsilon: float) -> int:
    """The edges that keep every quadratic form within `epsilon`: all of them for 0."""
    complete = n * (n - 1) // 2
    return complete if 4 * n >= complete * epsilon**2 else math.floor(4 * n / epsilon**2)


def sparse_form(
    oracle: Oracle, budget: int, rng: np.random.Generator, method: str = "resistance"
) -> csr_array:
    """A symmetric adjacency matrix of at most `budget` edges, not to be changed.

    It is the graph itself if that has no more edges. An oracle that cannot resolve weak cuts is
    sampled by weight, as in the paper.
    """
    if oracle.is_stored and (whole := oracle.adjacency()).nnz // 2 <= budget:
        return whole
    edges = min(budget, edges_for(oracle.n, 0))
    advice = "Use a larger epsilon, or sparsify with fewer edges."
    require_memory(edges * _PEAK_BYTES_AN_EDGE, f"A graph of {edges:,} edges", advice)
    if edges == edges_for(oracle.n, 0):
        return oracle.adjacency()
    if method == "weight" or not isinstance(oracle, EdgeSampler):
        return sample_by_weight(oracle, budget, rng, by_chances=method == "weight")
    return sample_by_resistance(oracle, budget, rng)


def edges_for_smooth(n: int, epsilon: float) -> int:
    """The edges that keep the quadratic forms of smooth vectors well within `epsilon`.

    Such a form averages the noise of many nodes. So the count grows as 1/epsilon and not as its
    square: 16 for each node at an epsilon of 0.1.
    """
    return edges_for(n, math.sqrt(2.5 * epsilon))
