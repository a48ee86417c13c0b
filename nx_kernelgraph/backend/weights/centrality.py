"""PageRank, Katz centrality and eigenvector centrality."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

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
        ranks = (1 - alpha) * restart + alpha / max(len(G) - 1, 1)
        return G._labels.mapping(ranks / ranks.sum())
    jump = restart if dangling is None else _distribution(G, dangling, "dangling")
    return G._labels.mapping(pagerank_of(G._oracle, alpha, restart, jump, stopping, G._generator()))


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
    source, stopping = _katz_source(G, beta), _stopping(G, tol, max_iter)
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
    return G._labels.mapping(np.copysign(1, values.sum()) * _unit(values) if normalized else values)


@top_eigenvector
def eigenvector_centrality(
    G: KernelGraph, max_iter: int, tol: float, nstart: Any, weight: Any
) -> dict[Any, float]:
    start = np.ones(len(G)) if nstart is None else _vector(G, nstart, "nstart")
    if not start.any():
        raise nx.NetworkXError("initial vector cannot have all zero values")
    _stopping(G, tol, max_iter)  # for its check alone: the solver has its own limits
    if weight != "weight":
        return dict.fromkeys(G, len(G) ** -0.5)
    return G._labels.mapping(perron_vector(G._oracle, _unit(np.abs(start)), G._generator()))


@top_eigenvector
def eigenvector_centrality_numpy(
    G: KernelGraph, weight: Any, max_iter: int, tol: float
) -> dict[Any, float]:
    return eigenvector_centrality(G, max_iter=1, tol=tol, nstart=None, weight=weight)


def _stopping(G: KernelGraph, tol: float, max_iter: int) -> Stopping:
    if max_iter < 1:
        raise nx.PowerIterationFailedConvergence(max_iter)
    return Stopping(tol, max_iter, G.epsilon)


def _vector(G: KernelGraph, values: Mapping[Any, float], name: str) -> Floats:
    return _finite(G, np.array([values.get(node, 0) for node in G], dtype=np.float64), name)


def _finite(G: KernelGraph, vector: Floats, name: str) -> Floats:
    for row in np.flatnonzero(~np.isfinite(vector))[:1]:
        node = G._labels.sequence[row]
        raise ValueError(f"{name} is {vector[row]} at node {node!r}; give a finite number")
    return vector


def _distribution(G: KernelGraph, values: Mapping[Any, float], name: str) -> Floats:
    vector = _vector(G, values, name)
    if vector.sum() == 0:
        raise ZeroDivisionError(f"{name} adds up to 0 over the graph's nodes; give one more weight")
    return vector / vector.sum()


def _unit(vector: Floats) -> Floats:
    if not vector.any():
        return vector
    vector = vector / np.abs(vector).max()
    return vector / np.linalg.norm(vector)


def _katz_source(G: KernelGraph, beta: Any) -> Floats:
    if hasattr(beta, "keys"):
        if set(beta.keys()) != set(G):
            raise nx.NetworkXError("beta dictionary must have a value for every node")
        return _vector(G, beta, "beta")
    try:
        # As in networkx, an array is a column, with a value for each node or one for all.
        column = np.asarray(beta, np.float64) if np.ndim(beta) else float(beta)
        source = np.full((len(G), 1), column).ravel()
    except (TypeError, ValueError) as error:
        raise nx.NetworkXError(
            "beta must be a number, a dictionary of them, or an array of shape (n, 1)"
        ) from error
    return _finite(G, source, "beta")


def _unweighted_katz(alpha: float, source: Floats) -> Floats:
    """Solves x = alpha·(J - I)x + source, where J is all ones."""
    total = float(source.sum()) / (1 - alpha * (len(source) - 1))
    return (source + alpha * total) / (1 + alpha)
