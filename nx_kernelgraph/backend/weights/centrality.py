"""PageRank, HITS, and Katz, eigenvector and Laplacian centrality."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from ...algorithms.centrality.laplacian import energy_drops
from ...algorithms.centrality.perron import perron_vector
from ...algorithms.centrality.propagation import (
    Diverges,
    Stopping,
    katz_of,
    pagerank_of,
    solve_katz,
)
from ...core.arrays import Floats
from ...graph.kernel_graph import KernelGraph
from ..declarations import Case, Family

restarting_walks = Family(
    Case.WEIGHTS,
    cost="A sparsifier and a few passes of sums.",
    error="Each value within epsilon times the larger of itself and 1/n.",
)

damped_walks = Family(
    Case.WEIGHTS,
    cost="A sparsifier and a few passes of sums.",
    error="Each value within epsilon times the larger of itself and the mean.",
)

top_eigenvector = Family(
    Case.WEIGHTS,
    cost="A sparsifier and a few passes of sums.",
    error="Within distance epsilon of the unit eigenvector.",
)

energy_sums = Family(
    Case.WEIGHTS,
    cost="Three passes of sums.",
    error="Each value within epsilon, relative.",
)


@restarting_walks
def pagerank(
    G: KernelGraph,
    alpha: float,
    personalization: Any,
    max_iter: int,
    tol: float,
    nstart: Any,
    weight: Any,
    dangling: Any,
) -> dict[Any, float]:
    if not 0 <= alpha < 1:
        return NotImplemented  # there is no restart, so the answer depends on where it starts
    restart = np.full(len(G), 1 / len(G))
    if personalization is not None:
        restart = _distribution(G, personalization, "personalization")
    stopping = _stopping(G, tol, max_iter)
    if weight != "weight" or len(G) == 1:
        # The closed form on a complete graph, up to a factor.
        ranks = (1 - alpha) * restart + alpha / max(len(G) - 1, 1)
        return G._labels.mapping(ranks / ranks.sum())
    jump = restart if dangling is None else _distribution(G, dangling, "dangling")
    ranks = pagerank_of(G._oracle, alpha, restart, jump, stopping, G._generator())
    return G._labels.mapping(ranks)


@damped_walks
def katz_centrality(
    G: KernelGraph,
    alpha: float,
    beta: Any,
    max_iter: int,
    tol: float,
    nstart: Any,
    normalized: bool,
    weight: Any,
) -> dict[Any, float]:
    source = _katz_source(G, beta)
    stopping = _stopping(G, tol, max_iter)
    try:
        if weight == "weight":
            values = katz_of(G._oracle, alpha, source, stopping, G._generator())
        elif abs(alpha) * (len(G) - 1) >= 1:
            raise Diverges(alpha, len(G) - 1)
        else:
            values = _unweighted_katz(alpha, source)
    except Diverges as cause:
        failure = nx.PowerIterationFailedConvergence(max_iter)
        failure.add_note(str(cause))
        raise failure from None
    return G._labels.mapping(_unit(values) if normalized else values)


@damped_walks
def katz_centrality_numpy(
    G: KernelGraph, alpha: float, beta: Any, normalized: bool, weight: Any
) -> dict[Any, float]:
    source = _katz_source(G, beta)
    if weight == "weight":
        values = solve_katz(G._oracle, alpha, source, G.epsilon, G._generator())
    else:
        values = _unweighted_katz(alpha, source)
    if normalized:
        values = np.copysign(1, values.sum()) * _unit(values)
    return G._labels.mapping(values)


@top_eigenvector
def eigenvector_centrality(
    G: KernelGraph, max_iter: int, tol: float, nstart: Any, weight: Any
) -> dict[Any, float]:
    start = _start_vector(G, max_iter, nstart)
    if weight != "weight":
        return dict.fromkeys(G, len(G) ** -0.5)
    return G._labels.mapping(perron_vector(G._oracle, start, G._generator()))


@top_eigenvector
def eigenvector_centrality_numpy(
    G: KernelGraph, weight: Any, max_iter: int, tol: float
) -> dict[Any, float]:
    return eigenvector_centrality(G, max_iter=1, tol=tol, nstart=None, weight=weight)


@top_eigenvector
def hits(
    G: KernelGraph,
    max_iter: int,
    tol: float,
    nstart: Any,
    normalized: bool,
    method: str = "svd",  # before networkx 3.7 there is no other
) -> tuple[dict[Any, float], dict[Any, float]]:
    if method not in ("power_iteration", "svd"):
        raise ValueError(f"method not supported: {method}")
    # In an undirected graph, the hubs and the authorities are both the top eigenvector.
    authorities = perron_vector(G._oracle, _start_vector(G, max_iter, nstart), G._generator())
    if normalized:
        authorities /= authorities.sum()
        hubs = authorities
    elif method == "power_iteration":
        authorities /= authorities.max()
        hubs = authorities
    else:
        hubs = G._oracle.sums(authorities)
    return G._labels.mapping(hubs), G._labels.mapping(authorities)


@energy_sums
def laplacian_centrality(
    G: KernelGraph, normalized: bool, nodelist: Any, weight: Any, walk_type: Any, alpha: float
) -> dict[Any, float]:
    nodes = list(G if nodelist is None else nodelist)
    if nodelist is not None and len(set(G.nbunch_iter(nodes))) != len(nodes):
        raise nx.NetworkXError("nodelist has duplicate nodes or nodes not in G")
    if weight == "weight":
        rows = np.arange(len(G)) if nodelist is None else G._labels.rows(nodes)
        drops, energy = energy_drops(G._oracle, rows)
    else:
        degree = len(G) - 1.0
        drops = np.full(len(nodes), 3 * degree**2 + degree)
        energy = len(G) * (degree**2 + degree)
    if normalized:
        if energy == 0:
            raise ZeroDivisionError(
                "the graph has zero full energy: it has no edge, or at this bandwidth the square "
                "of every weight underflows to 0"
            )
        drops /= energy
    if energy == 0:  # networkx then lists every node
        return dict.fromkeys(G, 0)
    return dict(zip(nodes, drops.tolist(), strict=True))


def _start_vector(G: KernelGraph, max_iter: int, nstart: Any) -> Floats:
    """Returns a unit, non-negative start, or raises networkx's errors for these arguments."""
    start = np.ones(len(G)) if nstart is None else _vector(G, nstart, "nstart")
    if not start.any():
        raise nx.NetworkXError("initial vector cannot have all zero values")
    if max_iter < 1:
        raise nx.PowerIterationFailedConvergence(max_iter)
    return _unit(np.abs(start))


