"""The default sparsifier."""

import numpy as np
from scipy.sparse import csr_array

from ..kde.oracle import Oracle
from .weight_sampling import sample_by_weight


def sample_by_resistance(oracle: Oracle, budget: int, rng: np.random.Generator) -> csr_array:
    """A symmetric matrix of at most `budget` edges whose Laplacian is close to the oracle's."""
    return sample_by_weight(oracle, budget, rng)
