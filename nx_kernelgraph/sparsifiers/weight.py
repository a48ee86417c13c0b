"""The paper's sparsifier (section 5.1): edges drawn in proportion to their weight."""

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Floats, Ints, spans
from ..oracles.blackbox.oracle import BlackBoxOracle
from ..oracles.protocol import NO_NEIGHBOR, Oracle
from ..oracles.sampling import draw_edges, draw_nodes

# A descent holds a few numbers for each draw and level, which makes some hundred MiB a call.
_DRAWS_A_CALL = 2**22


def sample_by_weight(oracle: Oracle, budget: int, rng: np.random.Generator) -> csr_array:
    """Returns a symmetric matrix from `budget` draws, whose expectation is the adjacency matrix.

    A draw that finds the edge uv with the chance p adds w(uv) / (budget·p) to it. A black box works
    out p, so that its errors add no bias. For any other oracle p is taken to be w(uv) over the
    total weight, which is right within its epsilon.
    """
    shape = (oracle.n, oracle.n)
    total_weight = oracle.degrees().sum() / 2
    sample = csr_array(shape)
    if total_weight == 0:
        return sample
    for span in spans(budget, _DRAWS_A_CALL):
        count = span.stop - span.start
        if isinstance(oracle, BlackBoxOracle):
            us, vs, weights = _draw_with_known_chances(oracle, count, rng)
        else:
            us, vs = draw_edges(oracle, count, rng)
            weights = np.full(count, total_weight)
        found = vs != NO_NEIGHBOR
        ends = (us[found].astype(np.int32), vs[found].astype(np.int32))
        sample += csr_array((weights[found] / budget, ends), shape=shape)
    return sample + sample.T


def _draw_with_known_chances(
    oracle: BlackBoxOracle, count: int, rng: np.random.Generator
) -> tuple[Ints, Ints, Floats]:
    """Returns the ends of drawn edges, and w(uv) / p(uv) for each.

    Either end can find an edge, so p(uv) = p(u)·p(v | u) + p(v)·p(u | v).
    """
    node_chances = oracle.degrees() / oracle.degrees().sum()
    us = draw_nodes(oracle, count, rng)
    vs, forward, backward = oracle.neighbors_with_chances(us, rng)
    found = vs != NO_NEIGHBOR
    us = us[found]
    vs = vs[found]
    chances = node_chances[us] * forward[found] + node_chances[vs] * backward[found]
    return us, vs, oracle.weights(us, vs) / chances
