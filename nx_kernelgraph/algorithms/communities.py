"""Louvain and Leiden: igraph's implementations, on a sparse form of the graph."""

import os
import random
import threading
from collections.abc import Callable

import igraph
import numpy as np

from ..core.arrays import Ints
from ..core.errors import warn
from ..core.random import new_key
from ..graph.labels import Labels
from ..graph.sparsifier import Sparsifier
from ..oracles.protocol import Oracle
from ..oracles.stored import StoredOracle
from ..sparsifiers.form import edges_for_smooth, sparse_form
from .cuts import coverage

#: Takes a weighted graph, and gives each node's community at each level.
Method = Callable[[igraph.Graph], list[list[int]]]

# igraph takes well under a second for this many edges, so fewer would gain nothing.
_LEAST_EDGES = 2**18
# igraph's own default.
_LEIDEN_PASSES = 2

# One lock a process: a forked child must not wait for a thread that it did not inherit.
_locks: dict[int, threading.Lock] = {}


def louvain(graph: igraph.Graph, resolution: float, threshold: float) -> list[list[int]]:
    """The levels up to the first that raises the modularity by at most `threshold`."""
    found, quality = [], graph.modularity(range(graph.vcount()), "weight", resolution)
    for level in graph.community_multilevel("weight", return_levels=True, resolution=resolution):
        found.append(level.membership)
        before, quality = quality, graph.modularity(level.membership, "weight", resolution)
        if quality - before <= threshold:
            break
    return found


def leiden(graph: igraph.Graph, resolution: float, metric: str, theta: float) -> list[list[int]]:
    """The communities after each pass, as igraph does not show the levels within one."""
    found, start = [], None
    for _ in range(_LEIDEN_PASSES):
        start = graph.community_leiden(
            metric, "weight", resolution, theta, initial_membership=start, n_iterations=1
        ).membership
        found.append(start)
    return found


def community_levels(
    oracle: Oracle, method: Method, is_modularity: bool, epsilon: float, rng: np.random.Generator
) -> list[Ints]:
    """Each node's community at each level. Warns if they follow the sample, and not the graph."""
    n = oracle.n
    adjacency = sparse_form(oracle, max(_LEAST_EDGES, edges_for_smooth(n, epsilon)), rng)
    if not adjacency.nnz:
        return [np.arange(n)]
    # Modularity multiplies degrees, which may be near the end of float64's range.
    scaled = adjacency.copy()
    scaled.data /= adjacency.data.max() if is_modularity else 1
    graph = Sparsifier._of((scaled, None), Labels(range(n)), {}, {}).to_igraph()
    # igraph has one generator for the process, and no way to ask for it. Its default, the `random`
    # module, is put back without having been drawn from.
    with _locks.setdefault(os.getpid(), threading.Lock()):
        igraph.set_random_number_generator(random.Random(new_key(rng)))
        try:
            levels = [np.array(level) for level in method(graph)] or [np.arange(n)]
        finally:
            igraph.set_random_number_generator(random)
    if epsilon and adjacency.nnz < n * (n - 1):
        seen, true = coverage(StoredOracle(adjacency), levels[-1]), coverage(oracle, levels[-1])
        if seen - true > epsilon * max(seen, epsilon):
            warn(
                "at this resolution the communities are finer than the sparsifier "
                f"resolves: they hold {seen:.0%} of its weight and {true:.0%} of the graph's. "
                "Use a lower resolution, a smaller bandwidth or a smaller epsilon"
            )
    return levels