def _stopping(G: KernelGraph, tol: float, max_iter: int) -> Stopping:
    if max_iter < 1:
        raise nx.PowerIterationFailedConvergence(max_iter)
    return Stopping(tol, max_iter, G.epsilon)


def _vector(G: KernelGraph, values: Mapping[Any, float], name: str) -> Floats:
    """Returns the value of each node, and 0 for one that has none. Errors call them `name`."""
    vector = np.array([values.get(node, 0) for node in G], dtype=np.float64)
    return _finite(G, vector, name)


def _finite(G: KernelGraph, vector: Floats, name: str) -> Floats:
    """Returns `vector`, or raises an error that names its first entry that is not finite."""
    if not np.isfinite(vector).all():
        row = np.flatnonzero(~np.isfinite(vector))[0]
        node = G._labels.sequence[row]
        raise ValueError(f"{name} is {vector[row]} at node {node!r}; give a finite number")
    return vector


def _distribution(G: KernelGraph, values: Mapping[Any, float], name: str) -> Floats:
    vector = _vector(G, values, name)
    if vector.sum() == 0:
        raise ZeroDivisionError(f"{name} adds up to 0 over the graph's nodes; give one more weight")
    return vector / vector.sum()


def _unit(vector: Floats) -> Floats:
    """Returns `vector` at length 1, even if its squares underflow, or zeros for zeros."""
    if not vector.any():
        return vector
    vector = vector / np.abs(vector).max()
    return vector / np.linalg.norm(vector)


def _katz_source(G: KernelGraph, beta: Any) -> Floats:
    """Returns `beta` as a vector in the order of the nodes."""
    if hasattr(beta, "keys"):
        if set(beta.keys()) != set(G):
            raise nx.NetworkXError("beta dictionary must have a value for every node")
        return _vector(G, beta, "beta")
    try:
        # An array has a value for each node, or one for all. networkx takes it as a column.
        column = np.asarray(beta, np.float64) if np.ndim(beta) else float(beta)
        if np.ndim(column) == 1:
            column = np.reshape(column, (-1, 1))
        source = np.full((len(G), 1), column).ravel()
    except (TypeError, ValueError) as error:
        raise nx.NetworkXError(
            "beta must be a number, a dictionary of them, or an array of shape (n,) or (n, 1)"
        ) from error
    return _finite(G, source, "beta")


def _unweighted_katz(alpha: float, source: Floats) -> Floats:
    """Returns the x with x = alpha·(J - I)x + source, where J is all ones."""
    total = float(source.sum()) / (1 - alpha * (len(source) - 1))
    return (source + alpha * total) / (1 + alpha)
