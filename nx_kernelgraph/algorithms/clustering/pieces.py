"""Joining by distance the pieces of a graph that no edge joins. `parts` numbers each node's."""

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.sparse import csr_array

from ...core.arrays import Ints, spans
from ...linalg.sparse import components
from ...multilevel.merging import attached
from ...multilevel.tree import OUTLIER
from ...oracles.protocol import Oracle

# At this power a weight that underflows to 0 comes back, and still tells near from far.
_WIDENING = 1e-12
# Nearness is judged on a sample of 32 MiB of weights, with enough columns to meet every part.
_SAMPLED_WEIGHTS, _FEWEST_COLUMNS = 2**22, 256


def attach_outliers(
    oracle: Oracle, graph: csr_array, parts: Ints, rng: np.random.Generator
) -> Ints:
    """Gives each outlier the part that it reaches by the heaviest cuts, or else the nearest one."""
    parts = attached(graph, parts)
    if len(lost := np.flatnonzero(parts == OUTLIER)):
        groups = components(graph[lost][:, lost])
        rows, widened = lost[np.unique(groups, return_index=True)[1]], oracle.power(_WIDENING)
        count = max(_FEWEST_COLUMNS, _SAMPLED_WEIGHTS // len(rows))
        columns = rng.permutation(np.flatnonzero(parts != OUTLIER))[:count]
        strips = spans(len(rows), _SAMPLED_WEIGHTS // count)
        nearest = [widened.block(rows[span], columns).argmax(axis=1) for span in strips]
        parts[lost] = parts[columns[np.concatenate(nearest)]][groups]
    return parts


def merge_nearest(oracle: Oracle, parts: Ints, k: int, rng: np.random.Generator) -> Ints:
    """Single linkage down to k parts: by distance, and without one the smallest first."""
    sizes = np.bincount(parts)
    if len(sizes) <= k:
        return parts
    nearness = np.zeros((len(sizes), len(sizes)))
    drawn = rng.integers(oracle.n, size=int(_SAMPLED_WEIGHTS**0.5))
    rows = np.union1d(drawn, np.unique(parts, return_index=True)[1])
    weights = oracle.power(_WIDENING).block(rows, rows)
    np.maximum.at(nearness, np.ix_(parts[rows], parts[rows]), weights)
    pairs = np.triu_indices(len(sizes), 1)
    order = np.lexsort([np.add.outer(sizes, sizes)[pairs], -nearness[pairs]])
    return cut_tree(linkage(np.argsort(order), "single"), k)[parts, 0]
