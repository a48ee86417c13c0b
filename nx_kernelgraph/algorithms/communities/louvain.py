"""Louvain and Leiden, on a sparse form of the graph.

igraph has both, but draws from one random generator for the whole process, which can be replaced
and not read. So a seed could not be honoured there without losing a generator that the user set.
"""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Ints
from ...oracles.protocol import Oracle
from .moves import Network, moved, refined
from .sample import sample_of, warn_if_too_fine

#: Returns each node's community at each level.
Method = Callable[[Network, np.random.Generator], list[Ints]]

# Further passes gain little. This is also the default of igraph and of leidenalg.
_LEIDEN_PASSES = 2


def community_levels(
    oracle: Oracle,
    method: Method,
    resolution: float,
    is_modularity: bool,
    epsilon: float,
    rng: np.random.Generator,
) -> list[Ints]:
    """Returns each node's community at each level, by modularity or the constant Potts model."""
    sample = sample_of(oracle, epsilon, rng)
    if not sample.nnz or resolution == np.inf:
        return [np.arange(oracle.n)]
    if is_modularity:
        # Modularity multiplies degrees, which may be near the end of float64's range.
        graph = sample.copy()
        graph.data /= sample.data.max()
        degrees = graph.sum(axis=1)
        network = Network(graph, degrees, resolution / degrees.sum())
    else:
        network = Network(sample, np.ones(oracle.n), resolution)
    levels = method(network, rng)
    warn_if_too_fine(oracle, sample, levels[-1], epsilon)
    return levels


def louvain(network: Network, rng: np.random.Generator, threshold: float) -> list[Ints]:
    """Returns the levels up to the first that raises the modularity by at most `threshold`.

    A level moves the nodes, and then contracts each community to one node (Blondel, Guillaume,
    Lambiotte and Lefebvre, Journal of Statistical Mechanics, 2008).
    """
    total_weight = network.masses.sum() / 2
    communities: Ints = np.arange(len(network.masses))
    levels: list[Ints] = []
    while True:
        count = len(network.masses)
        merged = moved(network, np.arange(count), rng)
        if merged.max() + 1 == count:
            return levels or [communities]
        communities = merged[communities]
        levels.append(communities)
        contracted = network.contracted(merged)
        if (contracted.separation() - network.separation()) / total_weight <= threshold:
            return levels
        network = contracted


def leiden(network: Network, rng: np.random.Generator, theta: float) -> list[Ints]:
    """Returns the communities after each pass (Traag, Waltman and van Eck, 2019)."""
    communities: Ints = np.arange(len(network.masses))
    passes = []
    for _ in range(_LEIDEN_PASSES):
        communities = _leiden_pass(network, communities, theta, rng)
        passes.append(communities)
    return passes


def _leiden_pass(network: Network, start: Ints, theta: float, rng: np.random.Generator) -> Ints:
    """Returns the communities that Louvain's levels reach if only refined parts are contracted."""
    rows: Ints = np.arange(len(start))  # each node's row in the contracted network
    while True:
        communities = moved(network, start, rng)
        count = len(communities)
        if communities.max() + 1 == count:
            return communities[rows]
        parts = refined(network, communities, theta, rng)
        if parts.max() + 1 == count:  # nothing joined, so the network would never shrink
            parts = communities
        start = np.empty(parts.max() + 1, np.int64)
        start[parts] = communities
        rows = parts[rows]
        network = network.contracted(parts)
