"""networkx's endless random walk."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from ...core.random import Seed, generator
from ...graph.kernel_graph import KernelGraph
from ...oracles.protocol import NO_NEIGHBOR
from ..declarations import Case, Family

neighbor_draws = Family(
    Case.WEIGHTS,
    cost="One neighbour draw for each step.",
    error="Each step within total variation epsilon.",
)


@neighbor_draws
def random_walk(G: KernelGraph, start: Any, weight: Any, seed: Seed) -> Iterator[Any]:
    if start not in G:
        raise nx.NodeNotFound(start)
    rng = generator(seed)
    row = G._labels.row(start)
    while row != NO_NEIGHBOR:
        yield G._labels.sequence[row]
        if weight == "weight":
            with np.errstate(under="ignore"):
                row = int(G._oracle.neighbors(np.array([row]), rng)[0])
        elif len(G) > 1:
            row = (row + int(rng.integers(1, len(G)))) % len(G)
        else:
            row = NO_NEIGHBOR
