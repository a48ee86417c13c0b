"""The Laplacian's second eigenpair, and the bisection and the ordering that follow from it.

As in networkx, an edge whose weight underflows to 0 does not connect its ends here.
"""

from typing import Any

import networkx as nx
import numpy as np

from ...algorithms.eigenpairs import eigenpairs_of
from ...algorithms.fiedler import fiedler_of, fiedler_order
from ...core.arrays import Floats
from ...core.random import Seed, generator
from ...graph.kernel_graph import KernelGraph
from ..declarations import Case, Family

second_eigenpair = Family(
    Case.WEIGHTS,
    cost="An eigensolver on a sparsifier; `method` and `tol` have no effect.",
    error="The eigenvalue, and the vector's Rayleigh quotient, within about epsilon, relative.",
)


_METHODS = ("tracemin", "tracemin_pcg", "tracemin_lu", "lanczos", "lobpcg")


@second_eigenpair
def algebraic_connectivity(
    G: KernelGraph, weight: Any, normalized: bool, tol: float, method: str, seed: Seed
) -> float:
    _check(G, method)
    if weight != "weight":
        return len(G) / (len(G) - 1) if normalized else float(len(G))
    pairs = eigenpairs_of(G._oracle, 2, normalized, G.epsilon, generator(seed))
    return float(pairs.values[1])


@second_eigenpair
def fiedler_vector(
    G: KernelGraph, weight: Any, normalized: bool, tol: float, method: str, seed: Seed
) -> Floats:
    _check(G, method)
    rng = generator(seed)
    if weight == "weight":
        vector, components = fiedler_of(G._oracle, normalized, G.epsilon, rng)
        if components.any():
            fate = "underflow to 0" if G._oracle.samples_edges else "escape the estimator's samples"
            raise nx.NetworkXError(
                f"graph is not connected. At this bandwidth, all the weights between "
                f"some parts {fate}; use a larger one, or nx_kernelgraph.spectral_clustering(G, 2)"
            )
    else:
        vector = rng.normal(size=len(G))  # any vector that adds up to 0 will do
        vector -= vector.mean()
    if len(G) == 2:
        return np.array([1.0, -1.0])  # networkx does not normalize this one
    return vector / np.linalg.norm(vector)


@second_eigenpair
def spectral_bisection(
    G: KernelGraph, weight: Any, normalized: bool, tol: float, method: str, seed: Seed
) -> tuple[set[Any], ...]:
    vector = fiedler_vector(G, weight, normalized, tol, method, seed)
    return tuple(G._labels.sets((vector >= 0).astype(np.int64), 2))


@second_eigenpair
def spectral_ordering(
    G: KernelGraph, weight: Any, normalized: bool, tol: float, method: str, seed: Seed
) -> list[Any]:
    _check(G, method, least_nodes=1)
    if weight != "weight" or len(G) <= 2:
        return list(G)
    return G._labels.nodes(fiedler_order(G._oracle, normalized, G.epsilon, generator(seed)))


def _check(G: KernelGraph, method: str, least_nodes: int = 2) -> None:
    if len(G) < least_nodes:
        raise nx.NetworkXError("graph has less than two nodes.")
    if method not in _METHODS:
        raise nx.NetworkXError(f"unknown method {method!r}.")
