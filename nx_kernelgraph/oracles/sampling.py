"""Random nodes, edges and walks, from any oracle (sections 4.2 to 4.4 of the paper)."""

import numpy as np
from scipy.sparse import csr_array, vstack

from ..core.arrays import Ints, spans
from ..core.memory import require_memory
from ..core.progress import counted
from ..core.random import in_proportion
from ..core.tolerances import NEGLIGIBLE
from .protocol import NO_NEIGHBOR, EdgeSampler, Oracle

# Enough draws in one call to spread its fixed cost, with temporary arrays of about 100 MiB.
_DRAWS_A_CALL = 2**22
# The peak for each draw: the sampled matrix, its transpose, and the sum of the two.
_BYTES_A_DRAW = 48


def draw_nodes(oracle: Oracle, count: int, rng: np.random.Generator) -> Ints:
    """Returns `count` random nodes, in proportion to weighted degree."""
    degrees = oracle.degrees()
    if not degrees.any():
        raise ValueError(f"there is no edge to draw: for each node, {oracle.isolation_advice}")
    return in_proportion(degrees, count, rng)


def draw_edges(oracle: Oracle, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Returns the two ends of edges, drawn in proportion to weight."""
    us = draw_nodes(oracle, count, rng)
    return us, oracle.neighbors(us, rng)


def sampled_transitions(
    oracle: Oracle, count: int, rng: np.random.Generator, rows: Ints | None = None
) -> csr_array:
    """Returns ascending `rows` of the walk's matrix D⁻¹·A, from about `count` edges each.

    A row sums to 1, or is empty. Unlike a sample of edges by weight, this serves a node of low
    degree as well as any other.
    """
    rows = oracle.every(rows)
    draws = len(rows) * count
    require_memory(_BYTES_A_DRAW * draws, f"A graph of {draws:,} edges", "Use a larger epsilon.")
    strips = spans(len(rows), _DRAWS_A_CALL // count)
    return vstack([_strip(oracle, rows[span], count, rng) for span in strips], format="csr")


def _strip(oracle: Oracle, rows: Ints, count: int, rng: np.random.Generator) -> csr_array:
    """Returns `sampled_transitions` for a few rows."""
    if isinstance(oracle, EdgeSampler):  # known chances give less noise than as many draws
        rates = count / np.maximum(oracle.degrees(rows), NEGLIGIBLE)
        strips = oracle.sample_rows(rows, rates, np.arange(oracle.n), count, rng)
        us, vs, weights, chances = map(np.concatenate, zip(*strips, strict=True))
        masses = weights / chances
    else:
        us = np.repeat(rows, count)
        vs = oracle.neighbors(us, rng)
        masses = (vs != NO_NEIGHBOR).astype(float)
    lines = np.searchsorted(rows, us)
    kept = masses > 0
    shares = masses[kept] / np.bincount(lines, masses)[lines[kept]]
    return csr_array((shares, np.array([lines, vs], np.int32)[:, kept]), (len(rows), oracle.n))


def walk(
    oracle: Oracle, starts: Ints, length: int, rng: np.random.Generator, exact: bool = False
) -> Ints:
    """Returns a row of `length + 1` nodes for each start. A walk from a node of degree 0 stays."""
    steps = np.empty((len(starts), length + 1), dtype=np.int64)
    steps[:, 0] = starts
    for step in counted(range(length), "walks"):
        reached = oracle.neighbors(steps[:, step], rng, exact)
        steps[:, step + 1] = np.where(reached == NO_NEIGHBOR, steps[:, step], reached)
    return steps
