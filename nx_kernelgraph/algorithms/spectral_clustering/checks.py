"""The warnings of spectral clustering, for graphs on which k clusters mislead."""

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints
from ...core.errors import warn
from ...core.tolerances import ROUNDING
from ...linalg.sparse import cuts_between
from ...multilevel.tree import OUTLIER
from ...oracles.protocol import Oracle
from .outline import LIGHT, least_cluster_size

# So many pairs meet any set that holds over a thousandth of the nodes, nearly always.
_SAMPLED_PAIRS = 2000
# Weights within this factor of each other differ by less than the noise of any sample of edges.
_ABOUT_EQUAL = 0.99


def check_weights_differ(oracle: Oracle, rng: np.random.Generator) -> None:
    """Warns if a sample of the weights are all about equal."""
    us = rng.integers(oracle.n, size=_SAMPLED_PAIRS)
    vs = (us + rng.integers(1, oracle.n, size=_SAMPLED_PAIRS)) % oracle.n  # any node but u
    weights = oracle.weights(us, vs)
    if weights.min() > _ABOUT_EQUAL * weights.max():
        warn(
            "all weights are about equal, so the clusters mean little. On a KernelGraph, use a "
            'smaller bandwidth, such as bandwidth="local"'
        )


def check_no_piece_is_lost(
    adjacency: csr_array, pieces: Ints, labels: Ints, point_counts: Ints | None
) -> None:
    """Warns of a piece that is a minority in a cluster, and far more separate than some cluster."""
    has_outliers = pieces.min() == OUTLIER
    if has_outliers:
        pieces = pieces + 1  # they get the number 0
    sizes = np.bincount(pieces, point_counts).astype(int)
    cluster_of_piece = np.zeros(len(sizes), int)
    cluster_of_piece[pieces] = labels
    is_minority = 2 * sizes <= np.bincount(labels, point_counts)[cluster_of_piece]
    is_lost = is_minority & (sizes >= least_cluster_size(int(sizes.sum())))
    is_lost[0] &= not has_outliers
    if is_lost.any():
        degrees = adjacency.sum(axis=1)
        if point_counts is not None:
            degrees += point_counts - 1  # for the edges within a group, which weigh up to 1
        highest = _conductances(adjacency, degrees, labels).max()
        is_lost &= _conductances(adjacency, degrees, pieces) <= LIGHT * highest + ROUNDING
    if is_lost.any():
        warn(
            f"a separate piece of {sizes[is_lost].max():,} nodes was merged into another cluster; "
            f"k={labels.max() + 1 + is_lost.sum()} would leave room for all such pieces. On a "
            "KernelGraph, a larger bandwidth would join them"
        )


def _conductances(adjacency: csr_array, degrees: Floats, labels: Ints) -> Floats:
    """Returns cut / volume for the nodes of each label, or 0 if they have no edge."""
    volumes = np.bincount(labels, degrees)
    cuts = cuts_between(adjacency, labels).sum(axis=1)
    return cuts / np.where(volumes > 0, volumes, 1)
