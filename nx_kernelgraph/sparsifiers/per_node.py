"""A sparsifier for an oracle that can only draw neighbours: every node draws equally many.

An edge uv is then drawn in proportion to w(uv)·(1/deg u + 1/deg v). The second factor is its
effective resistance if no cut is weaker than those around single nodes. So unlike a sample by
weight, this one gives edges to the nodes of low degree, such as those between two clusters. It can
still lose a weak cut between large sets.
"""

import numpy as np
from scipy.sparse import csr_array

from ..core.tolerances import NEGLIGIBLE
from ..linalg.sparse import at_rows
from ..oracles.protocol import Oracle
from ..oracles.sampling import sampled_transitions


def sample_per_node(oracle: Oracle, draws: int, rng: np.random.Generator) -> csr_array:
    """Returns a symmetric matrix from `draws` neighbours of each node.

    Its expectation is the adjacency matrix, within the oracle's epsilon. Each draw of an edge adds
    its weight over the expected number of its draws, which is 1 / (draws·(1/deg u + 1/deg v)).
    """
    degrees = oracle.degrees()
    infinite = np.full(oracle.n, np.inf)
    inverse_degrees = np.divide(1, degrees, out=infinite, where=degrees > NEGLIGIBLE)
    # An entry is the share of its row's draws that found this edge.
    sample = sampled_transitions(oracle, draws, rng)
    sample.data /= at_rows(sample, inverse_degrees) + inverse_degrees[sample.indices]
    return sample + sample.T
