"""The sparse graph on which communities are sought, and the check that they are not its noise."""

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Ints
from ...core.errors import warn
from ...oracles.protocol import Oracle
from ...oracles.stored import StoredOracle
from ...sparsifiers.form import edges_for_smooth, sparse_form
from ..cuts import coverage

# Every method takes well under a second for this many edges, so fewer would gain nothing.
_LEAST_EDGES = 2**18


def sample_of(oracle: Oracle, epsilon: float, rng: np.random.Generator) -> csr_array:
    """Returns a sparsifier, or the whole graph if that is small or `epsilon` is 0."""
    return sparse_form(oracle, max(_LEAST_EDGES, edges_for_smooth(oracle.n, epsilon)), rng)


def warn_if_too_fine(oracle: Oracle, sample: csr_array, communities: Ints, epsilon: float) -> None:
    """Warns if the communities hold more of the sample's weight than of the graph's."""
    is_whole = epsilon == 0 or sample.nnz == oracle.n * (oracle.n - 1)
    if is_whole or not sample.nnz:
        return
    seen = coverage(StoredOracle(sample), communities)
    true = coverage(oracle, communities)
    if seen - true > epsilon * max(seen, epsilon):
        warn(
            "at this resolution the communities are finer than the sparsifier "
            f"resolves: they hold {seen:.0%} of its weight and {true:.0%} of the graph's. "
            "Use a lower resolution, a smaller bandwidth or a smaller epsilon"
        )
