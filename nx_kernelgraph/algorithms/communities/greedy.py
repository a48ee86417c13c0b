"""Greedy merging by modularity (Clauset, Newman and Moore, Physical Review E 70, 2004).

With the weights scaled so that all degrees add up to 1, merging two communities a and b *gains*
2·(cut(a, b) - resolution·volume_a·volume_b). The pair of highest gain is merged next.
"""

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints
from ...core.memory import require_memory
from ...core.progress import counted
from ...linalg.sparse import cuts_between
from ...multilevel.merging import merge_tree
from ...oracles.protocol import Oracle
from .sample import sample_of, warn_if_too_fine

# A large graph is first contracted to this many groups, whose merges then take about 0.1 s.
_GROUPS = 1024


def greedy_communities(
    oracle: Oracle,
    resolution: float,
    fewest: int,
    most: int,
    epsilon: float,
    rng: np.random.Generator,
) -> Ints:
    """Returns each node's community, from 0. There are at least `fewest`, and at most `most`.

    Merging one pair at a time is too slow for a large graph. There the first merges are those of
    the merge tree of a sparsifier. Such a merge gains if its linkage exceeds the resolution.
    """
    n = oracle.n
    if oracle.is_stored or epsilon == 0:
        require_memory(16 * n**2, f"Exact merging of {n:,} nodes", "Use an epsilon above 0.")
        weights = oracle.block(np.arange(n))
        return _merged(weights, weights.sum(axis=1), resolution, fewest, most)

    sample = sample_of(oracle, epsilon, rng)
    communities = _merged_in_bulk(sample, resolution, fewest, most)
    warn_if_too_fine(oracle, sample, communities, epsilon)
    return communities


def _merged_in_bulk(graph: csr_array, resolution: float, fewest: int, most: int) -> Ints:
    tree = merge_tree(graph)
    left_by_gains = tree.n - int(np.count_nonzero(tree.linkages > resolution))
    count = max(min(left_by_gains, most), fewest)
    if count > _GROUPS:
        return tree.clusters(count)
    groups = tree.clusters(min(_GROUPS, tree.n))
    cuts = cuts_between(graph, groups).toarray()
    volumes = np.bincount(groups, graph.sum(axis=1))
    return _merged(cuts, volumes, resolution, fewest, most)[groups]


def _merged(cuts: Floats, volumes: Floats, resolution: float, fewest: int, most: int) -> Ints:
    """Returns each row's community after greedy merging. `cuts` is overwritten.

    As in networkx, a tie goes to the lowest rows, and a community is numbered by its highest row.
    """
    n = len(cuts)
    total = volumes.sum()
    if total == 0:
        raise ZeroDivisionError(
            "modularity divides by the total weight, and at this bandwidth every weight "
            "underflows to 0; use a larger one"
        )
    # Half of each gain. The diagonal, and the rows and columns that are merged away, hold -inf.
    gains = cuts
    gains /= total
    gains -= resolution * np.outer(volumes / total, volumes / total)
    np.fill_diagonal(gains, -np.inf)
    bounds = gains.max(axis=1)
    communities = np.arange(n)
    for count in counted(range(n, fewest, -1), "merging communities"):
        lower, higher = _best_pair(gains, bounds)
        if gains[lower, higher] < 0 and count <= most:
            break
        gains[higher] += gains[lower]
        gains[:, higher] = gains[higher]
        gains[lower] = -np.inf
        gains[:, lower] = -np.inf
        np.maximum(bounds, gains[higher], out=bounds)
        bounds[higher] = gains[higher].max()
        communities[communities == lower] = higher
    return np.unique(communities, return_inverse=True)[1]


def _best_pair(gains: Floats, bounds: Floats) -> list[int]:
    """Returns the two rows of highest gain, ascending. It tightens `bounds` on each row's gains."""
    while True:
        row = int(bounds.argmax())
        column = int(gains[row].argmax())
        if gains[row, column] >= bounds[row]:
            return sorted([row, column])
        bounds[row] = gains[row, column]
