"""Outliers that take a coordinate: a few nodes with a weak cut have a slow mode of their own."""

import math

import numpy as np

from ...core.arrays import Bools, Eigenpairs, Floats
from ...core.tolerances import SMALLEST
from ...multilevel.graph import NeighborGraph
from ...oracles.protocol import Oracle
from ..effort import FEW_EDGES_A_NODE, stored_or_sampled
from ..spectral_clustering.outline import LIGHT, Outline, least_cluster_size
from .groups import half_a_cluster, have_half

#: Outliers are sought if this share of the nodes has half of a coordinate's spread. In a normal
#: distribution it has about a quarter.
FEW_NODES = 0.05


def outliers_in_map(
    oracle: Oracle, pairs: Eigenpairs, is_adaptive: bool, rng: np.random.Generator
) -> Bools:
    """Returns a mask of the outliers. It is all False unless they take a coordinate.

    They take one if they have more than half of its *spread*, the sum of its squared deviations
    from the median. Outliers are as in spectral clustering's `Outline`, or have a light degree.
    """
    values, vectors = pairs
    none = np.zeros(oracle.n, bool)
    deviations = np.abs(vectors - np.median(vectors, axis=0))
    squares = np.square(deviations / np.maximum(deviations.max(axis=0), SMALLEST))
    half_spreads = squares.sum(axis=0) / 2
    if not have_half(squares, _few_nodes(oracle, values, is_adaptive)).any():
        return none

    adjacency = stored_or_sampled(oracle, FEW_EDGES_A_NODE, rng)
    if not adjacency.nnz:
        return none
    # k coordinates and the constant vector can tell k + 1 clusters apart.
    graph = NeighborGraph.of_edges(adjacency)
    is_outlier = Outline(graph, vectors.shape[1] + 1, rng, is_adaptive).outliers()
    # With alpha, even a lone light node can hold a coordinate.
    degrees = adjacency.sum(axis=1)
    is_outlier |= degrees < LIGHT * np.median(degrees)
    are_a_minority = 2 * is_outlier.sum() < oracle.n
    take_a_coordinate = (is_outlier @ squares > half_spreads).any()
    return is_outlier if are_a_minority and take_a_coordinate else none


def _few_nodes(oracle: Oracle, values: Floats, is_adaptive: bool) -> int:
    """Returns how many nodes hold half of the spread of a coordinate that outliers take.

    A large adaptive graph would pay for a sparsifier in vain whenever a small cluster takes one.
    In an `Outline`, a set of cluster size is outlying only if the eigenvalues are below 1/size².
    """
    least = least_cluster_size(oracle.n, len(values) + 1)
    if is_adaptive and not oracle.is_stored and 1 - values[-1] > 1 / least**2:
        return half_a_cluster(oracle.n, len(values))
    return math.ceil(FEW_NODES * oracle.n)
