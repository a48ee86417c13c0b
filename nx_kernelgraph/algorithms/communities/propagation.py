"""Communities by label propagation (Raghavan, Albert and Kumara, 2007; Traag and Šubelj, 2023)."""

import numpy as np

from ...core.arrays import Ints
from ...core.errors import warn
from ...core.threads import run
from ...oracles.protocol import Oracle
from .moves import Network, moved
from .sample import sample_of

# These exact rows give a share of 10% within 2%, as a standard error.
_CHECKED_ROWS = 256
# The rows that are read together, and so share the fetching of each point.
_ROWS_A_UNIT = 8


def propagated_communities(oracle: Oracle, epsilon: float, rng: np.random.Generator) -> Ints:
    """Returns communities in which each node has more weight than in any other.

    That holds on a sparsifier. It warns if on the graph itself more than a share `epsilon` of the
    nodes have more weight elsewhere.
    """
    n = oracle.n
    network = Network(sample_of(oracle, epsilon, rng), np.ones(n), penalty=0)
    communities = moved(network, np.arange(n), rng)
    if epsilon and communities.any():
        misplaced = _share_misplaced(oracle, communities, rng)
        if misplaced > epsilon:
            warn(
                f"the communities are finer than the sparsifier resolves: about {misplaced:.0%} of "
                "the nodes have more weight in another one. Use a smaller bandwidth or a smaller "
                "epsilon, or louvain_communities"
            )
    return communities


def _share_misplaced(oracle: Oracle, communities: Ints, rng: np.random.Generator) -> float:
    """Returns the share of some random nodes that have more weight in another community."""

    def count_misplaced(rows: Ints) -> int:
        count = 0
        for row, weights in zip(rows, oracle.block(rows), strict=True):
            by_community = np.bincount(communities, weights)
            count += by_community.max() > by_community[communities[row]]
        return count

    rows = rng.permutation(oracle.n)[:_CHECKED_ROWS]
    units = np.array_split(rows, max(1, len(rows) // _ROWS_A_UNIT))
    return sum(run(count_misplaced, units, "checking the communities", blas=True)) / len(rows)
