"""The sparse graph on which iterative methods run in place of a kernel graph."""

import math

import numpy as np
from scipy.sparse import csr_array

from ..graph.kernel_graph import KernelGraph
from ..kde.oracle import Oracle
from ..sparse.sparsify import edges_for, sparse_form


def own_generator(G: KernelGraph) -> np.random.Generator:
    """For a function that takes no seed in networkx, and so should give the same answer twice."""
    return np.random.default_rng(G._oracle.seed)


def stand_in(oracle: Oracle, epsilon: float, rng: np.random.Generator, least: int = 0) -> csr_array:
    """A sparse form of at least `least` edges that is well within `epsilon` on smooth vectors.

    That takes far fewer edges than the worst vector does: 16 for each node at an epsilon of 0.1.
    """
    return sparse_form(oracle, max(least, edges_for(oracle.n, math.sqrt(2.5 * epsilon))), rng)
